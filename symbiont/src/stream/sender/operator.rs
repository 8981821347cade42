//! The operator's orders to pause and to go on.

use std::sync::Arc;

use super::Sender;
use crate::collate::{Found, Landmarks, Plan, ResumePoint};
use crate::stream::docket::{Docket, Fate, Start};
use crate::stream::printer_state::PaperPlace;
use crate::stream::run::RunKind;
use crate::stream::storing::Storing;
use crate::stream::trail::{Mark, MarkKind};
use crate::stream::{JobId, Pause, Repeats, Time};

const JUST_BROKEN: &str = "the link has just broken; see where the job now is, and try again";

/// Where a paused job stands, for a search that goes on away from the sender.
pub(in crate::stream) struct PausedAt {
    pub plan: Arc<Plan>,
    pub point: ResumePoint,
    pub landmarks: Landmarks,
    pub rewinds: u64,
}

impl Sender {
    /// The job that an order is for if it names none.
    pub fn current_job(&self) -> Option<JobId> {
        Some(self.jobs[self.current()?].id)
    }

    pub fn pause(&mut self) {
        let Some(index) = self.current() else { return };
        if matches!(self.pause, None | Some(Pause::Aligned | Pause::Sheet)) {
            self.pause = Some(Pause::Asked);
        }
        self.jobs[index].trial = None;
        if self.is_running(self.jobs[index].id) {
            self.stop_after_page();
        }
    }

    /// Pauses a job that cannot start where it was told to.
    pub fn stay_paused(&mut self, id: JobId, reason: String) {
        self.pause.get_or_insert(Pause::Asked);
        if let Some(job) = self.job_mut(id) {
            job.pause_reason = Some(reason);
        }
    }

    /// Where the job is paused or is about to be.
    pub fn paused_at(&mut self, id: JobId, now: Time) -> Result<PausedAt, String> {
        let pause = self.pause;
        self.settle_suspect_drop(now);
        if self.pause != pause {
            return Err(JUST_BROKEN.into());
        }
        let job = self.index_of(id).map(|index| &self.jobs[index]);
        let job = job.filter(|job| job.fate == Fate::Print).ok_or("the job has ended")?;
        if self.pause.is_none() {
            return Err("the job is not paused".into());
        } else if self.run.as_ref().is_some_and(|it| it.kind == RunKind::Pages && !it.is_sealed()) {
            return Err("the page is still being sent".into());
        }
        let (plan, landmarks) = (job.plan.clone(), job.landmarks.clone());
        Ok(PausedAt { plan, point: job.next.clone(), landmarks, rewinds: self.rewinds })
    }

    /// Goes on, at once, from what was found from [`Self::paused_at`] with that count of `rewinds`.
    pub fn resume(
        &mut self,
        id: JobId,
        found: Found,
        rewinds: u64,
        now: Time,
    ) -> Result<(), String> {
        self.settle_suspect_drop(now);
        self.drop_untouched_run();
        let index = self.index_of(id).filter(|&index| self.jobs[index].fate == Fate::Print);
        let index = index.ok_or("the job has ended")?;
        // Pages before the operator's choice may have been lost since, and must not be skipped.
        let skips = found.point.place() > self.jobs[index].next.place();
        if rewinds != self.rewinds && (skips || self.pause != Some(Pause::Asked)) {
            return Err(JUST_BROKEN.into());
        }
        if self.printer.paper == PaperPlace::OutOfRegister {
            self.printer.paper = PaperPlace::TopOfForm;
        }
        self.pause = None;
        self.jobs[index].owed_pause = None;
        self.jobs[index].pause_reason = None;
        self.go_to(id, found);
        Ok(())
    }

    /// Moves a job, and has the jobs after it sent again if that gives it more to print.
    pub fn go_to(&mut self, id: JobId, found: Found) {
        let Some(index) = self.index_of(id) else { return };
        if found.align.is_some() {
            self.pause = Some(Pause::Aligned);
        }
        self.jobs[index].trial = found.align.map(Box::new);
        if found.point.place() == self.jobs[index].next.place() {
            return;
        }
        self.move_job(index, found.point);
        for later in index + 1..self.jobs.len() {
            if self.jobs[later].fate == Fate::Print {
                let assumed_from = self.jobs[later].assumed_from.take();
                self.move_job(later, assumed_from.map_or_else(|| self.safe_point(later), |it| *it));
            }
        }
    }

    fn move_job(&mut self, index: usize, to: ResumePoint) {
        let job = &mut self.jobs[index];
        let to = ResumePoint { sheets: job.next.sheets, ..to };
        let mark =
            Mark::new(job.id, MarkKind::Move, self.outbox.composed(), Some(to.clone().into()));
        job.storing.demand();
        job.has_news = true;
        match &mut self.run {
            Some(run) => {
                job.next = to;
                run.moved(mark);
            }
            None if self.trail.has(job.id) => {
                job.go_back_to(to);
                self.trail.push(Mark::new(
                    job.id,
                    MarkKind::Move,
                    self.outbox.taken(),
                    mark.bookmark,
                ));
            }
            None => {
                job.landmarks.note(&to);
                job.confirmed = to.clone();
                job.go_back_to(to);
            }
        }
    }

    /// Feeds out the sheet that a log job has left in the printer, if one has.
    pub fn run_out(&mut self, id: JobId, now: Time) {
        let is_due = self.printer.paper == PaperPlace::MidSheet
            && self.settings.profile.form_feed
            && !self.has_jobs()
            && self.is_idle();
        let Some(plan) = self.left_in_printer.take_if(|_| is_due) else { return };
        let start = Start {
            plan,
            point: ResumePoint::end(),
            landmarks: Landmarks::default(),
            repeats: Repeats::default(),
            resumed: None,
            needs_device: false,
            attended: false,
        };
        let mut job = Docket::new(id, start, Storing::default(), now);
        job.fate = Fate::RunOut;
        self.jobs.push_back(job);
    }
}
