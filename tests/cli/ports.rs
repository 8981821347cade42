//! Printing through real ports, as far as ptys and loopback servers go, and the `device` commands.

mod measure;
mod terminal;
mod xterm;

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::process::Command;

use fanfold_devctl::Profile;
use fanfold_drivers::{Options, Uri};
use fanfold_simulator::{Fault, Listen, Printer, ServeOptions, Server, Stock, Trigger};
use fanfold_symbiont::{Activity, Job, JobFile, Order, Report, Status, Stream, Task};
use nix::sys::signal::Signal;

use crate::support::{
    PATIENCE, Room, Running, assert_no_page_lost, paper, report, wait_until, whole_pages,
};

fn printer(profile: &str) -> Printer {
    Printer::new(&Profile::find(profile).unwrap(), Stock::default()).unwrap()
}

/// The printer on a pty, which is `line` in the room.
fn on_pty(room: &Room, printer: Printer) -> Server {
    Server::start(printer, &Listen::Pty(room.path("line")), &ServeOptions::default()).unwrap()
}

fn on_tcp(printer: Printer) -> Server {
    Server::start(printer, &"tcp:127.0.0.1:0".parse().unwrap(), &ServeOptions::default()).unwrap()
}

/// Waits for the printer to work through a `report`, and asserts that each page is there once.
#[track_caller]
fn assert_printed(server: &Server, pages: usize, lines: usize) {
    wait_until("the last page", || whole_pages(&server.paper(), lines).contains(&pages));
    assert_eq!(assert_no_page_lost(&server.paper(), pages, lines), 0);
    server.paper().assert_clean();
}

/// <https://github.com/apple/cups/issues/982>
#[test]
fn a_slow_printer_on_a_fast_line_is_not_overrun() {
    // The line brings 1,920 bytes a second, so with no XOFF the printer would fall 5 KB behind. It
    // has room for two seconds after its XOFF, since on a busy machine it says that late.
    let slow = || Printer::default().with_speed(1000).with_buffer(4096).with_flow_control(128, 256);
    let print = |printer, pages, flow| {
        let room = Room::new();
        let server = on_pty(&room, printer);
        room.write("report", report(pages, 2));
        room.run(&format!("print report --device serial:line?baud=19200&flow={flow}&speed=0")).ok();
        (server, room)
    };
    assert_printed(&print(slow(), 300, "soft").0, 300, 2);
    // An overrun would have shown.
    let (stopped, _room) = print(slow().with_fault(Fault::Offline), 120, "none");
    stopped.wait_until(PATIENCE, |status| status.counts.overrun > 0).unwrap();
}

/// <https://github.com/cminyard/ser2net/issues/59>, <https://github.com/apple/cups/issues/1225>
#[test]
fn a_stall_near_the_end_holds_the_job_and_loses_nothing() {
    let room = Room::new();
    let paper_out = Fault::PaperOut.at(Trigger::Sheet(12));
    let server =
        on_pty(&room, Printer::default().with_flow_control(256, 512).with_fault(paper_out));
    room.write("report", report(20, 55));
    let mut print = room.start("print report --device serial:line?baud=115200&speed=0");
    print.wait_to_say("the printer sent XOFF; waiting at page");
    assert!(!print.has_ended());
    server.clear(Fault::PaperOut);
    assert_eq!(print.wait().ok().stderr.matches("XOFF").count(), 1);
    assert_printed(&server, 20, 55);
}

/// <https://github.com/Fazecast/jSerialComm/issues/287>
#[test]
fn a_drain_that_never_ends_can_be_interrupted() {
    let room = Room::new();
    room.write("report", report(1, 1));
    let pty = nix::pty::openpty(None, None).unwrap();
    let line = nix::unistd::ttyname(&pty.slave).unwrap();
    // The whole job goes in the first write, and then takes over three seconds on the wire.
    let mut print = room.start(&format!("print report --device {}?baud=50", line.display()));
    let mut master = File::from(pty.master);
    master.read_exact(&mut [0]).unwrap();
    master.write_all(b"\x13").unwrap();
    print.wait_to_say("XOFF");
    print.signal(Signal::SIGINT);
    print.wait().fails(1).says("interrupted");
}

#[test]
fn a_job_that_is_killed_in_a_stall_resumes_without_overrunning_the_printer() {
    let room = Room::new();
    let small = Printer::default().with_buffer(4096).with_flow_control(256, 512);
    let server = on_pty(&room, small.with_fault(Fault::PaperOut.at(Trigger::Sheet(3))));
    room.write("report", report(10, 55));
    let command =
        "print report --checkpoint place --device serial:line?baud=57600&buffer=4k&speed=0";
    room.start(command).wait_to_say("XOFF");
    let print = room.start(command);
    print.wait_to_say("XOFF");
    server.clear(Fault::PaperOut);
    print.wait().ok();
    wait_until("the last page", || server.paper().find("PAGE 0010 LINE 55").is_some());
    assert_no_page_lost(&server.paper(), 10, 55);
    assert_eq!(server.status().counts.overrun, 0);
}

/// The first stall that a stream shows with `reason`, when it prints to `uri` as a queue would.
async fn stall(room: &Room, uri: &str, profile: &str, reason: &str) -> Status {
    let device = uri.parse::<Uri>().unwrap().device(Options::default()).unwrap();
    let mut printer = fanfold_symbiont::Printer::default();
    printer.profile = Profile::find(profile).unwrap();
    let mut job = Job::default();
    job.files.push(JobFile::new(room.write("report", report(200, 10))));
    let (orders, mut inbox) = tokio::sync::mpsc::unbounded_channel();
    let mut seen: Vec<Status> = Vec::new();
    let wanted = |status: &Status| status.reason.as_ref().is_some_and(|said| said.contains(reason));
    let mut watch = |report| match report {
        Report::Checkpoint(serial, _) => orders.send(Order::Stored(serial)).unwrap(),
        Report::Status(status) if status.activity == Activity::Stalled => {
            if wanted(&status) {
                orders.send(Order::Stop).unwrap();
            }
            seen.push(status);
        }
        _ => {}
    };
    let mut stream = Stream::new(device, printer);
    let _ =
        tokio::time::timeout(PATIENCE, stream.print(Task::new(job), &mut inbox, &mut watch)).await;
    seen.iter()
        .find(|status| wanted(status))
        .cloned()
        .unwrap_or_else(|| panic!("{reason}: {seen:?}"))
}

/// <https://github.com/OpenPrinting/cups/issues/111>
#[tokio::test]
async fn each_cause_of_a_stall_has_its_own_reason() {
    let room = Room::new();
    let off = on_tcp(Printer::default().with_fault(Fault::PowerLoss));
    let refused = stall(&room, &off.address().uri(), "generic", "connection refused").await;
    assert!(refused.since.is_some() && refused.retry_at >= refused.since && refused.next_page == 1);

    let stops = |profile, fault: Fault| printer(profile).with_fault(fault.at(Trigger::Sheet(3)));
    for (server, profile, reason) in [
        (
            on_pty(&room, stops("generic", Fault::Offline).with_flow_control(256, 512)),
            "generic",
            "XOFF",
        ),
        (on_tcp(stops("pcl", Fault::Offline)), "pcl", "offline"),
        (on_tcp(stops("la75", Fault::PaperOut)), "la75", "paper out"),
    ] {
        let uri = server.address().uri() + "?buffer=8k";
        let status = stall(&room, &uri, profile, reason).await;
        assert!(status.since.is_some() && status.retry_at.is_none(), "{status:?}");
        assert!(status.next_page >= 2, "{status:?}");
    }
}

#[test]
fn a_probe_names_the_printer_and_its_state_and_marks_no_paper() {
    let room = Room::new();
    for (profile, ask, suggested) in [
        ("la120", "dec --wait 120", "la120"),
        ("la75", "dec --wait 120", "la75"),
        ("pcl", "pjl --wait 120", "pcl"),
        ("epson-fx", "dec --wait 1", "generic"),
        ("proprinter", "dec --wait 1", "generic"),
    ] {
        let server = on_tcp(printer(profile));
        let uri = server.address().uri();
        let facts = room.run(&format!("device probe {uri} --json --ask {ask}")).ok().json();
        assert_eq!(facts["profile"], suggested);
        assert_eq!(facts["status"] == "ready", suggested != "generic", "{facts}");
        room.pipe(&format!("print - --passall --device {uri}"), b"next\r\n\x0c").ok();
        server.paper().assert_text("next\n\x0c");
    }
    let empty = on_tcp(printer("la75").with_fault(Fault::PaperOut));
    // It cannot name itself, so each probe takes all its time.
    let probe = format!("device probe {} --wait 1", empty.address().uri());
    wait_until("its state to be told", || room.run(&probe).ok().text().contains("paper out"));
    room.run("device probe file:out").fails(2).says("no printer behind");
}

#[test]
fn the_test_page_is_one_sheet_with_a_ruler_at_each_end() {
    let room = Room::new();
    for (options, length, width) in [
        ("", 66, 132),
        ("--printer epson-fx --length 72", 72, 80),
        ("--printer asr33", 66, 72),
        ("--length 2 --width 1", 2, 1),
    ] {
        let bytes = room.run(&format!("device test file:- {options}")).ok().stdout;
        let paper = paper(&bytes, options);
        paper.assert_sheets(1);
        paper.assert_clean();
        let lines = paper.sheet(1).lines();
        assert!(lines.len() == length && lines[0] == lines[length - 1]);
        assert!(lines.iter().all(|line| line.chars().count() == width), "{lines:#?}");
        assert!(width == 1 || (lines[0].starts_with("----+----1") && lines[40].starts_with("41 ")));
        assert!(width == 1 || paper.find("0123456789:;<=>?@ABC").is_some());
    }
}

#[test]
fn a_port_that_cannot_be_opened_at_the_start_is_an_error() {
    let room = Room::new();
    room.write("report", "text");
    room.run("print report --device serial:absent").fails(1).says("fanfold device list");
    room.run("print report --device serial:absent?baud=fast").fails(2).says("from 50");
}

/// A real ser2net between a loopback port and the room's pty.
fn ser2net(room: &Room, accepter: &str, line: &str) -> (Running, u16) {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let pty = room.path("line").canonicalize().unwrap();
    let settings = format!(
        "connection: &lp\n  accepter: {accepter},127.0.0.1,{port}\n  options:\n    mdns: false\n  \
         connector: serialdev,{},{line}\n",
        pty.display()
    );
    let mut command = Command::new("/usr/sbin/ser2net");
    command.args(["-d", "-u", "-c"]).arg(room.write("ser2net.yaml", settings));
    let bridge = room.start_command(&mut command);
    // A trial connection would hold the port for a while, so the kernel is asked.
    let listening = format!("0100007F:{port:04X} 00000000:0000 0A");
    wait_until("ser2net", || {
        std::fs::read_to_string("/proc/net/tcp").unwrap().contains(&listening)
    });
    (bridge, port)
}

#[test]
#[ignore = "needs ser2net"]
fn ser2net_carries_whole_jobs_and_the_printers_replies() {
    for (scheme, accepter, options, line) in [
        ("socket", "tcp", "line-baud=230400", "230400n81,local"),
        ("telnet", "telnet,tcp", "line-baud=230400", "230400n81,local"),
        ("rfc2217", "telnet(rfc2217),tcp", "baud=230400&stop=2", "9600n81,local"),
    ] {
        let room = Room::new();
        let server = on_pty(&room, printer("la75"));
        let (_bridge, port) = ser2net(&room, accepter, line);
        let device = format!("--printer la75 --device {scheme}://127.0.0.1:{port}?{options}");
        // In Latin-1 this letter is telnet's escape byte, and the underlining needs a bare CR.
        room.write("first", "ÿÿ and ÿ\r__\n");
        room.write("report", report(20, 55));
        room.run(&format!("print first --charset latin1 {device}")).ok().says("all confirmed");
        room.run(&format!("print report {device}")).ok().says("all confirmed");

        let paper = server.paper();
        paper.assert_at(1, 1, 1, "ÿÿ and ÿ");
        assert!(paper.sheet(1).cell(1, 2).attributes().underline);
        assert_eq!(assert_no_page_lost(&paper, 20, 55), 0);
        paper.assert_sheets(21);
    }
}
