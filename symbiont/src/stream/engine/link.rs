//! The link coming up and going down.

use fanfold_drivers::DeviceError;

use super::{Engine, LONGEST_REDIAL, MAX_BREAKS, Next, Phase};
use crate::stream::run::Run;
use crate::stream::{Ending, Time};

impl Engine {
    pub fn opened(&mut self, now: Time) {
        self.needs_device = false;
        self.down = None;
        tracing::debug!(device = ?self.plan.device, "the link is up");
        let settled = std::mem::replace(&mut self.standing.settled, true) || self.link.capture;
        let settle = if settled { 0 } else { self.plan.press.profile.settle };
        self.phase = Phase::Settling { until: now + Time::from_millis(settle.into()) };
    }

    /// The device could not be opened, or the link was lost.
    pub fn failed(&mut self, error: &DeviceError, now: Time) {
        let finishing = matches!(self.phase, Phase::Finishing { .. });
        if finishing && self.run.as_ref().is_some_and(Run::is_by_reply) {
            // The printer has reported every page, so how the link ends proves nothing more.
            self.must_close = true;
            self.standing.settled = false;
            return self.end_run(now);
        }
        tracing::info!(error = ?error.to_string(), "the link is down");
        let broke = self.break_off();
        self.breaks += u32::from(broke);
        self.point.restarted |= broke;
        let page = self.page_of(&self.point);
        let cause = if finishing {
            format!("{error}; the end of the job, from page {page}, is unconfirmed")
        } else {
            error.to_string()
        };
        if error.is_lasting() || self.needs_device {
            self.phase = Phase::Ended(Ending::Held(cause));
            return;
        }
        if self.breaks >= MAX_BREAKS {
            let cause = format!("the link broke {MAX_BREAKS} times at page {page}: {cause}");
            self.phase = Phase::Ended(Ending::Held(cause));
            return;
        }
        let next = self.next.take().filter(|_| self.pause_reason.is_none());
        match next {
            Some(Next::Pause) => return self.rest(),
            // Pages before the operator's choice may be lost now, and must not be skipped.
            Some(Next::Go(found)) if found.point.place() <= self.point.place() => {
                self.go(*found, now)
            }
            Some(Next::Go(found)) if found.align.is_some() => return self.rest(),
            _ if broke && self.align.take().is_some() => return self.rest(),
            _ => self.pause_reason = None,
        }
        self.down = Some((cause, self.down.take().map_or(now, |(_, since)| since)));
        self.phase = Phase::Dialling { at: now + self.redial };
        self.redial = (self.redial * 2).min(LONGEST_REDIAL);
    }

    /// Drops the link and the run on it. True if the printer was sent any of that.
    pub(super) fn break_off(&mut self) -> bool {
        self.must_close = true;
        self.stall = None;
        self.standing.settled = false;
        let Some(run) = self.run.take().filter(|run| run.taken > 0) else { return false };
        self.standing.break_off(run.longest_sequence());
        true
    }
}
