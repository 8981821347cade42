//! Measures the release binary beside its peers, and writes a Markdown table.
//!
//! `cargo bench` runs every group, and `cargo bench -- pdf idle` those named. The method is in
//! docs/performance.md.

mod cluster;
mod crowd;
mod cups;
mod http;
mod jobs;
mod ledger;
mod line;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/cli/cluster/rig/postgres.rs"]
mod postgres;
mod printer;
mod restart;
mod rig;
mod site;
mod text;
mod waits;

use std::io::{self, Write};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

type Group = (&'static str, fn() -> Result<()>);

const GROUPS: &[Group] = &[
    ("format", text::format),
    ("memory", text::memory),
    ("pdf", text::pdf),
    ("restart", restart::run),
    ("submit", jobs::submit),
    ("connection", jobs::connection),
    ("idle", jobs::idle),
    ("backlog", jobs::backlog),
    ("waits", waits::run),
    ("crowd", crowd::run),
    ("line", line::run),
    ("cluster-submit", cluster::submit),
    ("cluster-crowd", cluster::crowd),
];

fn main() -> Result<()> {
    let words: Vec<_> = env::args().skip(1).collect();
    if let [first, command @ ..] = &words[..]
        && first == rig::WEIGH
    {
        return rig::weigh(command);
    }
    // `cargo test --all-targets` runs this too, without the flag and on a debug build.
    if !words.iter().any(|word| word == "--bench") {
        return Ok(());
    }
    let names: Vec<_> = GROUPS.iter().map(|(name, _)| *name).collect();
    let wanted: Vec<_> = words.iter().map(String::as_str).filter(|it| *it != "--bench").collect();
    for word in &wanted {
        ensure!(names.contains(word), "there is no group {word}; there are {}", names.join(", "));
    }
    fs::create_dir_all(rig::folder())?;
    env::set_current_dir(rig::folder())?;

    let load = fs::read_to_string("/proc/loadavg")?;
    let load = load.split(' ').next().unwrap_or_default();
    writeln!(io::stdout(), "Load average at the start: {load}\n")?;
    writeln!(io::stdout(), "| What | Fanfold | Peer |\n|---|---|---|")?;
    for (name, run) in GROUPS.iter().filter(|(name, _)| wanted.is_empty() || wanted.contains(name))
    {
        run().with_context(|| format!("the group {name} failed"))?;
    }
    Ok(())
}
