//! What each queue has printed, and what it holds. The records' JSON is a stored format.
//!
//! A running job counts its pages in its progress, which is stored with each checkpoint anyway.
//! They pass to its queue's tally in the transaction that deals with the end of its task.

use fanfold_symbiont::Status;
use serde::{Deserialize, Serialize};

use super::Named;

/// Counts of pages, which only grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Pages {
    /// Those known to be on paper.
    pub confirmed: u64,
    /// Those only assumed to be.
    pub assumed: u64,
    /// Those of either kind that had been sent before.
    pub repeated: u64,
}

impl Pages {
    /// Takes in a job's `status`. One that has gone back to a checkpoint adds nothing at first.
    fn rise_to(&mut self, status: &Status) {
        let more = status.pages_confirmed.saturating_sub(self.confirmed + self.assumed);
        let assumed = status.pages_assumed.saturating_sub(self.assumed).min(more);
        self.confirmed += more - assumed;
        self.assumed += assumed;
        self.repeated = self.repeated.max(status.pages_repeated);
    }

    pub(crate) fn add(&mut self, more: Self) {
        self.confirmed = self.confirmed.saturating_add(more.confirmed);
        self.assumed = self.assumed.saturating_add(more.assumed);
        self.repeated = self.repeated.saturating_add(more.repeated);
    }
}

/// A job's pages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct JobTally {
    counted: Pages,
    /// Those of them that are in some queue's tally.
    passed_on: Pages,
}

impl JobTally {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn count(&mut self, status: &Status) {
        self.counted.rise_to(status);
    }

    /// The pages that are in no queue's tally yet.
    pub fn kept(&self) -> Pages {
        let Self { counted, passed_on } = self;
        Pages {
            confirmed: counted.confirmed.saturating_sub(passed_on.confirmed),
            assumed: counted.assumed.saturating_sub(passed_on.assumed),
            repeated: counted.repeated.saturating_sub(passed_on.repeated),
        }
    }

    /// Counts `status`, and gives up the pages that are kept.
    pub fn pass_on(&mut self, status: &Status) -> Pages {
        self.count(status);
        let kept = self.kept();
        self.passed_on = self.counted;
        kept
    }
}

/// How many jobs have ended in each way while they ran.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Endings {
    /// Well.
    pub completed: u64,
    /// With an error.
    pub failed: u64,
    /// Aborted or deleted.
    pub aborted: u64,
}

/// What an execution queue has done. Only the node that runs it writes this.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct QueueTally {
    pub queue: String,
    pub pages: Pages,
    pub endings: Endings,
}

impl Named for QueueTally {
    const TABLE: &str = "tallies";

    fn name(&self) -> &str {
        &self.queue
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn status(on_paper: u64, assumed: u64) -> Status {
        let mut status = Status::default();
        status.pages_confirmed = on_paper;
        status.pages_assumed = assumed;
        status
    }

    #[test]
    fn no_page_is_counted_twice_when_a_job_goes_back_to_its_checkpoint() {
        let mut tally = JobTally::default();
        assert_eq!(tally.pass_on(&status(5, 0)), Pages { confirmed: 5, ..Pages::default() });
        tally.count(&status(3, 0));
        assert_eq!(tally.kept(), Pages::default());
        assert_eq!(tally.pass_on(&status(9, 3)), Pages { confirmed: 1, assumed: 3, repeated: 0 });
    }

    #[test]
    fn a_symbionts_wildest_counts_overflow_nothing() {
        let (mut tally, mut pages) = (JobTally::default(), Pages::default());
        for status in [status(1, u64::MAX), status(u64::MAX, 0), status(u64::MAX, u64::MAX)] {
            pages.add(tally.pass_on(&status));
        }
        assert_eq!((pages.confirmed, pages.assumed), (u64::MAX - 1, 1));
    }
}
