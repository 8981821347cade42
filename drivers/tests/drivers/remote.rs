//! The limits on what LPD and IPP servers say, and on how long they take over it.

use std::time::Duration;

use fanfold_drivers::ipp::{Attribute, Group, GroupTag, MAX_RESPONSE, Message, Status, Value};
use fanfold_drivers::remote::{Course, Errand, Sighting, Stage, Ticket, Trouble, Word, describe};
use fanfold_drivers::{Options, Uri};
use tokio::io::{AsyncWriteExt, copy, sink};
use tokio::net::TcpListener;
use tokio::time::Instant;

async fn port(scheme: &str) -> (TcpListener, Uri) {
    let port = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let uri = format!("{scheme}://{}/q?server=spooler", port.local_addr().unwrap());
    (port, uri.parse().unwrap())
}

/// A server that gives every caller `answer`.
async fn server(scheme: &str, answer: Vec<u8>) -> Uri {
    let (port, uri) = port(scheme).await;
    tokio::spawn(async move {
        while let Ok((mut socket, _)) = port.accept().await {
            let _ = socket.write_all(&answer).await;
            let _ = socket.shutdown().await;
            let _ = copy(&mut socket, &mut sink()).await;
        }
    });
    uri
}

/// The first that is heard of the job with the tag `bbbb2222`.
async fn sighting(uri: &Uri) -> Sighting {
    let mut ticket = Ticket::default();
    (ticket.tag, ticket.stage) = ("bbbb2222".into(), Stage::Accepted);
    let mut remote = uri.device(Options::default()).unwrap().remote().unwrap();
    remote.tell(Errand::Follow(ticket));
    match remote.word().await {
        Word::Seen(_, sighting) => sighting,
        other => panic!("{other:?}"),
    }
}

#[tokio::test]
async fn a_silent_server_is_given_only_its_time() {
    for (scheme, seconds, words) in [("lpd", 10, "does not list"), ("ipp", 30, "does not answer")] {
        let (port, uri) = port(scheme).await;
        let asking = tokio::spawn(async move { sighting(&uri).await });
        let (socket, _) = port.accept().await.unwrap();
        socket.readable().await.unwrap();
        tokio::time::pause();
        let began = Instant::now();
        let trouble = asking.await.unwrap().trouble;
        assert!(matches!(&trouble, Some(Trouble::Unreachable(why)) if why.contains(words)));
        // The time that passed on the real clock, before the pause, counts too.
        let whole = Duration::from_secs(seconds);
        assert!((whole / 2..whole + whole / 100).contains(&began.elapsed()), "{scheme}");
        tokio::time::resume();
    }
}

#[tokio::test]
async fn a_job_past_the_first_mebibyte_of_a_listing_is_not_listed() {
    let row = "\nactive ann 7 bbbb2222";
    for (length, course) in [(1 << 20, Course::Printing), ((1 << 20) + 1, Course::HandedOn)] {
        let listing = format!("Rank{}{row}", " ".repeat(length - 4 - row.len()));
        assert_eq!(sighting(&server("lpd", listing.into()).await).await.course, course);
    }
}

#[tokio::test]
async fn an_ipp_answer_has_only_so_many_headers_and_bytes_and_so_much_is_shown() {
    let mut message = Message::response(Status::OK, 1, []);
    let state = Attribute::new("printer-state", Value::Enum(5));
    let words = Attribute::new("printer-state-message", Value::Text("x".repeat(201)));
    message.groups.push(Group::new(GroupTag::PRINTER, [state, words]));
    let said = async |headers: usize, length: usize| {
        let head = format!("HTTP/1.1 200 OK\r\n{}\r\n", "A: b\r\n".repeat(headers));
        let mut answer = [head.into_bytes(), message.encode()].concat();
        answer.resize(length, 0);
        let described = describe(&server("ipp", answer).await).await;
        described.map_or_else(|error| error.to_string(), |it| it.status.unwrap())
    };
    assert_eq!(said(64, MAX_RESPONSE).await, format!("the printer says \"{}\"", "x".repeat(200)));
    assert!(said(65, 4096).await.ends_with("answers with over 64 headers"));
    assert!(said(0, MAX_RESPONSE + 1).await.ends_with("answers with over 4194304 bytes"));
}
