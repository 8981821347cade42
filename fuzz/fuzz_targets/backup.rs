//! A backup, as a file or as frames with the right checksums. It is checked, restored and salvaged.

#![no_main]

use std::fs;

use fanfold_fuzz::{Input, folder, scratch};
use fanfold_queue::{Home, check_backup, restore, salvage};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Each line is a frame: an item if it begins as one, and else bytes of a file.
fn framed(lines: &[u8]) -> Vec<u8> {
    let (mut file, mut sum) = (b"fanfold backup 1\n".to_vec(), 0u64);
    for line in lines.split(|&byte| byte == b'\n') {
        let kind = if line.starts_with(b"{") { b'I' } else { b'B' };
        sum = xxh3_64_with_seed(line, sum.wrapping_add(kind.into()));
        let length = (line.len() as u32).to_le_bytes();
        file.extend([&[kind], &length[..], line, &sum.to_le_bytes()].concat());
    }
    file
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Input(bytes);
    let file = scratch("backup", &input.pick(&[framed, <[u8]>::to_vec])(input.0));
    if check_backup(&file).is_err() {
        return;
    }
    let home = Home::find(Some(&folder().join("home")));
    if restore(&home, &file).is_ok() {
        let _ = salvage(&home);
    }
    fs::remove_dir_all(home.path()).unwrap();
});
