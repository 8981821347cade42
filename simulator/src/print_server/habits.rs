//! The ways in which print servers differ.

use std::ops::Range;
use std::time::Duration;

use crate::{Fault, Printer};

/// What a busy server says before it hangs up.
pub(crate) const BUSY: &[u8] = b"Port already in use\r\n";

/// How long a server takes to turn a host away. What is sent meanwhile is acknowledged.
const TURN_AWAY: Duration = Duration::from_millis(10);

/// How a print server ends a connection once the host has half-closed it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Closing {
    /// It closes once all is in the printer's memory, as p910nd and socat do.
    Taken,
    /// It closes only when all is printed.
    Printed,
    /// It closes this long after all is in the printer's memory.
    Late(Duration),
    /// It leaves the connection open until the host gives it up.
    Never,
    /// It half-closes as soon as it accepts, and reads on. No reply can follow.
    Early,
    /// It resets the connection once all is in the printer's memory.
    Reset,
}

/// How a print server drops a host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hangup {
    /// With a close that looks like the end of a job.
    Clean,
    /// With a reset.
    Reset,
}

/// What the print server of a [`Server`](crate::Server) does. Each field has a method of
/// [`PrintServer`](crate::PrintServer), which says more.
///
/// By default it closes when all is [printed](Closing::Printed), passes replies back, and has none
/// of the other habits.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Habits {
    /// How it ends a connection.
    pub closing: Closing,
    /// When it turns hosts away, on the printer's clock.
    pub busy: Range<Duration>,
    /// How long it bears with a connection from which the printer takes nothing, and how it ends it.
    pub idle_timeout: Option<(Duration, Hangup)>,
    /// It stays up when the printer is switched off.
    pub own_power: bool,
    /// The host hears the printer.
    pub passes_replies: bool,
    /// A reset from the host loses what is in the window.
    pub discards_on_abort: bool,
}

impl Default for Habits {
    fn default() -> Self {
        Self {
            closing: Closing::Printed,
            busy: Range::default(),
            idle_timeout: None,
            own_power: false,
            passes_replies: true,
            discards_on_abort: false,
        }
    }
}

/// What a server is doing about a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stage {
    /// The kernel has accepted it, and the server has not come to it yet.
    Waiting,
    /// The server is busy, and hangs up at this time.
    Busy(Duration),
    /// The server cannot reach the printer, and hangs up at this time.
    NoPrinter(Duration),
    Served,
}

impl Habits {
    pub(crate) fn accepts(&self, printer: &Printer) -> bool {
        self.own_power || printer.is_reachable()
    }

    /// Comes to a new connection, and links it to the printer if it can.
    pub(crate) fn greet(&self, printer: &mut Printer) -> Stage {
        let now = printer.now();
        if self.busy.contains(&now) {
            Stage::Busy(now + TURN_AWAY)
        } else if printer.connect(now) {
            Stage::Served
        } else {
            Stage::NoPrinter(now + TURN_AWAY)
        }
    }

    pub(crate) fn can_reply(&self) -> bool {
        self.passes_replies && self.closing != Closing::Early
    }

    /// When and how it will end a connection that it serves, if nothing else happens first. It was
    /// last `active` then, and the printer may have `taken` all that the host will send.
    pub(crate) fn end(
        &self,
        active: Duration,
        taken: Option<Duration>,
        printer: &Printer,
    ) -> Option<(Duration, Hangup)> {
        let finished = taken.and_then(|taken| match self.closing {
            Closing::Taken | Closing::Early => Some((taken, Hangup::Clean)),
            Closing::Printed => {
                let printed = printer.is_idle() && printer.fault() != Some(Fault::Jam);
                printed.then_some((taken, Hangup::Clean))
            }
            Closing::Late(delay) => Some((taken.saturating_add(delay), Hangup::Clean)),
            Closing::Never => None,
            Closing::Reset => Some((taken, Hangup::Reset)),
        });
        let timeout =
            self.idle_timeout.map(|(limit, hangup)| (active.saturating_add(limit), hangup));
        finished.into_iter().chain(timeout).min_by_key(|end| end.0)
    }
}
