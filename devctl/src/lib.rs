//! What to say to a printer: languages, profiles, character sets and device-control libraries.

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod profile;
mod text;

pub use profile::{Fill, Language, Profile, Vfu};
pub use text::printable;
