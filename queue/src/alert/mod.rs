//! What the manager tells the site's alert program, and how it runs that.

mod program;
mod rounds;

use fanfold_symbiont::StallCause;
use fanfold_symbiont::devctl::printable;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

pub(crate) use program::AlertProgram;
pub(crate) use rounds::Rounds;

use crate::{JobResult, QueueState};

/// What a stalled queue waits for. Its words are a label of the metrics, so they are few and fixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Printer(StallCause),
    /// Its symbiont does not run, or the manager cannot set it up or store its work.
    Manager,
    /// It has paused by itself, and only a person can make it go on.
    Operator,
}

impl Cause {
    pub fn word(self) -> &'static str {
        match self {
            Self::Printer(StallCause::PaperOut) => "paper_out",
            Self::Printer(StallCause::Jam) => "jam",
            Self::Printer(StallCause::DoorOpen) => "door_open",
            Self::Printer(StallCause::Offline) => "offline",
            Self::Printer(StallCause::Fault) => "fault",
            Self::Printer(StallCause::Busy) => "busy",
            Self::Printer(StallCause::Slow) => "slow",
            Self::Printer(StallCause::Link) => "link",
            Self::Printer(StallCause::Unconfirmed) => "unconfirmed",
            Self::Printer(_) => "other",
            Self::Manager => "manager",
            Self::Operator => "operator",
        }
    }
}

/// What an alert is about. Its JSON is public: fields and events may only be added.
#[derive(Debug, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub(crate) enum Happening {
    Stalled {
        queue: String,
        entry: Option<u64>,
        cause: &'static str,
        reason: String,
        since: Timestamp,
    },
    StallEnded {
        queue: String,
        state: QueueState,
        since: Timestamp,
        seconds: i64,
    },
    Mount {
        queue: String,
        entry: u64,
        /// As in `stock CHEQUE`.
        mount: String,
        form: Option<String>,
    },
    JobFailed(JobNews),
    JobHeld(JobNews),
    JobEnded(JobNews),
    LowDisk {
        path: String,
        free_bytes: u64,
    },
    Failover {
        queue: String,
        from: String,
        to: String,
    },
}

#[derive(Debug, Serialize)]
pub(crate) struct JobNews {
    pub queue: String,
    pub entry: u64,
    pub name: String,
    pub user: String,
    pub host: Option<String>,
    /// Its user has asked to be told.
    pub notify: bool,
    pub result: Option<JobResult>,
    pub reason: Option<String>,
    /// As in the job's own JSON, whose `pages` is its size.
    pub pages_confirmed: u64,
}

impl Happening {
    /// Alerts with one subject are delivered in their order.
    pub fn subject(&self) -> String {
        match self {
            Self::Stalled { queue, .. }
            | Self::StallEnded { queue, .. }
            | Self::Mount { queue, .. }
            | Self::Failover { queue, .. } => format!("queue {queue}"),
            Self::JobFailed(job) | Self::JobHeld(job) | Self::JobEnded(job) => {
                format!("entry {}", job.entry)
            }
            Self::LowDisk { .. } => "the disk".into(),
        }
    }

    fn message(&self) -> String {
        match self {
            Self::Stalled { queue, reason, .. } => format!("queue {queue} is stalled: {reason}"),
            Self::StallEnded { queue, state, seconds, .. } => {
                let time = SignedDuration::from_secs(*seconds);
                format!("the stall of queue {queue} has ended after {time:#}; it is now {state}")
            }
            Self::Mount { queue, entry, mount, .. } => {
                format!("queue {queue} needs {mount} mounted for entry {entry}")
            }
            Self::JobHeld(job) => job.message("is held"),
            Self::JobFailed(job) | Self::JobEnded(job) => job.message(match job.result {
                Some(JobResult::Completed) => "has completed",
                Some(JobResult::Aborted) => "was aborted",
                Some(JobResult::Deleted) => "was deleted",
                _ => "has failed",
            }),
            Self::LowDisk { path, free_bytes } => {
                format!("the disk of {path} has only {} MiB free", free_bytes >> 20)
            }
            Self::Failover { queue, from, to } => {
                format!("queue {queue} has failed over from {from} to {to}")
            }
        }
    }

    /// The JSON that the program is given. No text in it has a control character.
    pub fn line(&self, id: &str, time: Timestamp, node: &str) -> String {
        let mut alert = serde_json::json!(self);
        let time = time.to_string();
        let common = [("id", id), ("time", &time), ("node", node), ("message", &self.message())];
        for (name, text) in common {
            alert[name] = text.into();
        }
        for value in alert.as_object_mut().into_iter().flat_map(|fields| fields.values_mut()) {
            if let serde_json::Value::String(text) = value {
                *text = printable(text).into_owned();
            }
        }
        alert.to_string()
    }
}

impl JobNews {
    fn message(&self, fate: &str) -> String {
        let Self { entry, name, user, queue, .. } = self;
        let why = self.reason.as_ref().map(|why| format!(": {why}")).unwrap_or_default();
        format!("entry {entry} ({name}) of {user} on {queue} {fate}{why}")
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// `.ci/released.py` holds the other events to their listings.
    #[test]
    fn the_rare_events_have_their_released_fields() {
        let disk = Happening::LowDisk { path: "/home".into(), free_bytes: 7 };
        let moved = Happening::Failover { queue: "Q".into(), from: "A".into(), to: "B".into() };
        for (happening, fields) in [
            (disk, json!({"event": "low_disk", "path": "/home", "free_bytes": 7})),
            (moved, json!({"event": "failover", "queue": "Q", "from": "A", "to": "B"})),
        ] {
            let alert: Value = happening.line("1-A", Timestamp::UNIX_EPOCH, "A").parse().unwrap();
            for (name, value) in fields.as_object().unwrap() {
                assert_eq!(&alert[name], value, "{name} in {alert}");
            }
        }
    }

    #[test]
    fn a_users_text_stays_text() {
        let job = JobNews {
            queue: "Q".into(),
            entry: 7,
            name: "pay\r\nBcc: x".into(),
            user: "a\x1b[2J".into(),
            host: Some("h\n".into()),
            notify: true,
            result: Some(JobResult::Failed),
            reason: Some("\u{85}".into()),
            pages_confirmed: 0,
        };
        let line = Happening::JobFailed(job).line("A-1", Timestamp::UNIX_EPOCH, "A");
        let alert: serde_json::Map<_, _> = serde_json::from_str(&line).unwrap();
        let mut texts = alert.values().filter_map(|value| value.as_str());
        assert!(texts.all(|text| !text.contains(char::is_control)), "{line}");
        assert!(alert["message"].as_str().unwrap().contains("Bcc: x"), "{line}");
    }
}
