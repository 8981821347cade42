//! The records in the database. Their JSON is a stored format: fields may be added, with defaults.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::LazyLock;

use fanfold_symbiont::devctl::Tape;
use fanfold_symbiont::{FormChanges, Job, Position, Status};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Checkpoint, JobTally, Named, RunState};
use crate::{Characteristic, DeviceInfo, FormInfo, JobResult, JobSettings, QueueSettings};

macro_rules! named {
    ($($type:ty: $table:literal by $($field:ident).+;)+) => {$(
        impl Named for $type {
            const TABLE: &str = $table;

            fn name(&self) -> &str {
                &self.$($field).+
            }
        }
    )+};
}

named! {
    Node: "nodes" by name;
    QueueRecord: "queues" by name;
    FormInfo: "forms" by form.name;
    Characteristic: "characteristics" by name;
    DeviceInfo: "devices" by name;
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Node {
    pub name: String,
    pub autostart: bool,
    /// Where its manager last started.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub logical_names: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct QueueRecord {
    pub name: String,
    pub settings: QueueSettings,
    /// The numbers of the owner and the group, as they were when those were named.
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    /// The tape that its settings name, as it was then.
    pub tape: Option<Tape>,
    #[serde(flatten)]
    pub state: RunState,
    /// The paper may not be at top of form, so the next stream begins with a form feed.
    pub feed_owed: bool,
    /// Why it paused or stopped by itself.
    pub reason: Option<String>,
    /// Its order has changed, and some of its jobs may still have the ranks of the old one.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_stale_ranks: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stage {
    /// Pending or holding, as its settings say.
    #[default]
    Waiting,
    Running,
    Retained,
    Ended,
}

/// What has been ordered for a running job. It is carried out when the task has stopped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Fate {
    Abort,
    Delete,
    /// It stays the queue's current job, and starts again here.
    Again(Position),
    Requeue(Return),
    /// It is taken to be on paper, so it is complete without being sent again.
    Printed,
}

/// How a running job goes back to waiting.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Return {
    pub to: Option<String>,
    pub hold: bool,
    /// Only this file is held, if others follow it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<usize>,
    pub priority: Option<u8>,
    pub position: Option<Position>,
}

/// The size of one copy of a file, or of all copies of a job.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Size {
    pub bytes: u64,
    pub lines: u64,
    pub pages: u64,
    /// The formatter has yet to count the job's pages.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub estimated: bool,
}

impl Size {
    pub fn blocks(self) -> u64 {
        self.bytes.div_ceil(512)
    }
}

/// The part of a [`JobRecord`] that decides which queue can take the job.
#[derive(Deserialize)]
pub(crate) struct Terms {
    pub settings: JobSettings,
    pub size: Size,
}

/// How far a job has come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Progress {
    pub checkpoint: Option<Checkpoint>,
    /// Where to start, reckoned from `checkpoint`. A new checkpoint makes it void.
    pub position: Option<Position>,
    pub status: Status,
    pub notices: Vec<String>,
    /// It is running, but no symbiont has had it since its last task's end was dealt with.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub handed_back: bool,
    /// The stamp that its files had when they were last read whole and found right.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vetted: Option<u64>,
    #[serde(skip_serializing_if = "JobTally::is_empty")]
    pub tally: JobTally,
}

/// Which of a job's files print next, when an operator has held some.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Portion {
    /// Those that the job's progress is about. `None` is all.
    pub files: Option<Range<usize>>,
    /// They come after those, in this order.
    pub held: Vec<HeldFiles>,
    /// The held ones need not wait when their turn comes.
    pub released: bool,
    /// The pages printed of the portions that are done.
    pub pages: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct HeldFiles {
    pub files: Range<usize>,
    pub progress: Progress,
}

impl Portion {
    fn is_whole(&self) -> bool {
        *self == Self::default()
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct JobRecord {
    #[serde(skip)]
    pub entry: u64,
    #[serde(skip)]
    pub progress: Progress,
    pub stage: Stage,
    /// The queue that it was sent to, and would wait in again.
    pub queue: String,
    /// The execution queue that runs it or ended it.
    pub executor: Option<String>,
    /// Lower goes first, and then the lower entry. A job that is sent behind another takes the
    /// rank after that one's, so that both start again in that order.
    pub rank: i64,
    /// How far an operator has put it before the other jobs of its priority.
    #[serde(skip_serializing_if = "is_zero")]
    pub ahead: u32,
    /// Whose it is: see `Caller::identity`.
    pub owner: String,
    /// The user and group that a batch job runs as. Other jobs have none.
    pub runs_as: Option<(u32, u32)>,
    pub host: Option<String>,
    pub key: Option<String>,
    /// As it was submitted, with no paths.
    pub job: Job,
    /// While it runs: `job` with the form and defaults that it started with.
    #[serde(rename = "dressed")]
    pub as_started: Option<Job>,
    pub form_changes: FormChanges,
    pub settings: JobSettings,
    /// One for each file.
    pub sizes: Vec<Size>,
    pub size: Size,
    #[serde(skip_serializing_if = "Portion::is_whole")]
    pub portion: Portion,
    pub fate: Option<Fate>,
    /// Why its symbiont put it off, or why it failed.
    pub reason: Option<String>,
    pub result: Option<JobResult>,
    pub exit_status: Option<u8>,
    pub started: Option<Timestamp>,
    pub finished: Option<Timestamp>,
    /// When it leaves its queue, if it is retained only for a time.
    pub expires: Option<Timestamp>,
}

fn is_zero(count: &u32) -> bool {
    *count == 0
}

impl JobRecord {
    /// The queue that lists it.
    pub fn place(&self) -> &str {
        self.executor.as_deref().unwrap_or(&self.queue)
    }

    /// Its [`Terms`], without the settings that are as usual.
    pub(super) fn terms(&self) -> Value {
        static USUAL: LazyLock<Value> = LazyLock::new(|| json!(JobSettings::default()));
        let mut settings = serde_json::to_value(&self.settings).unwrap_or_default();
        if let Some(fields) = settings.as_object_mut() {
            fields.retain(|name, value| USUAL[name] != *value);
        }
        json!({ "settings": settings, "size": self.size })
    }

    pub fn is_pending(&self) -> bool {
        self.stage == Stage::Waiting && !self.settings.hold && self.settings.after.is_none()
    }

    pub fn may_restart(&self) -> bool {
        self.settings.restart.unwrap_or(self.runs_as.is_none())
    }

    /// Works out `size` from the files and their copies.
    pub fn measure(&mut self) {
        self.size = Size { estimated: self.size.estimated, ..Size::default() };
        for (file, size) in self.job.files.iter().zip(&self.sizes) {
            let copies = u64::from(file.options.copies) * u64::from(self.job.job_count);
            self.size.bytes += size.bytes * copies;
            self.size.lines += size.lines * copies;
            self.size.pages += size.pages * copies;
        }
    }
}
