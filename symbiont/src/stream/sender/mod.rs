//! A stream's decisions, as a state machine: it is told what happened and what time it is, and says
//! what to do next and when to ask again.
//!
//! Jobs are sent in order, each as soon as the one before is all on its way. Each is kept until its
//! last page is confirmed or assumed, and a break before then takes them all back to their last
//! confirmed pages.

mod agent;
mod breaks;
mod checkpoints;
mod compose;
mod confirm;
mod connection;
mod hindrance;
mod line;
mod operator;
mod remote;
mod status;
mod stopping;

use std::collections::VecDeque;
use std::sync::Arc;

use fanfold_drivers::{Event, Link, Parting, Stall};

use self::agent::AgentState;
use self::connection::{Connection, Dialler, Stage};
use self::hindrance::Stalls;
use self::remote::Consignments;
use self::stopping::LeftBehind;
use super::docket::{Docket, Fate};
use super::miscount::Miscount;
use super::outbox::Outbox;
use super::print_time::PrintTime;
use super::printer_state::{PaperPlace, PrinterState};
use super::proof::{Proof, Reputation};
use super::run::Run;
use super::trail::Trail;
use super::way::Way;
use super::{Ending, JobId, Outcome, Pause, Printer, Report, Time};
use crate::collate::Plan;

/// Bytes read and written at a time. A capture is fast; a printer is one of thousands.
const CAPTURE_BLOCK: usize = 128 * 1024;
const PRINTER_BLOCK: usize = 8 * 1024;
/// Bytes that are kept ready for a printer. The page that they end in is composed with them.
const PRINTER_LEAD: usize = 512;
/// The sequence that every checkpoint allows for, so that few jobs need another for a longer one.
const USUAL_SEQUENCE: u64 = 64;

/// What the shell is to do until something happens or the deadline comes.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Action<'a> {
    Open,
    /// With no bytes, only watch the device.
    Send(&'a [u8]),
    Finish,
    /// Ask again, after letting others run.
    Yield,
    /// Leave the device alone.
    Wait,
}

/// What a job's owner is to hear.
#[derive(Debug)]
pub enum News {
    /// Something on the way.
    Report(Report),
    /// How it has ended.
    Ended(Box<Outcome>),
}

/// What makes a stream differ from every earlier one on its printer.
pub(super) struct Origin {
    /// The first token of its PJL jobs, which must be above theirs.
    pub token: u64,
    /// The host's boot id.
    pub boot: Option<String>,
}

pub(super) struct Sender {
    settings: Printer,
    link: Link,
    origin: Origin,

    /// In the order of printing.
    jobs: VecDeque<Docket>,
    left_behind: VecDeque<LeftBehind>,
    /// No page is begun until the operator says so.
    pause: Option<Pause>,
    run: Option<Run>,
    /// Composing was broken off to be fair to orders, and can go on at once.
    has_more_to_compose: bool,
    outbox: Outbox,
    /// The position after the last question to the printer, which no window may hold back.
    asked_to: u64,
    /// The position at which the last run began.
    last_run: u64,

    trail: Trail,
    way: Way,
    print_time: PrintTime,
    /// The position at which the link last ended cleanly, and that of the last mark taken off.
    finished: u64,
    settled: u64,

    printer: PrinterState,
    reputation: Reputation,
    /// No sequence that is on its way is longer.
    longest_sequence: u64,
    miscount: Miscount,
    /// The log job whose last sheet is still in the printer.
    left_in_printer: Option<Arc<Plan>>,

    connection: Option<Connection>,
    dialler: Dialler,
    remote: Consignments,
    must_close: bool,
    stalls: Stalls,
    agent: Option<Box<AgentState>>,
    /// Counts the times that jobs have been taken back.
    rewinds: u64,

    pub news: VecDeque<(JobId, News)>,
}

impl Sender {
    pub fn new(mut settings: Printer, link: Link, origin: Origin) -> Self {
        settings.device = fanfold_drivers::conceal(&settings.device).into();
        let paper = if settings.initial_ff { PaperPlace::Anywhere } else { PaperPlace::TopOfForm };
        Self {
            link,
            origin,
            jobs: VecDeque::new(),
            left_behind: VecDeque::new(),
            pause: None,
            run: None,
            has_more_to_compose: false,
            outbox: Outbox::default(),
            asked_to: 0,
            last_run: 0,
            trail: Trail::default(),
            way: Way::new(link, settings.profile.buffer),
            print_time: PrintTime::new(link, &settings.profile),
            finished: 0,
            settled: 0,
            printer: PrinterState { paper, owes_reset: true, ..PrinterState::default() },
            reputation: Reputation::default(),
            longest_sequence: USUAL_SEQUENCE,
            miscount: Miscount::default(),
            left_in_printer: None,
            connection: None,
            dialler: Dialler::default(),
            remote: Consignments::default(),
            must_close: false,
            stalls: Stalls::default(),
            agent: None,
            rewinds: 0,
            news: VecDeque::new(),
            settings,
        }
    }

    pub fn settings(&self) -> &Printer {
        &self.settings
    }

    /// Brings everything up to `now`. Then [`Self::action`] and [`Self::deadline`] hold.
    pub fn advance(&mut self, now: Time) {
        self.print_time.run_to(now);
        self.way.tick(self.outbox.left(), now);
        self.tick_proof(now);
        self.confirm();
        self.tend_remote(now);
        self.assume(now);
        self.give_up_stopping(now);
        self.end_jobs();
        self.raise_owed_pause();
        self.tend_agent(now);
        self.tend_line(now);
        self.confirm();
        self.end_jobs();
        self.set_print_clock();
        self.hand_over_checkpoints(now);
        self.release_device();
        self.show_status(now);
    }

    /// Whether the device is to be closed before anything else is done with it.
    pub fn take_close(&mut self) -> bool {
        std::mem::take(&mut self.must_close)
    }

    pub fn action(&mut self, now: Time) -> Action<'_> {
        let Some(connection) = &self.connection else {
            return match self.link.parting {
                _ if self.wants_link() && now >= self.dialler.next_try => Action::Open,
                Parting::StaysUp if !self.trail.is_empty() => Action::Send(&[]),
                _ => Action::Wait,
            };
        };
        if matches!(connection.stage, Stage::Finishing { .. }) {
            return Action::Finish;
        }
        let room = self.limit().saturating_sub(self.outbox.taken()).min(self.block() as u64);
        let block = self.outbox.offer(room);
        match block {
            [] if self.has_more_to_compose => Action::Yield,
            _ if self.settings.record_blocking => Action::Send(block),
            _ => Action::Send(
                memchr::memchr2(b'\n', 0x0c, block).map_or(block, |end| &block[..=end]),
            ),
        }
    }

    /// When to call [`Self::advance`] if nothing else happens.
    pub fn deadline(&self, now: Time) -> Option<Time> {
        let ahead = [
            self.line_deadline(now),
            self.late_at(),
            self.stall_shown_at(),
            self.slow_until(),
            self.stop_by(now),
        ];
        let due = [
            self.proof().and_then(Proof::deadline),
            self.way.deadline(),
            self.assume_at(),
            self.agent_deadline(now),
        ];
        ahead.into_iter().flatten().filter(|&at| at > now).chain(due.into_iter().flatten()).min()
    }

    pub fn event(&mut self, event: Event, now: Time) {
        self.print_time.run_to(now);
        match event {
            Event::Took(count) => self.took(count),
            Event::Left(count) => self.left(count, now),
            Event::Reply(bytes) => self.hear(&bytes, now),
            Event::Stalled(Stall::NotClosed) if self.has_nothing_at_stake() => {}
            Event::Stalled(stall) => {
                tracing::trace!(%stall, "stalled");
                self.stalls.begin(stall, now);
                // The driver knows of the XOFF itself, and so will know of the XON.
                self.pause.take_if(|pause| *pause == Pause::Xoff && stall == Stall::Xoff);
            }
            Event::Ready => {
                self.stalls.end(now);
                self.lift_xoff();
            }
            Event::Xon if self.pause == Some(Pause::Xoff) => self.lift_xoff(),
            Event::Xon => self.unasked_xon(now),
            Event::Full => {
                self.way.filled(now);
                self.rest();
            }
            Event::HalfClosed => self.half_closed(now),
            Event::Drained => self.drained(now),
            Event::Finished => self.link_ended(now),
            Event::Keep(ticket) => self.keep(*ticket),
            _ => {}
        }
        self.set_print_clock();
    }

    /// Whether nothing is being sent, and nothing is owed to the printer.
    pub fn is_idle(&self) -> bool {
        let is_watching = |it: &Connection| matches!(it.stage, Stage::Waiting { .. });
        self.job_to_send().is_none()
            && self.connection.as_ref().is_none_or(is_watching)
            && !self.remote.are_being_recalled()
    }

    /// Whether the next stream could begin with no form feed.
    pub fn is_at_top_of_form(&self) -> bool {
        self.is_idle() && self.printer.paper == PaperPlace::TopOfForm && !self.printer.is_broken()
    }

    pub fn has_jobs(&self) -> bool {
        self.jobs.iter().any(Docket::is_live)
    }

    fn block(&self) -> usize {
        match self.settings.block_size {
            Some(size) => size.clamp(1, CAPTURE_BLOCK),
            // One write then takes the lead and the page that it ends in.
            None if self.link.capture => 2 * CAPTURE_BLOCK,
            None => PRINTER_BLOCK,
        }
    }

    /// How far to compose ahead of the device.
    fn lead(&self) -> usize {
        match self.settings.block_size {
            Some(_) => self.block(),
            None if self.link.capture => CAPTURE_BLOCK,
            None => PRINTER_LEAD,
        }
    }

    /// The printer will take nothing for a while, so its buffers can serve another.
    fn rest(&mut self) {
        self.outbox.rest();
        self.run.iter_mut().for_each(Run::rest);
        self.news.shrink_to_fit();
    }

    fn read_size(&self) -> usize {
        if self.link.capture { CAPTURE_BLOCK } else { PRINTER_BLOCK }
    }

    fn proof(&self) -> Option<&Proof> {
        self.connection.as_ref()?.proof.as_ref()
    }

    fn proof_mut(&mut self) -> Option<&mut Proof> {
        self.connection.as_mut()?.proof.as_mut()
    }

    fn index_of(&self, id: JobId) -> Option<usize> {
        self.jobs.binary_search_by_key(&id, |job| job.id).ok()
    }

    fn job_mut(&mut self, id: JobId) -> Option<&mut Docket> {
        let index = self.index_of(id)?;
        self.jobs.get_mut(index)
    }

    fn is_running(&self, id: JobId) -> bool {
        self.run.as_ref().is_some_and(|run| run.job == id)
    }

    /// The job that is being sent or is next, or else the last that was.
    fn current(&self) -> Option<usize> {
        let unsent = |job: &Docket| job.is_live() && (job.has_more() || self.is_running(job.id));
        self.jobs.iter().position(unsent).or_else(|| self.jobs.iter().rposition(Docket::is_live))
    }

    fn report(&mut self, id: JobId, report: Report) {
        self.news.push_back((id, News::Report(report)));
    }

    fn say(&mut self, id: JobId, notice: String) {
        if self.job_mut(id).is_some_and(|job| job.is_live() && job.first_says(&notice)) {
            self.report(id, Report::Notice(notice));
        }
    }

    /// Ends the jobs that are on paper, and forgets those that have nothing more to do here.
    fn end_jobs(&mut self) {
        let held_by_pause = self.current().filter(|_| self.pause.is_some());
        for index in (0..self.jobs.len()).rev() {
            if self.has_stopped(&self.jobs[index]) {
                self.stop_at_last_page(index);
            }
        }
        let is_printed = |job: &Docket| {
            // The operator may have paused for a jam in it, which time does not disprove.
            let is_kept = self.pause == Some(Pause::Asked) && job.assumed_from.is_some();
            let is_over = job.fate == Fate::Print && job.confirmed.is_done() && !job.has_more();
            is_over && !(is_kept || self.is_running(job.id) || self.trail.has(job.id))
        };
        let printed = self.jobs.iter().enumerate().filter(|(_, job)| is_printed(job));
        let printed: Vec<_> = printed.map(|(index, _)| index).collect();
        for index in printed.into_iter().filter(|&index| Some(index) != held_by_pause) {
            let failure = self.jobs[index].confirmed.failure.clone();
            self.end(index, failure.map_or(Ending::Completed, Ending::Failed));
        }
        let run = self.run.as_ref().map(|run| run.job);
        self.jobs.retain(|job| job.is_live() || job.has_more() || run == Some(job.id));
        if self.jobs.is_empty() && self.trail.is_empty() && !self.printer.is_broken() {
            self.longest_sequence = USUAL_SEQUENCE;
        }
    }

    /// Tells a job's owner how it has ended. Its docket stays where it is until [`Self::end_jobs`].
    fn end(&mut self, index: usize, ending: Ending) {
        // One that was stored ahead of a first byte which never went must be taken back.
        let has_place = self.jobs[index].begun || self.jobs[index].stored.is_some();
        let checkpoint = has_place.then(|| self.checkpoint(index));
        let status = self.last_status(index);
        let was_current = self.current() == Some(index);
        let job = &mut self.jobs[index];
        job.fate = Fate::Gone;
        self.news.push_back((job.id, News::Ended(Outcome { ending, status, checkpoint }.into())));
        let is_the_jobs_own = !matches!(self.pause, Some(Pause::Asked | Pause::Xoff));
        if !self.has_jobs() || (was_current && is_the_jobs_own) {
            self.pause = None;
        }
    }
}
