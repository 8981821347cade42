//! Starting a stopped queue, and resuming a paused one.

use fanfold_symbiont::Position;

use super::configure::{check_text, require};
use super::select::Occasion;
use super::slot::Slot;
use super::state::Queue;
use super::{Scheduler, When, diagnostics};
use crate::store::{Fate, JobRecord, QueueRecord, RunState};
use crate::{Caller, Error, ErrorKind, QueueChanges};

/// Where a paused queue goes on.
#[derive(Debug)]
pub(super) struct GoOn {
    /// In this job, and not the current one.
    pub entry: Option<u64>,
    pub position: Position,
    /// With the next job. The current one is aborted.
    pub next: bool,
}

impl Scheduler {
    /// Stores `record` as started, if its symbiont and its device are there.
    pub(super) fn start_stopped(&mut self, mut record: QueueRecord) -> Result<When, Error> {
        let name = record.name.clone();
        if record.executes()
            && self.own_place(&record).is_some()
            && let Some(port) = self.resolve(&record)?.port()
        {
            for other in
                self.queues.values().filter(|other| other.name() != name && !other.slots.is_empty())
            {
                let theirs = other.setup.as_ref().and_then(|setup| setup.port());
                require(theirs.as_ref() != Some(&port), ErrorKind::Referenced, || {
                    format!(
                        "queue {0} is already printing on {1}; stop it, or assign {name} to {0}",
                        other.name(),
                        port.display()
                    )
                })?;
            }
        }
        record.state = RunState::Flowing;
        record.reason = None;
        record.feed_owed |= record.settings.initial_ff;
        if let Some(nodes) = self.awaited_nodes(&record) {
            self.notices.push(format!("queue {name} waits for {nodes}"));
        } else if record.executes() && self.heir(&record).is_none() {
            self.notices.push(format!("queue {name} will run once autostart is enabled"));
        }
        self.save_queue(record)?;
        self.queue_mut(&name)?.on_trial = true;
        self.settle(name)
    }

    pub(super) fn start_queue(
        &mut self,
        caller: &Caller,
        name: &str,
        changes: &QueueChanges,
        go_on: GoOn,
    ) -> Result<When, Error> {
        let queue = self.ordered(caller, name, &diagnostics::start(&go_on.position))?;
        let name = queue.name().to_owned();
        let GoOn { entry, position, next } = go_on;
        let moves = position != Position::default() || entry.is_some();
        let paused =
            queue.record.state.is_paused() || self.slots_of(queue).any(Slot::is_pausing_or_paused);
        let active = self.is_active(&queue.record);
        let held_up = queue.record.state.is_stopping() || queue.trouble.is_some();
        check_position(&position, next)?;
        require(
            !(moves || next) || queue.record.executes() && !queue.record.is_batch(),
            ErrorKind::WrongKind,
            || format!("queue {name} has no printer to position"),
        )?;
        require(paused || !(moves || next), ErrorKind::NotPaused, || {
            format!("queue {name} is not paused; pause it first")
        })?;
        require(!active || paused || held_up, ErrorKind::Started, || {
            format!("queue {name} is already started")
        })?;
        let passed = entry.map(|entry| self.unsent_before(queue, entry)).transpose()?;
        let mut record = self.changed(caller, queue.record.clone(), changes)?;
        if !record.state.is_started() {
            return self.start_stopped(record);
        }

        if moves && self.busy_slots(self.queue(&name)?) == 0 {
            // Paper is lined up with the job that is about to go on it.
            self.save_queue(record.clone())?;
            self.end_flux();
            let slot = self.queue(&name)?.slots.first().copied();
            let taken =
                slot.map(|slot| self.take_job(&name, slot, Occasion::Positioning)).transpose()?;
            require(taken == Some(true), ErrorKind::NotPaused, || {
                format!("queue {name} has no job to position")
            })?;
        }
        for mut job in passed.into_iter().flatten() {
            let notice = "it was in doubt, and the operator went on with a later job";
            job.progress.notices.push(notice.into());
            self.notices.push(format!("entry {} is taken as printed", job.entry));
            self.set_fate(job, Fate::Printed)?;
        }
        if next && let Ok(job) = self.current(self.queue(&name)?) {
            self.set_fate(job, Fate::Abort)?;
        }
        if !paused {
            // It is the stop that is taken back.
            record.state = RunState::Flowing;
        } else if position.align > 0 {
            record.state.pause();
        } else {
            record.state.resume();
        }
        record.reason = None;
        self.save_queue(record)?;
        self.queue_mut(&name)?.retry_at = None;
        for id in self.queue(&name)?.slots.clone() {
            let Some(slot) = self.slots.get_mut(&id) else { continue };
            // Alignment pages are followed by another pause.
            slot.pause.resume_due = slot.is_pausing_or_paused() && position.align == 0;
            let entry = entry.or(slot.current().map(|job| job.record.entry));
            if let Some(job) = entry.filter(|_| moves).and_then(|entry| slot.job_mut(entry)) {
                job.move_to = Some(position.clone());
            }
        }
        self.settle(name)
    }

    /// The jobs that would be sent before `entry`, which must be running on `queue`. Each has been
    /// all sent once, or `entry` would not have followed it.
    fn unsent_before(&self, queue: &Queue, entry: u64) -> Result<Vec<JobRecord>, Error> {
        let slot = self.slots_of(queue).find(|slot| slot.job(entry).is_some()).ok_or_else(|| {
            let message = format!(
                "entry {entry} is not on its way to the printer; `fanfold queue show {}` lists the \
                 jobs that are", queue.name()
            );
            Error::new(ErrorKind::NotExecuting, message)
})?;
        let before = slot.jobs.iter().take_while(|job| job.record.entry != entry);
        Ok(before.filter(|job| !job.status().all_sent).map(|job| job.record.clone()).collect())
    }
}

fn check_position(position: &Position, next: bool) -> Result<(), Error> {
    let invalid = |holds, message: String| require(holds, ErrorKind::Invalid, || message);
    let most = Position::MAX_ALIGN;
    invalid(
        position.align <= most,
        format!("at most {most} alignment pages are printed at a time"),
    )?;
    invalid(position.page != Some(0), "pages are counted from 1".into())?;
    invalid(
        !next || *position == Position::default(),
        "a job cannot be both positioned and skipped".into(),
    )?;
    let search = position.search.as_deref();
    invalid(
        search.is_none_or(|text| !text.trim().is_empty()),
        "there is no text to search for".into(),
    )?;
    check_text("the search text", search.unwrap_or_default())
}
