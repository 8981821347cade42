//! What need not wait for a sync, so that a run of small jobs takes fewer.
//!
//! The standard symbiont sends a printer nothing of a fresh job until it hears that the job's first
//! checkpoint is stored. So it may be given the job before its dispatch is durable, and one sync
//! then serves the dispatch, that checkpoint and the end of the job before it.

use std::time::{Duration, Instant};

use super::{Ask, HostQuery, Scheduler, Timer};
use crate::{Error, Request, TokenRequest};

/// The longest that a sync waits for that checkpoint.
const GRACE: Duration = Duration::from_millis(2);

#[derive(Default)]
pub(super) struct Syncs {
    /// How many of this step's lines start such a job.
    pub fresh_starts: usize,
    /// When a sync that has been put off is due.
    due: Option<Instant>,
}

impl Ask {
    /// Whether it only asks leave for another request, whose answer is the one that counts.
    pub(super) fn is_preliminary(&self) -> bool {
        matches!(
            self,
            Self::Admit { .. }
                | Self::OtherHost(HostQuery::Terms(_))
                | Self::Request(Request::Token(TokenRequest::Find { .. }))
        )
    }
}

impl Scheduler {
    /// Makes a step durable, unless nothing that is to go out depends on that.
    pub(super) fn sync(&mut self) -> Result<(), Error> {
        let (now, fresh_starts) = (self.clock.now(), std::mem::take(&mut self.syncs.fresh_starts));
        let promises_nothing = fresh_starts == self.lines.len()
            && self.answers.is_empty()
            && self.views.is_empty()
            && self.cluster.is_none();
        if promises_nothing && self.syncs.due.map_or(fresh_starts > 0, |due| now < due) {
            self.timers.insert((*self.syncs.due.get_or_insert(now + GRACE), Timer::Sync));
            return Ok(());
        }
        if let Some(due) = self.syncs.due.take() {
            self.timers.remove(&(due, Timer::Sync));
        } else if promises_nothing && self.errands.has_changes_to_make() {
            // The next part follows at once, and one sync serves many.
            return Ok(());
        }
        self.store.sync()
    }
}
