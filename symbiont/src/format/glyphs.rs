//! Characters to the bytes that print them, each in exactly the columns that it has on a screen.

use fanfold_devctl::{Charset, PairCodes, Shift, Train, look_alike};
use unicode_normalization::char::is_combining_mark;
use unicode_width::UnicodeWidthChar;

use super::decode::UNKNOWN_PAIR;
use super::{Press, Purpose};

/// The characters that take two bytes in UTF-8 end here.
const REMEMBERED: usize = 0x800;

/// The columns that a character takes. Controls take none.
pub(crate) fn columns(c: char) -> usize {
    match c {
        '\u{ad}' => 0,
        // Half-width voicing marks stand beside their katakana.
        '\u{ff9e}' | '\u{ff9f}' => 1,
        _ => c.width().unwrap_or(0).min(2),
    }
}

/// Whether `c` stands for bytes that are no character.
fn is_unread(c: char) -> bool {
    c == char::REPLACEMENT_CHARACTER || c == UNKNOWN_PAIR
}

pub(super) struct Glyphs {
    charset: Charset,
    upper_case: bool,
    train: Option<Train>,
    purpose: Purpose,
    pairs: Option<PairCodes>,
    /// Printable ASCII prints as itself.
    pub keeps_ascii: bool,
    pub blank: u8,
    pub underscore: u8,
    /// The one byte that prints each character met so far, by code point; 0 if not known. It grows
    /// as they are met, since most files need none of it.
    by_char: Vec<u8>,
    /// The same, by the byte that stands for the character in the file.
    pub by_byte: [u8; 256],
}

impl Glyphs {
    pub fn new(press: &Press, purpose: Purpose) -> Self {
        let proof = purpose == Purpose::Search;
        let charset = if proof { Charset::UTF8 } else { press.charset };
        let upper_case = press.profile.upper_case_only && !proof;
        let train = press.train.filter(|_| !proof);
        let mask = purpose == Purpose::Mask;
        Self {
            charset,
            upper_case,
            train,
            purpose,
            pairs: press
                .dialect
                .pair_codes()
                .filter(|_| purpose == Purpose::Print && train.is_none()),
            keeps_ascii: !(upper_case || train.is_some() || mask || charset.is_ebcdic()),
            blank: charset.encode(' ').unwrap_or(b' '),
            underscore: charset.encode('_').unwrap_or(b'_'),
            by_char: Vec::new(),
            by_byte: [0; 256],
        }
    }

    /// Spells in a set that a command has chosen, and forgets the characters met so far.
    pub fn change_set(&mut self, charset: Charset) {
        if self.purpose != Purpose::Search {
            self.charset = charset;
        }
        self.by_char.clear();
        self.by_byte.fill(0);
    }

    /// The byte that prints the two-byte UTF-8 character at the start of `bytes`, if it has been met.
    #[inline]
    pub fn known_pair(&self, bytes: &[u8]) -> Option<u8> {
        let &[lead @ 0xc2..0xe0, next @ 0x80..0xc0, ..] = bytes else { return None };
        self.known(usize::from(lead & 0x1f) << 6 | usize::from(next & 0x3f))
    }

    /// The byte that prints the character with this code point, if it has been met.
    #[inline]
    pub fn known(&self, code: usize) -> Option<u8> {
        self.by_char.get(code).copied().filter(|&glyph| glyph != 0)
    }

    pub fn remember(&mut self, c: char, glyph: u8) {
        let code = c as usize;
        if code < REMEMBERED {
            self.by_char.resize(self.by_char.len().max((code + 1).next_power_of_two()), 0);
            self.by_char[code] = glyph;
        }
    }

    /// Appends the marks that the printer can put on the character before them.
    pub fn spell_marks(&self, marks: &str, out: &mut Vec<u8>) {
        if marks.is_empty() || self.train.is_some() || self.purpose == Purpose::Mask {
            return;
        }
        if self.charset.is_utf8() {
            out.extend_from_slice(marks.as_bytes());
        } else if self.charset.is_thai() {
            out.extend(marks.chars().filter_map(|mark| self.charset.encode(mark)));
        }
    }

    /// The double-byte code of `c`, if the printer has one and `width` leaves it the two columns.
    pub fn pair(&self, c: char, width: usize) -> Option<[u8; 2]> {
        self.pairs.filter(|_| width == 2)?.encode(c)
    }

    /// Appends the bytes for `c`, which is no [pair](Self::pair), to fill `width` columns. False if
    /// the printer has nothing like it.
    pub fn spell(&self, c: char, width: usize, out: &mut Vec<u8>) -> bool {
        let mask = self.purpose == Purpose::Mask;
        let c = match c {
            _ if c.is_whitespace() => ' ',
            _ if mask && c.is_numeric() => '9',
            _ if mask && c.is_alphabetic() => 'x',
            _ => c,
        };
        let start = out.len();
        let mut filled = columns(c);
        let mut printed = self.exactly(c, out);
        // A search must find narrow characters side by side, though they stand in wide places.
        if printed && self.purpose == Purpose::Search {
            return true;
        }
        if !printed
            && !is_unread(c)
            && let Some(like) = look_alike(c)
        {
            filled = like.len().min(width);
            printed = like.chars().take(width).all(|c| self.exactly(c, out));
        }
        if !printed {
            out.truncate(start);
            // A train leaves a blank for what it lacks.
            filled = usize::from(self.train.is_none() && self.exactly('?', out));
        }
        out.resize(out.len() + width.saturating_sub(filled), self.blank);
        printed
    }

    fn exactly(&self, mut c: char, out: &mut Vec<u8>) -> bool {
        let mut capitals = c.to_uppercase();
        if self.upper_case && capitals.len() == 1 {
            c = capitals.next().unwrap_or(c);
        }
        if let Some(train) = self.train.filter(|_| c != ' ') {
            let Some(slug) = train.print(c) else { return false };
            c = slug;
        }
        if is_unread(c) {
            return false;
        }
        if self.charset.is_utf8() {
            out.extend_from_slice(c.encode_utf8(&mut [0; 4]).as_bytes());
            return true;
        }
        self.charset.encode(c).map(|byte| out.push(byte)).is_some()
    }

    /// Appends as much of `text` as fits in `room` columns.
    pub fn spell_line(&self, text: &str, mut room: usize, shift: &Shift, out: &mut Vec<u8>) {
        for c in text.chars().skip_while(|&c| columns(c) == 0) {
            let width = columns(c);
            let Some(left) = room.checked_sub(width) else { break };
            room = left;
            if let Some(pair) = self.pair(c, width) {
                out.extend([&shift.on, &pair[..], shift.off].concat());
            } else if width > 0 {
                self.spell(c, width, out);
            } else if is_combining_mark(c) {
                self.spell_marks(c.encode_utf8(&mut [0; 4]), out);
            }
        }
    }
}
