//! What to say to a printer: languages, profiles, character sets and device-control libraries.
//!
//! A [`Profile`] describes a make of printer. A [`Dialect`] fits its language to one form: it
//! writes the set-up, and reads the commands that files and modules hold, tracking their effect in
//! [`Modes`]. [`Modules`] finds a module in a [`Library`] and resolves its includes. Nothing here
//! opens a device or reads a clock.

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod charset;
mod dialect;
mod explain;
mod language;
mod library;
mod listener;
mod profile;
mod tape;
mod text;
mod train;

pub use charset::{Charset, UnknownCharset, look_alike};
pub use dialect::modes::{Modes, Style};
pub use dialect::scan::{Data, MAX_SEQUENCE, Move, Scan, Sequence};
pub use dialect::{Dialect, FitError, INCH};
pub use explain::{Explained, explain, likely_printer};
pub use language::{scan_any, scan_any_last};
pub use library::include::{
    MAX_DEPTH, MAX_INCLUDES, MAX_VMS_SEQUENCE, Modules, VmsCommand, scan_vms,
};
pub use library::source::to_source;
pub use library::{Folder, Library, LibraryError, MAX_LIBRARY, MAX_MODULE, MAX_MODULES, Module};
pub use listener::{Heard, Listener};
pub use profile::{Fill, Language, Profile, ProfileError, Vfu};
pub use tape::{Tape, TapeError};
pub use text::{decode_text, printable};
pub use train::{Train, UnknownTrain};
