//! One TCP connection: what has been acknowledged, whether the far end is full, and who closed first.

use std::io::{self, ErrorKind};
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

use bytes::BytesMut;
use socket2::SockRef;
use tokio::time::Instant;

use super::tcp::{self, Keepalive, MAX_UNSENT};
use crate::driver::Call;
use crate::ledger::{Ledger, STALL_AFTER};
use crate::port::{MAX_REPLY, Port, Step, Stepper, Wake};
use crate::telnet::Telnet;
use crate::uri::settings::{Close, Flow, Settings};
use crate::{Event, Scheme, Stall, Uri, lease};

/// How long a telnet server has to answer our requests.
const NEGOTIATION_TIMEOUT: Duration = Duration::from_secs(5);
/// A window that is shut for less than this belongs to a reader that is merely behind.
const FULL_AFTER: Duration = Duration::from_millis(20);
/// The most that is encoded for telnet at once. A server that provokes more than twice this in
/// answers, and takes none of them, is no longer listened to.
const MAX_BACKLOG: usize = 16 * 1024;

/// The server's half of the connection.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ServerSide {
    Open,
    /// It closed before it could have seen our close, which has yet to be reported.
    ClosedEarly,
    /// That has been reported.
    HalfClosed,
    /// It closed in answer to our close, which has yet to be reported.
    ClosedAfterUs,
    /// That has been reported.
    Drained,
}

/// The server's window since the last `Left`.
#[derive(Clone, Copy)]
enum Window {
    Open,
    /// It has opened after being full. If it shuts again at once, the reader is not merely behind.
    Ajar(Instant),
    ShutSince(Instant),
    /// It has been shut since then.
    ReportedFull(Instant),
}

pub(crate) struct Connection {
    port: Port,
    settings: Settings,
    telnet: Option<Telnet>,
    /// Encoded for telnet, and not yet written.
    backlog: BytesMut,
    ledger: Ledger,
    keepalive: Keepalive,
    window: Window,
    /// When we closed our half. Every byte had been acknowledged by then.
    shut_at: Option<Instant>,
    server: ServerSide,
    /// It is reported once all that came before it has been.
    failure: Option<io::Error>,
    /// The earliest that the server's serial line, if its speed is known, can have sent what has left.
    wire_idle: Instant,
}

impl Connection {
    pub fn new(stream: TcpStream, uri: &Uri) -> io::Result<Self> {
        let port = Port::new(stream)?;
        tcp::prepare(port.file())?;
        lease::reset_if_killed(&SockRef::from(port.file()))?;
        let settings = uri.settings;
        let mut backlog = BytesMut::new();
        let remote = (uri.scheme() == Scheme::Rfc2217).then_some((settings.line, settings.flow));
        Ok(Self {
            port,
            settings,
            telnet: matches!(uri.scheme(), Scheme::Telnet | Scheme::Rfc2217)
                .then(|| Telnet::new(remote, &mut backlog)),
            backlog,
            // An RFC 2217 server obeys the printer itself.
            ledger: Ledger::new(if remote.is_some() { Flow::None } else { settings.flow }),
            keepalive: Keepalive::Brisk,
            window: Window::Open,
            shut_at: None,
            server: ServerSide::Open,
            failure: None,
            wire_idle: Instant::now(),
        })
    }

    /// Whether the next job should go this way. One that the server has closed may only be dead.
    pub fn is_good(&self) -> bool {
        let spent = self.server == ServerSide::HalfClosed && self.ledger.held() == 0;
        self.shut_at.is_none() && !spent
    }

    /// A server that does not scale its window has a small one of a fixed size.
    pub fn window_can_grow_to(&self) -> io::Result<u64> {
        let scale = tcp::peer(self.port.file())?.window_scale;
        Ok(if scale == 0 { 0 } else { u64::from(u16::MAX) << scale })
    }

    /// A plain close would leave the kernel sending.
    pub fn abort(self) {
        let _ = self.socket().set_linger(Some(Duration::ZERO));
    }

    /// Ends a connection whose bytes have all been acknowledged, or which has failed.
    pub fn close(self) {
        lease::allow_clean_close(&self.socket());
    }

    fn socket(&self) -> SockRef<'_> {
        SockRef::from(self.port.file())
    }

    pub async fn negotiate(&mut self) -> io::Result<()> {
        let deadline = Instant::now() + NEGOTIATION_TIMEOUT;
        let mut has_spoken = false;
        while self.telnet.as_ref().is_some_and(Telnet::is_asking) && Instant::now() < deadline {
            self.write_backlog();
            // Whatever comes this early is the server's banner, not the printer's word.
            self.ledger.reply();
            if self.listen()? {
                has_spoken = true;
                tokio::task::coop::consume_budget().await;
            } else if self.failure.is_none() && self.server == ServerSide::Open {
                let write = !self.backlog.is_empty();
                self.port.wait(Wake { read: true, write, at: Some(deadline) }).await?;
            } else if has_spoken {
                let busy = "the server answered and hung up, so its port is in use";
                return Err(io::Error::new(ErrorKind::ResourceBusy, busy));
            } else {
                let hung_up = || io::Error::other("the server hung up; its port may be in use");
                return Err(self.failure.take().unwrap_or_else(hung_up));
            }
        }
        self.telnet.as_ref().map_or(Ok(()), Telnet::verdict).map_err(io::Error::other)
    }

    fn is_listening(&self) -> bool {
        self.server == ServerSide::Open && self.backlog.len() <= 3 * MAX_BACKLOG
    }

    /// Reads once, and says whether any bytes came.
    fn listen(&mut self) -> io::Result<bool> {
        if !self.is_listening() {
            // After the end of the stream, a read no longer tells of a reset.
            if let Some(error) = self.socket().take_error()? {
                self.fail(error);
            }
            return Ok(false);
        }
        if self.ledger.has_reply() {
            return Ok(false);
        }
        match self.port.read(&mut [0; MAX_REPLY]) {
            Ok(None) => {}
            Ok(Some([])) if self.failure.is_some() => {}
            // The kernel counts our close as a byte, until that too is acknowledged.
            Ok(Some([])) if self.shut_at.is_some() && self.port.queued()? == 0 => {
                self.server = ServerSide::ClosedAfterUs;
            }
            Ok(Some([])) => self.server = ServerSide::ClosedEarly,
            Ok(Some(bytes)) => {
                self.hear(bytes);
                return Ok(true);
            }
            Err(error) => self.fail(error),
        }
        Ok(false)
    }

    fn hear(&mut self, bytes: &[u8]) {
        let Some(telnet) = &mut self.telnet else { return self.ledger.hear(bytes) };
        self.ledger.hear(&telnet.decode(bytes, &mut self.backlog));
        if self.shut_at.is_some() {
            self.backlog.clear();
        }
    }

    fn fail(&mut self, error: io::Error) {
        let answers_our_close = error.kind() == ErrorKind::ConnectionReset
            && self.shut_at.is_some()
            && self.server == ServerSide::Open;
        match self.settings.close {
            _ if self.failure.is_some() => {}
            Close::Reset if answers_our_close => self.server = ServerSide::ClosedAfterUs,
            Close::Normal if answers_our_close => {
                self.failure = Some(io::Error::other("it was reset after the last byte"));
            }
            _ => self.failure = Some(error),
        }
    }

    fn write_backlog(&mut self) {
        if self.failure.is_none()
            && let Err(error) = self.port.write_from(&mut self.backlog)
        {
            self.fail(error);
        }
    }

    /// Takes what the peer's window has room for, or else a little to have ready when it opens.
    fn take(&mut self, bytes: &[u8], queued: u64) -> io::Result<usize> {
        if bytes.is_empty() || !self.backlog.is_empty() {
            return Ok(0);
        }
        if self.keepalive == Keepalive::Brisk {
            self.keepalive = Keepalive::Patient;
            self.keepalive.apply(self.port.file())?;
        }
        let room = match tcp::peer(self.port.file())?.window {
            Some(window) if window > queued => (window - queued) as usize,
            // Asking also makes the kernel say when the answer changes.
            _ if self.port.is_writable()? => MAX_UNSENT / 2,
            _ => 0,
        };
        let bytes = &bytes[..bytes.len().min(room)];
        let Some(telnet) = &mut self.telnet else { return self.port.write(bytes) };
        let count = bytes.len().min(MAX_BACKLOG);
        telnet.encode(&bytes[..count], &mut self.backlog);
        Ok(count)
    }

    fn left(&mut self, queued: u64) -> Option<Event> {
        let event = self.ledger.left(queued + self.backlog.len() as u64)?;
        self.window = match self.window {
            Window::ReportedFull(since) if since.elapsed() >= FULL_AFTER => {
                Window::Ajar(Instant::now())
            }
            _ => Window::Open,
        };
        if let (Event::Left(count), Some(character)) = (&event, self.settings.character_time()) {
            self.wire_idle = self.wire_idle.max(Instant::now()) + character * *count as u32;
        }
        Some(event)
    }

    /// Whether the peer has just been found full. Only a peer that answers can shut its window.
    fn has_filled(&mut self) -> io::Result<bool> {
        if self.ledger.held() == 0 || matches!(self.window, Window::ReportedFull(_)) {
            return Ok(false);
        }
        self.window = match self.window {
            _ if tcp::peer(self.port.file())?.window != Some(0) => Window::Open,
            Window::ShutSince(since) if since.elapsed() >= FULL_AFTER => {
                Window::ReportedFull(since)
            }
            Window::Ajar(since) if since.elapsed() < FULL_AFTER => {
                Window::ReportedFull(Instant::now())
            }
            Window::Open | Window::Ajar(_) => Window::ShutSince(Instant::now()),
            unchanged => unchanged,
        };
        Ok(matches!(self.window, Window::ReportedFull(_)))
    }

    /// What the printer, or the server on its behalf, has said against sending.
    fn told_to_stop(&self) -> Option<Stall> {
        let told = self.telnet.as_ref().and_then(Telnet::stall);
        told.or(self.ledger.is_xoff().then_some(Stall::Xoff))
    }

    /// When the wait for the server's close ends: as the job does with `close-wait`, else in a stall.
    fn close_due(&self) -> Option<Instant> {
        Some(self.shut_at? + self.settings.close_wait.unwrap_or(STALL_AFTER))
    }

    fn is_close_overdue(&self) -> bool {
        self.close_due().is_some_and(|due| due <= Instant::now())
    }

    fn cause(&self) -> Option<Stall> {
        match self.server {
            ServerSide::Open => {
                let overdue = self.settings.close_wait.is_none() && self.is_close_overdue();
                self.told_to_stop().or(overdue.then_some(Stall::NotClosed))
            }
            ServerSide::ClosedEarly | ServerSide::HalfClosed => self.told_to_stop(),
            ServerSide::ClosedAfterUs | ServerSide::Drained => None,
        }
    }

    /// Closes our half once every byte is acknowledged. Only then can a close or a reset that
    /// answers ours be told from one that cuts the job short.
    fn wind_up(&mut self) -> io::Result<Option<Step>> {
        if self.shut_at.is_none() {
            if let Some(telnet) = &mut self.telnet {
                telnet.end(&mut self.backlog);
            }
            // Some serial servers drop what they still hold when the client closes.
            let on_the_wire = Instant::now() < self.wire_idle;
            if self.ledger.held() > 0 || !self.backlog.is_empty() || on_the_wire {
                return Ok(None);
            }
            if self.server == ServerSide::Open && tcp::peer(self.port.file())?.closed_first {
                return Ok(Some(Step::Again));
            }
            lease::allow_clean_close(&self.socket());
            match self.socket().shutdown(Shutdown::Write) {
                Ok(()) => self.shut_at = Some(Instant::now()),
                Err(error) => self.fail(self.socket().take_error()?.unwrap_or(error)),
            }
            return Ok(Some(Step::Again));
        }
        let event = match self.server {
            ServerSide::ClosedAfterUs => {
                self.server = ServerSide::Drained;
                Some(Event::Drained)
            }
            ServerSide::HalfClosed | ServerSide::Drained => Some(Event::Finished),
            ServerSide::Open | ServerSide::ClosedEarly => {
                let given_up = self.settings.close_wait.is_some() && self.is_close_overdue();
                given_up.then_some(Event::Finished)
            }
        };
        Ok(event.map(Step::Report))
    }

    /// When to look again, given that all that was due by `seen` has been dealt with.
    /// While bytes are `offered`, the kernel says when a shut window has made room for them.
    fn next_look(&self, seen: Instant, offered: &[u8]) -> Option<Instant> {
        let filling = match self.window {
            Window::ShutSince(since) => Some(since + FULL_AFTER),
            Window::Open | Window::Ajar(_) | Window::ReportedFull(_) => None,
        };
        let account = match self.window {
            Window::ShutSince(_) | Window::ReportedFull(_) if !offered.is_empty() => {
                Some(self.ledger.next_rare_look())
            }
            _ => self.ledger.next_look(),
        };
        let times = [account, filling, Some(self.wire_idle), self.close_due()];
        times.into_iter().flatten().filter(|&at| at > seen).min()
    }
}

impl Stepper for Connection {
    fn wait(&self, wake: Wake) -> impl Future<Output = io::Result<()>> + Send {
        self.port.wait(wake)
    }

    fn step(&mut self, call: Call<'_>) -> io::Result<Step> {
        let began = Instant::now();
        let heard = self.listen()?;
        self.write_backlog();
        let queued = self.port.queued()?;
        if let Some(event) = self.left(queued) {
            return Ok(Step::Report(event));
        }
        if self.failure.is_some() || self.server == ServerSide::ClosedEarly {
            if let Some(event) = self.ledger.reply() {
                return Ok(Step::Report(event));
            }
            if self.server == ServerSide::ClosedEarly {
                self.server = ServerSide::HalfClosed;
                return Ok(Step::Report(Event::HalfClosed));
            }
            // What the peer said before the failure can still be read.
            if self.listen()? || heard {
                return Ok(Step::Again);
            }
        }
        if let Some(failure) = self.failure.take() {
            return Err(failure);
        }
        let cause = self.cause();
        if cause.is_some() && self.server == ServerSide::HalfClosed {
            return Err(io::Error::other("it was closed while the printer had said stop"));
        }
        let bytes = if cause.is_none() { call.bytes() } else { &[] };
        let stall = self.ledger.stall(cause, bytes.len());
        if let Some(event) = stall.or_else(|| self.ledger.reply_in_turn()) {
            return Ok(Step::Report(event));
        }
        match self.take(bytes, queued) {
            Ok(0) => {}
            Ok(count) => return Ok(Step::Report(self.ledger.took(count))),
            Err(error) => {
                self.fail(error);
                return Ok(Step::Again);
            }
        }
        if self.has_filled()? {
            return Ok(Step::Report(Event::Full));
        }
        if let Some(event) = self.ledger.reply() {
            return Ok(Step::Report(event));
        }
        if call.is_finish()
            && cause.is_none()
            && let Some(step) = self.wind_up()?
        {
            return Ok(step);
        }
        if heard {
            return Ok(Step::Again);
        }
        Ok(Step::Wait(Wake {
            read: self.is_listening(),
            write: !bytes.is_empty() || !self.backlog.is_empty(),
            at: self.next_look(began, bytes),
        }))
    }
}
