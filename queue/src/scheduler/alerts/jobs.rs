//! Telling of jobs that fail, are held, or end for a user who wants to know.

use crate::alert::{Happening, JobNews};
use crate::scheduler::Scheduler;
use crate::store::{Change, Episode, JobRecord, QueueRecord, QueueTally, Stage};
use crate::{Error, JobResult};

impl JobRecord {
    /// An operator's hold has no reason.
    fn is_held_for_cause(&self) -> bool {
        self.stage == Stage::Waiting && self.settings.hold && self.reason.is_some()
    }

    fn news(&self, queue: &str) -> JobNews {
        JobNews {
            queue: queue.into(),
            entry: self.entry,
            name: self.job.name.clone(),
            user: self.job.user.clone(),
            host: self.host.clone(),
            notify: self.settings.notify,
            result: self.result,
            reason: self.reason.clone(),
            pages_confirmed: self
                .progress
                .status
                .pages_confirmed
                .saturating_add(self.portion.pages),
        }
    }
}

impl Scheduler {
    /// Stores `job` in one transaction with its queue's `tally` and the alert that it calls for.
    pub(in crate::scheduler) fn store_job(
        &mut self,
        job: &JobRecord,
        tally: Option<&QueueTally>,
    ) -> Result<(), Error> {
        self.raise(self.happening_to(job)?, |change| {
            change.put_job(job)?;
            tally.map_or(Ok(()), |tally| change.put(tally))
        })
    }

    /// Removes the queue `name` from the store, with its tally and episodes, and ends its `entries`.
    pub(in crate::scheduler) fn unstore_queue(
        &mut self,
        name: &str,
        entries: &[u64],
    ) -> Result<(), Error> {
        self.end_as_deleted(entries, |change| {
            change.remove::<QueueTally>(name)?;
            change.remove::<Episode>(&[Episode::STALL, name].concat())?;
            change.remove::<Episode>(&[Episode::MOUNT, name].concat())?;
            change.remove::<QueueRecord>(name)
        })?;
        self.alerts.forget(name);
        Ok(())
    }

    /// Ends `entries`, in one transaction with their alerts and with `work`.
    pub(in crate::scheduler) fn end_as_deleted(
        &mut self,
        entries: &[u64],
        work: impl Fn(&mut Change) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let (mut endings, now) = (Vec::new(), self.clock.wall());
        for &entry in entries.iter().filter(|_| self.alerts.are_on()) {
            if let Some(mut job) = self.store.job(entry)? {
                job.leave(JobResult::Deleted, now);
                endings.extend(self.happening_to(&job)?);
            }
        }
        self.raise(endings, |change| {
            change.edit_jobs(entries, |job| job.leave(JobResult::Deleted, now))?;
            work(change)
        })
    }

    /// What there is to tell if `job` takes the place of the one in the store.
    fn happening_to(&self, job: &JobRecord) -> Result<Option<Happening>, Error> {
        let happening = match job.result {
            _ if !self.alerts.are_on() => return Ok(None),
            Some(JobResult::Failed) => Happening::JobFailed,
            Some(_) if job.settings.notify => Happening::JobEnded,
            None if job.is_held_for_cause() => Happening::JobHeld,
            _ => return Ok(None),
        };
        let is_news = |before: &JobRecord| match job.result {
            Some(_) => before.result.is_none(),
            None => !before.is_held_for_cause() && before.fate.is_none(),
        };
        let before = self.store.job(job.entry)?.filter(is_news);
        Ok(before.map(|before| happening(job.news(before.place()))))
    }
}
