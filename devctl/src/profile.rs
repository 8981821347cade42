//! What one make of printer can do, as data.

use serde::{Deserialize, Serialize};

/// The command set that a printer reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Language {
    /// Printable characters, CR, LF and perhaps FF.
    #[default]
    Plain,
    /// DEC's ANSI printing protocol.
    Dec,
    /// Epson ESC/P.
    Escp,
    /// IBM Proprinter.
    Proprinter,
    /// Printronix P-Series, with 01 as the command lead-in.
    Printronix,
    /// HP PCL inside a PJL job.
    Pcl,
}

/// The kind of vertical format unit that a carriage tape can be loaded into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Vfu {
    /// Printronix's electronic VFU, without the paper-instruction wire.
    Evfu,
    /// That of DEC's LG printers.
    Dec,
}

/// An amount for each motion that a printing terminal needs time for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Fill {
    /// After a carriage return.
    pub cr: u16,
    /// After a line feed.
    pub lf: u16,
    /// After a form feed.
    pub ff: u16,
}

/// One make of printer. The default is the `generic` profile.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct Profile {
    /// What `--printer` calls it.
    pub name: String,
    /// Make and model, for people.
    pub description: String,
    /// The command set.
    pub language: Language,
    /// Columns on the carriage at 10 to the inch; `None` takes any form.
    pub width: Option<u16>,
    /// The characters to the inch that it can print.
    pub pitches: Vec<f32>,
    /// Bytes that can sit between the host and the paper.
    pub buffer: u64,
    /// Rated characters a second.
    pub speed: Option<u32>,
    /// The name of its character set.
    pub charset: String,
    /// It has no small letters.
    pub upper_case_only: bool,
    /// It obeys FF. If not, pages are finished with line feeds.
    pub form_feed: bool,
    /// It starts a new line by itself as soon as its last column is struck.
    pub own_wrap: bool,
    /// It has commands for bold and underline. If not, they are overstruck.
    pub attributes: bool,
    /// It reports pages as they are printed: by DA reply (DEC) or page status (PJL).
    pub answers: bool,
    /// Wires in the head, 9 or 24, which set the units of ESC/P's fine feeds.
    pub pins: u8,
    /// Its vertical format unit, if it has one.
    pub vfu: Option<Vfu>,
    /// NULs to send after each motion.
    pub fill: Fill,
    /// Milliseconds that each motion takes; sent as fill where the line's speed is known.
    pub delay: Fill,
    /// Milliseconds to wait after the link comes up, while the printer is still deaf.
    pub settle: u32,
}

impl Default for Profile {
    fn default() -> Self {
        Self {
            name: "generic".into(),
            description: "Any printer that knows ASCII, CR, LF and FF".into(),
            language: Language::Plain,
            width: None,
            pitches: vec![10.0],
            buffer: 256 * 1024,
            speed: None,
            charset: "ascii".into(),
            upper_case_only: false,
            form_feed: true,
            own_wrap: false,
            attributes: false,
            answers: false,
            pins: 9,
            vfu: None,
            fill: Fill::default(),
            delay: Fill::default(),
            settle: 0,
        }
    }
}
