//! Consignments in a checkpoint: putting them there, and taking them over from an earlier sender.

use fanfold_drivers::remote::{Errand, Stage};

use super::recall::Recall;
use super::{Consignment, owes_form_feed};
use crate::checkpoint::Aftermath;
use crate::collate::ResumePoint;
use crate::stream::docket::{Docket, Fate};
use crate::stream::printer_state::{PaperPlace, PrinterState, Register};
use crate::stream::receipt::{Consigned, Contents, Receipt};
use crate::stream::sender::Sender;
use crate::stream::sender::breaks::Cause;
use crate::stream::trail::{Mark, MarkKind};
use crate::stream::{JobId, Pause};

/// No stored size is believed past this, so that positions cannot overflow.
const MAX_BYTES: u64 = 1 << 40;

/// A job's whole consignments, until it is the job's turn.
pub(super) struct Inheritance {
    job: JobId,
    /// Its checkpoint. They are of no use once the job is elsewhere.
    from: ResumePoint,
    receipts: Vec<Receipt>,
}

impl Sender {
    /// What a job's checkpoint is to say of the far end.
    pub(in crate::stream::sender) fn consigned_of(&self, index: usize) -> Option<Consigned> {
        let job = &self.jobs[index];
        if !self.remote.is_used {
            return None;
        }
        let inherited = self.remote.inherited.iter().filter(|it| it.job == job.id);
        let mut receipts: Vec<_> = inherited.flat_map(|it| it.receipts.clone()).collect();
        let sent = self.remote.sent.iter().filter(|it| it.job == job.id);
        receipts.extend(sent.filter_map(|it| self.receipt(it, job)));
        receipts.extend(self.remote.recalls.iter().filter(|it| it.job == job.id).map(|it| {
            Receipt { ticket: it.ticket.clone(), feeds_first: it.feeds_first, contents: None }
        }));
        // Until a run has a ticket, only this can say that its form feed has yet to be made.
        let has_ticket = self.remote.sent.back().is_some_and(|it| it.end.is_none());
        let unticketed = self.connection.as_ref().filter(|_| !has_ticket);
        let printer = unticketed.map_or(self.printer, |it| it.printer_before);
        let owes_pause = job.owed_pause.is_some()
            || printer.paper == PaperPlace::OutOfRegister
            || matches!(self.pause, Some(Pause::LineUp | Pause::PickPage));
        let (device, owes_form_feed) = (self.device_name().into(), owes_form_feed(printer));
        Some(Consigned { device, owes_form_feed, owes_pause, receipts })
    }

    fn receipt(&self, consignment: &Consignment, job: &Docket) -> Option<Receipt> {
        // With a move still to come, the checkpoint is not where the consignment begins.
        let is_moved = self.trail.of(job.id).any(|mark| mark.kind == MarkKind::Move);
        let mut contents = consignment.contents.clone().filter(|_| !is_moved);
        if job.fate == Fate::Stopped {
            // It goes on after its last page, as it may be given more copies; and its checkpoint
            // is there already, unless that page was the last of all.
            let whole = contents.filter(|it| it.end.is_done())?;
            contents = Some(Contents { end: whole.last_page.clone()?, ..whole });
        }
        let feeds_first = owes_form_feed(consignment.printer_before);
        Some(Receipt { ticket: consignment.ticket.clone(), feeds_first, contents })
    }

    /// Takes over what a job's last sender left at the far end. True if that accounts for all that
    /// it did to the printer.
    pub(in crate::stream::sender) fn inherit(&mut self, index: usize, left: &Aftermath) -> bool {
        let id = self.jobs[index].id;
        let Some(consigned) = &left.consigned else { return false };
        if !self.remote.is_used || consigned.device != self.device_name() {
            if !consigned.receipts.is_empty() {
                let device = &consigned.device;
                self.say(id, format!("{device} has been sent some of this job, and may print it"));
            }
            return false;
        }
        let is_first = self.outbox.taken() == 0 && !self.printer.is_broken();
        self.longest_sequence = self.longest_sequence.max(left.longest_sequence.unwrap_or(0));
        if is_first && consigned.owes_form_feed {
            self.printer.break_off(self.longest_sequence);
        } else if is_first && !left.at_rest {
            self.printer.paper = PaperPlace::TopOfForm;
        }
        let has_rebooted = left.boot.is_some() && left.boot != self.origin.boot;
        let is_unsure = has_rebooted || Register::of(&self.jobs[index].plan) == Register::Lost;
        let cause = Some(if is_unsure { Cause::Fault } else { Cause::Ourselves });
        let (mut whole, mut is_unbroken) = (Vec::new(), true);
        for mut receipt in consigned.receipts.iter().cloned() {
            // The far end may have shared this host's power cut, and be back before it.
            receipt.ticket.was_away |= has_rebooted;
            let tag = &receipt.ticket.tag;
            let recall = self.remote.recalls.iter_mut().find(|it| it.ticket.tag == *tag);
            let is_given_up =
                recall.map(|it| it.job = id).is_some() || self.remote.recalled.contains(tag);
            is_unbroken &=
                !is_given_up && receipt.contents.is_some() && receipt.ticket.stage >= Stage::Sealed;
            if is_unbroken {
                whole.push(receipt);
            } else if !is_given_up {
                let Receipt { ticket, feeds_first, .. } = receipt;
                let recall = Recall::new(id, ticket, cause);
                self.begin_recall(Recall { feeds_first, may_miscount: left.miscounted, ..recall });
            }
        }
        // A job that comes back to this stream may have taken its pages over already.
        if !whole.is_empty() && !self.trail.has(id) {
            let from = self.jobs[index].next.clone();
            self.remote.inherited.push(Inheritance { job: id, from, receipts: whole });
        }
        !consigned.owes_pause
    }

    pub(super) fn renounce_inheritance(&mut self, id: JobId) {
        let theirs: Vec<_> = self.remote.inherited.extract_if(.., |it| it.job == id).collect();
        for Receipt { ticket, .. } in theirs.into_iter().flat_map(|it| it.receipts) {
            self.begin_recall(Recall::new(id, ticket, Some(Cause::Ourselves)));
        }
    }

    /// When it is a job's turn, goes on as if this stream had just sent its consignments.
    pub(super) fn adopt_inheritance(&mut self) {
        let jobs = &self.jobs;
        self.remote.inherited.retain(|it| {
            let is_there = |job: &Docket| job.is_live() && job.next.place() == it.from.place();
            jobs.iter().any(|job| job.id == it.job && is_there(job))
        });
        while self.connection.is_none()
            && let Some(index) = self.jobs.iter().position(Docket::has_more)
            && let Some(place) =
                self.remote.inherited.iter().position(|it| it.job == self.jobs[index].id)
        {
            for receipt in self.remote.inherited.remove(place).receipts {
                self.adopt(index, receipt);
            }
        }
    }

    fn adopt(&mut self, index: usize, receipt: Receipt) {
        let Receipt { ticket, feeds_first, contents: Some(contents) } = receipt else { return };
        // It is this stream's own if the job was held or stopped here.
        if let Some(place) = self.remote.sent.iter().position(|it| it.ticket.tag == ticket.tag)
            && let Some(own) = self.remote.sent.remove(place)
        {
            self.trail.remove(own.job);
        }
        let (id, start) = (self.jobs[index].id, self.outbox.taken());
        self.outbox.pass_over(contents.bytes.clamp(1, MAX_BYTES));
        let end = self.outbox.taken();
        (self.finished, self.last_run) = (end, start);
        if start == 0 && contents.end.mid_sheet && !self.printer.is_broken() {
            self.printer.paper = PaperPlace::MidSheet;
        }
        let job = &mut self.jobs[index];
        if let Some(page) = contents.last_page.clone().filter(|it| it.sheets > job.next.sheets) {
            self.trail.push(Mark::new(id, MarkKind::Page, end, Some(page.into())));
        }
        self.trail.push(Mark::new(id, MarkKind::Closing, end, Some(contents.end.clone().into())));
        job.go_back_to(contents.end.clone());
        job.owed_pause.take_if(|_| contents.end.is_done());
        job.needs_device = false;
        job.has_news = true;

        let paper = if feeds_first { PaperPlace::Anywhere } else { PaperPlace::TopOfForm };
        let before = PrinterState { paper, owes_reset: true, ..PrinterState::default() };
        self.remote.errands.push(Errand::Follow(ticket.clone()));
        self.remote.sent.push_back(Consignment {
            end: Some(end),
            sheets_before: contents.sheets_before,
            contents: Some(contents),
            ..Consignment::new(id, ticket, start, before)
        });
        let words = format!("{} has this job already, so it is not sent again", self.device_name());
        self.say(id, words);
    }
}
