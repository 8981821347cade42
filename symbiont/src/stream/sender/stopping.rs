//! Ending a job before its time: at once, or after its page.

use super::Sender;
use super::breaks::Cause;
use super::connection::Stage;
use crate::collate::Bookmark;
use crate::collate::ResumePoint;
use crate::stream::docket::{Docket, Fate};
use crate::stream::trail::{Mark, MarkKind};
use crate::stream::{Ending, JobId, OnBreak, Pause, Time};

/// The most stopped jobs that a stream remembers.
const MAX_LEFT_BEHIND: usize = 64;

/// A job that was stopped with pages still on their way. If it comes back to this stream, it goes
/// on by what has become of them, and not by its checkpoint.
pub(super) struct LeftBehind {
    pub id: JobId,
    entry: Option<u64>,
    pagings: Vec<u64>,
    checkpoint: ResumePoint,
    sent: ResumePoint,
    pub confirmed: ResumePoint,
    pub assumed: u64,
    /// There has been a break since, with those pages in doubt.
    pub is_lost: bool,
}

fn pagings(job: &Docket) -> Vec<u64> {
    job.plan.files.iter().map(|file| file.paging).collect()
}

impl Sender {
    /// Ends a job at once. With [`Ending::Aborted`], its trailers follow.
    pub fn stop_now(&mut self, id: JobId, ending: Ending, now: Time) {
        if !self.remote.is_used || ending == Ending::Aborted {
            return self.cut_short(id, ending, Cause::Ourselves);
        }
        self.let_go(id, now);
        if let Some(index) = self.index_of(id).filter(|&index| self.jobs[index].is_live()) {
            self.end(index, ending);
        }
    }

    fn cut_short(&mut self, id: JobId, ending: Ending, cause: Cause) {
        let Some(index) = self.index_of(id).filter(|&index| self.jobs[index].is_live()) else {
            return;
        };
        if self.remote.is_used {
            // No trailers follow what is cancelled.
            self.withdraw(id, cause);
            return self.end(index, ending);
        }
        let reached = self.jobs[index].sent.clone();
        if self.is_running(id) {
            self.drop_untouched_run();
        }
        let last_mark = self.trail.marks().next_back().filter(|mark| mark.end > self.finished);
        let is_on_the_line = match &self.run {
            Some(run) => run.job == id,
            None => last_mark.is_some_and(|mark| mark.job == id),
        };
        let has_line_to_itself = self.trail.is_empty()
            && self.run.is_none()
            && self.jobs.iter().all(|job| job.id == id || !job.has_more());
        if is_on_the_line || (has_line_to_itself && self.connection.is_some()) {
            let oldest = self.break_off(cause);
            if oldest.is_some_and(|oldest| oldest != id) {
                self.log_break("the link was dropped to stop a job");
            }
        }
        if ending == Ending::Aborted {
            self.abort(index, reached);
        } else {
            self.end(index, ending);
        }
    }

    fn abort(&mut self, index: usize, reached: ResumePoint) {
        self.end(index, Ending::Aborted);
        let job = &mut self.jobs[index];
        // Even a job that was all sent owes a form feed, if that was cut off.
        let is_cut = self.printer.is_broken() && self.trail.is_empty();
        if job.begun {
            job.next = if is_cut { reached.before_the_end() } else { reached };
            job.trial = None;
            job.fate = Fate::Aborted;
        }
    }

    pub fn abort_after_page(&mut self, id: JobId, now: Time) {
        let Some(index) = self.index_of(id).filter(|&index| self.jobs[index].is_live()) else {
            return;
        };
        if self.is_consigned(id) {
            return self.cut_short(id, Ending::Aborted, Cause::Ourselves);
        }
        // The next job would wait for the printer anyway, so no other job's pages are put at risk.
        let is_alone = self.trail.marks().all(|mark| mark.job == id);
        if is_alone && self.give_up_at(now).is_some_and(|at| now >= at) {
            return self.cut_short(id, Ending::Aborted, Cause::Fault);
        }
        if self.is_running(id) {
            self.stop_after_page();
        }
        if self.run.as_ref().is_some_and(|run| run.job == id && !run.is_sealed()) {
            // The page has no end in sight, as when a file is not text.
            return self.stop_now(id, Ending::Aborted, now);
        }
        self.abort(index, self.jobs[index].next.clone());
    }

    pub fn stop_after_its_page(&mut self, id: JobId, now: Time) {
        self.settle_suspect_drop(now);
        let Some(job) = self.job_mut(id).filter(|job| job.is_live()) else { return };
        job.fate = Fate::Stopping;
        if self.can_be_recalled_whole(id) {
            self.cut_short(id, Ending::Stopped, Cause::Ourselves);
        } else if self.is_running(id) {
            self.stop_after_page();
        }
    }

    /// When an order to finish the page is no longer worth waiting for, as things stand.
    fn give_up_at(&self, now: Time) -> Option<Time> {
        Some(self.hindrance(now)?.explained_until)
    }

    pub(super) fn stop_by(&self, now: Time) -> Option<Time> {
        self.jobs.iter().find(|job| job.fate == Fate::Stopping).and_then(|_| self.give_up_at(now))
    }

    pub(super) fn give_up_stopping(&mut self, now: Time) {
        if self.stop_by(now).is_some_and(|at| now >= at) {
            let stopping = self.jobs.iter().filter(|job| job.fate == Fate::Stopping);
            for id in stopping.map(|job| job.id).collect::<Vec<_>>() {
                self.cut_short(id, Ending::Stopped, Cause::Fault);
            }
        }
    }

    /// Whether nothing but print time stands between a job's last page sent and the paper.
    pub(super) fn is_delivered(&self, id: JobId) -> bool {
        let is_past = |end: u64| {
            let is_sending = self.connection.as_ref().is_some_and(|it| it.stage == Stage::Sending);
            let only_lingers = is_sending && self.is_lingering() && !self.awaits_reply();
            end <= self.finished || (only_lingers && end <= self.outbox.left())
        };
        let mut bytes = self.trail.of(id).filter(|mark| mark.kind != MarkKind::Move);
        !self.is_running(id) && bytes.next_back().is_none_or(|mark| is_past(mark.end))
    }

    /// Whether a job that is to stop after its page has nothing more to wait for.
    pub(super) fn has_stopped(&self, job: &Docket) -> bool {
        let is_all_sent = job.next.is_done() && !self.is_running(job.id) && !self.awaits_reply();
        // A remote job that is cut off may never print at all.
        let is_all_sent = is_all_sent && !self.remote.is_used;
        job.fate == Fate::Stopping && (is_all_sent || self.is_delivered(job.id))
    }

    /// Ends a job that has stopped after its page. An operator's order does not wait for print
    /// time, so the rest of the job is to go on after the pages that are still on their way. If
    /// there is no rest, the order can only be meant for those pages.
    pub(super) fn stop_at_last_page(&mut self, index: usize) {
        let (id, in_doubt) = (self.jobs[index].id, self.in_doubt(index));
        let ends = self.trail.of(id).filter_map(|mark| mark.bookmark.as_ref());
        let Some(sent) = ends.rev().find(|end| !end.is_done()).map(Bookmark::point) else {
            return self.end(index, Ending::Stopped);
        };
        let has_rest = !self.jobs[index].next.is_done();
        let confirmed = self.safe_point(index);
        if let Some(pages) = in_doubt.filter(|_| has_rest) {
            let device = &self.settings.device;
            self.say(id, format!("{pages} had gone to {device} when it was stopped, unconfirmed"));
        }
        let job = &mut self.jobs[index];
        let checkpoint = if has_rest { sent.clone() } else { confirmed.clone() };
        let assumed = job.assumed;
        job.assumed += checkpoint.sheets.saturating_sub(confirmed.sheets);
        job.confirmed = checkpoint.clone();
        job.fate = Fate::Stopped;
        if self.left_behind.len() == MAX_LEFT_BEHIND {
            self.left_behind.pop_front();
        }
        let (entry, pagings) = (job.plan.job.entry, pagings(job));
        let is_lost = false;
        self.left_behind.push_back(LeftBehind {
            id,
            entry,
            pagings,
            checkpoint,
            sent,
            confirmed,
            assumed,
            is_lost,
        });
        self.end(index, Ending::Stopped);
    }

    /// Makes a job that comes back answer again for the pages that it left on their way.
    pub(super) fn adopt_left_behind(&mut self, job: &mut Docket) {
        let entry = job.plan.job.entry;
        let known =
            self.left_behind.iter().position(|old| old.entry.is_some() && old.entry == entry);
        let Some(old) = known.and_then(|place| self.left_behind.remove(place)) else { return };
        if old.pagings != pagings(job) || old.checkpoint.place() != job.next.place() {
            return;
        }
        job.assumed = old.assumed;
        job.confirmed = old.confirmed;
        if old.is_lost {
            job.go_back_to(job.confirmed.clone());
            job.owed_pause = (self.settings.on_break == OnBreak::Pause).then_some(Pause::PickPage);
        } else {
            job.go_back_to(old.sent);
            self.trail.hand_over(old.id, job.id);
            self.remote.hand_over(old.id, job.id);
            let end = self.outbox.taken();
            self.trail.push(Mark::new(job.id, MarkKind::Move, end, Some(job.next.clone().into())));
        }
    }
}
