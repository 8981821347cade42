//! The print symbiont: a page-tracking formatter and a stream that never loses a page.

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod checkpoint;
mod format;
mod hooks;
mod job;
pub mod protocol;
mod serve;
mod stream;
mod task;

pub use checkpoint::Checkpoint;
pub use fanfold_devctl as devctl;
pub use fanfold_drivers as drivers;
pub use hooks::{Hooks, InputFilter, OutputFilter, Separator, SeparatorKind};
pub use job::*;
pub use serve::*;
pub use stream::*;
pub use task::{JobError, MAX_PREVIEW, Source, count_pages, preview};
