//! The one interface between a stream and whatever carries its bytes.

use std::time::Duration;
use std::{fmt, io};

use async_trait::async_trait;

/// A way to a printer.
///
/// The stream drives: [`open`](Self::open), then [`send`](Self::send) again and again, then
/// [`finish`](Self::finish) until it gives [`Event::Finished`]. It may then watch with empty
/// sends, and opens again for the next job. After any error it calls [`close`](Self::close), and
/// later `open` to redial.
///
/// No method may block its thread. Each must be safe to cancel: the stream drops the future
/// whenever something else needs it, and no byte may be taken, and no event lost, by a call that
/// did not return. The bytes offered after a cancelled `send` may be different ones.
#[async_trait]
pub trait Device: Send {
    /// Facts about the way to the printer. They do not change.
    fn link(&self) -> Link {
        Link::default()
    }

    /// Brings the link up, or keeps it if it still is.
    async fn open(&mut self) -> Result<(), DeviceError>;

    /// Offers `bytes` and waits for the next thing to happen. With no bytes it only watches, for
    /// ever if nothing happens.
    async fn send(&mut self, bytes: &[u8]) -> Result<Event, DeviceError>;

    /// Works towards a clean end of the job, and waits for the next thing to happen.
    async fn finish(&mut self) -> Result<Event, DeviceError>;

    /// Drops the link at once, and with it all that has not left the host.
    fn close(&mut self);
}

/// What a device reports. Since `open`, the sum of `Left` never passes the sum of `Took`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// This many of the bytes offered, at least one, are now the device's to deliver.
    Took(usize),
    /// This many more bytes have left the host, so that its crash can no longer lose them.
    Left(u64),
    /// The printer sent these bytes.
    Reply(Vec<u8>),
    /// The printer has stopped taking data, or has a new reason for it.
    Stalled(Stall),
    /// The stall is over.
    Ready,
    /// Every byte has left, and the job has ended cleanly. Only `finish` gives this.
    Finished,
}

/// Why a printer is not taking data. A stall is no failure and has no time limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stall {
    /// It sent XOFF.
    Xoff,
    /// It holds CTS low.
    Cts,
    /// It holds DSR low.
    Dsr,
    /// It has no paper.
    PaperOut,
    /// Its paper has jammed.
    Jam,
    /// It is off line.
    Offline,
    /// It signals a fault.
    Fault,
    /// It does not say.
    Busy,
}

impl fmt::Display for Stall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Xoff => "the printer sent XOFF",
            Self::Cts => "the printer holds CTS low",
            Self::Dsr => "the printer holds DSR low",
            Self::PaperOut => "paper out",
            Self::Jam => "paper jam",
            Self::Offline => "the printer is offline",
            Self::Fault => "the printer signals a fault",
            Self::Busy => "the printer is not taking data",
        })
    }
}

/// Facts about the way to a printer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// No printer is behind it, as with a file: what has left is printed, and nothing is waited for.
    pub capture: bool,
    /// The printer's replies can come back.
    pub two_way: bool,
    /// The URI's `buffer`, which overrides the profile's.
    pub buffer: Option<u64>,
    /// The time that one character takes on the wire, where that is known.
    pub character_time: Option<Duration>,
}

/// A device could not be opened, or its link was lost.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct DeviceError {
    message: String,
    lasting: bool,
}

impl DeviceError {
    /// A failure that dialling again may cure. `message` says what failed, where, and what to do.
    pub fn passing(message: impl Into<String>) -> Self {
        Self { message: message.into(), lasting: false }
    }

    /// A failure that dialling again cannot cure, such as a capture file on a full disk.
    pub fn lasting(message: impl Into<String>) -> Self {
        Self { message: message.into(), lasting: true }
    }

    /// Whether dialling again is pointless.
    pub fn is_lasting(&self) -> bool {
        self.lasting
    }
}

impl From<io::Error> for DeviceError {
    fn from(error: io::Error) -> Self {
        Self::passing(error.to_string())
    }
}
