//! `fanfold print`.

mod direct;
mod input;
mod options;
mod progress;
mod saved;

use std::path::{Path, PathBuf};

use fanfold_drivers::Uri;

pub use direct::print_now;
use options::Options;

use crate::report::wrong_call;

/// Print files on a device, or submit them to a queue
#[derive(clap::Args)]
pub struct Args {
    /// The files to print; `-` is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Print now, with no queue: serial:/dev/ttyUSB0?baud=9600, socket://host:9100,
    /// parallel:/dev/lp0, usb:/dev/usb/lp0, file:PATH, sim:OUT.pdf...
    #[arg(short, long, value_name = "URI")]
    device: Option<Uri>,

    /// Give the result as JSON
    #[arg(long)]
    json: bool,

    /// Keep the job's place in FILE; the same command then goes on from there
    #[arg(long, value_name = "FILE", requires = "device", help_heading = "Recovery")]
    checkpoint: Option<PathBuf>,

    #[command(flatten)]
    options: Options,
}

pub fn run(args: Args, home: Option<&Path>) -> anyhow::Result<()> {
    match &args.device {
        Some(uri) => direct::run(&args, uri, home),
        None => Err(wrong_call("name a printer with --device")),
    }
}
