//! Confirmation by reply: learning from a printer what it has printed, on one connection.

mod queries;
mod reports;

use fanfold_devctl::{Dialect, Heard, Listener};
use fanfold_drivers::Stall;

pub(super) use self::queries::Patience;
use self::queries::Queries;
use self::reports::{Habits, Reports};
use super::Time;
use super::outbox::Outbox;
use super::way::Way;

/// How long a printer that has never answered holds up the sending.
const DOUBT: Time = Time::from_secs(3);
/// How much longer it has, once it has plainly taken what it was asked.
const LAST_CHANCE: Time = Time::from_secs(5);
/// How late an answer may be, beyond what is usual, before the wait is shown.
const LATE: Time = Time::from_secs(2);

/// What a printer that should answer has shown so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Trust {
    #[default]
    Untried,
    Answers,
    /// It takes data and does not answer. It is still asked, and believed if it starts to.
    Silent,
}

/// What a stream has learnt of its printer's replies, from one connection to the next.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reputation {
    pub trust: Trust,
    pjl: Habits,
}

/// What is to be done about a reply, or the lack of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// All before this position is printed.
    Through(u64),
    /// The same, but the printer counts only this many pages of that many.
    Short { through: u64, printed: u64, sent: u64 },
    /// It has skipped a query, and so has lost data.
    Lost,
}

/// How far the stream has got.
#[derive(Clone, Copy)]
pub(super) struct Progress<'a> {
    pub outbox: &'a Outbox,
    pub way: &'a Way,
    pub is_stalled: bool,
    /// The rated time for the oldest page that is not confirmed.
    pub page_time: Time,
}

/// How a connection begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Beginning {
    Clean,
    /// The printer may still hold what an earlier one left in it.
    AfterBreak,
    /// And it may be full, so that nothing but the opening question may be sent until it answers.
    UnderXoff,
}

pub(super) struct Proof {
    listener: Listener,
    method: Method,
    /// What the printer has said of its state.
    stall: Option<Stall>,
    has_spoken: bool,
}

enum Method {
    Queries(Box<Queries>),
    Reports(Box<Reports>),
}

impl Proof {
    /// Puts the opening question, if the printer is one that answers. Runs on this connection must
    /// have tokens above `token`.
    pub fn open(
        dialect: &Dialect,
        token: u64,
        beginning: Beginning,
        reputation: Reputation,
        patience: Patience,
        outbox: &mut Outbox,
    ) -> Option<Self> {
        let listener = dialect.listener(token)?;
        let method = match dialect.query() {
            [] => {
                Method::Reports(Reports::open(dialect, token, beginning, reputation, outbox).into())
            }
            query => Method::Queries(
                Queries::open(query, beginning, reputation.trust, patience, outbox).into(),
            ),
        };
        Some(Self { listener, method, stall: None, has_spoken: false })
    }

    /// What a capture gets in the place of [`Self::open`]'s question.
    pub fn opening_for_capture(dialect: &Dialect) -> Vec<u8> {
        dialect.query().repeat(queries::BURST as usize)
    }

    pub fn trust(&self) -> Trust {
        self.reputation().trust
    }

    pub fn reputation(&self) -> Reputation {
        match &self.method {
            Method::Queries(queries) => Reputation { trust: queries.trust, ..Default::default() },
            Method::Reports(reports) => Reputation { trust: reports.trust, pjl: reports.habits },
        }
    }

    pub fn stall(&self) -> Option<Stall> {
        self.stall
    }

    /// Whether anything has come that only a printer would say.
    pub fn has_spoken(&self) -> bool {
        self.has_spoken
    }

    /// Whether the connection must stay up for a reply.
    pub fn is_awaited(&self) -> bool {
        match &self.method {
            Method::Queries(queries) => queries.is_awaited(),
            Method::Reports(reports) => reports.is_awaited(),
        }
    }

    /// Whether only a clean close can now show if the printer takes data.
    pub fn needs_close(&self) -> bool {
        matches!(&self.method, Method::Queries(queries) if queries.needs_close)
    }

    /// Whether pages are also confirmed by the bytes that follow them, as on a mute printer.
    pub fn counts_bytes(&self) -> bool {
        match &self.method {
            Method::Queries(queries) => queries.trust == Trust::Silent,
            Method::Reports(reports) => reports.flows_freely(),
        }
    }

    /// Whether the next page must wait.
    pub fn holds_back(&self) -> bool {
        match &self.method {
            Method::Queries(queries) => queries.holds_back(),
            Method::Reports(reports) => reports.holds_back(),
        }
    }

    /// Whether it has a question to put, which the page being sent must not keep from the printer.
    pub fn is_pressing(&self) -> bool {
        matches!(&self.method, Method::Queries(queries) if queries.is_pressing())
    }

    pub fn run_began(&mut self, token: u64) {
        if let Method::Reports(reports) = &mut self.method {
            reports.run_began(token);
        }
    }

    /// The run goes on with these bytes.
    pub fn composed(&mut self, bytes: &[u8]) {
        if let Method::Reports(reports) = &mut self.method {
            reports.composed(bytes);
        }
    }

    /// The run's first `sheets` sheets end at position `end`.
    pub fn page_ended(&mut self, sheets: u64, end: u64) {
        match &mut self.method {
            Method::Queries(queries) => queries.page_ended(end),
            Method::Reports(reports) => reports.page_ended(sheets, end),
        }
    }

    /// What was composed after position `end` has been dropped.
    pub fn cut(&mut self, end: u64) {
        match &mut self.method {
            Method::Queries(queries) => queries.cut(end),
            Method::Reports(reports) => reports.cut(end),
        }
    }

    pub fn run_sealed(&mut self, end: u64) {
        if let Method::Reports(reports) = &mut self.method {
            reports.run_sealed(end);
        }
    }

    /// The run has been dropped before any of it was sent.
    pub fn run_dropped(&mut self, start: u64) {
        self.cut(start);
        if let Method::Reports(reports) = &mut self.method {
            reports.run_dropped();
        }
    }

    /// Adds a question between two pages, if it is time to. True if it did.
    pub fn interject(&mut self, outbox: &mut Outbox, way: &Way) -> bool {
        match &mut self.method {
            Method::Queries(queries) => queries.interject(outbox, way),
            Method::Reports(_) => false,
        }
    }

    pub fn hear(&mut self, bytes: &[u8], taken: u64, now: Time) -> Vec<Verdict> {
        let mut heard = Vec::new();
        self.listener.hear(bytes, &mut heard);
        for word in &heard {
            self.has_spoken |= !matches!(word, Heard::Xon | Heard::Xoff);
            match word {
                Heard::Xoff => self.stall = self.stall.or(Some(Stall::Xoff)),
                Heard::Xon | Heard::Ready => self.stall = None,
                Heard::PaperOut => self.stall = Some(Stall::PaperOut),
                Heard::Jam => self.stall = Some(Stall::Jam),
                Heard::Offline => self.stall = Some(Stall::Offline),
                Heard::Fault => self.stall = Some(Stall::Fault),
                _ => {}
            }
        }
        match &mut self.method {
            Method::Queries(queries) => {
                let answers = heard.iter().filter(|word| **word == Heard::Answer).count();
                queries.hear(answers as u32, taken, now).into_iter().collect()
            }
            Method::Reports(reports) => {
                heard.into_iter().filter_map(|word| reports.hear(word, taken, now)).collect()
            }
        }
    }

    /// Acts on the time that has passed.
    pub fn tick(&mut self, mut progress: Progress, now: Time) -> Option<Verdict> {
        progress.is_stalled |= self.stall.is_some();
        match &mut self.method {
            Method::Queries(queries) => queries.tick(progress, now),
            Method::Reports(reports) => {
                reports.tick(progress, now);
                None
            }
        }
    }

    /// When [`Self::tick`] next has something to do.
    pub fn deadline(&self) -> Option<Time> {
        match &self.method {
            Method::Queries(queries) => queries.deadline(),
            Method::Reports(reports) => reports.deadline(),
        }
    }

    /// When the wait for a reply is worth showing. `rated` is the time to print what is owed.
    pub fn late_at(&self, rated: Time) -> Option<Time> {
        let due = match &self.method {
            Method::Queries(queries) => queries.due_at(rated),
            Method::Reports(reports) => reports.due_at(rated),
        };
        Some(due? + LATE)
    }

    /// The connection has ended cleanly, and this is what it has shown.
    pub fn close(self) -> Reputation {
        let mut reputation = self.reputation();
        if let Method::Queries(queries) = &self.method {
            reputation.trust = queries.trust_at_close();
        }
        reputation
    }
}
