//! The queue manager: store, scheduler, symbiont supervision and control socket.
//!
//! Every front end builds [`Request`]s and hands them to a [`Client`].

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod api;
mod client;
mod home;
mod launch;
mod wire;

pub use api::*;
pub use client::Client;
pub use home::Home;
pub use launch::launch;
