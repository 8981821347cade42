//! The operator's languages, DCL and JES3: words in, requests out, and their listings, with
//! those of the plain commands.
//!
//! This crate is a part of the `fanfold` command, and may change in any release. Programs operate
//! queues through `fanfold_queue::Client`.

#![doc(hidden)]
#![warn(clippy::unwrap_used, clippy::expect_used)]

pub mod columns;
pub mod dcl;
pub mod jes3;
pub mod listing;
#[cfg(test)]
mod manual;
mod output;

use std::env;

use fanfold_queue::{ErrorKind, JobInfo, JobResult};

/// Why a command was not carried out.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// It could not be read.
    #[error("{0}")]
    Syntax(String),
    /// It was understood, and failed.
    #[error(transparent)]
    Failed(#[from] anyhow::Error),
}

/// The queue for a print job that names none.
pub fn usual_queue() -> String {
    env::var("PRINTER").ok().filter(|name| !name.is_empty()).unwrap_or("SYS$PRINT".into())
}

/// Passes on what was said of an ended job, and succeeds or fails as it did.
pub fn verdict(job: &JobInfo) -> Result<(), fanfold_queue::Error> {
    job.notices.iter().for_each(output::notice);
    if job.result == Some(JobResult::Completed) {
        return Ok(());
    }
    let reason = job.reason.as_deref().unwrap_or("it failed");
    let message = format!("entry {} did not complete: {reason}", job.entry);
    Err(fanfold_queue::Error::new(ErrorKind::Other, message))
}
