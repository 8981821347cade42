//! Replies on their way to the manager.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::Serialize;
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep_until};

use crate::Checkpoint;
use crate::protocol::{Reply, StreamId, TaskStatus, append_line};

/// Mere progress goes out this often at most, however fast tasks report it.
const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);
/// The most tasks whose counts go out then. Among more they take turns, but for those that have a
/// checkpoint.
const MAX_COUNTS: usize = 64;
/// The most characters of a notice, a reason or an error that are passed on.
const MAX_WORDS: usize = 2000;

/// Takes replies from any thread without waiting. Those of one stream keep their order.
#[derive(Clone, Default)]
pub(super) struct Outbox(Arc<Shared>);

#[derive(Default)]
struct Shared {
    waiting: Mutex<Waiting>,
    changed: Notify,
}

#[derive(Default)]
struct Waiting {
    replies: Vec<Letter>,
    /// By stream and job. Each is newer than every reply of its stream in `replies`.
    progress: BTreeMap<Key, Box<Progress>>,
    /// The last task to have had its turn.
    last_turn: Key,
}

type Key = (StreamId, Option<u64>);

/// A task's news that has yet to go.
pub(super) struct Progress {
    pub news: TaskStatus,
    /// In place of the one in `news`, which would have to be built as a tree first.
    pub checkpoint: Option<Checkpoint>,
}

#[derive(Serialize)]
struct Letter {
    #[serde(flatten)]
    reply: Reply,
    #[serde(skip_serializing_if = "Option::is_none")]
    checkpoint: Option<Checkpoint>,
}

impl From<Box<Progress>> for Letter {
    fn from(progress: Box<Progress>) -> Self {
        Self { reply: Reply::TaskStatus(progress.news), checkpoint: progress.checkpoint }
    }
}

impl Waiting {
    fn release_due(&mut self) {
        let Self { replies, progress, last_turn } = self;
        let has_checkpoint = |_: &Key, it: &mut Box<Progress>| {
            it.checkpoint.is_some() || it.news.checkpoint.is_some()
        };
        replies.extend(progress.extract_if(.., has_checkpoint).map(|(_, it)| it.into()));
        for _ in 0..MAX_COUNTS {
            let next = progress.range(*last_turn..).next().or(progress.first_key_value());
            let Some((&key, _)) = next else { break };
            replies.extend(progress.remove(&key).map(Letter::from));
            *last_turn = key;
        }
    }

    fn release(&mut self, stream: StreamId) {
        let own = (stream, None)..=(stream, Some(u64::MAX));
        let news = self.progress.extract_if(own, |_, _| true);
        self.replies.extend(news.map(|(_, progress)| progress.into()));
    }
}

impl Outbox {
    /// Sends `reply` at once.
    pub fn send(&self, mut reply: Reply) {
        shorten(&mut reply);
        let mut waiting = self.waiting();
        if let Some(stream) = reply.stream() {
            waiting.release(stream);
        }
        waiting.replies.push(Letter { reply, checkpoint: None });
        self.0.changed.notify_one();
    }

    /// Sends the progress of `stream` at once.
    pub fn hurry(&self, stream: StreamId) {
        let mut waiting = self.waiting();
        waiting.release(stream);
        if !waiting.replies.is_empty() {
            self.0.changed.notify_one();
        }
    }

    /// Changes the news of a task that will go out in due course.
    pub fn progress(
        &self,
        stream: StreamId,
        entry: Option<u64>,
        change: impl FnOnce(&mut Progress),
    ) {
        let mut waiting = self.waiting();
        if waiting.progress.is_empty() {
            self.0.changed.notify_one();
        }
        let news = TaskStatus { entry, ..TaskStatus::new(stream) };
        let no_news = || Box::new(Progress { news, checkpoint: None });
        change(waiting.progress.entry((stream, entry)).or_insert_with(no_news));
    }

    fn waiting(&self) -> MutexGuard<'_, Waiting> {
        self.0.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Writes until that fails.
    pub async fn deliver(&self, mut to: impl AsyncWrite + Unpin) -> io::Result<()> {
        let mut due = Instant::now();
        loop {
            let (replies, more) = {
                let mut waiting = self.waiting();
                if !waiting.progress.is_empty() && Instant::now() >= due {
                    waiting.release_due();
                    due = Instant::now() + PROGRESS_INTERVAL;
                }
                (std::mem::take(&mut waiting.replies), !waiting.progress.is_empty())
            };
            let mut lines = Vec::new();
            for letter in replies {
                append_line(&letter, &mut lines).map_err(io::Error::other)?;
            }
            to.write_all(&lines).await?;
            to.flush().await?;
            tokio::select! {
                () = self.0.changed.notified() => {}
                () = sleep_until(due), if more => {}
            }
        }
    }
}

fn shorten(reply: &mut Reply) {
    let words = match reply {
        Reply::TaskStatus(news) if news.incident.is_some() => &mut news.incident,
        Reply::TaskStatus(news) => &mut news.notice,
        Reply::TaskComplete(end) => &mut end.reason,
        Reply::StreamStopped { error, .. } | Reply::TaskResumed { error, .. } => error,
        _ => return,
    };
    if let Some(text) = words
        && let Some((cut, _)) = text.char_indices().nth(MAX_WORDS)
    {
        text.truncate(cut);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{MAX_LINE, Message, TaskComplete, TaskEnding};

    fn streams_released(outbox: &Outbox) -> Vec<StreamId> {
        std::mem::take(&mut outbox.waiting().replies)
            .iter()
            .flat_map(|it| it.reply.stream())
            .collect()
    }

    #[test]
    fn in_a_crowd_counts_take_turns_and_checkpoints_do_not() {
        let (outbox, last) = (Outbox::default(), 3 * MAX_COUNTS as StreamId);
        let mut heard = std::collections::BTreeSet::new();
        for _ in 0..4 {
            (1..last).for_each(|stream| outbox.progress(stream, None, |_| {}));
            outbox.progress(last, None, |it| it.news.checkpoint = Some(1.into()));
            outbox.waiting().release_due();
            let released = streams_released(&outbox);
            assert_eq!((released.len(), released[0]), (MAX_COUNTS + 1, last));
            heard.extend(released);
        }
        assert_eq!(heard.len() as StreamId, last);
    }

    #[test]
    fn to_hurry_one_stream_leaves_the_others_waiting() {
        let outbox = Outbox::default();
        (1..=3).for_each(|stream| outbox.progress(stream, Some(7), |_| {}));
        outbox.hurry(2);
        assert_eq!(streams_released(&outbox), [2]);
    }

    #[tokio::test(start_paused = true)]
    async fn progress_is_thinned_but_its_last_word_comes_before_the_end() {
        let outbox = Outbox::default();
        let task = async {
            for step in 1..=1000 {
                outbox.progress(1, None, |it| it.news.checkpoint = Some(step.into()));
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
            let end = TaskComplete::new(1, TaskEnding::Failed).because("é".repeat(MAX_LINE));
            outbox.send(Reply::TaskComplete(end));
            tokio::time::sleep(Duration::from_secs(1)).await;
        };
        let mut written = Vec::new();
        tokio::select! {
            () = task => {}
            error = outbox.deliver(&mut written) => panic!("{error:?}"),
        }
        let lines = written.split_inclusive(|byte| *byte == b'\n');
        let replies: Vec<_> = lines.map(|line| Reply::from_line(line).unwrap()).collect();
        assert!((5..=8).contains(&replies.len()), "{} replies", replies.len());
        let [.., Reply::TaskStatus(last), Reply::TaskComplete(end)] = &replies[..] else {
            panic!("{replies:?}");
        };
        assert_eq!(last.checkpoint, Some(1000.into()));
        assert_eq!(end.reason, Some("é".repeat(MAX_WORDS)));
    }
}
