//! One unbroken run of pages over one link: what is composed, sent, gone and confirmed.

use std::collections::VecDeque;

use super::Time;
use super::proof::{Progress, Proof, Verdict};
use crate::task::{Composer, Piece, ResumePoint};

/// Pages that a printer which reports them may have unconfirmed: one printing and one waiting.
const PAGES_IN_FLIGHT: usize = 2;
/// Past this many marks, pages share them, so that tiny pages in a large buffer cost no more
/// memory. A shared mark spans at most this fraction of the buffer, unless it is a capture's.
const MANY_MARKS: usize = 1024;
/// The most that is sent to find out whether a printer takes data.
const MAX_PADDING: u64 = 1 << 20;
/// Steps of the composer between two looks at the operator's orders.
const STEPS_PER_TURN: usize = 256;

/// How a run is paced.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    /// All that can sit between the host and the paper.
    pub buffer: u64,
    pub capture: bool,
    pub block: usize,
    pub record_blocking: bool,
}

/// The end of a page, or of a few small ones.
pub(super) struct Mark {
    first_end: u64,
    end: u64,
    pub point: ResumePoint,
}

/// Positions count bytes from the run's start, and
/// `confirmed <= taken <= composed()` and `left <= taken`.
pub(super) struct Run {
    composer: Composer,
    rules: Rules,
    pub proof: Option<Proof>,
    /// What follows each page.
    query: &'static [u8],
    /// The last page composed still lacks its query, and nothing may follow until it has it.
    owes_query: bool,
    /// `outbox[cursor..]` is composed and not taken.
    outbox: Vec<u8>,
    cursor: usize,
    /// Accepted by the device.
    pub taken: u64,
    /// Gone from the host.
    pub left: u64,
    /// The end of the last confirmed page.
    confirmed: u64,
    /// The pages that are composed and not confirmed.
    marks: VecDeque<Mark>,
    /// The place after the last confirmed page.
    base: ResumePoint,
    /// `base.sheets` when the run began.
    first_sheet: u64,
    /// The run ends with the page that is being composed.
    stopping: bool,
    /// Where the run ends, once all of it is composed.
    pub goal: Option<ResumePoint>,
}

impl Run {
    /// `outbox` is what goes before the composer's first byte.
    pub fn new(
        composer: Composer,
        rules: Rules,
        outbox: Vec<u8>,
        query: &'static [u8],
        proof: Option<Proof>,
    ) -> Self {
        let base = composer.point().clone();
        Self {
            composer,
            rules,
            proof,
            query,
            owes_query: false,
            outbox,
            cursor: 0,
            taken: 0,
            left: 0,
            confirmed: 0,
            marks: VecDeque::new(),
            first_sheet: base.sheets,
            base,
            stopping: false,
            goal: None,
        }
    }

    fn composed(&self) -> u64 {
        self.taken + (self.outbox.len() - self.cursor) as u64
    }

    pub fn longest_sequence(&self) -> u64 {
        self.composer.longest_sequence()
    }

    pub fn notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.composer.notices)
    }

    /// The place after the last page that the device has taken whole.
    pub fn sent(&self) -> &ResumePoint {
        let sent = self.marks.partition_point(|mark| mark.end <= self.taken);
        sent.checked_sub(1).map_or(&self.base, |last| &self.marks[last].point)
    }

    pub fn unconfirmed_bytes(&self) -> u64 {
        self.left.saturating_sub(self.confirmed)
    }

    /// Whether only the printer's word confirms a page.
    pub fn is_by_reply(&self) -> bool {
        self.proof.as_ref().is_some_and(|proof| !proof.is_silent())
    }

    fn is_strict(&self) -> bool {
        self.proof.as_ref().is_some_and(|proof| !proof.doubting)
    }

    /// Whether there is nothing left to send, or to hear, before the link is ended.
    pub fn is_over(&self) -> bool {
        let owed = self.proof.as_ref().is_some_and(Proof::is_waiting) || !self.marks.is_empty();
        self.goal.is_some() && self.taken == self.composed() && !(self.is_by_reply() && owed)
    }

    /// How far sending may go before the page that ends at `first_end` is confirmed and stored.
    fn reach(&self, first_end: u64) -> u64 {
        first_end.saturating_add(self.rules.buffer.saturating_mul(2))
    }

    /// The position that sending may not pass. `stored` is the checkpoint's say in it.
    pub fn limit(&self, stored: Option<u64>) -> u64 {
        let hoarding = self.rules.capture && self.left < self.taken;
        let insisting = self.proof.as_ref().is_some_and(|proof| proof.insisting && proof.asks());
        let oldest = self.marks.front().filter(|_| !hoarding && !insisting);
        let window = oldest.map(|mark| self.reach(mark.first_end).max(mark.end));
        stored.into_iter().chain(window).min().unwrap_or(u64::MAX)
    }

    /// Composes up to a block ahead of the device. False if that was broken off to be fair to
    /// orders, and more can be done at once.
    pub fn fill(&mut self, stored: Option<u64>) -> bool {
        for _ in 0..STEPS_PER_TURN {
            self.ask();
            let composed = self.composed();
            let enough =
                composed - self.taken >= self.rules.block as u64 || composed > self.limit(stored);
            if self.goal.is_some() || enough || self.is_held() {
                return true;
            }
            self.outbox.drain(..self.cursor);
            self.cursor = 0;
            match self.composer.compose(&mut self.outbox) {
                Piece::More => {}
                Piece::Page => self.end_page(),
                Piece::End if self.stopping => self.seal(self.last_point()),
                Piece::End => self.seal(self.composer.point().clone()),
            }
        }
        false
    }

    fn is_held(&self) -> bool {
        let Some(proof) = self.proof.as_ref().filter(|proof| !proof.doubting) else { return false };
        if proof.asks() {
            self.owes_query || proof.holds_back_text()
        } else {
            self.marks.len() >= PAGES_IN_FLIGHT
        }
    }

    fn end_page(&mut self) {
        if self.proof.is_none() {
            self.outbox.extend_from_slice(self.query);
        }
        self.owes_query = self.is_strict();
        let (end, point) = (self.composed(), self.composer.point().clone());
        let crowded = self.marks.len() >= MANY_MARKS;
        let grain = self.rules.buffer / MANY_MARKS as u64;
        match self.marks.back_mut().filter(|_| crowded) {
            Some(last)
                if self.rules.capture
                    || (last.end > self.taken && end - last.first_end < grain) =>
            {
                (last.end, last.point) = (end, point);
            }
            _ => self.marks.push_back(Mark { first_end: end, end, point }),
        }
        if self.stopping {
            self.seal(self.last_point());
        }
    }

    /// Puts the next question to the printer, if it is time to.
    fn ask(&mut self) {
        let composed = self.composed();
        let Some(proof) = &mut self.proof else { return };
        if !proof.asks() {
            if let (false, Some(oldest)) = (proof.is_waiting(), self.marks.front()) {
                proof.expect(oldest.end, 0);
            }
            return;
        }
        // A short job that vanishes into the buffer shows nothing. Returns take room and no paper.
        let padding = proof.shortfall(composed);
        if self.goal.is_some() && (1..=MAX_PADDING).contains(&padding) {
            self.outbox.resize(self.outbox.len() + padding as usize, b'\r');
            return;
        }
        let between_pages = self.owes_query || self.goal.is_some() || proof.holds_back_text();
        if proof.insisting && between_pages && self.taken == composed {
            proof.ask_again(&mut self.outbox);
        }
        // After a spell of doubt, the query at the run's end may stand for many pages.
        let last = self.marks.back_mut().filter(|_| self.owes_query || self.goal.is_some());
        if let (false, Some(last)) = (proof.is_waiting(), last) {
            self.outbox.extend_from_slice(self.query);
            last.end = composed + self.query.len() as u64;
            proof.expect(last.end, 1);
            self.owes_query = false;
        }
        self.owes_query &= !proof.doubting;
    }

    fn last_point(&self) -> ResumePoint {
        self.marks.back().map_or(&self.base, |mark| &mark.point).clone()
    }

    fn seal(&mut self, goal: ResumePoint) {
        self.composer.close(&mut self.outbox);
        self.goal = Some(goal);
    }

    /// Ends the run with the page that is being sent.
    pub fn stop_after_page(&mut self) {
        if std::mem::replace(&mut self.stopping, true) {
            return;
        }
        let sending = self.marks.iter().position(|mark| mark.end >= self.taken);
        let (kept, end) = match sending {
            _ if self.confirmed > 0 && self.confirmed >= self.taken => (0, self.confirmed),
            Some(index) => (index + 1, self.marks[index].end),
            None => {
                self.goal = self.goal.take().map(|_| self.last_point());
                return;
            }
        };
        // A query that is out, or asked again, must stay.
        let asking = self.proof.as_ref().is_some_and(|proof| proof.asks() && proof.is_overdue());
        let end = if asking && self.owes_query && kept == self.marks.len() {
            self.composed()
        } else {
            end
        };
        self.owes_query &= kept == self.marks.len();
        self.marks.truncate(kept);
        self.outbox.truncate(self.cursor + (end - self.taken) as usize);
        self.seal(self.last_point());
    }

    /// The next write.
    pub fn block(&self, stored: Option<u64>) -> &[u8] {
        let room = self.limit(stored).saturating_sub(self.taken).min(self.rules.block as u64);
        let unsent = &self.outbox[self.cursor..];
        let block = &unsent[..unsent.len().min(room as usize)];
        if self.rules.record_blocking {
            return block;
        }
        memchr::memchr2(b'\n', 0x0c, block).map_or(block, |end| &block[..=end])
    }

    pub fn took(&mut self, count: usize) {
        let count = count.min(self.outbox.len() - self.cursor);
        self.cursor += count;
        self.taken += count as u64;
    }

    pub fn tick(&mut self, stalled: bool, now: Time) -> Option<Verdict> {
        let exhausted = self.goal.is_some() && self.left == self.composed();
        self.proof.as_mut()?.tick(Progress { left: self.left, exhausted, stalled }, now)
    }

    /// Takes off the oldest page if it is confirmed, by `verdict` or by the bytes that have
    /// followed it. With it comes the limit on sending until it is stored.
    pub fn confirm(&mut self, verdict: Option<Verdict>) -> Option<(&ResumePoint, u64)> {
        let mark = self.marks.front()?;
        let behind = if self.rules.capture { 0 } else { self.rules.buffer };
        let confirmed = match verdict {
            Some(Verdict::Through(position)) => mark.end <= position,
            Some(Verdict::Pages(count)) => {
                mark.end <= self.taken && mark.point.sheets - self.first_sheet <= count
            }
            _ => !self.is_by_reply() && self.left >= mark.end.saturating_add(behind),
        };
        let mark = self.marks.pop_front_if(|_| confirmed)?;
        self.confirmed = mark.end;
        self.base = mark.point;
        Some((&self.base, self.reach(mark.first_end)))
    }
}
