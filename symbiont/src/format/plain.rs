//! Finding runs of printable ASCII, which is where the formatter spends its time.

#[cfg(target_arch = "x86_64")]
mod x86;

use std::hint::select_unpredictable;

/// The bytes that are tested at once.
const BLOCK: usize = 32;
/// The bytes that one word has bits for.
pub(super) const STRETCH: usize = 2 * BLOCK;
/// Enough for a line of a wide form.
pub(super) const LINE: usize = 5 * BLOCK;

/// A way to tell the bytes in `' '..='~'`, which are plain, from the others.
pub(super) trait Sieve: Copy {
    /// A bit for each byte that is not plain, the first as the lowest.
    fn others(self, block: &[u8; BLOCK]) -> u32;

    /// The same for more bytes.
    #[inline(always)]
    fn others_in(self, stretch: &[u8; STRETCH]) -> u64 {
        let blocks = stretch.as_chunks().0;
        u64::from(self.others(&blocks[0])) | u64::from(self.others(&blocks[1])) << BLOCK
    }

    /// How many bytes at the start are plain. It does not branch, since the lengths of a listing's
    /// lines cannot be guessed, and a wrong guess costs more than to test them all.
    #[inline(always)]
    fn run_in(self, line: &[u8; LINE]) -> usize {
        let stretches = line.as_chunks().0;
        let (first, second) = (self.others_in(&stretches[0]), self.others_in(&stretches[1]));
        let in_third = u64::BITS + self.others(&line.as_chunks().0[4]).trailing_zeros();
        let later = select_unpredictable(second != 0, second.trailing_zeros(), in_third);
        select_unpredictable(first != 0, first.trailing_zeros(), u64::BITS + later) as usize
    }
}

/// For any processor.
#[cfg(any(test, not(target_arch = "x86_64")))]
#[derive(Clone, Copy)]
pub(super) struct Portable;

#[cfg(any(test, not(target_arch = "x86_64")))]
impl Sieve for Portable {
    #[inline(always)]
    fn others(self, block: &[u8; BLOCK]) -> u32 {
        block.iter().rev().fold(0, |bits, byte| bits << 1 | u32::from(!is_plain(byte)))
    }
}

/// The best sieve that needs no look at the processor.
#[cfg(not(target_arch = "x86_64"))]
pub(super) use self::Portable as Usual;
#[cfg(target_arch = "x86_64")]
pub(super) use x86::{Avx2, Sse2 as Usual};

/// How many bytes at the start are plain, up to `most`.
#[inline]
pub(super) fn run_length(bytes: &[u8], most: usize) -> usize {
    let mut at = 0;
    for block in bytes.as_chunks().0 {
        let others = Usual.others(block);
        if others != 0 || at >= most {
            return (at + others.trailing_zeros() as usize).min(most);
        }
        at += BLOCK;
    }
    (at + scalar_run(&bytes[at..])).min(most)
}

fn is_plain(byte: &u8) -> bool {
    (b' '..=b'~').contains(byte)
}

fn scalar_run(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| is_plain(byte)).count()
}

/// `run` without the blanks at its end.
#[inline]
pub(super) fn trim_end(mut run: &[u8], blank: u8) -> &[u8] {
    while let Some((rest, &last)) = run.split_last_chunk::<8>() {
        let blanks =
            (u64::from_le_bytes(last) ^ u64::from_le_bytes([blank; 8])).leading_zeros() / 8;
        if blanks < 8 {
            return &run[..run.len() - blanks as usize];
        }
        run = rest;
    }
    &run[..run.iter().rposition(|&byte| byte != blank).map_or(0, |last| last + 1)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_in_every_lane_is_judged_as_by_the_scalar_loop() {
        for byte in 0..=u8::MAX {
            for at in 0..70 {
                let mut bytes = [b'x'; 70];
                bytes[at] = byte;
                assert_eq!(run_length(&bytes, 99), scalar_run(&bytes), "{byte:#x} at {at}");
                assert_eq!(run_length(&bytes, 17), scalar_run(&bytes).min(17));
            }
        }
    }

    fn agrees_with_the_scalar_loop(sieve: impl Sieve) {
        let mut rng = fastrand::Rng::with_seed(1403);
        for byte in 0..=u8::MAX {
            for at in 0..LINE {
                let mut line = [b'x'; LINE];
                line[at] = byte;
                line[rng.usize(at..LINE)..][1..].fill_with(|| rng.u8(..));
                assert_eq!(sieve.run_in(&line), scalar_run(&line), "{line:x?}");
                let end = line.last_chunk().unwrap();
                assert_eq!(sieve.others_in(end), Portable.others_in(end), "{end:x?}");
            }
        }
    }

    #[test]
    fn each_sieve_that_this_processor_has_agrees_with_the_scalar_loop() {
        agrees_with_the_scalar_loop(Portable);
        agrees_with_the_scalar_loop(Usual);
        #[cfg(target_arch = "x86_64")]
        Avx2::detect().into_iter().for_each(agrees_with_the_scalar_loop);
    }

    #[test]
    fn only_trailing_blanks_are_trimmed() {
        for blanks in 0..20 {
            for text in ["", "a", " a  b", "a long run of text"] {
                let padded = format!("{text}{}", " ".repeat(blanks));
                assert_eq!(trim_end(padded.as_bytes(), b' '), text.as_bytes());
            }
        }
    }
}
