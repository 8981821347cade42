//! `fanfold device`: find ports, ask a printer how it is, print a test page, and measure the way.

mod measure;
mod probe;
mod test_page;

use std::io::{self, Write};

use anyhow::Result;
use clap::Subcommand;
use fanfold_devctl::printable;
use fanfold_drivers::{Identity, find_ports};
use fanfold_operator::columns::pad;

#[derive(Subcommand)]
pub enum Command {
    /// List this machine's serial, parallel and USB printer ports
    List {
        /// Write JSON
        #[arg(long)]
        json: bool,
    },
    /// Ask a printer what it is and how it is, and suggest a profile
    Probe(probe::Probe),
    /// Print one sheet with a ruler, the character set and numbered lines
    Test(test_page::TestPage),
    /// Find what the way to an offline printer holds, using no paper
    Measure(measure::Measure),
    #[command(flatten)]
    Named(crate::operate::catalog::DeviceCommand),
}

pub fn run(command: Command, home: Option<&std::path::Path>) -> Result<()> {
    match command {
        Command::List { json } => list(json),
        Command::Probe(probe) => probe.run(),
        Command::Test(page) => page.print(),
        Command::Measure(measure) => measure.run(home),
        Command::Named(command) => crate::operate::catalog::device(command, home),
    }
}

fn list(json: bool) -> Result<()> {
    let ports = find_ports();
    let mut out = io::stdout().lock();
    if json {
        return Ok(writeln!(out, "{}", serde_json::json!({ "ports": ports }))?);
    }
    if ports.is_empty() {
        crate::report::notice("no ports found; a printer on the network is socket://HOST:9100");
    }
    for port in ports {
        let name = port.identity.as_ref().map(name_of).unwrap_or_default();
        writeln!(out, "{}", format!("{} {name}", pad(&port.uri.to_string(), 24)).trim_end())?;
        if let Some(stable) = port.stable_uri {
            writeln!(out, "  also {stable}")?;
        }
    }
    Ok(())
}

/// Maker and model, fit for a terminal.
fn name_of(identity: &Identity) -> String {
    let words: Vec<&str> =
        [&identity.maker, &identity.model].into_iter().flatten().map(|word| &**word).collect();
    printable(&words.join(" ")).to_string()
}
