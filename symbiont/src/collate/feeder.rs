//! Feeding a file through the formatter, a window at a time.

use std::ops::Range;
use std::sync::Arc;

use super::Source;
use super::plan::FilePlan;
use super::source::ahead::{HEADROOM, ReadAhead};
use crate::format::{FormatError, Formatter, Halt, Purpose, State, Survey};

/// A feeder that reads this much at a time is in a hurry, as none for a printer is.
const LARGE_READ: usize = 64 * 1024;
/// It has a thread read ahead once it has made this many reads, if as many are still to come.
const READS_ALONE: u64 = 8;

/// What a feeder has just done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Piece {
    /// Some work, with or without output.
    More,
    /// Ended a page.
    Page,
    /// Nothing, for there is no more.
    End,
}

pub(super) struct Feeder {
    pub formatter: Formatter,
    source: Arc<dyn Source>,
    survey: Survey,
    /// The file's bytes from `base` on are `window[held]`. The formatter's offset is never
    /// before `base`.
    window: Vec<u8>,
    held: Range<usize>,
    base: u64,
    read_size: usize,
    /// Those that it has made itself.
    reads: u64,
    ahead: Option<Box<ReadAhead>>,
    /// The formatter can do nothing with what the window holds.
    hungry: bool,
}

impl Feeder {
    pub fn new(file: &FilePlan, state: State, purpose: Purpose, read_size: usize) -> Self {
        Self {
            base: state.offset,
            formatter: Formatter::new(file.layout.clone(), state, purpose),
            source: file.source.clone(),
            survey: file.survey.clone(),
            window: Vec::new(),
            held: 0..0,
            read_size,
            reads: 0,
            ahead: None,
            hungry: true,
        }
    }

    /// Does a bounded piece of work. An error is in words for the user.
    pub fn step(&mut self, out: &mut Vec<u8>) -> Result<Piece, String> {
        if self.hungry {
            self.read().map_err(|error| format!("cannot read it: {error}"))?;
            self.hungry = false;
        }
        let (offset, made) = (self.formatter.state().offset, out.len());
        let ends = self.read_to() >= self.end();
        let input = &self.window[self.unused()];
        match self.formatter.format(input, ends, out) {
            Halt::More => {
                self.hungry = (self.formatter.state().offset, out.len()) == (offset, made);
                Ok(Piece::More)
            }
            Halt::Page => Ok(Piece::Page),
            Halt::Done => Ok(Piece::End),
            Halt::Failed(error) => Err(match *error {
                FormatError::Record(bad) => self.survey.explain(&bad),
                other => other.to_string(),
            }),
        }
    }

    /// Formats to the end of the next page. False if there is none.
    pub fn page(
        &mut self,
        out: &mut Vec<u8>,
        mut each_piece: impl FnMut(&mut Vec<u8>),
    ) -> Result<bool, String> {
        loop {
            match self.step(out)? {
                Piece::More => each_piece(out),
                piece => return Ok(piece == Piece::Page),
            }
        }
    }

    /// Lets go of the window, whose bytes can be read again.
    pub fn rest(&mut self) {
        self.window = Vec::new();
        self.held = 0..0;
        self.ahead = None;
        self.hungry = true;
    }

    /// Where the text ends.
    fn end(&self) -> u64 {
        self.survey.text_end.unwrap_or(self.source.size())
    }

    /// The offset after the last byte in the window.
    fn read_to(&self) -> u64 {
        self.base + self.held.len() as u64
    }

    /// The part of the window that is not consumed.
    fn unused(&self) -> Range<usize> {
        let used = (self.formatter.state().offset - self.base).min(self.held.len() as u64);
        self.held.start + used as usize..self.held.end
    }

    /// Keeps what is not consumed, and adds to it. The window grows only to hold one record or
    /// one sequence, and each of those has a limit.
    fn read(&mut self) -> std::io::Result<()> {
        self.held = self.unused();
        self.base = self.formatter.state().offset;
        if self.take_batch() {
            return Ok(());
        }
        let (from, kept) = (self.read_to(), self.held.len());
        let to = self.end_of_read(from);
        self.window.copy_within(self.held.clone(), 0);
        self.held = 0..kept;
        let end = kept + to.saturating_sub(from) as usize;
        if self.window.len() < end {
            self.window.resize(end, 0);
        }
        if end > kept {
            self.source.read_at(from, &mut self.window[kept..end])?;
        }
        self.held.end = end;
        self.reads += 1;
        if self.gains_by_reading_ahead() {
            self.read_ahead();
        }
        Ok(())
    }

    /// Large reads end where batches do, and where the blocks of most seals do.
    fn end_of_read(&self, from: u64) -> u64 {
        let size = self.read_size as u64;
        let start = if self.read_size < LARGE_READ { from } else { from - from % size };
        self.end().min(start + size)
    }

    fn gains_by_reading_ahead(&self) -> bool {
        self.read_size >= LARGE_READ
            && self.reads == READS_ALONE
            && self.end().saturating_sub(self.read_to()) / self.read_size as u64 >= READS_ALONE
            && std::thread::available_parallelism().is_ok_and(|count| count.get() > 1)
    }

    fn read_ahead(&mut self) {
        let rest = self.read_to()..self.end();
        self.ahead = ReadAhead::start(self.source.clone(), rest, self.read_size).map(Box::new);
    }

    /// Makes the next batch the window, if it has been read by now.
    fn take_batch(&mut self) -> bool {
        let from = self.read_to();
        let (Some(ahead), Some(start)) = (&mut self.ahead, HEADROOM.checked_sub(self.held.len()))
        else {
            return false;
        };
        let Some(mut batch) = ahead.take(from) else { return false };
        batch[start..HEADROOM].copy_from_slice(&self.window[self.held.clone()]);
        self.held = start..batch.len();
        ahead.refill(std::mem::replace(&mut self.window, batch));
        true
    }
}

#[cfg(test)]
impl Feeder {
    /// Reads ahead whatever the file's size, and waits until the next batch is ready.
    pub fn await_batch(&mut self) {
        if self.ahead.is_none() {
            self.read_ahead();
        }
        if self.read_to() < self.end() {
            self.ahead.as_mut().unwrap().wait();
        }
    }

    pub fn own_reads(&self) -> u64 {
        self.reads
    }
}
