//! The operator's orders: pause, go on, stop.

use std::sync::Arc;

use super::{Engine, Next, Phase};
use crate::stream::run::Run;
use crate::stream::{Ending, Time};
use crate::task::{Found, Landmarks, Plan, ResumePoint};

impl Engine {
    pub fn pause(&mut self) {
        self.pause_reason = None;
        match (&self.phase, &mut self.run) {
            (Phase::Paused | Phase::Ended(_), _) => {}
            (_, Some(run)) if run.taken > 0 => {
                run.stop_after_page();
                self.next = Some(Next::Pause);
            }
            _ => {
                (self.run, self.align, self.next) = (None, None, None);
                self.rest();
            }
        }
    }

    pub(super) fn rest(&mut self) {
        self.phase = Phase::Paused;
        self.down = None;
        self.stored_at_rest = true;
        self.storing.demand();
    }

    pub fn stay_paused(&mut self, reason: String) {
        self.pause_reason = Some(reason);
    }

    /// Where the job is paused or is about to be, and the index to go back from there with.
    pub fn paused_at(&self) -> Result<(Arc<Plan>, ResumePoint, Landmarks), String> {
        let point = match (&self.next, &self.run) {
            _ if self.phase == Phase::Paused || self.align.is_some() => &self.point,
            (Some(Next::Pause), Some(run)) => {
                run.goal.as_ref().ok_or("the page is still being sent")?
            }
            _ => return Err("the job is not paused".into()),
        };
        Ok((self.plan.clone(), point.clone(), self.landmarks.clone()))
    }

    /// Goes on from what was found from [`Self::paused_at`], as soon as the pause is complete.
    pub fn resume(&mut self, found: Found, now: Time) {
        self.pause_reason = None;
        match self.phase {
            Phase::Paused => self.go(found, now),
            Phase::Dialling { .. } | Phase::Settling { .. } if self.align.is_some() => {
                self.go(found, now)
            }
            _ if self.next.is_some() || self.align.is_some() => {
                self.next = Some(Next::Go(Box::new(found)))
            }
            _ => {}
        }
    }

    pub(super) fn go(&mut self, found: Found, now: Time) {
        if found.point.place() != self.point.place() {
            self.stored_at_rest = true;
        }
        self.point = ResumePoint { sheets: self.point.sheets, ..found.point };
        self.landmarks.note(&self.point);
        self.align = found.align;
        self.pause_reason = None;
        self.phase = Phase::Dialling { at: now };
        if self.point.is_done() {
            self.complete();
        }
    }

    /// Ends at once. The result is where the job's end is printed from, if it needs one.
    pub fn stop(&mut self, ending: Ending) -> Option<(Arc<Plan>, ResumePoint)> {
        let sent = self.run.as_ref().map_or(&self.point, Run::sent).clone();
        if self.phase != Phase::Paused {
            self.break_off();
        }
        self.phase = Phase::Ended(ending);
        self.begun.then(|| (self.plan.clone(), sent.aborted()))
    }
}
