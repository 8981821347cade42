//! The IPP server, with a client of our own. `peers` has those of CUPS.

mod cluster;
mod guards;
mod jobs;
mod peers;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};

use fanfold_drivers::ipp::{
    Attribute, Group, GroupTag, JobState, MAX_RESPONSE, Message, Operation, Status, Value,
};
use nix::sys::signal::Signal;

use crate::feed::listening_address;
use crate::queue_site::Site;
use crate::support::{Room, connect_from};

/// A site with the queue `LP`, and its IPP server's address.
pub fn ipp_site(options: &str) -> (Site, SocketAddr) {
    let site = Site::in_room(Room::new(), &format!("--ipp 127.0.0.1:0 {options}"));
    site.file_queue("LP", "");
    let address = listening_address(&site.manager).parse().unwrap();
    (site, address)
}

/// Kills the manager, and gives the address of the next one.
fn crash(site: &mut Site) -> SocketAddr {
    site.manager.signal(Signal::SIGKILL);
    site.manager.child().wait().unwrap();
    site.manager = site.start("manager --ipp 127.0.0.1:0");
    site.manager.wait_to_say("is running");
    listening_address(&site.manager).parse().unwrap()
}

/// A request, as it is put together.
#[derive(Clone)]
struct Ask(Message, Vec<u8>);

impl Ask {
    fn by(user: &str, operation: Operation, queue: &str) -> Self {
        let attributes = [
            Attribute::new("printer-uri", Value::Uri(format!("ipp://localhost/printers/{queue}"))),
            Attribute::new("requesting-user-name", Value::Name(user.into())),
        ];
        Self(Message::request(operation, 1, attributes), Vec::new())
    }

    fn new(operation: Operation) -> Self {
        Self::by("ann", operation, "LP")
    }

    fn print(document: impl AsRef<[u8]>) -> Self {
        Self::new(Operation::PRINT_JOB).document(document)
    }

    fn send(entry: u64, last: bool, document: impl AsRef<[u8]>) -> Self {
        let ask = Self::new(Operation::SEND_DOCUMENT).about(entry).document(document);
        ask.with("last-document", Value::Boolean(last))
    }

    fn document(self, bytes: impl AsRef<[u8]>) -> Self {
        Self(self.0, bytes.as_ref().into())
    }

    fn with(mut self, name: &str, value: Value) -> Self {
        self.0.groups[0].attributes.push(Attribute::new(name, value));
        self
    }

    fn about(self, entry: u64) -> Self {
        self.with("job-id", Value::Integer(entry as i32))
    }

    fn format(self, kind: &str) -> Self {
        self.with("document-format", Value::MediaType(kind.into()))
    }

    /// With an attribute of the job.
    fn job(mut self, name: &str, values: impl IntoIterator<Item = Value>) -> Self {
        self.0.groups.resize(2, Group::new(GroupTag::JOB, []));
        self.0.groups[1].attributes.push(Attribute::list(name, values));
        self
    }

    fn option(self, name: &str, word: &str) -> Self {
        self.job(name, [Value::Name(word.into())])
    }

    fn bytes(&self) -> Vec<u8> {
        post("Content-Type: application/ipp\r\n", &[&self.0.encode()[..], &self.1].concat())
    }
}

fn post(headers: &str, body: &[u8]) -> Vec<u8> {
    let length = body.len();
    let head =
        format!("POST / HTTP/1.1\r\nHost: print\r\n{headers}Content-Length: {length}\r\n\r\n");
    [head.as_bytes(), body].concat()
}

struct Client(BufReader<TcpStream>);

impl Client {
    /// A client on the host `127.0.0.N`.
    fn on(host: u8, server: SocketAddr) -> Self {
        Self(BufReader::new(connect_from(host, server)))
    }

    fn new(server: SocketAddr) -> Self {
        Self::on(1, server)
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0.get_mut().write_all(bytes).unwrap();
    }

    /// Sends HTTP, and gives the status and the body of the answer.
    fn http(&mut self, request: &[u8]) -> (u16, Vec<u8>) {
        self.write(request);
        let lines = (&mut self.0).lines().map(Result::unwrap);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let length = head.iter().find_map(|line| line.strip_prefix("Content-Length: "));
        let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
        self.0.read_exact(&mut body).unwrap();
        (head[0][9..12].parse().unwrap(), body)
    }

    fn ask(&mut self, ask: Ask) -> Message {
        Message::decode(&self.http(&ask.bytes()).1, MAX_RESPONSE).unwrap().0
    }

    #[track_caller]
    fn ok(&mut self, ask: Ask) -> Message {
        let answer = self.ask(ask);
        assert_eq!(answer.status(), Status::OK, "{answer:?}");
        answer
    }

    #[track_caller]
    fn refused(&mut self, ask: Ask, status: Status, cause: &str) {
        let answer = self.ask(ask);
        let said = answer.value(GroupTag::OPERATION, "status-message").and_then(Value::as_str);
        assert!(answer.status() == status && said.unwrap().contains(cause), "{answer:?}");
    }

    /// The entries of the jobs in the answer.
    #[track_caller]
    fn entries(&mut self, ask: Ask) -> Vec<u64> {
        let entry = |job: &Group| job.value("job-id").unwrap().as_integer().unwrap() as u64;
        self.ok(ask).groups(GroupTag::JOB).map(entry).collect()
    }

    #[track_caller]
    fn submit(&mut self, ask: Ask) -> u64 {
        self.entries(ask)[0]
    }

    /// A job's state, and its pages that are printed.
    #[track_caller]
    fn progress(&mut self, entry: u64) -> (JobState, u64) {
        let job = self.ok(Ask::new(Operation::GET_JOB_ATTRIBUTES).about(entry));
        let number = |name| job.value(GroupTag::JOB, name).unwrap().as_integer().unwrap();
        (JobState(number("job-state")), number("job-impressions-completed") as u64)
    }

    fn is_hung_up_on(&mut self) -> bool {
        match self.0.read(&mut [0]) {
            Ok(count) => count == 0,
            Err(error) => error.kind() == std::io::ErrorKind::ConnectionReset,
        }
    }
}
