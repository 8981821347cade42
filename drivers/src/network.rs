//! `socket://`, `telnet://` and `rfc2217://`: one TCP connection a job.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Shutdown, SocketAddr, ToSocketAddrs};
use std::pin::Pin;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout};

use crate::ledger::Ledger;
use crate::port::{Call, Driver, Errand, MAX_REPLY, Port, Step, Stepper, Wake, run, words};
use crate::settings::{Flow, Settings};
use crate::telnet::Telnet;
use crate::{DeviceError, Event, Scheme, Stall, Uri};

/// For each of a host's addresses.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a telnet server has to answer our requests.
const NEGOTIATION_TIMEOUT: Duration = Duration::from_secs(5);
/// A silent link is probed after this long, and again at the same interval.
const KEEPALIVE: Duration = Duration::from_secs(15);
/// The most that is encoded for telnet at once. A server that provokes more than twice this in
/// answers, and takes none of them, is no longer listened to.
const MAX_BACKLOG: usize = 16 * 1024;

type Dial = Pin<Box<dyn Future<Output = io::Result<Connection>> + Send>>;

pub(crate) struct Network {
    uri: Uri,
    /// Kept so that a cancelled `open` goes on where it was, with no second connection.
    dial: Option<Dial>,
    connection: Option<Connection>,
}

impl Network {
    pub fn new(uri: &Uri) -> Self {
        Self { uri: uri.clone(), dial: None, connection: None }
    }
}

impl Driver for Network {
    fn uri(&self) -> &Uri {
        &self.uri
    }

    async fn bring_up(&mut self) -> Result<(), DeviceError> {
        match &self.connection {
            Some(connection) if !connection.shut && connection.ended.is_none() => return Ok(()),
            Some(_) => self.drop_link(),
            None => {}
        }
        let dialled = self.dial.get_or_insert_with(|| Box::pin(dial(self.uri.clone()))).await;
        self.dial = None;
        self.connection = Some(dialled.map_err(|error| {
            let cure = match error.kind() {
                ErrorKind::ConnectionRefused => {
                    "; check the port number, and that no other host is printing"
                }
                ErrorKind::TimedOut | ErrorKind::HostUnreachable => {
                    "; check the address, and that the printer is switched on"
                }
                _ => "",
            };
            let (place, cause) = (self.uri.place(), words(&error));
            DeviceError::passing(format!("cannot connect to {place}: {cause}{cure}"))
        })?);
        Ok(())
    }

    async fn call(&mut self, call: Call<'_>) -> Result<Event, DeviceError> {
        let Some(connection) = &mut self.connection else {
            return call.while_closed(&self.uri.place()).await;
        };
        let event = run(connection, call).await.map_err(|error| {
            let place = self.uri.place();
            DeviceError::passing(format!("lost the connection to {place}: {}", words(&error)))
        })?;
        if event == Event::Finished {
            self.connection = None;
        }
        Ok(event)
    }

    fn drop_link(&mut self) {
        self.dial = None;
        if let Some(connection) = self.connection.take() {
            // A plain close would leave the kernel sending.
            let _ = SockRef::from(connection.port.file()).set_linger(Some(Duration::ZERO));
        }
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        self.drop_link();
    }
}

async fn look_up(host: &str, port: u16) -> io::Result<Vec<SocketAddr>> {
    if let Ok(address) = host.parse::<IpAddr>() {
        return Ok(vec![(address, port).into()]);
    }
    let name = (host.to_owned(), port);
    Errand::idle().run(move || Ok(name.to_socket_addrs()?.collect())).await?
}

async fn connect(uri: &Uri) -> io::Result<TcpStream> {
    let mut failure = io::Error::other("the host has no address");
    for address in look_up(uri.target(), uri.port().unwrap_or_default()).await? {
        match timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await {
            Ok(Ok(stream)) => return Ok(stream),
            Ok(Err(error)) => failure = error,
            Err(_) => failure = ErrorKind::TimedOut.into(),
        }
    }
    Err(failure)
}

async fn dial(uri: Uri) -> io::Result<Connection> {
    let stream = connect(&uri).await?.into_std()?;
    stream.set_nodelay(true)?;
    // There is no write timeout: a printer that is out of paper takes nothing for days.
    let keepalive = TcpKeepalive::new().with_time(KEEPALIVE).with_interval(KEEPALIVE);
    SockRef::from(&stream).set_tcp_keepalive(&keepalive.with_retries(4))?;

    let settings = uri.settings;
    let mut backlog = Vec::new();
    let remote = (uri.scheme() == Scheme::Rfc2217).then_some((settings.line, settings.flow));
    let mut connection = Connection {
        port: Port::new(stream)?,
        settings,
        obeys_xoff: settings.flow == Flow::Soft && remote.is_none(),
        telnet: (uri.scheme() != Scheme::Socket).then(|| Telnet::new(remote, &mut backlog)),
        backlog,
        ledger: Ledger::default(),
        shut: false,
        ended: None,
        wire_idle: Instant::now(),
        give_up: None,
    };
    connection.negotiate().await?;
    Ok(connection)
}

struct Connection {
    port: Port,
    settings: Settings,
    obeys_xoff: bool,
    telnet: Option<Telnet>,
    /// Encoded for telnet, and not yet written.
    backlog: Vec<u8>,
    ledger: Ledger,
    /// Our half is closed.
    shut: bool,
    /// How the peer's half ended. It is reported once all that came before has been.
    ended: Option<io::Result<()>>,
    /// The earliest that the server's serial line, if its speed is known, can have sent what has left.
    wire_idle: Instant,
    /// When to stop waiting for the peer to close.
    give_up: Option<Instant>,
}

impl Connection {
    async fn negotiate(&mut self) -> io::Result<()> {
        let deadline = Instant::now() + NEGOTIATION_TIMEOUT;
        while self.telnet.as_ref().is_some_and(Telnet::is_asking) && Instant::now() < deadline {
            self.port.write_off(&mut self.backlog)?;
            // Whatever comes this early is the server's banner, not the printer's word.
            self.ledger.reply();
            if self.listen() {
                tokio::task::coop::consume_budget().await;
            } else {
                let write = !self.backlog.is_empty();
                self.port.wait(Wake { read: true, write, at: Some(deadline) }).await?;
            }
            if let Some(ended) = self.ended.take() {
                ended?;
                return Err(io::Error::other("the server hung up; its port may be in use"));
            }
        }
        self.telnet.as_ref().map_or(Ok(()), Telnet::verdict).map_err(io::Error::other)
    }

    /// Reads once, and says whether anything came.
    fn listen(&mut self) -> bool {
        if self.ended.is_some() || self.ledger.has_reply() || self.backlog.len() > 3 * MAX_BACKLOG {
            return false;
        }
        match (self.port.read(&mut [0; MAX_REPLY]), &mut self.telnet) {
            (Ok(None), _) => return false,
            (Ok(Some([])), _) => self.ended = Some(Ok(())),
            (Err(error), _) => self.ended = Some(Err(error)),
            (Ok(Some(bytes)), None) => self.ledger.hear(bytes, self.obeys_xoff),
            (Ok(Some(bytes)), Some(telnet)) => {
                self.ledger.hear(&telnet.decode(bytes, &mut self.backlog), self.obeys_xoff);
                if self.shut {
                    self.backlog.clear();
                }
            }
        }
        true
    }

    fn cause(&self) -> Option<Stall> {
        let told = self.telnet.as_ref().and_then(Telnet::stall);
        told.or(self.ledger.xoff.then_some(Stall::Xoff))
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(telnet) = &mut self.telnet else { return self.port.write(bytes) };
        let count = if self.backlog.is_empty() { bytes.len().min(MAX_BACKLOG) } else { 0 };
        telnet.encode(&bytes[..count], &mut self.backlog);
        Ok(count)
    }

    /// Closes our half as soon as that may be, and says whether the peer has had long enough.
    fn wind_up(&mut self) -> io::Result<bool> {
        if let Some(telnet) = &mut self.telnet {
            telnet.end(&mut self.backlog);
        }
        // Some serial servers drop what they still hold when the client closes.
        let on_the_wire = self.settings.character_time().is_some()
            && (self.ledger.held() > 0 || Instant::now() < self.wire_idle);
        if !self.shut && self.backlog.is_empty() && !on_the_wire {
            SockRef::from(self.port.file()).shutdown(Shutdown::Write)?;
            self.shut = true;
        }
        if !self.shut || self.ledger.held() > 0 {
            return Ok(false);
        }
        let now = Instant::now();
        Ok(now >= *self.give_up.get_or_insert(now + self.settings.close_wait))
    }

    fn conclude(&mut self, ended: io::Result<()>, call: Call<'_>) -> io::Result<Step> {
        self.shut = true;
        ended?;
        if call.is_finish() && self.ledger.held() == 0 {
            Ok(Step::Report(Event::Finished))
        } else {
            Err(io::Error::other("it was closed before the end of the job"))
        }
    }
}

impl Stepper for Connection {
    fn port(&self) -> &Port {
        &self.port
    }

    fn step(&mut self, call: Call<'_>) -> io::Result<Step> {
        let heard = self.listen();
        if self.ended.is_none() {
            self.port.write_off(&mut self.backlog)?;
        }
        // The kernel counts the end of the stream as one byte more.
        let queued = self.port.queued()?.saturating_sub(self.shut.into());
        if let Some(event) = self.ledger.left(queued + self.backlog.len() as u64) {
            if let (Event::Left(count), Some(character)) = (&event, self.settings.character_time())
            {
                self.wire_idle = self.wire_idle.max(Instant::now()) + character * *count as u32;
            }
            return Ok(Step::Report(event));
        }
        if let Some(ended) = self.ended.take() {
            return self.conclude(ended, call);
        }
        let cause = self.cause();
        let bytes = if cause.is_none() { call.bytes() } else { &[] };
        let stall = self.ledger.stall(cause, !bytes.is_empty());
        if let Some(event) = stall.or_else(|| self.ledger.reply_in_turn()) {
            return Ok(Step::Report(event));
        }
        let written = self.write(bytes);
        if let Ok(count @ 1..) = written {
            return Ok(Step::Report(self.ledger.took(count)));
        }
        if let Some(event) = self.ledger.reply() {
            return Ok(Step::Report(event));
        }
        written?;
        let winding_up = call.is_finish() && cause.is_none();
        if !winding_up {
            self.give_up = None;
        } else if self.wind_up()? {
            return Ok(Step::Report(Event::Finished));
        }
        let write = !bytes.is_empty() || !self.backlog.is_empty();
        let at = self.ledger.next_look().or(self.give_up).or(winding_up.then_some(self.wire_idle));
        Ok(if heard { Step::Again } else { Step::Wait(Wake { read: true, write, at }) })
    }
}
