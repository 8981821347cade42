//! The queue manager: store, scheduler, symbiont supervision and control socket.
//!
//! Every front end builds [`Request`]s and hands them to a [`Client`].

#![warn(clippy::unwrap_used, clippy::expect_used)]
// The scheduler and the store are the same code with no cluster, where nothing calls that part.
#![cfg_attr(not(feature = "cluster"), allow(dead_code, unused_imports))]

mod alert;
mod api;
mod caller;
mod client;
mod clock;
mod cluster;
mod fence;
mod heard;
mod home;
mod launch;
#[doc(hidden)]
pub mod limits;
mod lock;
mod manager;
#[cfg(feature = "cluster")]
mod postgres;
mod process;
mod scheduler;
mod secrets;
mod store;
mod token_secret;
mod upkeep;
mod wire;

pub use api::{
    Characteristic, CopyMarks, CountChange, Criterion, DeviceChanges, DeviceInfo, EntryChanges,
    Error, ErrorKind, FileChanges, FileInfo, FormDefinition, FormInfo, Interval, JobChanges,
    JobFilter, JobInfo, JobResult, JobSettings, JobState, Limits, ManagerInfo, NodeInfo, NodeState,
    Origin, Place, Preview, QueueChanges, QueueInfo, QueueKind, QueueSettings, QueueState,
    RemoteFormat, Reply, Reprint, Request, Requeue, Restart, Retain, Rights, Stop, StoreKind,
    Submission,
};
pub use client::Client;

// For Fanfold's own crates, which are released together. These, and the hidden module
// above, may change in any release.
#[cfg(feature = "schema")]
#[doc(hidden)]
pub use api::TimeSchema;
#[doc(hidden)]
pub use {
    api::{Access, Seen, TokenInfo, TokenRequest},
    api::{Browse, Concern, Need, Overview, QueueView, View},
    caller::Caller,
    client::{LibraryChange, StoreSource},
    fence::keep_fence,
    home::Home,
    launch::{launch, tell_systemd_ready},
    manager::{Announced, Handle, Manager, ManagerOptions},
    scheduler::{CUPS_KEY, HostListing, QueueReading, Readings, host_name},
    secrets::withhold_secrets,
    store::{Census, Endings, Pages, Upload},
    token_secret::Secret,
    upkeep::{check_backup, restore, salvage},
};
#[cfg(feature = "cluster")]
#[doc(hidden)]
pub use {cluster::upkeep::restore_database, postgres::Address};
