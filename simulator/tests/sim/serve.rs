//! The printer on a TCP port and on a pty.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::{Duration, Instant};

use fanfold_simulator::{Fault, Listen, Printer, ServeOptions, Server, Status, Stock, Trigger};
use nix::libc;
use serde_json::Value;

use crate::named;

const PATIENCE: Duration = Duration::from_secs(60);

pub fn on_tcp(printer: Printer, options: &ServeOptions) -> Server {
    Server::start(printer, &"tcp:127.0.0.1:0".parse().unwrap(), options).unwrap()
}

pub fn dial(server: &Server) -> std::io::Result<TcpStream> {
    let Listen::Tcp(address) = server.address() else { panic!("not TCP") };
    let link = TcpStream::connect(address)?;
    link.set_read_timeout(Some(PATIENCE))?;
    Ok(link)
}

/// Half-closes, and gives the replies once the printer has closed too.
pub fn end(mut link: TcpStream) -> std::io::Result<Vec<u8>> {
    link.shutdown(Shutdown::Write)?;
    let mut replies = Vec::new();
    link.read_to_end(&mut replies).map(|_| replies)
}

#[track_caller]
pub fn wait(server: &Server, condition: impl Fn(&Status) -> bool) -> Status {
    server.wait_until(PATIENCE, condition).unwrap_or_else(|| panic!("{:?}", server.status()))
}

#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(done) = attempt() {
            return done;
        }
        assert!(start.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn open_line(link: &Path) -> Option<File> {
    File::options().read(true).write(true).custom_flags(libc::O_NOCTTY).open(link).ok()
}

#[test]
fn it_closes_only_when_all_is_printed_and_in_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = ServeOptions::default();
    let out = options.out.insert(folder.path().join("paper.txt")).clone();
    let printer = Printer::new(&named("la120"), Stock::default()).unwrap();
    let server = on_tcp(printer.with_buffer(16).with_speed(2000), &options);
    let mut link = dial(&server).unwrap();
    link.write_all(format!("{}\x1b[c", "line\r\n".repeat(40)).as_bytes()).unwrap();
    assert_eq!(end(link).unwrap(), b"\x1b[?2c");
    assert_eq!(fs::read_to_string(out).unwrap(), "line\n".repeat(40) + "\x0c");
    server.stop().unwrap().assert_clean();
}

#[test]
fn a_second_caller_waits_for_the_first() {
    let server = on_tcp(Printer::default(), &ServeOptions::default());
    let (mut first, mut second) = (dial(&server).unwrap(), dial(&server).unwrap());
    second.write_all(b" second").unwrap();
    first.write_all(b"first").unwrap();
    end(first).unwrap();
    end(second).unwrap();
    server.paper().assert_text("first second\n\x0c");
}

/// Whether the kernel has probed the far end's window, found it still shut, and backed off.
fn finds_the_window_shut(link: &TcpStream) -> bool {
    const PROBE_TIMER: &str = "04:";
    /// In hundredths of a second. On loopback the first probe comes after 20.
    const BACKED_OFF: u32 = 30;
    let ends =
        [link.local_addr(), link.peer_addr()].map(|end| format!(":{:04X}", end.unwrap().port()));
    fs::read_to_string("/proc/net/tcp").unwrap().lines().any(|line| {
        let fields: Vec<_> = line.split_whitespace().collect();
        let time_left = fields[5].strip_prefix(PROBE_TIMER);
        fields[1].ends_with(&ends[0])
            && fields[2].ends_with(&ends[1])
            && time_left.is_some_and(|time| u32::from_str_radix(time, 16).unwrap() > BACKED_OFF)
    })
}

#[test]
fn little_hides_in_the_kernel_behind_a_stalled_printer() {
    let server = on_tcp(
        Printer::default().with_buffer(1000).with_fault(Fault::PaperOut),
        &ServeOptions::default(),
    );
    let mut link = dial(&server).unwrap();
    socket2::SockRef::from(&link).set_send_buffer_size(1 << 16).unwrap();
    link.write_all(&[b'\r'; 20_000]).unwrap();
    wait(&server, |status| status.buffered == 1000);
    eventually(|| finds_the_window_shut(&link).then_some(()));
    // A reset throws away what the sender still holds, so all that prints had left it.
    socket2::SockRef::from(&link).set_linger(Some(Duration::ZERO)).unwrap();
    drop(link);
    server.clear(Fault::PaperOut);
    let received = wait(&server, |status| !status.linked).received as usize;
    assert!((1001..=1000 + server.address().hidden_bytes()).contains(&received), "{received}");
}

#[test]
fn faults_reset_the_link_and_a_printer_that_is_off_refuses() {
    let server = on_tcp(
        Printer::default().with_fault(Fault::Drop.at(Trigger::Byte(2))),
        &ServeOptions::default(),
    );
    let mut link = dial(&server).unwrap();
    link.write_all(b"ab").unwrap();
    assert_eq!(link.read(&mut [0]).unwrap_err().kind(), ErrorKind::ConnectionReset);

    let mut link = dial(&server).unwrap();
    wait(&server, |status| status.linked);
    server.raise(Fault::PowerLoss);
    assert_eq!(link.read(&mut [0]).unwrap_err().kind(), ErrorKind::ConnectionReset);
    assert_eq!(dial(&server).unwrap_err().kind(), ErrorKind::ConnectionRefused);

    server.clear(Fault::PowerLoss);
    let mut link = eventually(|| dial(&server).ok());
    link.write_all(b"\nc").unwrap();
    end(link).unwrap();
    server.paper().assert_text("ab\nc\n\x0c");
}

#[test]
fn a_pty_says_xoff_and_overruns_and_comes_back_after_a_drop() {
    let folder = tempfile::tempdir().unwrap();
    let link = folder.path().join("line");
    let printer =
        Printer::default().with_buffer(8).with_flow_control(2, 4).with_fault(Fault::Offline);
    let server =
        Server::start(printer, &Listen::Pty(link.clone()), &ServeOptions::default()).unwrap();
    let (mut line, mut heard) = (open_line(&link).unwrap(), [0]);
    line.read_exact(&mut heard).unwrap();
    assert_eq!(heard, [0x13]);
    line.write_all(b"0123456789").unwrap();
    assert_eq!(wait(&server, |status| status.received == 10).counts.overrun, 2);
    server.clear(Fault::Offline);
    line.read_exact(&mut heard).unwrap();
    assert_eq!(heard, [0x11]);

    server.raise(Fault::Drop);
    assert!(!matches!(line.read(&mut heard), Ok(1)), "the old line is dead");
    eventually(|| open_line(&link)).write_all(b"!").unwrap();
    wait(&server, |status| status.received == 11);
    server.stop().unwrap().assert_text("01234567!\n\x0c");
    assert!(link.symlink_metadata().is_err());
}

#[test]
fn a_server_that_cannot_start_destroys_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let precious = folder.path().join("precious.txt");
    fs::write(&precious, "mine").unwrap();
    let running = on_tcp(Printer::default(), &ServeOptions::default());
    let (mut out, mut control) = (ServeOptions::default(), ServeOptions::default());
    (out.out, control.control) = (Some(precious.clone()), Some(precious.clone()));
    for (listen, options) in [
        (running.address().clone(), &out),
        (Listen::Pty(precious.clone()), &out),
        (Listen::Tcp("127.0.0.1:0".into()), &control),
    ] {
        let error = Server::start(Printer::default(), &listen, options).err().unwrap();
        assert!(error.to_string().starts_with("cannot "), "{error}");
        assert_eq!(fs::read_to_string(&precious).unwrap(), "mine");
    }
}

#[test]
fn the_control_socket_answers_each_line_with_json() {
    let folder = tempfile::tempdir().unwrap();
    let mut options = ServeOptions::default();
    let socket = options.control.insert(folder.path().join("control")).clone();
    let server = on_tcp(Printer::default(), &options);
    let mut control = BufReader::new(UnixStream::connect(socket).unwrap());
    let mut ask = |command: &str| {
        control.get_mut().write_all(format!("{command}\r\n").as_bytes()).unwrap();
        let mut line = String::new();
        control.read_line(&mut line).unwrap();
        serde_json::from_str::<Value>(&line).unwrap()
    };
    assert_eq!(ask("RAISE paper-out,sheet=2")["faults"].to_string(), "[]");
    let mut link = dial(&server).unwrap();
    link.write_all(b"one\r\x0ctwo").unwrap();
    assert_eq!(ask("wait fault received=8")["faults"][0], "paper-out");
    assert_eq!(ask("text")["text"], "one\n\x0c");
    assert_eq!(ask("wait idle within=1ms")["refused"], false);
    assert_eq!(ask("clear")["sheets"], 2);
    assert_eq!(ask("paper")["sheets"][1]["lines"][0], "two");
    assert!(ask("dance")["error"].as_str().unwrap().contains("raise SCRIPT"));
    assert_eq!(ask(&"x".repeat(5000))["error"], "the command is too long");
}

#[test]
fn only_the_latest_sheets_stay_in_memory() {
    let mut printer = Printer::default();
    printer.print(format!("first{}", "\x0c".repeat(10_001)).as_bytes());
    let server = on_tcp(printer, &ServeOptions::default());
    let paper = server.paper();
    assert_eq!(
        (server.status().sheets, paper.sheets().len(), paper.find("first")),
        (10_001, 10_000, None)
    );
}
