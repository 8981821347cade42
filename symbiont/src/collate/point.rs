//! The place between two pages of a job.

use serde::{Deserialize, Serialize};

use super::stage::{FileCopy, Stage};
use crate::format::State;

/// What orders the points of one job.
pub(crate) type Place = (FileCopy, Stage, u64);

/// Composing from a resume point gives the printer's state back, and then exactly the rest of the
/// job. The default is the job's beginning.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ResumePoint {
    #[serde(rename = "task")]
    pub copy: FileCopy,
    /// The first stage of the copy that has not printed all its pages.
    pub stage: Stage,
    /// The top of the file's next page; `None` before the first that is printed.
    pub state: Option<State>,
    /// The [`paging`](crate::format::Layout::paging) that `state` was reached under.
    pub paging: u64,
    /// Pages printed so far. This only counts up, wherever the job is moved to.
    pub sheets: u64,
    /// The page before was left in the printer for the next to go on below it.
    pub mid_sheet: bool,
    pub restarted: bool,
    /// The first failure of a file in this job.
    pub failure: Option<String>,
    /// The failure of this copy's file.
    pub file_failure: Option<String>,
    /// The top of the page in which a spooled file was found damaged. The job ends with no
    /// further page, and goes on from there if it is started again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub damaged_at: Option<Box<ResumePoint>>,
}

impl ResumePoint {
    /// The page of the file that comes next.
    pub fn page(&self) -> u64 {
        self.state.as_ref().map_or(1, |state| state.page)
    }

    /// The place after a job.
    pub fn end() -> Self {
        Self { stage: Stage::Done, ..Self::default() }
    }

    /// The page of the file that comes next, if the file has been begun and not ended.
    pub fn page_within(&self) -> Option<u64> {
        Some(self.state.as_ref().filter(|_| self.stage == Stage::MainInput)?.page)
    }

    /// The same, or if the job is over, the place before its last form feed.
    pub fn before_the_end(self) -> Self {
        Self { stage: self.stage.min(Stage::JobCompletion), ..self }
    }

    /// Whether the two differ in no more than their sheets and their states' counters.
    pub fn is_like(&self, other: &Self) -> bool {
        let Self {
            copy,
            stage,
            state,
            paging,
            sheets: _,
            mid_sheet,
            restarted,
            failure,
            file_failure,
            damaged_at,
        } = other;
        let states_are_alike = match (&self.state, state) {
            (Some(own), Some(other)) => own.is_like(other),
            (own, other) => own.is_none() && other.is_none(),
        };
        states_are_alike
            && (&self.copy, &self.stage, &self.paging) == (copy, stage, paging)
            && (&self.mid_sheet, &self.restarted) == (mid_sheet, restarted)
            && (&self.failure, &self.file_failure) == (failure, file_failure)
            && self.damaged_at == *damaged_at
    }

    /// Where a job that has got here goes on when it is started again.
    pub fn before_damage(mut self) -> Self {
        match self.damaged_at.take() {
            Some(top) => Self { sheets: self.sheets, ..*top },
            None => self,
        }
    }

    pub fn place(&self) -> Place {
        (self.copy, self.stage, self.page())
    }

    pub fn is_done(&self) -> bool {
        self.stage == Stage::Done
    }

    /// Where the job's end is printed from, once it is aborted here.
    pub fn aborted(&self) -> Self {
        Self { stage: self.stage.max(Stage::FileTrailer), ..self.clone() }
    }
}
