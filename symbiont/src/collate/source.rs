//! Where a file's bytes come from.

pub(super) mod sealed;

use std::fs::{File, OpenOptions};
use std::io::{self, BufReader, BufWriter};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use nix::fcntl::OFlag;

use crate::InputFilter;

/// Bytes that can be read at any offset, and are the same each time.
pub trait Source: Send + Sync {
    /// How many there are.
    fn size(&self) -> u64;

    /// Fills `buffer` from `offset`. Nothing past [`size`](Self::size) is asked for.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
}

impl Source for Vec<u8> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let rest = usize::try_from(offset).ok().and_then(|offset| self.get(offset..));
        io::Read::read_exact(&mut rest.unwrap_or_default(), buffer)
    }
}

/// A regular file, as long as it was when the job began.
pub(super) struct FileSource {
    path: PathBuf,
    /// `None` in a job of so many files that descriptors could run out.
    held: Option<File>,
    size: u64,
}

impl FileSource {
    pub fn open(path: &Path, hold: bool) -> io::Result<Self> {
        // Opening a pipe by mistake must not hang.
        let file =
            OpenOptions::new().read(true).custom_flags(OFlag::O_NONBLOCK.bits()).open(path)?;
        let facts = file.metadata()?;
        if !facts.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        Ok(Self { path: path.into(), held: hold.then_some(file), size: facts.len() })
    }

    /// A file that is open already.
    pub fn of(file: File) -> io::Result<Self> {
        Ok(Self { path: PathBuf::new(), size: file.metadata()?.len(), held: Some(file) })
    }

    /// What `filter` makes of `source`, in a file with no name.
    pub fn filtered(source: &dyn Source, filter: InputFilter) -> io::Result<Self> {
        let mut output = BufWriter::new(tempfile::tempfile()?);
        filter(&mut reader(source), &mut output)?;
        Self::of(output.into_inner()?)
    }
}

/// Reads `source` from its beginning.
pub(super) fn reader(source: &dyn Source) -> impl io::BufRead {
    BufReader::new(InOrder { source, offset: 0 })
}

/// A source, read from its beginning to its end.
struct InOrder<'a> {
    source: &'a dyn Source,
    offset: u64,
}

impl io::Read for InOrder<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = (self.source.size() - self.offset).min(buffer.len() as u64);
        self.source.read_at(self.offset, &mut buffer[..count as usize])?;
        self.offset += count;
        Ok(count as usize)
    }
}

impl Source for FileSource {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let read = match &self.held {
            Some(file) => file.read_exact_at(buffer, offset),
            None => File::open(&self.path)?.read_exact_at(buffer, offset),
        };
        read.map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => io::Error::other("it was cut short while it printed"),
            _ => error,
        })
    }
}
