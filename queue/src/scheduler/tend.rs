//! Bringing a queue's streams and tasks into line with what is wanted of it.
//!
//! Every step here looks only at how things stand, so it can be tried again after a failure.

use std::sync::Arc;
use std::time::Duration;

use fanfold_symbiont::protocol::{Request, StreamId};

use super::select::Occasion;
use super::slot::{OpenStream, Phase, RunningJob, Slot};
use super::{Scheduler, Timer};
use crate::Error;
use crate::store::QueueRecord;

/// The waits after a queue's first failure and after any later one. Each doubles the last.
const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(60);
/// How long a command waits for a stream to close, or for a job that is finishing its page.
pub(super) const SLOW_STOP: Duration = Duration::from_secs(1);

impl Scheduler {
    pub(super) fn tend_marked(&mut self) {
        self.save_marked_progress();
        loop {
            let (name, result) = if let Some(name) = self.marked.pop_front() {
                self.queues.entry(name.clone()).and_modify(|queue| queue.marked = false);
                let result = self.tend(&name).and_then(|()| self.take_back(&name));
                (name, result)
            } else if let Some(id) = self.still_printing.pop_first() {
                let Some(name) = self.slots.get(&id).map(|slot| slot.queue.clone()) else {
                    continue;
                };
                let result = self.add_follower(&name, id);
                (name, result)
            } else {
                return;
            };
            if let Err(error) = result {
                self.back_off(&name, &error.to_string());
            }
        }
    }

    fn add_follower(&mut self, name: &str, id: StreamId) -> Result<(), Error> {
        if self.wants_follower(id) && self.take_job(name, id, Occasion::Following)? {
            self.mark(name);
        }
        Ok(())
    }

    /// Shows `why` as the queue's trouble, and has it try again later.
    pub(super) fn back_off(&mut self, name: &str, why: &str) {
        let Some(queue) = self.queues.get_mut(name) else { return };
        let now = self.clock.now();
        self.generation += 1;
        if queue.retry_at.is_some_and(|at| at > now) {
            return;
        }
        let wait = (FIRST_RETRY * 2u32.pow(queue.failures.min(16))).min(LONGEST_RETRY);
        tracing::warn!("queue {name}: {why}; trying again in {wait:?}");
        queue.failures += 1;
        queue.retry_at = Some(now + wait);
        queue.trouble = Some(why.into());
        queue.setup = None;
        self.timers.insert((now + wait, Timer::Tend(name.into())));
        self.note_run(name);
    }

    /// Whether `queue` is started, and this node may run it.
    pub(super) fn is_active(&self, queue: &QueueRecord) -> bool {
        queue.state.is_started() && self.may_run(queue) && !self.closing
    }

    /// Whether the symbiont has done all that it has been told to do at once.
    pub(super) fn is_settled(&self, name: &str) -> bool {
        // A stream that is slow to close is waiting for its printer, which no command does.
        let steady = |stream: &OpenStream| match stream.phase {
            Phase::Closing => stream.owed.is_some_and(|since| self.clock.since(since) >= SLOW_STOP),
            phase => phase == Phase::Ready,
        };
        let obeyed = |job: &RunningJob| match job.stop {
            Some(stop) => stop.answered && self.clock.since(stop.sent) >= SLOW_STOP,
            None => job.record.fate.is_none(),
        };
        let settled = |slot: &Slot| {
            slot.stream.iter().all(steady)
                && slot.jobs.iter().all(obeyed)
                && slot.pause.resuming.is_none()
        };
        self.queues.get(name).is_none_or(|queue| self.slots_of(queue).all(settled))
    }

    fn tend(&mut self, name: &str) -> Result<(), Error> {
        if !self.queues.contains_key(name) || !self.take_up(name)? {
            return Ok(());
        }
        self.settle_accounts(name)?;
        if self.may_drive(name) {
            self.drive(name)?;
        }
        self.let_go_if_done(name);
        Ok(())
    }

    /// Stores what has happened on the queue `name`.
    fn settle_accounts(&mut self, name: &str) -> Result<(), Error> {
        let queue = self.queue(name)?;
        if queue.unsaved_paper.is_some() {
            let owed = queue.owes_form_feed();
            self.edit_queue(name, |record| record.feed_owed = owed)?;
            self.queue_mut(name)?.unsaved_paper = None;
        }
        for id in self.queue(name)?.slots.clone() {
            self.save_progress(id)?;
            self.conclude(id)?;
        }
        let queue = self.queue(name)?;
        if queue.record.state.is_stopping() && self.busy_slots(queue) == 0 {
            self.edit_queue(name, |record| record.stop(None))?;
        }
        Ok(())
    }

    /// Gives the queue `name` the streams that it needs, and those their jobs and orders.
    fn drive(&mut self, name: &str) -> Result<(), Error> {
        self.recall_jobs(name)?;
        let queue = self.queue(name)?;
        if self.is_moving(queue) {
            return self.wind_down(name);
        }
        let mut running = self.busy_slots(queue);
        let capacity = if self.is_active(&queue.record) { queue.record.capacity() } else { 0 };
        let waiting = queue.retry_at.is_some_and(|at| at > self.clock.now())
            || self.database_trouble().is_some();
        let missing = capacity.saturating_sub(queue.slots.len());
        if queue.setup.is_none() && capacity + running > 0 && !waiting && !self.closing {
            let record = queue.record.clone();
            let setup = self.resolve(&record)?;
            // A full disk must not keep a queue from printing.
            let _ = self.keep_equipment(&record);
            self.queue_mut(name)?.setup = Some(Arc::new(setup));
        }
        for _ in 0..missing {
            self.add_slot(name, Vec::new());
        }
        // The idle slots that are kept.
        let mut room = capacity.saturating_sub(running);
        for id in self.queue(name)?.slots.clone() {
            let busy = self.slots.get(&id).is_some_and(|slot| !slot.jobs.is_empty());
            let wanted = (busy || room > 0) && !self.closing;
            room -= usize::from(wanted && !busy);
            if !self.tend_stream(id, wanted, waiting)? {
                continue;
            }
            if !busy && !waiting && running < capacity && self.queue(name)?.record.flows() {
                running += usize::from(self.take_job(name, id, Occasion::Usual)?);
            }
            if !waiting {
                self.start_task(id)?;
            }
            self.give_orders(id)?;
            if self.wants_follower(id) {
                self.still_printing.insert(id);
            }
        }
        if !waiting && self.is_settled(name) {
            let queue = self.queue_mut(name)?;
            queue.past_trouble = queue.trouble.take().or(queue.past_trouble.take());
        }
        Ok(())
    }

    /// Keeps each stream of the queue `name` just for as long as its symbiont has a job.
    fn wind_down(&mut self, name: &str) -> Result<(), Error> {
        for id in self.queue(name)?.slots.clone() {
            let wanted = self.slots.get(&id).is_some_and(Slot::has_live);
            if self.tend_stream(id, wanted, false)? {
                self.give_orders(id)?;
            }
        }
        Ok(())
    }

    /// Opens, replaces or closes a slot's stream, and says whether that is ready for work.
    fn tend_stream(&mut self, id: StreamId, wanted: bool, waiting: bool) -> Result<bool, Error> {
        let Some(slot) = self.slots.get_mut(&id) else { return Ok(false) };
        let Some(queue) = self.queues.get_mut(&slot.queue) else { return Ok(false) };
        let live = slot.has_live();
        let Some(stream) = &mut slot.stream else {
            if let Some(setup) = queue.setup.clone().filter(|_| wanted && !waiting) {
                self.open_stream(id, setup);
            } else if !wanted && slot.jobs.is_empty() {
                queue.slots.retain(|slot| *slot != id);
                self.slots.remove(&id);
            }
            return Ok(false);
        };
        let stale = !live && queue.setup.as_ref().is_some_and(|setup| *setup != stream.setup);
        // A queue that is stopped with a job in hand has been reset.
        let reset =
            live && (self.closing && self.cluster.is_none() || !queue.record.state.is_started());
        match stream.phase {
            // Its process is being ended.
            _ if self.processes.get(&stream.process).is_none_or(|it| it.handle.is_none()) => {}
            Phase::Ready if wanted && !stale && !reset => return Ok(true),
            Phase::Ready => {
                stream.phase = Phase::Closing;
                stream.owed = Some(self.clock.now());
                self.timers.insert((self.clock.now() + SLOW_STOP, Timer::Tend(slot.queue.clone())));
                let stream = id;
                let close = if reset {
                    Request::ResetStream { stream }
                } else {
                    Request::StopStream { stream }
                };
                self.tell(id, &close)?;
            }
            Phase::Waiting if !wanted => {
                self.detach(id);
                return self.tend_stream(id, wanted, waiting);
            }
            _ => {}
        }
        Ok(false)
    }
}
