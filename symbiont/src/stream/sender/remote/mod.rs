//! Devices that take whole jobs, as by LPD and IPP.
//!
//! Each run goes as one remote job, a *consignment*. It outlives its connection, so neither a lost
//! link nor a crash of ours is a break for it: only the far end's word is. None can be resumed. One
//! that is given up is *recalled*, which also finds out whether it has marked the paper, and its
//! pages go again as a new one.

mod inherit;
mod recall;

use std::collections::VecDeque;

use fanfold_devctl::Sides;
use fanfold_drivers::remote::{Course, Errand, Label, Sighting, Stage, Ticket, Trouble, Word};

use self::inherit::Inheritance;
use self::recall::Recall;
use super::Sender;
use super::confirm::Evidence;
use super::hindrance::Hindrance;
use crate::stream::printer_state::{PaperPlace, PrinterState};
use crate::stream::receipt::Contents;
use crate::stream::trail::{Mark, MarkKind};
use crate::stream::way::AFTER_CLOSE;
use crate::stream::{JobId, StallCause, Time};

/// All that a stream has at the far end.
#[derive(Default)]
pub(super) struct Consignments {
    /// The device takes whole jobs. If not, all the rest stays empty.
    pub is_used: bool,
    /// In the order of their positions. Only the last can be unfinished.
    sent: VecDeque<Consignment>,
    /// Nothing is sent until these are over.
    recalls: Vec<Recall>,
    /// The tags of the latest that are.
    recalled: VecDeque<String>,
    inherited: Vec<Inheritance>,
    /// The device waits for this job's checkpoint to be stored.
    keeping: Option<JobId>,
    label: Option<Label>,
    errands: Vec<Errand>,
}

struct Consignment {
    job: JobId,
    ticket: Ticket,
    /// Its positions. It has no end until its connection has had one.
    start: u64,
    end: Option<u64>,
    printer_before: PrinterState,
    /// The sheets that its job had before it.
    sheets_before: u64,
    contents: Option<Contents>,
    sighting: Sighting,
    troubled_since: Time,
    /// It has been handed on, and the time to print its last pages is being counted.
    is_timed: bool,
}

impl Consignment {
    fn new(job: JobId, ticket: Ticket, start: u64, printer_before: PrinterState) -> Self {
        Self {
            job,
            ticket,
            start,
            end: None,
            printer_before,
            sheets_before: 0,
            contents: None,
            sighting: Sighting::default(),
            troubled_since: Time::ZERO,
            is_timed: false,
        }
    }

    fn holds(&self, mark: &Mark) -> bool {
        let is_within = mark.end > self.start && self.end.is_none_or(|end| mark.end <= end);
        is_within && mark.kind != MarkKind::Move
    }

    fn is_over(&self) -> bool {
        matches!(self.sighting.course, Course::HandedOn | Course::Completed)
    }
}

/// Whether a run that begins on this printer begins with a form feed.
fn owes_form_feed(printer: PrinterState) -> bool {
    printer.is_broken() || printer.paper == PaperPlace::Anywhere
}

impl Consignments {
    /// Whether the next may be sent. At most one waits there, so that none can overtake another.
    pub fn have_room(&self) -> bool {
        let is_waiting = |it: &Consignment| it.sighting.course == Course::Waiting;
        let may_go_again = |it: &Consignment| {
            matches!(it.sighting.course, Course::Lost(_))
                || matches!(it.sighting.trouble, Some(Trouble::Unreachable(_)))
        };
        self.recalls.is_empty()
            && !self.sent.back().is_some_and(is_waiting)
            && !self.sent.iter().any(may_go_again)
    }

    pub fn are_being_recalled(&self) -> bool {
        !self.recalls.is_empty()
    }

    /// Whether time can make `mark` printed: not while the far end has it.
    pub fn allow_for_time(&self, mark: &Mark) -> bool {
        self.sent.iter().find(|it| it.holds(mark)).is_none_or(|it| it.is_timed)
    }

    pub fn are_all_over(&self) -> bool {
        self.sent.iter().all(Consignment::is_over)
    }

    pub fn are_troubled(&self) -> bool {
        self.sent.front().is_some_and(|it| it.sighting.trouble.is_some())
    }

    pub fn hand_over(&mut self, from: JobId, to: JobId) {
        self.sent.iter_mut().filter(|it| it.job == from).for_each(|it| it.job = to);
    }

    fn unfinished(&mut self) -> Option<&mut Consignment> {
        self.sent.back_mut().filter(|it| it.end.is_none())
    }
}

impl Sender {
    /// From now on, [`Self::errands`] must be run, and what comes of them [told](Self::hear_word).
    pub fn send_whole_jobs(&mut self) {
        self.remote.is_used = true;
    }

    pub fn errands(&mut self) -> Vec<Errand> {
        std::mem::take(&mut self.remote.errands)
    }

    fn store_soon(&mut self, id: JobId) {
        if let Some(job) = self.job_mut(id) {
            job.storing.request();
        }
    }

    /// The device goes no further until `ticket` is stored.
    pub(super) fn keep(&mut self, ticket: Ticket) {
        let Some(connection) = &self.connection else { return };
        let (id, start) = (connection.last_job.unwrap_or_default(), connection.start);
        if self.remote.unfinished().is_none() {
            let mut new = Consignment::new(id, ticket.clone(), start, connection.printer_before);
            new.sheets_before = self.sheets_before(id, start).unwrap_or(0);
            self.remote.sent.push_back(new);
            self.remote.errands.push(Errand::Follow(ticket.clone()));
            self.dialler.down = None;
        }
        let contents = self.contents_after(start);
        if let Some(consignment) = self.remote.unfinished() {
            if ticket.stage == Stage::Sealed {
                let sheets_before = consignment.sheets_before;
                consignment.contents = contents.map(|it| Contents { sheets_before, ..it });
            }
            consignment.ticket = ticket;
        }
        self.remote.keeping = Some(id);
        self.store_soon(id);
    }

    fn sheets_before(&self, id: JobId, start: u64) -> Option<u64> {
        let job = &self.jobs[self.index_of(id)?];
        let earlier = self.trail.of(id).filter(|mark| mark.end <= start);
        let last = earlier.filter_map(|mark| mark.bookmark.as_ref()).next_back();
        Some(last.map_or(job.confirmed.sheets, |end| end.sheets()))
    }

    /// What has been sent since position `start`, unless that was no progress.
    fn contents_after(&self, start: u64) -> Option<Contents> {
        let last = |kind| {
            let mut marks = self.trail.marks().rev().take_while(|mark| mark.end > start);
            marks.find(|mark| mark.kind == kind)?.point()
        };
        let (last_page, end) = (last(MarkKind::Page), last(MarkKind::Closing)?);
        Some(Contents { bytes: self.outbox.taken() - start, last_page, end, ..Contents::default() })
    }

    /// Lets the device go on once its ticket is stored, or has no job to be stored with.
    pub(super) fn release_device(&mut self) {
        let Some(id) = self.remote.keeping else { return };
        if !self.job_mut(id).is_some_and(|job| job.is_live() && job.storing.is_busy()) {
            self.remote.keeping = None;
            self.remote.errands.push(Errand::GoOn);
        }
    }

    /// The connection has ended, and the far end has its job, or may have.
    pub(super) fn consigned(&mut self) {
        self.remote.keeping = None;
        self.dialler.down = None;
        let Some(consignment) = self.remote.unfinished() else { return };
        consignment.end = Some(self.finished);
        let ticket = consignment.ticket.clone();
        self.remote.errands.push(Errand::Follow(ticket));
    }

    pub fn hear_word(&mut self, word: Word, now: Time) {
        self.print_time.run_to(now);
        match word {
            Word::Seen(tag, sighting) => self.sighted(&tag, sighting, now),
            Word::Recalled(tag, trace) => self.recalled(&tag, trace, now),
        }
    }

    fn sighted(&mut self, tag: &str, mut sighting: Sighting, now: Time) {
        tracing::debug!(tag, ?sighting, "the far end says");
        if let Some(recall) = self.remote.recalls.iter_mut().find(|it| it.ticket.tag == tag) {
            recall.trouble = sighting.trouble.map(|trouble| (trouble, now));
            return;
        }
        let Some(place) = self.remote.sent.iter().position(|it| it.ticket.tag == tag) else {
            return;
        };
        let consignment = &mut self.remote.sent[place];
        if matches!(sighting.trouble, Some(Trouble::Unreachable(_))) {
            sighting.course = consignment.sighting.course.clone();
        }
        if consignment.sighting.trouble.is_none() {
            consignment.troubled_since = now;
        }
        let is_news = sighting.stage > consignment.ticket.stage
            || sighting.was_away != consignment.ticket.was_away;
        consignment.ticket.was_away = sighting.was_away;
        consignment.ticket.stage = consignment.ticket.stage.max(sighting.stage);
        consignment.sighting = sighting;
        consignment.is_timed &= consignment.is_over();
        let id = consignment.job;
        if consignment.is_over() {
            // It may have been too busy with this one for the next.
            self.dialler.next_try = self.dialler.next_try.min(now);
            if place > 0 {
                // Watching the oldest is enough to see a fault.
                self.remote.errands.push(Errand::Forget(tag.into()));
            }
        }
        if is_news {
            self.store_soon(id);
        }
    }

    pub(super) fn tend_remote(&mut self, now: Time) {
        if !self.remote.is_used {
            return;
        }
        self.adopt_inheritance();
        while self.settle_oldest(now) {}
        let next = self.job_to_send().map(|index| &self.jobs[index].plan.job);
        let label = next.map(|job| Label { name: job.name.clone(), user: job.user.clone() });
        if label != self.remote.label {
            self.remote.errands.extend(label.clone().map(Errand::Label));
            self.remote.label = label;
        }
    }

    /// Acts on what is known of the oldest consignment. True if that is done with.
    fn settle_oldest(&mut self, now: Time) -> bool {
        self.count_pages();
        let Some(oldest) = self.remote.sent.front() else { return false };
        match (oldest.sighting.course.clone(), oldest.end) {
            (Course::Cancelled, _) => self.hold_cancelled(),
            (Course::Lost(cause), _) => self.lose_all(&cause, now),
            (Course::Completed, Some(end)) => match self.check_count() {
                Evidence::Confirmed => self.take_off(end, Evidence::Confirmed),
                Evidence::Assumed => self.assume_through(end),
            },
            (Course::HandedOn, Some(end)) if !oldest.is_timed => self.give_time(end, now),
            _ => {}
        }
        let first = self.trail.marks().find(|mark| mark.kind != MarkKind::Move);
        let is_spent =
            |it: &mut Consignment| it.end.is_some() && !first.is_some_and(|m| it.holds(m));
        let Some(spent) = self.remote.sent.pop_front_if(is_spent) else { return false };
        self.remote.errands.push(Errand::Forget(spent.ticket.tag));
        true
    }

    /// Confirms the pages of the oldest consignment that the far end has counted.
    fn count_pages(&mut self) {
        let Some(oldest) = self.remote.sent.front() else { return };
        let Some(pages) = oldest.sighting.pages else { return };
        let sides = self.index_of(oldest.job).and_then(|it| self.jobs[it].plan.job.form.sides);
        if sides.is_some_and(|sides| sides != Sides::One) || oldest.is_over() {
            // Blank backs are counted too, and a job's last count is judged as a whole.
            return;
        }
        // So is a sheet that was only fed out.
        let own = pages.saturating_sub(owes_form_feed(oldest.printer_before).into());
        let reached = oldest.sheets_before.saturating_add(own);
        let marks = self.trail.pages().take_while(|mark| oldest.holds(mark));
        let counted =
            marks.take_while(|it| it.bookmark.as_ref().is_some_and(|it| it.sheets() <= reached));
        // The last page waits for the far end to complete the job.
        let last = oldest.contents.as_ref().and_then(|it| it.last_page.as_ref());
        let counted = counted.filter(|mark| last.is_none() || mark.point().as_ref() != last);
        if let Some(end) = counted.last().map(|mark| mark.end) {
            self.take_off(end.min(self.outbox.left()), Evidence::Confirmed);
        }
    }

    /// Compares the far end's count of the oldest consignment, which it has completed, with ours.
    fn check_count(&mut self) -> Evidence {
        let counts = self.remote.sent.front().and_then(|oldest| {
            let sent = oldest.contents.as_ref()?.end.sheets.checked_sub(oldest.sheets_before)?;
            Some((oldest.job, oldest.sighting.pages?, sent))
        });
        match counts {
            Some((_, printed, sent)) if printed >= sent => Evidence::Confirmed,
            Some((id, printed, sent)) => {
                let words = format!("the printer counts {printed} pages where {sent} were sent");
                self.say(id, format!("{}: {words}; check the paper", self.settings.device));
                Evidence::Assumed
            }
            None => Evidence::Assumed,
        }
    }

    /// The far end has handed the oldest consignment on. As after a server's clean close, only its
    /// port and its printer can still hold any.
    fn give_time(&mut self, end: u64, now: Time) {
        let held = self.settings.profile.buffer.saturating_add(AFTER_CLOSE);
        self.assume_through(end.saturating_sub(held));
        let Some(oldest) = self.remote.sent.front_mut() else { return };
        let from = self.settled.max(oldest.start).max(end.saturating_sub(held));
        self.print_time.start_again_with(self.outbox.left() - from, self.trail.sheets());
        oldest.is_timed = true;
        self.remote.errands.push(Errand::Follow(oldest.ticket.clone()));
        self.set_print_clock();
        self.assume(now);
    }

    pub(super) fn remote_hindrance(&self) -> Option<Hindrance> {
        let of_recall = self.remote.recalls.iter().find_map(|it| it.trouble.as_ref());
        let of_oldest =
            self.remote.sent.front().and_then(|oldest| {
                Some((oldest.sighting.trouble.as_ref()?, oldest.troubled_since))
            });
        let (trouble, since) = of_recall.map(|(trouble, since)| (trouble, *since)).or(of_oldest)?;
        let (cause, reason) = match trouble {
            Trouble::Told(stall, words) => (StallCause::of(*stall), words.clone()),
            Trouble::Unreachable(words) => (StallCause::Link, words.clone()),
        };
        Some(Hindrance { cause, reason, since, explained_until: since })
    }

    /// What is waited for at the far end, when nothing is wrong.
    pub(super) fn remote_wait(&self) -> Option<String> {
        let device = self.device_name();
        if self.remote.are_being_recalled() {
            return Some(format!("an unfinished job is being cancelled at {device}"));
        }
        let oldest = self.remote.sent.iter().find(|it| it.end.is_some() && !it.is_over())?;
        let name = oldest.ticket.id.map_or_else(|| oldest.ticket.tag.clone(), |id| id.to_string());
        let is_waiting = oldest.sighting.course == Course::Waiting;
        let doing = if is_waiting { "waits its turn" } else { "is printing" };
        Some(format!("job {name} {doing} at {device}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each job is asked about by itself, so the news of one power cut comes in any order.
    #[test]
    fn no_job_follows_those_that_may_have_to_go_again() {
        let has_room = |sightings: [(Course, Option<Trouble>); 2]| {
            let sent = sightings.map(|(course, trouble)| {
                let mut it =
                    Consignment::new(JobId::default(), Ticket::default(), 0, Default::default());
                (it.sighting.course, it.sighting.trouble) = (course, trouble);
                it
            });
            Consignments { sent: sent.into(), ..Consignments::default() }.have_room()
        };
        let away = Some(Trouble::Unreachable("no answer".into()));
        assert!(has_room([(Course::HandedOn, None), (Course::Printing, None)]));
        assert!(!has_room([(Course::Printing, None), (Course::Lost("off".into()), None)]));
        assert!(!has_room([(Course::Printing, away), (Course::HandedOn, None)]));
    }
}
