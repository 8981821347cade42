//! `lpd://`, `ipp://` and `ipps://`, judged on paper.

mod far_end;
mod peers;
mod queues;
mod relay;
mod released;
mod speak_ipp;
mod speak_lpd;

use fanfold_simulator::Paper;
use nix::sys::signal::Signal;
use xxhash_rust::xxh3::xxh3_64;

use self::far_end::{AtTheEnd, FarEnd, Fate, Kind, Protocol};
use crate::snmp::printer;
use crate::support::{Room, Running, assert_no_page_lost, page, report, wait_until, whole_pages};

const PROTOCOLS: [Protocol; 3] = [Protocol::Lpd, Protocol::Ipp, Protocol::BareIpp];
const PAGES: usize = 300;
const LINES: usize = 60;
const PLENTY: usize = usize::MAX;

/// The bytes of so many pages, and of half the next.
fn into_page(pages: usize) -> usize {
    let size = page(1, LINES).replace('\n', "\r\n").len() + 1;
    pages * size + size / 2
}

/// A room with a report, and the command that prints it with no time allowed for the last pages.
fn job_for(uri: &str) -> (Room, String) {
    let room = Room::new();
    room.write("report", report(PAGES, LINES));
    (room, format!("print report --checkpoint place --printer lp25 --device {uri}&speed=0"))
}

fn kill(mut job: Running) {
    job.signal(Signal::SIGKILL);
    job.wait();
}

/// Waits until the room's checkpoint holds `text`.
#[track_caller]
fn wait_to_store(room: &Room, text: &str) {
    wait_until(text, || {
        std::fs::read_to_string(room.path("place")).is_ok_and(|it| it.contains(text))
    });
}

/// Asserts that `paper` is these pages, once each, and not a sheet more.
#[track_caller]
fn assert_exactly(paper: &Paper, pages: usize) {
    assert_eq!(whole_pages(paper, LINES), (1..=pages).collect::<Vec<_>>());
    assert_eq!(paper.sheets().len(), pages);
}

#[test]
fn pages_are_confirmed_only_where_the_device_is_declared_to_count_them() {
    for (protocol, options, summary) in [
        (Protocol::Lpd, "", "0 confirmed and 300 sent and assumed"),
        (Protocol::Lpd, "order=control,data", "0 confirmed and 300 sent and assumed"),
        (Protocol::Ipp, "", "0 confirmed and 300 sent and assumed"),
        (Protocol::Ipp, "page-count=ipp", "all confirmed"),
        (Protocol::BareIpp, "page-count=ipp", "all confirmed"),
    ] {
        let far = FarEnd::start(protocol, Kind::Spooler, PLENTY);
        let (room, command) = job_for(&far.uri(options));
        room.run(&command).ok().says(summary);
        assert_exactly(&far.paper(), PAGES);
        assert_eq!(far.fates(), [Fate::Printed]);
    }
}

#[test]
fn a_job_that_the_far_end_has_is_not_sent_again_after_a_kill_or_an_interrupt() {
    for (protocol, signal) in
        PROTOCOLS.into_iter().zip([Signal::SIGKILL, Signal::SIGKILL, Signal::SIGINT])
    {
        let far = FarEnd::start(protocol, Kind::Spooler, into_page(20));
        let (room, command) = job_for(&far.uri(""));
        let words = if protocol == Protocol::Lpd { "out of paper" } else { "paper out" };
        let mut first = room.start(&command);
        first.wait_to_say(words);
        first.signal(signal);
        first.wait();
        let second = room.start(&command);
        second.wait_to_say(words);
        // The far end finishes it while nobody looks.
        kill(second);
        far.load_paper();
        room.run(&command).ok().says("not sent again").says("printed 300 pages");
        assert_exactly(&far.paper(), PAGES);
    }
}

#[test]
fn a_kill_before_the_last_answer_prints_the_job_once_whether_or_not_it_was_taken() {
    for protocol in PROTOCOLS {
        for at_the_end in [AtTheEnd::TakeInSilence, AtTheEnd::DropInSilence] {
            let far = FarEnd::start(protocol, Kind::Spooler, 0);
            far.change(|state| state.at_the_end = at_the_end);
            let (room, command) = job_for(&far.uri(""));
            let first = room.start(&command);
            far.wait_until("the job's end", |state| state.at_the_end == AtTheEnd::Answer);
            kill(first);
            let second = room.start(&command);
            wait_to_store(&room, "accepted");
            far.load_paper();
            second.wait().ok();
            assert_eq!(assert_no_page_lost(&far.paper(), PAGES, LINES), 0, "{protocol:?}");
        }
    }
}

#[test]
fn a_kill_in_mid_transfer_costs_a_spooler_no_sheet() {
    for (protocol, options) in PROTOCOLS.into_iter().zip(["server=spooler", "", ""]) {
        let far = FarEnd::start(protocol, Kind::Spooler, PLENTY);
        far.change(|state| state.intake = into_page(20));
        let (room, command) = job_for(&far.uri(options));
        let first = room.start(&command);
        far.wait_until("part of the job", |state| state.intake == 0);
        if protocol == Protocol::Ipp {
            assert!(String::from_utf8(room.read("place")).unwrap().contains("\"id\":1"));
        }
        kill(first);
        far.load_paper();
        room.run(&command).ok();
        assert_exactly(&far.paper(), PAGES);
    }
}

#[test]
fn a_kill_in_mid_transfer_loses_no_page_where_bytes_print_as_they_come() {
    for (protocol, options, stored, most_repeats) in [
        (Protocol::Lpd, "", "begun", 120),
        (Protocol::Ipp, "", "begun", 120),
        (Protocol::Ipp, "page-count=ipp", "\"page\":101", 20),
    ] {
        let far = FarEnd::start(protocol, Kind::Direct, into_page(100));
        let (room, command) = job_for(&far.uri(options));
        let first = room.start(&command);
        far.wait_until("the paper's end", |state| state.paper == 0);
        wait_to_store(&room, stored);
        kill(first);
        far.load_paper();
        far.wait_until("the call's end", |state| state.fates() == [Fate::Aborted]);
        room.run(&command).ok();
        let repeats = assert_no_page_lost(&far.paper(), PAGES, LINES);
        assert!(repeats <= most_repeats, "{protocol:?} {options}: {repeats} repeats");
    }
}

#[test]
fn an_lpd_server_that_is_declared_direct_confirms_pages_by_the_bytes_that_follow() {
    let far = FarEnd::start(Protocol::Lpd, Kind::Direct, 0);
    let (room, command) = job_for(&far.uri("server=direct"));
    let first = room.start(&command);
    let confirmed = || {
        let place = std::fs::read_to_string(room.path("place")).unwrap_or_default();
        let count = place.split("\"sheets\":").nth(1).and_then(|rest| rest.split(',').next());
        count.map_or(0, |count| count.parse().unwrap())
    };
    wait_until("pages to be confirmed", || {
        far.change(|state| state.paper = 600);
        confirmed() >= 20
    });
    kill(first);
    far.switch_off();
    far.switch_on();
    let printed = whole_pages(&far.paper(), LINES).len();
    room.run(&command).ok();
    assert!(assert_no_page_lost(&far.paper(), PAGES, LINES) <= printed - 20);
}

#[test]
fn a_power_cut_at_the_far_end_loses_no_page() {
    for (protocol, kind, options, stored, repeats) in [
        (Protocol::Lpd, Kind::Spooler, "", "accepted", 100),
        (Protocol::Lpd, Kind::Direct, "", "begun", 100),
        (Protocol::Ipp, Kind::Spooler, "", "accepted", 100),
        (Protocol::Ipp, Kind::Spooler, "page-count=ipp", "\"page\":101", 0),
        (Protocol::BareIpp, Kind::Direct, "page-count=ipp", "\"page\":101", 0),
    ] {
        let far = FarEnd::start(protocol, kind, into_page(100));
        let (room, command) = job_for(&far.uri(options));
        let job = room.start(&command);
        far.wait_until("the paper's end", |state| state.paper == 0);
        wait_to_store(&room, stored);
        if kind == Kind::Spooler {
            job.wait_to_say("paper");
        }
        far.switch_off();
        job.wait_to_say("127.0.0.1:");
        wait_until("the loss to be seen", || {
            ["lost", "hung up"].iter().any(|it| job.stderr().contains(it))
        });
        far.switch_on();
        job.wait().ok().says("it goes on from page");
        assert_eq!(
            assert_no_page_lost(&far.paper(), PAGES, LINES),
            repeats,
            "{protocol:?} {kind:?}"
        );
    }
}

#[test]
fn a_power_cut_that_takes_this_host_too_loses_no_page() {
    let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap();
    for has_host_restarted in [true, false] {
        let far = FarEnd::start(Protocol::Lpd, Kind::Spooler, into_page(100));
        let (room, command) = job_for(&far.uri(""));
        let first = room.start(&command);
        first.wait_to_say("out of paper");
        wait_to_store(&room, "accepted");
        if has_host_restarted {
            kill(first);
            let place = String::from_utf8(room.read("place")).unwrap();
            let json = place.lines().next().unwrap().replace(boot.trim(), "an earlier one");
            room.write("place", format!("{json}\n{:016x}\n", xxh3_64(json.as_bytes())));
            far.switch_off();
        } else {
            // The outage is seen, but not by the sender that sees its end.
            far.switch_off();
            wait_to_store(&room, "was_away");
            kill(first);
        }
        far.switch_on();
        room.run(&command).ok().says("no longer has the job");
        assert_eq!(assert_no_page_lost(&far.paper(), PAGES, LINES), 100);
    }
}

#[test]
fn a_job_that_is_removed_from_a_stopped_queue_is_not_taken_for_printed() {
    for options in ["", "server=spooler"] {
        let far = FarEnd::start(Protocol::Lpd, Kind::Spooler, PLENTY);
        far.change(|state| state.is_down = true);
        let (room, command) = job_for(&far.uri(options));
        let job = room.start(&command);
        job.wait_to_say("is down");
        far.change(|state| state.jobs[0].fate = Fate::Cancelled);
        job.wait().fails(1).says("it was cancelled");
        far.change(|state| state.is_down = false);
        room.run(&command).ok();
        assert_eq!(assert_no_page_lost(&far.paper(), PAGES, LINES), 0);
    }
}

#[test]
fn a_job_that_is_handed_to_a_printer_with_no_paper_is_not_taken_for_printed() {
    for (protocol, options) in
        [(Protocol::Lpd, ""), (Protocol::Lpd, "server=spooler"), (Protocol::Ipp, "server=direct")]
    {
        let far = FarEnd::start(protocol, Kind::Spooler, 0);
        let (room, command) = job_for(&far.uri(options));
        let first = room.start(&command);
        wait_to_store(&room, "accepted");
        kill(first);
        far.change(|state| state.jobs[0].fate = Fate::Printed);
        let mut job = room.start(&command);
        let is_stalled = |said: String| said.contains("out of paper") || said.contains("paper out");
        wait_until("a stall", || is_stalled(job.stderr()) || job.has_ended());
        assert!(!job.has_ended(), "{}", job.stderr());
        far.load_paper();
        job.wait().ok();
    }
}

#[test]
fn another_hosts_job_with_the_same_id_is_not_taken_for_ours() {
    let far = FarEnd::start(Protocol::Ipp, Kind::Spooler, PLENTY);
    far.change(|state| (state.paper, state.up_since) = (0, state.up_since.map(a_minute_before)));
    let (room, command) = job_for(&far.uri(""));
    let first = room.start(&command);
    wait_to_store(&room, "accepted");
    kill(first);
    far.switch_off();
    far.switch_on();
    far.change(|state| {
        state.add("report");
        state.jobs[0].fate = Fate::Printed;
    });
    room.run(&command).ok().says("has been restarted");
    assert_eq!(assert_no_page_lost(&far.paper(), PAGES, LINES), 0);
}

fn a_minute_before(time: std::time::Instant) -> std::time::Instant {
    time - std::time::Duration::from_secs(60)
}

#[test]
fn a_probe_tells_of_the_far_end_and_sends_no_job() {
    let room = Room::new();
    let ipp = FarEnd::start(Protocol::Ipp, Kind::Spooler, 0);
    let facts = room.run(&format!("device probe {} --json", ipp.uri(""))).ok().json();
    assert_eq!(
        (&facts["status"], &facts["profile"]),
        (&"paper out".into(), &"epson-fx-890".into())
    );
    let lpd = FarEnd::start(Protocol::Lpd, Kind::Spooler, 0);
    let shown = room.run(&format!("device probe {}", lpd.uri(""))).ok().text();
    assert!(shown.contains("lp is out of paper"), "{shown}");

    room.write("a", "text\n");
    let wrong = lpd.uri("").replace("/lp?", "/other");
    for command in ["device probe", "print a --device"] {
        room.run(&format!("{command} {wrong}")).fails(1).says("check the queue's name");
    }
    assert_eq!((ipp.fates(), lpd.fates()), (vec![], vec![]));
}

#[test]
fn a_job_that_the_far_end_is_done_with_waits_while_the_agent_reports_a_fault() {
    for protocol in [Protocol::Lpd, Protocol::Ipp] {
        let (far, agent) =
            (FarEnd::start(protocol, Kind::Spooler, PLENTY), printer(Some("public")));
        agent.command("raise door-open");
        let port = agent.snmp_address().unwrap().port();
        let (room, command) = job_for(&far.uri(&format!("snmp=public&snmp-port={port}")));
        let mut job = room.start(&command);
        job.wait_to_say("door open");
        wait_until("the far end to finish", || far.fates() == [Fate::Printed]);
        // Two more readings, by which time the far end's word has come too.
        for (next, last, words) in
            [("paper-out", "door-open", "paper out"), ("offline", "paper-out", "offline")]
        {
            agent.command(&format!("raise {next}"));
            agent.command(&format!("clear {last}"));
            job.wait_to_say(words);
        }
        assert!(!job.has_ended(), "{}", job.stderr());
        agent.command("clear");
        job.wait().ok().says("printed 300 pages");
        assert_exactly(&far.paper(), PAGES);
    }
}
