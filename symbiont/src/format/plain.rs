//! Finding runs of printable ASCII, which is where the formatter spends its time.

/// The bytes that are tested at once.
const BLOCK: usize = 32;

/// How many bytes at the start are in `' '..='~'`, up to `most`.
#[inline]
pub(super) fn run_length(bytes: &[u8], most: usize) -> usize {
    let mut at = 0;
    for block in bytes.as_chunks().0 {
        let others = others(block);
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

/// A bit for each byte that is not plain, the first as the lowest.
#[cfg(not(target_arch = "x86_64"))]
#[inline]
fn others(block: &[u8; BLOCK]) -> u32 {
    block.iter().rev().fold(0, |bits, byte| bits << 1 | u32::from(!is_plain(byte)))
}

/// A bit for each byte that is not plain, the first as the lowest.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
#[inline]
fn others(block: &[u8; BLOCK]) -> u32 {
    use std::arch::x86_64::{
        _mm_add_epi8, _mm_cmplt_epi8, _mm_loadu_si128, _mm_movemask_epi8, _mm_set1_epi8,
    };
    // SAFETY: every x86-64 has SSE2, and the two unaligned loads read exactly the bytes of `block`.
    let half = |at: usize| unsafe {
        let bytes = _mm_loadu_si128(block.as_ptr().add(at).cast());
        // Adding 1 makes DEL negative like the high bytes, so that one signed test is enough.
        let raised = _mm_add_epi8(bytes, _mm_set1_epi8(1));
        _mm_movemask_epi8(_mm_cmplt_epi8(raised, _mm_set1_epi8(0x21))) as u32
    };
    half(0) | half(16) << 16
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
