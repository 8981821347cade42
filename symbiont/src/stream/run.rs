//! One unbroken run of one job's pages, from its composer to the device.

use std::collections::VecDeque;

use fanfold_devctl::Respeller;

use super::JobId;
use super::outbox::Outbox;
use super::printer_state::PrinterState;
use super::trail::{Mark, MarkKind};
use crate::collate::{Bookmark, Composer, FileCopy, Piece, ResumePoint};

const LEFT_OUT: &str = "graphics or printer commands were left out, since a terminal does not pass \
                        NUL, XON or XOFF; to print them, connect the printer to a port";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum RunKind {
    Pages,
    Alignment,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Course {
    ToTheEnd,
    /// It ends with the page that is being composed.
    Stopping,
    /// All of it is composed.
    Sealed,
}

/// `start <= boundary`, and every mark in `pending` ends after `boundary`.
pub(super) struct Run {
    pub job: JobId,
    pub kind: RunKind,
    /// The position of its first byte, and the printer as it was there.
    pub start: u64,
    pub printer_before: PrinterState,
    composer: Composer,
    /// For a link that drops NUL.
    pub respeller: Option<Box<Respeller>>,
    course: Course,
    first_sheet: u64,
    /// The last place between two pages that the device has reached, as a position and in the job.
    boundary: u64,
    passed: Bookmark,
    /// Bytes before this position are not to be taken back, as the printer's answer is counted on.
    pinned: u64,
    is_mid_page: bool,
    /// The pages that are composed and not yet taken whole.
    pending: VecDeque<Mark>,
}

impl Run {
    pub fn new(
        job: JobId,
        kind: RunKind,
        composer: Composer,
        start: u64,
        printer_before: PrinterState,
    ) -> Self {
        let passed = Bookmark::from(composer.point().clone());
        Self {
            job,
            kind,
            start,
            printer_before,
            composer,
            respeller: None,
            course: Course::ToTheEnd,
            first_sheet: passed.sheets(),
            boundary: start,
            passed,
            pinned: 0,
            is_mid_page: false,
            pending: VecDeque::new(),
        }
    }

    pub fn longest_sequence(&self) -> u64 {
        self.composer.longest_sequence()
    }

    pub fn rest(&mut self) {
        self.composer.rest();
        self.pending.shrink_to_fit();
    }

    pub fn notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.composer.notices)
    }

    pub fn is_sealed(&self) -> bool {
        self.course == Course::Sealed
    }

    pub fn is_stopping(&self) -> bool {
        self.course == Course::Stopping
    }

    /// Whether the device has taken all of it.
    pub fn is_over(&self) -> bool {
        self.is_sealed() && self.pending.is_empty()
    }

    /// Whether what is composed ends within a page.
    pub fn is_mid_page(&self) -> bool {
        self.is_mid_page
    }

    /// The page of a file that the device has taken part of.
    pub fn page_under_way(&self, outbox: &Outbox) -> Option<(FileCopy, u64)> {
        if outbox.taken() <= self.boundary {
            return None;
        }
        match self.pending.front() {
            Some(mark) if mark.kind == MarkKind::Page => mark.bookmark.as_ref()?.page_before(),
            Some(_) => None,
            None => {
                let top = self.composer.point();
                Some((top.copy, top.page_within()?)).filter(|_| self.is_mid_page)
            }
        }
    }

    /// What asks the printer about a page.
    pub fn query(&self) -> &'static [u8] {
        self.composer.query()
    }

    /// Whether none of it has reached the device, or must.
    pub fn is_untouched(&self, outbox: &Outbox) -> bool {
        outbox.taken().max(self.pinned) <= self.start
    }

    pub fn pending(&self) -> impl Iterator<Item = &Mark> {
        self.pending.iter()
    }

    /// The sheets that it has composed.
    pub fn sheets(&self) -> u64 {
        self.composer.point().sheets - self.first_sheet
    }

    /// Composes a bounded piece. `page_end` goes after each page.
    pub fn compose(&mut self, outbox: &mut Outbox, page_end: &[u8]) -> Piece {
        let before = outbox.composed();
        let piece = self.compose_for_link(outbox.end());
        self.is_mid_page |= outbox.composed() > before;
        if piece == Piece::Page {
            outbox.end().extend_from_slice(page_end);
            self.is_mid_page = false;
            self.mark(MarkKind::Page, outbox, self.last_end().moved_to(self.composer.point()));
        }
        piece
    }

    fn compose_for_link(&mut self, out: &mut Vec<u8>) -> Piece {
        let Some(respeller) = &mut self.respeller else { return self.composer.compose(out) };
        let mut composed = Vec::new();
        let piece = self.composer.compose(&mut composed);
        let had_left_out = respeller.has_left_out();
        respeller.respell(&composed, out);
        if respeller.has_left_out() && !had_left_out {
            self.composer.notices.push(LEFT_OUT.into());
        }
        piece
    }

    /// Bytes that are none of the job's have been added between two pages.
    pub fn interjected(&mut self, outbox: &Outbox) {
        self.pinned = outbox.composed();
        match self.pending.back_mut() {
            Some(last) => last.end = self.pinned,
            None => self.boundary = self.pinned,
        }
    }

    /// Has it end with the page that is being sent. True if that is composed already, and what
    /// followed it has been dropped: it must then be sealed.
    pub fn stop_after_page(&mut self, outbox: &mut Outbox) -> bool {
        let reached = outbox.taken().max(self.pinned);
        let sending = self.pending.iter().position(|mark| mark.end >= reached);
        let (kept, end) = match sending {
            _ if self.course == Course::Stopping => return false,
            _ if reached <= self.boundary && reached > self.start => (0, self.boundary),
            Some(index) if self.pending[index].kind == MarkKind::Page => {
                (index + 1, self.pending[index].end)
            }
            _ => {
                if self.course == Course::ToTheEnd {
                    self.course = Course::Stopping;
                }
                return false;
            }
        };
        let drops_a_page = self.pending.iter().skip(kept).any(|mark| mark.kind == MarkKind::Page);
        if self.is_sealed() && !drops_a_page {
            return false;
        }
        self.pending.truncate(kept);
        outbox.cut(end);
        self.course = Course::Stopping;
        true
    }

    /// Ends it where it has been composed to, and gives that place.
    pub fn seal(&mut self, outbox: &mut Outbox, last: Piece) -> ResumePoint {
        let goal = match last {
            Piece::End => self.composer.point().clone(),
            _ => self.last_end().point(),
        };
        self.composer.close(outbox.end());
        self.course = Course::Sealed;
        self.is_mid_page = false;
        self.mark(MarkKind::Closing, outbox, self.last_end().moved_to(&goal));
        goal
    }

    /// Notes the operator's move, which comes after all that is composed.
    pub fn moved(&mut self, mark: Mark) {
        self.pending.push_back(mark);
    }

    /// The last place between two pages that has been composed.
    fn last_end(&self) -> &Bookmark {
        self.pending.back().and_then(|mark| mark.bookmark.as_ref()).unwrap_or(&self.passed)
    }

    fn mark(&mut self, kind: MarkKind, outbox: &Outbox, end: Bookmark) {
        let end = (self.kind == RunKind::Pages).then_some(end);
        self.pending.push_back(Mark::new(self.job, kind, outbox.composed(), end));
    }

    /// Whether the next mark is the end of a page that the device has taken all of.
    pub fn has_page_to_pass(&self, outbox: &Outbox) -> bool {
        let next = self.pending.front();
        next.is_some_and(|mark| mark.kind == MarkKind::Page && mark.end <= outbox.taken())
    }

    /// The next mark that the device has taken all of.
    pub fn pass(&mut self, outbox: &Outbox) -> Option<Mark> {
        let mark = self.pending.pop_front_if(|mark| mark.end <= outbox.taken())?;
        self.boundary = self.boundary.max(mark.end);
        if let Some(end) = &mark.bookmark {
            self.passed.clone_from(end);
        }
        Some(mark)
    }
}
