//! The ways in which a server's task can end early.

use std::error::Error;
use std::fmt::{self, Display};
use std::time::Duration;

use crate::protocol::{TaskComplete, TaskEnding};

/// Why a [`Server`](super::Server) does not complete a job. With `?`, any error becomes a failure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Halt {
    ending: TaskEnding,
    reason: Option<String>,
    retry: Option<Duration>,
    exit_status: Option<u8>,
}

impl Halt {
    /// The job is over, with an error.
    pub fn failed(reason: impl Display) -> Self {
        Self::because(TaskEnding::Failed, reason)
    }

    /// The job is kept with its checkpoint until someone releases it.
    pub fn held(reason: impl Display) -> Self {
        Self::because(TaskEnding::Held, reason)
    }

    /// This queue cannot run the job, which is kept until someone releases or moves it.
    pub fn refused(reason: impl Display) -> Self {
        Self::because(TaskEnding::Refused, reason)
    }

    /// The job is to start again from its checkpoint, `after` this time. Others run meanwhile.
    pub fn retry(after: Duration, reason: impl Display) -> Self {
        Self { retry: Some(after), ..Self::because(TaskEnding::Retry, reason) }
    }

    /// The same, with the exit status of the program that the job ran.
    #[must_use]
    pub fn with_exit_status(self, status: u8) -> Self {
        Self { exit_status: Some(status), ..self }
    }

    fn because(ending: TaskEnding, reason: impl Display) -> Self {
        Self { reason: Some(reason.to_string()), ..Self::ordered(ending) }
    }

    pub(super) fn ordered(ending: TaskEnding) -> Self {
        Self { ending, reason: None, retry: None, exit_status: None }
    }

    pub(super) fn explain(self, end: &mut TaskComplete) {
        end.ending = self.ending;
        end.reason = self.reason;
        end.retry_seconds = self.retry.map(|after| after.as_secs_f64().ceil() as u64);
        end.exit_status = self.exit_status;
    }
}

impl Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.reason.as_deref().unwrap_or("the task was told to stop"))
    }
}

impl<E: Error> From<E> for Halt {
    fn from(error: E) -> Self {
        Self::failed(error)
    }
}
