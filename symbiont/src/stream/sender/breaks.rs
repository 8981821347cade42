//! The link in bad times: telling a wait from a break, and going back after a break.

use fanfold_drivers::{DeviceError, FailureKind};

use super::Sender;
use super::connection::{Caution, Connection, Down, HalfClosing, Stage, Use};
use super::line::LISTEN;
use crate::stream::docket::{Docket, Fate};
use crate::stream::printer_state::{PaperPlace, Register};
use crate::stream::proof::Trust;
use crate::stream::{Ending, JobId, OnBreak, Pause, Report, Time};

/// A job whose link breaks this often with no page confirmed in between is held.
const MAX_BREAKS: u32 = 5;
/// What a server does sooner than this after being dialled is its answer to the call, and no
/// time-out.
const ANSWER_TIME: Time = Time::from_secs(1);
/// What a server says of a port that someone else has, in small letters.
const BUSY_WORDS: [&str; 3] = ["in use", "busy", "already connected"];

/// Who broke off.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    /// The printer or its link is in trouble, and the printer may have been switched off.
    Fault,
    /// We did, on a printer that is sound.
    Ourselves,
}

impl Sender {
    /// The device could not be opened, or the link was lost.
    pub fn failed(&mut self, error: &DeviceError, now: Time) {
        self.print_time.run_to(now);
        let cause = error.to_string();
        tracing::info!(error = ?cause, "the link is down");
        let is_first_try = self.jobs.iter().any(|job| job.needs_device);
        match (&self.connection, self.busy_words()) {
            _ if self.remote.is_used && (!is_first_try || error.kind() == FailureKind::Busy) => {
                self.consigning_failed(error, now);
            }
            _ if error.kind() == FailureKind::Busy => self.port_is_busy(cause, now),
            _ if error.is_lasting() || is_first_try => self.hold_all(&cause),
            (Some(_), Some(words)) => self.turned_away(words, now),
            (Some(_), None) => self.connection_failed(cause, now),
            // A server may well take no call just after it has ended one.
            (None, _)
                if error.kind() == FailureKind::Refused && self.dialler.dropped_at.is_none() =>
            {
                if self.dialler.caution == Caution::CheckTheClose {
                    self.dialler.caution = Caution::None;
                }
                self.wait_for_link(cause, now);
            }
            (None, _) => self.link_broke(cause, now),
        }
        self.set_print_clock();
    }

    fn connection_failed(&mut self, cause: String, now: Time) {
        let Some(connection) = &self.connection else { return };
        let finishing_for = connection.finishing_for(now).filter(|_| self.outbox.is_gone());
        let is_watch = connection.used_for == Use::Nothing
            && (finishing_for.is_none() || !self.trail.is_empty());
        if self.has_nothing_at_stake() && !is_watch {
            self.must_close = true;
            self.dialler.is_awake = false;
            return self.link_ended(now);
        }
        let idle = now - connection.last_moved;
        let has_idled = idle >= ANSWER_TIME;
        if is_watch && self.is_dialled() && has_idled && self.dialler.note_drop(idle, now) {
            self.hang_up();
            return;
        } else if self.is_lingering() && self.outbox.is_gone() && has_idled {
            // What the server held may be lost this time, but the next job need not outstay it.
            self.dialler.idle_time_out = Some(idle);
        }
        let is_mute = connection.proof.as_ref().is_none_or(|it| it.trust() == Trust::Silent);
        let is_prompt_reset = finishing_for.is_some_and(|time| time < ANSWER_TIME);
        let caution = match (connection.used_for, self.dialler.caution) {
            _ if !self.is_dialled() => Caution::None,
            (Use::Sounding, Caution::SoundTheEnd) if is_prompt_reset => {
                return self.hold_for_resets();
            }
            (Use::Sounding, _) if is_prompt_reset => Caution::Listen,
            (Use::Asked | Use::Unasked, _) if is_mute && finishing_for.is_some() => {
                Caution::SoundTheEnd
            }
            (Use::Asked | Use::Unasked, _) if is_mute && has_idled => Caution::Sound,
            (Use::Sounding, _) => Caution::Sound,
            (_, caution) => caution.max(Caution::Listen),
        };
        if has_idled && !connection.has_text {
            // It has waited already, and the paper may be back at any moment.
            self.dialler.made_progress();
        }
        self.link_broke(cause, now);
        self.dialler.caution = caution;
    }

    /// Takes a hang-up that has not been shown to be a time-out for a break: because the next
    /// connection has outlasted it, or because an operator's order cannot wait to find out.
    pub(super) fn settle_suspect_drop(&mut self, now: Time) {
        if self.dialler.suspect_drop.take().is_some() && !self.trail.is_empty() {
            let cause = format!("{}: the server hung up while pages printed", self.settings.device);
            self.link_broke(cause, now);
            self.raise_owed_pause();
        }
    }

    /// The far end has closed its side first.
    pub(super) fn half_closed(&mut self, now: Time) {
        let has_more_to_send = self.run.is_some() || !self.outbox.is_gone();
        let (is_busy, awaits_reply) = (self.busy_words().is_some(), self.awaits_reply());
        let Some(connection) = &mut self.connection else { return };
        connection.half_closed_at = Some(now);
        if now - connection.opened < ANSWER_TIME && !self.dialler.half_closes() {
            self.dialler.half_closing = HalfClosing::Suspected;
        }
        // A call may have waited long for its turn.
        let is_its_way = self.dialler.half_closing != HalfClosing::Unseen;
        let may_still_read = is_its_way || (has_more_to_send && !awaits_reply);
        match connection.stage {
            _ if is_busy || !may_still_read => {
                let cause = format!("{}: the server has hung up", self.settings.device);
                self.failed(&DeviceError::passing(cause), now);
            }
            Stage::Waiting { until } if !self.dialler.half_closes() => {
                connection.used_for = Use::Knock;
                connection.stage = Stage::Waiting { until: until.max(now + LISTEN) };
            }
            Stage::Sending if connection.carries_jobs() => {
                connection.used_for = Use::Unasked;
                self.drop_proof();
            }
            _ => {}
        }
    }

    pub(super) fn unasked_xon(&mut self, now: Time) {
        if self.settings.profile.xon_at_power_on && self.has_pages_at_stake() {
            let cause = "the printer has sent XON unasked, so it has been switched off and on";
            self.link_broke(format!("{}: {cause}", self.settings.device), now);
        }
    }

    /// What the server has said, if it is that the port is someone else's.
    pub(super) fn busy_words(&self) -> Option<String> {
        let words = self.connection.as_ref().filter(|_| self.is_dialled())?.words()?;
        let says_busy = BUSY_WORDS.iter().any(|busy| words.to_lowercase().contains(busy));
        (says_busy && self.dialler.greeting.as_ref() != Some(&words)).then_some(words)
    }

    pub(super) fn turned_away(&mut self, words: String, now: Time) {
        self.port_is_busy(format!("{} is busy: it says \"{words}\"", self.settings.device), now);
    }

    fn port_is_busy(&mut self, cause: String, now: Time) {
        for job in &mut self.jobs {
            job.needs_device = false;
        }
        self.take_back();
        self.dialler.dropped_at = None;
        self.dialler.caution = self.dialler.caution.max(Caution::Listen);
        self.wait_for_link(cause, now);
        if let Some(down) = &mut self.dialler.down {
            down.is_busy = true;
        }
    }

    pub(super) fn wait_for_link(&mut self, cause: String, now: Time) {
        self.must_close = true;
        self.dialler.is_awake = false;
        let since = self.dialler.down.take().map_or(now, |down| down.since);
        self.dialler.down = Some(Down { cause, since, is_busy: false });
        self.dialler.back_off(now);
        // Trailers are tried once.
        self.drop_trailers();
    }

    fn drop_trailers(&mut self) {
        for job in self.jobs.iter_mut().filter(|job| !job.is_live() && job.has_more()) {
            job.fate = Fate::Gone;
        }
    }

    /// When a server that has dropped an idle connection must have taken the next.
    pub(super) fn redial_due(&self) -> Option<Time> {
        Some(self.dialler.dropped_at? + ANSWER_TIME)
    }

    pub(super) fn await_redial(&mut self, now: Time) {
        if self.redial_due().is_some_and(|due| now >= due) {
            let cause = format!("{}: it has hung up and does not answer", self.settings.device);
            self.link_broke(cause, now);
        } else if !self.wants_link() {
            self.dialler.down = None;
        }
    }

    fn hang_up(&mut self) -> Option<Connection> {
        self.must_close = true;
        self.dialler.is_awake = false;
        self.stalls.clear();
        self.outbox.clear();
        self.way.hang_up();
        if !self.dialler.half_closes() {
            self.dialler.half_closing = HalfClosing::Unseen;
        }
        self.connection.take()
    }

    /// Drops the link, and with it all that was sent on it, which never reached the printer.
    pub(super) fn take_back(&mut self) {
        self.run = None;
        let Some(connection) = self.hang_up() else { return };
        self.rewinds += 1;
        self.trail.take_back(connection.start);
        self.printer = connection.printer_before;
        self.pause.take_if(|pause| *pause == Pause::Sheet && connection.last_job.is_some());
        for job in &mut self.jobs {
            let last = self.trail.of(job.id).rev().find_map(|mark| mark.bookmark.as_ref());
            job.go_back_to(last.map_or_else(|| job.confirmed.clone(), |end| end.point()));
            job.has_news = true;
        }
        if let Some((id, trial)) = connection.trial
            && let Some(job) = self.job_mut(id).filter(|job| job.fate == Fate::Print)
        {
            job.trial.get_or_insert(trial);
        }
    }

    pub(super) fn has_pages_at_stake(&self) -> bool {
        let is_touched = self.run.as_ref().is_some_and(|run| self.outbox.taken() > run.start);
        is_touched || !self.trail.is_empty()
    }

    fn is_on_its_way(&self, job: &Docket) -> bool {
        let run = self.run.as_ref().filter(|run| run.job == job.id);
        run.is_some_and(|run| self.outbox.taken() > run.start) || self.trail.has(job.id)
    }

    /// Drops the link, and takes every job back to its last confirmed page. Gives the oldest that
    /// had any on their way.
    pub(super) fn break_off(&mut self, cause: Cause) -> Option<JobId> {
        if self.remote.is_used {
            self.drop_consignment(Some(cause));
            return None;
        }
        let was_asking = self.proof().is_some();
        self.dialler.dropped_at = None;
        self.dialler.suspect_drop = None;
        if !self.has_pages_at_stake() {
            self.drop_untouched_run();
            if self.connection.as_ref().is_some_and(|it| it.has_text) {
                self.hang_up();
            } else {
                self.take_back();
            }
            self.printer.owes_answers |= was_asking;
            return None;
        }
        self.printer.break_off(self.longest_sequence);
        if std::mem::take(&mut self.miscount).is_after(self.settled) {
            self.printer.paper = PaperPlace::OutOfRegister;
        }
        let hit = self.rewind();
        for &index in &hit {
            self.tear(index, cause);
        }
        hit.first().map(|&index| self.jobs[index].id)
    }

    /// Drops the link, and has all that was on its way sent again. Gives the jobs that had any.
    pub(super) fn rewind(&mut self) -> Vec<usize> {
        let hit: Vec<_> =
            (0..self.jobs.len()).filter(|&index| self.is_on_its_way(&self.jobs[index])).collect();
        for old in &mut self.left_behind {
            old.is_lost |= self.trail.has(old.id);
        }
        for &index in &hit {
            self.send_again(index);
        }
        if let Some(job) = self.run.take().and_then(|run| self.job_mut(run.job)) {
            job.go_back_to(job.confirmed.clone());
        }
        self.hang_up();
        self.rewinds += 1;
        self.trail.clear();
        self.settled = self.outbox.taken();
        self.way.forget(self.settled);
        self.print_time.clear();
        hit
    }

    pub(super) fn send_again(&mut self, index: usize) {
        let (lost, point) = (self.in_doubt(index), self.safe_point(index));
        let repeats = self.repeats_after_break(index);
        let job = &mut self.jobs[index];
        job.lost = lost;
        job.repeats = repeats;
        job.confirmed = point;
        job.confirmed.restarted = true;
        job.go_back_to(job.confirmed.clone());
        job.has_news = true;
    }

    /// A job's printing may have stopped anywhere, which may be a matter for the operator.
    pub(super) fn tear(&mut self, index: usize, cause: Cause) {
        let job = &mut self.jobs[index];
        if self.settings.on_break == OnBreak::Pause {
            job.owed_pause = Some(Pause::PickPage);
        }
        if cause == Cause::Fault && Register::of(&job.plan) != Register::Kept {
            self.printer.paper = PaperPlace::OutOfRegister;
        }
    }

    pub(super) fn link_broke(&mut self, cause: String, now: Time) {
        let oldest = self.break_off(Cause::Fault);
        self.stalls.forget_xoff();
        self.wait_for_link(cause.clone(), now);
        let Some(oldest) = oldest else { return };
        self.log_break(&cause);
        if let Some(index) = self.index_of(oldest) {
            self.count_break(index, &cause);
        }
    }

    pub(super) fn count_break(&mut self, index: usize, cause: &str) {
        let job = &mut self.jobs[index];
        job.breaks += 1;
        if job.is_live() && job.breaks >= MAX_BREAKS {
            let page = job.page_of(&job.confirmed);
            let cause = format!("the link broke {MAX_BREAKS} times at page {page}: {cause}");
            self.end(index, Ending::Held(cause));
        }
    }

    pub(super) fn log_break(&mut self, cause: &str) {
        let Some(index) = self.current() else {
            return tracing::warn!(
                "{cause}; the last pages of a job that was stopped are in doubt"
            );
        };
        let job = &self.jobs[index];
        let mut words = format!("{cause}; it goes on from page {}", job.page_of(&job.confirmed));
        let others = self.jobs.iter().skip(index + 1).filter(|job| job.begun).count();
        if others > 0 {
            words += &format!(", and the {others} after it are sent again");
        }
        self.report(job.id, Report::Incident(words));
    }

    /// The server has reset a connection that carried nothing, as it did the job's.
    fn hold_for_resets(&mut self) {
        self.hang_up();
        self.dialler.caution = Caution::None;
        let Some(index) = self.current() else { return };
        let cause = format!(
            "{} resets each connection after reading it all, so the job's end, from page {}, is \
             unconfirmed; if that is this server's way, add close=reset to the device",
            self.settings.device,
            self.jobs[index].page_of(&self.jobs[index].confirmed)
        );
        self.end(index, Ending::Held(cause));
    }

    fn hold_all(&mut self, cause: &str) {
        self.break_off(Cause::Ourselves);
        self.must_close = true;
        self.drop_trailers();
        for index in 0..self.jobs.len() {
            if self.jobs[index].is_live() {
                self.end(index, Ending::Held(cause.into()));
            }
        }
    }

    /// Pauses if the job that is next must wait for the operator after a break.
    pub(super) fn raise_owed_pause(&mut self) {
        let is_lost = self.printer.paper == PaperPlace::OutOfRegister;
        if is_lost {
            self.drop_trailers();
        }
        let Some(job) = self.jobs.iter().find(|job| job.has_more()) else { return };
        if is_lost {
            self.pause = Some(Pause::LineUp);
        } else if job.is_live() && job.owed_pause.is_some() {
            self.pause = job.owed_pause;
        }
    }
}
