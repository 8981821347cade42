//! What a symbiont says of a stream and its jobs. None of it is trusted.

use std::time::Instant;

use fanfold_symbiont::devctl::printable;
use fanfold_symbiont::protocol::{
    MAX_CHECKPOINT, Reply, StreamId, TaskComplete, TaskEnding, TaskStatus,
};
use fanfold_symbiont::{Activity, Position, Status};

use super::Scheduler;
use super::paper::Paper;
use super::slot::{Phase, Resuming, RunningJob, Slot};
use super::state::Queue;
use super::tend::SLOW_STOP;
use crate::heard::Heard;
use crate::store::Checkpoint;
use crate::{Error, ErrorKind};

/// The most notices kept on a job, and the most characters of anything that a symbiont says.
const MAX_NOTICES: usize = 16;
const MAX_WORDS: usize = 2000;

pub(super) fn words(text: &str) -> String {
    printable(&text.replace('\n', " | ")).chars().take(MAX_WORDS).collect()
}

impl Scheduler {
    /// Takes in a reply about slot `id`. The error is a fault for which its symbiont is ended.
    pub(super) fn heard_of(&mut self, id: StreamId, heard: Heard) -> Result<(), String> {
        let Heard { reply, checkpoint } = heard;
        let Some(slot) = self.slots.get_mut(&id) else { return Ok(()) };
        let name = slot.queue.clone();
        let (Some(stream), Some(queue)) = (&mut slot.stream, self.queues.get_mut(&name)) else {
            return Ok(());
        };
        match reply {
            Reply::StreamStarted { .. } if stream.phase == Phase::Starting => {
                stream.phase = Phase::Ready;
                stream.owed = None;
                queue.on_trial = false;
            }
            Reply::StreamStopped { error, top_of_form, .. } => {
                // A queue that has been started meanwhile keeps the form feed that it begins with.
                let feeds_anyway = queue.on_trial && queue.record.settings.initial_ff;
                if top_of_form && !slot.has_live() && !feeds_anyway {
                    queue.note_paper(Paper::TopOfForm);
                }
                self.stream_stopped(id, error);
            }
            Reply::TaskStatus(news) => {
                slot.take_status(queue, news, checkpoint, self.clock.now())?
            }
            Reply::TaskComplete(done) => {
                slot.take_ending(queue, done, checkpoint, self.clock.now())?
            }
            Reply::TaskResumed { error, .. } => match (slot.pause.resuming.take(), error) {
                (Some(asked), None) => slot.went_on(&asked),
                (Some(asked), Some(error)) => {
                    slot.pause.told = asked.was_told;
                    self.stay_paused(&name, &asked, words(&error));
                }
                (None, _) => {}
            },
            Reply::Unsupported { request, .. } => match request.as_str() {
                "pause_task" | "checkpoint_stored" => {}
                "resume_task" => {
                    let Some(asked) = slot.pause.resuming.take() else { return Ok(()) };
                    slot.went_on(&asked);
                    queue.refusal = (asked.position != Position::default()).then(|| {
                        let message = "the queue's symbiont cannot move within a job";
                        Error::new(ErrorKind::Position, message)
                    });
                }
                _ => return Err(format!("does not know {request}")),
            },
            _ => return Ok(()),
        }
        self.mark(&name);
        Ok(())
    }

    /// A resume has been refused. If its command has been answered already, the queue says why.
    fn stay_paused(&mut self, name: &str, asked: &Resuming, why: String) {
        let mut reason = None;
        match self.queues.get_mut(name) {
            Some(queue)
                if self
                    .settling
                    .iter()
                    .any(|command| command.queues.iter().any(|it| it == name)) =>
            {
                queue.refusal = Some(Error::new(ErrorKind::Position, why));
            }
            _ => reason = Some(why),
        }
        // A symbiont that paused by itself is still free to go on by itself.
        if asked.was_told {
            // If this cannot be stored, the job shows as paused all the same.
            let _ = self.edit_queue(name, |queue| {
                queue.state.pause();
                queue.reason = reason;
            });
        }
    }

    pub(super) fn stream_stopped(&mut self, id: StreamId, error: Option<String>) {
        let Some(slot) = self.slots.get(&id) else { return };
        let name = slot.queue.clone();
        let closing = slot.stream.as_ref().filter(|stream| stream.phase == Phase::Closing);
        let asked = closing.is_some();
        let prompt =
            closing.and_then(|it| it.owed).is_some_and(|since| self.clock.since(since) < SLOW_STOP);
        self.detach(id);
        let Some(queue) = self.queues.get_mut(&name) else { return };
        if prompt && queue.sheet_left {
            // The stream has fed that sheet out. At worst one more is fed.
            queue.note_paper(Paper::TopOfForm);
        }
        if asked {
            return;
        }
        let why = words(error.as_deref().unwrap_or("the symbiont gave up the queue"));
        if std::mem::take(&mut queue.on_trial) && queue.slots.len() == 1 {
            queue.refusal = Some(Error::other(format!("queue {name} cannot start: {why}")));
            if self.edit_queue(&name, |queue| queue.stop(Some(why.clone()))).is_ok() {
                return;
            }
        }
        self.back_off(&name, &why);
    }
}

impl Slot {
    fn take_status(
        &mut self,
        queue: &mut Queue,
        news: TaskStatus,
        checkpoint: Option<Checkpoint>,
        now: Instant,
    ) -> Result<(), String> {
        let place = self.addressed(news.entry);
        if let Some(incident) = &news.incident {
            let entry = place.map(|place| self.jobs[place].record.entry);
            self.log.broke(&self.queue, entry, &words(incident), now);
        }
        let Some(place) = place else { return Ok(()) };
        let job = &mut self.jobs[place];
        let activity = news.status.as_ref().map(|status| status.activity);
        let before = job.status().pages_confirmed;
        job.note(news.status, checkpoint)?;
        job.serial = news.serial.or(job.serial);
        if job.status().pages_confirmed > before {
            queue.failures = 0;
        }
        if let Some(notice) = &news.notice {
            job.add_notice(words(notice));
        }
        let Some(activity) = activity else { return Ok(()) };
        if let Some(stop) = &mut job.stop {
            stop.answered |= activity == Activity::Stopping;
        }
        let entry = job.record.entry;
        if let Some(resuming) = &mut self.pause.resuming {
            resuming.status_heard |= resuming.entry == entry;
        }
        match activity {
            Activity::Stalled => {
                self.log.stalled(&self.queue, entry, job.status().reason.as_deref(), now)
            }
            Activity::Printing | Activity::Aligning => self.log_going(now),
            _ => {}
        }
        Ok(())
    }

    fn take_ending(
        &mut self,
        queue: &mut Queue,
        mut done: TaskComplete,
        checkpoint: Option<Checkpoint>,
        now: Instant,
    ) -> Result<(), String> {
        let Some(place) = self.addressed(done.entry) else { return Ok(()) };
        let reset = self.stream.as_ref().is_some_and(|stream| stream.phase == Phase::Closing);
        let job = &mut self.jobs[place];
        // A task that is stopped before it has begun knows nothing of earlier ones.
        let status = done.status.take().filter(|status| *status != Status::default());
        job.note(status, checkpoint)?;
        let status = &mut job.record.progress.status;
        status.pages_confirmed = status.pages_confirmed.max(done.pages);
        status.pages_sent = status.pages_sent.max(status.pages_confirmed);
        done.reason = done.reason.as_deref().map(words);
        let asked = reset || job.is_leaving_symbiont();
        if done.ending == TaskEnding::Stopped && !asked && job.record.may_restart() {
            // Starting it again at once might go on for ever.
            done.ending = TaskEnding::Retry;
            done.retry_seconds = Some(1);
        }
        queue.failures = 0;
        let ending = done.ending;
        if let Some(paper) = self.paper_after(place, ending) {
            queue.note_paper(paper);
        }
        self.end(place, done);
        if ending == TaskEnding::Completed {
            self.log_going(now);
        }
        Ok(())
    }

    fn log_going(&mut self, now: Instant) {
        if self.doing(Activity::Stalled).is_none() {
            self.log.going(&self.queue, now);
        }
    }

    /// A symbiont need not send a status to say that its pause is over.
    fn went_on(&mut self, asked: &Resuming) {
        let Some(job) = self.job_mut(asked.entry).filter(|_| !asked.status_heard) else { return };
        let status = &mut job.record.progress.status;
        if status.activity == Activity::Paused {
            let aligns = asked.position.align > 0;
            status.activity = if aligns { Activity::Aligning } else { Activity::Printing };
        }
    }
}

impl RunningJob {
    fn note(
        &mut self,
        status: Option<Status>,
        checkpoint: Option<Checkpoint>,
    ) -> Result<(), String> {
        let progress = &mut self.record.progress;
        if let Some(mut status) = status {
            status.reason = status.reason.as_deref().map(words);
            progress.status = status;
        }
        // The same one may come with its fields in another order, and must not void a position.
        let is_old = |new: &Checkpoint| match &progress.checkpoint {
            Some(old) => old == new || (progress.position.is_some() && old.value() == new.value()),
            None => false,
        };
        if let Some(new) = checkpoint.filter(|new| !is_old(new)) {
            if new.size() > MAX_CHECKPOINT {
                return Err(format!("sent a checkpoint of more than {MAX_CHECKPOINT} bytes"));
            }
            progress.checkpoint = Some(new);
            progress.position = None;
            self.unsaved = true;
        }
        Ok(())
    }

    fn add_notice(&mut self, notice: String) {
        let notices = &mut self.record.progress.notices;
        if notices.len() < MAX_NOTICES && !notices.contains(&notice) {
            notices.push(notice);
            self.unsaved = true;
        }
    }
}
