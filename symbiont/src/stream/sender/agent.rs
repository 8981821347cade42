//! What the printer's SNMP agent adds to what the link shows.
//!
//! It is asked while there are pages to send or in doubt. While it answers, it has the last word on
//! assuming: a run is assumed only on a clean answer to a question put after its time was up. One
//! that does not answer changes nothing, but its last word of a fault stands.

use fanfold_drivers::snmp::{Counter, Motion, Reading, Silence};
use fanfold_drivers::{Parting, Stall};

use super::Sender;
use super::confirm::Evidence;
use super::hindrance::Hindrance;
use crate::stream::counter::{Miscount, PageCounter};
use crate::stream::lookout::Answer;
use crate::stream::printer_state::PaperPlace;
use crate::stream::proof::Proof;
use crate::stream::trail::{Mark, MarkKind};
use crate::stream::{StallCause, Time};

/// From one question to the next, for an agent that answers and for one that does not.
const INTERVAL: Time = Time::from_secs(1);
const SILENT_INTERVAL: Time = Time::from_secs(5);
/// How long a job waits for the counter's first reading.
const FIRST_READING: Time = Time::from_millis(300);
/// An agent's clock wraps round after 497 days, which is no restart.
const NEAR_WRAP: Time = Time::from_secs(496 * 24 * 3600);

#[derive(Default)]
pub(super) struct AgentState {
    question: Option<Question>,
    /// The shell has yet to put `question`.
    must_ask: bool,
    next_question: Time,
    is_silent: bool,
    /// All before this position would be assumed, but for the agent.
    due: Option<u64>,
    /// What it last said keeps the printer from printing, and since when.
    stall: Option<(Stall, Time)>,
    /// Its last uptime, and when that was read.
    uptime: Option<(Time, Time)>,
    /// Since when pages have been in doubt without a pause or a break.
    in_doubt_since: Option<Time>,
    /// The paper has jammed in that time.
    has_jammed: bool,
    /// The sender's count of rewinds that all this holds for.
    rewinds: u64,
    counter: Option<PageCounter>,
    /// Until when a job waits for the counter to be read. `None` while there is no job.
    first_reading_by: Option<Time>,
}

/// How things stood when the agent was asked. Its answer speaks of no later time.
struct Question {
    due: Option<u64>,
    /// The position, if all before it had left and no run was under way.
    rest: Option<u64>,
}

impl AgentState {
    /// What was on its way is printed, or has been taken back.
    fn forget_pages(&mut self) {
        (self.due, self.in_doubt_since, self.has_jammed) = (None, None, false);
        if let Some(question) = &mut self.question {
            *question = Question { due: None, rest: None };
        }
        self.counter.iter_mut().for_each(PageCounter::lose_track);
    }
}

impl Sender {
    pub fn add_agent(&mut self, counter: Option<PageCounter>) {
        self.agent = Some(Box::new(AgentState { counter, ..AgentState::default() }));
    }

    /// Whether the agent is to be asked now. [`Self::hear_agent`] must follow.
    pub fn take_question(&mut self) -> bool {
        self.agent.as_mut().is_some_and(|agent| std::mem::take(&mut agent.must_ask))
    }

    fn has_pages_to_watch(&self) -> bool {
        self.has_work() || self.run.is_some() || !self.trail.is_empty()
    }

    pub(super) fn tend_agent(&mut self, now: Time) {
        if self.agent.is_none() {
            return;
        }
        let (has_pages, is_in_doubt) = (self.has_pages_to_watch(), self.has_pages_at_stake());
        let rest = (self.run.is_none() && self.outbox.is_gone()).then(|| self.outbox.taken());
        let Some(agent) = &mut self.agent else { return };
        if std::mem::replace(&mut agent.rewinds, self.rewinds) != self.rewinds {
            agent.forget_pages();
        }
        agent.in_doubt_since = is_in_doubt.then(|| agent.in_doubt_since.unwrap_or(now));
        agent.has_jammed &= is_in_doubt;
        if !has_pages {
            // Others may use the printer before we next do.
            agent.forget_pages();
            (agent.stall, agent.first_reading_by) = (None, None);
            return;
        }
        if agent.first_reading_by.is_none() {
            agent.first_reading_by = Some(now + FIRST_READING);
            agent.next_question = now;
        }
        if agent.question.is_none() && now >= agent.next_question {
            agent.must_ask = true;
            agent.next_question = now + if agent.is_silent { SILENT_INTERVAL } else { INTERVAL };
            agent.question = Some(Question { due: agent.due, rest });
        }
    }

    pub(super) fn agent_deadline(&self, now: Time) -> Option<Time> {
        let agent = self.agent.as_ref().filter(|_| self.has_pages_to_watch())?;
        let question = agent.question.is_none().then_some(agent.next_question);
        agent.first_reading_by.filter(|&by| by > now).into_iter().chain(question).min()
    }

    /// Takes all before position `end` as printed: at once, or when the agent has seen no fault.
    pub(super) fn assume_through(&mut self, end: u64) {
        match self.agent.as_deref_mut() {
            Some(AgentState { stall: Some(_), .. }) => {}
            Some(agent) if !agent.is_silent => {
                if agent.due < Some(end) {
                    (agent.due, agent.next_question) = (Some(end), Time::ZERO);
                }
            }
            _ => self.take_off(end, Evidence::Assumed),
        }
    }

    /// Whether all before position `end` waits only for the agent's word.
    pub(super) fn awaits_agent(&self, end: u64) -> bool {
        self.agent.as_ref().is_some_and(|agent| agent.stall.is_some() || Some(end) <= agent.due)
    }

    pub(super) fn agent_stall(&self) -> Option<Stall> {
        self.agent.as_ref()?.stall.map(|(stall, _)| stall)
    }

    pub(super) fn agent_hindrance(&self) -> Option<Hindrance> {
        let agent = self.agent.as_ref()?;
        let (stall, since) = agent.stall?;
        let reason = match (agent.is_silent, &self.dialler.down) {
            (false, _) => stall.to_string(),
            (true, None) => format!("{stall}, when the printer last answered by SNMP"),
            (true, Some(_)) => return None,
        };
        Some(Hindrance { cause: StallCause::of(stall), reason, since, explained_until: since })
    }

    /// Whether the next run waits, so that the counter is read before it can move.
    pub(super) fn awaits_counter(&self, now: Time) -> bool {
        self.agent.as_ref().is_some_and(|agent| {
            agent.counter.is_some()
                && !agent.is_silent
                && agent.first_reading_by.is_some_and(|by| now < by)
        })
    }

    fn counter(&mut self) -> Option<&mut PageCounter> {
        self.agent.as_mut()?.counter.as_mut()
    }

    /// The device has taken all before `mark`, which is about to go on the trail.
    pub(super) fn count_sheets(&mut self, mark: &Mark) {
        if self.counter().is_none() || mark.kind != MarkKind::Page {
            return;
        }
        let before = self.index_of(mark.job).map(|index| self.jobs[index].sent.sheets);
        // Alignment pages have no point, and a log job's page is no sheet.
        let end = mark.bookmark.as_ref().filter(|end| !end.is_mid_sheet());
        let sheets = end.zip(before).map(|(end, before)| end.sheets().saturating_sub(before));
        let settled = self.settled;
        match (self.counter(), sheets) {
            (Some(counter), Some(sheets)) => counter.sent(sheets, mark.end, settled),
            (Some(counter), None) => counter.lose_track(),
            (None, _) => {}
        }
    }

    /// The link has shown a page to be printed, which outweighs what a silent agent once said.
    pub(super) fn overrule_silent_agent(&mut self) {
        if let Some(agent) = self.agent.as_mut().filter(|agent| agent.is_silent) {
            agent.stall = None;
        }
    }

    pub fn hear_agent(&mut self, answer: Answer, now: Time) {
        self.print_time.run_to(now);
        self.tend_agent(now);
        let Some(agent) = &mut self.agent else { return };
        let Some(question) = agent.question.take() else { return };
        agent.first_reading_by = agent.first_reading_by.min(Some(now));
        match answer {
            Ok(reading) => self.take_reading(&reading, &question, now),
            Err(silence) => self.take_silence(&silence),
        }
        self.set_print_clock();
    }

    fn take_silence(&mut self, silence: &Silence) {
        let Some(agent) = &mut self.agent else { return };
        agent.is_silent = true;
        let due = agent.due.take();
        // A printer that cannot be reached at all is reported as that.
        if self.dialler.down.is_none() {
            self.tell_current(format!("{silence}; meanwhile printing goes on without it"));
        }
        due.into_iter().for_each(|end| self.assume_through(end));
    }

    fn take_reading(&mut self, reading: &Reading, question: &Question, now: Time) {
        let Some(agent) = &mut self.agent else { return };
        agent.is_silent = false;
        let before = agent.stall;
        agent.stall = reading.stall.map(|stall| (stall, before.map_or(now, |(_, since)| since)));
        agent.due = agent.due.filter(|_| reading.stall.is_none());
        agent.has_jammed |= reading.stall == Some(Stall::Jam);
        if let Some(cause) = self.unseen_loss(reading, now) {
            let cause = format!("{}: {cause}", self.settings.device);
            return match self.remote.is_used {
                true => self.lose_all(&cause, now),
                false => self.link_broke(cause, now),
            };
        }
        if before.is_some() && reading.stall.is_none() {
            // It stopped some time before it was seen to.
            self.print_time.start_again_with(self.bytes_in_doubt(), self.trail.sheets());
        }
        let due = question.due.filter(|_| before.is_none() && reading.stall.is_none());
        let is_awaited = self.follow_counter(reading, question, due, now).unwrap_or_else(|wrong| {
            let Miscount { counted, sent } = wrong;
            self.tell_current(format!(
                "the printer's page counter has moved by {counted} for {sent} pages sent, so it is \
                 not believed until it has been right again; check the paper"
            ));
            false
        });
        if let Some(end) = due.filter(|_| !is_awaited) {
            self.take_off(end, Evidence::Assumed);
        }
    }

    /// What has cost pages, where neither a connection nor a far end that has the job can show it.
    fn unseen_loss(&mut self, reading: &Reading, now: Time) -> Option<&'static str> {
        let is_unwatched = self.link.parting == Parting::Unwatched && self.remote.are_all_over();
        let agent = self.agent.as_mut()?;
        let earlier = std::mem::replace(&mut agent.uptime, reading.uptime.map(|time| (time, now)));
        let jam_is_over = reading.stall.is_none() && std::mem::take(&mut agent.has_jammed);
        let since = agent.in_doubt_since.filter(|_| is_unwatched)?;
        let has_restarted = earlier.zip(reading.uptime).is_some_and(|((earlier, then), uptime)| {
            // A clock that stands still shows nothing.
            let is_new = uptime != earlier && uptime < earlier.max(now - then);
            is_new && earlier < NEAR_WRAP && uptime < now - since
        });
        match () {
            () if has_restarted => Some("the printer has been switched off and on"),
            () if jam_is_over => Some("the paper has jammed"),
            () => None,
        }
    }

    /// Confirms what the counter shows, and says whether the runs up to `due` wait for more of it.
    fn follow_counter(
        &mut self,
        reading: &Reading,
        question: &Question,
        due: Option<u64>,
        now: Time,
    ) -> Result<bool, Miscount> {
        let is_at_rest = reading.motion == Motion::AtRest
            && reading.stall.is_none()
            && question.rest == Some(self.outbox.taken());
        // A form feed that is owed would be counted too.
        let is_clear = self.run.is_none()
            && self.trail.is_empty()
            && self.printer.paper == PaperPlace::TopOfForm;
        let is_mute = self.proof().is_none_or(Proof::counts_bytes);
        let Some(counter) = self.counter() else { return Ok(false) };
        let Counter::Pages(count) = reading.counter else {
            counter.lose_track();
            self.tell_current("the printer has no counter of pages; leave out page-count=".into());
            return Ok(false);
        };
        if is_clear && reading.motion == Motion::AtRest && reading.stall.is_none() {
            counter.begin(count, now);
            return Ok(false);
        }
        counter.read(count, now)?;
        let printed = if is_at_rest { counter.printed_at_rest()? } else { counter.printed() };
        let uncounted = due.filter(|&end| printed.is_none_or(|printed| printed < end));
        let is_awaited = match uncounted {
            Some(end) => counter.is_awaited(end, reading.motion, now)?,
            None => false,
        };
        if let Some(printed) = printed.filter(|_| is_mute) {
            self.take_off(printed.min(self.outbox.left()), Evidence::Confirmed);
        }
        Ok(is_awaited)
    }

    fn tell_current(&mut self, words: String) {
        if let Some(index) = self.current() {
            self.say(self.jobs[index].id, format!("{}: {words}", self.settings.device));
        }
    }
}
