//! The operator's commands in plain flags, and the ways to submit a job.

pub mod catalog;
mod flags;
pub mod job;
pub mod node;
mod preview;
pub mod queue;
mod retention;
mod screen;
pub mod submit;
mod watch;

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use fanfold_queue::{Client, ErrorKind, Request};
use serde::Serialize;

use crate::report::{notice, wrong_call};

/// The way to ask for JSON.
#[derive(clap::Args, Clone, Copy)]
pub struct Json {
    /// Write JSON
    #[arg(long)]
    json: bool,
}

impl Json {
    /// Writes `value` as a line of JSON if that was asked for, and else `text`.
    pub fn write(self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        let text = if self.json { serde_json::to_string(value)? + "\n" } else { text() };
        let mut out = io::stdout().lock();
        out.write_all(text.as_bytes())?;
        Ok(out.flush()?)
    }
}

/// Does `work` with the manager, and passes on what the manager remarked.
pub fn with_manager<T>(
    home: Option<&Path>,
    work: impl FnOnce(&mut Client) -> Result<T>,
) -> Result<T> {
    let mut client = Client::new(home);
    let result = work(&mut client);
    client.take_notices().iter().for_each(notice);
    result.map_err(|error| match error.downcast_ref().map(fanfold_queue::Error::kind) {
        Some(ErrorKind::Invalid | ErrorKind::InconsistentForm) => wrong_call(error),
        _ => error,
    })
}

/// Makes a request whose answer says only that it was done.
pub fn order(client: &mut Client, request: Request) -> Result<()> {
    Ok(client.call(request).map(drop)?)
}
