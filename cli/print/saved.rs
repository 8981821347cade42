//! The file of `--checkpoint`: a line of JSON, and a line with its checksum.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::io::{self, IsTerminal, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail, ensure};
use fanfold_symbiont::Checkpoint;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::input::Input;

const VERSION: u32 = 1;
/// No checkpoint file is larger, whatever the job.
const MAX_SIZE: u64 = 8 << 20;

/// What one input was.
#[derive(Clone, Serialize, Deserialize)]
struct Fingerprint {
    name: String,
    digest: String,
    /// Inode, size and times. While they are the same, the file need not be read again.
    stamp: String,
}

#[derive(Clone, Serialize, Deserialize)]
struct Contents {
    version: u32,
    inputs: Vec<Fingerprint>,
    options: BTreeMap<String, serde_json::Value>,
    checkpoint: Option<Checkpoint>,
}

#[derive(Clone)]
pub struct Saved {
    path: PathBuf,
    contents: Contents,
    spools: Vec<PathBuf>,
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = OsString::from(path);
    name.push(suffix);
    name.into()
}

fn create_private(path: &Path) -> io::Result<File> {
    // Made anew, so that a link left under this name is not written through.
    let _ = fs::remove_file(path);
    OpenOptions::new().write(true).create_new(true).mode(0o600).open(path)
}

fn stamp(path: &Path) -> io::Result<String> {
    let facts = fs::metadata(path)?;
    let times = [facts.mtime(), facts.mtime_nsec(), facts.ctime(), facts.ctime_nsec()];
    Ok(format!("{} {} {times:?}", facts.ino(), facts.len()))
}

fn digest(path: &Path) -> io::Result<String> {
    let (mut file, mut hasher, mut piece) = (File::open(path)?, Xxh3::new(), vec![0; 128 * 1024]);
    loop {
        match file.read(&mut piece)? {
            0 => return Ok(format!("{:032x}", hasher.digest128())),
            count => hasher.update(&piece[..count]),
        }
    }
}

fn checksum(json: &str) -> String {
    format!("{:016x}", xxh3_64(json.as_bytes()))
}

fn parse(bytes: &[u8]) -> anyhow::Result<Contents> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let damaged = || anyhow!("it is damaged, or is no checkpoint");
    let mut lines = str::from_utf8(bytes).map_err(|_| damaged())?.lines();
    let json = lines.next().ok_or_else(damaged)?;
    let Versioned { version } = serde_json::from_str(json).map_err(|_| damaged())?;
    ensure!(lines.eq([checksum(json)]), damaged());
    ensure!(
        version == VERSION,
        "it is in format {version}, and this release reads format {VERSION}"
    );
    serde_json::from_str(json).context("it cannot be understood")
}

fn read(path: &Path) -> anyhow::Result<Option<Contents>> {
    match fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        facts => ensure!(facts?.is_file(), "it is not a regular file"),
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_SIZE).read_to_end(&mut bytes)?;
    parse(&bytes).map(Some)
}

impl Saved {
    /// Reads `path` if it is there, and refuses it unless it is of these inputs and options.
    /// Streams among the inputs are spooled beside it.
    pub fn open(
        path: &Path,
        inputs: &mut [Input],
        options: BTreeMap<String, serde_json::Value>,
    ) -> anyhow::Result<Self> {
        let contents = Contents { version: VERSION, inputs: Vec::new(), options, checkpoint: None };
        let mut saved = Self { path: path.into(), contents, spools: Vec::new() };
        let refuse = |error: anyhow::Error| {
            let path = path.display();
            anyhow!("cannot go on from the checkpoint {path}: {error:#}; to start again, remove it")
        };
        let old = read(path).map_err(refuse)?;
        if let Some(old) = &old {
            saved.check_options(old, inputs.len()).map_err(refuse)?;
        }
        for (index, input) in inputs.iter_mut().enumerate() {
            let spool = beside(path, &format!(".spool{}", index + 1));
            let fingerprint = match &old {
                Some(old) => recognise(input, &spool, &old.inputs[index]).map_err(refuse)?,
                None => meet(input, &spool)?,
            };
            saved.contents.inputs.push(fingerprint);
            saved.spools.extend(input.is_stream.then_some(spool));
        }
        saved.contents.checkpoint = old.and_then(|old| old.checkpoint);
        Ok(saved)
    }

    fn check_options(&self, old: &Contents, files: usize) -> anyhow::Result<()> {
        ensure!(
            old.inputs.len() == files,
            "the input has changed: it was {} files",
            old.inputs.len()
        );
        let (was, is) = (&old.options, &self.contents.options);
        let flags: BTreeSet<_> = was.keys().chain(is.keys()).collect();
        let changes = flags.into_iter().filter(|&flag| was.get(flag) != is.get(flag)).map(|flag| {
            was.get(flag)
                .map_or(format!("--{flag} was not given"), |value| format!("--{flag} was {value}"))
        });
        let changes: Vec<_> = changes.collect();
        ensure!(changes.is_empty(), "the options have changed ({})", changes.join(", "));
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn checkpoint(&self) -> Option<&Checkpoint> {
        self.contents.checkpoint.as_ref()
    }

    /// Replaces the file in one step, durably.
    pub fn store(mut self, checkpoint: Checkpoint) -> anyhow::Result<()> {
        self.contents.checkpoint = Some(checkpoint);
        let json = serde_json::to_string(&self.contents)?;
        let write = || {
            let new = beside(&self.path, ".new");
            let mut file = create_private(&new)?;
            file.write_all(format!("{json}\n{}\n", checksum(&json)).as_bytes())?;
            file.sync_data()?;
            fs::rename(new, &self.path)?;
            let folder = self.path.parent().filter(|folder| *folder != Path::new(""));
            File::open(folder.unwrap_or(Path::new(".")))?.sync_all()
        };
        write().with_context(|| format!("cannot write the checkpoint {}", self.path.display()))
    }

    /// Removes the file, and then what it refers to.
    pub fn remove(&self) -> anyhow::Result<()> {
        for path in [&self.path, &beside(&self.path, ".new")].into_iter().chain(&self.spools) {
            match fs::remove_file(path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    bail!("cannot remove {}: {error}", path.display());
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// An input of a job that starts now.
fn meet(input: &mut Input, spool: &Path) -> anyhow::Result<Fingerprint> {
    if input.is_stream {
        let unwritable = || format!("cannot write {}", spool.display());
        let mut file = create_private(spool).with_context(unwritable)?;
        input.copy_to(&mut file)?;
        file.sync_all().with_context(unwritable)?;
        input.file.path = spool.into();
    }
    let (name, path) = (input.file.name.clone(), &input.file.path);
    let facts = stamp(path).and_then(|stamp| Ok((stamp, digest(path)?)));
    let (stamp, digest) = facts.with_context(|| format!("cannot read {name}"))?;
    Ok(Fingerprint { name, digest, stamp })
}

/// An input that must be what it was. A stream that gives nothing this time stands for its spool.
fn recognise(input: &mut Input, spool: &Path, old: &Fingerprint) -> anyhow::Result<Fingerprint> {
    let changed = || anyhow!("the input has changed: {} is not what it was", old.name);
    if input.is_stream {
        if !(input.is_stdin() && io::stdin().is_terminal()) {
            input.spool()?;
            let again = &input.file.path;
            ensure!(fs::metadata(again)?.len() == 0 || digest(again)? == old.digest, changed());
        }
        input.file.path = spool.into();
    }
    let path = &input.file.path;
    let stamp = stamp(path).with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(stamp == old.stamp || digest(path)? == old.digest, changed());
    Ok(Fingerprint { stamp, ..old.clone() })
}
