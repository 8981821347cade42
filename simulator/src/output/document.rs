//! A file of paper that grows, and can be made complete again and again.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::{Encoder, Format, Look, encoder};
use crate::{Printer, Sheet};

/// The bytes gathered before a write.
const WRITE_SIZE: usize = 128 << 10;

/// The bytes printed before finished sheets are torn off. Each byte may be a whole sheet.
const PRINT_SIZE: usize = 4 << 10;

/// What to do with a file that is already there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Existing {
    /// Write over it.
    #[default]
    Replace,
    /// Keep it: text is added to, and `out.pdf` or `out.json` is renamed `out.1.pdf`, `out.2.pdf`...
    CarryOn,
}

/// A file that sheets are written to as they are printed, so that they need not stay in memory.
pub struct Document {
    file: File,
    encoder: Box<dyn Encoder>,
    /// The bytes of the file that are final. `pending` goes after them.
    settled: u64,
    pending: Vec<u8>,
    sheets: u64,
    /// The folder, until the file's name in it has been synced.
    folder: Option<PathBuf>,
}

impl Document {
    /// Starts the file at `path`.
    pub fn create(path: &Path, format: Format, look: Look, existing: Existing) -> io::Result<Self> {
        let append = existing == Existing::CarryOn && format == Format::Text;
        if existing == Existing::CarryOn && !append {
            set_aside(path)?;
        }
        let file =
            File::options().read(append).write(true).create(true).truncate(!append).open(path)?;
        let settled = file.metadata()?.len();
        let mut last = [0x0c];
        if append && settled > 0 {
            file.read_exact_at(&mut last, settled - 1)?;
        }
        // A sheet that a crash cut short must not run into the next.
        let pending = match last {
            [0x0c] => Vec::new(),
            [b'\n'] => b"\x0c".into(),
            _ => b"\n\x0c".into(),
        };
        let folder = Some(Path::new(".").join(path.parent().unwrap_or(Path::new(""))));
        Ok(Self { file, encoder: encoder(format, look), settled, pending, sheets: 0, folder })
    }

    /// Adds a sheet that will not change again.
    pub fn add(&mut self, sheet: &Sheet) -> io::Result<()> {
        self.encoder.sheet(sheet, &mut self.pending);
        self.sheets += 1;
        if self.pending.len() >= WRITE_SIZE { self.write() } else { Ok(()) }
    }

    /// Has `printer` print `bytes`, and adds the sheets that it finishes. Its replies go unheard.
    pub fn print(&mut self, printer: &mut Printer, bytes: &[u8]) -> io::Result<()> {
        bytes.chunks(PRINT_SIZE).try_for_each(|piece| {
            printer.print(piece);
            printer.take_replies();
            printer.take_sheets().iter().try_for_each(|sheet| self.add(sheet))
        })
    }

    /// The sheets added so far.
    pub fn sheets(&self) -> u64 {
        self.sheets
    }

    /// Makes the file a complete document that ends with `last`, the sheet still in the printer.
    /// Whatever comes next takes that sheet's place.
    pub fn complete(&mut self, last: Option<&Sheet>) -> io::Result<()> {
        let provisional = self.encoder.complete(last, &mut self.pending);
        let written = self.file.write_all_at(&self.pending, self.settled);
        let end = self.settled + self.pending.len() as u64;
        self.pending.truncate(self.pending.len() - provisional);
        written?;
        self.settled += self.pending.len() as u64;
        self.pending.clear();
        if self.file.metadata()?.len() > end { self.file.set_len(end) } else { Ok(()) }
    }

    /// Waits until what has been written would survive a power cut.
    pub fn sync(&mut self) -> io::Result<()> {
        self.file.sync_data()?;
        // A folder that may be written but not read cannot be synced, and that is no fault.
        match self.folder.take().map(File::open) {
            Some(Ok(folder)) => folder.sync_all(),
            _ => Ok(()),
        }
    }

    fn write(&mut self) -> io::Result<()> {
        self.file.write_all_at(&self.pending, self.settled)?;
        self.settled += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }
}

/// Renames a file that holds anything to the first free numbered name.
fn set_aside(path: &Path) -> io::Result<()> {
    if !fs::metadata(path).is_ok_and(|file| file.is_file() && file.len() > 0) {
        return Ok(());
    }
    let extension = path.extension().unwrap_or_default().to_string_lossy();
    let mut names = (1u64..).map(|number| path.with_extension(format!("{number}.{extension}")));
    names
        .find(|name| name.symlink_metadata().is_err())
        .map_or(Ok(()), |name| fs::rename(path, name))
}
