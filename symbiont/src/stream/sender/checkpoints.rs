//! Taking jobs in, with what their checkpoints say, and handing checkpoints out.

use super::{Sender, USUAL_SEQUENCE};
use crate::Checkpoint;
use crate::checkpoint::Aftermath;
use crate::collate::ResumePoint;
use crate::stream::docket::{Docket, Fate, Start};
use crate::stream::printer_state::{PaperPlace, Register};
use crate::stream::proof::Trust;
use crate::stream::storing::Storing;
use crate::stream::trail::{Mark, MarkKind};
use crate::stream::{JobId, OnBreak, Pause, Repeats, Report, Time};

impl Sender {
    /// Puts a job behind those in hand. Its `id` must be above theirs.
    pub fn admit(&mut self, id: JobId, start: Start, now: Time) {
        let (aftermath, attended) = (start.resumed.clone(), start.attended);
        let mut job = Docket::new(id, start, Storing::new(&self.settings, now), now);
        let notices = job.plan.notices.clone();
        self.adopt_left_behind(&mut job);
        // Most streams have one job, and room for four would be much of their memory.
        self.jobs.reserve_exact(self.jobs.is_empty().into());
        self.jobs.push_back(job);
        for notice in notices {
            self.say(id, notice);
        }
        if let Some(mut aftermath) = aftermath {
            let seen_to = aftermath.asked.take_if(|_| attended);
            self.clear_up_after(id, &aftermath, seen_to);
        }
    }

    /// Allows for how the job's last sender left the printer. `seen_to` is the pause that the
    /// operator has dealt with since.
    fn clear_up_after(&mut self, id: JobId, aftermath: &Aftermath, seen_to: Option<Pause>) {
        let Some(index) = self.index_of(id) else { return };
        // Once this stream has sent anything, it knows better.
        let is_first = self.outbox.taken() == 0;
        if is_first && aftermath.xoff_on.as_deref() == Some(self.device_name()) {
            self.pause = Some(Pause::Xoff);
            self.printer.owes_answers = true;
        }
        if is_first && aftermath.answers_on.as_deref() == Some(self.device_name()) {
            self.reputation.trust = Trust::Answers;
        }
        if self.inherit(index, aftermath) || aftermath.at_rest {
            return;
        }
        if self.settings.on_break == OnBreak::Pause && seen_to.is_none() {
            self.jobs[index].owed_pause = Some(Pause::PickPage);
        }
        if is_first {
            self.longest_sequence = aftermath.longest_sequence.unwrap_or(0).max(USUAL_SEQUENCE);
            self.printer.break_off(self.longest_sequence);
        }
        let has_rebooted = aftermath.boot.is_some() && aftermath.boot != self.origin.boot;
        match Register::of(&self.jobs[index].plan) {
            _ if seen_to == Some(Pause::LineUp) => self.printer.paper = PaperPlace::TopOfForm,
            _ if !is_first || self.link.capture => {}
            _ if aftermath.miscounted => self.printer.paper = PaperPlace::OutOfRegister,
            Register::Kept => {}
            Register::LostWithPower if !has_rebooted && aftermath.asked != Some(Pause::LineUp) => {
                let notice = "a form feed goes first; if the printer has been switched off since \
                              the job was interrupted, check that the forms are in register";
                self.say(id, notice.into());
            }
            _ => self.printer.paper = PaperPlace::OutOfRegister,
        }
    }

    pub(super) fn device_name(&self) -> &str {
        self.settings.device.split('?').next().unwrap_or_default()
    }

    /// Where a job goes back to after a break: its last confirmed page, or an earlier one that the
    /// operator has asked for.
    pub(super) fn safe_point(&self, index: usize) -> ResumePoint {
        let job = &self.jobs[index];
        if job.fate == Fate::Stopped {
            return job.confirmed.clone();
        }
        let pending = self.run.iter().flat_map(|run| run.pending());
        let marks = self.trail.marks().chain(pending);
        let moves = marks.filter(|mark| mark.kind == MarkKind::Move && mark.job == job.id);
        let earliest = moves.filter_map(Mark::point).min_by_key(ResumePoint::place);
        let earlier = earliest.filter(|target| target.place() <= job.confirmed.place());
        let point = earlier.unwrap_or_else(|| job.confirmed.clone());
        ResumePoint { sheets: job.confirmed.sheets, ..point }
    }

    /// A job's repeats, given that its pages on their way are to be sent again.
    pub(super) fn repeats_after_break(&self, index: usize) -> Repeats {
        let job = &self.jobs[index];
        let mut repeats = job.repeats;
        let sent = self.trail.of(job.id).filter(|mark| mark.kind != MarkKind::Move);
        sent.filter_map(|mark| mark.bookmark.as_ref()).for_each(|end| repeats.reach(end.place()));
        repeats
    }

    fn aftermath(&self, index: usize) -> Aftermath {
        let job = &self.jobs[index];
        let is_anywhere = self.printer.is_broken() || self.printer.paper == PaperPlace::Anywhere;
        let is_on_its_way =
            self.is_running(job.id) || (job.fate != Fate::Stopped && self.trail.has(job.id));
        let at_rest = !(is_on_its_way || (job.begun && is_anywhere));
        let is_under_xoff = self.stalls.is_under_xoff() || self.pause == Some(Pause::Xoff);
        let is_oldest = self.jobs.iter().position(Docket::is_live) == Some(index);
        let asked = self.pause.filter(|pause| matches!(pause, Pause::LineUp | Pause::PickPage));
        let is_left_miscounted = self.printer.paper == PaperPlace::OutOfRegister
            && job.plan.press.dialect.counts_lines();
        Aftermath {
            assumed: job.assumed,
            at_rest,
            longest_sequence: (!at_rest).then_some(self.longest_sequence),
            xoff_on: (is_under_xoff && is_oldest).then(|| self.device_name().into()),
            answers_on: (self.reputation.trust == Trust::Answers)
                .then(|| self.device_name().into()),
            miscounted: !at_rest && (self.miscount.is_after(self.settled) || is_left_miscounted),
            asked: asked.filter(|_| is_oldest && !at_rest),
            boot: self.origin.boot.clone().filter(|_| !at_rest),
            consigned: self.consigned_of(index).map(Box::new),
        }
    }

    pub(super) fn checkpoint(&self, index: usize) -> Checkpoint {
        let landmarks = self.jobs[index].landmarks.to_store();
        let repeats = self.repeats_after_break(index);
        Checkpoint::new(self.safe_point(index), landmarks, repeats, self.aftermath(index))
    }

    pub(super) fn hand_over_checkpoints(&mut self, now: Time) {
        let oldest = self.jobs.iter().position(Docket::is_live);
        for index in oldest.into_iter().chain(self.current().filter(|&it| Some(it) != oldest)) {
            self.note_aftermath(index);
        }
        for index in 0..self.jobs.len() {
            let job = &mut self.jobs[index];
            let (id, is_live) = (job.id, job.is_live());
            if let Some(serial) = job.storing.due(job.confirmed.sheets, now).filter(|_| is_live) {
                self.report(id, Report::Checkpoint(serial, self.checkpoint(index)));
            }
        }
    }

    /// Has a checkpoint stored if a crash would now leave something else behind.
    fn note_aftermath(&mut self, index: usize) {
        let aftermath = self.aftermath(index);
        let job = &mut self.jobs[index];
        match &job.stored {
            Some(stored) if *stored == aftermath => return,
            None if aftermath.at_rest && self.pause.is_none() => return,
            Some(stored) if !stored.at_rest => job.storing.request(),
            _ if aftermath.at_rest => job.storing.request(),
            _ => job.storing.demand(),
        }
        job.stored = Some(aftermath);
    }

    /// Whether the printer or the operator waits for a checkpoint to be stored.
    pub fn awaits_store(&self) -> bool {
        let wanted = (!self.way.is_full()).then(|| self.outbox.taken());
        let mut live = self.jobs.iter().filter(|job| job.is_live());
        live.any(|job| job.storing.is_awaited(wanted) || self.pause.is_some())
    }

    pub fn stored(&mut self, id: JobId, serial: u64) {
        if let Some(job) = self.job_mut(id) {
            job.storing.stored(serial);
        }
    }
}
