//! What goes into a package. `.ci/package` checks the packages themselves, and `guest` installs one.

mod new_account;
mod released;

use std::collections::BTreeSet;
use std::os::unix::net::UnixDatagram;
use std::process::Command;

use nix::unistd::{Group, getegid};

use crate::feed::files;
use crate::support::{Ran, Room, wait_until};

/// The block of commands in the pages on installing and on batch queues that holds `text`.
#[track_caller]
pub fn manual_commands(text: &str) -> &'static str {
    let pages = [include_str!("../../docs/install.md"), include_str!("../../docs/batch.md")];
    let mut blocks = pages.into_iter().flat_map(|page| page.split("```").skip(1).step_by(2));
    let block = blocks.find(|block| block.contains(text));
    block.unwrap_or_else(|| panic!("no commands hold {text:?}")).split_once('\n').unwrap().1
}

/// A command, as its `-h` describes it.
struct Described {
    /// From `fanfold` on.
    words: Vec<String>,
    subcommands: Vec<String>,
    /// Without their dashes.
    long_flags: Vec<String>,
}

impl Described {
    fn ask(room: &Room, words: Vec<String>) -> Self {
        let help = room.run(&format!("{} -h", words[1..].join(" "))).ok().text();
        // A list that follows the options is of another language's commands.
        let head = help.lines().take_while(|line| *line != "Options:");
        let listed = head.skip_while(|line| *line != "Commands:").skip(1);
        let subcommands = listed
            .take_while(|line| !line.is_empty())
            .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
            .filter(|name| !["", "help"].contains(name));
        // They stand in one column, after the short flag if there is one.
        let long_flags = help
            .lines()
            .filter(|line| line.starts_with("  -") || line.starts_with("      -"))
            .filter_map(|line| line.get(6..)?.strip_prefix("--"))
            .filter_map(|rest| rest.split([' ', '[', '=', '.']).next());
        Self {
            words,
            subcommands: subcommands.map(Into::into).collect(),
            long_flags: long_flags.map(Into::into).collect(),
        }
    }

    fn all(room: &Room) -> Vec<Self> {
        let (mut all, mut unasked) = (Vec::new(), vec![vec!["fanfold".to_owned()]]);
        while let Some(words) = unasked.pop() {
            let command = Self::ask(room, words);
            assert!(command.long_flags.contains(&"help".into()), "{:?}", command.words);
            let below = |name: &String| [&command.words[..], std::slice::from_ref(name)].concat();
            unasked.extend(command.subcommands.iter().map(below));
            all.push(command);
        }
        all
    }

    fn page(&self) -> String {
        self.words.join("-") + ".1"
    }
}

#[test]
fn every_command_has_a_man_page_with_all_its_flags() {
    let room = Room::new();
    let commands = Described::all(&room);
    room.run("manual pages man/man1").ok();
    let wanted: BTreeSet<_> = commands.iter().map(Described::page).collect();
    let written = BTreeSet::from_iter(files(&room, "man/man1"));
    assert_eq!(Vec::from_iter(wanted.symmetric_difference(&written)), [""; 0]);
    for command in &commands {
        let name = command.page();
        let page = String::from_utf8(room.read(&format!("man/man1/{name}"))).unwrap();
        let page = page.replace(r"\-", "-");
        for flag in &command.long_flags {
            assert!(page.contains(&format!(r"\fB--{flag}\fR")), "{name} lacks --{flag}");
        }
    }
}

#[test]
fn every_command_and_flag_is_completed() {
    let room = Room::new();
    let commands = Described::all(&room);
    let [bash, zsh, fish] = ["bash", "zsh", "fish"]
        .map(|shell| room.run(&format!("manual completions {shell}")).ok().text());

    // Bash is asked what may follow each command. `new_account` runs the other two.
    let mut questions = bash;
    for Described { words, .. } in &commands {
        let (line, count, last) = (words.join(" "), words.len(), &words[words.len() - 1]);
        questions += &format!(
            "COMP_WORDS=({line} '') COMP_CWORD={count}; _fanfold fanfold '' {last}
             echo \"${{COMPREPLY[*]}}\"\n"
        );
    }
    let answers = Command::new("bash").arg(room.write("questions", questions)).output().unwrap();
    let answers = Ran::from(answers).ok().text();
    assert_eq!(answers.lines().count(), commands.len());

    for (Described { words, subcommands, long_flags }, answer) in
        commands.iter().zip(answers.lines())
    {
        let offered: Vec<_> = answer.split(' ').collect();
        for name in subcommands {
            let in_each = [
                offered.contains(&name.as_str()),
                zsh.contains(&format!("\n'{name}:")),
                fish.contains(&format!("-a \"{name}\"")),
            ];
            assert_eq!(in_each, [true; 3], "{name} after {words:?}");
        }
        for flag in long_flags {
            let in_each = [
                offered.contains(&format!("--{flag}").as_str()),
                ["=", "["].iter().any(|next| zsh.contains(&format!("--{flag}{next}"))),
                [" ", "\n"].iter().any(|next| fish.contains(&format!("-l {flag}{next}"))),
            ];
            assert_eq!(in_each, [true; 3], "--{flag} after {words:?}");
        }
    }
}

#[test]
fn the_manager_runs_with_the_options_that_the_unit_gives_it_and_says_when_it_is_ready() {
    let unit = include_str!("../../packaging/fanfold.service");
    let command = unit.lines().find_map(|line| line.strip_prefix("ExecStart=/usr/bin/fanfold "));
    let example = include_str!("../../packaging/default").split('"').nth(1).unwrap();
    assert!(manual_commands("FANFOLD_OPTIONS=").contains(example));
    // The home, the group and the port are an installed system's.
    let group = Group::from_gid(getegid()).unwrap().map_or("root".into(), |group| group.name);
    let line = (command.unwrap().replace("$FANFOLD_OPTIONS", example))
        .replace("/var/lib/fanfold", "system")
        .replace("--operators fanfold", &format!("--operators {group}"))
        .replace("0.0.0.0:515", "127.0.0.1:0");
    assert!(line.contains("--home system ") && line.contains("--lpd 127.0.0.1:0 "), "{line}");

    let room = Room::new();
    let systemd = UnixDatagram::bind(room.path("notify")).unwrap();
    systemd.set_nonblocking(true).unwrap();
    let mut command = room.command(line.split(' '));
    let mut manager = room.start_command(command.env("NOTIFY_SOCKET", room.path("notify")));
    let mut told = [0; 7];
    wait_until("it to be ready", || {
        assert!(!manager.has_ended(), "{}", manager.stderr());
        systemd.recv(&mut told).is_ok()
    });
    assert_eq!(&told, b"READY=1");
    room.run("queue list --home system").ok();
    manager.signal(nix::sys::signal::Signal::SIGTERM);
    manager.wait().ok().says("LPD is listening");
}
