//! From bytes to the characters that they print.

use fanfold_devctl::Charset;

use crate::mechanism::Mechanism;
use crate::sheet::columns_of;

#[derive(Clone, Debug)]
pub(crate) struct Glyphs {
    /// The set that the printer was built or switched to have.
    fitted: Charset,
    /// The set that a command has chosen in its place.
    chosen: Option<Charset>,
    unicode: bool,
    /// The fitted set has other characters at some of ASCII's codes.
    national: bool,
    /// The start of a UTF-8 character.
    partial: Vec<u8>,
}

impl Glyphs {
    pub fn new(fitted: Charset) -> Self {
        let unicode = fitted.is_utf8();
        let national = !unicode && (b' '..=b'~').any(|b| fitted.decode(b) != Some(b.into()));
        Self { fitted, chosen: None, unicode, national, partial: Vec::new() }
    }

    pub fn is_unicode(&self) -> bool {
        self.unicode
    }

    pub fn reset(&mut self) {
        self.chosen = None;
        self.partial.clear();
    }

    /// See [`Machine::text`](super::Machine::text).
    pub fn print(&mut self, bytes: &[u8], mechanism: &mut Mechanism) -> usize {
        let byte = bytes[0];
        if !self.partial.is_empty() && !(0x80..0xc0).contains(&byte) {
            mechanism.counts.unknown += self.partial.drain(..).len() as u64;
        }
        match byte {
            b' '..=b'~' if !self.national => return mechanism.print_ascii(bytes),
            0x80.. if self.unicode => self.continue_utf8(byte, mechanism),
            _ => self.print_byte(byte, mechanism),
        }
        1
    }

    /// Prints the character that one byte stands for in the set in use.
    pub fn print_byte(&self, byte: u8, mechanism: &mut Mechanism) {
        let character = self.chosen.unwrap_or(self.fitted).decode(byte);
        match character.filter(|character| !character.is_control()) {
            Some(character) => mechanism.print(character, 1),
            None => mechanism.unknown(),
        }
    }

    fn continue_utf8(&mut self, byte: u8, mechanism: &mut Mechanism) {
        self.partial.push(byte);
        match str::from_utf8(&self.partial).map(|text| text.chars().next()) {
            Err(error) if error.error_len().is_none() => return,
            Ok(Some(c)) if !c.is_control() => mechanism.print(c, columns_of(c)),
            _ => mechanism.counts.unknown += self.partial.len() as u64,
        }
        self.partial.clear();
    }
}
