//! Reading printer languages. Each reader takes bytes in pieces of any size and drives a [`Machine`].

mod glyphs;
mod plain;

use fanfold_devctl::{Language, Profile};

pub(crate) use self::glyphs::Glyphs;
use crate::Error;
use crate::mechanism::Mechanism;

/// All that a language can act on.
#[derive(Clone, Debug)]
pub(crate) struct Machine {
    pub mechanism: Mechanism,
    pub glyphs: Glyphs,
    /// What the printer has to say to the host.
    pub replies: Vec<u8>,
}

impl Machine {
    /// Prints the characters that `bytes` starts with, and says how many bytes that was: at least
    /// one. A first byte that is no character counts as unknown.
    fn text(&mut self, bytes: &[u8]) -> usize {
        self.glyphs.print(bytes, &mut self.mechanism)
    }

    fn reset(&mut self) {
        self.mechanism.reset();
        self.glyphs.reset();
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Reader {
    Plain(plain::Plain),
}

impl Reader {
    /// A reader as it is when the printer is switched on.
    pub fn new(profile: &Profile) -> Result<Self, Error> {
        Ok(match profile.language {
            Language::Plain => Self::plain(profile),
            _ => return Err(Error::Language(profile.name.clone())),
        })
    }

    pub fn plain(profile: &Profile) -> Self {
        Self::Plain(plain::Plain::new(profile))
    }

    pub fn read(&mut self, mut bytes: &[u8], machine: &mut Machine) {
        while !bytes.is_empty() {
            // Each step takes at least one byte, or changes state so that the next one does.
            let used = match self {
                Self::Plain(reader) => reader.step(bytes, machine),
            };
            bytes = &bytes[used..];
        }
    }
}
