//! Beginning each job's runs, and composing a little ahead of the device.

use std::sync::Arc;

use fanfold_drivers::Parting;

use fanfold_devctl::Respeller;

use super::Sender;
use super::connection::Use;
use crate::collate::{Composer, Opening, Piece, Plan, ResumePoint};
use crate::stream::docket::{Docket, Fate};
use crate::stream::printer_state::PaperPlace;
use crate::stream::proof::{Proof, Trust};
use crate::stream::run::{Run, RunKind};
use crate::stream::trail::MarkKind;
use crate::stream::{Pause, Time};

/// Steps of the composer between two looks at the operator's orders.
const STEPS_PER_TURN: usize = 256;
/// How much of a page is composed at once when a run is to stop, so that its end is known.
const MAX_PAGE_TAIL: u64 = 32 * 1024;

impl Sender {
    /// The job whose run is next, unless the operator is waited for.
    pub(super) fn job_to_send(&self) -> Option<usize> {
        let index = self.jobs.iter().position(Docket::has_more)?;
        let job = &self.jobs[index];
        let may_go = match self.pause {
            _ if self.printer.paper == PaperPlace::OutOfRegister => false,
            None => job.owed_pause.is_none(),
            Some(Pause::Xoff) => false,
            Some(_) => job.trial.is_some() || !job.is_live(),
        };
        may_go.then_some(index)
    }

    /// How far sending may go before the page that ends at `end` is confirmed and stored.
    pub(super) fn reach(&self, end: u64) -> u64 {
        end.saturating_add(self.way.least_size().saturating_mul(2))
    }

    /// The position that sending may not pass.
    pub(super) fn limit(&self) -> u64 {
        let stored = self.jobs.iter().filter(|job| job.is_live());
        let stored = stored.filter_map(|job| job.storing.limit());
        // A way of unknown size must be filled, and a capture may keep all until it is finished.
        let is_bounded = self.way.known_size().is_some()
            && !self.proof().is_some_and(Proof::is_pressing)
            && !(self.link.capture && self.outbox.left() < self.outbox.taken());
        let pending = self.run.iter().flat_map(Run::pending);
        let oldest = self.trail.marks().chain(pending).find(|mark| mark.kind == MarkKind::Page);
        let window = oldest
            .filter(|_| is_bounded)
            .map(|mark| self.reach(mark.first_end).max(mark.end).max(self.asked_to));
        stored.chain(window).min().unwrap_or(u64::MAX)
    }

    /// Composes a little ahead of the device.
    pub(super) fn compose(&mut self, now: Time) {
        let (mut steps, start) = (0..STEPS_PER_TURN, self.outbox.composed());
        while self.compose_step(now) {
            if steps.next().is_none() {
                self.has_more_to_compose = true;
                break;
            }
        }
        if self.way.is_full() && self.outbox.composed() > start {
            self.rest();
        }
        self.take_notices();
        // What has just been composed may start a wait, though none can have run out yet.
        self.tick_proof(now);
    }

    /// False if there is nothing to do until something happens.
    fn compose_step(&mut self, now: Time) -> bool {
        self.pass_marks();
        if !self.run.as_ref().is_some_and(Run::is_mid_page) {
            self.interject();
            if self.proof().is_some_and(Proof::holds_back) {
                return false;
            }
        }
        let Some(run) = &self.run else { return !self.awaits_counter(now) && self.begin_run() };
        let has_enough = if run.is_stopping() {
            self.outbox.waiting() >= MAX_PAGE_TAIL
        } else {
            self.outbox.waiting() >= self.lead() as u64
                || (self.outbox.waiting() > 0 && self.outbox.composed() > self.limit())
        };
        if run.is_sealed() || has_enough {
            return false;
        }
        self.compose_piece();
        true
    }

    fn compose_piece(&mut self) {
        let (Some(run), Some(connection)) = (&mut self.run, &mut self.connection) else { return };
        // A capture gets the very bytes that a printer would.
        let is_captured = connection.used_for == Use::Asked && self.link.capture;
        let page_end = if is_captured { run.query() } else { &[] };
        let start = self.outbox.composed();
        let piece = run.compose(&mut self.outbox, page_end);
        let was_in_doubt = self.miscount.is_after(self.settled);
        self.miscount.follow(self.outbox.since(start), self.outbox.composed());
        if let Some(proof) = &mut connection.proof {
            proof.composed(self.outbox.since(start));
        }
        let is_longer = run.longest_sequence() > self.longest_sequence;
        if is_longer {
            self.longest_sequence = run.longest_sequence().saturating_mul(2);
        }
        // A sender that takes over from this one must know of either.
        if is_longer || (self.miscount.is_after(self.settled) && !was_in_doubt) {
            for job in self.jobs.iter_mut().filter(|job| job.stored.is_some()) {
                job.storing.demand();
            }
        }
        if let (Piece::Page, Some(proof)) = (piece, &mut connection.proof) {
            proof.page_ended(run.sheets(), self.outbox.composed());
        }
        if piece == Piece::End || (piece == Piece::Page && run.is_stopping()) {
            self.seal(piece);
        }
    }

    fn interject(&mut self) {
        let Some(proof) = self.connection.as_mut().and_then(|it| it.proof.as_mut()) else { return };
        if proof.interject(&mut self.outbox, &self.way) {
            self.asked_to = self.outbox.composed();
            if proof.trust() == Trust::Untried {
                self.print_time.end_spell();
            }
            if let Some(run) = &mut self.run {
                run.interjected(&self.outbox);
            }
        }
    }

    fn take_notices(&mut self) {
        let Some(run) = &mut self.run else { return };
        let (id, notices) = (run.job, run.notices());
        for notice in notices {
            self.say(id, notice);
        }
    }

    /// Puts what the device has taken whole on the trail.
    pub(super) fn pass_marks(&mut self) {
        while let Some(mark) = self.run.as_mut().and_then(|run| run.pass(&self.outbox)) {
            self.count_sheets(&mark);
            let is_overtaken = mark.kind == MarkKind::Page
                && self.run.as_ref().is_some_and(|run| run.has_page_to_pass(&self.outbox));
            match (self.job_mut(mark.job), &mark.bookmark) {
                (Some(job), Some(end)) if is_overtaken => job.sent.sheets = end.sheets(),
                (Some(job), Some(end)) => job.sent = end.point(),
                _ => {}
            }
            if mark.kind == MarkKind::Page {
                self.print_time.sent_sheet();
            }
            self.trail.push(mark);
        }
        if self.run.as_ref().is_some_and(Run::is_over) {
            self.take_notices();
            self.run = None;
        }
    }

    pub(super) fn took(&mut self, count: usize) {
        if let Some(connection) = &mut self.connection {
            connection.send(self.outbox.offer(count as u64));
        }
        self.outbox.took(count);
        let begun = self.run.as_ref().filter(|run| self.outbox.taken() > run.start);
        if let (Some(id), Some(connection)) = (begun.map(|run| run.job), &mut self.connection) {
            connection.has_text = true;
            if let Some(job) = self.job_mut(id) {
                job.begun = true;
                job.lost = None;
            }
        }
        self.pass_marks();
    }

    /// Begins the next job's run, if it can go on this connection.
    fn begin_run(&mut self) -> bool {
        let (Some(index), Some(connection)) = (self.job_to_send(), &self.connection) else {
            return false;
        };
        let id = self.jobs[index].id;
        // A server may take each connection for a document, so jobs share one only with cause.
        let may_share = connection.last_job.is_none_or(|last| last == id && !self.remote.is_used)
            || self.link.parting == Parting::Lingers
            || self.proof().is_some_and(|proof| proof.trust() != Trust::Silent);
        if !connection.carries_jobs() || !may_share {
            return false;
        } else if connection.used_for != self.use_for(index) {
            let can_change = !self.awaits_reply() && self.outbox.waiting() == 0;
            if can_change {
                self.open_for(index);
            }
            return can_change;
        }
        self.start_composer(index);
        true
    }

    fn start_composer(&mut self, index: usize) {
        let (token, read_size, printer_before) =
            (self.next_token(), self.read_size(), self.printer);
        let job = &mut self.jobs[index];
        let trial = job.trial.take();
        let mut opening = Opening {
            restart: job.restart && trial.is_none() && !self.trail.has(job.id),
            trial: trial.as_deref().map(|&(_, pages, purpose)| (pages, purpose)),
            token,
            read_size,
            ..self.printer.open()
        };
        let mut from = trial.as_deref().map_or(&job.next, |(point, ..)| point).clone();
        if job.fate == Fate::Aborted {
            // The job's own reset stage comes in its usual place.
            opening = Opening { aborted: true, reset: false, restart: false, ..opening };
            from = from.aborted();
        }
        opening.form_feed |= job.fate == Fate::RunOut;
        tracing::debug!(page = job.page_of(&from), form_feed = opening.form_feed, "sending");
        let kind = if trial.is_some() { RunKind::Alignment } else { RunKind::Pages };
        let is_fed_by_hand = job.is_fed_by_hand()
            && kind == RunKind::Pages
            && has_two_pages(&job.plan, from.clone(), opening);
        let composer = Composer::new(job.plan.clone(), from, opening);
        self.last_run = self.outbox.composed();
        if !self.link.capture {
            self.miscount.begin_run(&job.plan, self.last_run);
        }
        let mut run = Run::new(job.id, kind, composer, self.last_run, printer_before);
        if self.link.drops_nul && !job.plan.bare {
            run.respeller = Respeller::new(&job.plan.press.dialect).map(Box::new);
        }
        if is_fed_by_hand {
            run.stop_after_page(&mut self.outbox);
        }
        if let Some(connection) = &mut self.connection {
            connection.last_job = Some(job.id);
            connection.trial = trial.map(|trial| (job.id, trial));
            if let Some(proof) = &mut connection.proof {
                proof.run_began(token);
            }
        }
        self.run = Some(run);
    }

    /// Ends the run after its `last` piece.
    fn seal(&mut self, last: Piece) {
        let Some(run) = &mut self.run else { return };
        let goal = run.seal(&mut self.outbox, last);
        let (id, kind, end) = (run.job, run.kind, self.outbox.composed());
        if let Some(proof) = self.proof_mut() {
            proof.run_sealed(end);
        }
        let Some(index) = self.index_of(id) else { return };
        let job = &mut self.jobs[index];
        self.printer.paper = if goal.mid_sheet { PaperPlace::MidSheet } else { Default::default() };
        self.left_in_printer = goal.mid_sheet.then(|| job.plan.clone());
        if kind == RunKind::Pages {
            if job.is_fed_by_hand() && !goal.is_done() {
                self.pause.get_or_insert(Pause::Sheet);
            }
            job.next = goal;
        }
        if job.fate == Fate::RunOut {
            job.fate = Fate::Gone;
        }
    }

    /// Has the run end with the page that is being sent, or not begin if none is.
    pub(super) fn stop_after_page(&mut self) {
        let Some(run) = &mut self.run else { return };
        if run.is_untouched(&self.outbox) {
            return self.drop_untouched_run();
        }
        if run.stop_after_page(&mut self.outbox) {
            let end = self.outbox.composed();
            if let Some(proof) = self.proof_mut() {
                proof.cut(end);
            }
            self.seal(Piece::Page);
        }
        for _ in 0..STEPS_PER_TURN {
            let is_stopping = self.run.as_ref().is_some_and(Run::is_stopping);
            if !is_stopping || self.outbox.waiting() >= MAX_PAGE_TAIL {
                break;
            }
            self.compose_piece();
        }
        self.pass_marks();
    }

    /// Ends a run that is held between two pages. The job goes on from there on the next connection.
    pub(super) fn end_run_here(&mut self) {
        if self.run.as_ref().is_some_and(|run| !run.is_mid_page() && !run.is_sealed()) {
            self.stop_after_page();
        }
    }

    pub(super) fn drop_untouched_run(&mut self) {
        let Some(run) = self.run.take_if(|run| run.is_untouched(&self.outbox)) else { return };
        self.outbox.cut(run.start);
        self.printer = run.printer_before;
        if let Some(proof) = self.proof_mut() {
            proof.run_dropped(run.start);
        }
        if let Some(job) = self.job_mut(run.job) {
            job.go_back_to(job.sent.clone());
        }
        self.pause.take_if(|pause| *pause == Pause::Sheet);
    }
}

/// Whether a job has another page after its next.
fn has_two_pages(plan: &Arc<Plan>, from: ResumePoint, opening: Opening) -> bool {
    let (mut composer, mut out) = (Composer::new(plan.clone(), from, opening), Vec::new());
    let pieces = std::iter::repeat_with(|| {
        out.clear();
        composer.compose(&mut out)
    });
    pieces
        .take_while(|&piece| piece != Piece::End)
        .filter(|&piece| piece == Piece::Page)
        .nth(1)
        .is_some()
}
