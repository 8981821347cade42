//! What to say to a printer: languages, profiles, character sets and device-control libraries.

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod charset;
mod profile;
mod text;

pub use charset::{Charset, UnknownCharset, look_alike};
pub use profile::{Fill, Language, Profile, ProfileError, Vfu};
pub use text::{decode_text, printable};
