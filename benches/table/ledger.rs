//! The inputs: a seeded ledger in several forms.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;

pub const MB: u64 = 1_000_000;
const LINES_A_PAGE: usize = 46;
const WORDS: [&str; 8] =
    ["Freight", "Depot", "Interest", "Returns", "Carriage", "Sundries", "Rent", "Wages"];
const ACCENTED: [&str; 8] =
    ["Fret payé", "Dépôt", "Intérêts", "Returns", "Gebühr", "Sundries", "Año", "Wages"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Ascii,
    /// With a carriage-control column in place of form feeds.
    Asa,
    /// The same in code page 37, as records of 133 bytes.
    Fba,
    Utf8,
}

/// Of 100 lines, 58 are full, 20 short, 10 tabbed, 10 blank and 2 too long.
fn line(rng: &mut Rng, words: &[&str]) -> String {
    let [a, b, c] = [(); 3].map(|()| words[rng.usize(..words.len())]);
    let [x, y, z] = [(); 3].map(|()| format!("{}.{:02}", rng.u32(..10_000_000), rng.u32(..100)));
    let account = rng.u32(..100_000_000);
    let full = || format!("{account:08}  2031-12-24  {a:<24}{b:<20}{c:<18}{x:>16}{y:>16}{z:>16}");
    match rng.u32(..100) {
        0..58 => full(),
        58..78 => format!("{account:08}  {a:<20}{x:>16}"),
        78..88 => format!("{account:08}\t{a}\t{b}\t{x}\t{y}\t{z}"),
        88..98 => String::new(),
        _ => full() + "  carried forward to next period",
    }
}

/// Code page 37, for the characters that a ledger has.
fn ebcdic(byte: u8) -> u8 {
    match byte {
        b'a'..=b'z' => ebcdic(byte.to_ascii_uppercase()) - 0x40,
        b'A'..=b'I' => byte - b'A' + 0xc1,
        b'J'..=b'R' => byte - b'J' + 0xd1,
        b'S'..=b'Z' => byte - b'S' + 0xe2,
        b'0'..=b'9' => byte - b'0' + 0xf0,
        b'.' => 0x4b,
        b'-' => 0x60,
        _ => 0x40,
    }
}

/// The name of a ledger of whole pages and at least `bytes` bytes, made if it is not there.
pub fn ledger(kind: Kind, bytes: u64) -> Result<String> {
    let name = format!("ledger-{kind:?}-{bytes}.txt").to_lowercase();
    if Path::new(&name).exists() {
        return Ok(name);
    }
    let words = if kind == Kind::Utf8 { ACCENTED } else { WORDS };
    let (mut out, mut rng) = (BufWriter::new(File::create("unfinished")?), Rng::with_seed(1));
    let (mut written, mut number) = (0, 0);
    while written < bytes {
        number += 1;
        let heading = format!("PAGE {number:06}  GENERAL LEDGER");
        let body = (1..LINES_A_PAGE).map(|_| line(&mut rng, &words));
        let mut page = Vec::new();
        for (index, text) in [heading].into_iter().chain(body).enumerate() {
            let control = if index == 0 { '1' } else { ' ' };
            match kind {
                Kind::Ascii | Kind::Utf8 => writeln!(page, "{text}")?,
                Kind::Asa => writeln!(page, "{control}{text}")?,
                Kind::Fba => page.extend(format!("{control}{text:<132.132}").bytes().map(ebcdic)),
            }
        }
        page.extend(matches!(kind, Kind::Ascii | Kind::Utf8).then_some(b'\x0c'));
        out.write_all(&page)?;
        written += page.len() as u64;
    }
    out.into_inner()?.sync_all()?;
    fs::rename("unfinished", &name)?;
    Ok(name)
}

/// The name of a file of one page: 60 full lines.
pub fn one_page() -> Result<&'static str> {
    fs::write("page.txt", format!("{:0132}\n", 0).repeat(60) + "\x0c")?;
    Ok("page.txt")
}
