//! What a stream knows of its printer from one run of pages to the next.

use std::sync::Arc;

use super::proof::Trust;
use crate::task::{Composer, Opening, Piece, Plan, ResumePoint};

/// The most filler sent to end a half-sent sequence.
const MAX_RECOVERY: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Standing {
    /// Sending broke off, perhaps inside a sequence of up to this many bytes.
    pub broken: Option<u64>,
    /// A form feed is due before anything else.
    pub owes_form_feed: bool,
    /// The reset modules are due before anything else.
    pub owes_reset: bool,
    /// A log job's last page is still in the printer.
    pub mid_sheet: bool,
    /// The printer may still hold queries of ours that it has not answered.
    pub owes_answers: bool,
    /// The link has stayed up since the printer was given its time to wake.
    pub settled: bool,
    pub trust: Trust,
}

impl Standing {
    pub fn break_off(&mut self, longest_sequence: u64) {
        self.broken = self.broken.max(Some(longest_sequence));
        self.owes_answers = true;
    }

    /// Gets the printer out of any sequence, and says how the pages after that must begin.
    pub fn open(&self, plan: &Plan, out: &mut Vec<u8>) -> Opening {
        if let Some(longest) = self.broken {
            plan.press.dialect.recover(longest.min(MAX_RECOVERY) as usize, out);
        }
        Opening {
            form_feed: self.owes_form_feed || self.broken.is_some(),
            reset: self.owes_reset || self.broken.is_some(),
            mid_sheet: self.mid_sheet,
            ..Opening::default()
        }
    }

    /// A run has ended cleanly.
    pub fn rest(&mut self, mid_sheet: bool) {
        *self = Self {
            mid_sheet,
            settled: self.settled,
            trust: self.trust,
            owes_answers: self.owes_answers,
            ..Self::default()
        };
    }
}

/// The longest sequence that a sender which died with this checkpoint can have been in: it never
/// got further than two pages, or `window` bytes past the first.
pub(super) fn longest_in_reach(plan: &Arc<Plan>, point: &ResumePoint, window: u64) -> u64 {
    let opening = Opening { reset: true, ..Opening::default() };
    let mut composer = Composer::new(plan.clone(), point.clone(), opening);
    let (mut out, mut pages, mut past_first) = (Vec::new(), 0, 0);
    while pages < 2 || past_first <= window {
        let piece = composer.compose(&mut out);
        past_first += if pages > 0 { out.len() as u64 } else { 0 };
        out.clear();
        match piece {
            Piece::More => {}
            Piece::Page => pages += 1,
            Piece::End => break,
        }
    }
    composer.longest_sequence()
}
