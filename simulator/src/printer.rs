//! The printer: bytes in, sheets out.

use std::mem;

use fanfold_devctl::{Charset, Profile};

use crate::language::{Glyphs, Machine, Reader};
use crate::mechanism::Mechanism;
use crate::{Counts, Error, Paper, Sheet, Stock};

/// A printer. It touches no clock, file or device.
#[derive(Clone, Debug)]
pub struct Printer {
    machine: Machine,
    reader: Reader,
}

/// The `generic` printer, with forms of 66 lines.
impl Default for Printer {
    fn default() -> Self {
        let profile = Profile::default();
        Self::build(&profile, Stock::default(), Charset::default(), Reader::plain(&profile))
    }
}

impl Printer {
    /// The printer that `profile` describes, loaded with `stock`.
    pub fn new(profile: &Profile, stock: Stock) -> Result<Self, Error> {
        let charset = Charset::named(&profile.charset)?;
        Ok(Self::build(profile, stock, charset, Reader::new(profile)?))
    }

    fn build(profile: &Profile, stock: Stock, charset: Charset, reader: Reader) -> Self {
        let glyphs = Glyphs::new(charset);
        let mechanism = Mechanism::new(profile, stock, glyphs.is_unicode());
        Self { machine: Machine { mechanism, glyphs, replies: Vec::new() }, reader }
    }

    /// Prints `bytes` at once.
    pub fn print(&mut self, bytes: &[u8]) {
        self.reader.read(bytes, &mut self.machine);
    }

    /// Takes what the printer has sent to the host.
    pub fn take_replies(&mut self) -> Vec<u8> {
        mem::take(&mut self.machine.replies)
    }

    /// What has not reached the paper.
    pub fn counts(&self) -> Counts {
        self.machine.mechanism.counts
    }

    /// A copy of the paper so far, less any sheets that were taken.
    pub fn paper(&self) -> Paper {
        let tractor = &self.machine.mechanism.tractor;
        let sheets = tractor.stack.iter().chain(tractor.marked_sheet());
        Paper::new(sheets.cloned().collect(), self.counts())
    }

    /// The paper, less any sheets that were taken.
    pub fn into_paper(mut self) -> Paper {
        let mut sheets = self.take_sheets();
        sheets.extend(self.current_sheet().cloned());
        Paper::new(sheets, self.counts())
    }

    /// Tears off the sheets that the paper has moved past.
    pub fn take_sheets(&mut self) -> Vec<Sheet> {
        mem::take(&mut self.machine.mechanism.tractor.stack)
    }

    /// The sheet under the head, if it is marked.
    pub fn current_sheet(&self) -> Option<&Sheet> {
        self.machine.mechanism.tractor.marked_sheet()
    }
}
