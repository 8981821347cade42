//! Feeding a file through the formatter, a window at a time.

use std::sync::Arc;

use super::Source;
use super::plan::FilePlan;
use crate::format::{FormatError, Formatter, Halt, Purpose, State, Survey};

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
    /// The file's bytes from `base` on are `window[..filled]`. The formatter's offset is never
    /// before `base`.
    window: Vec<u8>,
    filled: usize,
    base: u64,
    read_size: usize,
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
            filled: 0,
            read_size,
            hungry: true,
        }
    }

    /// Does a bounded piece of work. An error is in words for the user.
    pub fn step(&mut self, out: &mut Vec<u8>) -> Result<Piece, String> {
        if self.hungry {
            self.read().map_err(|error| format!("cannot read it: {error}"))?;
        }
        let (offset, made) = (self.formatter.state().offset, out.len());
        let ends = self.base + self.filled as u64 >= self.end();
        let input = &self.window[self.used()..self.filled];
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
        self.filled = 0;
        self.hungry = true;
    }

    /// Where the text ends.
    fn end(&self) -> u64 {
        self.survey.text_end.unwrap_or(self.source.size())
    }

    fn used(&self) -> usize {
        (self.formatter.state().offset - self.base).min(self.filled as u64) as usize
    }

    /// Keeps what is not consumed, and adds to it. The window grows only to hold one record or
    /// one sequence, and each of those has a limit.
    fn read(&mut self) -> std::io::Result<()> {
        let used = self.used();
        self.window.copy_within(used..self.filled, 0);
        self.filled -= used;
        self.base = self.formatter.state().offset;
        let from = self.base + self.filled as u64;
        let count = self.end().saturating_sub(from).min(self.read_size as u64) as usize;
        let end = self.filled + count;
        if self.window.len() < end {
            self.window.resize(end, 0);
        }
        if count > 0 {
            self.source.read_at(from, &mut self.window[self.filled..end])?;
        }
        self.filled = end;
        self.hungry = false;
        Ok(())
    }
}
