//! `fanfold print`.

mod attend;
mod direct;
mod keyboard;
mod options;
mod progress;

use std::io::{self, BufRead, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::Context;
use fanfold_drivers::Uri;
use fanfold_queue::Submission;
use fanfold_symbiont::{Input, OnBreak};

pub use attend::{Interrupt, Unfinished, attend};
pub use direct::{print_now, set_up};
pub use keyboard::Keyboard;
pub use options::{Options, Reach};

use crate::hints;
use crate::operate::submit::Queued;
use crate::report::wrong_call;

/// Print files on a device, or submit them to a queue
#[derive(clap::Args)]
pub struct Args {
    /// The files to print; `-` or none is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Print now, with no queue: serial:/dev/ttyUSB0?baud=9600, socket://host:9100,
    /// parallel:/dev/lp0, usb:/dev/usb/lp0, file:PATH, sim:OUT.pdf...
    #[arg(short, long, value_name = "URI", conflicts_with_all = Queued::names())]
    #[arg(value_parser = hints::device)]
    device: Option<Uri>,

    /// Give the result as JSON
    #[arg(long)]
    json: bool,

    /// Keep the job's place in FILE; the same command then goes on from there
    #[arg(long, value_name = "FILE", help_heading = "Recovery")]
    checkpoint: Option<PathBuf>,

    /// After a lost link or a crash: go on, or wait for the page to be picked [default: resume]
    #[arg(long, value_name = "resume|pause", value_parser = on_break, help_heading = "Recovery")]
    on_break: Option<OnBreak>,

    #[command(flatten)]
    options: Options,

    #[command(flatten, next_help_heading = "Queued")]
    queued: Queued,
}

impl Args {
    fn inputs(&self) -> anyhow::Result<Vec<Input>> {
        // What was piped to an earlier run lies beside its checkpoint.
        if self.files.is_empty() && self.checkpoint.as_ref().is_some_and(|path| path.exists()) {
            return Ok(Input::find(&["-".into()])?);
        }
        Ok(Input::find(&named_or_piped(&self.files, "file")?)?)
    }
}

/// The `named` files, or else standard input if something comes from it. Nothing is refused, since
/// a script whose list of files came out empty must not seem to have printed.
pub fn named_or_piped(named: &[PathBuf], kind: &str) -> anyhow::Result<Vec<PathBuf>> {
    let mut stdin = io::stdin().lock();
    if !named.is_empty() {
        Ok(named.into())
    } else if stdin.is_terminal() {
        Err(wrong_call(format!(
            "name a {kind} or pipe one in; to type it here, give - as its name"
        )))
    } else if stdin.fill_buf().context("cannot read standard input")?.is_empty() {
        Err(wrong_call(format!("no {kind} is named, and standard input is empty")))
    } else {
        Ok(vec!["-".into()])
    }
}

fn on_break(word: &str) -> Result<OnBreak, &'static str> {
    match word.to_ascii_lowercase().as_str() {
        "resume" => Ok(OnBreak::Resume),
        "pause" => Ok(OnBreak::Pause),
        _ => Err("give resume or pause"),
    }
}

pub fn run(args: Args, home: Option<&Path>) -> anyhow::Result<()> {
    match &args.device {
        Some(uri) => direct::run(&args, uri, home),
        None => submit(args, home),
    }
}

fn submit(args: Args, home: Option<&Path>) -> anyhow::Result<()> {
    if args.checkpoint.is_some() {
        return Err(wrong_call("--checkpoint needs --device; a queue keeps its own checkpoints"));
    }
    if args.on_break.is_some() {
        return Err(wrong_call(
            "--on-break needs --device; in a queue, that is for the operator to set",
        ));
    }
    let Submission { job, settings, form_changes, .. } =
        args.options.submission(Input::files(&args.inputs()?))?;
    args.queued.submit(job, settings.form, form_changes, args.json, home)
}
