//! One HTTP connection that is kept open, and IPP over it. Fanfold and CUPS get the same client.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

use anyhow::{Context, Result, ensure};
use fanfold_drivers::ipp::{Attribute, MEDIA_TYPE, Message, Operation, Value};

use crate::rig::{PATIENCE, wait_until};

/// An address on loopback that a server can take.
pub fn free_address() -> Result<SocketAddr> {
    Ok(TcpListener::bind("127.0.0.1:0")?.local_addr()?)
}

pub struct Connection {
    socket: BufReader<TcpStream>,
    address: SocketAddr,
    /// The lines that each request has.
    headers: String,
}

impl Connection {
    pub fn to(address: SocketAddr) -> Result<Self> {
        wait_until("a server", || Ok(TcpStream::connect(address).is_ok()))?;
        let socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        Ok(Self {
            socket: BufReader::new(socket),
            address,
            headers: format!("Host: {address}\r\n"),
        })
    }

    pub fn with_token(mut self, token: &str) -> Self {
        self.headers += &format!("Authorization: Bearer {token}\r\n");
        self
    }

    pub fn get(&mut self, path: &str) -> Result<Vec<u8>> {
        self.exchange(format!("GET {path} HTTP/1.1\r\n{}\r\n", self.headers).as_bytes())
    }

    pub fn post(&mut self, path: &str, kind: &str, body: &[u8]) -> Result<Vec<u8>> {
        let (headers, length) = (&self.headers, body.len());
        let head = format!(
            "POST {path} HTTP/1.1\r\n{headers}Content-Type: {kind}\r\nContent-Length: {length}\r\n\r\n"
        );
        self.exchange(&[head.as_bytes(), body].concat())
    }

    /// Asks `operation` of the queue `LP`. It must succeed.
    pub fn ipp(&mut self, operation: Operation, more: Attribute, document: &[u8]) -> Result<()> {
        let printer = Value::Uri(format!("ipp://{}/printers/LP", self.address));
        let user = Attribute::new("requesting-user-name", Value::Name("clerk".into()));
        let attributes = [Attribute::new("printer-uri", printer), user, more];
        let body = [&Message::request(operation, 1, attributes).encode(), document].concat();
        let answer = self.post("/printers/LP", MEDIA_TYPE, &body)?;
        ensure!(answer.get(2) == Some(&0), "{}", String::from_utf8_lossy(&answer));
        Ok(())
    }

    fn line(&mut self) -> Result<String> {
        let mut line = String::new();
        ensure!(self.socket.read_line(&mut line)? > 0, "the server has hung up");
        Ok(line.trim_end().to_lowercase())
    }

    fn exchange(&mut self, request: &[u8]) -> Result<Vec<u8>> {
        self.socket.get_mut().write_all(request)?;
        let (status, mut length) = (self.line()?, None);
        while let Some((name, value)) = self.line()?.split_once(": ") {
            if name == "content-length" {
                length = Some(value.parse()?);
            }
        }
        let mut body = vec![0; length.context("the answer has no length")?];
        self.socket.read_exact(&mut body)?;
        ensure!(status.starts_with("http/1.1 2"), "{status}: {}", String::from_utf8_lossy(&body));
        Ok(body)
    }
}
