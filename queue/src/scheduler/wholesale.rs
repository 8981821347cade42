//! Changing all of a queue's jobs, in parts: moving them, deleting them, or ranking them anew.
//!
//! Each part is one transaction, and looks again whether it may be done. After a crash between two,
//! each job is whole, and is either as it was or as it was to be.

use std::task::Poll;

use super::configure::require;
use super::errands::{Outcome, Purpose};
use super::{DONE, Scheduler, When};
use crate::store::{QueueRecord, Scope};
use crate::{Caller, Error, ErrorKind, Reply};

impl Scheduler {
    pub(super) fn merge(
        &mut self,
        caller: &Caller,
        target: &str,
        source: &str,
    ) -> Result<When, Error> {
        let (caller, target, source) = (caller.clone(), target.to_owned(), source.to_owned());
        self.change_all("moved", move |it| it.merge_some(&caller, &target, &source))
    }

    pub(super) fn delete_queue(&mut self, caller: &Caller, name: &str) -> Result<When, Error> {
        let (caller, name) = (caller.clone(), name.to_owned());
        self.change_all("deleted", move |it| it.delete_some(&caller, &name))
    }

    /// Refuses a queue that is being deleted.
    pub(super) fn check_stays(&self, name: &str) -> Result<(), Error> {
        require(self.errands.deleting.as_deref() != Some(name), ErrorKind::NoSuchQueue, || {
            format!("queue {name} is being deleted")
        })
    }

    /// Calls `part` until it is ready. Each time that it is not, it has `treated` a full batch.
    fn change_all(
        &mut self,
        treated: &'static str,
        mut part: impl FnMut(&mut Self) -> Outcome + Send + 'static,
    ) -> Result<When, Error> {
        let mut count = 0;
        self.in_parts(Purpose::Change, move |it, _| match part(it) {
            Ok(Poll::Pending) => {
                count += it.changes_at_once();
                Ok(Poll::Pending)
            }
            Err(error) if count > 0 => {
                Err(Error::new(error.kind(), format!("{error} ({count} jobs had been {treated})")))
            }
            outcome => outcome,
        })
    }

    fn merge_some(&mut self, caller: &Caller, target: &str, source: &str) -> Outcome {
        let source = &self.managed(caller, source)?.record;
        let target = self.admit(caller, target, source.is_batch())?.record.clone();
        let (source, most) = (source.name.clone(), self.changes_at_once());
        if source == target.name {
            return Ok(Poll::Ready(Reply::Done));
        }
        // The first in line go first, since the target may begin on them.
        let entries = self.store.waiting(&source, most)?;
        self.store.change(|change| {
            change.edit_jobs(&entries, |job| {
                job.queue = target.name.clone();
                job.ahead = 0;
                job.rank = target.settings.rank(job);
            })
        })?;
        if entries.len() < most {
            self.reconsider_from(&source);
            self.reconsider_from(&target.name);
            return Ok(Poll::Ready(Reply::Done));
        }
        for entry in entries {
            self.offer(&self.job(entry)?);
        }
        Ok(Poll::Pending)
    }

    fn delete_some(&mut self, caller: &Caller, name: &str) -> Outcome {
        self.errands.deleting = None;
        let (name, most) = (self.deletable(caller, name)?, self.changes_at_once());
        let entries = self.store.entries(Scope::Queue(name.clone()), most)?;
        let is_last = entries.len() < most;
        if is_last {
            self.unstore_queue(&name, &entries)?;
            self.forget_queue(&name);
        } else {
            self.end_as_deleted(&entries, |_| Ok(()))?;
            self.generation += 1;
        }
        for entry in entries {
            if self.waiters.contains_key(&entry)
                && let Some(job) = self.store.job(entry)?
            {
                self.tell_waiters(&job);
            }
        }
        self.errands.deleting = (!is_last).then_some(name);
        Ok(if is_last { Poll::Ready(Reply::Done) } else { Poll::Pending })
    }

    /// The one spelling of `name`, if `caller` may now delete that queue.
    fn deletable(&self, caller: &Caller, name: &str) -> Result<String, Error> {
        let queue = self.managed(caller, name)?;
        let name = queue.name().to_owned();
        let busy = self.busy_slots(queue) > 0;
        require(!self.is_active(&queue.record) && !busy, ErrorKind::Started, || {
            format!("queue {name} is not stopped; stop it first")
        })?;
        for QueueRecord { name: other, settings, .. } in self.queues.values().map(|it| &it.record) {
            let mut targets = settings.generic.iter().flatten().chain(&settings.assigned_to);
            require(targets.all(|target| *target != name), ErrorKind::Referenced, || {
                format!("queue {other} feeds {name}; change or delete {other} first")
            })?;
        }
        Ok(name)
    }

    /// Stores `record` with the ranks of its next jobs above this entry. If more remain, the record
    /// says so, and they are seen to later.
    pub(super) fn rerank(&mut self, mut record: QueueRecord, above: u64) -> Result<(), Error> {
        let (name, most) = (record.name.clone(), self.changes_at_once());
        let entries = self.store.waiting_above(&name, above, most)?;
        record.has_stale_ranks = entries.len() == most;
        self.store.change(|change| {
            change.edit_jobs(&entries, |job| job.rank = record.settings.rank(job))?;
            change.put(&record)
        })?;
        match entries.last().filter(|_| record.has_stale_ranks) {
            Some(&last) => _ = self.errands.reranking.insert(name, last),
            None => {
                self.errands.reranking.remove(&name);
                self.reconsider_from(&name);
            }
        }
        self.install(record);
        Ok(())
    }

    pub(super) fn rerank_some(&mut self) {
        let Some((name, above)) = self.errands.reranking.pop_first() else { return };
        let Some(queue) = self.queues.get(&name) else { return };
        if let Err(error) = self.rerank(queue.record.clone(), above) {
            // To print in the wrong order is better than not to print.
            tracing::warn!(
                "queue {name}: cannot put its jobs in order until the next start: {error}"
            );
            self.reconsider_from(&name);
        }
    }

    /// Takes up the ranking that an earlier manager left undone.
    pub(super) fn resume_reranking(&mut self) {
        let stale = self.queues.values().filter(|queue| queue.record.has_stale_ranks);
        self.errands.reranking.extend(stale.map(|queue| (queue.name().into(), 0)));
    }

    /// Answers once the queue `name` has looked at its jobs again. In a cluster an answer belongs to
    /// the turn that it was earned in, so it does not wait.
    pub(super) fn once_reconsidered(&mut self, name: String) -> Result<When, Error> {
        if self.cluster.is_some() {
            return Ok(DONE);
        }
        self.in_parts(Purpose::Look, move |it, _| {
            it.tend_marked();
            let errands = &it.errands;
            let is_busy =
                errands.reranking.contains_key(&name) || errands.searching.contains(&name);
            Ok(if is_busy { Poll::Pending } else { Poll::Ready(Reply::Done) })
        })
    }
}
