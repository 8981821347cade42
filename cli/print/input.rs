//! The files named on the command line. One that cannot be read twice is spooled.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use fanfold_symbiont::JobFile;
use jiff::Timestamp;

/// One file of the job.
pub struct Input {
    /// The name given.
    given: PathBuf,
    /// Its path is that of the spool, once there is one.
    pub file: JobFile,
    /// It is standard input, a pipe or the like.
    pub is_stream: bool,
    /// A spool with no name, which is gone when this is.
    _spool: Option<File>,
}

impl Input {
    /// Looks at `path` without reading it.
    pub fn new(path: &Path) -> anyhow::Result<Self> {
        let mut file = JobFile::new(path);
        let mut is_stream = path == "-";
        if is_stream {
            file.name = "stdin".into();
        } else {
            let facts = fs::metadata(path).with_context(|| format!("cannot read {}", file.name))?;
            if facts.is_dir() {
                bail!("{} is a folder; name the files in it", file.name);
            }
            is_stream = !facts.is_file();
            file.modified = facts.modified().ok().and_then(|time| Timestamp::try_from(time).ok());
        }
        Ok(Self { given: path.into(), file, is_stream, _spool: None })
    }

    pub fn is_stdin(&self) -> bool {
        self.given == Path::new("-")
    }

    /// Copies a stream to its end, and says how long it was.
    pub fn copy_to(&self, spool: &mut File) -> anyhow::Result<u64> {
        let mut copy = |from: &mut dyn Read| io::copy(from, spool);
        let copied = if self.is_stdin() {
            copy(&mut io::stdin().lock())
        } else {
            File::open(&self.given).and_then(|mut file| copy(&mut file))
        };
        copied.with_context(|| format!("cannot spool {}", self.file.name))
    }

    /// Spools a stream for as long as this process lasts.
    pub fn spool(&mut self) -> anyhow::Result<()> {
        if self.is_stream {
            let mut spool =
                tempfile::tempfile().context("cannot make a spool file; check TMPDIR")?;
            self.copy_to(&mut spool)?;
            self.file.path = format!("/proc/self/fd/{}", spool.as_raw_fd()).into();
            self._spool = Some(spool);
        }
        Ok(())
    }
}

pub fn find(paths: &[PathBuf]) -> anyhow::Result<Vec<Input>> {
    paths.iter().map(|path| Input::new(path)).collect()
}

pub fn files(inputs: &[Input]) -> Vec<JobFile> {
    inputs.iter().map(|input| input.file.clone()).collect()
}
