//! `fanfold feed`, with stand-ins for the emulators.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::fd::AsFd;
use std::os::unix::net::UnixListener;
use std::path::Path;

use fanfold_devctl::Profile;
use fanfold_simulator::{Paper, Printer, ServeOptions, Server, Stock};
use nix::sys::signal::Signal;
use socket2::{SockRef, Socket};

use crate::queue_site::{Site, raise};
use crate::support::{PATIENCE, Room, Running, assert_no_page_lost, report, wait_for, wait_until};

/// A listing with the separator page that JES2 puts after it.
pub fn jes2_listing(name: &str, body: &str) -> String {
    let line =
        format!("****A   END   JOB   17  {name:8}  ROOM  PRINTER1  JOB   17   END   A****\n");
    format!("{body}\x0c{line}{line}\x0c")
}

/// The names of all the files in `folder`, in order.
pub fn files(room: &Room, folder: &str) -> Vec<String> {
    let files = fs::read_dir(room.path(folder)).into_iter().flatten();
    let mut names: Vec<_> =
        files.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// The address that `program` gives after saying "listening on".
pub fn listening_address(program: &Running) -> String {
    wait_for("the address", || {
        let said = program.stderr();
        Some(said.split_once("listening on ")?.1.split_once('\n')?.0.to_owned())
    })
}

/// The next connection to `listener`.
pub fn caller(listener: &impl AsFd) -> Socket {
    let listener = SockRef::from(listener);
    listener.set_read_timeout(Some(PATIENCE)).unwrap();
    listener.accept().expect("a call").0
}

fn wait_until_spooled(room: &Room, ending: &str) {
    let holds = |name: &String| {
        let bytes = fs::read(room.path("spool").join(name)).unwrap_or_default();
        bytes.ends_with(ending.as_bytes())
    };
    wait_until("the spool", || files(room, "spool").iter().any(holds));
}

fn append(path: &Path, text: &str) {
    let file = File::options().append(true).create(true).open(path);
    file.unwrap().write_all(text.as_bytes()).unwrap();
}

/// Sends one job to a raw port, and waits for the hang-up that says it is on disk.
fn send(address: &str, text: &str) {
    let mut link = TcpStream::connect(address).unwrap();
    link.write_all(text.as_bytes()).unwrap();
    link.shutdown(Shutdown::Write).unwrap();
    assert_eq!(link.read(&mut [0]).unwrap(), 0);
}

#[test]
fn each_job_becomes_a_pdf_under_a_safe_name_that_no_file_had() {
    let room = Room::new();
    room.write("out/00001-PAY_RUN.pdf", "older");
    let stream = jes2_listing("PAY$RUN", "A\n") + &jes2_listing("../../x", "B\n") + "rest\n";
    room.pipe("feed - --device sim:out/", stream.as_bytes())
        .ok()
        .says("job 1 (PAY$RUN): printed 2");
    let names = ["00001-PAY_RUN.2.pdf", "00001-PAY_RUN.pdf", "00002-______x.pdf", "00003.pdf"];
    assert_eq!(files(&room, "out"), names);
    assert_eq!(room.read("out/00001-PAY_RUN.pdf"), b"older");
    assert!(room.read("out/00003.pdf").starts_with(b"%PDF-"));
}

#[test]
fn the_guests_paging_is_kept() {
    let room = Room::new();
    let page = "line\n".repeat(66);
    room.pipe("feed - --device sim:a.txt", format!("\r\n\x0c{page}").as_bytes()).ok();
    assert_eq!(room.read("a-00001.txt"), format!("{page}\x0c").as_bytes());
}

/// <https://github.com/racingmars/virtual1403/issues/10>
#[test]
fn two_listings_on_one_connection_split_at_a_trailer_and_keep_their_overprinting() {
    let site = Site::new();
    site.file_queue("LP", "");
    let hercules = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = hercules.local_addr().unwrap();
    let feed = site.start(&format!(r"feed dial:{address} -P lp --idle 0 --end-line ^EOJ\s(\w+)"));
    let mut link = caller(&hercules);
    link.write_all(b"TOTAL\r_____\nEOJ FIRST\n\x0cMORE\nEOJ SECOND\n").unwrap();
    feed.wait_to_say("entry 2 in queue LP");
    site.finish(2);
    assert_eq!([site.job(1).name, site.job(2).name], ["FIRST", "SECOND"]);
    let paper = site.filed("LP");
    paper.assert_sheets(2);
    paper.assert_at(2, 1, 1, "MORE");
    assert_eq!(paper.sheet(1).cell(1, 1).strikes().len(), 2);

    // Hercules would take a half-close for a hang-up.
    link.set_nonblocking(true).unwrap();
    assert_eq!(link.read(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_job_goes_on_across_a_redial_and_a_crash() {
    let room = Room::new();
    let socket = room.path("1403");
    let line = format!(
        "feed dial:{} -d sim:a.txt --idle 0 --end-line END --spool spool",
        socket.display()
    );
    let feed = room.start(&line);
    feed.wait_to_say("cannot reach");
    let hercules = UnixListener::bind(socket).unwrap();
    let say = |text: &str| caller(&hercules).write_all(text.as_bytes()).unwrap();
    say("one\nt");
    let mut link = caller(&hercules);
    link.write_all(b"wo\nE").unwrap();
    wait_until_spooled(&room, "wo\nE");
    room.run(&line).fails(1).says("another feed is using it");
    drop(feed);

    let feed = room.start(&line);
    say("ND\n");
    feed.wait_to_say("job 1: printed");
    assert_eq!(room.read("a-00001.txt"), b"one\ntwo\nEND\n\x0c");
}

#[test]
fn a_file_is_followed_through_restarts_truncation_and_replacement() {
    let room = Room::new();
    let lpt = room.write("lpt.txt", "old\nEND\n");
    let line =
        "feed follow:lpt.txt -d sim:out/j.txt --end-line END --idle 0 --skip-old --spool spool";
    let mut feed = room.start(line);
    feed.wait_to_say("following");
    append(&lpt, "one\nEND\ntw");
    feed.wait_to_say("job 1: printed");
    feed.signal(Signal::SIGINT);
    feed.wait().ok().says("a job had not ended");

    append(&lpt, "o\nEND\nthree\n");
    let feed = room.start(line);
    feed.wait_to_say("job 2: printed");
    // Emptied and already longer than it was.
    fs::write(&lpt, format!("four{}\nEND\n", " ".repeat(40))).unwrap();
    feed.wait_to_say("job 4: printed");
    append(&lpt, "five\n");
    fs::rename(room.write("new.txt", "six\nEND\n"), &lpt).unwrap();
    feed.wait_to_say("job 6: printed");

    let text = |name: &String| String::from_utf8(room.read(&format!("out/{name}"))).unwrap();
    let jobs: String = files(&room, "out").iter().map(text).collect();
    assert_eq!(
        jobs,
        "one\nEND\n\x0ctwo\nEND\n\x0cthree\n\x0cfour\nEND\n\x0cfive\n\x0csix\nEND\n\x0c"
    );
}

#[test]
fn silence_ends_a_job() {
    let room = Room::new();
    let feed = room.start("feed listen:127.0.0.1:0 -d file:lp --idle 0.05");
    let mut link = TcpStream::connect(listening_address(&feed)).unwrap();
    for (number, text) in [(1, "one\n"), (2, "\x0ctwo\n")] {
        link.write_all(text.as_bytes()).unwrap();
        feed.wait_to_say(&format!("job {number}: printed 1 page"));
    }
    Paper::plain(&room.read("lp")).assert_text("one\n\x0ctwo\n\x0c");
}

#[test]
fn a_stalled_printer_holds_up_no_sender_and_a_stop_or_a_crash_loses_no_page() {
    let room = Room::new();
    let printer = Printer::new(&Profile::default(), Stock::default()).unwrap().with_buffer(512);
    let listen = "tcp:127.0.0.1:0".parse().unwrap();
    let printer = Server::start(printer, &listen, &ServeOptions::default()).unwrap();
    let buffer = 512 + listen.hidden_bytes();
    let line = format!("feed listen:127.0.0.1:0 -d {}?buffer={buffer}", printer.address().uri());
    let run_out_at = |sheet| raise(&printer, &format!("paper-out,sheet={sheet},row=3"));
    let wait_for_fault = || printer.wait_until(PATIENCE, |it| !it.faults.is_empty()).unwrap();

    run_out_at(40);
    let mut feed = room.start(&line);
    let address = listening_address(&feed);
    send(&address, &report(200, 60));
    wait_for_fault();
    send(&address, "LAST\n");
    feed.signal(Signal::SIGTERM);
    feed.wait().ok().says("stopped at job 1");

    run_out_at(120);
    printer.command("clear");
    let feed = room.start(&line);
    wait_for_fault();
    drop(feed);
    printer.command("clear");
    let feed = room.start(&line);
    feed.wait_to_say("job 2: printed");
    printer.wait_until(PATIENCE, |status| status.idle).unwrap();
    let paper = printer.stop().unwrap();
    let repeated = assert_no_page_lost(&paper, 200, 60);
    assert!(repeated <= 2 * (2 + (2 * buffer).div_ceil(60 * 19)), "{repeated} pages repeated");
    assert_eq!(paper.find_all("LAST").len(), 1);
}

#[test]
fn jobs_wait_for_a_manager_that_is_down() {
    let mut site = Site::new();
    site.file_queue("LP", "");
    site.manager.signal(Signal::SIGKILL);
    site.manager.child().wait().unwrap();
    let feed = site.start("feed listen:127.0.0.1:0 -P LP --priority 7 --copies 2");
    send(&listening_address(&feed), "one\n");
    feed.wait_to_say("jobs are kept meanwhile");
    site.manager = site.start("manager");
    feed.wait_to_say("entry 1 in queue LP");
    site.finish(1);
    assert_eq!(site.job(1).settings.priority, 7);
    site.filed("LP").assert_text("one\n\x0cone\n\x0c");
}

#[test]
fn what_cannot_be_printed_is_kept() {
    let room = Room::new();
    let line = "feed - -d file:later/lp --end-line END --spool spool";
    room.pipe(line, b"one\nEND\n%PDF-1.4\nEND\ntwo\n").fails(1).says("make its folder first");
    fs::create_dir(room.path("later")).unwrap();
    room.run(line).fails(1).says("job 2").says("a PDF document").says("spool/refused-2");
    assert_eq!(room.read("spool/refused-2"), b"%PDF-1.4\nEND\n");
    Paper::plain(&room.read("later/lp")).assert_text("one\nEND\n\x0ctwo\n\x0c");
}

#[test]
fn a_wrong_call_is_refused_before_anything_is_read() {
    let site = Site::new();
    for (line, code, cure) in [
        ("feed lpt.txt -d sim:out/", 2, "follow:FILE"),
        ("feed dial:1403 -d sim:out/", 2, "dial:HOST:PORT"),
        ("feed - -d sim:out.png", 2, "pdf"),
        ("feed - -d sim:out/ --end-line (", 2, "literal"),
        ("feed - -d sim:out/ --hold", 2, "--hold"),
        ("feed - -P LP --printer la120", 2, "needs --device"),
        ("feed - -P NONE", 1, "NONE"),
        ("feed follow:. -d sim:out/", 1, "not a regular file"),
    ] {
        site.run(line).fails(code).says(cure);
    }
}
