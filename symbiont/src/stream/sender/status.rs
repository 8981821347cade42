//! What a stream says of each of its jobs.

use fanfold_drivers::Stall;
use jiff::Timestamp;

use super::Sender;
use crate::stream::docket::{Docket, Fate};
use crate::stream::run::RunKind;
use crate::stream::trail::MarkKind;
use crate::stream::{Activity, PageSpan, Pause, Report, Status, Time};

impl Sender {
    /// The pages of a job that may or may not be on paper, in the first file that has any.
    pub(super) fn in_doubt(&self, index: usize) -> Option<PageSpan> {
        let job = &self.jobs[index];
        if self.link.capture || job.lost.is_some() {
            return job.lost;
        }
        let pages = self.trail.of(job.id).filter(|mark| mark.kind == MarkKind::Page);
        let whole = pages.filter_map(|mark| mark.bookmark.as_ref()?.page_before());
        let run = self.run.as_ref().filter(|run| run.job == job.id && run.kind == RunKind::Pages);
        let part = run.and_then(|run| run.page_under_way(&self.outbox));
        let mut pages = whole.chain(part);
        let (copy, page) = pages.next()?;
        let same_file = pages.take_while(|&(other, _)| other == copy).map(|(_, page)| page);
        // Small pages may share a mark, so the first is reckoned from what is confirmed.
        let first = if job.confirmed.copy == copy { job.page_of(&job.confirmed) } else { page };
        let span = PageSpan { first: first.min(page), last: page };
        Some(same_file.fold(span, |span, page| PageSpan {
            first: span.first.min(page),
            last: span.last.max(page),
        }))
    }

    fn is_all_sent(&self, job: &Docket) -> bool {
        job.fate == Fate::Print && !job.has_more() && !self.is_running(job.id)
    }

    /// How far a job has come, and no more.
    fn counts(&mut self, index: usize) -> Status {
        let (in_doubt, all_sent) = (self.in_doubt(index), self.is_all_sent(&self.jobs[index]));
        let job = &mut self.jobs[index];
        Status {
            in_doubt,
            all_sent,
            file: job.sent.copy.file,
            next_page: job.page_shown(),
            pages_sent: job.sent.sheets.max(job.confirmed.sheets),
            pages_confirmed: job.confirmed.sheets,
            pages_assumed: job.assumed,
            pages_repeated: job.repeats.pages,
            bytes_read: job.plan.bytes_at(&job.sent),
            bytes_total: job.plan.bytes_total(),
            ..Status::default()
        }
    }

    pub(super) fn last_status(&mut self, index: usize) -> Status {
        Status { all_sent: false, ..self.counts(index) }
    }

    fn pause_reason(&self, job: &Docket) -> Option<String> {
        let page = job.page_of(&job.next);
        let doubt = match job.lost {
            Some(pages) => format!("{pages} may or may not be on paper"),
            None => format!("pages from {page} on may or may not be on paper"),
        };
        Some(match self.pause? {
            Pause::Sheet => "waiting for the next sheet to be put in".into(),
            Pause::Aligned => "the alignment pages are printed".into(),
            Pause::LineUp if !job.begun => {
                "the forms may be out of register after a break; line the paper up to the top of \
                 a form"
                    .into()
            }
            Pause::LineUp => format!(
                "the forms may be out of register after a break, and {doubt}; line the paper up \
                 to the top of a form, and go on from page {page} or another"
            ),
            Pause::PickPage => {
                format!("after a break, {doubt}; go on from page {page} or another")
            }
            Pause::Xoff => "the printer had sent XOFF when the job was interrupted; it goes on at \
                            XON, or when you say that the printer is ready"
                .into(),
            _ => return job.pause_reason.clone(),
        })
    }

    /// What the stream is doing with a job, whatever hinders it.
    fn activity(&self, index: usize) -> Activity {
        let job = &self.jobs[index];
        // A pause is complete once it is stored, so that a crash cannot move it.
        let was_at_work =
            job.status != Status::default() && job.status.activity != Activity::Paused;
        let is_unstored = was_at_work && job.storing.is_busy();
        let is_through = self.is_delivered(job.id) && job.trial.is_none() && !is_unstored;
        match self.pause {
            _ if job.fate == Fate::Stopping => Activity::Stopping,
            _ if self.current() != Some(index) => Activity::Printing,
            Some(Pause::LineUp | Pause::PickPage | Pause::Xoff) => Activity::Paused,
            Some(_) if is_through => Activity::Paused,
            Some(Pause::Asked) => Activity::Pausing,
            Some(Pause::Aligned) => Activity::Aligning,
            _ => Activity::Printing,
        }
    }

    fn status(&mut self, index: usize, now: Time) -> Status {
        let mut status = Status { activity: self.activity(index), ..self.counts(index) };
        let job = &self.jobs[index];
        let clock = |time: Time| {
            let since_start = time.saturating_sub(job.admitted);
            job.plan.started.timestamp().saturating_add(since_start).unwrap_or(Timestamp::MAX)
        };
        status.delivered = status.all_sent && self.is_delivered(job.id);
        if self.current() != Some(index) {
            let words = "it is all sent, and is kept until it has been printed";
            status.reason = status.all_sent.then(|| words.into());
            return status;
        }
        status.pause = self.pause;
        if self.run.is_none()
            && self.trail.pages().next().is_some()
            && !self.awaits_reply()
            && self.remote.are_all_over()
        {
            let by = self.print_time.until_all_but(0, 0);
            status.printed_by = by.map(|by| clock(Time::from_secs(by.as_secs() + 1)));
        }
        if status.activity == Activity::Paused {
            status.reason = self.pause_reason(job);
        } else if let Some(hindrance) = self.hindrance(now) {
            if matches!(status.activity, Activity::Printing | Activity::Aligning) {
                status.activity = Activity::Stalled;
            }
            status.stall = Some(hindrance.cause);
            status.reason = Some(hindrance.reason);
            status.since = job.status.since.or(Some(clock(hindrance.since)));
            let is_down = self.dialler.down.is_some() && self.connection.is_none();
            status.retry_at = is_down.then(|| clock(self.dialler.next_try));
        } else if let Some(words) = self.remote_wait() {
            status.reason = Some(words);
        } else if self.stalls.present() == Some(Stall::NotClosed) {
            status.reason = Some(Stall::NotClosed.to_string());
        } else if self.dialler.suspect_drop.is_some() {
            let words =
                "the server has hung up; waiting to see whether it was for idling or a fault";
            status.reason = Some(words.into());
        } else if status.all_sent && status.printed_by.is_some() {
            let is_guessed = self.link.speed.or(self.settings.profile.speed).is_none();
            let speed = if is_guessed { " (at a guess; the device's speed= sets it)" } else { "" };
            status.reason =
                Some(format!("it is all sent, and its last pages are given time to print{speed}"));
        }
        status
    }

    /// Only the current job's status depends on the line, so that a long queue costs few words.
    pub(super) fn show_status(&mut self, now: Time) {
        let current = self.current();
        for index in 0..self.jobs.len() {
            let job = &mut self.jobs[index];
            let is_current = current == Some(index);
            // The last word on a job that is no longer current is still to come.
            let has_news = std::mem::replace(&mut job.has_news, is_current);
            if !job.is_live() || !(has_news || is_current) {
                continue;
            }
            let status = self.status(index, now);
            let job = &mut self.jobs[index];
            if status != job.status {
                job.status = status.clone();
                let id = job.id;
                self.report(id, Report::Status(status));
            }
        }
    }
}
