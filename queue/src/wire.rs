//! The control socket's format: a line of JSON each way.
//!
//! After a submission's line come its files, each as chunks. A chunk is its length, in four bytes
//! with the low one first, and then its bytes. An empty chunk ends a file.

use serde::{Deserialize, Serialize};

use crate::{Error, Reply, Request, Submission};

pub(crate) const VERSION: u32 = 1;
/// The most bytes in a chunk.
pub(crate) const MAX_CHUNK: usize = 64 * 1024;

#[derive(Serialize, Deserialize)]
pub(crate) struct Call {
    pub version: u32,
    pub body: Body,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Body {
    Request(Request),
    Submit(Box<Submission>),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Answer {
    pub result: Result<Reply, Error>,
    #[serde(default)]
    pub notices: Vec<String>,
}

impl From<Result<Reply, Error>> for Answer {
    fn from(result: Result<Reply, Error>) -> Self {
        Self { result, notices: Vec::new() }
    }
}
