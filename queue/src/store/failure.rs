//! What is said when the database or the disk fails.

use std::fmt::Display;
use std::io;
use std::path::Path;

use nix::errno::Errno;
use rusqlite::ErrorCode;

use crate::{Error, ErrorKind};

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => disk_full(),
            // A column that is not there, or holds the wrong type, is damage as well.
            None
            | Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase | ErrorCode::Unknown) => {
                damaged(error)
            }
            Some(_) => Self::other(format!("the queue database failed: {error}")),
        }
    }
}

pub(super) fn damaged(how: impl Display) -> Error {
    Error::new(ErrorKind::Damaged, format!("the queue database is damaged: {how}"))
}

/// Adds the ways on to the refusal of a damaged state.
pub(super) fn with_ways_on(error: Error, state: &Path) -> Error {
    if error.kind() != ErrorKind::Damaged {
        return error;
    }
    let message = format!(
        "{error}. Nothing in {} has been deleted. Keep what can be read with `fanfold store \
         salvage`; or move that folder away and use `fanfold store restore FILE`; or start with no \
         queues by `fanfold manager --new-version`",
        state.display()
    );
    Error::new(ErrorKind::Damaged, message)
}

fn disk_full() -> Error {
    Error::new(ErrorKind::DiskFull, "the queue manager's disk is full; make room and try again")
}

pub(crate) fn disk_error(error: io::Error) -> Error {
    match error.raw_os_error().map(Errno::from_raw) {
        Some(Errno::ENOSPC | Errno::EDQUOT | Errno::EFBIG) => disk_full(),
        _ => Error::other(format!("the spool failed: {error}")),
    }
}
