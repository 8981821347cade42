//! Reading users' text, and keeping it as text.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// `text` with each control character replaced by `?`, for paper, logs and screens.
pub fn printable(text: &str) -> Cow<'_, str> {
    // The direction overrides and line separators steer a terminal as controls do.
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if text.contains(steers) { text.replace(steers, "?").into() } else { text.into() }
}

/// The text of a file that a person wrote, with LF ending its lines.
///
/// It may be UTF-8 or UTF-16, with or without a mark; anything else is read as Windows-1252.
pub fn decode_text(bytes: &[u8]) -> String {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let text = encoding.decode_without_bom_handling(&bytes[mark..]).0;
    let text = text.trim_end_matches('\x1a');
    if text.contains('\n') { text.replace("\r\n", "\n") } else { text.replace('\r', "\n") }
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // ASCII in UTF-16 has a NUL in every other byte, and other text has next to none.
    let nuls = |from| bytes.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (nuls(0), nuls(1));
    if even.abs_diff(odd) * 16 > bytes.len() {
        if odd > even { UTF_16LE } else { UTF_16BE }
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// All of `source`, unless it has more than `limit` bytes.
pub(crate) fn read_up_to(source: impl Read, limit: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(limit as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit {
        return Err(too_long(limit));
    }
    Ok(bytes)
}

pub(crate) fn too_long(limit: usize) -> io::Error {
    io::Error::new(
        io::ErrorKind::FileTooLarge,
        format!("it is longer than the limit of {limit} bytes"),
    )
}

/// The longest profile or tape file, in bytes.
pub(crate) const MAX_SETTINGS: usize = 64 * 1024;

pub(crate) fn read_settings(path: &Path) -> io::Result<Vec<u8>> {
    read_up_to(File::open(path)?, MAX_SETTINGS)
}

/// Has serde write a type as its `Display` does, and read it by its `FromStr`.
macro_rules! stored_as_text {
    ($type:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use stored_as_text;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_a_file_reads_the_same() {
        let text = "name = \"é\"\r\nwidth = 80\r\n";
        let wide = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        let marked = format!("\u{feff}{text}");
        for bytes in [
            text.into(),
            marked.clone().into(),
            wide(text, u16::to_le_bytes),
            wide(text, u16::to_be_bytes),
            wide(&marked, u16::to_le_bytes),
            wide(&marked, u16::to_be_bytes),
            b"name = \"\xe9\"\rwidth = 80\r\x1a".to_vec(),
        ] {
            assert_eq!(decode_text(&bytes), "name = \"é\"\nwidth = 80\n", "{bytes:02x?}");
        }
    }
}
