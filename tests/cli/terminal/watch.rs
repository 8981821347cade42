//! `queue show --watch` on a screen.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use nix::sys::signal::{Signal, kill};
use nix::sys::termios::tcgetattr;
use nix::unistd::Pid;

use super::{Session, Terminal};
use crate::queue_site::Site;
use crate::support::{wait_for, wait_until};

const WATCH: &str = "queue show --watch";
const AS_IT_WAS: &str = "\x1b[?25h\x1b[?1049l";

fn site_with(queues: usize) -> Site {
    let site = Site::new();
    let create =
        |number| format!("INITIALIZE/QUEUE/ON=\"file:/dev/null\"/RETAIN=ERROR Q{number:02}\n");
    site.pipe("dcl", (1..=queues).map(create).collect::<String>().as_bytes()).ok();
    site
}

/// The rows of the latest whole drawing, each of which must be put in its place.
fn drawing(terminal: &Terminal) -> Vec<String> {
    let written = terminal.written();
    let Some((whole, _)) = written.rsplit_once("\x1b[?7h") else { return Vec::new() };
    let rows = whole.rsplit("\x1b[?7l").next().unwrap().split("\x1b[K").skip(1);
    let text = |(row, next): (&str, usize)| {
        let text = row.strip_suffix(&format!("\x1b[{next};1H")).unwrap_or(row);
        assert!(!text.contains(char::is_control), "{text:?}");
        text.to_owned()
    };
    rows.zip(2..).map(text).collect()
}

/// Waits for a drawing of this size that holds `text`.
#[track_caller]
fn shown(terminal: &Terminal, (columns, rows): (usize, usize), text: &str) -> Vec<String> {
    let fits = |lines: &Vec<String>| {
        lines.len() == rows
            && lines.iter().all(|line| line.len() <= columns)
            && lines.iter().any(|line| line.contains(text))
    };
    wait_for(text, || Some(drawing(terminal)).filter(fits))
}

fn end(mut watch: Session) -> ExitStatus {
    wait_for("the watch to end", || watch.0.try_wait().unwrap())
}

#[test]
fn seven_queues_are_shown_in_short_and_in_full_once_there_is_room() {
    let (site, terminal) = (site_with(7), Terminal::new(80, 24));
    site.print("x\n", "-P Q03 --hold --name cheques");
    let _watch = terminal.start(&site, WATCH);
    let lines = shown(&terminal, (80, 24), "cheques");
    assert_eq!(lines.iter().filter(|line| line.starts_with("Q0")).count(), 7);
    assert_eq!(lines[23], "Not shown: settings. q quits.");

    terminal.resize(100, 50);
    let lines = shown(&terminal, (100, 50), "Q07, a printer queue");
    assert_eq!(lines[49], "q quits.");
    terminal.resize(40, 5);
    assert_eq!(shown(&terminal, (40, 5), "Q03")[4], "Not shown: 4 queues, 1 job, settings....");
}

#[test]
fn of_seventy_queues_one_that_needs_a_person_comes_first() {
    let (site, terminal) = (site_with(70), Terminal::new(80, 24));
    let _watch = terminal.start(&site, WATCH);
    assert_eq!(shown(&terminal, (80, 24), "Q22")[23], "Not shown: 48 queues, settings. q quits.");
    site.all("queue start Q70\nqueue pause Q70");
    assert!(shown(&terminal, (80, 24), "paused")[1].starts_with("Q70"));
}

#[test]
fn however_it_ends_the_terminal_is_left_as_it_was() {
    let site = site_with(1);
    let ends_by = |ending: &dyn Fn(&Terminal, Pid)| {
        let terminal = Terminal::new(80, 24);
        let modes = tcgetattr(&terminal.line).unwrap();
        let watch = terminal.start(&site, WATCH);
        shown(&terminal, (80, 24), "Q01");
        assert_ne!(tcgetattr(&terminal.line).unwrap(), modes);
        ending(&terminal, Pid::from_raw(watch.0.id() as i32));
        let status = end(watch);
        terminal.wait_to_show(AS_IT_WAS);
        assert_eq!(tcgetattr(&terminal.line).unwrap(), modes);
        (status, terminal)
    };
    assert!(ends_by(&|terminal, _| (&terminal.keyboard).write_all(b"xq").unwrap()).0.success());
    let signal = Signal::SIGTERM;
    assert_eq!(ends_by(&|_, pid| kill(pid, signal).unwrap()).0.signal(), Some(signal as i32));
    // A shell has its background commands ignore SIGINT, and the q is for tests that are run so.
    ends_by(&|terminal, pid| {
        kill(pid, Signal::SIGINT).unwrap();
        terminal.wait_to_show(AS_IT_WAS);
        (&terminal.keyboard).write_all(b"q").unwrap();
    });
    let (status, terminal) = ends_by(&|_, _| site.all("manager --stop"));
    assert_eq!(status.code(), Some(1));
    terminal.wait_to_show(&format!("{AS_IT_WAS}fanfold: "));
}

#[test]
fn a_printing_terminal_gets_each_listing_as_plain_text() {
    let (site, terminal) = (site_with(1), Terminal::new(80, 24));
    let _watch = terminal.start_as("dumb", &site, WATCH);
    terminal.wait_to_show("stopped");
    site.all("queue start Q01");
    wait_until("the change", || terminal.written().contains("idle"));
    assert!(!terminal.written().contains('\x1b'));
}
