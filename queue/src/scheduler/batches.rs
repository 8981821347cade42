//! The scheduler's loop: a batch of events, all that follows from them, and then the wait for more.

use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use super::{BATCH, Event, Scheduler, Timer, When};
use crate::process::ProcessNews;
use crate::{Error, Reply};

/// While a job waits for a time of day, the clock is read this often, in case it has been set.
const CLOCK_CHECK: Duration = Duration::from_secs(60);

impl Scheduler {
    /// Works on this thread until it has joined its cluster, if it has one.
    pub fn get_ready(&mut self, inbox: &Receiver<Event>) -> Result<(), Error> {
        while !self.is_ready() {
            let _never_closing = self.step(self.receive(inbox))?;
        }
        Ok(())
    }

    pub fn run(mut self, inbox: &Receiver<Event>) -> Result<(), Error> {
        let mut events = Vec::new();
        while self.step(events)?.is_continue() {
            events = self.receive(inbox);
        }
        self.close()
    }

    fn receive(&self, inbox: &Receiver<Event>) -> Vec<Event> {
        let first = match self.next_wake() {
            Some(wait) => inbox.recv_timeout(wait),
            None => inbox.recv().map_err(RecvTimeoutError::from),
        };
        first.into_iter().chain(inbox.try_iter()).take(BATCH).collect()
    }

    /// Deals with `events`, and with all that has come due. It waits for nothing but the disk.
    pub fn step(&mut self, events: Vec<Event>) -> Result<ControlFlow<()>, Error> {
        let count = events.len();
        for event in events {
            self.admit_event(event).map_or(Ok(()), |event| self.handle(event))?;
        }
        self.tend_cluster();
        self.run_timers();
        self.reset_before_the_fence();
        self.tend_marked();
        self.run_errands(count);
        self.review_if_due()?;
        self.tend_alerts();
        self.answer_waiting();
        self.sync()?;
        self.hold_back()?;
        self.release();
        self.send_rows()?;
        if self.closing && self.processes.is_empty() && self.leave_cluster() {
            return Ok(ControlFlow::Break(()));
        }
        self.start_counting();
        Ok(ControlFlow::Continue(()))
    }

    /// Follows the last step.
    pub fn close(mut self) -> Result<(), Error> {
        // A backup of the stopped store has only the copies that are in it.
        self.keep_all();
        self.store.sync()?;
        let Self { store, closers, .. } = self;
        drop(store);
        for closer in closers {
            let _ = closer.send(Ok(Reply::Done).into());
        }
        Ok(())
    }

    pub(super) fn handle(&mut self, event: Event) -> Result<(), Error> {
        match event {
            Event::Asked(asked, responder) => {
                // What a caller sees must follow from all that has been heard.
                self.tend_marked();
                let (caller, ask) = *asked;
                let is_preliminary = ask.is_preliminary();
                match self.serve(&caller, ask) {
                    Ok(When::Now(reply)) if is_preliminary => _ = responder.send(Ok(reply).into()),
                    when => self.answer(when, responder),
                }
            }
            Event::Process(id, ProcessNews::Spawned { pid }) => {
                self.processes.entry(id).and_modify(|process| process.pid = Some(pid));
            }
            Event::Process(id, ProcessNews::Heard(reply, _place)) => {
                self.heard(id, reply.map(|reply| *reply))
            }
            Event::Process(id, ProcessNews::Exited(why)) => self.exited(id, &why),
            Event::Cluster(news) => self.hear(news)?,
            Event::Fetched(id, entry, result) => self.take_fetched(id, entry, result),
            Event::Vetted(id, entry, verdict) => self.take_verdict(id, entry, verdict),
            Event::Counted(bulk, counts) => self.take_counts(bulk, counts),
            Event::Delivered(alert, outcome) => self.take_delivery(&alert, outcome),
        }
        Ok(())
    }

    /// Sends what has waited for the sync. Symbionts come first: a printer may be waiting.
    pub(super) fn release(&mut self) {
        for (id, line) in self.lines.drain(..) {
            if let Some(handle) =
                self.processes.get(&id).and_then(|process| process.handle.as_ref())
            {
                handle.send(line);
            }
        }
        for (responder, answer) in self.answers.drain(..).chain(self.views.drain(..)) {
            let _ = responder.send(answer);
        }
    }

    fn run_timers(&mut self) {
        let now = self.clock.now();
        while self.timers.first().is_some_and(|(at, _)| *at <= now) {
            match self.timers.pop_first() {
                Some((_, Timer::Tend(queue))) => self.mark(&queue),
                Some((_, Timer::Watch(id))) => self.watch(id),
                Some((_, Timer::Count | Timer::Alerts | Timer::Fence | Timer::Sync)) => {}
                _ => {
                    for process in self.processes.values_mut() {
                        process.handle = None;
                    }
                }
            }
        }
        self.expire();
        self.release_due();
    }

    /// How long to sleep if nothing happens. An idle manager on its own has no deadline at all.
    pub fn next_wake(&self) -> Option<Duration> {
        if self.errands.are_due() {
            return Some(Duration::ZERO);
        }
        let deadlines = self.settling.iter().map(|command| command.deadline);
        let of_cluster = self.cluster.as_ref().and_then(|cluster| cluster.deadline());
        let deadline =
            deadlines.chain(self.timers.first().map(|(at, _)| *at)).chain(of_cluster).min();
        let deadline = deadline.map(|at| at.saturating_duration_since(self.clock.now()));
        let until =
            |time| Duration::try_from(self.clock.wall().duration_until(time)).unwrap_or_default();
        let due = self.next_due.map(|due| until(due).min(CLOCK_CHECK));
        // To be late for an expiry does no harm, so the clock is not looked at meanwhile.
        [deadline, due, self.next_expiry.map(until)].into_iter().flatten().min()
    }
}
