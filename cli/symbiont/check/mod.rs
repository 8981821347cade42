//! `fanfold symbiont check`: plays the manager to a symbiont, and says what it gets wrong.

mod probe;
mod trials;

use std::ffi::OsString;
use std::fmt::Write as _;
use std::io::{self, Write};
use std::path::{self, Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use fanfold_devctl::printable;
use fanfold_symbiont::protocol::ANSWER_TIME;
use fanfold_symbiont::{Job, JobFile};

use super::BuiltIn;
use crate::report::wrong_call;
use trials::{Bench, TRIALS, Verdict};

#[derive(clap::Args)]
pub struct Args {
    /// What the queue has as /ON. Real jobs are sent there [default: file: and a scratch path]
    #[arg(long, value_name = "URI")]
    device: Option<String>,

    /// A file for the trial jobs [default: two files of six pages]
    #[arg(long = "file", value_name = "FILE")]
    files: Vec<PathBuf>,

    /// A parameter for the trial jobs
    #[arg(long = "parameter", value_name = "TEXT")]
    parameters: Vec<String>,

    /// How long to wait for each answer, and for a whole job
    #[arg(long, value_name = "SECONDS", default_value_t = ANSWER_TIME.as_secs())]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=86_400))]
    timeout: u64,

    /// The symbiont and any arguments, or one of standard, exec, null, archive and batch
    #[arg(required = true, trailing_var_arg = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
}

pub async fn run(mut args: Args) -> Result<()> {
    let scratch = tempfile::tempdir().context("cannot make a scratch folder")?;
    let job = trial_job(&args, scratch.path())?;
    let name = args.command[0].to_string_lossy().into_owned();
    if let (Ok(built_in), 1) = (BuiltIn::from_str(&name, true), args.command.len()) {
        let words = ["symbiont", "run", &name].map(OsString::from);
        args.command = [std::env::current_exe()?.into()].into_iter().chain(words).collect();
        if built_in == BuiltIn::Exec {
            args.device.get_or_insert("exec:cat".into());
        }
    } else if Path::new(&name).is_file() {
        args.command[0] = path::absolute(&args.command[0])?.into();
    }
    let mut bench = Bench {
        command: args.command,
        patience: Duration::from_secs(args.timeout),
        device: args.device,
        scratch: scratch.path().into(),
        job,
    };
    let mut faults = 0;
    for (index, trial) in TRIALS.iter().enumerate() {
        let (mark, words) = match (trial.run)(&mut bench).await {
            Ok(Verdict::Passed) => ("ok", trial.shows.into()),
            Ok(Verdict::Skipped(why)) => ("skip", why.into()),
            Err(fault) => ("FAIL", format!("{fault:#}")),
        };
        writeln!(io::stdout(), "{mark:4}  {:8}  {}", trial.name, printable(&words))?;
        faults += usize::from(mark == "FAIL");
        ensure!(
            mark != "FAIL" || !trial.basic,
            "{name} fails the check; {} more trials wait until that is mended",
            TRIALS.len() - index - 1
        );
    }
    ensure!(faults == 0, "{name} fails {faults} of {} trials", TRIALS.len());
    Ok(())
}

fn trial_job(args: &Args, scratch: &Path) -> Result<Job> {
    let mut job = Job::default();
    job.name = "CHECK".into();
    job.user = "checker".into();
    job.queue = Some("CHECK".into());
    job.parameters.clone_from(&args.parameters);
    for file in &args.files {
        let path =
            file.canonicalize().with_context(|| format!("cannot read {}", file.display()))?;
        job.files.push(JobFile::new(path));
    }
    for name in ["first.txt", "second.txt"].iter().filter(|_| args.files.is_empty()) {
        // Comments, so that the text is harmless to a symbiont that runs it.
        let mut text = String::new();
        for page in 1..=6 {
            for line in 1..=5 {
                writeln!(text, "# {name}, page {page}, line {line}")?;
            }
            text.push_str("#\x0c");
        }
        let mut file = JobFile::new(scratch.join(name));
        file.name = (*name).into();
        std::fs::write(&file.path, text)?;
        job.files.push(file);
    }
    job.validate().map_err(wrong_call)?;
    Ok(job)
}
