//! The store: damage to it, backups of it, and what it keeps.

mod backup;
mod damage;
mod keeping;
#[cfg(feature = "console")]
mod released;
mod sweep;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use fanfold_queue::{JobInfo, JobState};
use nix::sys::signal::Signal;

use crate::queue_site::Site;
use crate::support::{Room, wait_for};

const LINES: usize = 55;

impl Site {
    /// Kills the manager, and leaves its home as it then is.
    fn kill(mut self) -> Room {
        self.manager.signal(Signal::SIGKILL);
        self.manager.child().wait().unwrap();
        self.room
    }

    pub fn stop(self) -> Room {
        self.all("manager --stop");
        self.manager.wait().ok();
        self.room
    }

    /// The job, once it is held or has ended.
    #[track_caller]
    fn settled(&self, entry: u64) -> JobInfo {
        let is_settled = |job: &JobInfo| job.result.is_some() || job.state == JobState::Holding;
        wait_for("the job to end or be held", || Some(self.job(entry)).filter(is_settled))
    }

    #[track_caller]
    fn assert_held_as_damaged(&self, entry: u64) {
        assert_eq!(self.settled(entry).state, JobState::Holding, "{:?}", self.job(entry));
        self.assert_reason(entry, "its copy in the spool is damaged");
    }
}

/// The files in `folder`, in the order of their names. Copies for a reader come and go by themselves.
fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_none_or(|ending| ending != "copy"));
    paths.sort();
    paths
}

fn spool(room: &Room) -> Vec<PathBuf> {
    files_in(&room.path("home/state/spool"))
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

/// Changes a bit in each place where the file has `text`.
#[track_caller]
fn spoil_text(path: &Path, text: &str) {
    edit(path, |bytes| {
        let places = 0..bytes.len();
        let found: Vec<_> = places.filter(|at| bytes[*at..].starts_with(text.as_bytes())).collect();
        assert!(!found.is_empty(), "{text:?} is not in {}", path.display());
        found.into_iter().for_each(|at| bytes[at] ^= 1);
    });
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to.parent().unwrap()).unwrap();
    assert!(Command::new("cp").arg("-r").args([from, to]).status().unwrap().success());
}

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}
