//! A resume point in few bytes, since a stream keeps one for each page that is on its way.

use std::sync::Arc;

use super::{FileCopy, Place, ResumePoint};
use crate::format::Counters;

/// Most pages of a job end alike but for a few counts, so their bookmarks share all the rest.
#[derive(Clone, Debug)]
pub(crate) struct Bookmark {
    like: Arc<ResumePoint>,
    sheets: u64,
    /// They mean nothing if `like` has no state.
    counters: Counters,
}

impl From<ResumePoint> for Bookmark {
    fn from(point: ResumePoint) -> Self {
        let counters = point.state.as_ref().map(Counters::of).unwrap_or_default();
        Self { sheets: point.sheets, counters, like: Arc::new(point) }
    }
}

impl Bookmark {
    /// The bookmark of `point`, which shares what it can with this one.
    pub fn moved_to(&self, point: &ResumePoint) -> Self {
        if !self.like.is_like(point) {
            return point.clone().into();
        }
        let counters = point.state.as_ref().map(Counters::of).unwrap_or_default();
        Self { like: self.like.clone(), sheets: point.sheets, counters }
    }

    pub fn point(&self) -> ResumePoint {
        let mut point = ResumePoint { sheets: self.sheets, ..(*self.like).clone() };
        if let Some(state) = &mut point.state {
            self.counters.apply(state);
        }
        point
    }

    pub fn sheets(&self) -> u64 {
        self.sheets
    }

    pub fn is_mid_sheet(&self) -> bool {
        self.like.mid_sheet
    }

    pub fn is_done(&self) -> bool {
        self.like.is_done()
    }

    /// The page of the file that comes next.
    pub fn page(&self) -> u64 {
        if self.like.state.is_some() { self.counters.page } else { 1 }
    }

    pub fn place(&self) -> Place {
        (self.like.copy, self.like.stage, self.page())
    }

    /// The page of a file that ends here, if one does.
    pub fn page_before(&self) -> Option<(FileCopy, u64)> {
        self.like.page_within()?;
        let page = self.counters.page.checked_sub(1).filter(|&page| page > 0)?;
        Some((self.like.copy, page))
    }
}
