//! The length and checksums of a spooled file, by which any part of it can be checked alone.
//!
//! A file is summed in pieces, each with its number as the seed. A block's sum is that of its
//! pieces added up, so two blocks can be joined without their bytes. That keeps a seal small.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// The bytes in a piece. This is part of the stored format.
pub(crate) const PIECE: usize = 16 * 1024;
/// The most sums in a new seal. A 4 GiB file thus has blocks of 2 MiB.
const MAX_SUMS: usize = 2048;

/// What a file was when it was stored.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Seal {
    size: u64,
    /// A block has 2 to the power of this many pieces.
    doublings: u8,
    /// One for each block.
    sums: Vec<u64>,
    /// Clones share it, so that whoever reports the job's end knows what its reader met.
    #[serde(skip)]
    damage: Arc<OnceLock<String>>,
}

impl Seal {
    /// The seal of these bytes.
    pub fn of(bytes: &[u8]) -> Self {
        let mut sealer = Sealer::default();
        sealer.add(bytes);
        sealer.finish()
    }

    /// The seal of the file at `path` as it now is.
    pub fn of_file(path: &Path) -> io::Result<Self> {
        let mut sealer = Sealer::default();
        io::copy(&mut BufReader::with_capacity(8 * PIECE, File::open(path)?), &mut sealer)?;
        Ok(sealer.finish())
    }

    /// The seal of a file of which only the length is known. No bytes match it.
    pub fn of_lost(size: u64) -> Self {
        Self { size, ..Self::default() }
    }

    /// The file's length.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Joins blocks until there are at most `most`.
    pub fn shrink_to(&mut self, most: usize) {
        while self.sums.len() > most.max(1) {
            self.double();
        }
    }

    fn double(&mut self) {
        self.sums = self.sums.chunks(2).map(add_up).collect();
        self.doublings = self.doublings.saturating_add(1);
    }

    /// Says what is wrong with the bytes that `found` was made from, unless they are the file's.
    pub fn compare(&self, mut found: Self) -> Result<(), String> {
        self.check_size(found.size)?;
        while found.doublings < self.doublings {
            found.double();
        }
        let wrong = (0..).zip(&found.sums).find(|(block, sum)| self.sum(*block) != Some(**sum));
        wrong.map_or(Ok(()), |(block, _)| Err(self.changed(block)))
    }

    /// Reads the file at `path` whole, and says what is wrong with it.
    pub fn check_file(&self, path: &Path) -> Result<(), String> {
        self.compare(Self::of_file(path).map_err(|error| unreadable(&error))?)
    }

    pub(crate) fn check_size(&self, found: u64) -> Result<(), String> {
        if found == self.size {
            return Ok(());
        }
        Err(damaged(&format!("it has {found} bytes, and had {}", self.size)))
    }

    pub(crate) fn pieces_a_block(&self) -> u64 {
        1 << self.doublings.min(40)
    }

    pub(crate) fn sum(&self, block: u64) -> Option<u64> {
        self.sums.get(usize::try_from(block).ok()?).copied()
    }

    pub(crate) fn changed(&self, block: u64) -> String {
        let length = self.pieces_a_block() * PIECE as u64;
        let start = block.saturating_mul(length);
        let end = start.saturating_add(length).min(self.size);
        damaged(&format!("something in bytes {} to {end} has changed", start + 1))
    }

    /// Remembers that the file was found damaged, and gives that as an error.
    pub(crate) fn broken(&self, how: String) -> io::Error {
        io::Error::other(self.damage.get_or_init(|| how).clone())
    }

    /// What its reader has found wrong with the file, if anything.
    pub(crate) fn damage(&self) -> Option<&str> {
        self.damage.get().map(String::as_str)
    }
}

fn damaged(how: &str) -> String {
    format!("its copy in the spool is damaged ({how}); delete the job and submit it again")
}

pub(crate) fn unreadable(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => damaged("it is missing"),
        _ => damaged(&error.to_string()),
    }
}

pub(crate) fn piece_sum(number: u64, bytes: &[u8]) -> u64 {
    xxh3_64_with_seed(bytes, number)
}

pub(crate) fn add_up(sums: &[u64]) -> u64 {
    sums.iter().copied().fold(0, u64::wrapping_add)
}

/// Makes the seal of a file as its bytes go by.
#[derive(Debug, Default)]
pub struct Sealer {
    /// Of the pieces so far, which are all whole.
    seal: Seal,
    /// Less than a piece.
    rest: Vec<u8>,
}

impl Sealer {
    /// Takes the file's next bytes.
    pub fn add(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (part, more) = bytes.split_at(bytes.len().min(PIECE - self.rest.len()));
            bytes = more;
            if part.len() == PIECE {
                self.add_piece(part);
            } else {
                self.rest.extend_from_slice(part);
                if self.rest.len() == PIECE {
                    self.add_rest();
                }
            }
        }
    }

    /// The seal of all that it has taken.
    pub fn finish(mut self) -> Seal {
        if !self.rest.is_empty() {
            self.add_rest();
        }
        self.seal
    }

    fn add_rest(&mut self) {
        let rest = std::mem::take(&mut self.rest);
        self.add_piece(&rest);
    }

    fn add_piece(&mut self, bytes: &[u8]) {
        let seal = &mut self.seal;
        let number = seal.size / PIECE as u64;
        let sum = piece_sum(number, bytes);
        seal.size += bytes.len() as u64;
        let begins_block = number.is_multiple_of(seal.pieces_a_block());
        match seal.sums.last_mut() {
            Some(last) if !begins_block => *last = last.wrapping_add(sum),
            _ => seal.sums.push(sum),
        }
        seal.shrink_to(MAX_SUMS);
    }
}

impl io::Write for Sealer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.add(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_seal_with_absurd_blocks_matches_nothing() {
        let stored = r#"{"size":1,"doublings":255,"sums":[1,2,3]}"#;
        let mut seal: Seal = serde_json::from_str(stored).unwrap();
        seal.shrink_to(1);
        assert!(seal.compare(Seal::of(b"x")).unwrap_err().contains("bytes 1 to 1 has changed"));
    }
}
