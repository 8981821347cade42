//! One stream's side of the protocol, whatever its tasks do.

use std::pin::Pin;

use tokio::sync::mpsc::UnboundedReceiver;

use super::outbox::Outbox;
use crate::protocol::{Reply, Request, StartTask, StreamId, TaskComplete, TaskEnding, TaskStatus};
use crate::{Activity, Checkpoint, Seal, Status};

/// The manager's requests for one stream.
// In boxes, since a channel makes room for 32 at a time.
pub(super) struct Requests(pub UnboundedReceiver<Box<Request>>);

impl Requests {
    /// `None` once the manager has gone. It is safe to cancel.
    pub async fn recv(&mut self) -> Option<Request> {
        self.0.recv().await.map(|request| *request)
    }
}

/// What does a stream's work. Dropping it releases the device at once.
pub(super) trait Worker: 'static {
    /// Runs tasks until the stream is to stop.
    async fn attend(&mut self, requests: &mut Requests, outbox: &Outbox);

    /// Whether the next stream could begin with no form feed.
    fn is_at_top_of_form(&self) -> bool {
        false
    }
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
    entry: Option<u64>,
    outbox: Outbox,
    /// What the manager was last told that the task is doing, why, and whether it is all sent.
    told: (Activity, Option<String>, bool),
    /// The name and seal of each spooled file.
    seals: Vec<(String, Seal)>,
}

impl Reporter {
    pub fn new(task: &StartTask, outbox: &Outbox) -> Self {
        let (stream, entry) = (task.stream, task.job.entry);
        let files = task.job.files.iter();
        let seals =
            files.filter_map(|file| Some((file.name.clone(), file.seal.clone()?))).collect();
        Self { stream, entry, outbox: outbox.clone(), told: Default::default(), seals }
    }

    pub fn entry(&self) -> Option<u64> {
        self.entry
    }

    /// A change of activity goes at once; counts wait to be overtaken by later ones.
    pub fn status(&mut self, status: Status) {
        let doing = (status.activity, status.reason.clone(), status.all_sent);
        if doing == self.told {
            self.outbox.progress(self.stream, self.entry, |it| it.news.status = Some(status));
        } else {
            self.told = doing;
            self.tell(|news| news.status = Some(status));
        }
    }

    /// A checkpoint that nothing waits for.
    pub fn offer(&self, checkpoint: serde_json::Value) {
        self.outbox.progress(self.stream, self.entry, |it| it.news.checkpoint = Some(checkpoint));
    }

    pub fn checkpoint(&self, serial: u64, checkpoint: serde_json::Value) {
        self.tell(|news| {
            news.serial = Some(serial);
            news.checkpoint = Some(checkpoint);
        });
    }

    /// Until [`Outbox::hurry`], it waits to go with those of other streams, and to share their sync.
    pub fn checkpoint_in_due_course(&self, serial: u64, checkpoint: Checkpoint) {
        self.outbox.progress(self.stream, self.entry, |progress| {
            progress.news.serial = Some(serial);
            progress.checkpoint = Some(checkpoint);
        });
    }

    pub fn notice(&self, text: String) {
        self.tell(|news| news.notice = Some(text));
    }

    pub fn incident(&self, text: String) {
        self.tell(|news| news.incident = Some(text));
    }

    /// A job that has failed since a spooled file is damaged is not at fault, and is held.
    pub fn hold_if_damaged(&self, end: TaskComplete) -> TaskComplete {
        let mut seals = self.seals.iter();
        match seals.find_map(|(name, seal)| Some(format!("{name}: {}", seal.damage()?))) {
            Some(why) if end.ending == TaskEnding::Failed => {
                TaskComplete { ending: TaskEnding::Held, ..end }.because(why)
            }
            _ => end,
        }
    }

    pub fn complete(&self, end: TaskComplete) {
        let end = self.hold_if_damaged(end);
        self.outbox.send(Reply::TaskComplete(TaskComplete { entry: self.entry, ..end }));
    }

    pub fn resumed(&self, result: Result<(), String>) {
        self.outbox.send(Reply::TaskResumed { stream: self.stream, error: result.err() });
    }

    fn tell(&self, fill: impl FnOnce(&mut TaskStatus)) {
        let mut news = TaskStatus { entry: self.entry, ..TaskStatus::new(self.stream) };
        fill(&mut news);
        self.outbox.send(Reply::TaskStatus(news));
    }
}

/// What the manager has asked to become of a stream.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fate {
    GoOn,
    Stop,
    Reset,
}

/// Serves one stream until it stops, and gives what the manager is then to hear.
pub(super) async fn attend(
    start: Pin<Box<impl Start>>,
    stream: StreamId,
    mut requests: Requests,
    outbox: Outbox,
) -> Reply {
    let mut worker = match start.await {
        Ok(worker) => worker,
        Err(error) => return failed(stream, error),
    };
    outbox.send(Reply::StreamStarted { stream });
    worker.attend(&mut requests, &outbox).await;
    Reply::StreamStopped { stream, error: None, top_of_form: worker.is_at_top_of_form() }
}

/// The end of a stream that cannot go on.
pub(super) fn failed(stream: StreamId, error: String) -> Reply {
    Reply::StreamStopped { stream, error: Some(error), top_of_form: false }
}
