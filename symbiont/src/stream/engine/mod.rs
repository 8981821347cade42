//! One job on one printer, as a state machine: it is told what happened and what time it is, and
//! says what to do next and when to ask again.

mod link;
mod operator;
mod status;

use std::sync::Arc;

use fanfold_drivers::{DeviceError, Event, Link, Stall};

use super::proof::{Proof, Verdict};
use super::run::{Rules, Run};
use super::standing::Standing;
use super::storing::Storing;
use super::{Ending, Outcome, Printer, Report, Status, Time};
use crate::Checkpoint;
use crate::format::Purpose;
use crate::task::{Composer, Found, Landmarks, Opening, Piece, Plan, ResumePoint};

/// The wait before the first redial, which doubles up to the longest.
const FIRST_REDIAL: Time = Time::from_millis(250);
const LONGEST_REDIAL: Time = Time::from_secs(30);
/// A job whose link breaks this often with no page confirmed in between is held.
const MAX_BREAKS: u32 = 5;
/// Flow control is routine; it is shown as a stall once it has lasted this long.
const ROUTINE_STALL: Time = Time::from_secs(1);
/// How long a peer has to close, once the printer has reported every page.
const GOODBYE: Time = Time::from_secs(5);
/// Bytes read and written at a time. A capture is fast; a printer is one of a thousand.
const CAPTURE_BLOCK: usize = 128 * 1024;
const PRINTER_BLOCK: usize = 8 * 1024;

/// What the shell is to do until something happens or the deadline comes.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Action<'a> {
    Open,
    /// With no bytes, only watch the device.
    Send(&'a [u8]),
    Finish,
    /// Close the device, and ask again.
    Close,
    /// Ask again, after letting others run.
    Yield,
    /// Leave the device alone.
    Wait,
    End,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Phase {
    Dialling {
        at: Time,
    },
    Settling {
        until: Time,
    },
    Sending,
    Finishing {
        give_up: Option<Time>,
    },
    /// The link has ended cleanly, and a mute printer is given the time to print what it holds.
    PrintingOut,
    Paused,
    Ended(Ending),
}

/// What follows the present run, if not the rest of the job.
#[derive(Clone, Debug)]
enum Next {
    Pause,
    /// The operator has already said where to go on.
    Go(Box<Found>),
}

pub(super) struct Engine {
    plan: Arc<Plan>,
    link: Link,
    rules: Rules,
    pub standing: Standing,
    phase: Phase,
    /// There is one from `Sending` to `PrintingOut`.
    run: Option<Run>,
    /// The place after the last confirmed page.
    point: ResumePoint,
    landmarks: Landmarks,
    storing: Storing,
    /// The stored checkpoint, if there is one, would let a restart begin without a form feed.
    stored_at_rest: bool,
    next: Option<Next>,
    /// The present run prints alignment pages, which are no progress.
    align: Option<(ResumePoint, u16, Purpose)>,
    /// The job's flag pages are still to be printed again.
    restart: bool,
    /// Some of the job has been sent, now or before a restart.
    begun: bool,
    needs_device: bool,
    must_close: bool,
    stall: Option<(Stall, Time)>,
    /// Why the link is down, and since when.
    down: Option<(String, Time)>,
    redial: Time,
    breaks: u32,
    /// When all that has left will be printed, at the rated speed.
    printed_by: Time,
    assumed: u64,
    pause_reason: Option<String>,
    token: u64,
    said: Vec<String>,
    status: Status,
    pub reports: Vec<Report>,
}

/// Where a job starts.
pub(super) struct Start {
    pub plan: Arc<Plan>,
    pub point: ResumePoint,
    pub landmarks: Landmarks,
    /// It goes on from a checkpoint.
    pub resumed: bool,
    pub needs_device: bool,
}

pub(super) fn buffer(printer: &Printer, link: Link) -> u64 {
    link.buffer.unwrap_or(printer.profile.buffer)
}

impl Engine {
    /// A paused job.
    pub fn new(start: Start, printer: &Printer, link: Link, standing: Standing) -> Self {
        let usual = if link.capture { CAPTURE_BLOCK } else { PRINTER_BLOCK };
        let mut engine = Self {
            rules: Rules {
                buffer: buffer(printer, link),
                capture: link.capture,
                block: printer.block_size.unwrap_or(usual).clamp(1, CAPTURE_BLOCK),
                record_blocking: printer.record_blocking,
            },
            token: start.plan.started.timestamp().as_microsecond().unsigned_abs(),
            plan: start.plan,
            link,
            standing,
            phase: Phase::Paused,
            run: None,
            point: start.point,
            landmarks: start.landmarks,
            storing: Storing::new(printer),
            stored_at_rest: true,
            next: None,
            align: None,
            restart: start.resumed,
            begun: start.resumed,
            needs_device: start.needs_device,
            must_close: false,
            stall: None,
            down: None,
            redial: FIRST_REDIAL,
            breaks: 0,
            printed_by: Time::ZERO,
            assumed: 0,
            pause_reason: None,
            said: Vec::new(),
            status: Status::default(),
            reports: Vec::new(),
        };
        engine.plan.notices.clone().into_iter().for_each(|notice| engine.say(notice));
        engine
    }

    /// Brings everything up to `now`. Then [`Self::action`] and [`Self::deadline`] hold.
    pub fn advance(&mut self, now: Time) -> bool {
        match self.phase {
            Phase::Settling { until } if now >= until => self.begin_run(),
            Phase::Finishing { give_up: Some(at) } if now >= at => {
                self.must_close = true;
                self.end_run(now);
            }
            Phase::PrintingOut if self.stall.is_none() && now >= self.printed_by => {
                self.end_run(now)
            }
            _ => {}
        }
        let rested = self.phase != Phase::Sending || self.send(now);
        let ended = matches!(self.phase, Phase::Ended(_));
        if let Some(serial) = self.storing.due(self.point.sheets, now).filter(|_| !ended) {
            self.reports.push(Report::Checkpoint(serial, self.checkpoint()));
        }
        self.show_status(now);
        rested
    }

    /// `rested` is what [`Self::advance`] said.
    pub fn action(&mut self, rested: bool, now: Time) -> Action<'_> {
        if std::mem::take(&mut self.must_close) {
            return Action::Close;
        }
        match (&self.phase, &self.run) {
            (Phase::Ended(_), _) => Action::End,
            (Phase::Dialling { at }, _) if now >= *at => Action::Open,
            (Phase::Dialling { .. } | Phase::Paused, _) => Action::Wait,
            (Phase::Finishing { .. }, _) => Action::Finish,
            (Phase::Sending, Some(run)) => match run.block(self.storing.limit()) {
                [] if !rested => Action::Yield,
                block => Action::Send(block),
            },
            _ => Action::Send(&[]),
        }
    }

    /// When to call [`Self::advance`] if nothing else happens.
    pub fn deadline(&self, now: Time) -> Option<Time> {
        let phase = match self.phase {
            Phase::Dialling { at } => Some(at).filter(|&at| at > now),
            Phase::Settling { until } => Some(until),
            Phase::Sending => self.proof().and_then(Proof::deadline),
            Phase::Finishing { give_up } => give_up,
            Phase::PrintingOut => Some(self.printed_by).filter(|_| self.stall.is_none()),
            Phase::Paused | Phase::Ended(_) => None,
        };
        let shown = [self.stall.map(|(_, since)| since + ROUTINE_STALL), self.late_at()];
        phase.into_iter().chain(shown.into_iter().flatten().filter(|&at| at > now)).min()
    }

    /// When the answer that is awaited counts as late.
    fn late_at(&self) -> Option<Time> {
        let held = self.run.as_ref()?.unconfirmed_bytes().min(self.rules.buffer);
        self.proof()?.late_at(self.print_time(held))
    }

    fn proof(&self) -> Option<&Proof> {
        self.run.as_ref()?.proof.as_ref()
    }

    fn print_time(&self, bytes: u64) -> Time {
        let speed = self.plan.press.profile.speed.filter(|&speed| speed > 0 && !self.link.capture);
        speed.map_or(Time::ZERO, |speed| {
            Time::from_micros(bytes.saturating_mul(1_000_000) / u64::from(speed))
        })
    }

    fn begin_run(&mut self) {
        let (plan, dialect) = (&self.plan, &self.plan.press.dialect);
        self.token = self.token.wrapping_add(1);
        let mut outbox = Vec::new();
        let opening = Opening {
            restart: self.restart && self.align.is_none(),
            trial: self.align.as_ref().map(|&(_, pages, purpose)| (pages, purpose)),
            token: self.token,
            read_size: if self.link.capture { CAPTURE_BLOCK } else { PRINTER_BLOCK },
            ..self.standing.open(plan, &mut outbox)
        };
        // PJL reports sheets, and a log job's page is not one.
        let countable = !plan.upsets_replies && (plan.job.final_ff || !dialect.query().is_empty());
        let asked = countable && (self.link.two_way || self.link.capture);
        let query = if asked { dialect.query() } else { &[] };
        outbox.extend(Proof::burst(query, self.standing.owes_answers));
        let listener = dialect.listener(self.token).filter(|_| asked && !self.link.capture);
        let proof = listener.map(|listener| {
            let (buffer, each) = (self.rules.buffer, self.link.character_time.unwrap_or_default());
            let mut proof = Proof::new(
                listener,
                query,
                self.standing.trust,
                buffer,
                self.print_time(buffer),
                each,
            );
            proof.opened(outbox.len() as u64, self.standing.owes_answers);
            proof
        });

        let from = self.align.as_ref().map_or(&self.point, |(point, ..)| point).clone();
        let composer = Composer::new(plan.clone(), from.clone(), opening);
        let mut run = Run::new(composer, self.rules, outbox, query, proof);
        if plan.job.form.sheet_feed && self.align.is_none() && has_two_pages(plan, from, opening) {
            run.stop_after_page();
            self.next = Some(Next::Pause);
            self.pause_reason = Some("waiting for the next sheet to be put in".into());
        }
        tracing::debug!(
            page = self.page_of(&self.point),
            by_reply = run.is_by_reply(),
            buffer = self.rules.buffer,
            form_feed = opening.form_feed,
            "sending"
        );
        self.run = Some(run);
        self.phase = Phase::Sending;
        self.storing.begin_run();
        if std::mem::take(&mut self.stored_at_rest) {
            self.storing.demand();
        }
    }

    /// False if there is more to compose at once.
    fn send(&mut self, now: Time) -> bool {
        let Some(run) = &mut self.run else { return true };
        let verdict = run.tick(self.stall.is_some(), now);
        self.judge(verdict, now);
        let Some(run) = &mut self.run else { return true };
        let rested = run.fill(self.storing.limit());
        // What has just been composed may start a wait, though none can have run out yet.
        run.tick(self.stall.is_some(), now);
        if run.is_over() {
            self.phase = Phase::Finishing { give_up: None };
        }
        run.notices().into_iter().for_each(|notice| self.say(notice));
        rested
    }

    /// Confirms what `verdict`, or else the bytes that have left, show to be printed.
    fn judge(&mut self, verdict: Option<Verdict>, now: Time) {
        match verdict {
            Some(Verdict::Lost) => {
                let cause =
                    format!("{}: the printer has lost some of what it was sent", self.plan.device);
                return self.failed(&DeviceError::passing(cause), now);
            }
            Some(Verdict::Silent) => self.say(format!(
                "{}: the printer takes data but does not answer, so pages now count as printed \
                 once {} more bytes have followed them; check the cable's return line",
                self.plan.device, self.rules.buffer
            )),
            _ => {}
        }
        let Some(run) = &mut self.run else { return };
        self.standing.trust = run.proof.as_ref().map_or(self.standing.trust, |proof| proof.trust);
        while let Some((point, limit)) = run.confirm(verdict) {
            if self.align.is_some() {
                continue;
            }
            // Sheets that modules print come again on each attempt, and are no progress.
            if point.place() != self.point.place() {
                (self.breaks, self.redial) = (0, FIRST_REDIAL);
            }
            tracing::trace!(pages = point.sheets, "confirmed");
            self.restart = false;
            self.point.clone_from(point);
            self.landmarks.note(point);
            self.storing.confirmed(limit);
        }
    }

    pub fn event(&mut self, event: Event, now: Time) {
        let mut verdict = None;
        match (event, &mut self.run) {
            (Event::Stalled(stall), _) => {
                tracing::trace!(%stall, "stalled");
                self.stall = Some((stall, self.stall.map_or(now, |(_, since)| since)));
            }
            (Event::Ready, _) => {
                let stood = self.stall.take().map_or(Time::ZERO, |(_, since)| now - since);
                self.reckon(stood, 0, now);
            }
            (Event::Took(count), Some(run)) => {
                run.took(count);
                self.begun = true;
            }
            (Event::Left(count), Some(run)) => {
                run.left = run.left.saturating_add(count).min(run.taken);
                self.reckon(Time::ZERO, count, now);
            }
            (Event::Reply(bytes), Some(run)) => {
                tracing::trace!(reply = %bytes.escape_ascii(), "the printer says");
                verdict = run.proof.as_mut().and_then(|proof| proof.hear(&bytes, run.taken, now));
            }
            (Event::Finished, Some(run)) => {
                let (rest, by_reply) = (run.taken - run.left, run.is_by_reply());
                run.left = run.taken;
                self.reckon(Time::ZERO, rest, now);
                self.phase = Phase::PrintingOut;
                if by_reply {
                    self.end_run(now);
                }
            }
            _ => {}
        }
        self.judge(verdict, now);
        if let (Phase::Finishing { give_up }, Some(run)) = (&mut self.phase, &self.run)
            && run.is_by_reply()
            && run.left == run.taken
        {
            give_up.get_or_insert(now + GOODBYE);
        }
    }

    /// Moves the time by which all is printed: by a stall that `stood`, and for `bytes` more.
    fn reckon(&mut self, stood: Time, bytes: u64, now: Time) {
        let held = self.run.as_ref().map_or(0, Run::unconfirmed_bytes).min(self.rules.buffer);
        let latest = now + self.print_time(held);
        self.printed_by = ((self.printed_by + stood).max(now) + self.print_time(bytes)).min(latest);
    }

    /// The run is on paper.
    fn end_run(&mut self, now: Time) {
        let Some(run) = self.run.take() else { return };
        let by_reply = run.is_by_reply();
        tracing::debug!(bytes = run.taken, "all that was sent is printed");
        let goal = run.goal.unwrap_or_else(|| self.point.clone());
        self.standing.rest(goal.mid_sheet);
        self.standing.owes_answers = false;
        (self.breaks, self.redial) = (0, FIRST_REDIAL);
        if self.align.take().is_some() {
            self.pause_reason = Some("the alignment pages are printed".into());
            self.next.get_or_insert(Next::Pause);
        } else {
            if !by_reply && !self.link.capture {
                self.assumed += goal.sheets - self.point.sheets;
            }
            self.restart = false;
            self.landmarks.note(&goal);
            self.point = goal;
        }
        match self.next.take() {
            Some(Next::Go(found)) => self.go(*found, now),
            Some(Next::Pause) if !self.point.is_done() => self.rest(),
            _ => self.complete(),
        }
    }

    fn complete(&mut self) {
        self.phase =
            Phase::Ended(self.point.failure.clone().map_or(Ending::Completed, Ending::Failed));
    }

    pub fn stored(&mut self, serial: u64) {
        self.storing.stored(serial);
    }

    fn checkpoint(&self) -> Checkpoint {
        let at_rest = self.stored_at_rest && self.run.is_none() && self.standing.broken.is_none();
        Checkpoint::new(self.point.clone(), self.landmarks.to_store(), at_rest)
    }

    pub fn outcome(self) -> (Outcome, Standing) {
        let checkpoint = self.begun.then(|| self.checkpoint());
        let ending = if let Phase::Ended(ending) = self.phase { ending } else { Ending::Stopped };
        (Outcome { ending, status: self.status, checkpoint }, self.standing)
    }
}

/// Whether a job has another page after its next.
fn has_two_pages(plan: &Arc<Plan>, from: ResumePoint, opening: Opening) -> bool {
    let (mut composer, mut out) = (Composer::new(plan.clone(), from, opening), Vec::new());
    let pieces = std::iter::repeat_with(|| {
        out.clear();
        composer.compose(&mut out)
    });
    pieces
        .take_while(|&piece| piece != Piece::End)
        .filter(|&piece| piece == Piece::Page)
        .nth(1)
        .is_some()
}
