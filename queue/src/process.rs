//! One symbiont process: its pipes, and its end. Nothing that it does can hold up the manager.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fanfold_symbiont::devctl::printable;
use fanfold_symbiont::protocol::{Reader, Reply, WireError};
use nix::libc;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::time::{sleep, timeout};

use crate::fence::{Berth, FenceSlot, Gate};
use crate::heard::Heard;
use crate::{lock, withhold_secrets};

/// How long a symbiont whose input has ended is given to stop by itself.
const GRACE: Duration = Duration::from_secs(1);
/// The most messages of one symbiont that wait for the scheduler.
const BACKLOG: usize = 256;
/// The lines of a symbiont's standard error that are logged in a minute, and the bytes of each.
const LOGGED_LINES: u32 = 100;
const LOGGED_BYTES: u64 = 1024;

pub(crate) type ProcessId = u64;

/// What becomes known of a process.
pub(crate) enum ProcessNews {
    Spawned {
        pid: u32,
    },
    /// A line from it, which is `None` if it is of a later version, and its place in the backlog.
    Heard(Option<Box<Heard>>, OwnedSemaphorePermit),
    /// The process and its group are gone, for this reason.
    Exited(String),
}

/// How to start a symbiont. Queues for which this is the same share a process.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Program {
    /// The processor's name.
    pub name: String,
    /// `None` is a built-in one.
    pub path: Option<PathBuf>,
    pub nice: Option<i32>,
    /// The one queue that it serves, if that queue must not share.
    pub only_for: Option<String>,
    /// It runs behind the fence that stands when it is spawned, and not at all if none does.
    pub leased: bool,
}

/// What starting any symbiont takes.
#[derive(Clone)]
pub(crate) struct Spawner {
    pub runtime: tokio::runtime::Handle,
    /// Passes news on, and says whether anybody still listens.
    pub report: Arc<dyn Fn(ProcessId, ProcessNews) -> bool + Send + Sync>,
    /// The `fanfold` command, which has the built-in symbionts.
    pub own_program: PathBuf,
    pub home: PathBuf,
    pub lock: Arc<File>,
    pub fence: FenceSlot,
    pub workers: Arc<dyn Workers>,
}

/// What does the work that must not hold a scheduler up. On virtual time that is neither a process
/// nor a thread.
pub(crate) trait Workers: Send + Sync {
    /// Starts a symbiont, and reports to `spawner` on it until it has exited.
    fn start(&self, spawner: &Spawner, id: ProcessId, program: Program, input: Input);

    /// Has `work` done where a manager that stops does not wait for it.
    fn set_apart(&self, work: Box<dyn FnOnce() + Send>) -> io::Result<()>;
}

/// The other end of a [`ProcessHandle`].
pub(crate) struct Input {
    pub lines: UnboundedReceiver<Vec<u8>>,
    pub dropped: oneshot::Receiver<()>,
}

pub(crate) struct SystemWorkers;

impl Workers for SystemWorkers {
    fn start(&self, spawner: &Spawner, id: ProcessId, program: Program, input: Input) {
        let gate = program.leased.then(|| spawner.fence.gate());
        let (runtime, spawner) = (&spawner.runtime, spawner.clone());
        runtime.spawn(async move {
            let why = match spawner.start(&program, gate).await {
                Ok((child, _berth)) => spawner.attend(id, &program, child, input).await,
                Err(error) => format!("could not be started: {error}"),
            };
            (spawner.report)(id, ProcessNews::Exited(why));
        });
    }

    fn set_apart(&self, work: Box<dyn FnOnce() + Send>) -> io::Result<()> {
        std::thread::Builder::new().spawn(work).map(drop)
    }
}

/// The way to a process. Dropping it ends the process, which then gives [`ProcessNews::Exited`].
pub(crate) struct ProcessHandle {
    lines: UnboundedSender<Vec<u8>>,
    _held: oneshot::Sender<()>,
}

impl ProcessHandle {
    pub fn send(&self, line: Vec<u8>) {
        // If the process is gone, the scheduler is about to hear of it.
        let _ = self.lines.send(line);
    }
}

impl Spawner {
    pub fn spawn(&self, id: ProcessId, program: Program) -> ProcessHandle {
        let (lines, input) = unbounded_channel();
        let (_held, dropped) = oneshot::channel();
        self.workers.start(self, id, program, Input { lines: input, dropped });
        ProcessHandle { lines, _held }
    }

    #[allow(unsafe_code)]
    async fn start(
        &self,
        program: &Program,
        gate: Option<Gate>,
    ) -> io::Result<(Child, Option<Berth>)> {
        let mut command = Command::new(program.path.as_ref().unwrap_or(&self.own_program));
        if program.path.is_none() {
            command.arg0("fanfold").args(["symbiont", "run", &program.name]);
        }
        command.current_dir(&self.home).env("FANFOLD_HOME", &self.home).process_group(0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        withhold_secrets(command.as_std_mut());
        let mut berth = None;
        if let Some(gate) = gate {
            berth.insert(gate.admit().await?).tether(command.as_std_mut())?;
        }
        let (shared, nice) = (self.lock.clone(), program.nice);
        // SAFETY: between fork and exec this makes only system calls, and allocates nothing.
        unsafe {
            command.pre_exec(move || {
                if let Some(nice) = nice {
                    // Without the privilege to go up, it runs as the manager does.
                    libc::setpriority(libc::PRIO_PROCESS, 0, nice);
                }
                lock::join(shared.as_fd())
            });
        }
        Ok((command.spawn()?, berth))
    }

    /// Passes messages both ways until the process and its group are gone, and says why they are.
    async fn attend(
        &self,
        id: ProcessId,
        program: &Program,
        mut child: Child,
        input: Input,
    ) -> String {
        let (Some(pid), Some(stdin), Some(stdout), Some(stderr)) =
            (child.id(), child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return "could not be started".into();
        };
        (self.report)(id, ProcessNews::Spawned { pid });
        let mut last_words = String::new();
        let why = {
            let mut replies = std::pin::pin!(self.read_replies(id, program, stdout));
            let mut errors = std::pin::pin!(read_errors(&program.name, stderr, &mut last_words));
            // The outer option says whether the replies have ended.
            let mut fault = None;
            tokio::select! {
                ended = &mut replies => fault = Some(ended),
                () = write_requests(stdin, input.lines) => {}
                _ = input.dropped => {}
                _ = child.wait() => {}
                () = &mut errors => {}
            }
            let gone = timeout(GRACE, child.wait()).await.is_ok();
            let _ = killpg(Pid::from_raw(pid.cast_signed()), Signal::SIGKILL);
            let status = child.wait().await;
            if fault.is_none() {
                // What it said before it died may be a checkpoint, or the end of a job.
                fault = timeout(GRACE, replies).await.ok();
            }
            let _ = timeout(Duration::from_millis(20), errors).await;
            match (fault.flatten(), status) {
                (Some(fault), _) => fault,
                (None, Ok(status)) if gone => format!("ended ({status})"),
                (None, _) => "closed its pipes".into(),
            }
        };
        if last_words.is_empty() { why } else { format!("{why}, saying: {last_words}") }
    }

    /// Hands replies to the scheduler. Says what was wrong with them, unless they simply ended.
    async fn read_replies(
        &self,
        id: ProcessId,
        program: &Program,
        stdout: ChildStdout,
    ) -> Option<String> {
        let read = if program.path.is_none() { Heard::from_own_line } else { Heard::from_line };
        let mut reader = Reader::<_, Reply>::new(stdout);
        let backlog = Arc::new(Semaphore::new(BACKLOG));
        loop {
            let reply = match reader.next_by(read).await {
                Ok(None) => return None,
                Ok(reply) => reply,
                Err(WireError::Unknown { .. }) => None,
                Err(error) => return Some(format!("sent {error}")),
            };
            let place = backlog.clone().acquire_owned().await.ok()?;
            if !(self.report)(id, ProcessNews::Heard(reply.map(Box::new), place)) {
                return None;
            }
        }
    }
}

async fn write_requests(mut stdin: ChildStdin, mut lines: UnboundedReceiver<Vec<u8>>) {
    while let Some(mut bytes) = lines.recv().await {
        while let Ok(more) = lines.try_recv() {
            bytes.extend(more);
        }
        if stdin.write_all(&bytes).await.is_err() {
            return;
        }
    }
}

/// Logs a symbiont's standard error, within bounds, and keeps its last line. Never returns.
async fn read_errors(name: &str, stderr: ChildStderr, last: &mut String) {
    let mut stderr = BufReader::new(stderr);
    let (mut minute, mut count) = (Instant::now(), 0);
    let mut line = Vec::new();
    while matches!((&mut stderr).take(LOGGED_BYTES).read_until(b'\n', &mut line).await, Ok(1..)) {
        let text = String::from_utf8_lossy(line.trim_ascii());
        if !text.is_empty() {
            *last = printable(&text).into_owned();
        }
        line.clear();
        if minute.elapsed() > Duration::from_secs(60) {
            minute = Instant::now();
            count = 0;
        }
        count += 1;
        if count <= LOGGED_LINES {
            tracing::warn!("symbiont {name}: {last}");
        } else if count % LOGGED_LINES == 0 {
            sleep(Duration::from_millis(10)).await;
        }
    }
    std::future::pending().await
}
