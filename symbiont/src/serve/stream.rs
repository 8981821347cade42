//! One stream's side of the protocol, whatever its tasks do.

use std::time::Duration;

use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use super::outbox::Outbox;
use crate::protocol::{Reply, Request, StartTask, StreamId, TaskComplete, TaskStatus};
use crate::{Activity, Order, Status};

/// How long a stopping stream waits for its printer to take what it is still owed.
const WIND_UP_TIME: Duration = Duration::from_secs(10);

/// What does a stream's work. Dropping it releases the device at once.
pub(super) trait Worker: 'static {
    /// Runs one task to its end.
    async fn run(
        &mut self,
        task: StartTask,
        orders: UnboundedReceiver<Order>,
        reporter: Reporter,
    ) -> TaskComplete;

    /// Does what can be done between tasks. Cancelled by the next request.
    async fn idle(&mut self) {}

    /// Leaves the device in order before the stream stops. May be cancelled.
    async fn wind_up(&mut self) {}
}

/// Gets a stream's worker ready, or says why the stream cannot start.
pub(super) trait Start: Future<Output = Result<Self::Worker, String>> + 'static {
    type Worker: Worker;
}

impl<W: Worker, F: Future<Output = Result<W, String>> + 'static> Start for F {
    type Worker = W;
}

/// Carries one task's news to the manager.
pub(super) struct Reporter {
    stream: StreamId,
    outbox: Outbox,
    /// What the manager was last told that the task is doing, and why.
    told: (Activity, Option<String>),
}

impl Reporter {
    /// A change of activity goes at once; counts wait to be overtaken by later ones.
    pub fn status(&mut self, status: Status) {
        if (status.activity, &status.reason) == (self.told.0, &self.told.1) {
            self.outbox.progress(self.stream, |news| news.status = Some(status));
        } else {
            self.told = (status.activity, status.reason.clone());
            self.tell(|news| news.status = Some(status));
        }
    }

    /// A checkpoint that nothing waits for.
    pub fn offer(&self, checkpoint: serde_json::Value) {
        self.outbox.progress(self.stream, |news| news.checkpoint = Some(checkpoint));
    }

    pub fn checkpoint(&self, serial: u64, checkpoint: serde_json::Value) {
        self.tell(|news| (news.serial, news.checkpoint) = (Some(serial), Some(checkpoint)));
    }

    pub fn notice(&self, text: String) {
        self.tell(|news| news.notice = Some(text));
    }

    pub fn resumed(&self, result: Result<(), String>) {
        self.outbox.send(Reply::TaskResumed { stream: self.stream, error: result.err() });
    }

    fn tell(&self, fill: impl FnOnce(&mut TaskStatus)) {
        let mut news = TaskStatus::new(self.stream);
        fill(&mut news);
        self.outbox.send(Reply::TaskStatus(news));
    }
}

/// What the manager has asked to become of a stream.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    GoOn,
    Stop,
    Reset,
}

/// Serves one stream until it stops, and gives the error that stopped it, if one did.
pub(super) async fn attend(
    start: impl Start,
    stream: StreamId,
    mut requests: UnboundedReceiver<Request>,
    outbox: Outbox,
) -> Option<String> {
    let mut worker = match start.await {
        Ok(worker) => worker,
        Err(error) => return Some(error),
    };
    outbox.send(Reply::StreamStarted { stream });
    let mut fate = Fate::GoOn;
    while fate == Fate::GoOn {
        let request = tokio::select! {
            biased;
            request = requests.recv() => request,
            () = worker.idle() => requests.recv().await,
        };
        fate = match request? {
            Request::StartTask(task) => run_task(&mut worker, *task, &mut requests, &outbox).await,
            Request::StopStream { .. } => Fate::Stop,
            Request::ResetStream { .. } => Fate::Reset,
            _ => Fate::GoOn,
        };
    }
    if fate == Fate::Stop {
        let reset = async {
            while !matches!(requests.recv().await, None | Some(Request::ResetStream { .. })) {}
        };
        tokio::select! {
            _ = tokio::time::timeout(WIND_UP_TIME, worker.wind_up()) => {}
            () = reset => {}
        }
    }
    None
}

async fn run_task(
    worker: &mut impl Worker,
    task: StartTask,
    requests: &mut UnboundedReceiver<Request>,
    outbox: &Outbox,
) -> Fate {
    let (sender, orders) = unbounded_channel();
    let reporter =
        Reporter { stream: task.stream, outbox: outbox.clone(), told: Default::default() };
    // On the heap, so that an idle stream does not carry the room for it.
    let mut work = Box::pin(worker.run(task, orders, reporter));
    let mut fate = Fate::GoOn;
    loop {
        let request = tokio::select! {
            biased;
            Some(request) = requests.recv() => request,
            end = &mut work => {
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
