//! How bytes reach a printer: serial, parallel, USB, network, terminal and file devices.

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod device;
mod file;
mod ledger;
mod network;
mod port;
mod settings;
mod telnet;
mod uri;

pub use async_trait::async_trait;
pub use device::{Device, DeviceError, Event, Link, Stall};
pub use uri::{Options, Scheme, Uri, UriError};
