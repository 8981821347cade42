//! Types `docs/first-steps.md` into a shell, one command at a time.
//!
//! In a `console` block, a line that begins with `$ ` is a command, and the lines below it are all
//! that it says. `…` stands for any text within a line.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use crate::support::{PATIENCE, Room, Running, wait_for};

const PAGE: &str = include_str!("../../../docs/first-steps.md");
/// The home that the page makes.
const HOME: &str = "trial/home";
/// The page tells its reader to run this again if the printer is still at work.
const LOOK: &str = "fanfold queue show";

struct Step {
    command: &'static str,
    shown: String,
}

fn steps() -> Vec<Step> {
    let mut steps = Vec::new();
    for block in PAGE.split("```").skip(1).step_by(2) {
        for line in block.strip_prefix("console\n").expect("a block would not be run").lines() {
            match line.strip_prefix("$ ") {
                Some(command) => steps.push(Step { command, shown: String::new() }),
                None => steps.last_mut().unwrap().shown.extend([line, "\n"]),
            }
        }
    }
    steps
}

/// Runs of blanks count as one, since a table's columns are as wide as the user's name.
fn agrees(shown: &str, said: &str) -> bool {
    let tidy = |text: &str| {
        let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
        text.trim_end().lines().map(words).collect::<Vec<_>>().join("\n")
    };
    let pattern = regex_lite::escape(&tidy(shown)).replace('…', ".+");
    regex_lite::Regex::new(&format!("^{pattern}$")).unwrap().is_match(&tidy(said))
}

/// An address at which the page's port is free, even if another run of the tests is using it.
fn own_loopback() -> String {
    let [_, high, middle, low] = std::process::id().to_be_bytes();
    format!("127.{}.{middle}.{low}", high + 1)
}

/// The reader's shell. Dropping it ends all that the reader started.
struct Terminal {
    shell: Running,
    room: Room,
}

impl Terminal {
    fn open() -> Self {
        let room = Room::new();
        let binaries = Path::new(env!("CARGO_BIN_EXE_fanfold")).parent().unwrap();
        let mut shell = Command::new("/bin/sh");
        shell.current_dir(room.path("")).stdin(Stdio::piped()).process_group(0);
        shell.env_clear().env("HOME", room.path(""));
        shell.env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap()));
        Self { shell: room.start_command(&mut shell), room }
    }

    /// Runs a command, which must succeed, and gives what it said.
    fn enter(&mut self, command: &str) -> String {
        let status = self.room.write("status", "");
        let line = format!("{{ {command}\n}} </dev/null >~/said 2>&1; echo $? >~/status\n");
        self.shell.child().stdin.as_mut().unwrap().write_all(line.as_bytes()).unwrap();
        let status = wait_for(&format!("`{command}` to end"), || {
            fs::read_to_string(&status).ok().filter(|status| status.ends_with('\n'))
        });
        let said = String::from_utf8(self.room.read("said")).unwrap();
        assert_eq!(status, "0\n", "`{command}` failed:\n{said}");
        said
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.room.run(&format!("manager --stop --home {HOME}"));
        let _ = killpg(Pid::from_raw(self.shell.child().id() as i32), Signal::SIGKILL);
    }
}

#[test]
fn the_walk_through_gives_the_output_that_it_shows() {
    let steps = steps();
    assert!(steps.iter().any(|step| step.shown.contains("stalled (paper jam)")));
    let mut terminal = Terminal::open();
    for Step { command, shown } in steps {
        let (command, began) = (&command.replace("127.0.0.1", &own_loopback()), Instant::now());
        let mut said = terminal.enter(command);
        while !agrees(&shown, &said) && command.starts_with(LOOK) && began.elapsed() < PATIENCE {
            thread::sleep(Duration::from_millis(50));
            said = terminal.enter(command);
        }
        assert!(agrees(&shown, &said), "$ {command}\nThe page shows:\n{shown}\nIt said:\n{said}");
    }
    assert!(terminal.room.path(HOME).exists());
}

#[test]
fn only_dots_and_the_width_of_blanks_may_differ() {
    assert!(agrees("2  …  PAY\n", "2 alice    PAY\n"));
    assert!(agrees("", ""));
    assert!(!agrees("", "fanfold: a warning\n"));
    assert!(!agrees("page 3 …\n", "page 4 in doubt\n"));
    assert!(!agrees("node: …\n", "node: A\nnode: B\n"));
    assert!(!agrees("100.00\n", "100,00\n"));
}
