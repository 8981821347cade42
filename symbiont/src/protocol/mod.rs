//! What a queue manager and a symbiont say to each other: one JSON object a line, requests on the
//! symbiont's standard input and replies on its standard output.
//!
//! ```text
//! hello              -> hello
//! start_stream       -> stream_started, or stream_stopped with an error
//! start_task         -> any number of task_status, then one task_complete
//! pause_task         -> task_status with the activity "paused", in good time
//! resume_task        -> task_resumed
//! stop_task          -> task_complete, at once
//! checkpoint_stored  -> nothing
//! stop_stream        -> stream_stopped
//! reset_stream       -> task_complete for any task, then stream_stopped, at once
//! ping               -> pong
//! preview            -> previewed
//! anything else      -> unsupported
//! ```
//!
//! A stream runs one task at a time, and a task is one whole job; a batch queue that runs three jobs
//! at once has three streams. A request about a task that is already over gets no answer. The end of
//! standard input means that the manager is gone: the symbiont stops at once and drops unsent output.
//! Both sides ignore fields that they do not know.

mod reply;
mod request;
mod wire;

pub(crate) use wire::append_line;

use std::time::Duration;

pub use request::{Batch, StartStream};

// The JSON is the contract. It may gain fields, which these types could not do compatibly, so they
// are for Fanfold's own crates and may change in any release.
#[doc(hidden)]
pub use {
    reply::{Hello, Reply, TaskComplete, TaskEnding, TaskStatus},
    request::{Preview, Request, StartTask},
    wire::{Message, Reader, WireError},
};

/// The newest version of the protocol.
pub const VERSION: u32 = 1;
/// The most bytes in one message, its line end included.
pub const MAX_LINE: usize = 4 << 20;
/// The most bytes in a checkpoint, as JSON.
pub const MAX_CHECKPOINT: usize = 256 << 10;
/// A symbiont that owes an answer for this long counts as hung. Only `start_task`, `pause_task` and
/// `resume_task` may take longer.
pub const ANSWER_TIME: Duration = Duration::from_secs(30);

/// The manager's number for a stream, unique among the live streams of one symbiont process.
pub type StreamId = u64;
