//! The backup file.
//!
//! After the line `fanfold backup 1` come frames. A frame is a letter for its kind, its length in
//! 4 bytes, its contents, and a checksum in 8 bytes; numbers have their low byte first. An `I` frame
//! holds an [`Item`] as JSON, and a `B` frame bytes of a file. The checksum is XXH3 of the contents,
//! seeded with the last frame's checksum plus the letter, so no frame can go missing or move.
//! The item `end` comes last.

use std::io::{self, BufRead, Read, Write};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Item, Sink};
use crate::Error;

const TITLE: &str = "fanfold backup ";
const VERSION: u32 = 1;
const ITEM: u8 = b'I';
const BYTES: u8 = b'B';
/// More than the JSON of the largest library.
const MAX_FRAME: u32 = 512 << 20;

fn next_sum(last: u64, kind: u8, contents: &[u8]) -> u64 {
    xxh3_64_with_seed(contents, last.wrapping_add(kind.into()))
}

fn unwritten(cause: io::Error) -> Error {
    Error::other(format!("cannot write the backup: {cause}"))
}

pub(crate) struct Writer<W> {
    out: W,
    sum: u64,
}

impl<W: Write> Writer<W> {
    pub fn new(mut out: W) -> Result<Self, Error> {
        writeln!(out, "{TITLE}{VERSION}").map_err(unwritten)?;
        Ok(Self { out, sum: 0 })
    }

    fn frame(&mut self, kind: u8, contents: &[u8]) -> Result<(), Error> {
        let length = u32::try_from(contents.len()).ok().filter(|length| *length <= MAX_FRAME);
        let length = length.ok_or_else(|| Error::other("a record is too long for a backup"))?;
        self.sum = next_sum(self.sum, kind, contents);
        let parts: [&[u8]; 4] = [&[kind], &length.to_le_bytes(), contents, &self.sum.to_le_bytes()];
        parts.iter().try_for_each(|part| self.out.write_all(part)).map_err(unwritten)
    }
}

impl<W: Write> Sink for Writer<W> {
    fn item(&mut self, item: Item) -> Result<(), Error> {
        self.frame(ITEM, &serde_json::to_vec(&item).map_err(Error::other)?)?;
        if let Item::End { .. } = item {
            self.out.flush().map_err(unwritten)?;
        }
        Ok(())
    }

    fn bytes(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.frame(BYTES, bytes)
    }
}

fn damaged(how: &str) -> Error {
    Error::other(format!("the backup is damaged ({how}); use another"))
}

fn unread(cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => damaged("it is cut short"),
        _ => Error::other(format!("cannot read the backup: {cause}")),
    }
}

fn read_array<const N: usize>(from: &mut impl Read) -> Result<[u8; N], Error> {
    let mut bytes = [0; N];
    from.read_exact(&mut bytes).map(|()| bytes).map_err(unread)
}

/// Reads the first line, and gives its length.
fn read_title(from: &mut impl BufRead) -> Result<usize, Error> {
    let mut line = Vec::new();
    from.take(64).read_until(b'\n', &mut line).map_err(unread)?;
    let version =
        || str::from_utf8(&line).ok()?.strip_prefix(TITLE)?.strip_suffix('\n')?.parse().ok();
    match version() {
        Some(VERSION) => Ok(line.len()),
        Some(version) if version > VERSION => Err(Error::other(format!(
            "the backup is of version {version}, and this Fanfold reads {VERSION}; use a later one"
        ))),
        _ => Err(Error::other("this is no backup of Fanfold's, or its beginning is damaged")),
    }
}

/// Gives `sink` what the backup holds. Only `Ok` says that this was all, and was right.
pub(crate) fn read(mut from: impl BufRead, sink: &mut dyn Sink) -> Result<(), Error> {
    let mut offset = read_title(&mut from)? as u64;
    let (mut sum, mut contents) = (0, Vec::new());
    loop {
        let changed = || damaged(&format!("something after byte {offset} has changed"));
        let [kind] = read_array(&mut from)?;
        let length = u32::from_le_bytes(read_array(&mut from)?);
        if length > MAX_FRAME {
            return Err(changed());
        }
        contents.clear();
        from.by_ref().take(length.into()).read_to_end(&mut contents).map_err(unread)?;
        sum = next_sum(sum, kind, &contents);
        if sum != u64::from_le_bytes(read_array(&mut from)?) {
            return Err(changed());
        }
        offset += u64::from(length) + 13;
        if kind == BYTES {
            sink.bytes(&contents)?;
            continue;
        }
        let item = serde_json::from_slice(&contents).map_err(|cause| {
            Error::other(format!("the backup holds what only a later Fanfold knows: {cause}"))
        })?;
        if let Item::End { .. } = item {
            if !from.fill_buf().map_err(unread)?.is_empty() {
                return Err(damaged("something follows its end"));
            }
            return sink.item(item);
        }
        sink.item(item)?;
    }
}

#[cfg(test)]
mod tests {
    use super::super::Discard;
    use super::*;

    #[test]
    fn a_frame_that_claims_to_be_too_long_is_refused_unread() {
        let head = [&b"fanfold backup 1\nI"[..], &(MAX_FRAME + 1).to_le_bytes()].concat();
        let refusal = read(&head[..], &mut Discard).unwrap_err().to_string();
        assert!(refusal.contains("after byte 17 has changed"), "{refusal}");
    }
}
