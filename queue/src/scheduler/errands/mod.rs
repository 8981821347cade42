//! Work that grows with the number of jobs. It is done in parts of about a millisecond, with other
//! requests and the symbionts' reports between them.
//!
//! A request's first part is done at once, so with few jobs it is all one step.

#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::task::Poll;

use super::{Responder, Scheduler, When};
use crate::wire::Answer;
use crate::{Error, ErrorKind, Reply};

/// The jobs that one part changes, in one transaction.
const CHANGES: usize = 12;

/// What is left of a part. It is counted and not timed, so that a run can be repeated.
pub(super) struct Effort(usize);

impl Effort {
    /// To see whose a job is.
    pub const LOOK: usize = 1;
    /// To describe a job or a queue.
    pub const DESCRIBE: usize = 12;
    const PART: usize = 600;

    pub fn spend(&mut self, cost: usize) {
        self.0 = self.0.saturating_sub(cost);
    }

    pub fn is_spent(&self) -> bool {
        self.0 == 0
    }
}

/// What a part comes to: the reply, or more to do.
pub(super) type Outcome<T = Reply> = Result<Poll<T>, Error>;

type Part = Box<dyn FnMut(&mut Scheduler, &mut Effort) -> Outcome + Send>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// These take turns, and one that nobody waits for is given up.
    Look,
    /// These go one after another, so that two never chase each other's jobs.
    Change,
}

/// A request that has more parts to go.
pub(super) struct Errand {
    purpose: Purpose,
    part: Part,
}

struct Taken {
    errand: Errand,
    responder: Responder,
    notices: Vec<String>,
}

#[derive(Default)]
pub(super) struct Errands {
    looks: VecDeque<Taken>,
    changes: VecDeque<Taken>,
    /// The queues that have more jobs to look at before they can choose one.
    pub searching: VecDeque<String>,
    /// The queues whose jobs are being put in a new order, each with the last entry that has been.
    pub reranking: BTreeMap<String, u64>,
    /// The queues of which only some of the jobs whose time has come are released.
    pub releasing: BTreeSet<String>,
    /// The queue of which some jobs have been deleted, and which is to follow them.
    pub deleting: Option<String>,
    went_last_time: bool,
}

impl Errands {
    pub fn are_due(&self) -> bool {
        !(self.looks.is_empty()
            && self.changes.is_empty()
            && self.searching.is_empty()
            && self.reranking.is_empty())
    }

    pub fn has_changes_to_make(&self) -> bool {
        !self.changes.is_empty() || self.in_flux().next().is_some()
    }

    pub fn take(&mut self, errand: Errand, responder: Responder, notices: Vec<String>) {
        let lane =
            if errand.purpose == Purpose::Look { &mut self.looks } else { &mut self.changes };
        lane.push_back(Taken { errand, responder, notices });
    }

    /// The queues whose pending jobs are not all in their places, so that none may be chosen.
    pub fn in_flux(&self) -> impl Iterator<Item = &String> {
        self.reranking.keys().chain(&self.releasing)
    }
}

impl Scheduler {
    /// Calls `part` as soon as it may, and then again and again until it has the reply.
    pub(super) fn in_parts(
        &mut self,
        purpose: Purpose,
        mut part: impl FnMut(&mut Self, &mut Effort) -> Outcome + Send + 'static,
    ) -> Result<When, Error> {
        let must_wait = purpose == Purpose::Change && !self.errands.changes.is_empty();
        let first = if must_wait { Poll::Pending } else { part(self, &mut Effort(Effort::PART))? };
        Ok(match first {
            Poll::Ready(reply) => When::Now(reply),
            Poll::Pending => When::InParts(Errand { purpose, part: Box::new(part) }),
        })
    }

    /// Puts all pending jobs in their places now, for an order that cannot be put off.
    pub(super) fn end_flux(&mut self) {
        while !self.errands.reranking.is_empty() {
            self.rerank_some();
        }
        while !self.errands.releasing.is_empty() {
            self.release_due();
        }
    }

    /// The most jobs that one part changes. A node of a cluster must change all in its one turn.
    pub(super) fn changes_at_once(&self) -> usize {
        if self.cluster.is_some() { usize::MAX } else { CHANGES }
    }

    /// Does a part of each kind of errand. A step that had `events` leaves that to the next, so
    /// that its answers go out sooner.
    pub(super) fn run_errands(&mut self, events: usize) {
        let is_passed_over = events > 0 && self.errands.went_last_time;
        self.errands.went_last_time = !is_passed_over;
        if is_passed_over {
            return;
        }
        if let Some(name) = self.errands.searching.pop_front() {
            self.mark(&name);
        }
        self.rerank_some();
        if let Some(taken) = self.errands.changes.pop_front()
            && let Some(rest) = self.go_on_with(taken)
        {
            self.errands.changes.push_front(rest);
        }
        if let Some(taken) = self.errands.looks.pop_front().filter(|it| !it.responder.is_closed())
            && let Some(rest) = self.go_on_with(taken)
        {
            self.errands.looks.push_back(rest);
        }
        self.tend_marked();
    }

    /// Does the next part, and gives the errand back unless that was its last.
    fn go_on_with(&mut self, mut taken: Taken) -> Option<Taken> {
        let outcome = match self.closing {
            true => Err(Error::new(ErrorKind::NoManager, "the queue manager is stopping")),
            false => (taken.errand.part)(self, &mut Effort(Effort::PART)),
        };
        taken.notices.append(&mut self.notices);
        let result = match outcome {
            Ok(Poll::Pending) => return Some(taken),
            Ok(Poll::Ready(reply)) => Ok(reply),
            Err(error) => Err(error),
        };
        let outbox =
            if taken.errand.purpose == Purpose::Look { &mut self.views } else { &mut self.answers };
        outbox.push((taken.responder, Answer { result, notices: taken.notices }));
        None
    }
}
