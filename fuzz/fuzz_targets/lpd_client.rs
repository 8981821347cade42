//! An LPD server's listings.

#![no_main]

use fanfold_fuzz::{Input, far_end, parts};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((choices, answers)) = bytes.split_at_checked(3) else { return };
    far_end::inquire("lpd", &mut Input(choices), parts(answers).map(Vec::from).collect());
});
