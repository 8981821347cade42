//! The manual's lines for man pages and completions, in a home that holds only the command.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::{Command, Stdio};

use super::manual_commands;
use crate::support::{Ran, Room};

/// Runs `lines` in `shell`, and gives what a new interactive one then answers to `question`.
#[track_caller]
fn answer_after(shell: &str, lines: &str, question: &str) -> String {
    let home = Room::new();
    fs::create_dir_all(home.path(".cargo/bin")).unwrap();
    symlink(env!("CARGO_BIN_EXE_fanfold"), home.path(".cargo/bin/fanfold")).unwrap();
    let run = |flags, script| {
        // With no terminal, an interactive shell leaves that of the tests alone.
        let mut command = Command::new("setsid");
        command.args(["--wait", shell, flags, script]).stdin(Stdio::null());
        command.env_clear().env("HOME", home.path("")).current_dir(home.path(""));
        command.env("PATH", format!("{}:/usr/bin:/bin", home.path(".cargo/bin").display()));
        Ran::from(command.output().unwrap()).ok()
    };
    assert_eq!(run("-c", lines).stderr, "");
    run("-ic", question).text()
}

#[test]
#[ignore = "needs man-db"]
fn man_finds_the_pages() {
    let found = answer_after("bash", manual_commands("manual pages"), "man -w fanfold-queue-start");
    assert!(found.ends_with("/man1/fanfold-queue-start.1\n"), "{found}");
}

#[test]
#[ignore = "needs bash-completion, zsh and fish"]
fn each_shell_finds_its_completions() {
    let in_bash = ". /usr/share/bash-completion/bash_completion; _completion_loader fanfold
                   complete -p fanfold";
    for (shell, question, wanted) in [
        ("bash", in_bash, "-F _fanfold "),
        ("zsh", "autoload +X $_comps[fanfold] && functions $_comps[fanfold]", "--top-of-file"),
        ("fish", "complete -C 'fanfold queue start --top'", "--top-of-file"),
    ] {
        let lines = manual_commands(&format!("completions {shell}"));
        let answer = answer_after(shell, lines, question);
        assert!(answer.contains(wanted), "{shell}: {answer}");
    }
}
