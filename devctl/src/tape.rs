//! Carriage tapes: which lines of a form each channel stops at.

use std::path::Path;
use std::str::FromStr;
use std::{fmt, io};

use crate::text::read_settings;
use crate::{decode_text, printable};

/// The highest line that a tape can name.
const MAX_LINE: u16 = 1000;

const USUAL: [u16; 12] = [1, 7, 13, 19, 25, 31, 37, 43, 63, 49, 55, 61];

/// The line of each channel on the built-in tapes.
const STOCK: [(&str, [u16; 12]); 3] = [
    ("usual", USUAL),
    ("fcb2std2", [1, 7, 13, 19, 25, 31, 37, 43, 49, 55, 61, 63]),
    ("fcb2id1", [1, 8, 15, 22, 29, 36, 43, 50, 57, 64, 71, 78]),
];

/// Why a tape cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TapeError {
    /// It is not built in, not a list of punches and not a file.
    #[error(
        "there is no carriage tape `{}`; give a file, a list such as 1=1,2=7,12=60, or one of {}",
        printable(.0), STOCK.map(|stock| stock.0).join(", ")
    )]
    Unknown(String),
    /// Its file cannot be read.
    #[error("cannot read the carriage tape {}: {}", printable(.0), .1)]
    Unreadable(String, io::Error),
    /// One punch is wrong.
    #[error(
        "bad punch `{}` in the carriage tape; write CHANNEL=LINE, with a channel from 1 to 12 \
         and a line from 1 to {MAX_LINE}",
        printable(.0)
    )]
    BadPunch(String),
    /// It has no punches.
    #[error("the carriage tape is empty; write its punches as CHANNEL=LINE")]
    Empty,
}

/// A carriage tape or forms control buffer. It is written as `1=1,2=7,12=60`: channel, then line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tape {
    /// Channel and line, in order, with no pair twice. Channel 1 is always there.
    punches: Vec<(u8, u16)>,
}

impl Tape {
    /// The 66-line tape that MVS and Hercules start with.
    pub fn usual() -> Self {
        Self::one_each(USUAL)
    }

    fn one_each(lines: [u16; 12]) -> Self {
        Self { punches: (1..).zip(lines).collect() }
    }

    /// The built-in tape with this name, or these punches, or those in this file.
    pub fn find(name_or_spec_or_path: impl AsRef<Path>) -> Result<Self, TapeError> {
        let path = name_or_spec_or_path.as_ref();
        let text = path.to_string_lossy();
        if let Some(stock) = STOCK.iter().find(|stock| stock.0.eq_ignore_ascii_case(&text)) {
            return Ok(Self::one_each(stock.1));
        }
        if text.contains('=') && !path.exists() {
            return text.parse();
        }
        let bytes = read_settings(path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => TapeError::Unknown(text.to_string()),
            _ => TapeError::Unreadable(text.to_string(), error),
        })?;
        decode_text(&bytes).parse()
    }

    /// The first line after `after_line` that is punched for `channel`, if the form has one.
    pub fn next(&self, channel: u8, after_line: u16, form_lines: u16) -> Option<u16> {
        let index = self.punches.partition_point(|&punch| punch <= (channel, after_line));
        let &(found, line) = self.punches.get(index)?;
        (found == channel && line <= form_lines).then_some(line)
    }

    /// The channels punched on `line`, lowest first.
    pub(crate) fn channels(&self, line: u16) -> impl Iterator<Item = u8> {
        self.punches.iter().filter(move |punch| punch.1 == line).map(|punch| punch.0)
    }
}

impl Default for Tape {
    fn default() -> Self {
        Self::usual()
    }
}

impl FromStr for Tape {
    type Err = TapeError;

    /// Punches parted by commas or line ends; `#` starts a comment.
    /// Channel 1 is line 1 unless they say otherwise.
    fn from_str(text: &str) -> Result<Self, TapeError> {
        let punch = |text: &str| {
            let (channel, line) = text.split_once('=')?;
            let (channel, line) = (channel.trim().parse().ok()?, line.trim().parse().ok()?);
            ((1..=12).contains(&channel) && (1..=MAX_LINE).contains(&line))
                .then_some((channel, line))
        };
        let mut punches: Vec<(u8, u16)> = text
            .lines()
            .flat_map(|line| line.split_once('#').map_or(line, |parts| parts.0).split(','))
            .map(str::trim)
            .filter(|text| !text.is_empty())
            .map(|text| punch(text).ok_or_else(|| TapeError::BadPunch(format!("{text:.40}"))))
            .collect::<Result<_, _>>()?;
        if punches.iter().min().ok_or(TapeError::Empty)?.0 != 1 {
            punches.push((1, 1));
        }
        punches.sort_unstable();
        punches.dedup();
        Ok(Self { punches })
    }
}

impl fmt::Display for Tape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (channel, line)) in self.punches.iter().enumerate() {
            write!(f, "{}{channel}={line}", if index == 0 { "" } else { "," })?;
        }
        Ok(())
    }
}

crate::text::stored_as_text!(Tape);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_channel_stops_at_each_of_its_lines_within_the_form() {
        let tape = Tape::find("3=40, 3=10,12=60,3=10").unwrap();
        assert_eq!(tape.to_string(), "1=1,3=10,3=40,12=60");
        let stops = [0, 9, 10, 40].map(|after| tape.next(3, after, 66));
        assert_eq!(stops, [Some(10), Some(10), Some(40), None]);
        assert_eq!([tape.next(2, 0, 66), tape.next(12, 0, 59)], [None, None]);
        assert_eq!(Tape::find("USUAL").unwrap().next(9, 0, 66), Some(63));
    }

    #[test]
    fn a_file_may_have_comments() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "\u{feff}# cheques\r\n1 = 3  # date\r\n2 = 9\r\n").unwrap();
        assert_eq!(Tape::find(&file).unwrap().to_string(), "1=3,2=9");
    }

    #[test]
    fn a_bad_punch_is_named() {
        for punch in ["13=1", "0=1", "1=0", "1=1001", "1=x", "7"] {
            let error = Tape::find(format!("1=1,{punch}")).unwrap_err().to_string();
            assert!(error.contains(&format!("`{punch}`")), "{error}");
        }
        assert!(matches!("# none".parse::<Tape>(), Err(TapeError::Empty)));
        assert!(matches!(Tape::find("payroll"), Err(TapeError::Unknown(_))));
    }
}
