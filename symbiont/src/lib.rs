//! The print symbiont: a page-tracking formatter and a stream that never loses a page.
//!
//! To print a job, run a [`Print`]. To change one stage of a queue's printing, give [`Hooks`] to
//! [`serve_standard`]. To do something else with whole jobs, give a [`Server`] to [`serve()`].

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod checkpoint;
mod collate;
mod format;
mod hooks;
mod job;
mod open;
mod print;
pub mod protocol;
mod serve;
mod stream;
mod tether;

pub use checkpoint::Checkpoint;
pub use collate::Source;
pub use fanfold_devctl as devctl;
pub use fanfold_drivers as drivers;
pub use hooks::{Hooks, InputFilter, OutputFilter, PageEnd, PageFooter, Separator, SeparatorKind};
pub use job::{
    CarriageControl, Encoding, Escapes, Extent, FileOptions, Form, FormChanges, Job, JobFile,
    MAX_COPIES, MAX_FILES, MAX_MODULES, MAX_PARAMETERS, MAX_TEXT, Margins, OptionError, Overflow,
    PageRange, Records, Separation,
};
pub use print::{
    CheckpointFile, CheckpointStore, Control, Print, PrintError, PrintErrorKind, Progress,
};
pub use serve::{Halt, Server, ServerTask, serve, serve_standard};
pub use stream::{Activity, OnBreak, PageSpan, Pause, Position, Printer, StallCause, Status};

// For Fanfold's own crates, which are released together. These may change in any release.
#[doc(hidden)]
pub use {
    collate::{JobError, MAX_PREVIEW, count_pages, preview, refusal, search, signed_kind},
    fanfold_simulator::Existing,
    job::seal::{Seal, Sealer},
    open::open_device,
    print::forecast::Forecast,
    print::input::{Input, InputError, Spools},
    stream::{Ending, JobId, News, Order, Outcome, Report, Stream, Task},
    tether::tether,
};
