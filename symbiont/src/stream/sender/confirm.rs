//! Which pages are on paper: by the printer's word, by the bytes that have followed them, or, once
//! the link has ended cleanly, by the time that has passed with no fault.

use fanfold_drivers::DeviceError;

use super::Sender;
use super::connection::{Caution, HalfClosing, Stage, Use};
use super::line::LISTEN;
use crate::stream::docket::Fate;
use crate::stream::proof::{Progress, Proof, Reputation, Trust, Verdict};
use crate::stream::trail::{Mark, MarkKind};
use crate::stream::{Pause, Time};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Evidence {
    Confirmed,
    Assumed,
}

impl Sender {
    pub(super) fn left(&mut self, count: u64, now: Time) {
        let count = self.outbox.gone(count);
        let Some(connection) = self.connection.as_mut().filter(|_| count > 0) else { return };
        connection.last_moved = now;
        // A server that is hanging up may still read for a moment.
        if connection.half_closed_at.is_some_and(|at| now >= at + LISTEN) {
            self.dialler.half_closing = HalfClosing::Known;
        }
        self.stalls.forget_xoff();
        self.print_time.sent(count, self.outbox.left());
        self.way.moved(self.outbox.left(), now);
    }

    pub(super) fn hear(&mut self, bytes: &[u8], now: Time) {
        tracing::trace!(reply = %bytes.escape_ascii(), "the printer says");
        let Some(connection) = &mut self.connection else { return };
        connection.hear(bytes);
        let Some(proof) = &mut connection.proof else { return };
        for verdict in proof.hear(bytes, self.outbox.taken(), now) {
            self.judge(Some(verdict), now);
        }
    }

    pub(super) fn tick_proof(&mut self, now: Time) {
        let oldest_page = self.trail.pages().next().map_or(0, |mark| mark.first_end);
        let progress = Progress {
            outbox: &self.outbox,
            way: &self.way,
            is_stalled: self.stalls.present().is_some(),
            page_time: self.print_time.rated(oldest_page.saturating_sub(self.settled)),
        };
        let Some(proof) = self.connection.as_mut().and_then(|it| it.proof.as_mut()) else { return };
        let verdict = proof.tick(progress, now);
        self.judge(verdict, now);
    }

    fn judge(&mut self, verdict: Option<Verdict>, now: Time) {
        if let Some(reputation) = self.proof().map(Proof::reputation) {
            self.learn(reputation);
        }
        let through = match verdict {
            None => return,
            Some(Verdict::Through(through)) => through,
            Some(Verdict::Short { through, printed, sent }) => {
                let oldest = self.trail.marks().next().map(|mark| mark.job);
                if let Some(id) = oldest {
                    let words =
                        format!("the printer counts {printed} pages where {sent} were sent");
                    self.say(id, format!("{}: {words}; check the paper", self.settings.device));
                }
                self.take_off(through, Evidence::Assumed);
                through
            }
            Some(Verdict::Lost) => {
                let device = &self.settings.device;
                let cause = format!("{device}: the printer has lost some of what it was sent");
                return self.failed(&DeviceError::passing(cause), now);
            }
        };
        self.lift_xoff();
        self.take_off(through, Evidence::Confirmed);
        self.print_time.proved(through.min(self.outbox.left()), self.outbox.left());
    }

    pub(super) fn learn(&mut self, reputation: Reputation) {
        let before = std::mem::replace(&mut self.reputation, reputation).trust;
        let has_fallen_silent = before != Trust::Silent && reputation.trust == Trust::Silent;
        if let Some(index) = self.current().filter(|_| has_fallen_silent) {
            let notice = format!(
                "{}: the printer takes data but does not answer, so its pages are counted as a \
                 mute printer's until it does; check the cable's return line",
                self.settings.device
            );
            self.say(self.jobs[index].id, notice);
        }
    }

    /// The printer has shown that it takes data.
    pub(super) fn lift_xoff(&mut self) {
        self.pause.take_if(|pause| *pause == Pause::Xoff);
    }

    /// Takes off the marks that enough bytes have followed, and those that stand for no page.
    pub(super) fn confirm(&mut self) {
        let counts_bytes = self.proof().is_none_or(Proof::counts_bytes);
        let printed = match self.outbox.left() {
            left if self.link.capture => left,
            _ if counts_bytes => self.way.printed(),
            _ => 0,
        };
        if printed > 0 {
            self.print_time.proved(printed, self.outbox.left());
        }
        self.take_off(printed, Evidence::Confirmed);
    }

    /// Whether a run's end may be taken off, once its pages have been. Its job must not end while
    /// the link is still being ended for it, since that may be the end of the program.
    fn is_closed(&self, mark: &Mark) -> bool {
        let is_followed = !self.link.capture && self.run_began_after(mark);
        mark.end <= self.finished || (is_followed && mark.end <= self.outbox.left())
    }

    fn run_began_after(&self, mark: &Mark) -> bool {
        self.last_run >= mark.end && self.outbox.taken() > self.last_run
    }

    pub(super) fn take_off(&mut self, through: u64, evidence: Evidence) {
        loop {
            let is_printed = self.trail.marks().next().is_some_and(|mark| match mark.kind {
                MarkKind::Page => mark.end <= through,
                MarkKind::Closing => self.is_closed(mark),
                MarkKind::Move => true,
            });
            let Some(mark) = is_printed.then(|| self.trail.pop()).flatten() else { return };
            if mark.kind == MarkKind::Page && evidence == Evidence::Confirmed {
                self.overrule_silent_agent();
            }
            self.settled = self.settled.max(mark.end);
            self.print_time.proved_sheets(self.trail.sheets_after(&mark));
            if !self.leave_to_next_page(&mark, through) {
                self.credit(mark, evidence);
            }
        }
    }

    /// A capture confirms dozens of pages at once, and to credit the last of them does for all.
    /// True if `mark` is one of the others.
    fn leave_to_next_page(&mut self, mark: &Mark, through: u64) -> bool {
        let is_page = |it: &Mark| {
            it.kind == MarkKind::Page
                && it.job == mark.job
                && it.bookmark.is_some()
                && it.end <= through
        };
        if !(self.link.capture && is_page(mark) && self.trail.marks().next().is_some_and(is_page)) {
            return false;
        }
        let limit = self.limit_until_stored(mark);
        match (self.job_mut(mark.job), &mark.bookmark) {
            (Some(job), Some(end)) if !job.repeats.has_reached(end.place()) => {
                job.storing.confirmed(limit);
                true
            }
            _ => false,
        }
    }

    fn limit_until_stored(&self, mark: &Mark) -> u64 {
        self.reach(mark.first_end).max(self.outbox.taken())
    }

    fn credit(&mut self, mark: Mark, evidence: Evidence) {
        let limit = self.limit_until_stored(&mark);
        let Some(point) = mark.point() else { return };
        if let Some(old) = self.left_behind.iter_mut().find(|old| old.id == mark.job) {
            if evidence == Evidence::Assumed {
                old.assumed += point.sheets.saturating_sub(old.confirmed.sheets);
            }
            if !point.is_done() {
                old.confirmed = point;
            }
            return;
        }
        let Some(index) = self.index_of(mark.job) else { return };
        let job = &mut self.jobs[index];
        if job.fate == Fate::Stopping && point.is_done() {
            // It goes on from its last page, since it may be given more copies.
            return;
        }
        tracing::trace!(pages = point.sheets, "confirmed");
        // Sheets that modules print come again on each attempt, and are no progress.
        if point.place() != job.confirmed.place() {
            job.breaks = 0;
            self.dialler.made_progress();
        }
        if evidence == Evidence::Assumed {
            job.assumed_from.get_or_insert_with(|| job.confirmed.clone().into());
            job.assumed += point.sheets.saturating_sub(job.confirmed.sheets);
        }
        if mark.kind != MarkKind::Move {
            job.repeats.confirm(&job.confirmed, &point);
        }
        job.restart &= mark.kind == MarkKind::Move;
        job.landmarks.note(&point);
        job.confirmed = point;
        job.storing.confirmed(limit);
        job.has_news = true;
    }

    /// The end of the oldest run, if the link has ended cleanly since.
    fn oldest_finished_run(&self) -> Option<&Mark> {
        let mut finished = self.trail.marks().take_while(|mark| mark.end <= self.finished);
        finished.find(|mark| mark.kind == MarkKind::Closing && !self.awaits_agent(mark.end))
    }

    /// When the oldest run will have had time to print.
    pub(super) fn assume_at(&self) -> Option<Time> {
        let mark = self.oldest_finished_run().filter(|mark| self.remote.allow_for_time(mark))?;
        self.print_time.until_all_but(self.outbox.left() - mark.end, self.trail.sheets_after(mark))
    }

    /// Runs are assumed whole, so that an unseen stop costs no page if a seen fault follows it.
    pub(super) fn assume(&mut self, now: Time) {
        while let (Some(end), Some(at)) =
            (self.oldest_finished_run().map(|mark| mark.end), self.assume_at())
            && now >= at
        {
            self.assume_through(end);
        }
    }

    /// Time counts only while nothing says that the printer may be standing still.
    pub(super) fn set_print_clock(&mut self) {
        let line_is_in_doubt = self.connection.as_ref().is_some_and(|connection| {
            let is_finishing = matches!(connection.stage, Stage::Finishing { .. });
            (is_finishing && connection.has_text && self.is_dialled() && !self.remote.is_used)
                || connection.used_for == Use::Knock
        });
        let may_stand_still = self.stalls.present().is_some()
            || self.proof().and_then(Proof::stall).is_some()
            || self.agent_stall().is_some()
            || self.way.is_full()
            || line_is_in_doubt
            || self.remote.are_troubled()
            || self.dialler.caution != Caution::None
            || self.dialler.down.as_ref().is_some_and(|down| down.is_busy);
        if may_stand_still { self.print_time.halt() } else { self.print_time.go_on() }
    }
}
