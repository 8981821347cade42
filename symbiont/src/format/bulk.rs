//! The short cut that most of a listing takes: whole, ordinary lines in the middle of a page.
//!
//! It gives the same bytes as the general path, to which it leaves any line that it cannot finish.

mod rows;

use fanfold_devctl::Style;

use self::rows::{Control, Copied, NEW_LINE, Rows};
use super::Formatter;
use super::motion::Motion;

impl Formatter {
    /// How many rows the paper may move down here. The last row ends the page, and is left out.
    fn ordinary_rows(&self) -> u32 {
        let (state, body) = (&self.state, self.body);
        let ordinary = self.open
            && body.spacing > 0
            && body.edge == u64::MAX
            && state.style == Style::default()
            && body.usual_tabs
            && !self.layout.options.space
            && self.layout.press.profile.vfu.is_none()
            && self.carriage.motions.new_line == NEW_LINE;
        if ordinary {
            (body.bottom.saturating_sub(state.y) / body.spacing).saturating_sub(1)
        } else {
            0
        }
    }

    /// Prints lines from `self.at`, which is just after a line end in text that keeps ASCII.
    pub(super) fn ordinary_lines(&mut self, text: &[u8], out: &mut Vec<u8>) {
        // The last line's end is owed, and each row here makes its own.
        let Ok(owed) = u32::try_from(self.state.lines_owed - 1) else { return };
        if let Some(copied) = self.copy_rows(text, Control::Implied, owed, out) {
            self.state.lines_owed = copied.owed as i32 + 1;
        }
    }

    /// The same for single-spaced ASA records, which move the paper first. The row of the last is
    /// left open, since the next may overprint it.
    pub(super) fn ordinary_records(&mut self, text: &[u8], out: &mut Vec<u8>) {
        let nothing_waits = self.state.after.motion == Motion::Lines(0)
            && self.carriage.is_plain()
            && self.state.spill.is_unused()
            && !self.state.modes.ends_with_line();
        let Ok(owed) = u32::try_from(self.state.lines_owed) else { return };
        if nothing_waits && let Some(copied) = self.copy_rows(text, Control::Asa, owed, out) {
            self.state.lines_owed = copied.owed as i32;
            self.carriage.head = copied.head;
            self.carriage.adrift = false;
            self.state.widen(&self.body);
        }
    }

    /// `None` if the next line is not for the short cut.
    fn copy_rows(
        &mut self,
        text: &[u8],
        control: Control,
        owed: u32,
        out: &mut Vec<u8>,
    ) -> Option<Copied> {
        let most = Some(self.ordinary_rows()).filter(|&most| most > 0)?;
        let mut rows = Rows {
            body: &self.body,
            glyphs: &self.glyphs,
            control,
            most,
            owed,
            // The record that has just ended is not yet counted.
            first_line: self.state.line + u64::from(control == Control::Asa),
            cut: &mut self.state.tally.cut,
        };
        let copied = rows.copy(&text[self.at..], out);
        self.at += copied.bytes;
        self.state.line += u64::from(copied.lines);
        self.state.y += copied.lines * self.body.spacing;
        (copied.lines > 0).then_some(copied)
    }
}
