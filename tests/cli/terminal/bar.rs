//! The progress bar. The arithmetic of its time left is tested on a virtual clock, in the symbiont.

use fanfold_devctl::Profile;
use fanfold_simulator::{Printer, ServeOptions, Server, Stock};

use super::Terminal;
use crate::support::{Room, report, wait_for, wait_until};

fn serve(profile: &str, speed: u32) -> Server {
    let printer = Printer::new(&Profile::find(profile).unwrap(), Stock::default()).unwrap();
    let listen = "tcp:127.0.0.1:0".parse().unwrap();
    Server::start(printer.with_speed(speed), &listen, &ServeOptions::default()).unwrap()
}

/// Each time left that was shown, in order.
fn times_left(terminal: &Terminal) -> Vec<String> {
    let written = terminal.written();
    let mut before: Vec<_> = written.split(" left").collect();
    before.pop();
    let mut times: Vec<_> =
        before.iter().map(|text| text.rsplit(", ").next().unwrap().to_owned()).collect();
    times.dedup();
    times
}

#[test]
fn no_time_is_given_while_a_mute_printer_works_through_what_its_server_took() {
    let (room, terminal, server) = (Room::new(), Terminal::new(80, 24), serve("generic", 10));
    room.write("report", report(2, 60));
    let _job = terminal.start(&room, &format!("print report -d {}", server.address().uri()));
    terminal.wait_to_show("pages 1 to 2 in doubt");
    terminal.wait_to_show("100% sent");
    assert_eq!(times_left(&terminal), [""; 0]);
}

#[test]
fn the_wait_for_a_mute_printers_last_pages_is_counted_down() {
    let (room, terminal, server) = (Room::new(), Terminal::new(80, 24), serve("generic", 0));
    room.write("report", report(1, 60));
    // 1,140 bytes, at three quarters of this speed.
    let line = format!("print report -d {}?speed=17", server.address().uri());
    let _job = terminal.start(&room, &line);
    let times = wait_for("two times", || Some(times_left(&terminal)).filter(|it| it.len() > 1));
    let seconds =
        |time: &String| time["about ".len()..].trim_end_matches('s').parse::<u32>().unwrap();
    let [first, second] = [&times[0], &times[1]].map(seconds);
    assert!((45..100).contains(&first) && second < first, "{times:?}");
}

#[test]
fn a_printer_that_answers_is_timed_by_its_pages() {
    let (room, terminal, server) = (Room::new(), Terminal::new(80, 24), serve("la75", 4000));
    // 1,140 bytes a page: an hour and 35 minutes at the least.
    room.write("report", report(20_000, 60));
    let line = format!("print report --printer la75 --width 80 -d {}", server.address().uri());
    let _job = terminal.start(&room, &line);
    wait_until("hours to be foretold", || {
        times_left(&terminal).iter().any(|it| it.contains(" h "))
    });
    assert!(times_left(&terminal).iter().all(|time| !time.ends_with('s')));
}

#[test]
fn no_bar_is_drawn_among_the_bytes_of_a_job_for_the_same_terminal() {
    let (room, terminal) = (Room::new(), Terminal::new(80, 24));
    room.write("report", report(20, 60));
    let _job = terminal.start(&room, "print report -d file:-");
    terminal.wait_to_show("printed 20 pages");
    assert!(!terminal.written().contains('\x1b'));
}
