//! A print server's habits over real TCP.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

use fanfold_simulator::{Closing, Fault, Habits, Hangup, Printer, ServeOptions, Server};
use socket2::SockRef;

use crate::serve::{dial, end, eventually, on_tcp, wait};

fn serve(printer: Printer, change: impl FnOnce(&mut Habits)) -> Server {
    let mut options = ServeOptions::default();
    change(&mut options.habits);
    on_tcp(printer, &options)
}

/// A printer that takes four bytes and prints none.
fn stalled() -> Printer {
    Printer::default().with_buffer(4).with_fault(Fault::PaperOut)
}

fn send(server: &Server, bytes: &[u8]) -> TcpStream {
    let mut link = dial(server).unwrap();
    link.write_all(bytes).unwrap();
    link
}

fn abort(link: TcpStream) {
    SockRef::from(&link).set_linger(Some(Duration::ZERO)).unwrap();
}

fn is_reset(mut link: TcpStream) -> bool {
    link.read(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::ConnectionReset)
}

#[test]
fn linux_s_own_window_swallows_pages_in_front_of_a_stalled_printer() {
    let mut options = ServeOptions::default();
    options.growing_window = true;
    let server = on_tcp(stalled(), &options);
    let mut link = dial(&server).unwrap();
    // The write ends only when all but this little has been acknowledged.
    SockRef::from(&link).set_send_buffer_size(4096).unwrap();
    link.set_write_timeout(Some(Duration::from_secs(120))).unwrap();
    link.write_all(&[b'\r'; 40_000]).unwrap();
    assert_eq!(wait(&server, |status| status.received > 0).received, 4);
}

#[test]
fn a_close_when_all_is_taken_comes_with_nothing_printed() {
    let delay = Duration::from_millis(100);
    for (closing, least) in [(Closing::Taken, Duration::ZERO), (Closing::Late(delay), delay)] {
        let server = serve(stalled(), |habits| habits.closing = closing);
        let start = Instant::now();
        end(send(&server, b"abc")).unwrap();
        assert!(start.elapsed() >= least);
        assert_eq!((server.status().buffered, server.status().sheets), (3, 0));
    }
}

#[test]
fn a_server_that_never_closes_still_serves_the_next_caller() {
    let server = serve(Printer::default(), |habits| habits.closing = Closing::Never);
    let first = send(&server, b"one");
    first.shutdown(Shutdown::Write).unwrap();
    let _second = send(&server, b" two");
    wait(&server, |status| status.received == 7);
    assert!(is_reset(first), "it was not closed before the next caller came");
    server.paper().assert_text("one two\n\x0c");
}

#[test]
fn a_server_that_half_closes_early_reads_on() {
    let server = serve(Printer::default(), |habits| habits.closing = Closing::Early);
    let mut link = dial(&server).unwrap();
    assert_eq!(link.read(&mut [0]).unwrap(), 0);
    link.write_all(b"after").unwrap();
    wait(&server, |status| status.received == 5);
}

#[test]
fn a_server_that_resets_has_taken_everything() {
    let server = serve(Printer::default(), |habits| habits.closing = Closing::Reset);
    assert_eq!(end(send(&server, b"all")).unwrap_err().kind(), ErrorKind::ConnectionReset);
    server.paper().assert_text("all\n\x0c");
}

#[test]
fn a_busy_server_prints_nothing_until_its_time_is_over() {
    let server = serve(Printer::default(), |habits| habits.busy = Duration::ZERO..Duration::MAX);
    let mut said = [0; 21];
    send(&server, b"lost").read_exact(&mut said).unwrap();
    assert_eq!(&said, b"Port already in use\r\n");
    assert_eq!(end(dial(&server).unwrap()).unwrap(), said);
    assert_eq!(server.status().received, 0);

    let busy = Duration::ZERO..Duration::from_millis(100);
    let server = serve(Printer::default(), |habits| habits.busy = busy);
    eventually(|| end(send(&server, b"kept")).ok().filter(Vec::is_empty));
    server.paper().assert_text("kept\n\x0c");
}

#[test]
fn an_idle_time_out_loses_the_window_even_with_a_clean_close() {
    for hangup in [Hangup::Clean, Hangup::Reset] {
        let timeout = Some((Duration::from_secs(2), hangup));
        let server = serve(stalled(), |habits| habits.idle_timeout = timeout);
        assert_eq!(is_reset(send(&server, b"keptlost")), hangup == Hangup::Reset);
        server.clear(Fault::PaperOut);
        end(dial(&server).unwrap()).unwrap();
        server.paper().assert_text("kept\n\x0c");
    }
}

#[test]
fn a_server_with_its_own_power_hangs_up_while_the_printer_is_off() {
    for (bytes, resets) in [(&b"abcd"[..], false), (b"abcd and unread", true)] {
        let server = serve(stalled(), |habits| habits.own_power = true);
        let link = send(&server, bytes);
        wait(&server, |status| status.received == 4);
        server.raise(Fault::PowerLoss);
        assert_eq!(is_reset(link), resets);
        assert_eq!(dial(&server).unwrap().read(&mut [0]).unwrap(), 0);
    }
}

#[test]
fn linux_keeps_the_window_after_an_abort_unless_the_server_discards_it() {
    for (discards, text) in [(false, "keptmore\n\x0c"), (true, "kept\n\x0c")] {
        let server = serve(stalled(), |habits| habits.discards_on_abort = discards);
        let link = send(&server, b"keptmore");
        wait(&server, |status| status.received == 4);
        abort(link);
        server.clear(Fault::PaperOut);
        wait(&server, |status| !status.linked);
        server.paper().assert_text(text);
    }
}
