//! No page is lost with nothing tuned: queues that print to `sim serve` behind awkward servers.

mod orders;

use std::io::{self, BufRead, BufReader, Write};
use std::iter::{repeat, repeat_n};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::ops::RangeInclusive;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::thread;

use fanfold_queue::{JobState, QueueState};
use nix::sys::signal::Signal;
use serde_json::Value;

use crate::queue_site::Site;
use crate::support::{Running, page, wait_until};

const LINES: usize = 55;
/// As socat and p910nd are.
const PLAIN_SERVER: &str = "--growing-window --close taken --own-power";
/// A network card, which loses its power with the printer.
const CARD: &str = "--growing-window --close taken";

/// A running `sim serve`.
pub struct Printer {
    _process: Running,
    address: String,
    control: PathBuf,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sheet {
    Whole(usize),
    Blank,
    Torn,
}

impl Printer {
    /// Starts it as the device `name`, which is told its make, its address and `query`.
    pub fn start(site: &Site, name: &str, make: &str, query: &str, options: &str) -> Self {
        let mut process = site.start(&format!(
            "sim serve --listen tcp:127.0.0.1:0 --printer {make} --control {name}.sock {options}"
        ));
        let mut line = String::new();
        BufReader::new(process.child().stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        let address = line.trim_end().strip_prefix("tcp:");
        let address = address.unwrap_or_else(|| panic!("it did not start: {}", process.stderr()));
        site.all(&format!("device add {name} socket://{address}{query} --printer {make}"));
        Self {
            _process: process,
            address: address.into(),
            control: site.path(format!("{name}.sock")),
        }
    }

    #[track_caller]
    fn command(&self, line: &str) -> Value {
        let mut socket = UnixStream::connect(&self.control).unwrap();
        writeln!(socket, "{line}").unwrap();
        let answer = BufReader::new(socket).lines().next().unwrap().unwrap();
        let answer: Value = serde_json::from_str(&answer).unwrap();
        assert!(answer["error"].is_null(), "{line}: {answer}");
        answer
    }

    /// Its sheets, where each should hold a [`page`] of this many lines.
    pub fn sheets(&self, lines: usize) -> Vec<Sheet> {
        let judge = |sheet: &Value| {
            let rows = sheet["lines"].as_array().unwrap().iter();
            let text: String = rows.map(|row| format!("{}\n", row.as_str().unwrap())).collect();
            match text.get(5..9).and_then(|number| number.parse().ok()) {
                Some(n) if text == page(n, lines) && sheet["spoiled"] == false => Sheet::Whole(n),
                _ if text.is_empty() => Sheet::Blank,
                _ => Sheet::Torn,
            }
        };
        self.command("paper")["sheets"].as_array().unwrap().iter().map(judge).collect()
    }

    /// Asserts that pages 1 to `last` are on its paper, whole and in order.
    #[track_caller]
    fn assert_none_lost(&self, last: usize) {
        let sheets = self.sheets(LINES);
        let mut reached = 0;
        for sheet in &sheets {
            if let Sheet::Whole(number) = *sheet {
                assert!(number <= reached + 1, "page {} is lost: {sheets:?}", reached + 1);
                reached = reached.max(number);
            }
        }
        assert_eq!(reached, last, "the end is lost: {sheets:?}");
    }
}

fn pages(numbers: RangeInclusive<usize>, lines: usize) -> String {
    numbers.map(|number| page(number, lines) + "\x0c").collect()
}

fn whole(numbers: impl IntoIterator<Item = usize>) -> Vec<Sheet> {
    numbers.into_iter().map(Sheet::Whole).collect()
}

/// Makes the stopped queue Q, with jobs 1 to `count`, each of the page with its number.
fn queue_one_page_jobs(site: &Site, count: usize) {
    site.all("queue create Q --no-initial-ff");
    for number in 1..=count {
        site.print(pages(number..=number, LINES), "-P Q");
    }
}

/// Twenty one-page jobs on a mute printer that has run out of paper on the third sheet.
fn jobs_on_their_way(site: &Site) -> Printer {
    queue_one_page_jobs(site, 20);
    let options = format!("{PLAIN_SERVER} --speed 0 --buffer 512 --fault paper-out,sheet=3,row=20");
    let printer = Printer::start(site, "Q", "generic", "?speed=4000", &options);
    site.all("queue start Q");
    printer.command("wait fault");
    site.wait_for_queue("Q", |queue| {
        let on_their_way =
            queue.jobs.iter().filter(|job| job.entry >= 3 && job.state == JobState::Printing);
        on_their_way.count() > 1 && (queue.state == QueueState::Stalled || site.job(20).all_sent)
    });
    printer
}

#[test]
fn a_power_cut_loses_none_of_the_short_jobs_that_were_on_their_way() {
    let site = Site::new();
    let printer = jobs_on_their_way(&site);
    printer.command("raise power-loss");
    site.manager.wait_to_say("queue Q: break");
    assert_eq!(site.job(3).state, JobState::Printing);
    printer.command("clear");
    (1..=20).for_each(|entry| site.finish(entry));
    printer.command("wait idle");
    printer.assert_none_lost(20);
}

#[test]
fn a_killed_manager_sends_the_jobs_that_were_on_their_way_again_in_order() {
    let mut site = Site::new();
    let printer = jobs_on_their_way(&site);

    // What was on its way goes with the power, so only what is sent again is printed.
    site.manager.signal(Signal::SIGSTOP);
    printer.command("raise power-loss");
    site.crash();
    printer.command("clear");
    (1..=20).for_each(|entry| site.finish(entry));
    printer.command("wait idle");
    printer.assert_none_lost(20);
}

/// Puts the next caller through to `server`, until both have closed.
fn put_through(port: &TcpListener, server: &str) {
    let (caller, _) = port.accept().unwrap();
    let server = TcpStream::connect(server).unwrap();
    thread::scope(|scope| {
        for (mut from, mut to) in [(&caller, &server), (&server, &caller)] {
            scope.spawn(move || {
                let _ = io::copy(&mut from, &mut to);
                let _ = to.shutdown(Shutdown::Write);
            });
        }
    });
}

#[test]
fn a_busy_port_holds_no_job_and_lets_none_overtake() {
    /// More often than a job may break at one page before it is held.
    const TURNED_AWAY: usize = 6;
    let site = Site::new();
    queue_one_page_jobs(&site, 5);
    let options = format!("{PLAIN_SERVER} --speed 0");
    let busy = Printer::start(&site, "BUSY", "generic", "", &format!("{options} --busy 1h"));
    let printer = Printer::start(&site, "FREE", "generic", "", &options);
    let port = TcpListener::bind("127.0.0.1:0").unwrap();
    let device = format!("socket://{}?speed=20000", port.local_addr().unwrap());
    site.all(&format!("queue start Q --device {device} --printer generic"));
    let servers =
        repeat_n(busy.address.clone(), TURNED_AWAY).chain(repeat(printer.address.clone()));
    thread::spawn(move || servers.for_each(|server| put_through(&port, &server)));
    site.wait_for_queue("Q", |queue| {
        assert!(queue.jobs.iter().all(|job| job.state != JobState::Holding), "{queue:?}");
        queue.jobs.is_empty()
    });
    printer.command("wait idle");
    let mut sheets = printer.sheets(LINES);
    // Nobody can know that the first caller's bytes were thrown away, so a form feed may go first.
    sheets.drain(..usize::from(sheets.first() == Some(&Sheet::Blank)));
    assert_eq!(sheets, whole(1..=5));
    site.manager.wait_to_say("queue Q: stalled in entry 1");
    site.manager.wait_to_say("queue Q: going again");
}

#[test]
fn a_pause_lets_only_what_is_past_recall_print() {
    let site = Site::new();
    let options = "--speed 0 --buffer 2048 --fault paper-out,sheet=3,row=3";
    let printer = Printer::start(&site, "Q", "generic", "?speed=50000", options);
    site.all("queue create Q --no-initial-ff --start");
    let entry = site.print(pages(1..=100, LINES), "-P Q");
    printer.command("wait fault");
    site.wait_for_state("Q", QueueState::Stalled);
    site.all("queue pause Q");
    printer.command("clear");
    let queue = site.wait_for_queue("Q", |queue| {
        queue.state == QueueState::Paused && queue.jobs[0].in_doubt.is_none()
    });
    printer.command("wait idle");
    let next = queue.jobs[0].next_page as usize;
    assert_eq!(printer.sheets(LINES), whole(1..next));
    // The printer and its server hold 6 pages.
    assert!(next <= 20, "it paused at page {next}");
    site.all("queue start Q");
    site.finish(entry);
    assert_eq!(printer.sheets(LINES), whole(1..=100));
}

#[test]
fn after_a_jam_the_operators_page_is_printed_at_once_whatever_print_time_is_left() {
    // At this printer's rated speed they take longer than a test waits.
    const PAGES: usize = 100;
    let site = Site::new();
    let options = format!("{CARD} --speed 0 --buffer 200000 --fault jam,sheet=39,row=9");
    let printer = Printer::start(&site, "Q", "epson-fx", "", &options);
    site.all("queue create Q --no-initial-ff --start");
    let entry = site.print(pages(1..=PAGES, LINES), "-P Q --width 80");
    printer.command("wait fault");
    wait_until("the print time to be waited for", || site.job(entry).printed_by.is_some());
    let shown = site.run("queue show Q").ok().text();
    assert!(shown.contains("-100 in doubt") && !shown.contains("page 101"), "{shown}");

    site.all("queue pause Q");
    printer.command("clear");
    site.manager.wait_to_say("queue Q: break");
    site.all("queue start Q --page 39");
    wait_until("the last page", || printer.sheets(LINES).last() == Some(&Sheet::Whole(PAGES)));
    let expected = [whole(1..39), vec![Sheet::Torn], whole(39..=PAGES)].concat();
    assert_eq!(printer.sheets(LINES), expected);
}

#[test]
fn after_a_power_cut_the_operator_lines_the_cheques_up_and_none_is_printed_twice() {
    const CHEQUES: usize = 60;
    const LINES: usize = 15;
    let site = Site::new();
    let paper = "--length 21 --panel-length 66";
    let options =
        format!("{PLAIN_SERVER} {paper} --speed 0 --buffer 2048 --fault offline,sheet=5,row=3");
    let printer = Printer::start(&site, "Q", "epson-fx", "?speed=20000", &options);
    site.all(
        "form define cheque --length 21 --width 80 --margin bottom=0 --stock default
         queue create Q --default-form cheque --on-break pause --no-initial-ff --start",
    );
    let entry = site.print(pages(1..=CHEQUES, LINES), "-P Q");
    printer.command("wait fault");
    printer.command("raise power-loss");
    site.manager.wait_to_say("queue Q: break");
    printer.command("clear");

    let queue = site.wait_for_state("Q", QueueState::Paused);
    let doubt = queue.jobs[0].in_doubt.unwrap();
    assert!((doubt.first..=doubt.last).contains(&5) && queue.reason.is_some(), "{queue:?}");
    let before = [whole(1..5), vec![Sheet::Torn]].concat();
    assert_eq!(printer.sheets(LINES), before);
    printer.command("line-up");
    site.all("queue start Q --page 5");
    site.finish(entry);
    printer.command("wait idle");
    assert_eq!(printer.sheets(LINES), [before, whole(5..=CHEQUES)].concat());
}

#[test]
fn after_a_jam_the_operator_goes_back_into_a_job_that_was_sent_earlier() {
    let site = Site::new();
    queue_one_page_jobs(&site, 6);
    let options = format!("{CARD} --speed 0 --buffer 20000 --fault jam,sheet=3,row=9");
    // So slow that none of the jobs is taken to be printed while the test runs.
    let printer = Printer::start(&site, "Q", "generic", "?speed=5", &options);
    site.all("queue start Q");
    printer.command("wait fault");
    wait_until("the print time to be waited for", || site.job(6).printed_by.is_some());
    site.all("queue pause Q");
    printer.command("clear");
    // The printer has been switched off, so the stream goes back to its oldest job.
    site.wait_for_queue("Q", |queue| queue.current_job().is_some_and(|job| job.entry == 1));
    site.all("queue start Q --entry 3 --page 1");
    wait_until("the last page", || printer.sheets(LINES).last() == Some(&Sheet::Whole(6)));
    let paper = [whole(1..3), vec![Sheet::Torn], whole(3..=6)].concat();
    assert_eq!(printer.sheets(LINES), paper);

    wait_until("the last job to be sent", || site.job(6).all_sent);
    site.all("queue pause Q\nqueue start Q --entry 5 --page 1");
    wait_until("it again", || printer.sheets(LINES)[paper.len()..].contains(&Sheet::Whole(6)));
    assert_eq!(printer.sheets(LINES), [paper, whole(5..=6)].concat());
}

#[test]
fn after_a_crash_a_queue_that_pauses_on_a_break_prints_no_job_twice() {
    let mut site = Site::new();
    queue_one_page_jobs(&site, 4);
    let options = format!("{PLAIN_SERVER} --speed 0");
    let printer = Printer::start(&site, "Q", "generic", "?speed=5", &options);
    site.all("queue start Q --on-break pause");
    wait_until("the last page", || printer.sheets(LINES) == whole(1..=4));
    site.crash();
    let queue = site.wait_for_state("Q", QueueState::Paused);
    assert!(queue.reason.unwrap().contains("may or may not be on paper"));
    site.run("queue start Q --entry 4 --page 1").ok().says("entry 3 is taken as printed");
    wait_until("the last page again", || printer.sheets(LINES)[4..].contains(&Sheet::Whole(4)));
    let mut sheets = printer.sheets(LINES);
    sheets.retain(|sheet| *sheet != Sheet::Blank);
    assert_eq!(sheets, whole([1, 2, 3, 4, 4]));
    assert!((1..=3).all(|entry| site.job(entry).state == JobState::Completed));
}
