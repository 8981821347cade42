//! What an IPP client sends, as HTTP or as the messages within that, carried out by a manager.

#![no_main]

use std::cell::RefCell;
use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::time::Duration;

use fanfold_drivers::ipp::{GroupTag, MAX_REQUEST, MAX_RESPONSE, Message, Value};
use fanfold_fuzz::office::{Office, Options, ask};
use fanfold_fuzz::{Input, parts};
use fanfold_gateways::ipp::Server;

thread_local!(static SERVED: RefCell<(Office, SocketAddr)> = RefCell::new(serve()));

fn serve() -> (Office, SocketAddr) {
    let office = Office::open();
    let bind = Server::bind("127.0.0.1:0", "127.0.0.1".parse().unwrap(), Duration::from_secs(60));
    let server = office.runtime.block_on(bind).unwrap();
    let address = server.address();
    office.runtime.spawn(server.serve(office.handle.clone(), Options));
    (office, address)
}

fn http(_: &Office, server: SocketAddr, bytes: &[u8]) {
    let mut socket = TcpStream::connect(server).unwrap();
    let _ = socket.write_all(bytes).and_then(|()| socket.shutdown(Shutdown::Write));
    let _ = io::copy(&mut socket, &mut io::sink());
}

/// The `job-id` 1 stands for the job that was last spoken of, which at first is the waiting one.
fn messages(office: &Office, server: SocketAddr, bytes: &[u8]) {
    let mut job = Value::Integer(office.entry as i32);
    for part in parts(bytes) {
        let Ok((mut request, document)) = Message::decode(part, MAX_REQUEST) else { return };
        let attributes = request.groups.iter_mut().flat_map(|group| &mut group.attributes);
        for id in attributes.filter(|it| it.name.starts_with("job-id")) {
            id.values.iter_mut().filter(|it| **it == Value::Integer(1)).for_each(|it| {
                it.clone_from(&job);
            });
        }
        let head = b"POST / HTTP/1.1\r\nContent-Type: application/ipp\r\n";
        let (head, mut answer) = ask(server, head, &[&request.encode(), document].concat());
        assert!(head.starts_with("HTTP/1.1 200"), "{head}");
        let mut body = Vec::new();
        answer.read_to_end(&mut body).unwrap();
        let (response, _) = Message::decode(&body, MAX_RESPONSE).unwrap();
        assert_eq!(response.request_id, request.request_id);
        job = response.value(GroupTag::JOB, "job-id").cloned().unwrap_or(job);
    }
}

libfuzzer_sys::fuzz_target!(init: SERVED.with(|_| ()), |bytes: &[u8]| {
    SERVED.with_borrow_mut(|(office, server)| {
        let mut input = Input(bytes);
        input.pick(&[messages, http])(office, *server, input.0);
        office.tidy();
    });
});
