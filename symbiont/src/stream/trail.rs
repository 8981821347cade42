//! The pages that have been sent and are not yet known to be printed, of all jobs, in order.

use std::collections::VecDeque;

use super::JobId;
use crate::collate::{Bookmark, ResumePoint};

/// Past this many marks, small pages share them, so that tiny pages in a long way cost little
/// memory. A shared mark spans at most this fraction of all that is in doubt.
const MANY_MARKS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MarkKind {
    /// The end of a page, or of a few small ones.
    Page,
    /// The end of a run, with all that follows its last page.
    Closing,
    /// The operator has moved the job. It stands for no bytes.
    Move,
}

#[derive(Debug)]
pub(super) struct Mark {
    pub job: JobId,
    pub kind: MarkKind,
    /// The positions at which its first page and its last end.
    pub first_end: u64,
    pub end: u64,
    /// The pages that the stream had sent up to here.
    pages_sent: u64,
    /// Where the job goes on once all up to here is printed. Alignment pages are no progress.
    pub bookmark: Option<Bookmark>,
}

impl Mark {
    pub fn new(job: JobId, kind: MarkKind, end: u64, bookmark: Option<Bookmark>) -> Self {
        Self { job, kind, first_end: end, end, pages_sent: 0, bookmark }
    }

    pub fn point(&self) -> Option<ResumePoint> {
        self.bookmark.as_ref().map(Bookmark::point)
    }
}

/// Marks in the order of their positions.
#[derive(Default)]
pub(super) struct Trail {
    marks: VecDeque<Mark>,
    pages_sent: u64,
}

impl Trail {
    pub fn push(&mut self, mut mark: Mark) {
        self.pages_sent += u64::from(mark.kind == MarkKind::Page);
        mark.pages_sent = self.pages_sent;
        let span = self.marks.front().map_or(0, |oldest| mark.end - oldest.first_end);
        let crowded = self.marks.len() >= MANY_MARKS && mark.kind == MarkKind::Page;
        let shared = self.marks.back_mut().filter(|last| {
            crowded
                && (last.job, last.kind) == (mark.job, mark.kind)
                && mark.end - last.first_end < span * 2 / MANY_MARKS as u64
        });
        match shared {
            Some(last) => *last = Mark { first_end: last.first_end, ..mark },
            None => {
                // To double the room would waste half of it, for each of thousands of printers.
                if self.marks.len() == self.marks.capacity() {
                    self.marks.reserve_exact(self.marks.len() / 8 + 4);
                }
                self.marks.push_back(mark);
            }
        }
    }

    /// The pages that have been sent since `mark`.
    pub fn sheets_after(&self, mark: &Mark) -> u64 {
        self.pages_sent - mark.pages_sent
    }

    /// About how many pages it has.
    pub fn sheets(&self) -> u64 {
        self.pages().next().map_or(0, |oldest| self.sheets_after(oldest) + 1)
    }

    pub fn is_empty(&self) -> bool {
        self.marks.is_empty()
    }

    pub fn marks(&self) -> impl DoubleEndedIterator<Item = &Mark> {
        self.marks.iter()
    }

    pub fn of(&self, job: JobId) -> impl DoubleEndedIterator<Item = &Mark> {
        self.marks().filter(move |mark| mark.job == job)
    }

    pub fn has(&self, job: JobId) -> bool {
        // The jobs that are asked about are mostly at one end or the other.
        self.marks.back().is_some_and(|mark| mark.job == job) || self.of(job).next().is_some()
    }

    pub fn pages(&self) -> impl Iterator<Item = &Mark> {
        self.marks().filter(|mark| mark.kind == MarkKind::Page)
    }

    pub fn pop(&mut self) -> Option<Mark> {
        self.marks.pop_front()
    }

    /// Forgets the pages after position `start`, which never arrived.
    pub fn take_back(&mut self, start: u64) {
        self.marks.retain(|mark| mark.end <= start || mark.kind == MarkKind::Move);
    }

    pub fn remove(&mut self, job: JobId) {
        self.marks.retain(|mark| mark.job != job);
    }

    pub fn hand_over(&mut self, from: JobId, to: JobId) {
        for mark in self.marks.iter_mut().filter(|mark| mark.job == from) {
            mark.job = to;
        }
    }

    pub fn clear(&mut self) {
        self.marks.clear();
    }
}
