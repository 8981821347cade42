//! The IBM Proprinter's language, which Oki and others call IBM mode. It has no reset.

use super::matrix::{self, DC2, DC4, SI, condensed, fine, setting, stops, switch};
use super::{Commands, ESC, written};
use crate::dialect::Fit;
use crate::dialect::modes::{Modes, PICA, Pitch, SIXTH};
use crate::dialect::scan::{Move, Reader, Said, Stop, UNKNOWN};
use crate::{Charset, Dialect, INCH, Profile};

const ELITE: u32 = INCH / 12;
/// The unit of `ESC A`.
const POINT: u32 = INCH / 72;
const SELECT: u8 = 0x11;

pub struct Proprinter;

fn write_pitch(pitch: Pitch, out: &mut Vec<u8>) {
    out.push(DC2);
    if pitch.base == ELITE {
        out.extend(b"\x1b:");
    }
    out.extend(pitch.condensed.then_some(SI));
    matrix::write_width(pitch, out);
}

/// The spacing that `ESC 2` would apply.
fn stored(modes: &Modes) -> u32 {
    if modes.unit == 0 { SIXTH } else { modes.unit }
}

fn write_spacing(dialect: &Dialect, modes: &Modes, out: &mut Vec<u8>) {
    let points = |distance: u32| [ESC, b'A', (distance / POINT) as u8];
    match u8::try_from(modes.spacing / fine(dialect)) {
        Ok(dots) => out.extend([ESC, b'3', dots]),
        Err(_) => out.extend(points(modes.spacing).into_iter().chain(*b"\x1b2")),
    }
    out.extend(points(stored(modes)));
}

impl Commands for Proprinter {
    fn most_lines(&self) -> Option<u16> {
        Some(255)
    }

    fn fit(&self, profile: &Profile, lines: u16, columns: u16) -> Fit {
        let offered = [Pitch::of(PICA), Pitch::of(ELITE), condensed(PICA), condensed(ELITE)];
        Fit::carriage(profile, lines, columns, &offered)
    }

    fn set_up(&self, dialect: &Dialect, at_top_of_form: bool, out: &mut Vec<u8>) {
        // Arguments are binary, so a model that lacks one of these prints nothing for it.
        out.extend(b"\x1bF\x1bH\x1bT\x1b-\x00\x1b_\x00\x1bP\x00\x1b5\x00\x1bR");
        out.extend([DC4, DC2, ESC, b'W', 0]);
        out.extend(matrix::carriage(dialect).into_iter().flat_map(|right| [ESC, b'X', 1, right]));
        write_pitch(dialect.form.pitch, out);
        out.extend([ESC, b'A', (SIXTH / POINT) as u8, ESC, b'2']);
        if at_top_of_form {
            // The head may be at a left margin that is now gone.
            out.push(b'\r');
            matrix::write_length(dialect, out);
        }
        out.extend(b"\x1bO");
    }

    fn select_charset(&self, charset: Charset, out: &mut Vec<u8>) {
        if charset != Charset::ASCII {
            // Set 2 has characters at 80 to 9F. The code page is the panel's.
            out.extend(b"\x1b6");
        }
    }

    fn recover(&self, longest: usize, out: &mut Vec<u8>) {
        matrix::recover(longest, out);
        out.push(SELECT);
    }

    fn restore(&self, dialect: &Dialect, modes: &Modes, out: &mut Vec<u8>) {
        modes.replay(out);
        write_pitch(modes.pitch, out);
        write_spacing(dialect, modes, out);
    }

    fn style(&self) -> [[&'static [u8]; 2]; 2] {
        matrix::STYLE
    }

    fn scan(&self, dialect: &Dialect, r: &mut Reader) -> Said {
        match r.byte()? {
            ESC => escape(dialect, r),
            DC2 => {
                r.modes.pitch.condensed = false;
                Ok(r.pitch(PICA))
            }
            other => matrix::control(other, r),
        }
    }
}

fn escape(dialect: &Dialect, r: &mut Reader) -> Said {
    let letter = r.byte()?;
    Ok(match letter {
        b':' => {
            r.modes.pitch.condensed = false;
            r.pitch(ELITE)
        }
        b'A' => {
            r.modes.unit = u32::from(r.byte()?) * POINT;
            "store a line spacing"
        }
        b'2' => r.spacing(stored(&r.modes)),
        b'4' => "top of form here",
        b']' => r.down(Move::by(-i64::from(r.modes.spacing()))),
        b'd' => {
            let steps = r.word()?;
            r.across(Move::by(steps * (INCH / 120)))
        }
        // Every CR LF would move two lines.
        b'5' if r.flag()? => r.refuse("a line feed after each return"),
        b'5' => "no line feed after a return",
        b'Q' => r.take(1).map(|_| r.refuse("deselect the printer"))?,
        b'j' => r.refuse("stop printing"),
        b'X' => r.take(2).map(|_| keep_in_columns(r, "left and right margins"))?,
        b'D' => stops(r).map(|()| keep_in_columns(r, matrix::TABS))?,
        b'R' => {
            r.modes.forget(&[matrix::TABS, matrix::LINE_TABS]);
            "the usual tab stops"
        }
        b'P' => switch(r, "proportional spacing")?,
        b'_' => switch(r, "overline")?,
        b'I' => setting(r, "print quality")?,
        b'^' => matrix::literal(r, 1),
        b'\\' => r.word().map(|count| matrix::literal(r, count))?,
        b'=' => {
            let count = r.word()?;
            r.data(count);
            "download characters"
        }
        b'[' => counted(r)?,
        _ => matrix::escape(letter, dialect, write_spacing, r)?,
    })
}

fn keep_in_columns(r: &mut Reader, setting: &'static str) -> &'static str {
    let pitch = Pitch { wide_line: false, ..r.modes.pitch };
    r.keep_after(written(|out| write_pitch(pitch, out)), setting)
}

/// `ESC [`, a letter and a count. A terminal's `ESC [ K` is told apart by the text after it,
/// which has no NUL where a short count's high byte would be.
fn counted(r: &mut Reader) -> Said {
    let letter = r.byte()?;
    if !matches!(letter, b'-' | b'@'..=b'~') {
        return Err(Stop::Foreign);
    }
    let count = r.word()?;
    Ok(match letter {
        b'g' => r.graphics(count),
        _ if count > 255 => return Err(Stop::Foreign),
        b'@' => {
            if let [_, _, _, width @ (1 | 2), ..] = r.take(count as usize)? {
                r.modes.set_pitch().wide = *width == 2;
            }
            r.keep("size of characters")
        }
        b'T' => r.take(count as usize).map(|_| r.keep("code page"))?,
        b'I' => r.take(count as usize).map(|_| r.keep("font"))?,
        _ => r.take(count as usize).map(|_| UNKNOWN)?,
    })
}
