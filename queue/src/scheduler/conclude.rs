//! Storing how far running jobs have come, and what becomes of those whose tasks have ended.

use std::time::Duration;

use fanfold_symbiont::Position;
use fanfold_symbiont::devctl::printable;
use fanfold_symbiont::protocol::{Request, StreamId, TaskComplete, TaskEnding};

use super::Scheduler;
use super::slot::{RunningJob, Slot, at_rest};
use crate::store::{Fate, JobRecord, Return, Stage};
use crate::{Error, JobResult, Retain};

/// How long a job is put off when its symbiont asks for a retry and names no time, and at most.
const USUAL_DELAY: u64 = 60;
const LONGEST_DELAY: u64 = 7 * 24 * 3600;

impl JobRecord {
    /// Says in the log that it is held, though nobody asked for that.
    pub(super) fn log_hold(&self, queue: &str) {
        let why = self.reason.as_deref().unwrap_or("its symbiont does not say why");
        tracing::warn!("queue {queue}: entry {} is held: {}", self.entry, printable(why));
    }
}

impl Slot {
    fn unsaved(&mut self) -> impl Iterator<Item = &mut RunningJob> {
        self.jobs.iter_mut().filter(|job| job.unsaved && job.outcome.is_none())
    }
}

impl Scheduler {
    /// Stores the progress of all the marked queues in one transaction, which costs far less than
    /// one for each. If that fails, each queue meets the fault when it is tended.
    pub(super) fn save_marked_progress(&mut self) {
        let queues = self.marked.iter().filter_map(|name| self.queues.get(name));
        let queues = queues.filter(|it| it.unsaved_paper.is_none() && self.may_drive(it.name()));
        let slots: Vec<_> = queues.flat_map(|queue| &queue.slots).copied().collect();
        let _ = self.write_progress(&slots);
    }

    fn write_progress(&mut self, ids: &[StreamId]) -> Result<(), Error> {
        let Self { slots, store, .. } = self;
        let has_news = |id| slots.get_mut(id).is_some_and(|slot| slot.unsaved().next().is_some());
        if !ids.iter().any(has_news) {
            return Ok(());
        }
        store.change(|change| {
            for id in ids {
                for job in slots.get_mut(id).into_iter().flat_map(Slot::unsaved) {
                    let progress = &mut job.record.progress;
                    progress.tally.count(&progress.status);
                    change.put_progress(job.record.entry, progress)?;
                }
            }
            Ok(())
        })?;
        for id in ids {
            slots.get_mut(id).into_iter().flat_map(Slot::unsaved).for_each(|it| it.unsaved = false);
        }
        Ok(())
    }

    /// Stores the progress of slot `id`, and has its symbiont told so.
    pub(super) fn save_progress(&mut self, id: StreamId) -> Result<(), Error> {
        self.write_progress(&[id])?;
        let Some(slot) = self.slots.get_mut(&id) else { return Ok(()) };
        let stored = slot.jobs.iter_mut().filter_map(|job| {
            let (entry, serial) = (Some(job.record.entry), job.serial.take()?);
            Some(Request::CheckpointStored { stream: id, entry, serial })
        });
        stored.collect::<Vec<_>>().iter().try_for_each(|news| self.tell(id, news))
    }

    /// Deals with each job of slot `id` whose task has ended, or which is to go and has no task.
    pub(super) fn conclude(&mut self, id: StreamId) -> Result<(), Error> {
        let is_due = |job: &&RunningJob| {
            !job.is_live() && (job.outcome.is_some() || job.record.fate.is_some())
        };
        while let Some(job) = self.slots.get(&id).and_then(|slot| slot.jobs.iter().find(is_due)) {
            let queue = job.record.place().to_owned();
            let held = job.record.fate.is_none()
                && job.outcome.as_ref().is_some_and(|outcome| {
                    matches!(outcome.ending, TaskEnding::Held | TaskEnding::Refused)
                });
            let (record, move_to) = self.decide(job);
            let tally = self.tally_after(&job.record, &record)?;
            let record = self.place_with(record, Some(&tally))?;
            if held {
                record.log_hold(&queue);
            }
            let Some(slot) = self.slots.get_mut(&id) else { break };
            let Some(place) = slot.place_of(record.entry) else { break };
            if record.stage == Stage::Running {
                slot.jobs[place] = RunningJob { move_to, ..RunningJob::new(record) };
            } else {
                slot.jobs.remove(place);
            }
            if slot.jobs.is_empty() {
                slot.log.emptied();
            }
        }
        Ok(())
    }

    /// The job as it is to be stored, and where it is to be moved if it starts again.
    fn decide(&self, running: &RunningJob) -> (JobRecord, Option<Position>) {
        let began = running.outcome.is_some();
        let outcome = running
            .outcome
            .as_deref()
            .cloned()
            .unwrap_or(TaskComplete::new(0, TaskEnding::Stopped));
        let mut job = running.record.clone();
        job.progress.status = at_rest(&job.progress.status);
        if job.fate == Some(Fate::Printed) {
            let status = &mut job.progress.status;
            status.pages_assumed += status.pages_sent.saturating_sub(status.pages_confirmed);
            status.pages_confirmed = status.pages_confirmed.max(status.pages_sent);
        }
        job.progress.tally.pass_on(&job.progress.status);
        job.reason = outcome.reason;
        job.exit_status = outcome.exit_status;
        let mut move_to = None;
        match (job.fate.take(), outcome.ending) {
            // It starts paused and is then moved, so that a move that leads nowhere is refused.
            (Some(Fate::Again(position)), _) => {
                move_to = Some(position).filter(|to| *to != Position::default());
            }
            (Some(Fate::Printed), _) | (_, TaskEnding::Completed) => {
                job.progress.status.in_doubt = None;
                if job.turn_to_held() {
                    let hold = !job.portion.released;
                    job.reason = hold.then(|| "the rest of its files are printed".into());
                    self.put_back(&mut job, Return { hold, ..Return::default() });
                } else {
                    self.end(&mut job, JobResult::Completed);
                }
            }
            (Some(Fate::Delete), _) => self.end(&mut job, JobResult::Deleted),
            (Some(Fate::Abort), _) | (_, TaskEnding::Aborted) => {
                self.end(&mut job, JobResult::Aborted)
            }
            (None, TaskEnding::Failed) => self.end(&mut job, JobResult::Failed),
            (_, TaskEnding::Stopped) if began && !job.may_restart() => {
                job.reason =
                    Some("it was interrupted, and was not submitted as restartable".into());
                if job.settings.retain == Retain::Never {
                    job.settings.retain = Retain::Error;
                }
                self.end(&mut job, JobResult::Failed);
            }
            (Some(Fate::Requeue(how)), _) => self.put_back(&mut job, how),
            (None, TaskEnding::Stopped) => {}
            (None, TaskEnding::Retry) => {
                let delay = outcome.retry_seconds.unwrap_or(USUAL_DELAY).clamp(1, LONGEST_DELAY);
                job.settings.after = self.clock.wall().checked_add(Duration::from_secs(delay)).ok();
                self.put_back(&mut job, Return::default());
            }
            (None, _) => self.put_back(&mut job, Return { hold: true, ..Return::default() }),
        }
        job.progress.handed_back = job.stage == Stage::Running;
        (job, move_to)
    }

    fn put_back(&self, job: &mut JobRecord, how: Return) {
        // A queue may have been deleted since it was named.
        let places = [how.to, Some(job.queue.clone()), job.executor.take()];
        let place = places.into_iter().flatten().find(|name| self.queues.contains_key(name));
        job.queue = place.unwrap_or_default();
        job.stage = Stage::Waiting;
        job.as_started = None;
        job.settings.hold = how.hold;
        job.settings.priority = how.priority.unwrap_or(job.settings.priority);
        job.progress.position = how.position.or(job.progress.position.take());
        if how.file.is_some_and(|file| job.hold_up_to(file)) {
            job.settings.hold = false;
        }
    }
}
