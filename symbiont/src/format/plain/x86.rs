//! Sieves of x86-64 vector code. Each adds 1 to every byte, which makes DEL negative like the high
//! bytes, so that one signed comparison is enough.

#![allow(unsafe_code)]

use std::arch::x86_64::{
    _mm_add_epi8, _mm_cmpgt_epi8, _mm_loadu_si128, _mm_movemask_epi8, _mm_set1_epi8,
    _mm256_add_epi8, _mm256_cmpgt_epi8, _mm256_loadu_si256, _mm256_movemask_epi8, _mm256_set1_epi8,
};

use super::{BLOCK, Sieve};

/// The least plain byte, plus 1.
const RAISED_BLANK: i8 = b' ' as i8 + 1;

#[derive(Clone, Copy)]
pub(in crate::format) struct Sse2;

impl Sieve for Sse2 {
    #[inline(always)]
    fn others(self, block: &[u8; BLOCK]) -> u32 {
        // SAFETY: every x86-64 has SSE2, and the two unaligned loads read exactly `block`.
        let half = |at: usize| unsafe {
            let bytes = _mm_loadu_si128(block.as_ptr().add(at).cast());
            let raised = _mm_add_epi8(bytes, _mm_set1_epi8(1));
            _mm_movemask_epi8(_mm_cmpgt_epi8(_mm_set1_epi8(RAISED_BLANK), raised)) as u32
        };
        half(0) | half(16) << 16
    }
}

/// There is one only if the processor has AVX2, BMI1 and BMI2.
#[derive(Clone, Copy)]
pub(in crate::format) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let has_all = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2");
        has_all.then_some(Self(()))
    }

    /// Runs `work`, of which all that is inlined is compiled for such a processor.
    pub fn enable<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,bmi1,bmi2")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `self` shows that the processor has these features.
        unsafe { enabled(work) }
    }
}

impl Sieve for Avx2 {
    #[inline(always)]
    fn others(self, block: &[u8; BLOCK]) -> u32 {
        // SAFETY: `self` shows that there is AVX2, and the unaligned load reads exactly `block`.
        unsafe {
            let bytes = _mm256_loadu_si256(block.as_ptr().cast());
            let raised = _mm256_add_epi8(bytes, _mm256_set1_epi8(1));
            _mm256_movemask_epi8(_mm256_cmpgt_epi8(_mm256_set1_epi8(RAISED_BLANK), raised)) as u32
        }
    }
}
