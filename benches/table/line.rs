//! How busy `fanfold print` keeps a serial line whose printer never says stop.
//!
//! A pty has no wire, so one is modelled: each byte goes out as soon as it has arrived and the one
//! before it has gone.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};

use crate::rig::{fanfold, row};

const SECONDS: u32 = 10;

/// The share of time that the wire was busy, and the most bytes that waited for it.
fn measure(baud: u32) -> Result<(f64, u128)> {
    let character = Duration::from_secs(10) / baud;
    let mut listing = tempfile::NamedTempFile::new()?;
    for line in 0..baud / 10 * SECONDS / 80 {
        writeln!(listing, "{line:078}")?;
    }
    let pty = nix::pty::openpty(None, None)?;
    let device =
        format!("serial:{}?baud={baud}&speed=0", nix::unistd::ttyname(&pty.slave)?.display());
    // The command becomes the pty's only opener, so reading ends when it does.
    let mut print = fanfold("print")
        .arg(listing.path())
        .args(["--device", &device])
        .stdin(pty.slave)
        .stderr(Stdio::null())
        .spawn()?;
    let (mut master, mut space) = (File::from(pty.master), [0; 4096]);

    let (mut span, mut busy, mut lead) = (None, Duration::ZERO, Duration::ZERO);
    while let Ok(count @ 1..) = master.read(&mut space) {
        let (now, time) = (Instant::now(), character * count as u32);
        let (_, idle_at) = span.get_or_insert((now, now));
        *idle_at = now.max(*idle_at) + time;
        (busy, lead) = (busy + time, lead.max(*idle_at - now));
    }
    ensure!(print.wait()?.success(), "fanfold print failed");
    let span = span.map_or(Duration::MAX, |(first, last)| last - first);
    Ok((100.0 * busy.div_duration_f64(span), lead.as_nanos() / character.as_nanos()))
}

pub fn run() -> Result<()> {
    for baud in [9600, 19_200, 115_200] {
        let (percent, lead) = measure(baud)?;
        let figure = format!("{percent:.1}% busy, at most {lead} bytes ahead");
        row(&format!("A serial line at {baud} baud"), &figure, "")?;
    }
    Ok(())
}
