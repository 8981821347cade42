//! What a stream keeps of each job that it has in hand.

use std::sync::Arc;

use super::storing::Storing;
use super::{PageSpan, Pause, Repeats, Status, Time};
use crate::checkpoint::Aftermath;
use crate::collate::{Landmarks, Place, Plan, ResumePoint};
use crate::format::Purpose;

/// Tells a stream's jobs apart. None is used twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct JobId(pub(super) u64);

/// Alignment pages: from where, how many, and how.
pub(super) type Trial = (ResumePoint, u16, Purpose);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    Print,
    /// It is to go on later, from the end of the page being sent.
    Stopping,
    /// It has stopped there, and no longer answers for its pages that are on their way.
    Stopped,
    /// It has been aborted, and only its trailers are still to be sent.
    Aborted,
    /// It stands for the form feed that runs a log job's last sheet out.
    RunOut,
    /// It has nothing more to do here.
    Gone,
}

/// Where a job starts.
pub(super) struct Start {
    pub plan: Arc<Plan>,
    pub point: ResumePoint,
    pub landmarks: Landmarks,
    pub repeats: Repeats,
    /// What its checkpoint says, if it has one.
    pub resumed: Option<Aftermath>,
    pub needs_device: bool,
    pub attended: bool,
}

/// Unless the operator has moved it, `confirmed <= sent <= next` in the job's order.
pub(super) struct Docket {
    pub id: JobId,
    pub plan: Arc<Plan>,
    pub fate: Fate,
    pub admitted: Time,
    /// The place after the last page that is known or assumed to be printed.
    pub confirmed: ResumePoint,
    /// The place after the last page that the device has taken whole.
    pub sent: ResumePoint,
    /// Where its next run begins.
    pub next: ResumePoint,
    /// To be printed before it goes on from `next`.
    pub trial: Option<Box<Trial>>,
    pub landmarks: Landmarks,
    pub storing: Storing,
    /// What its last checkpoint said besides the place.
    pub stored: Option<Aftermath>,
    /// Its flag pages are still to be printed again.
    pub restart: bool,
    /// Some of it has been sent, now or before a restart.
    pub begun: bool,
    pub needs_device: bool,
    /// The pause that a break calls for, before any more of it is sent.
    pub owed_pause: Option<Pause>,
    /// The pages that were on their way at the last break, until they are sent again.
    pub lost: Option<PageSpan>,
    /// Breaks since a page was last confirmed.
    pub breaks: u32,
    pub assumed: u64,
    /// Where the pages begin that this stream has assumed.
    pub assumed_from: Option<Box<ResumePoint>>,
    pub repeats: Repeats,
    said: Vec<String>,
    /// Why it could not start where it was told to.
    pub pause_reason: Option<String>,
    /// What its owner was last told, and whether that may be out of date.
    pub status: Status,
    pub has_news: bool,
    /// The last place that was asked about, and the page to show for it.
    shown: Option<(Place, u64)>,
}

impl Docket {
    pub fn new(id: JobId, start: Start, storing: Storing, now: Time) -> Self {
        Self {
            id,
            plan: start.plan,
            fate: Fate::Print,
            admitted: now,
            confirmed: start.point.clone(),
            sent: start.point.clone(),
            next: start.point,
            trial: None,
            landmarks: start.landmarks,
            storing,
            stored: None,
            restart: start.resumed.is_some(),
            begun: start.resumed.is_some(),
            needs_device: start.needs_device,
            owed_pause: None,
            lost: None,
            breaks: 0,
            assumed: start.resumed.as_ref().map_or(0, |aftermath| aftermath.assumed),
            assumed_from: None,
            repeats: start.repeats,
            said: Vec::new(),
            pause_reason: None,
            status: Status::default(),
            has_news: true,
            shown: None,
        }
    }

    /// Whether its owner still waits to hear how it ends.
    pub fn is_live(&self) -> bool {
        matches!(self.fate, Fate::Print | Fate::Stopping)
    }

    /// Whether it has a run still to begin.
    pub fn has_more(&self) -> bool {
        match self.fate {
            Fate::Print | Fate::Aborted => !self.next.is_done() || self.trial.is_some(),
            Fate::RunOut => true,
            Fate::Stopping | Fate::Stopped | Fate::Gone => false,
        }
    }

    /// Whether the printer's replies can be trusted while it prints, and matter.
    pub fn wants_replies(&self) -> bool {
        !self.plan.upsets_replies && self.fate != Fate::RunOut
    }

    /// Whether the operator puts in each of its sheets.
    pub fn is_fed_by_hand(&self) -> bool {
        self.plan.job.form.sheet_feed && self.fate == Fate::Print
    }

    /// Has all of it after `point` sent again.
    pub fn go_back_to(&mut self, point: ResumePoint) {
        self.sent.clone_from(&point);
        self.next = point;
    }

    /// Whether `notice` is news.
    pub fn first_says(&mut self, notice: &str) -> bool {
        let is_new = !self.said.iter().any(|said| said == notice);
        if is_new {
            self.said.push(notice.into());
        }
        is_new
    }

    /// The page of its file that comes next at `point`, which may be one past the last.
    pub fn page_of(&self, point: &ResumePoint) -> u64 {
        let first = self.plan.files.get(point.copy.file).map(|file| &file.first);
        point.state.as_ref().or(first).map_or(1, |state| state.page)
    }

    /// The page that is being sent or is next, or else the last.
    pub fn page_shown(&mut self) -> u64 {
        let page = self.page_of(&self.sent);
        if !self.plan.is_near_file_end(&self.sent) {
            return page;
        }
        match &self.shown {
            Some((place, shown)) if *place == self.sent.place() => *shown,
            _ => {
                let shown = (page - u64::from(!self.plan.has_page_at(&self.sent))).max(1);
                self.shown = Some((self.sent.place(), shown));
                shown
            }
        }
    }
}
