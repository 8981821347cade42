//! Reading a spooled file so that no damaged byte is ever given out.

use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use super::{FileSource, Source};
use crate::job::seal::{PIECE, Seal, add_up, piece_sum, unreadable};

/// Checks each piece as it is read. Only the blocks that are asked for are ever looked at.
struct Sealed<S> {
    source: S,
    seal: Seal,
    /// The blocks last found whole, each with the sums of its pieces. A read can span two.
    known: Mutex<Vec<(u64, Vec<u64>)>>,
}

/// `file`, behind its seal if it has one.
pub(in crate::collate) fn behind(
    seal: Option<&Seal>,
    file: io::Result<FileSource>,
) -> io::Result<Arc<dyn Source>> {
    let Some(seal) = seal else { return Ok(Arc::new(file?)) };
    let file = file.map_err(|error| seal.broken(unreadable(&error)))?;
    Ok(Arc::new(Sealed::new(file, seal)?))
}

impl<S: Source> Sealed<S> {
    fn new(source: S, seal: &Seal) -> io::Result<Self> {
        seal.check_size(source.size()).map_err(|how| seal.broken(how))?;
        Ok(Self { source, seal: seal.clone(), known: Mutex::default() })
    }

    /// Reads piece `number` into `bytes`, and gives its sum.
    fn read_piece(&self, number: u64, bytes: &mut Vec<u8>) -> Result<u64, String> {
        let start = number * PIECE as u64;
        bytes.resize(self.size().saturating_sub(start).min(PIECE as u64) as usize, 0);
        self.source.read_at(start, bytes).map_err(|error| unreadable(&error))?;
        Ok(piece_sum(number, bytes))
    }

    /// The sum that piece `number` must have.
    fn right_sum(&self, number: u64) -> Result<Option<u64>, String> {
        let count = self.seal.pieces_a_block();
        if count == 1 {
            return Ok(self.seal.sum(number));
        }
        let (block, place) = (number / count, (number % count) as usize);
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, sums)) = known.iter().find(|(known, _)| *known == block) {
            return Ok(sums.get(place).copied());
        }
        let pieces = block * count..((block + 1) * count).min(self.size().div_ceil(PIECE as u64));
        let mut bytes = Vec::new();
        let sums = pieces.map(|number| self.read_piece(number, &mut bytes));
        let sums = sums.collect::<Result<Vec<_>, _>>()?;
        if self.seal.sum(block) != Some(add_up(&sums)) {
            return Ok(None);
        }
        let sum = sums.get(place).copied();
        known.truncate(1);
        known.insert(0, (block, sums));
        Ok(sum)
    }

    /// Fills `buffer` with whole blocks, which need neither a copy nor a second reading.
    fn read_blocks(&self, offset: u64, buffer: &mut [u8]) -> Result<(), String> {
        self.source.read_at(offset, buffer).map_err(|error| unreadable(&error))?;
        let (count, mut number) = (self.seal.pieces_a_block(), offset / PIECE as u64);
        for bytes in buffer.chunks(PIECE.saturating_mul(count as usize)) {
            let pieces = (number..).zip(bytes.chunks(PIECE));
            let sums: Vec<_> = pieces.map(|(number, piece)| piece_sum(number, piece)).collect();
            if self.seal.sum(number / count) != Some(add_up(&sums)) {
                return Err(self.seal.changed(number / count));
            }
            number += count;
        }
        Ok(())
    }

    /// Fills as much of `buffer` as one piece holds, and says how much that was.
    fn read_from_piece(&self, offset: u64, buffer: &mut [u8]) -> Result<usize, String> {
        let (number, mut piece) = (offset / PIECE as u64, Vec::new());
        let is_whole = Some(self.read_piece(number, &mut piece)?) == self.right_sum(number)?;
        let wanted = piece.get((offset % PIECE as u64) as usize..).unwrap_or_default();
        if !is_whole || wanted.is_empty() {
            return Err(self.seal.changed(number / self.seal.pieces_a_block()));
        }
        let count = wanted.len().min(buffer.len());
        buffer[..count].copy_from_slice(&wanted[..count]);
        Ok(count)
    }

    fn read_checked(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<(), String> {
        let block = self.seal.pieces_a_block() * PIECE as u64;
        while !buffer.is_empty() {
            let in_blocks = (buffer.len() as u64 / block * block) as usize;
            let count = if in_blocks > 0 && offset.is_multiple_of(block) {
                self.read_blocks(offset, &mut buffer[..in_blocks])?;
                in_blocks
            } else {
                self.read_from_piece(offset, buffer)?
            };
            offset += count as u64;
            buffer = &mut buffer[count..];
        }
        Ok(())
    }
}

impl<S: Source> Source for Sealed<S> {
    fn size(&self) -> u64 {
        self.seal.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.read_checked(offset, buffer).map_err(|how| self.seal.broken(how))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering};

    use super::*;
    use crate::Sealer;

    fn bytes(count: usize) -> Vec<u8> {
        (0..count).map(|at| (at % 251) as u8).collect()
    }

    #[test]
    fn a_read_gives_the_right_bytes_or_fails_however_large_the_blocks() {
        let right = bytes(9 * PIECE + 77);
        for most in [100, 5, 3, 1] {
            for at in [None, Some(0), Some(4 * PIECE - 1), Some(4 * PIECE), Some(right.len() - 1)] {
                let mut sealer = Sealer::default();
                right.chunks(7001 * most).for_each(|part| sealer.add(part));
                let mut seal = sealer.finish();
                seal.shrink_to(most);
                let mut found = right.clone();
                if let Some(at) = at {
                    found[at] ^= 1;
                }
                assert_eq!(seal.compare(Seal::of(&found)).is_ok(), at.is_none());
                let sealed = Sealed::new(found, &seal).unwrap();
                for size in [20_000, 4 * PIECE, right.len()] {
                    for (offset, part) in (0..).step_by(size).zip(right.chunks(size)) {
                        let mut buffer = vec![0; part.len()];
                        assert!(sealed.read_at(offset, &mut buffer).is_err() || buffer == part);
                    }
                }
                assert_eq!(seal.damage().is_some(), at.is_some(), "{most} {at:?}");
            }
        }
    }

    /// Zeros, of which those that are read are counted.
    struct Zeros {
        size: u64,
        read: AtomicU64,
    }

    impl Source for Zeros {
        fn size(&self) -> u64 {
            self.size
        }

        fn read_at(&self, _: u64, buffer: &mut [u8]) -> io::Result<()> {
            self.read.fetch_add(buffer.len() as u64, Ordering::Relaxed);
            buffer.fill(0);
            Ok(())
        }
    }

    #[test]
    fn whole_blocks_are_read_once() {
        let size = 2051 * PIECE;
        let seal = Seal::of(&vec![0; size]);
        let sealed = Sealed::new(Zeros { size: size as u64, read: 0.into() }, &seal).unwrap();
        sealed.read_at(6 * PIECE as u64, &mut vec![1; 8 * PIECE]).unwrap();
        assert_eq!(sealed.source.read.load(Ordering::Relaxed), 8 * PIECE as u64);
    }

    #[test]
    fn going_on_in_a_long_file_reads_one_block() {
        let size = 2051 * PIECE;
        let seal = Seal::of(&vec![0; size]);
        assert_eq!(seal.pieces_a_block(), 2);
        let sealed = Sealed::new(Zeros { size: size as u64, read: 0.into() }, &seal).unwrap();
        sealed.read_at(2049 * PIECE as u64, &mut [1; 100]).unwrap();
        assert_eq!(sealed.source.read.load(Ordering::Relaxed), 3 * PIECE as u64);
    }
}
