//! `fanfold print --checkpoint`, and the ends of jobs on a network printer.

mod attended;

use std::io::{self, Read, Write};
use std::net::TcpListener;
use std::process::Stdio;
use std::time::Duration;
use std::{fs, thread};

use fanfold_devctl::Profile;
use fanfold_drivers::Stall;
use fanfold_simulator::{Fault, Paper, Printer, ServeOptions, Server, Stock, Trigger};
use nix::sys::signal::Signal;

use crate::support::{
    PATIENCE, Room, Running, assert_no_page_lost, page, report, wait_for, wait_until, whole_pages,
};

const PAGES: usize = 40;
const LINES: usize = 60;

/// A printer that runs out of paper at sheet 20, and the options that print to it.
fn short_of_paper() -> (Server, String) {
    let printer = Printer::new(&Profile::default(), Stock::default()).unwrap().with_buffer(512);
    let printer = printer.with_fault(Fault::PaperOut.at(Trigger::Sheet(20)));
    let listen = "tcp:127.0.0.1:0".parse().unwrap();
    let server = Server::start(printer, &listen, &ServeOptions::default()).unwrap();
    let options = format!(
        "--checkpoint place --device {}?buffer={}",
        server.address().uri(),
        512 + listen.hidden_bytes()
    );
    (server, options)
}

/// Stops a job once it has stalled, and puts in paper.
fn interrupt(mut job: Running, server: &Server, signal: Signal) {
    job.wait_to_say("waiting at page");
    job.signal(signal);
    // The paper comes only afterwards, so a wait on the printer would never end.
    job.wait().fails(1).says("run the same command again");
    server.clear(Fault::PaperOut);
}

/// A room with a job that was interrupted at about page 20.
fn interrupted(signal: Signal) -> (Room, Server, String) {
    let (room, (server, options)) = (Room::new(), short_of_paper());
    room.write("report", report(PAGES, LINES));
    interrupt(room.start(&format!("print report {options}")), &server, signal);
    (room, server, options)
}

fn leftovers(room: &Room) -> Vec<String> {
    let names = fs::read_dir(room.path("")).unwrap().map(|entry| entry.unwrap().file_name());
    names.map(|name| name.display().to_string()).filter(|name| name.starts_with("place")).collect()
}

#[test]
fn a_job_interrupted_in_a_stall_goes_on_from_its_checkpoint_and_removes_it() {
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        let (room, server, options) = interrupted(signal);
        room.run(&format!("print report {options}"))
            .ok()
            .says("going on from page 1")
            .says("printed 40 pages");
        let bound = 2 + (2 * (512 + 4096usize)).div_ceil(page(1, LINES).len());
        assert!(assert_no_page_lost(&server.paper(), PAGES, LINES) <= bound);
        assert_eq!(leftovers(&room), [""; 0]);
    }
}

#[test]
fn a_checkpoint_of_other_input_or_options_or_a_damaged_one_is_refused_and_kept() {
    let (room, ..) = interrupted(Signal::SIGTERM);
    let stored = room.read("place");
    let refused = |words: &str, cause: &str| {
        let before = room.read("place");
        room.run(&format!("print {words} --checkpoint place -d file:out"))
            .fails(1)
            .says(cause)
            .says("remove it");
        assert!(!room.path("out").exists() && room.read("place") == before);
    };
    refused("report --width 80", "options have changed (--width was not given)");
    refused("report --printer la120 --copies 2", "--copies was not given, --printer was not given");
    refused("report report", "input has changed");
    room.write("report", report(PAGES, LINES).replacen("0033", "9933", 1));
    refused("report", "the input has changed: report is not");
    room.write("report", report(PAGES, LINES));

    let flipped = |at: usize| [&stored[..at], &[stored[at] ^ 1], &stored[at + 1..]].concat();
    let damage = [Vec::new(), stored[..stored.len() / 2].into(), b"notes\n".into()];
    for damaged in damage.into_iter().chain((0..stored.len()).step_by(97).map(flipped)) {
        room.write("place", damaged);
        refused("report", "damaged");
    }

    // The same bytes under a new time, and another device, are no change.
    room.write("place", &stored);
    room.run("print report --checkpoint place -d file:out").ok();
    let rest = whole_pages(&Paper::plain(&room.read("out")), LINES);
    assert!((10..=20).contains(&rest[0]) && rest.ends_with(&[39, 40]), "{rest:?}");
}

#[test]
fn standard_input_is_spooled_and_resumes_with_or_without_being_given_again() {
    let text = report(PAGES, LINES);
    for again in ["", &text] {
        let (room, (server, options)) = (Room::new(), short_of_paper());
        let line = format!("print - {options}");
        let mut job = room.start_command(room.command(line.split(' ')).stdin(Stdio::piped()));
        job.child().stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
        interrupt(job, &server, Signal::SIGINT);
        room.pipe(&line, b"something else\n").fails(1).says("input has changed");
        room.pipe(&line, again.as_bytes()).ok();
        assert_no_page_lost(&server.paper(), PAGES, LINES);
        assert_eq!(leftovers(&room), [""; 0]);
    }
}

#[test]
fn nothing_is_sent_if_the_checkpoint_cannot_be_kept_and_none_is_kept_if_nothing_is_sent() {
    let room = Room::new();
    room.write("a", "text\n");
    let ran = room
        .run("print a --checkpoint no/folder -d file:-")
        .fails(1)
        .says("cannot write the checkpoint");
    assert!(ran.stdout.is_empty());
    room.pipe("print - --checkpoint place -d file:no/folder", b"text\n").fails(1);
    room.pipe("print - --checkpoint place -d file:-", b"%PDF-1.7").fails(1);
    assert_eq!(leftovers(&room), [""; 0]);
}

#[test]
fn a_job_does_not_go_on_at_another_pitch_or_spacing() {
    let room = Room::new();
    room.write("report", report(PAGES, LINES));
    room.write("place", include_bytes!("../fixtures/print-checkpoint-1"));
    for (flag, value) in [("--cpi", "10"), ("--lpi", "6"), ("--sides", "one")] {
        let ran = room.run(&format!("print report --checkpoint place -d file:out {flag} {value}"));
        assert_ne!(ran.says(flag).code, Some(0));
    }
}

#[test]
fn a_checkpoint_of_format_1_opens_and_resumes() {
    let room = Room::new();
    room.write("report", report(PAGES, LINES));
    room.write("place", include_bytes!("../fixtures/print-checkpoint-1"));
    room.run("print report --checkpoint place -d file:out")
        .ok()
        .says("going on from page 18 of report");
    assert_eq!(
        whole_pages(&Paper::plain(&room.read("out")), LINES),
        (18..=PAGES).collect::<Vec<_>>()
    );
}

#[test]
fn fifty_kills_in_one_job_of_200_pages_lose_none() {
    const KILLS: usize = 50;
    for profile in ["generic", "la120"] {
        let room = Room::new();
        room.write("report", report(200, LINES));
        let printer = Printer::new(&Profile::find(profile).unwrap(), Stock::default()).unwrap();
        // However late a kill is, the paper runs out before the job can end.
        let printer = printer.with_fault(Fault::PaperOut.at(Trigger::Sheet(190)));
        let (printer, listen) = (printer.with_buffer(512).with_speed(60_000), "tcp:127.0.0.1:0");
        let server =
            Server::start(printer, &listen.parse().unwrap(), &ServeOptions::default()).unwrap();
        let load_50_sheets_if_out = || {
            let status = server.status();
            if !status.faults.is_empty() {
                server.raise(Fault::PaperOut.at(Trigger::Sheet(status.sheets + 50)));
                server.clear(Fault::PaperOut);
            }
        };
        let uri = server.address().uri();
        let line =
            format!("print report --printer {profile} --checkpoint place -d {uri}?buffer=4608");

        let mut random = fastrand::Rng::with_seed(9100);
        let confirmed = || {
            let stored = fs::read_to_string(room.path("place")).unwrap_or_default();
            let stored: serde_json::Value =
                serde_json::from_str(stored.lines().next().unwrap_or("0")).unwrap();
            stored["checkpoint"]["point"]["sheets"].as_u64().unwrap_or(0)
        };
        for kill in 0..KILLS as u64 {
            // Each life ends at a random moment after its share of the job is done.
            let mut job = room.start(&line);
            wait_until("progress", || {
                let has_done_its_share = confirmed() >= 2 * kill;
                if !has_done_its_share {
                    load_50_sheets_if_out();
                }
                has_done_its_share || job.has_ended()
            });
            thread::sleep(Duration::from_micros(random.u64(..40_000)));
            assert!(!job.has_ended(), "it ended at kill {kill}: {}", job.stderr());
        }
        let mut last = room.start(&line);
        wait_until("the end of the job", || {
            load_50_sheets_if_out();
            last.has_ended()
        });
        last.wait().ok();
        let repeats = assert_no_page_lost(&server.paper(), 200, LINES);
        assert!(repeats <= KILLS * (2 + (2 * 4608usize).div_ceil(page(1, LINES).len())));
    }
}

/// <https://github.com/apple/cups/issues/5689>
#[test]
fn a_job_waits_for_the_printer_to_close_and_no_longer() {
    let room = Room::new();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let uri = format!("socket://{}?speed=0", listener.local_addr().unwrap());
    listener.set_nonblocking(true).unwrap();
    for job in 0..100 {
        room.write("job", job.to_string());
        let mut print = room.start(&format!("print job --device {uri}"));
        let (mut link, _) = wait_for("a call", || listener.accept().ok());
        link.set_read_timeout(Some(PATIENCE)).unwrap();
        assert_eq!(io::read_to_string(&mut link).unwrap(), format!("{job}\r\x0c"));
        if job == 0 {
            print.wait_to_say(&Stall::NotClosed.to_string());
        }
        assert!(!print.has_ended(), "job {job} did not wait");
        drop(link);
        print.wait().ok();
    }
}

#[test]
fn a_reset_at_the_end_is_not_success() {
    let room = Room::new();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let uri = format!("socket://{}?buffer=100", listener.local_addr().unwrap());
    room.write("report", report(10, 10));
    let printer = thread::spawn(move || {
        let mut bytes = Vec::new();
        for link in listener.incoming().take(2) {
            let mut link = link.unwrap();
            link.read_to_end(&mut bytes).unwrap();
            socket2::SockRef::from(&link).set_linger(Some(Duration::ZERO)).unwrap();
        }
        whole_pages(&Paper::plain(&bytes), 10)
    });
    room.run(&format!("print report -d {uri}")).fails(1).says("unconfirmed").says("close=reset");
    assert_eq!(printer.join().unwrap(), [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
}
