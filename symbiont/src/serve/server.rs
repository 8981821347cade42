//! Server symbionts: those that do something of their own with each job.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::sync::Arc;

use tokio::sync::mpsc::unbounded_channel;
use tokio::task::spawn_blocking;

use super::outbox::Outbox;
use super::stream::{Fate, Reporter, Requests, Worker};
use super::{Halt, ServerTask, process};
use crate::Order;
use crate::protocol::{Reply, Request, StartStream, StartTask, TaskComplete, TaskEnding};

/// Each busy stream has a thread, and the runtime lends 512.
const MAX_STREAMS: u32 = 256;

/// A symbiont that takes whole jobs and needs no formatter. Give it to [`serve`].
///
/// One value serves all the queues of a process. Each call has a thread to itself and may block.
///
/// # Staying restartable
///
/// A job is started again after a crash, a requeue or a retry, with the last checkpoint that was
/// stored. Make each step's work durable, then call [`ServerTask::checkpoint`]. The step after the
/// last checkpoint may have been done in part or whole, so doing it again must be harmless.
///
/// The process exits without unwinding when the manager goes.
///
/// ```no_run
/// use fanfold_symbiont::{Halt, Server, ServerTask};
///
/// struct Sizes;
///
/// impl Server for Sizes {
///     fn run(&self, task: &mut ServerTask) -> Result<(), Halt> {
///         let done: usize = task.restart()?.unwrap_or(0);
///         for (index, file) in task.job().files.clone().iter().enumerate().skip(done) {
///             task.notice(format!("{} has {} bytes", file.name, file.path.metadata()?.len()));
///             task.checkpoint(index + 1)?;
///         }
///         Ok(())
///     }
/// }
///
/// fn main() -> std::process::ExitCode {
///     fanfold_symbiont::serve(Sizes)
/// }
/// ```
pub trait Server: Send + Sync + 'static {
    /// Looks at a queue's settings as it starts. An error keeps the queue stopped, with that reason.
    fn start(&self, stream: &StartStream) -> Result<(), Halt> {
        let _ = stream;
        Ok(())
    }

    /// Does one job. `Ok` completes it, and a panic holds it.
    ///
    /// Pausing and stopping happen inside those calls on `task` that can fail, so make one every
    /// few seconds and pass its error on with `?`. A task that ignores a stop for
    /// [`ANSWER_TIME`](crate::protocol::ANSWER_TIME) gets its process killed.
    fn run(&self, task: &mut ServerTask) -> Result<(), Halt>;
}

/// Makes this process a symbiont that runs `server`, until the manager goes. Return the result from
/// `main`. From now on whatever is written to standard output goes to standard error.
#[must_use = "return it from `main`"]
pub fn serve(server: impl Server) -> ExitCode {
    let server: Arc<dyn Server> = Arc::new(server);
    process::run(MAX_STREAMS, None, |setup| Threaded::start(server.clone(), setup.into()))
}

pub(super) struct Threaded {
    server: Arc<dyn Server>,
    setup: Arc<StartStream>,
}

impl Threaded {
    pub async fn start(server: Arc<dyn Server>, setup: Arc<StartStream>) -> Result<Self, String> {
        let worker = Self { server: server.clone(), setup: setup.clone() };
        let started = spawn_blocking(move || guarded(|| server.start(&setup))).await;
        started.map_err(|lost| lost.to_string())?.map_err(|halt| halt.to_string())?;
        Ok(worker)
    }
}

impl Worker for Threaded {
    async fn attend(&mut self, requests: &mut Requests, outbox: &Outbox) {
        let mut fate = Fate::GoOn;
        while fate == Fate::GoOn {
            fate = match requests.recv().await {
                Some(Request::StartTask(task)) => self.run(*task, requests, outbox).await,
                Some(Request::StopStream { .. } | Request::ResetStream { .. }) | None => Fate::Stop,
                Some(_) => Fate::GoOn,
            };
        }
    }
}

impl Threaded {
    /// Runs one task on a thread of its own, and passes it the orders that come meanwhile.
    async fn run(&self, start: StartTask, requests: &mut Requests, outbox: &Outbox) -> Fate {
        let (sender, orders) = unbounded_channel();
        let (server, reporter) = (self.server.clone(), Reporter::new(&start, outbox));
        let mut task = ServerTask::new(self.setup.clone(), start, orders, reporter);
        let mut work = spawn_blocking(move || {
            let result = task.proceed().and_then(|()| guarded(|| server.run(&mut task)));
            task.end(result)
        });
        let mut fate = Fate::GoOn;
        loop {
            let request = tokio::select! {
                biased;
                Some(request) = requests.recv() => request,
                end = &mut work => {
                    let held = TaskComplete::new(self.setup.stream, TaskEnding::Held);
                    let end = end.unwrap_or_else(|lost| held.because(lost.to_string()));
                    outbox.send(Reply::TaskComplete(end));
                    return fate;
                }
            };
            let order = match request {
                Request::PauseTask { .. } => Order::Pause,
                Request::ResumeTask { position, .. } => Order::Resume(position),
                Request::StopTask { abort: true, .. } => Order::Abort,
                Request::StopTask { abort: false, .. } => Order::Stop,
                Request::CheckpointStored { serial, .. } => Order::Stored(serial),
                Request::ResetStream { .. } => {
                    fate = Fate::Reset;
                    Order::Stop
                }
                Request::StopStream { .. } => {
                    fate = fate.max(Fate::Stop);
                    continue;
                }
                _ => continue,
            };
            // A task that no longer listens is about to end.
            let _ = sender.send(order);
        }
    }
}

fn guarded(work: impl FnOnce() -> Result<(), Halt>) -> Result<(), Halt> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Err(Halt::held(format!("the symbiont panicked: {text}")))
    })
}
