//! A print server in front of a printer, and the TCP connection to it, on a virtual clock.

mod call;
pub(crate) mod habits;
mod window;

use std::collections::VecDeque;
use std::mem;
use std::ops::Range;
use std::time::Duration;

use self::call::{Call, Host};
use self::habits::Stage;
pub use self::habits::{Closing, Habits, Hangup};
use self::window::Window;
use crate::Printer;

/// Linux's receive window at its defaults: what it offers at first, and the most that it grows to.
const LINUX_WINDOW: (usize, usize) = (64 << 10, 6 << 20);

/// How the host's latest connection to a [`PrintServer`] stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Connection {
    /// The server has not ended it.
    Open,
    /// The server will say no more, but still reads. A real host cannot tell this from `Closed`.
    HalfClosed,
    /// It was closed cleanly, or there has been none.
    Closed,
    /// It was reset, by either side.
    Reset,
}

/// A print server with a raw TCP port, as its host sees it. Like the [`Printer`] behind it, it
/// touches no clock or socket, and is driven with the time, which is the printer's.
///
/// It serves one connection at a time, and hands bytes on as the printer has room. A later
/// connection is accepted and has a window to fill, but waits its turn.
///
/// As made, it has Linux's window, closes once the printer has [taken](Closing::Taken) all, passes
/// replies back, has no time-out, and goes down with the printer: a power cut resets every
/// connection and loses its window, and new ones are refused until the power is back.
///
/// ```
/// # use std::time::Duration;
/// use fanfold_simulator::{Connection, Fault, PrintServer, Printer};
///
/// let mut server = PrintServer::new(Printer::default().with_fault(Fault::PaperOut));
/// assert!(server.connect(Duration::ZERO));
/// server.write(Duration::ZERO, b"cheque\r\x0c");
/// server.half_close(Duration::ZERO);
///
/// assert_eq!(server.connection(), Connection::Closed);
/// server.printer().paper().assert_sheets(0);
/// ```
#[derive(Clone, Debug)]
pub struct PrintServer {
    printer: Printer,
    habits: Habits,
    /// The window that each connection starts with.
    window: Window,
    /// The connections that the server has not done with. It serves the first.
    calls: VecDeque<Call>,
    /// How the host's latest connection ended. While this is `None`, that is the last of `calls`.
    ended: Option<Hangup>,
    replies: Vec<u8>,
}

impl PrintServer {
    /// A server in front of `printer`, with no host connected.
    pub fn new(mut printer: Printer) -> Self {
        printer.disconnect(printer.now());
        Self {
            printer,
            habits: Habits { closing: Closing::Taken, ..Habits::default() },
            window: Window::new(LINUX_WINDOW.0, LINUX_WINDOW.1),
            calls: VecDeque::new(),
            ended: Some(Hangup::Clean),
            replies: Vec::new(),
        }
    }

    /// With a window that holds `first` bytes on each new connection. It grows to twice what the
    /// printer has taken within a second, up to `largest`, and never shrinks. It reopens in gulps
    /// of half its size, or of 64 KiB if that is less. The default is 64 KiB, growing to 6 MiB.
    #[must_use]
    pub fn with_window(self, first: usize, largest: usize) -> Self {
        Self { window: Window::new(first, largest), ..self }
    }

    /// Ending a connection in this way.
    #[must_use]
    pub fn with_closing(mut self, closing: Closing) -> Self {
        self.habits.closing = closing;
        self
    }

    /// Busy `during` these times: it accepts a connection, says `Port already in use`, discards
    /// what it is sent, and closes cleanly 10 ms later.
    #[must_use]
    pub fn with_busy(mut self, during: Range<Duration>) -> Self {
        self.habits.busy = during;
        self
    }

    /// Dropping a host, and losing what is in its window, when no byte has gone to the printer for
    /// `limit`, even if that is because the printer has stopped.
    #[must_use]
    pub fn with_idle_timeout(mut self, limit: Duration, hangup: Hangup) -> Self {
        self.habits.idle_timeout = Some((limit, hangup));
        self
    }

    /// Staying up when the printer is switched off, as socat does. It hangs up then, and 10 ms into
    /// each new connection while the printer is off: by a reset if bytes are unread, else cleanly.
    #[must_use]
    pub fn with_own_power(mut self) -> Self {
        self.habits.own_power = true;
        self
    }

    /// Passing nothing back from the printer.
    #[must_use]
    pub fn with_no_replies(mut self) -> Self {
        self.habits.passes_replies = false;
        self
    }

    /// Discarding what is in the window when the host [aborts](Self::abort).
    #[must_use]
    pub fn with_discard_on_abort(mut self) -> Self {
        self.habits.discards_on_abort = true;
        self
    }

    /// The printer.
    pub fn printer(&self) -> &Printer {
        &self.printer
    }

    /// Does something to the printer at `now`, such as raising a fault, and lets the server see it.
    pub fn operate<T>(&mut self, now: Duration, act: impl FnOnce(&mut Printer) -> T) -> T {
        self.advance(now);
        let result = act(&mut self.printer);
        self.printer.advance(now);
        self.serve();
        result
    }

    /// Makes a new connection at `now`, unless it is refused. The last one is [closed](Self::close).
    pub fn connect(&mut self, now: Duration) -> bool {
        self.close(now);
        let accepted = self.habits.accepts(&self.printer);
        if accepted {
            self.calls.push_back(Call::new(self.window.clone()));
            self.ended = None;
            self.serve();
        }
        accepted
    }

    /// How the latest connection stands. Replies that came before its end can still be taken.
    pub fn connection(&self) -> Connection {
        let served = self.own_call().is_some_and(|call| call.stage == Stage::Served);
        match self.ended {
            Some(Hangup::Clean) => Connection::Closed,
            Some(Hangup::Reset) => Connection::Reset,
            None if served && self.habits.closing == Closing::Early => Connection::HalfClosed,
            None => Connection::Open,
        }
    }

    /// The bytes that [`write`](Self::write) would take.
    pub fn room(&self) -> usize {
        let sending = self.own_call().filter(|call| call.host == Host::Sending);
        sending.map_or(0, |call| call.window.room())
    }

    /// The bytes that have been acknowledged, on any connection, and still wait for the printer.
    pub fn held(&self) -> usize {
        self.calls.iter().map(|call| call.window.len()).sum()
    }

    /// Sends `bytes` at `now`, and gives the number that the window took, which are acknowledged.
    /// Bytes for a connection that the server has closed are answered with a reset.
    pub fn write(&mut self, now: Duration, bytes: &[u8]) -> usize {
        self.advance(now);
        if self.ended.is_some() && !bytes.is_empty() {
            self.ended = Some(Hangup::Reset);
        }
        let sending = self.own_call_mut().filter(|call| call.host == Host::Sending);
        let count = sending.map_or(0, |call| call.window.write(bytes));
        self.serve();
        count
    }

    /// The host says at `now` that it will send no more, and goes on listening.
    pub fn half_close(&mut self, now: Duration) {
        self.advance(now);
        if let Some(call) = self.own_call_mut() {
            call.host = Host::HalfClosed;
        }
        self.serve();
    }

    /// The host closes its socket at `now`, as when its process is killed. The server goes on with
    /// what it has. If it sends a reply, the host's kernel [aborts](Self::abort).
    pub fn close(&mut self, now: Duration) {
        self.advance(now);
        if let Some(call) = self.own_call_mut() {
            call.host = Host::Gone;
            self.ended = Some(Hangup::Clean);
        }
        self.replies.clear();
        self.serve();
    }

    /// The host resets the connection at `now`. What is in the window is still printed, since Linux
    /// lets a server read what came before a reset; but see
    /// [`with_discard_on_abort`](Self::with_discard_on_abort).
    pub fn abort(&mut self, now: Duration) {
        self.advance(now);
        if self.ended.is_none() {
            self.ended = Some(Hangup::Reset);
            self.abort_call(self.calls.len() - 1);
        }
        self.replies.clear();
        self.serve();
    }

    /// Takes what the server has sent on the latest connection.
    pub fn take_replies(&mut self) -> Vec<u8> {
        mem::take(&mut self.replies)
    }

    /// When to call [`advance`](Self::advance) next. `None` if server and printer only wait.
    pub fn next_event(&self) -> Option<Duration> {
        self.printer.next_event().into_iter().chain(self.next_end()).min()
    }

    /// Does all that is due up to `now`. A time in the past is taken for the latest one told.
    pub fn advance(&mut self, now: Duration) {
        while let Some(due) = self.next_event().filter(|&due| self.printer.now() < due && due < now)
        {
            self.printer.advance(due);
            self.serve();
        }
        self.printer.advance(now);
        self.serve();
    }

    /// Lets time pass until nothing more is due but an idle printer's XON, and gives the time then.
    pub fn run(&mut self) -> Duration {
        while let Some(due) = self.printer.next_work().into_iter().chain(self.next_end()).min() {
            let before = self.printer.now();
            self.advance(due);
            // The printer's clock ends after some centuries, and a time-out may lie beyond that.
            if self.printer.now() == before {
                break;
            }
        }
        self.printer.now()
    }

    fn next_end(&self) -> Option<Duration> {
        Some(self.calls.front()?.end(&self.printer, &self.habits)?.0)
    }

    fn own_call(&self) -> Option<&Call> {
        self.calls.back().filter(|_| self.ended.is_none())
    }

    fn own_call_mut(&mut self) -> Option<&mut Call> {
        self.calls.back_mut().filter(|_| self.ended.is_none())
    }

    fn abort_call(&mut self, index: usize) {
        let call = &mut self.calls[index];
        call.host = Host::Aborted;
        if self.habits.discards_on_abort {
            call.window = self.window.clone();
        }
    }

    /// Does all that can be done without time passing.
    fn serve(&mut self) {
        let now = self.printer.now();
        loop {
            let is_own = self.calls.len() == 1 && self.ended.is_none();
            let Some(call) = self.calls.front_mut() else { return };
            let said = call.serve(&mut self.printer, &self.habits);
            if call.host == Host::Gone && !said.is_empty() {
                self.abort_call(0);
                continue;
            }
            if is_own {
                self.replies.extend(said);
            }
            let cut_off = match call.stage {
                Stage::Served => !self.printer.is_linked(),
                _ => !self.printer.is_reachable(),
            };
            if cut_off && !self.habits.own_power {
                self.calls.clear();
                self.ended.get_or_insert(Hangup::Reset);
                return;
            }
            let end = call.end(&self.printer, &self.habits);
            let Some((_, hangup)) = end.filter(|end| end.0 <= now) else { return };
            self.calls.pop_front();
            self.printer.disconnect(now);
            if is_own {
                self.ended = Some(hangup);
            }
        }
    }
}
