//! The formatter: one file's bytes in, pages in a printer's language out.
//!
//! It is pure. All that it knows between two characters is a [`State`], and it stops at the end of
//! each page so that the caller can keep that state: formatting from it gives exactly the rest.
//! To make that so, work that can cross a page (a skip, blank pages, a wrapped line) is held in
//! the state as owed and paid a piece at a time, and a character is consumed only once its page is
//! open.

mod bulk;
mod carriage;
mod commands;
mod decode;
mod escapes;
mod follow;
mod footer;
mod glyphs;
mod layout;
mod motion;
mod paging;
mod plain;
mod press;
mod records;
mod spill;
mod state;
mod survey;
mod tabs;
mod tally;
mod text;

use std::sync::Arc;

use carriage::Carriage;
use fanfold_devctl::ChosenSet;
use follow::Pending;
use glyphs::Glyphs;
use motion::{Control, Motion};
use records::Frame;
use state::Record;

pub(crate) use follow::Follower;
pub(crate) use glyphs::columns;
pub(crate) use layout::Layout;
pub(crate) use press::{FeedBy, Module, Press};
pub(crate) use records::BadRecord;
pub(crate) use state::{Counters, State};
pub(crate) use survey::{SURVEY_BYTES, Sample, Survey, TAIL_BYTES, signed};

use crate::job::{CarriageControl, Records};

/// Output past which the formatter hands back what it has, so that no input can swell a buffer.
const ENOUGH_OUTPUT: usize = 256 * 1024;

/// For a `complete` argument: no more bytes follow those given.
pub(crate) const COMPLETE: bool = true;

/// Why a file cannot be formatted any further.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FormatError {
    #[error(transparent)]
    Record(#[from] BadRecord),
    #[error(
        "line {line} skips to channel {channel}, which is not punched within this form; \
         give a carriage tape that has it with --fcb"
    )]
    Unpunched { line: u64, channel: u8 },
    #[error("line {0} is an AFP record, not text; this needs an AFP printer and --passall")]
    Afp(u64),
    #[error("line {line} includes a module: {cause}")]
    Include { line: u64, cause: String },
}

/// Why the formatter has stopped.
#[derive(Debug)]
pub(crate) enum Halt {
    /// It has used what it can of the input, or has made enough output for now.
    More,
    /// A page has ended. The state is the resume point for the next.
    Page,
    /// The file has ended, and its last page was reported before.
    Done,
    Failed(Box<FormatError>),
}

impl<E: Into<FormatError>> From<E> for Halt {
    fn from(error: E) -> Self {
        Self::Failed(Box::new(error.into()))
    }
}

type Flow<T = ()> = Result<T, Halt>;

/// What the output is for. It never changes where anything lands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Print,
    /// Alignment: letters as `x` and digits as `9`.
    Mask,
    /// Searching: the file's own text in UTF-8, and nothing else.
    Search,
}

pub(crate) struct Formatter {
    layout: Arc<Layout>,
    purpose: Purpose,
    state: State,
    /// How much of the input of this call is consumed. Folded into `state.offset` on return.
    at: usize,
    /// The length of the output at which this call returns.
    enough: usize,
    /// Follows from the layout and `state.modes`.
    body: layout::Body,
    /// Whether any of the page has been sent. False at every resume point.
    open: bool,
    /// The line that is being ended fills the page, and the file ends the page there too.
    by_form_feed: bool,
    carriage: Carriage,
    glyphs: Glyphs,
    /// The character set that commands have chosen. Follows from `state.modes`.
    set: Option<ChosenSet>,
    scratch: Vec<u8>,
    /// Stands in for all of the above under `--passall`.
    follower: Option<Follower>,
    /// The last page is left in the printer, for the next job to go on with.
    keep_sheet: bool,
    mid_sheet: bool,
    /// The longest sequence sent, with its data.
    longest: u64,
}

impl Formatter {
    /// Goes on from `state`, which is the layout's start or was taken at [`Halt::Page`].
    pub fn new(layout: Arc<Layout>, state: State, purpose: Purpose) -> Self {
        let mut formatter = Self {
            set: None,
            body: layout.body(&state.modes),
            carriage: Carriage::new(&layout.press, purpose),
            glyphs: Glyphs::new(&layout.press, purpose),
            follower: layout.options.passall.then(|| Follower::new(state.modes.clone())),
            layout,
            purpose,
            state,
            at: 0,
            enough: 0,
            open: false,
            by_form_feed: false,
            scratch: Vec::new(),
            keep_sheet: false,
            mid_sheet: false,
            longest: 0,
        };
        formatter.follow_set();
        formatter
    }

    pub fn keep_last_sheet(&mut self) {
        self.keep_sheet = true;
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    /// Whether the file has ended with the paper away from the top of form.
    pub fn is_mid_sheet(&self) -> bool {
        self.mid_sheet
    }

    pub fn longest_sequence(&self) -> u64 {
        self.follower.as_ref().map_or(self.longest, |follower| follower.longest)
    }

    /// Formats `input`, which starts at the state's offset and, if `ends`, runs to the file's end.
    /// What is not consumed must be offered again, with more if nothing was.
    pub fn format(&mut self, input: &[u8], ends: bool, out: &mut Vec<u8>) -> Halt {
        self.at = 0;
        self.enough = out.len() + ENOUGH_OUTPUT;
        let halt = if self.follower.is_some() {
            self.pass_all(input, ends, out)
        } else {
            let Err(halt) = self.records(input, ends, out);
            halt
        };
        self.state.offset += self.at as u64;
        halt
    }

    /// Ends the page that a failure has cut short. Says whether there was one.
    pub fn break_off(&mut self, out: &mut Vec<u8>) -> bool {
        self.at = 0;
        self.end_data(out);
        self.open && self.close_page(FeedBy::FormFeed, out).is_err()
    }

    fn records(
        &mut self,
        input: &[u8],
        ends: bool,
        out: &mut Vec<u8>,
    ) -> Flow<std::convert::Infallible> {
        loop {
            if self.state.data != Pending::None {
                // Graphics may run over many records, whose ends then mean nothing.
                self.state.owed = Motion::None;
            } else if self.state.owed != Motion::None {
                self.pay_motion(out)?;
            }
            let Some(record) = self.state.record else {
                let begun = self.begin_record(input, ends, out);
                if matches!(begun, Err(Halt::Failed(_))) {
                    // The last good line is printed whole. The fault is met again after a page.
                    self.end_spill(out)?;
                }
                begun?;
                continue;
            };
            let (text, complete) = match record.end {
                None => (input, ends),
                Some(end) => {
                    let end = usize::try_from(end.saturating_sub(self.state.offset));
                    let text = end.ok().and_then(|end| input.get(..end));
                    text.map_or((input, ends), |text| (text, true))
                }
            };
            self.text(text, complete, out)?;
            self.end_record(record, out)?;
        }
    }

    fn begin_record(&mut self, input: &[u8], ends: bool, out: &mut Vec<u8>) -> Flow {
        let rest = input.get(self.at..).unwrap_or_default();
        let format = self.layout.options.records;
        if rest.is_empty() && (!ends || format == Records::Stream) {
            return if ends { self.end_file(out) } else { Err(Halt::More) };
        }
        if format == Records::Stream {
            let control = self.stream_control(rest, ends)?;
            self.at += self.obey(control);
            self.state.record = Some(Record { end: None, pad: false, last: true });
            return Ok(());
        }
        let offset = self.state.offset + self.at as u64;
        let segment = match self.state.framing.next(format, offset, rest, ends)? {
            Frame::Short => return Err(Halt::More),
            Frame::End => return self.end_file(out),
            Frame::Skip(bytes) => {
                self.at += bytes;
                return Ok(());
            }
            Frame::Segment(segment) => segment,
        };
        let text = rest.get(segment.text.clone()).unwrap_or_default();
        let end = Some(offset + segment.text.end as u64);
        let control = segment.first.then(|| self.record_control(text)).transpose()?;
        let unprinted = control.map_or(0, |control| self.obey(control));
        self.at +=
            segment.text.start + if self.state.after.silent { text.len() } else { unprinted };
        self.state.record = Some(Record { end, pad: segment.pad, last: segment.last });
        Ok(())
    }

    /// Takes on a record's carriage control, and says how many bytes it was.
    fn obey(&mut self, control: Control) -> usize {
        self.state.owed = control.before;
        self.state.after = control.after;
        control.len
    }

    fn end_record(&mut self, record: Record, out: &mut Vec<u8>) -> Flow {
        let implied = self.layout.options.carriage_control == CarriageControl::Implied;
        let ends_line = implied && record.last && record.end.is_some();
        if ends_line {
            self.end_spill(out)?;
        }
        self.state.record = None;
        self.at += usize::from(record.pad);
        if !record.last {
            return Ok(());
        }
        if let Pending::String { sent: false, .. } = self.state.data {
            self.state.data = Pending::None;
        }
        if ends_line && self.state.data == Pending::None {
            return self.end_line(out);
        }
        self.state.line += 1;
        self.state.owed = self.state.after.motion;
        Ok(())
    }

    fn pass_all(&mut self, input: &[u8], ends: bool, out: &mut Vec<u8>) -> Halt {
        let Some(follower) = &mut self.follower else { return Halt::Done };
        let pages = follower.pages;
        self.at = follower.follow(input, ends, &self.layout.press.dialect);
        out.extend_from_slice(&input[..self.at]);
        if follower.pages == pages {
            if !ends {
                return Halt::More;
            }
            self.mid_sheet |= follower.is_mid_sheet();
            if !std::mem::take(&mut follower.marked) {
                self.state.modes.clone_from(&follower.modes);
                return Halt::Done;
            }
        }
        self.state.modes.clone_from(&follower.modes);
        self.state.page += 1;
        Halt::Page
    }
}
