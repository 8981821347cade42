//! What to say to a printer: languages, profiles, character sets and device-control libraries.
//!
//! A [`Profile`] describes a make of printer. A [`Dialect`] fits its language to one form: it
//! writes the set-up, and reads the commands that files and modules hold, tracking their effect in
//! [`Modes`]. Nothing here opens a device or reads a clock.

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod charset;
mod dialect;
mod language;
mod listener;
mod profile;
mod tape;
mod text;
mod train;

pub use charset::{Charset, UnknownCharset, look_alike};
pub use dialect::modes::{Modes, Style};
pub use dialect::scan::{Data, MAX_SEQUENCE, Move, Scan, Sequence};
pub use dialect::{Dialect, FitError, INCH};
pub use language::{scan_any, scan_any_last};
pub use listener::{Heard, Listener};
pub use profile::{Fill, Language, Profile, ProfileError, Vfu};
pub use tape::{Tape, TapeError};
pub use text::{decode_text, printable};
pub use train::{Train, UnknownTrain};
