//! Copying lines to rows, which is the formatter's inner loop.
//!
//! It copies a fixed number of bytes and then takes back those that were too many, since that needs
//! no branch. It therefore stops short of the end of its input.

use std::hint::select_unpredictable;

use crate::format::glyphs::Glyphs;
use crate::format::layout::Body;
use crate::format::plain::{LINE, STRETCH, Sieve, Usual, trim_end};
use crate::format::tabs::TAB;
use crate::format::tally::Count;

pub(super) const NEW_LINE: &[u8; 2] = b"\r\n";
/// How far past the margin a line is followed to its end.
const MAX_OVERHANG: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Control {
    Implied,
    /// Only a line that begins with a blank is taken, and without it.
    Asa,
}

/// The rows to be filled. Each begins with a line feed.
pub(super) struct Rows<'a> {
    pub body: &'a Body,
    pub glyphs: &'a Glyphs,
    pub control: Control,
    pub most: u32,
    /// Line feeds that go before the first row's own.
    pub owed: u32,
    /// The number of the first line, for counting those that are cut.
    pub first_line: u64,
    pub cut: &'a mut Count,
}

pub(super) struct Copied {
    /// Of the input.
    pub bytes: usize,
    pub lines: u32,
    /// Line feeds that are not sent, since no text has followed them.
    pub owed: u32,
    /// Where the last row ends, in columns from the paper's edge; 0 if it is blank.
    pub head: usize,
}

impl Rows<'_> {
    /// Fills rows from `text`, up to a line that holds more than tabs and known characters.
    pub fn copy(&mut self, text: &[u8], out: &mut Vec<u8>) -> Copied {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = crate::format::plain::Avx2::detect() {
            return avx2.enable(
                #[inline(always)]
                || self.copy_with(avx2, text, out),
            );
        }
        self.copy_with(Usual, text, out)
    }

    #[inline(always)]
    fn copy_with(&mut self, sieve: impl Sieve, text: &[u8], out: &mut Vec<u8>) -> Copied {
        let (left, columns) = (self.body.left, self.body.columns as usize);
        let (control, most) = (self.control, self.most);
        // Where in the output the last row with text ends, and the last row of all.
        let mut inked = out.len();
        for _ in 0..self.owed {
            out.extend_from_slice(NEW_LINE);
        }
        let mut end = out.len();
        let (mut rest, mut lines, mut ink) = (text, 0, 0);
        while lines < most {
            let line = match (control, rest) {
                (Control::Implied, line) | (Control::Asa, [b' ', line @ ..]) => line,
                (Control::Asa, _) => break,
            };
            out.extend_from_slice(NEW_LINE);
            let edge = out.len();
            if left > 0 {
                out.resize(edge + left, b' ');
            }
            let copied = match copy_plain(sieve, line, columns, out) {
                None => self.copy_mixed(sieve, line, lines, out),
                copied => copied,
            };
            let Some(copied) = copied else { break };
            (ink, rest) = copied;
            end = select_unpredictable(ink > 0, edge + left + ink, edge);
            inked = select_unpredictable(ink > 0, end, inked);
            out.truncate(end);
            lines += 1;
        }
        out.truncate(inked);
        Copied {
            bytes: text.len() - rest.len(),
            lines,
            owed: ((end - inked) / NEW_LINE.len()) as u32,
            head: if ink > 0 { left + ink } else { 0 },
        }
    }

    /// As [`copy_plain`], for a line that may also hold tabs and known characters, and be cut.
    #[inline(always)]
    fn copy_mixed<'a>(
        &mut self,
        sieve: impl Sieve,
        line: &'a [u8],
        lines_before: u32,
        out: &mut Vec<u8>,
    ) -> Option<(usize, &'a [u8])> {
        let (start, columns) = (out.len(), self.body.columns as usize);
        let rest = self.spell_out(sieve, line, out)?;
        let row = &out[start..];
        // One byte can be read back sooner than the eight that trimming begins with.
        let row = if row.ends_with(b" ") { trim_end(row, b' ') } else { row };
        if row.len() <= columns {
            return Some((row.len(), rest));
        } else if self.body.wrap {
            return None;
        }
        self.cut.add_line(self.first_line + u64::from(lines_before));
        Some((trim_end(&row[..columns], b' ').len(), rest))
    }

    /// Appends a line as one byte for each column, whatever the margin. Gives what follows it.
    #[inline(always)]
    fn spell_out<'a>(
        &self,
        sieve: impl Sieve,
        mut rest: &'a [u8],
        out: &mut Vec<u8>,
    ) -> Option<&'a [u8]> {
        let start = out.len();
        while out.len() - start <= self.body.columns as usize + MAX_OVERHANG {
            // Only the first half is looked through. The second is there to be copied.
            let bytes: &[u8; 2 * STRETCH] = rest.first_chunk()?;
            let (mut others, mut at) = (sieve.others_in(bytes.first_chunk()?), 0);
            while at < STRETCH {
                let stop = others.trailing_zeros() as usize;
                append::<STRETCH>(bytes[at..].first_chunk()?, stop - at, out);
                at = match bytes[stop..] {
                    _ if others == 0 => STRETCH,
                    [b'\t', ..] => {
                        const BLANKS: [u8; TAB as usize] = [b' '; _];
                        append(&BLANKS, BLANKS.len() - (out.len() - start) % BLANKS.len(), out);
                        stop + 1
                    }
                    [b'\n', ..] => return Some(&rest[stop + 1..]),
                    [b'\r', b'\n', ..] => return Some(&rest[stop + 2..]),
                    _ => {
                        out.push(self.glyphs.known_pair(&bytes[stop..])?);
                        others = without_first(others);
                        stop + 2
                    }
                };
                others = without_first(others);
            }
            rest = &rest[at..];
        }
        None
    }
}

/// Appends a line that is all plain and fits, and perhaps more bytes. Gives the columns that it
/// takes, and what follows it. If the line is not such, it appends nothing.
#[inline(always)]
fn copy_plain<'a>(
    sieve: impl Sieve,
    line: &'a [u8],
    columns: usize,
    out: &mut Vec<u8>,
) -> Option<(usize, &'a [u8])> {
    let bytes: &[u8; LINE] = line.first_chunk()?;
    let length = sieve.run_in(bytes);
    let (run, [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..]) = line.split_at(length) else {
        return None;
    };
    // An empty line's own end is looked at here, which spares a branch.
    let is_padded = bytes[length.saturating_sub(1)] == b' ';
    let ink = if is_padded { trim_end(run, b' ').len() } else { length };
    if ink > columns {
        return None;
    }
    out.extend_from_slice(bytes);
    Some((ink, rest))
}

/// Appends the first `count` of `bytes`.
#[inline(always)]
fn append<const N: usize>(bytes: &[u8; N], count: usize, out: &mut Vec<u8>) {
    let end = out.len() + count;
    out.extend_from_slice(bytes);
    out.truncate(end);
}

#[inline(always)]
fn without_first(bits: u64) -> u64 {
    bits & bits.wrapping_sub(1)
}
