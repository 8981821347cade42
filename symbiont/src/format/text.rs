//! Moving across a row: runs of plain text in bulk, and everything else a character at a time.

use fanfold_devctl::{Blanks, Style};
use unicode_normalization::char::{compose, is_combining_mark};

use super::decode::{Decoder, Guess};
use super::follow::Pending;
use super::glyphs::columns;
use super::motion::Motion;
use super::plain::{run_length, trim_end};
use super::{Flow, Formatter, Halt, Purpose};

/// The most combining marks kept on one character.
const MAX_MARKS: usize = 4;
/// The most characters taken in one run.
const MAX_RUN: usize = 4096;

/// Whether a line end has ended the record.
type Ended = bool;

impl Formatter {
    /// Prints `text` from `self.at` to the end of the record.
    pub(super) fn text(&mut self, text: &[u8], complete: bool, out: &mut Vec<u8>) -> Flow {
        let direct = self.glyphs.keeps_ascii && self.layout.decoder.keeps_ascii();
        loop {
            if self.state.data != Pending::None {
                self.pass_data(text.get(self.at..).unwrap_or_default(), complete, out)?;
            }
            let rest = text.get(self.at..).unwrap_or_default();
            if out.len() > self.enough || (rest.is_empty() && !complete) {
                return Err(Halt::More);
            }
            let taken = self.run(rest, complete, direct, out)?;
            self.at += taken;
            let rest = &rest[taken..];
            let ended = match rest {
                [] => complete,
                [b'\n', ..] | [b'\r', b'\n', ..] if direct => {
                    let ended =
                        self.line_end(rest, 1 + usize::from(rest[0] == b'\r'), complete, out)?;
                    if ended {
                        self.ordinary_records(text, out);
                    } else {
                        self.ordinary_lines(text, out);
                    }
                    ended
                }
                _ => self.character(rest, complete, out)?,
            };
            if ended {
                return Ok(());
            }
        }
    }

    /// Prints as many one-column characters as can be treated alike. Says how many bytes they were.
    #[inline]
    fn run(&mut self, rest: &[u8], complete: bool, direct: bool, out: &mut Vec<u8>) -> Flow<usize> {
        let (column, limit) = (self.state.column, self.state.limit);
        let past_margin = column >= limit;
        let room = if !past_margin {
            let plain = self.state.style == Style::default();
            if !plain || !self.carriage.is_clear_from(self.body.left + column as usize) {
                return Ok(0);
            }
            limit.min(self.body.edge.saturating_sub(1)).saturating_sub(column) as usize
        } else if self.body.wrap {
            return Ok(0);
        } else {
            MAX_RUN
        };

        let mut len = if direct { run_length(rest, room) } else { 0 };
        if direct && (len == room || rest.get(len).is_none_or(u8::is_ascii)) {
            if self.may_take_mark(&rest[len..], complete) {
                len = len.saturating_sub(1);
            }
            return self.strike_run(&rest[..len], past_margin, out).map(|()| len);
        }
        let mut run = std::mem::take(&mut self.scratch);
        let len = self.translate(rest, complete, room, &mut run);
        let flow = self.strike_run(&run, past_margin, out);
        self.scratch = run;
        flow.map(|()| len)
    }

    /// Whether the character before `rest` may yet get an accent, and so must not go in a run.
    #[inline]
    fn may_take_mark(&self, rest: &[u8], complete: bool) -> bool {
        match rest.first() {
            None => !complete,
            Some(byte) if byte.is_ascii() => false,
            Some(_) => {
                let next = self.layout.decoder.next(rest, complete, &mut { self.state.guess });
                self.layout.decoder.has_marks(self.state.guess)
                    && next.is_none_or(|(c, _)| is_combining_mark(c))
            }
        }
    }

    /// Fills `run` from the tables of characters already met. Says how many bytes it read.
    fn translate(&self, rest: &[u8], complete: bool, room: usize, run: &mut Vec<u8>) -> usize {
        let glyphs = &self.glyphs;
        let room = room.min(rest.len()).min(MAX_RUN);
        run.clear();
        if matches!(self.layout.decoder, Decoder::Utf16 { .. }) {
            return 0;
        }
        if !self.layout.decoder.is_utf8(self.state.guess) {
            let known = rest[..room].iter().map(|&byte| glyphs.by_byte[usize::from(byte)]);
            run.extend(known);
            run.truncate(memchr::memchr(0, run).unwrap_or(room));
            let thai = matches!(self.layout.decoder, Decoder::Thai(_));
            if thai && self.may_take_mark(&rest[run.len()..], complete) {
                run.pop();
            }
            return run.len();
        }
        let (mut at, mut last) = (0, 0);
        while run.len() < room {
            let plain =
                if glyphs.keeps_ascii { run_length(&rest[at..], room - run.len()) } else { 0 };
            if plain > 0 {
                run.extend_from_slice(&rest[at..at + plain]);
                at += plain;
                last = 1;
                continue;
            }
            let known = match rest.get(at) {
                Some(&byte @ ..0x80) => glyphs.known(byte.into()).map(|glyph| (glyph, 1)),
                _ => glyphs.known_pair(&rest[at..]).map(|glyph| (glyph, 2)),
            };
            let Some((glyph, len)) = known else { break };
            run.push(glyph);
            at += len;
            last = len;
        }
        if self.may_take_mark(&rest[at..], complete) && run.pop().is_some() {
            at - last
        } else {
            at
        }
    }

    #[inline]
    fn strike_run(&mut self, run: &[u8], past_margin: bool, out: &mut Vec<u8>) -> Flow {
        let ruled = self.body.blanks == Blanks::Ruled && !past_margin;
        let ink = if ruled { run } else { trim_end(run, self.glyphs.blank) };
        if ink.is_empty() {
        } else if past_margin {
            self.state.tally.cut.add_line(self.state.line);
        } else {
            self.ready(out)?;
            self.carriage.strike(self.body.left + self.state.column as usize, ink, ink.len(), out);
        }
        self.state.column += run.len() as u64;
        Ok(())
    }

    #[inline]
    fn line_end(
        &mut self,
        rest: &[u8],
        len: usize,
        complete: bool,
        out: &mut Vec<u8>,
    ) -> Flow<Ended> {
        if self.layout.lines_are_records {
            self.at += len;
            return Ok(true);
        }
        self.end_spill(out)?;
        let mut by_form_feed = false;
        if !self.layout.feed && self.is_on_last_row() {
            // Where the file itself ends a full page, a form feed also keeps the paper in register.
            match self.layout.decoder.next(&rest[len..], complete, &mut { self.state.guess }) {
                None if !complete => return Err(Halt::More),
                next => by_form_feed = next.is_none_or(|(c, _)| c == '\x0c'),
            }
        }
        self.at += len;
        self.by_form_feed = by_form_feed;
        self.end_line(out).map(|()| false)
    }

    fn character(&mut self, rest: &[u8], complete: bool, out: &mut Vec<u8>) -> Flow<Ended> {
        let guess = self.state.guess;
        let next = self.layout.decoder.next(rest, complete, &mut self.state.guess);
        let (c, len) = next.ok_or(Halt::More)?;
        if let Some(c) = self.in_chosen_set(rest[0], c, len, guess) {
            self.place(c, "", out)?;
            self.at += 1;
            return Ok(false);
        }
        match c {
            '\n' | '\u{85}' => return self.line_end(rest, len, complete, out),
            '\r' if self.layout.cr_ends_lines => return self.line_end(rest, len, complete, out),
            '\x0b' => return self.vertical_tab(len, out).map(|()| false),
            '\u{2028}' | '\u{2029}' => {
                self.end_spill(out)?;
                self.at += len;
                self.state.column = 0;
                return self.next_row(out).map(|()| false);
            }
            '\x0c' => {
                self.end_spill(out)?;
                self.at += len;
                self.state.after_form_feed = true;
                return self.form_feed(out).map(|()| false);
            }
            // The CR of a prompt's CR LF is no part of it.
            '\r' if self.layout.lines_are_records && self.state.after.motion == Motion::None => {}
            '\r' => {
                self.state.after_form_feed &= self.state.column == 0;
                self.state.column = 0;
                self.state.widen(&self.body);
                self.carriage.carriage_return();
            }
            '\x08' => self.backspace(out),
            '\t' => self.tab(&rest[len..], complete, out)?,
            '\0' | '\x1a' => {}
            _ if c.is_ascii_control() => return self.sequence(rest, complete, out).map(|()| false),
            _ if self.layout.decoder.columns(c) == 0 => {}
            _ => return self.glyph(c, len, rest, complete, out).map(|()| false),
        }
        self.at += len;
        Ok(false)
    }

    /// In a set that the file has chosen, a byte whose meaning nobody has stated means what it
    /// does in that set. `c` is what it was read as, and `guess` what was known before.
    fn in_chosen_set(&mut self, byte: u8, c: char, len: usize, guess: Guess) -> Option<char> {
        let set =
            self.set.filter(|_| !byte.is_ascii() && self.set != self.layout.after_reset.set)?;
        match self.layout.decoder {
            // Box drawing can look like UTF-8, but then seldom like any that the set can print.
            Decoder::Unstated
                if len == 1
                    || (guess == Guess::Open
                        && len == 2
                        && set.is_known
                        && set.charset.encode(c).is_none()) => {}
            Decoder::Page(page) if !set.is_known && !page.is_ebcdic() => {}
            _ => return None,
        }
        let c = set.charset.decode(byte).filter(|c| !c.is_control())?;
        if guess == Guess::Open {
            self.state.guess = Guess::Windows;
        }
        Some(c)
    }

    /// Prints `base`, which is the first `len` bytes of `rest`, with any accents that follow it.
    fn glyph(
        &mut self,
        base: char,
        len: usize,
        rest: &[u8],
        complete: bool,
        out: &mut Vec<u8>,
    ) -> Flow {
        let decoder = self.layout.decoder;
        let is_unicode = decoder.is_utf8(self.state.guess) || decoder.unit() > 1;
        let (mut c, mut end, mut marks) = (base, len, String::new());
        for _ in 0..if decoder.has_marks(self.state.guess) { MAX_MARKS } else { 0 } {
            let mut guess = self.state.guess;
            match decoder.next(&rest[end..], complete, &mut guess) {
                None if !complete => return Err(Halt::More),
                Some((mark, len)) if is_combining_mark(mark) && columns(mark) == 0 => {
                    match compose(c, mark) {
                        Some(composed) => c = composed,
                        None => marks.push(mark),
                    }
                    end += len;
                    self.state.guess = guess;
                }
                _ => break,
            }
        }
        if decoder.columns(c) as u64 > self.body.columns {
            c = char::REPLACEMENT_CHARACTER;
        }

        self.place(c, &marks, out)?;
        self.scratch.clear();
        let width = decoder.columns(c);
        let printed =
            self.glyphs.pair(c, width).is_some() || self.glyphs.spell(c, width, &mut self.scratch);
        let single = match self.scratch[..] {
            [glyph] if printed && width == 1 && c == base && end == len => Some(glyph),
            _ => None,
        };

        self.at += end;
        let line = self.state.line;
        if !printed {
            self.state.tally.unprintable.add(line);
        }
        let stray =
            len == 1 && !rest[0].is_ascii() && matches!(decoder, Decoder::Unstated | Decoder::Utf8);
        if stray {
            self.state.tally.not_utf8.get_or_insert(line);
        }
        // A run treats blanks as spacing, so a character that only prints as one stays out of them.
        if let Some(glyph) = single.filter(|&glyph| glyph != self.glyphs.blank || c.is_whitespace())
        {
            if !is_unicode && len == 1 {
                self.glyphs.by_byte[usize::from(rest[0])] = glyph;
            } else if is_unicode && !stray && (c.is_ascii() || self.state.guess == Guess::Utf8) {
                self.glyphs.remember(c, glyph);
            }
        }
        Ok(())
    }

    /// Puts one character at the current column, wrapping or cutting it if it does not fit.
    fn place(&mut self, c: char, marks: &str, out: &mut Vec<u8>) -> Flow {
        let width = self.layout.decoder.columns(c) as u64;
        let fits = self.state.column + width <= self.state.limit;
        if c.is_whitespace() && !(fits && self.body.blanks == Blanks::Ruled) {
        } else if !fits && !self.body.wrap {
            self.state.tally.cut.add_line(self.state.line);
        } else if fits || !self.wrap(c, marks, out)? {
            self.ready(out)?;
            self.strike_glyph(self.state.column, c, marks, self.state.style, out);
        }
        self.state.column += width;
        Ok(())
    }

    /// Strikes one character in a column of the body, on a page that is ready.
    pub(super) fn strike_glyph(
        &mut self,
        column: u64,
        c: char,
        marks: &str,
        style: Style,
        out: &mut Vec<u8>,
    ) {
        let (press, carriage, glyph) = (&*self.layout.press, &mut self.carriage, &mut self.scratch);
        glyph.clear();
        let width = self.layout.decoder.columns(c);
        let pair =
            self.glyphs.pair(c, width).map(|pair| (pair, press.dialect.shift(&self.state.modes)));
        if let Some((pair, shift)) = &pair {
            glyph.extend([&shift.on, &pair[..], shift.off].concat());
        } else {
            self.glyphs.spell(c, width, glyph);
            self.glyphs.spell_marks(marks, glyph);
        }
        let at_edge = column + width as u64 == self.body.edge;
        let column = self.body.left + column as usize;
        let printing = self.purpose != Purpose::Search;
        let style = if printing { style } else { Style::default() };
        if at_edge {
            return carriage.strike_edge(column, glyph, self.glyphs.underscore);
        }
        if let Some((pair, shift)) = pair.filter(|_| style == Style::default()) {
            carriage.set_style(column, style, press, &self.state.modes, out);
            return carriage.strike_pair(column, pair, &shift, out);
        }
        carriage.end_pairs(out);
        if press.profile.attributes {
            carriage.set_style(column, style, press, &self.state.modes, out);
            return carriage.strike(column, glyph, width, out);
        }
        for _ in 0..=u8::from(style.bold) {
            carriage.strike(column, glyph, width, out);
        }
        if style.underline {
            carriage.strike(column, &[self.glyphs.underscore; 2][..width], width, out);
        }
    }
}
