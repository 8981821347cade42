//! The files of a job, as a user names them. One that cannot be read twice is spooled.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufRead, BufReader, IsTerminal, Read};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use jiff::Timestamp;

use crate::{CheckpointFile, Job, JobFile, PrintError, Printer};

/// Why a job's files cannot be had.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum InputError {
    #[error("cannot read {0}: {1}")]
    Unreadable(String, io::Error),
    #[error("{0} is a folder; name the files in it")]
    Folder(String),
    #[error("cannot make a spool file; check TMPDIR: {0}")]
    NoSpool(io::Error),
    #[error("cannot spool {0}: {1}")]
    NotSpooled(String, io::Error),
    #[error("cannot write {}: {cause}", path.display())]
    Unwritable { path: PathBuf, cause: io::Error },
    #[error(
        "cannot go on from the checkpoint {}: the input has changed: {name} is not what it was; to \
         start again, remove it",
        checkpoint.display()
    )]
    Changed { checkpoint: PathBuf, name: String },
    #[error(transparent)]
    Checkpoint(#[from] PrintError),
}

/// One file of the job.
pub struct Input {
    /// The name given.
    given: PathBuf,
    /// Its path is that of the spool, once there is one.
    pub file: JobFile,
    /// It is standard input, a pipe or the like.
    is_stream: bool,
    /// A spool with no name, which is gone when this is.
    _spool: Option<File>,
}

impl Input {
    /// Looks at each path without reading it. `-` is standard input.
    pub fn find(paths: &[PathBuf]) -> Result<Vec<Self>, InputError> {
        paths.iter().map(|path| Self::new(path)).collect()
    }

    /// The files for a job of these inputs.
    pub fn files(inputs: &[Self]) -> Vec<JobFile> {
        inputs.iter().map(|input| input.file.clone()).collect()
    }

    fn new(path: &Path) -> Result<Self, InputError> {
        let mut file = JobFile::new(path);
        let mut is_stream = path == "-";
        if is_stream {
            file.name = "stdin".into();
        } else {
            let facts = fs::metadata(path)
                .map_err(|cause| InputError::Unreadable(file.name.clone(), cause))?;
            if facts.is_dir() {
                return Err(InputError::Folder(file.name));
            }
            is_stream = !facts.is_file();
            file.modified = facts.modified().ok().and_then(|time| Timestamp::try_from(time).ok());
        }
        Ok(Self { given: path.into(), file, is_stream, _spool: None })
    }

    /// Whether it is standard input.
    pub fn is_stdin(&self) -> bool {
        self.given == Path::new("-")
    }

    /// Copies a stream to its end, and says how long it was.
    fn copy_to(&self, spool: &mut File) -> Result<u64, InputError> {
        let mut copy = |from: &mut dyn Read| io::copy(from, spool);
        let copied = if self.is_stdin() {
            copy(&mut io::stdin().lock())
        } else {
            File::open(&self.given).and_then(|mut file| copy(&mut file))
        };
        copied.map_err(|cause| InputError::NotSpooled(self.file.name.clone(), cause))
    }

    /// Spools a stream for as long as this process lasts.
    pub fn spool(&mut self) -> Result<(), InputError> {
        if self.is_stream {
            let mut spool = tempfile::tempfile().map_err(InputError::NoSpool)?;
            self.copy_to(&mut spool)?;
            self.file.path = format!("/proc/self/fd/{}", spool.as_raw_fd()).into();
            self._spool = Some(spool);
        }
        Ok(())
    }

    /// Spools a stream in `path`, where a later run finds it.
    fn spool_in(&self, path: &Path) -> Result<(), InputError> {
        let unwritable = |cause| InputError::Unwritable { path: path.into(), cause };
        // Made anew, so that a link left under this name is not written through.
        let _ = fs::remove_file(path);
        let spool = OpenOptions::new().write(true).create_new(true).mode(0o600).open(path);
        let mut spool = spool.map_err(unwritable)?;
        self.copy_to(&mut spool)?;
        spool.sync_all().map_err(unwritable)
    }

    /// Whether a stream gives what an earlier run spooled in `path`, or nothing.
    fn repeats(&mut self, path: &Path) -> Result<bool, InputError> {
        if self.is_stdin() && io::stdin().is_terminal() {
            return Ok(true);
        }
        self.spool()?;
        is_empty_or_same(&self.file.path, path)
            .map_err(|cause| InputError::Unreadable(path.display().to_string(), cause))
    }
}

fn is_empty_or_same(again: &Path, before: &Path) -> io::Result<bool> {
    let mut again = BufReader::new(File::open(again)?);
    let mut before = BufReader::new(File::open(before)?);
    if again.fill_buf()?.is_empty() {
        return Ok(true);
    }
    loop {
        let (new, old) = (again.fill_buf()?, before.fill_buf()?);
        let count = new.len().min(old.len());
        if count == 0 || new[..count] != old[..count] {
            return Ok(new.is_empty() && old.is_empty());
        }
        again.consume(count);
        before.consume(count);
    }
}

/// The copies of a job's streams that lie beside its checkpoint, and go when that has gone.
pub struct Spools {
    checkpoint: PathBuf,
    paths: Vec<PathBuf>,
}

impl Spools {
    /// None yet, for the checkpoint at this path.
    pub fn beside(checkpoint: &Path) -> Self {
        Self { checkpoint: checkpoint.into(), paths: Vec::new() }
    }

    /// Opens the checkpoint of `job`, whose streams are from now on read from their spools.
    pub fn open_checkpoint(
        &mut self,
        inputs: &mut [Input],
        job: &mut Job,
        printer: &Printer,
    ) -> Result<CheckpointFile, InputError> {
        let resuming = self.checkpoint.exists();
        for (index, input) in inputs.iter().enumerate().filter(|(_, input)| input.is_stream) {
            let path = self.checkpoint.with_added_extension(format!("spool{}", index + 1));
            self.paths.push(path.clone());
            if !resuming {
                input.spool_in(&path)?;
            }
            job.files[index].path = path;
        }
        let file = CheckpointFile::open(&self.checkpoint, job, printer)?;
        for (input, spooled) in inputs.iter_mut().zip(&job.files) {
            if resuming && input.is_stream && !input.repeats(&spooled.path)? {
                let (checkpoint, name) = (self.checkpoint.clone(), spooled.name.clone());
                return Err(InputError::Changed { checkpoint, name });
            }
        }
        Ok(file)
    }
}

impl Drop for Spools {
    fn drop(&mut self) {
        if self.checkpoint.try_exists().is_ok_and(|exists| !exists) {
            for path in &self.paths {
                let _ = fs::remove_file(path);
            }
        }
    }
}
