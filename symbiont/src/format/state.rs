//! All that the formatter remembers. At the top of a page this is the file's resume point.

use fanfold_devctl::{Modes, Style};
use serde::{Deserialize, Serialize};

use super::decode::Guess;
use super::follow::Pending;
use super::layout::Body;
use super::motion::{After, Motion};
use super::records::Framing;
use super::spill::{MAX_SPILL, Spill};
use super::tally::{Count, Tally};

/// The record that is being printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Record {
    /// The offset at which its text ends; `None` in a stream file.
    pub end: Option<u64>,
    /// A pad byte follows it.
    pub pad: bool,
    /// It is a whole record, or the last segment of one.
    pub last: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct State {
    /// The next byte to read. At the top of a page, no text after it is on earlier pages.
    pub offset: u64,
    /// The page that is open or comes next, from 1.
    pub page: u64,
    /// The line or record being read, from 1.
    pub line: u64,
    pub(super) framing: Framing,
    pub(super) record: Option<Record>,
    /// What the record's carriage control asks for after its text.
    pub(super) after: After,
    /// Motion that is asked for and not yet made.
    pub(super) owed: Motion,
    pub(super) guess: Guess,
    /// What is left of a sequence's data.
    pub(super) data: Pending,

    /// Blank pages that lie before the one that `y` is on. They are fed only when text follows.
    pub(super) blank_pages: u64,
    /// Where the next character goes, from the top of form.
    pub(super) y: u32,
    /// Line feeds between the paper and `y`, sent only when text follows. It is -1 just after a
    /// printer has wrapped by itself.
    pub(super) lines_owed: i32,
    /// Where the next character goes, from the left margin. Blanks only move it, so that trailing
    /// ones never count, and it may be past `limit`.
    pub(super) column: u64,
    /// The columns that this row holds, at least 1.
    pub(super) limit: u64,
    /// How far the head is to the right of where `column` begins, once commands have changed the
    /// pitch or moved it by measure. 0 at the top of a page.
    #[serde(skip)]
    pub(super) slip: i64,
    #[serde(default, skip_serializing_if = "Spill::is_unused")]
    pub(super) spill: Spill,
    /// The paper has been at line 1. Until then it is above it, and one line's motion is free.
    pub(super) started: bool,
    /// No form feed began this page, so one that comes before any text has nothing to do.
    pub(super) unasked: bool,
    /// The line began with a form feed, so that its end adds no line if it is otherwise empty.
    pub(super) after_form_feed: bool,

    /// The ANSI attributes in force.
    pub(super) style: Style,
    /// What the file has set in the printer's own language.
    pub modes: Modes,
    pub tally: Tally,
}

/// The part of a state that differs from one page to the next in an ordinary file.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counters {
    offset: u64,
    pub page: u64,
    line: u64,
    framing: Framing,
    record: Option<Record>,
    cut: Count,
}

impl Counters {
    pub fn of(state: &State) -> Self {
        let &State { offset, page, line, framing, record, tally: Tally { cut, .. }, .. } = state;
        Self { offset, page, line, framing, record, cut }
    }

    pub fn apply(self, state: &mut State) {
        state.offset = self.offset;
        state.page = self.page;
        state.line = self.line;
        state.framing = self.framing;
        state.record = self.record;
        state.tally.cut = self.cut;
    }
}

impl State {
    pub(super) fn new(offset: u64, modes: Modes) -> Self {
        Self {
            offset,
            page: 1,
            line: 1,
            framing: Framing::default(),
            record: None,
            after: After::default(),
            owed: Motion::None,
            guess: Guess::Open,
            data: Pending::None,
            blank_pages: 0,
            y: 0,
            lines_owed: 0,
            column: 0,
            limit: 1,
            slip: 0,
            spill: Spill::default(),
            started: false,
            unasked: true,
            after_form_feed: false,
            style: Style::default(),
            modes,
            tally: Tally::default(),
        }
    }

    /// Whether the two differ in no more than their [`Counters`], and neither is within a wrap.
    pub fn is_like(&self, other: &Self) -> bool {
        let Self {
            offset: _,
            page: _,
            line: _,
            framing: _,
            record: _,
            after,
            owed,
            guess,
            data,
            blank_pages,
            y,
            lines_owed,
            column,
            limit,
            slip,
            spill,
            started,
            unasked,
            after_form_feed,
            style,
            modes,
            tally,
        } = other;
        (&self.after, &self.owed, &self.guess, &self.data) == (after, owed, guess, data)
            && (&self.blank_pages, &self.y, &self.lines_owed) == (blank_pages, y, lines_owed)
            && (&self.column, &self.limit, &self.slip) == (column, limit, slip)
            // To compare two empty vectors takes longer than all the rest, in glibc's `memcmp`.
            && (self.spill.is_unused() && spill.is_unused() && self.spill.from == spill.from)
            && (&self.started, &self.unasked) == (started, unasked)
            && (&self.after_form_feed, &self.style, &self.modes) == (after_form_feed, style, modes)
            && Tally { cut: tally.cut, ..self.tally } == *tally
    }

    /// At the top of a page, all text before this offset is on earlier pages.
    pub fn printed_to(&self) -> u64 {
        if self.spill.held.is_empty() { self.offset } else { self.spill.from }
    }

    /// Gives the row all of the body's width.
    #[inline]
    pub(super) fn widen(&mut self, body: &Body) {
        self.limit = body.columns;
        self.slip = 0;
    }

    /// Whether a file of `size` bytes could have led here. A stored state may hold anything, and
    /// the formatter's arithmetic relies on these bounds.
    pub fn is_possible(&self, size: u64) -> bool {
        const MOST: u64 = 1 << 60;
        let per_byte = |each: u64| size.saturating_add(1).saturating_mul(each).min(MOST);
        self.offset <= size.saturating_add(512)
            && (1..=per_byte(256)).contains(&self.page)
            && self.line <= per_byte(2)
            && self.blank_pages <= per_byte(256)
            && self.column <= per_byte(1 << 16)
            && (1..=1 << 32).contains(&self.limit)
            && (0..=1 << 20).contains(&self.lines_owed)
            && self.spill.held.len() <= 2 * MAX_SPILL
            && self.spill.held.iter().all(|held| held.0 <= per_byte(1 << 16))
            && self.y <= 1 << 30
    }
}
