//! A request to the console or its API, carried out by a manager: its line, headers and body.

#![no_main]

use std::cell::RefCell;
use std::io;
use std::net::SocketAddr;

use fanfold_console::{Options, Server};
use fanfold_fuzz::office::{Office, ask};
use fanfold_fuzz::parts;
use fanfold_queue::{Access, Secret};

thread_local!(static SERVED: RefCell<(Office, SocketAddr, Secret)> = RefCell::new(serve()));

fn serve() -> (Office, SocketAddr, Secret) {
    let mut office = Office::open();
    let server = Server::bind(Options::new("127.0.0.1:0")).unwrap();
    let address = server.address();
    server.start(office.handle.clone()).unwrap();
    let token = office.client.create_token("fuzz".into(), None, Access::Full).unwrap();
    (office, address, token)
}

/// In the request's line, `~` stands for the waiting job's entry.
fn request(office: &mut Office, server: SocketAddr, token: &Secret, bytes: &[u8]) {
    let mut parts = parts(bytes);
    let head = String::from_utf8_lossy(parts.next().unwrap_or_default());
    // The framing is hyper's to read, and a wrong one would only have it wait.
    let frames = |line: &str| {
        ["content-length", "transfer-", "expect"]
            .iter()
            .any(|name| line.to_lowercase().contains(name))
    };
    let mut lines = head.split(['\r', '\n']).filter(|line| !line.is_empty() && !frames(line));
    let line = lines.next().unwrap_or_default().replace('~', &office.entry.to_string());
    let mut head = format!("{line} HTTP/1.1\r\n");
    head.extend(lines.flat_map(|line| [line, "\r\n"]));
    head += &format!("Authorization: Bearer {}\r\n", token.reveal());

    let (answer, mut body) = ask(server, head.as_bytes(), parts.next().unwrap_or_default());
    if !answer.contains("text/event-stream") {
        let _ = io::copy(&mut body, &mut io::sink());
    }
    if line.starts_with("POST") {
        office.tidy();
    }
}

libfuzzer_sys::fuzz_target!(init: SERVED.with(|_| ()), |bytes: &[u8]| {
    SERVED.with_borrow_mut(|(office, server, token)| request(office, *server, token, bytes));
});
