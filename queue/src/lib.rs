//! The queue manager: store, scheduler, symbiont supervision and control socket.
//!
//! Every front end builds [`Request`]s and hands them to a [`Client`].

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod api;
mod caller;
mod client;
mod engine;
pub mod feed;
mod home;
mod launch;
pub mod limits;
pub mod lpd;
mod manager;
mod peers;
mod store;
mod wire;

pub use api::*;
pub use caller::Caller;
pub use client::Client;
pub use home::Home;
pub use launch::launch;
pub use manager::{Handle, Manager, ManagerOptions};
pub use peers::Peers;
pub use store::Upload;
