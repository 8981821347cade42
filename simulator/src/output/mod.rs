//! Paper as a file: text, JSON or PDF, written a sheet at a time.

mod document;
mod json;
mod pdf;

use std::path::Path;

pub use self::document::{Document, Existing};
use crate::{Error, Sheet};

/// The kinds of file that paper can be written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Each sheet's rows, then FF.
    Text,
    /// Lines, overstrikes and attributes.
    Json,
    /// One page for each sheet.
    Pdf,
}

impl Format {
    /// The format that the end of a file's name stands for.
    pub fn of(path: &Path) -> Result<Self, Error> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("txt") => Ok(Self::Text),
            Some("json") => Ok(Self::Json),
            Some("pdf") => Ok(Self::Pdf),
            _ => Err(Error::Format(path.into())),
        }
    }
}

/// The stationery that a PDF shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Look {
    /// Green-bar fanfold with tractor holes.
    #[default]
    GreenBar,
    /// White paper.
    Plain,
}

/// Turns sheets into the bytes of a file, in order.
trait Encoder: Send {
    /// Adds a finished sheet.
    fn sheet(&mut self, sheet: &Sheet, out: &mut Vec<u8>);

    /// Makes the file complete, with `last` as a sheet that may still change. Returns how many of
    /// the bytes at the end of `out` must be taken back before anything is added.
    fn complete(&mut self, last: Option<&Sheet>, out: &mut Vec<u8>) -> usize;
}

fn encoder(format: Format, look: Look) -> Box<dyn Encoder> {
    match format {
        Format::Text => Box::new(Text),
        Format::Pdf => Box::new(pdf::Pdf::new(look)),
        Format::Json => Box::new(json::Json::default()),
    }
}

pub(crate) fn whole(format: Format, look: Look, sheets: &[Sheet]) -> Vec<u8> {
    let (mut encoder, mut out) = (encoder(format, look), Vec::new());
    sheets.iter().for_each(|sheet| encoder.sheet(sheet, &mut out));
    encoder.complete(None, &mut out);
    out
}

struct Text;

impl Encoder for Text {
    fn sheet(&mut self, sheet: &Sheet, out: &mut Vec<u8>) {
        out.extend_from_slice(sheet.text().as_bytes());
        out.push(0x0c);
    }

    fn complete(&mut self, last: Option<&Sheet>, out: &mut Vec<u8>) -> usize {
        let start = out.len();
        last.inspect(|sheet| self.sheet(sheet, out));
        out.len() - start
    }
}
