//! The numbered objects of a PDF file, and the tables that say where they are.

use std::fmt;

use miniz_oxide::DataFormat;
use miniz_oxide::deflate::CompressionLevel;
use miniz_oxide::deflate::core::{CompressorOxide, TDEFLFlush, compress_to_output};

use super::put;

pub(super) type Id = usize;

pub(super) struct Objects {
    /// Bytes that have yet to be handed on, and the number that came before them.
    bytes: Vec<u8>,
    before: usize,
    last_id: Id,
    /// The objects written since the last table, with their offsets in the file.
    offsets: Vec<(Id, usize)>,
    last_table: Option<usize>,
    compressor: Box<CompressorOxide>,
}

impl Objects {
    /// Starts a file in which the numbers up to `last_id` are spoken for.
    pub fn new(last_id: Id) -> Self {
        let level = CompressionLevel::BestSpeed;
        Self {
            bytes: b"%PDF-1.5\n%\xe2\xe3\xcf\xd3\n".into(),
            before: 0,
            last_id,
            offsets: Vec::new(),
            last_table: None,
            compressor: Box::new(CompressorOxide::with_format_and_level(DataFormat::Zlib, level)),
        }
    }

    /// A new number, whose object must be written before the update ends.
    pub fn reserve(&mut self) -> Id {
        self.last_id += 1;
        self.last_id
    }

    /// Writes an object, in place of any earlier one with its number.
    pub fn write(&mut self, id: Id, body: fmt::Arguments<'_>) {
        self.begin(id);
        put!(self.bytes, "{body}\nendobj\n");
    }

    /// As `write`, for compressed `data` with these `keys` in its dictionary.
    pub fn stream(&mut self, id: Id, keys: &str, data: &[u8]) {
        let mut packed = Vec::with_capacity(data.len() / 2);
        self.compressor.reset();
        compress_to_output(&mut self.compressor, data, TDEFLFlush::Finish, |piece| {
            packed.extend_from_slice(piece);
            true
        });
        self.begin(id);
        put!(self.bytes, "<<{keys}/Filter/FlateDecode/Length {}>>\nstream\n", packed.len());
        self.bytes.extend_from_slice(&packed);
        self.bytes.extend_from_slice(b"\nendstream\nendobj\n");
    }

    fn begin(&mut self, id: Id) {
        self.offsets.push((id, self.before + self.bytes.len()));
        put!(self.bytes, "{id} 0 obj\n");
    }

    /// Writes the table of what is new, which makes the file complete.
    pub fn end_update(&mut self, catalog: Id) {
        let table = self.before + self.bytes.len();
        self.offsets.push((0, 0));
        self.offsets.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.cmp(&a.1)));
        self.offsets.dedup_by_key(|entry| entry.0);
        put!(self.bytes, "xref\n");
        for section in self.offsets.chunk_by(|a, b| a.0 + 1 == b.0) {
            put!(self.bytes, "{} {}\n", section[0].0, section.len());
            for &(id, offset) in section {
                put!(self.bytes, "{offset:010} {} \n", if id == 0 { "65535 f" } else { "00000 n" });
            }
        }
        self.offsets.clear();
        put!(self.bytes, "trailer\n<</Size {}/Root {catalog} 0 R", self.last_id + 1);
        if let Some(previous) = self.last_table.replace(table) {
            put!(self.bytes, "/Prev {previous}");
        }
        put!(self.bytes, ">>\nstartxref\n{table}\n%%EOF\n");
    }

    pub fn move_to(&mut self, out: &mut Vec<u8>) {
        self.before += self.bytes.len();
        out.append(&mut self.bytes);
    }
}

pub(super) fn references(ids: &[Id]) -> String {
    ids.iter().map(|id| format!("{id} 0 R ")).collect()
}
