//! How bytes reach a printer: serial, parallel, USB, network, LPD, IPP, terminal and file devices.

#![warn(clippy::unwrap_used, clippy::expect_used)]

mod blocking;
mod choose;
mod device;
mod driver;
mod file;
#[doc(hidden)]
pub mod ipp;
mod lease;
mod ledger;
mod measure;
mod network;
mod node;
mod parallel;
mod port;
#[doc(hidden)]
pub mod probe;
#[doc(hidden)]
pub mod remote;
mod serial;
#[doc(hidden)]
pub mod snmp;
mod survey;
mod telnet;
mod terminal;
mod threaded;
mod uri;
mod usb;

pub use async_trait::async_trait;
pub use choose::Options;
pub use device::{Between, Device, DeviceError, Event, FailureKind, Link, Parting, Stall};
pub use uri::{Scheme, Uri, UriError};

// For Fanfold's own crates, which are released together. These may change in any release.
#[doc(hidden)]
pub use {
    lease::LEASED,
    measure::{MeasureError, Measurement, measure},
    survey::{FoundPort, Identity, find_ports},
    telnet::Telnet,
    uri::settings::{Flow, Line, Parity},
    uri::snmp::conceal,
};
