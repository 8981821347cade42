//! The short cut that most of a listing takes: whole, ordinary lines in the middle of a page.
//!
//! It gives the same bytes as the general path, to which it leaves any line that it cannot finish.

use fanfold_devctl::Style;

use super::Formatter;
use super::plain::{run_length, trim_end};
use super::text::TAB;

impl Formatter {
    /// Prints lines from `self.at`, which is just after a line end in text that keeps ASCII.
    pub(super) fn ordinary_lines(&mut self, text: &[u8], out: &mut Vec<u8>) {
        let (state, body) = (&self.state, self.body);
        let ordinary = self.open
            && state.lines_owed > 0
            && body.spacing > 0
            && body.edge == u64::MAX
            && state.style == Style::default()
            && !state.charset_lost
            && !self.layout.options.space
            && self.layout.press.profile.vfu.is_none()
            && self.carriage.motions.new_line == b"\r\n";
        if !ordinary {
            return;
        }
        // The last row ends the page, which is not done here.
        let rows = (body.bottom.saturating_sub(state.y) / body.spacing).saturating_sub(1);
        let (mut rest, mut owed, mut lines) = (&text[self.at..], state.lines_owed, 0);
        while lines < rows {
            let start = out.len();
            (0..owed).for_each(|_| out.extend_from_slice(b"\r\n"));
            if body.left > 0 {
                out.resize(out.len() + body.left, b' ');
            }
            let row = out.len();
            let Some(next) = self.copy_line(rest, out) else {
                out.truncate(start);
                break;
            };
            let ink = trim_end(&out[row..], b' ').len();
            out.truncate(if ink == 0 { start } else { row + ink });
            owed = if ink == 0 { owed + 1 } else { 1 };
            (rest, lines) = (next, lines + 1);
        }
        self.at = text.len() - rest.len();
        self.state.lines_owed = owed;
        self.state.line += u64::from(lines);
        self.state.y += lines * body.spacing;
    }

    /// Appends one line, if it fits and holds only tabs and known characters. Gives what follows.
    #[inline(always)]
    fn copy_line<'a>(&self, mut rest: &'a [u8], out: &mut Vec<u8>) -> Option<&'a [u8]> {
        let (row, columns) = (out.len(), self.body.columns as usize);
        loop {
            let room = columns.checked_sub(out.len() - row)?;
            let (run, after) = rest.split_at(run_length(rest, room));
            out.extend_from_slice(run);
            rest = match after {
                [b'\n', next @ ..] | [b'\r', b'\n', next @ ..] => return Some(next),
                [b'\t', next @ ..] => {
                    let stop = out.len() + TAB as usize - (out.len() - row) % TAB as usize;
                    out.extend_from_slice(&[b' '; TAB as usize]);
                    out.truncate(stop);
                    next
                }
                _ => {
                    out.push(self.glyphs.known_pair(after)?);
                    &after[2..]
                }
            };
        }
    }
}
