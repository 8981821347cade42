//! How bytes reach a printer: serial, parallel, USB, network, terminal and file devices.

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod device;

pub use async_trait::async_trait;
pub use device::{Device, DeviceError, Event, Link, Stall};
