//! `fanfold symbiont`: the built-in symbionts, and the check of anyone's.

mod archive;
mod batch;
mod check;
mod exec;
mod program;
mod session;
mod submitter;

use std::process::ExitCode;

use clap::{Subcommand, ValueEnum};
use fanfold_drivers::{Device, DeviceError, Scheme, Uri};
use fanfold_symbiont::protocol::StartStream;
use fanfold_symbiont::{Halt, Hooks, Server, ServerTask, serve, serve_standard};

#[derive(Subcommand)]
pub enum Command {
    /// Drive a symbiont as the queue manager would, and say what it gets wrong
    Check(check::Args),
    /// Be a built-in symbiont. The queue manager runs this
    #[command(hide = true)]
    Run {
        #[arg(ignore_case = true)]
        which: BuiltIn,
    },
    /// Kill a symbiont's programs when it dies. The symbiont runs this
    #[command(hide = true)]
    Warden,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum BuiltIn {
    Standard,
    Exec,
    Null,
    Archive,
    Batch,
}

pub fn run(command: Command) -> anyhow::Result<()> {
    let ended = match command {
        Command::Check(args) => return crate::block_on(check::run(args)),
        Command::Warden => {
            session::ward();
            ExitCode::SUCCESS
        }
        Command::Run { which: BuiltIn::Standard } => serve_standard(Simulated),
        Command::Run { which: BuiltIn::Archive } => serve(archive::Archive),
        Command::Run { which: BuiltIn::Exec } => serve(exec::Exec),
        Command::Run { which: BuiltIn::Null } => serve(Null),
        Command::Run { which: BuiltIn::Batch } => serve(batch::Batch),
    };
    if ended != ExitCode::SUCCESS {
        // It has said why, and its last words are what the manager shows.
        std::process::exit(1);
    }
    Ok(())
}

/// Adds the `sim:` device, which the symbiont's own crate knows nothing of.
struct Simulated;

impl Hooks for Simulated {
    fn device(
        &self,
        stream: &StartStream,
        standard: Result<Box<dyn Device>, DeviceError>,
    ) -> Result<Box<dyn Device>, DeviceError> {
        match stream.device.parse::<Uri>() {
            Ok(uri) if uri.scheme() == Scheme::Sim => {
                crate::open::device(&uri, &stream.printer(), &stream.form, true)
                    .map_err(|error| DeviceError::lasting(error.to_string()))
            }
            _ => standard,
        }
    }
}

/// Completes each job and does nothing with it.
struct Null;

impl Server for Null {
    fn run(&self, _: &mut ServerTask) -> Result<(), Halt> {
        Ok(())
    }
}
