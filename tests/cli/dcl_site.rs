//! A site that is run in DCL and JES3: a manager and printers.

use std::cell::RefCell;
use std::io::{BufRead, BufReader};
use std::ops::Deref;

use fanfold_queue::{Client, JobInfo, QueueInfo, QueueState};

use crate::support::{Ran, Room, Running, page, report, wait_for};

/// The pages in `long.lis`, and the lines on each of them and of `short.lis`, which has three.
pub const LONG: usize = 24;
pub const LINES: usize = 55;

pub struct Site {
    processes: RefCell<Vec<Running>>,
    room: Room,
}

impl Deref for Site {
    type Target = Room;

    fn deref(&self) -> &Room {
        &self.room
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.dcl("STOP/QUEUE/MANAGER/CLUSTER");
    }
}

impl Site {
    /// With two reports to print, and no manager yet.
    pub fn bare() -> Self {
        let room = Room::new();
        room.write("long.lis", report(LONG, LINES));
        room.write("short.lis", report(3, LINES));
        Self { processes: RefCell::default(), room }
    }

    /// With the devices LPA0, LPB0 and TXA5, which are simulated in the symbiont.
    pub fn new() -> Self {
        let site = Self::bare();
        let manager = site.start("manager");
        manager.wait_to_say("is running");
        site.processes.borrow_mut().push(manager);
        site.must(
            "SET DEVICE/URI=\"sim:LPA0.txt\" LPA0
             SET DEVICE/URI=\"sim:LPB0.txt\" LPB0
             SET DEVICE/URI=\"sim:TXA5.txt\" TXA5",
        );
        site
    }

    pub fn dcl(&self, commands: &str) -> Ran {
        self.run_args(["dcl", commands])
    }

    pub fn jes3(&self, command: &str) -> Ran {
        self.run_args(["jes3", command])
    }

    /// Runs commands that must succeed, and gives their output.
    #[track_caller]
    pub fn must(&self, commands: &str) -> String {
        self.dcl(commands).ok().text()
    }

    /// Runs a PRINT or a SUBMIT, and gives its entry.
    #[track_caller]
    pub fn enter(&self, command: &str) -> u64 {
        let shown = self.must(&format!("{command}/NOIDENTIFY\nWRITE SYS$OUTPUT $ENTRY"));
        shown.trim().parse().unwrap()
    }

    #[track_caller]
    pub fn finish(&self, entry: u64) {
        self.start(&format!("dcl SYNCHRONIZE/ENTRY={entry}")).wait().ok();
    }

    #[track_caller]
    pub fn print(&self, command: &str) {
        self.finish(self.enter(command));
    }

    /// What the manager has logged.
    pub fn log(&self) -> String {
        self.processes.borrow()[0].stderr()
    }

    pub fn client(&self) -> Client {
        Client::new(Some(&self.path("home")))
    }

    pub fn job(&self, entry: u64) -> JobInfo {
        self.client().job(entry).unwrap()
    }

    /// Asserts that a job is waiting, for a reason that holds `text`.
    #[track_caller]
    pub fn waits(&self, entry: u64, text: &str) {
        let job = self.job(entry);
        let waiting =
            job.started.is_none() && job.reason.as_ref().is_some_and(|r| r.contains(text));
        assert!(waiting, "{}: {:?}", job.state, job.reason);
    }

    #[track_caller]
    pub fn until(&self, queue: &str, state: QueueState) -> QueueInfo {
        let look = || Some(self.client().queue(queue).unwrap()).filter(|now| now.state == state);
        wait_for(&format!("{queue} to be {state}"), look)
    }

    /// Makes `device` a printer in a process of its own, which answers and has a small buffer.
    pub fn serve(&self, device: &str) {
        let mut printer = self.start(&format!(
            "sim serve --listen tcp:127.0.0.1:0 --control {device}.sock --printer la120 --speed 0 \
             --buffer 1024"
        ));
        let mut address = String::new();
        BufReader::new(printer.child().stdout.as_mut().unwrap()).read_line(&mut address).unwrap();
        let port = address.trim().rsplit(':').next().unwrap();
        let uri = format!("socket://127.0.0.1:{port}?buffer=1024");
        self.must(&format!("SET DEVICE/URI=\"{uri}\"/PRINTER=LA120 {device}"));
        self.processes.borrow_mut().push(printer);
    }

    /// Runs `print`, and pauses its queue, which is on the served `device`, past its fifth sheet.
    /// Gives the entry, and the page of the current file that would be printed next.
    pub fn pause_in(&self, device: &str, queue: &str, print: &str) -> (u64, usize) {
        let control = |words: &str| self.run(&format!("sim control {device}.sock {words}")).ok();
        control(&format!("raise offline,sheet={}", self.sheets(device).len() + 6));
        let entry = self.enter(print);
        control("wait fault");
        let pause = self.start(&format!("dcl STOP/QUEUE {queue}"));
        wait_for("the order to pause", || {
            let state = self.client().queue(queue).unwrap().state;
            matches!(state, QueueState::Pausing | QueueState::Paused).then_some(())
        });
        control("clear");
        pause.wait().ok();
        let next = self.until(queue, QueueState::Paused).jobs[0].next_page as usize;
        assert!((2..LONG - 4).contains(&next), "paused at page {next}");
        (entry, next)
    }

    /// The text of each sheet that `device` has printed.
    pub fn sheets(&self, device: &str) -> Vec<String> {
        let text = match self.path(format!("{device}.sock")).exists() {
            true => self.run(&format!("sim control {device}.sock text")).ok().text(),
            false => {
                std::fs::read_to_string(self.path(format!("{device}.txt"))).unwrap_or_default()
            }
        };
        text.split_terminator('\x0c').map(String::from).collect()
    }

    /// A word for each sheet: the number of a report's whole page, `-` for a blank sheet, `*` for a
    /// separation page, and otherwise the first word on it.
    pub fn stack(&self, device: &str) -> String {
        let word = |sheet: &String| match (1..=LONG).find(|&n| *sheet == page(n, LINES)) {
            Some(number) => number.to_string(),
            None if sheet.to_lowercase().contains("entry") => "*".into(),
            None => sheet.split_whitespace().next().unwrap_or("-").into(),
        };
        self.sheets(device).iter().map(word).collect::<Vec<_>>().join(" ")
    }
}

/// The stack of these runs of pages, each from its first up to but not including its second.
pub fn runs(runs: &[(usize, usize)]) -> String {
    let pages = runs.iter().flat_map(|&(first, end)| first..end);
    pages.map(|number| number.to_string()).collect::<Vec<_>>().join(" ")
}

/// One past the last page of `long.lis`.
pub const END: usize = LONG + 1;
