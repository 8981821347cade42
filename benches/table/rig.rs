//! Running commands, and taking their measure.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use anyhow::{Context, Result, ensure};
use nix::sys::resource::{UsageWho, getrusage};

/// How long anything may take before the run is given up.
pub const PATIENCE: Duration = Duration::from_secs(120);
/// The first argument that makes this program [`weigh`] a command.
pub const WEIGH: &str = "--weigh";

/// Where the inputs are kept and the commands run. It is on a real disk, so that syncs count.
pub fn folder() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench")
}

pub fn row(what: &str, ours: &str, peer: &str) -> Result<()> {
    Ok(writeln!(io::stdout(), "| {what} | {ours} | {peer} |")?)
}

/// `program` with the words of `line`, in the C locale, with no input and its output thrown away.
pub fn command(program: impl AsRef<Path>, line: &str) -> Command {
    let mut command = Command::new(program.as_ref());
    command.args(line.split_whitespace()).env("LC_ALL", "C");
    // Cargo's folders here would be searched at every start.
    command.env_remove("LD_LIBRARY_PATH");
    command.stdin(Stdio::null()).stdout(Stdio::null());
    command
}

pub fn home() -> PathBuf {
    folder().join("home")
}

pub fn fanfold(line: &str) -> Command {
    let mut command = command(env!("CARGO_BIN_EXE_fanfold"), line);
    command.env("FANFOLD_HOME", home());
    command
}

/// Runs `command`, which must succeed, and says how long it took.
pub fn time(command: &mut Command) -> Result<Duration> {
    let began = Instant::now();
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(began.elapsed())
}

pub fn median(mut times: Vec<Duration>) -> Duration {
    times.sort();
    times[times.len() / 2]
}

/// The median of `runs` runs, after one to warm up.
pub fn typical(runs: usize, mut run: impl FnMut() -> Result<Duration>) -> Result<Duration> {
    run()?;
    Ok(median((0..runs).map(|_| run()).collect::<Result<_>>()?))
}

pub fn ms(time: Duration) -> String {
    format!("{:.1} ms", time.as_secs_f64() * 1e3)
}

pub fn mib(kib: u64) -> String {
    format!("{:.1} MiB", kib as f64 / 1024.0)
}

/// The peak resident size of `command`. A child inherits its parent's peak, so a fresh and small
/// copy of this program starts it.
pub fn peak(command: &Command) -> Result<String> {
    let mut scales = Command::new(env::current_exe()?);
    scales.arg(WEIGH).arg(command.get_program()).args(command.get_args());
    scales.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let output = scales.output()?;
    ensure!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(mib(str::from_utf8(&output.stdout)?.parse()?))
}

pub fn weigh(words: &[String]) -> Result<()> {
    time(Command::new(&words[0]).args(&words[1..]).stdout(Stdio::null()))?;
    Ok(write!(io::stdout(), "{}", getrusage(UsageWho::RUSAGE_CHILDREN)?.max_rss())?)
}

pub fn wait_until(what: &str, mut holds: impl FnMut() -> Result<bool>) -> Result<()> {
    let began = Instant::now();
    while !holds()? {
        ensure!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}

/// A command in the background. Dropping it kills it.
pub struct Running(pub Child);

impl Running {
    pub fn start(command: &mut Command) -> Result<Self> {
        Ok(Self(command.stderr(Stdio::null()).spawn()?))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// What some running processes hold and have used.
#[derive(Default)]
pub struct Usage {
    /// In KiB. A page that two of them share counts twice.
    pub rss: u64,
    /// In KiB. A shared page is divided among its users.
    pub pss: u64,
    /// In KiB: heaps and stacks, without the code that is mapped from files.
    pub anonymous: u64,
    pub cpu: Duration,
    /// How often their living threads have been run.
    pub wakes: u64,
}

impl Usage {
    pub fn of(pids: &[u32]) -> Result<Self> {
        /// The kernel's unit of CPU time.
        const TICK: Duration = Duration::from_millis(10);
        fn word(text: &str, index: usize) -> Result<u64> {
            Ok(text.split_whitespace().nth(index).context("/proc is not as expected")?.parse()?)
        }
        let mut usage = Self::default();
        for pid in pids {
            let after = |file: &str, mark: &str| -> Result<String> {
                let text = fs::read_to_string(format!("/proc/{pid}/{file}"))?;
                Ok(text.split_once(mark).unwrap_or_default().1.to_owned())
            };
            usage.rss += word(&after("smaps_rollup", "\nRss:")?, 0)?;
            usage.pss += word(&after("smaps_rollup", "\nPss:")?, 0)?;
            usage.anonymous += word(&after("smaps_rollup", "\nAnonymous:")?, 0)?;
            let stat = after("stat", ") ")?;
            usage.cpu += TICK * (word(&stat, 11)? + word(&stat, 12)?) as u32;
            for thread in fs::read_dir(format!("/proc/{pid}/task"))? {
                // A thread may end at any moment.
                if let Ok(text) = fs::read_to_string(thread?.path().join("schedstat")) {
                    usage.wakes += word(&text, 2)?;
                }
            }
        }
        Ok(usage)
    }

    pub fn memory(&self) -> String {
        format!("RSS {}, PSS {}, anonymous {}", mib(self.rss), mib(self.pss), mib(self.anonymous))
    }
}
