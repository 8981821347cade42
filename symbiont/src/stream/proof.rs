//! Confirmation by reply: asking a printer what it has printed, and believing only true answers.
//!
//! A DA reply carries no number, so it can only be trusted when there is no doubt which query it
//! answers. Hence:
//!
//! - A run begins with a *burst* of queries, more than can be left scattered in the printer by an
//!   earlier run. Once that many answers have come and the line has gone quiet, all that was asked
//!   before is answered.
//! - After that, one query is out at a time. The next page's text follows it at once, so the
//!   printer does not idle, but that page's own query waits for the answer. So at most two pages
//!   are ever unconfirmed.
//! - The first page is confirmed only by an answer that comes alone. If an earlier run's burst was
//!   taken for this one's, this one's answers are still to come, but they come together.
//!
//! PJL's reports are numbered and name their job, so there only the limit of two pages is needed.

use fanfold_devctl::{Heard, Listener};
use fanfold_drivers::Stall;

use super::Time;

/// Queries in the burst that opens a run, and in one that follows a break.
const BURST: u32 = 2;
const RECOVERY_BURST: u32 = BURST + 1;
/// The least and the most silence that ends a burst of answers.
const MIN_QUIET: Time = Time::from_millis(30);
const MAX_QUIET: Time = Time::from_secs(1);
/// The least silence that shows an answer to have come alone.
const ALONE: Time = Time::from_millis(5);
/// How late an answer may be, beyond what is usual, before the wait is shown.
const LATE: Time = Time::from_secs(2);
/// The bytes in a long reply.
const REPLY_BYTES: u32 = 24;
/// How long a printer that has never answered holds up the sending.
const DOUBT: Time = Time::from_secs(3);
/// The same for one that has begun our PJL job, and may be warming up.
const PJL_DOUBT: Time = Time::from_secs(60);
/// How much longer it has, once it has plainly taken what it was asked.
const LAST_CHANCE: Time = Time::from_secs(5);
/// How late, beyond the time to print, an answer may be before it is asked for again.
const OVERDUE: Time = Time::from_secs(10);
const MAX_OVERDUE: Time = Time::from_secs(3600);

/// What a printer that should answer has shown so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Trust {
    #[default]
    Untried,
    Answers,
    Silent,
}

/// What the engine is to do about a reply, or the lack of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// All before this position in the run is printed.
    Through(u64),
    /// This many pages of the run are printed.
    Pages(u64),
    /// The printer does not answer, and the mute rule now holds.
    Silent,
    /// It has skipped a query, and so has lost data.
    Lost,
}

/// How far a run has got, in bytes from its start.
#[derive(Clone, Copy, Debug)]
pub(super) struct Progress {
    pub left: u64,
    /// All that there is to send has left.
    pub exhausted: bool,
    pub stalled: bool,
}

/// What the printer owes an answer to.
#[derive(Clone, Copy, Debug)]
struct Question {
    /// The position after the query; in PJL, after the oldest page not reported.
    end: u64,
    /// The queries first sent, and all sent with the repeats.
    first: u32,
    asked: u32,
    heard: u32,
    /// Since when it has been with a printer that is not known to be stalled.
    since: Option<Time>,
    /// Since when the printer has plainly been past it.
    passed: Option<Time>,
    last_answer: Option<Time>,
    quiet_at: Option<Time>,
    patience: Time,
}

pub(super) struct Proof {
    listener: Listener,
    query: &'static [u8],
    pub trust: Trust,
    question: Option<Question>,
    /// The printer has yet to answer, and sending goes on as for a mute one.
    pub doubting: bool,
    /// An answer is overdue, and must be asked for again at the end of the page being sent.
    pub insisting: bool,
    /// After a break, nothing follows the opening burst until it is answered.
    recovering: bool,
    /// A page has been confirmed, so no burst is still to be answered.
    in_step: bool,
    job_started: bool,
    /// The longest time between two answers of one burst, and the longest wait for a page's.
    gap: Time,
    longest_wait: Option<Time>,
    /// What the printer has said of its state.
    pub stall: Option<Stall>,
    buffer: u64,
    /// The time to print a full buffer, and to send a reply.
    buffer_time: Time,
    reply_time: Time,
}

impl Proof {
    pub fn new(
        listener: Listener,
        query: &'static [u8],
        trust: Trust,
        buffer: u64,
        buffer_time: Time,
        character_time: Time,
    ) -> Self {
        Self {
            listener,
            query,
            trust,
            question: None,
            doubting: trust == Trust::Silent,
            insisting: false,
            recovering: false,
            in_step: false,
            job_started: false,
            gap: Time::ZERO,
            longest_wait: None,
            stall: None,
            buffer,
            buffer_time,
            reply_time: character_time.saturating_mul(REPLY_BYTES),
        }
    }

    /// The queries that open a run.
    pub fn burst(query: &[u8], recovering: bool) -> Vec<u8> {
        query.repeat(if recovering { RECOVERY_BURST } else { BURST } as usize)
    }

    /// [`Self::burst`] ends at `end`.
    pub fn opened(&mut self, end: u64, recovering: bool) {
        if self.asks() {
            self.recovering = recovering;
            self.expect(end, if recovering { RECOVERY_BURST } else { BURST });
        }
    }

    /// Whether pages are confirmed by queries, and not reported unasked.
    pub fn asks(&self) -> bool {
        !self.query.is_empty()
    }

    pub fn is_waiting(&self) -> bool {
        self.question.is_some()
    }

    pub fn holds_back_text(&self) -> bool {
        self.recovering && !self.doubting
    }

    /// Whether pages are confirmed as on a mute printer.
    pub fn is_silent(&self) -> bool {
        self.trust == Trust::Silent
    }

    /// When the wait for an answer is worth showing. `rated` is the time to print what is owed.
    pub fn late_at(&self, rated: Time) -> Option<Time> {
        let usual = self.longest_wait.map_or(rated, |wait| rated.min(wait * 3));
        let question = self.question.filter(|it| it.quiet_at.is_none() && !self.is_silent())?;
        Some(question.since? + usual + LATE)
    }

    /// How many bytes must follow position `end` to show that a silent printer is taking data.
    pub fn shortfall(&self, end: u64) -> u64 {
        let doubted = self.question.filter(|_| self.doubting && self.asks() && !self.is_silent());
        doubted.map_or(0, |it| {
            it.end.saturating_add(self.buffer).saturating_add(1).saturating_sub(end)
        })
    }

    /// Whether the printer is later than its speed can explain.
    pub fn is_overdue(&self) -> bool {
        self.insisting || self.question.is_some_and(|question| question.asked > question.first)
    }

    /// A page, and its query if it has one, ends at `end`.
    pub fn expect(&mut self, end: u64, queries: u32) {
        self.question = Some(Question {
            end,
            first: queries,
            asked: queries,
            heard: 0,
            since: None,
            passed: None,
            last_answer: None,
            quiet_at: None,
            patience: self.buffer_time.saturating_mul(2).saturating_add(OVERDUE),
        });
    }

    /// Asks again, with so many queries that their answers cannot be taken for the first ones'.
    pub fn ask_again(&mut self, out: &mut Vec<u8>) {
        self.insisting = false;
        if let Some(question) = &mut self.question {
            out.extend(self.query.repeat(question.first as usize + 1));
            question.asked += question.first + 1;
            question.patience = question.patience.saturating_mul(2).min(MAX_OVERDUE);
            question.since = None;
        }
    }

    pub fn hear(&mut self, bytes: &[u8], taken: u64, now: Time) -> Option<Verdict> {
        let (mut heard, mut answers, mut pages) = (Vec::new(), 0, None);
        self.listener.hear(bytes, &mut heard);
        for word in heard {
            match word {
                Heard::Answer => answers += 1,
                Heard::JobStart => self.job_started = true,
                Heard::Page(count) => pages = Some(count),
                Heard::Xoff => self.stall = self.stall.or(Some(Stall::Xoff)),
                Heard::Xon | Heard::Ready => self.stall = None,
                Heard::PaperOut => self.stall = Some(Stall::PaperOut),
                Heard::Jam => self.stall = Some(Stall::Jam),
                Heard::Offline => self.stall = Some(Stall::Offline),
                _ => self.stall = Some(Stall::Fault),
            }
        }
        if let (Some(count), false) = (pages, self.asks()) {
            self.answered(now);
            return Some(Verdict::Pages(count));
        }
        // An answer to a query that has not gone yet is someone else's.
        let (asks, query) = (self.asks(), self.query.len() as u64);
        let question = self.question.as_mut().filter(|_| asks && answers > 0)?;
        if taken < question.end - u64::from(question.first - 1) * query {
            return None;
        }
        question.heard = question.heard.saturating_add(answers);
        let since_last = question.last_answer.replace(now).map(|last| now.saturating_sub(last));
        if question.asked == 1 && question.heard == 1 && self.in_step {
            return Some(Verdict::Through(self.answered(now)));
        } else if question.asked == 1 {
            question.quiet_at = Some(now + ALONE + self.gap * 2 + self.reply_time);
        } else if question.heard >= question.asked.min(question.first + 1) {
            // A printer that was slow to answer may be as slow between answers.
            let latency = question.since.map_or(Time::ZERO, |since| now.saturating_sub(since));
            let quiet = latency.clamp(MIN_QUIET, MAX_QUIET) + self.reply_time;
            question.quiet_at = Some(now + quiet);
            self.gap = self.gap.max(since_last.filter(|&gap| gap < MAX_QUIET).unwrap_or_default());
        }
        None
    }

    /// Closes the question, and says where it ended.
    fn answered(&mut self, now: Time) -> u64 {
        let page = self.question.filter(|question| question.first < BURST);
        self.in_step |= page.is_some();
        let page_since = page.and_then(|question| question.since);
        self.longest_wait =
            self.longest_wait.max(page_since.map(|since| now.saturating_sub(since)));
        self.trust = Trust::Answers;
        (self.doubting, self.insisting, self.recovering) = (false, false, false);
        self.question.take().map_or(0, |question| question.end)
    }

    /// Acts on the time that has passed.
    pub fn tick(&mut self, progress: Progress, now: Time) -> Option<Verdict> {
        let stalled = progress.stalled || self.stall.is_some();
        let question = self.question.as_mut()?;
        if stalled || progress.left < question.end {
            (question.since, question.passed) = (None, None);
        } else {
            question.since.get_or_insert(now);
            if self.doubting && (progress.exhausted || progress.left - question.end > self.buffer) {
                question.passed.get_or_insert(now);
            }
        }
        let question = *question;
        if self.deadline().is_none_or(|deadline| now < deadline) {
            return None;
        }
        if question.quiet_at.is_some() && question.asked == 1 && question.heard > 1 {
            self.question = Some(Question { heard: 0, quiet_at: None, ..question });
            return None;
        }
        if question.quiet_at.is_some() {
            let complete = question.heard >= question.asked;
            return Some(if complete {
                Verdict::Through(self.answered(now))
            } else {
                Verdict::Lost
            });
        }
        if self.trust == Trust::Answers {
            self.insisting = true;
        } else if !self.doubting {
            self.doubting = true;
        } else {
            self.trust = Trust::Silent;
            return Some(Verdict::Silent);
        }
        None
    }

    /// When [`Self::tick`] next has something to do.
    pub fn deadline(&self) -> Option<Time> {
        let question = self.question.as_ref()?;
        if question.quiet_at.is_some() {
            return question.quiet_at;
        }
        let (from, wait) = match self.trust {
            Trust::Silent => return None,
            Trust::Answers if self.insisting => return None,
            Trust::Answers => (question.since, question.patience),
            Trust::Untried if self.doubting => (question.passed, LAST_CHANCE),
            Trust::Untried if self.job_started => (question.since, PJL_DOUBT),
            // It may still be printing what it held when the link broke.
            Trust::Untried if self.recovering => {
                (question.since, DOUBT.saturating_add(self.buffer_time))
            }
            Trust::Untried => (question.since, DOUBT),
        };
        from?.checked_add(wait)
    }
}
