//! Where a job goes on.

use serde::{Deserialize, Deserializer, Serialize};

use crate::format::State;
use crate::task::ResumePoint;

/// The format that this release writes, and the newest that it reads.
const VERSION: u32 = 1;

/// The place after a job's last confirmed page. Store it as it serialises; its fields are private.
///
/// It belongs to one job and the same bytes of its files. The form, the printer and the number of
/// copies may change: the job then goes on at or before the same text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    #[serde(deserialize_with = "known_version")]
    version: u32,
    pub(crate) point: Box<ResumePoint>,
    /// Some earlier pages of the file, so that going back is quick after a restart too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) landmarks: Vec<State>,
    /// The job was paused here and nothing has been sent since, so no form feed is needed.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) at_rest: bool,
}

fn known_version<'de, D: Deserializer<'de>>(from: D) -> Result<u32, D::Error> {
    match u32::deserialize(from)? {
        VERSION => Ok(VERSION),
        other => Err(serde::de::Error::custom(format_args!(
            "it is in checkpoint format {other}, and this release reads format {VERSION}"
        ))),
    }
}

impl Checkpoint {
    pub(crate) fn new(point: ResumePoint, landmarks: Vec<State>, at_rest: bool) -> Self {
        Self { version: VERSION, point: Box::new(point), landmarks, at_rest }
    }

    /// The index in the job of the file that it is in.
    pub fn file(&self) -> usize {
        self.point.task.file
    }

    /// The page of that file that is printed next.
    pub fn next_page(&self) -> u64 {
        self.point.page()
    }

    /// The pages that the job had printed, separation pages and reprints included.
    pub fn pages_confirmed(&self) -> u64 {
        self.point.sheets
    }
}
