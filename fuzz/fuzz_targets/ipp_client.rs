//! What an IPP printer answers, as HTTP or as the messages within that.

#![no_main]

use fanfold_fuzz::{Input, far_end, parts};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((choices, answers)) = bytes.split_at_checked(4) else { return };
    let mut input = Input(choices);
    let head: &[u8] = input.pick(&[&b"HTTP/1.1 200 OK\r\n\r\n"[..], b""]);
    far_end::inquire("ipp", &mut input, parts(answers).map(|it| [head, it].concat()).collect());
});
