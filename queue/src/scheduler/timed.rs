//! Jobs that wait for a time: to be released, or to leave their queues.

use jiff::Timestamp;

use super::cluster::Say;
use super::{BATCH, PATIENCE, Scheduler};
use crate::store::{JobRecord, Timed};
use crate::{Error, JobResult};

impl Scheduler {
    /// Has the store asked again which job's time comes next.
    pub(super) fn review_times(&mut self) {
        self.next_due = Some(Timestamp::UNIX_EPOCH);
        self.next_expiry = self.next_due;
    }

    /// Makes pending the jobs whose time has come.
    pub(super) fn release_due(&mut self) {
        if self.next_due.is_some_and(|time| time <= self.clock.wall()) {
            let next = self.edit_timed(Timed::Release, |job, _| job.settings.after = None);
            self.next_due = self.or_later(next, "release a job whose time has come");
        }
        // Jobs that are released together must all be there before a queue chooses among them.
        if self.next_due.is_none_or(|time| time > self.clock.wall()) {
            for name in std::mem::take(&mut self.errands.releasing) {
                self.reconsider_from(&name);
            }
        }
    }

    /// Takes the retained jobs whose time is up out of their queues.
    pub(super) fn expire(&mut self) {
        if self.next_expiry.is_some_and(|time| time <= self.clock.wall()) {
            let next =
                self.edit_timed(Timed::Expiry, |job, now| job.leave(JobResult::Deleted, now));
            self.next_expiry = self.or_later(next, "remove a job whose time is up");
        }
    }

    fn or_later(&self, next: Result<Option<Timestamp>, Error>, what: &str) -> Option<Timestamp> {
        next.unwrap_or_else(|error| {
            tracing::warn!("cannot {what}: {error}");
            self.clock.wall().checked_add(PATIENCE).ok()
        })
    }

    /// Edits the jobs whose time has come, and gives the next time.
    fn edit_timed(
        &mut self,
        timed: Timed,
        edit: impl Fn(&mut JobRecord, Timestamp),
    ) -> Result<Option<Timestamp>, Error> {
        let most = match timed {
            Timed::Release => self.changes_at_once(),
            Timed::Expiry => self.changes_at_once().min(BATCH),
        };
        let (now, mut needs_turn) = (self.clock.wall(), false);
        let is_ours = |queue: &str| match self.say_in(queue) {
            Say::Minds if !self.has_turn() => {
                needs_turn = true;
                false
            }
            say => say != Say::Nothing,
        };
        let (entries, next) = self.store.timed(timed, now, most, is_ours)?;
        if needs_turn {
            self.put_off_timed_jobs();
        }
        for entry in entries {
            let mut job = self.job(entry)?;
            edit(&mut job, now);
            let job = self.place(job)?;
            if job.is_pending() && next.is_some_and(|time| time <= now) {
                self.errands.releasing.insert(job.queue);
            }
        }
        Ok(next)
    }
}
