//! One HTTP/1.1 POST on a connection of its own.
//!
//! No general client will do, since a job's ticket is stored between the moment that the far end
//! has all of the body and the moment that it is told so.

use std::fmt::Write;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::AsFd;
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::time::{sleep, timeout};

use super::{ANSWER_TIME, tls};
use crate::ipp::{MAX_RESPONSE, MEDIA_TYPE, Message};
use crate::network::dial::reach;
use crate::network::tcp::{self, Keepalive};
use crate::port::{in_words, queued};
use crate::{DeviceError, FailureKind, Scheme, Uri};

const MAX_HEADERS: usize = 64;
/// The pauses between two looks at what the far end has yet to acknowledge.
const FIRST_LOOK: Duration = Duration::from_millis(1);
const LAST_LOOK: Duration = Duration::from_millis(200);

trait Wire: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Wire for T {}

pub(super) struct Request {
    wire: WriteHalf<Box<dyn Wire>>,
    socket: File,
    head: String,
}

pub(super) struct Response {
    wire: ReadHalf<Box<dyn Wire>>,
    uri: Uri,
}

/// The path of a request, and of a `printer-uri`.
pub(super) fn path(uri: &Uri) -> String {
    uri.resource.bytes().fold("/".into(), |mut path: String, byte| {
        if byte.is_ascii_alphanumeric() || b"/-._~:@!$&'()*+,;=".contains(&byte) {
            path.push(byte.into());
        } else {
            let _ = write!(path, "%{byte:02X}");
        }
        path
    })
}

pub(super) fn lost(uri: &Uri, error: &io::Error) -> DeviceError {
    DeviceError::passing(format!("lost the connection to {}: {}", uri.place(), in_words(error)))
}

pub(super) async fn connect(uri: &Uri) -> Result<(Request, Response), DeviceError> {
    let stream = reach(uri).await?;
    let prepare = || {
        let socket = File::from(stream.as_fd().try_clone_to_owned()?);
        tcp::prepare(&socket)?;
        Keepalive::Patient.apply(&socket).map(|()| socket)
    };
    let socket = prepare().map_err(|error| lost(uri, &error))?;
    let wire: Box<dyn Wire> = match uri.scheme() {
        Scheme::Ipps => {
            let secured = timeout(ANSWER_TIME, tls::secure(stream, uri)).await;
            Box::new(secured.map_err(|_| lost(uri, &ErrorKind::TimedOut.into()))??)
        }
        _ => Box::new(stream),
    };
    let (reading, writing) = tokio::io::split(wire);
    let head = format!(
        "POST {} HTTP/1.1\r\nHost: {}\r\nContent-Type: {MEDIA_TYPE}\r\nUser-Agent: Fanfold\r\n",
        path(uri),
        uri.place()
    );
    Ok((Request { wire: writing, socket, head }, Response { wire: reading, uri: uri.clone() }))
}

impl Request {
    async fn write(&mut self, parts: &[&[u8]]) -> io::Result<()> {
        self.wire.write_all(&parts.concat()).await?;
        self.wire.flush().await
    }

    /// Sends a message that has no document.
    pub async fn whole(&mut self, message: &Message) -> io::Result<()> {
        let body = message.encode();
        let head = format!("{}Content-Length: {}\r\n\r\n", self.head, body.len());
        self.write(&[head.as_bytes(), &body]).await
    }

    /// Sends a message whose document follows. Until that is [whole](Self::settle), the connection
    /// ends in a reset, also if this process is killed: some servers take a close for the end.
    pub async fn begin(&mut self, message: &Message) -> io::Result<()> {
        SockRef::from(&self.socket).set_linger(Some(Duration::ZERO))?;
        let head = format!("{}Transfer-Encoding: chunked\r\n\r\n", self.head);
        self.write(&[head.as_bytes()]).await?;
        self.chunk(&message.encode()).await
    }

    /// With no bytes, it ends the document.
    pub async fn chunk(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write(&[format!("{:x}\r\n", bytes.len()).as_bytes(), bytes, b"\r\n"]).await
    }

    /// Waits until the far end's host has all of the document.
    pub async fn settle(&mut self) -> io::Result<()> {
        let mut pause = FIRST_LOOK;
        while queued(&self.socket)? > 0 {
            sleep(pause).await;
            pause = (pause * 2).min(LAST_LOOK);
        }
        SockRef::from(&self.socket).set_linger(None)
    }
}

impl Response {
    pub async fn read(mut self) -> Result<Message, DeviceError> {
        let place = self.uri.place();
        let refused =
            |words: &str| DeviceError::new(FailureKind::Refused, format!("{place} {words}"));
        let mut bytes = Vec::new();
        let (status, body) = loop {
            bytes.reserve(bytes.len().max(4096));
            let count = match self.wire.read_buf(&mut bytes).await {
                // Few printers end TLS in due form. A message that is cut short shows that itself.
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => 0,
                read => read.map_err(|error| lost(&self.uri, &error))?,
            };
            match parse(&bytes) {
                Err(Malformed) => return Err(refused("does not speak HTTP; check the port")),
                Ok(Parsed::TooManyHeaders) => {
                    return Err(refused(&format!("answers with over {MAX_HEADERS} headers")));
                }
                Ok(Parsed::Whole(status, body)) => break (status, body),
                Ok(Parsed::UntilClosed(status, body)) if count == 0 => break (status, body.into()),
                _ if count == 0 => {
                    return Err(lost(&self.uri, &io::Error::other("the server hung up")));
                }
                _ if bytes.len() > MAX_RESPONSE => {
                    return Err(refused(&format!("answers with over {MAX_RESPONSE} bytes")));
                }
                _ => {}
            }
        };
        match status {
            200 => match Message::decode(&body, MAX_RESPONSE) {
                Ok((message, _)) => Ok(message),
                Err(error) => Err(DeviceError::passing(format!(
                    "{place} does not answer in IPP ({error}); check the port and the path"
                ))),
            },
            401 => Err(refused("asks for a password, which Fanfold cannot give")),
            403 => Err(refused("does not let this host print")),
            404 => Err(refused(&format!("has no printer at {}", path(&self.uri)))),
            413 => Err(DeviceError::lasting(format!("{place} takes no job so large"))),
            426 => Err(refused("takes only TLS; write ipps:// for ipp://")),
            503 => Err(DeviceError::new(FailureKind::Busy, format!("{place} is busy"))),
            _ => Err(DeviceError::passing(format!("{place} answers with HTTP status {status}"))),
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
struct Malformed;

#[derive(Debug, PartialEq, Eq)]
enum Parsed<'a> {
    Part,
    TooManyHeaders,
    Whole(u16, Vec<u8>),
    /// The body so far, which ends only with the connection.
    UntilClosed(u16, &'a [u8]),
}

fn parse(mut bytes: &[u8]) -> Result<Parsed<'_>, Malformed> {
    loop {
        let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
        let mut head = httparse::Response::new(&mut headers);
        let length = match head.parse(bytes) {
            Ok(httparse::Status::Complete(length)) => length,
            Ok(httparse::Status::Partial) => return Ok(Parsed::Part),
            Err(httparse::Error::TooManyHeaders) => return Ok(Parsed::TooManyHeaders),
            Err(_) => return Err(Malformed),
        };
        bytes = &bytes[length..];
        let header = |name| {
            let found = head.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name));
            found.map(|header| String::from_utf8_lossy(header.value).trim().to_lowercase())
        };
        let status = head.code.ok_or(Malformed)?;
        let body = match (header("transfer-encoding"), header("content-length")) {
            _ if status < 200 => continue,
            _ if status != 200 => Some(Vec::new()),
            (Some(coding), _) if coding == "chunked" => join_chunks(bytes)?,
            (_, Some(size)) => bytes.get(..size.parse().map_err(|_| Malformed)?).map(Vec::from),
            (_, None) => return Ok(Parsed::UntilClosed(status, bytes)),
        };
        return Ok(body.map_or(Parsed::Part, |body| Parsed::Whole(status, body)));
    }
}

/// `None` until the last has come.
fn join_chunks(mut bytes: &[u8]) -> Result<Option<Vec<u8>>, Malformed> {
    let mut body = Vec::new();
    loop {
        let size = httparse::parse_chunk_size(bytes).map_err(|_| Malformed)?;
        let httparse::Status::Complete((line, size)) = size else { return Ok(None) };
        let size = usize::try_from(size).map_err(|_| Malformed)?;
        match bytes[line..].split_at_checked(size) {
            _ if size == 0 => return Ok(Some(body)),
            Some((chunk, [_, _, rest @ ..])) => {
                body.extend(chunk);
                bytes = rest;
            }
            _ => return Ok(None),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_response_is_whole_only_with_its_last_byte_however_it_is_framed() {
        for response in [
            "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\ncontent-LENGTH: 5\r\n\r\nhello",
            "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhe\r\n3;x\r\nllo\r\n0\r\n",
        ] {
            let bytes = response.as_bytes();
            assert!((0..bytes.len()).all(|end| parse(&bytes[..end]) == Ok(Parsed::Part)));
            assert_eq!(parse(bytes), Ok(Parsed::Whole(200, b"hello".into())));
        }
        assert_eq!(parse(b"HTTP/1.0 200 OK\r\n\r\nhe"), Ok(Parsed::UntilClosed(200, b"he")));
        assert_eq!(parse(b"\x01lpd: no\n"), Err(Malformed));
    }
}
