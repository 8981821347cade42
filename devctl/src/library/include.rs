//! Modules within files and within other modules: `ESC ]VMS;1;name,name ESC \`.

use std::collections::HashMap;
use std::rc::Rc;

use super::{Library, LibraryError, MAX_MODULE, canonical};
use crate::Language;

/// The most modules that may be open one inside another.
pub const MAX_DEPTH: usize = 15;
/// The most modules that one may bring in, counting repeats.
pub const MAX_INCLUDES: usize = 4096;
/// The longest `ESC ]VMS;` sequence, in bytes.
pub const MAX_VMS_SEQUENCE: usize = 1024;

const LEAD_IN: &[u8] = b"\x1b]VMS;";
const TERMINATOR: &[u8] = b"\x1b\\";

/// What the bytes at an ESC say to the symbiont itself. None of it is for the printer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum VmsCommand {
    /// They are not for the symbiont.
    Other,
    /// More bytes are needed. If none come, the sequence is not whole.
    Short,
    /// They begin as such a sequence does and go on otherwise.
    Malformed,
    /// `ESC ]VMS;1;a,b ESC \`: these modules go here.
    Include {
        /// In order.
        names: Vec<String>,
        /// Of the whole sequence.
        len: usize,
    },
    /// `ESC ]VMS;2 ESC \`, which keeps VMS from adding a blank page. It is dropped.
    Ignored {
        /// Of the whole sequence.
        len: usize,
    },
}

/// Reads the `ESC ]VMS;` sequence that `bytes` start with, if they do.
pub fn scan_vms(bytes: &[u8]) -> VmsCommand {
    if !bytes.iter().zip(LEAD_IN).all(|(byte, wanted)| byte.eq_ignore_ascii_case(wanted)) {
        return VmsCommand::Other;
    }
    let seen = &bytes[..bytes.len().min(MAX_VMS_SEQUENCE)];
    let Some(rest) = seen.get(LEAD_IN.len()..) else { return VmsCommand::Short };
    let is_text = |byte: &&u8| byte.is_ascii_graphic() || b" \t\r\n".contains(byte);
    let (body, after) = rest.split_at(rest.iter().take_while(is_text).count());
    if !after.starts_with(TERMINATOR) {
        let may_go_on = TERMINATOR.starts_with(after) && seen.len() < MAX_VMS_SEQUENCE;
        return if may_go_on { VmsCommand::Short } else { VmsCommand::Malformed };
    }
    let len = LEAD_IN.len() + body.len() + TERMINATOR.len();
    let body = String::from_utf8_lossy(body);
    match body.split_once(';').unwrap_or((&body, "")) {
        ("1", names) if names.split(',').all(|name| !name.trim().is_empty()) => {
            VmsCommand::Include {
                names: names.split(',').map(|name| name.trim().into()).collect(),
                len,
            }
        }
        ("2", _) => VmsCommand::Ignored { len },
        _ => VmsCommand::Malformed,
    }
}

/// The modules that a job can name: the user's, and behind them the built-in ones.
#[derive(Clone, Debug)]
pub struct Modules {
    /// In the order searched.
    libraries: Vec<Library>,
}

impl Modules {
    /// For a printer that reads `language`.
    pub fn new(library: Option<Library>, language: Language) -> Self {
        Self { libraries: library.into_iter().chain([Library::stock(language)]).collect() }
    }

    /// A module's bytes, with each include replaced by what it names and each marker dropped.
    pub fn expand(&self, name: &str) -> Result<Vec<u8>, LibraryError> {
        let mut expansion = Expansion::default();
        expansion.add(self, name)?;
        Ok(expansion.out)
    }

    fn find(&self, name: &str) -> Result<Vec<u8>, LibraryError> {
        for library in &self.libraries {
            if let Some(module) = library.find(name)? {
                return Ok(module.bytes);
            }
        }
        let places: Vec<String> = self.libraries.iter().map(Library::place).collect();
        Err(LibraryError::NoModule { name: name.into(), library: places.join(" or ") })
    }
}

#[derive(Default)]
struct Expansion {
    out: Vec<u8>,
    read: HashMap<String, Rc<[u8]>>,
    /// The modules being expanded, outermost first.
    open: Vec<String>,
    /// Modules and bytes gone through, with repeats. Empty modules cost time too.
    count: usize,
    size: usize,
}

impl Expansion {
    fn add(&mut self, modules: &Modules, name: &str) -> Result<(), LibraryError> {
        let name = canonical(name);
        let bytes = match self.read.get(&name) {
            Some(bytes) => bytes.clone(),
            None => self.read.entry(name.clone()).or_insert(modules.find(&name)?.into()).clone(),
        };
        self.enter(&name, bytes.len())?;
        let mut sent = 0;
        for at in memchr::memmem::find_iter(&bytes, &LEAD_IN[..2]) {
            let (names, len) = match scan_vms(&bytes[at..]) {
                VmsCommand::Include { names, len } => (names, len),
                VmsCommand::Ignored { len } => (Vec::new(), len),
                VmsCommand::Other => continue,
                VmsCommand::Short if bytes.len() - at < LEAD_IN.len() => continue,
                VmsCommand::Short | VmsCommand::Malformed => {
                    let why = format!("the include at byte {at} is not ESC ]VMS;1;NAME ESC \\");
                    return Err(LibraryError::module(&name, why));
                }
            };
            self.out.extend(&bytes[sent..at]);
            sent = at + len;
            names.iter().try_for_each(|name| self.add(modules, name))?;
        }
        self.out.extend(&bytes[sent..]);
        self.open.pop();
        Ok(())
    }

    fn enter(&mut self, name: &str, size: usize) -> Result<(), LibraryError> {
        let again = self.open.iter().any(|open| open == name);
        self.open.push(name.into());
        self.count += 1;
        self.size += size;
        let why = if again {
            format!("its includes go round in a loop: {}", self.open.join(", "))
        } else if self.open.len() > MAX_DEPTH {
            format!(
                "its includes go deeper than the limit of {MAX_DEPTH}: {}",
                self.open.join(", ")
            )
        } else if self.count > MAX_INCLUDES {
            format!("it includes more than the limit of {MAX_INCLUDES} modules")
        } else if self.size > MAX_MODULE {
            format!("with its includes it is longer than the limit of {MAX_MODULE} bytes")
        } else {
            return Ok(());
        };
        Err(LibraryError::module(&self.open[0], why))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sequences_are_told_apart_and_their_starts_are_short() {
        let include = VmsCommand::Include { names: vec!["a".into(), "B".into()], len: 14 };
        for (bytes, wanted) in [
            (&b"\x1b]VMS;1;a, B\x1b\\"[..], include),
            (b"\x1b]VMS;2\x1b\\", VmsCommand::Ignored { len: 9 }),
            (b"\x1b]VMS;1;a\x1b[", VmsCommand::Malformed),
            (b"\x1b]VMS;1;a,\x1b\\", VmsCommand::Malformed),
            (b"\x1b]VMS;3\x1b\\", VmsCommand::Malformed),
            (&[LEAD_IN, &[b'1'; MAX_VMS_SEQUENCE - LEAD_IN.len()]].concat(), VmsCommand::Malformed),
            (b"\x1b]0", VmsCommand::Other),
        ] {
            assert_eq!(scan_vms(&[bytes, b"\x1b\\ more"].concat()), wanted);
            assert!((0..bytes.len()).all(|cut| scan_vms(&bytes[..cut]) == VmsCommand::Short));
        }
    }
}
