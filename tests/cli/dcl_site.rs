//! A site that is run in DCL and JES3: a manager and printers.

use std::collections::HashMap;
use std::fs;
use std::ops::Deref;

use fanfold_simulator::Server;

use crate::queue_site::{self, raise};
use crate::support::{PATIENCE, Ran, page, report};

/// The pages in `long.lis`, and the lines on each of them and of `short.lis`, which has three.
pub const LONG: usize = 24;
pub const LINES: usize = 55;

pub struct Site {
    /// By the names of their devices.
    printers: HashMap<String, Server>,
    plain: queue_site::Site,
}

impl Deref for Site {
    type Target = queue_site::Site;

    fn deref(&self) -> &Self::Target {
        &self.plain
    }
}

impl Drop for Site {
    /// A manager that DCL has started runs in the background, and is nobody's child.
    fn drop(&mut self) {
        self.dcl("STOP/QUEUE/MANAGER/CLUSTER");
    }
}

impl Site {
    /// With two reports to print, and the devices LPA0, LPB0 and TXA5, whose paper is a text file.
    pub fn new() -> Self {
        let site = Self { printers: HashMap::new(), plain: queue_site::Site::new() };
        site.write("long.lis", report(LONG, LINES));
        site.write("short.lis", report(3, LINES));
        site.must(
            "SET DEVICE/URI=\"sim:LPA0.txt\" LPA0
             SET DEVICE/URI=\"sim:LPB0.txt\" LPB0
             SET DEVICE/URI=\"sim:TXA5.txt\" TXA5",
        );
        site
    }

    /// The same, but LPA0 is a printer on a socket, which answers and has a small buffer.
    pub fn served() -> Self {
        let mut site = Self::new();
        let printer = site.printer_queue("LPA0", "la120", 0, "");
        site.must("STOP/QUEUE/RESET LPA0\nDELETE/QUEUE LPA0");
        site.printers.insert("LPA0".into(), printer);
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
    pub fn print(&self, command: &str) {
        self.finish(self.enter(command));
    }

    /// Asserts that a job has yet to start, for a reason that holds `text`.
    #[track_caller]
    pub fn waits(&self, entry: u64, text: &str) {
        self.assert_reason(entry, text);
        assert_eq!(self.job(entry).started, None);
    }

    /// Prints `files` on `queue`, which is on the served LPA0, and pauses it past its fifth sheet.
    /// Gives the entry, and the page of the current file that would be printed next.
    pub fn pause_in(&self, queue: &str, files: &str) -> (u64, usize) {
        let printer = &self.printers["LPA0"];
        raise(printer, "offline,sheet=6");
        let entry = self.enter(&format!("PRINT/QUEUE={queue} {files}"));
        printer.wait_until(PATIENCE, |status| !status.faults.is_empty()).unwrap();
        self.must(&format!("STOP/QUEUE {queue}"));
        let next = self.rest(queue, printer);
        assert!((5..LONG - 4).contains(&next), "paused at page {next}");
        (entry, next)
    }

    /// The text of each sheet that `device` has printed.
    pub fn sheets(&self, device: &str) -> Vec<String> {
        let text = match self.printers.get(device) {
            Some(printer) => printer.paper().text(),
            None => fs::read_to_string(self.path(format!("{device}.txt"))).unwrap_or_default(),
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
