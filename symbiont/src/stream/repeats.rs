//! Counting the pages that a job prints after having sent them before.

use serde::{Deserialize, Serialize};

use crate::collate::{Place, ResumePoint};

/// It is part of a checkpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Repeats {
    /// The confirmed pages that had been sent whole before.
    pub pages: u64,
    /// The end of the furthest page that has been confirmed, or was on its way at a break.
    reached: Option<Place>,
}

impl Repeats {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// A page that ends at `end` may be on paper.
    pub fn reach(&mut self, end: Place) {
        self.reached = self.reached.max(Some(end));
    }

    /// Whether the page that ends at `end` has been sent before.
    pub fn has_reached(&self, end: Place) -> bool {
        Some(end) <= self.reached
    }

    /// The pages between these two points are confirmed.
    pub fn confirm(&mut self, from: &ResumePoint, to: &ResumePoint) {
        if self.has_reached(to.place()) {
            self.pages += to.sheets.saturating_sub(from.sheets);
        }
        self.reach(to.place());
    }

    /// As a checkpoint at `point` holds it: without what that point says itself.
    pub fn stored_at(mut self, point: &ResumePoint) -> Self {
        self.reached.take_if(|reached| *reached == point.place());
        self
    }

    /// The reverse of [`Self::stored_at`].
    pub fn resumed_at(mut self, point: &ResumePoint) -> Self {
        self.reached = self.reached.or((point.sheets > 0).then(|| point.place()));
        self
    }
}
