//! The tutorial's own commands and code, from an empty crate outside the checkout.

use std::path::Path;
use std::process::Command;

use super::{FANFOLD, assert_has};
use crate::support::{Ran, Room};

#[test]
#[ignore = "builds a crate, and needs the package registry"]
fn the_tutorial_works_as_written() {
    let text = include_str!("../../../docs/symbionts.md");
    let (_, text) = text.split_once("## Hooks").unwrap();
    let (tutorial, _) = text.split_once("## Checking a symbiont").unwrap();
    // The manager must not outlive a step that fails.
    let mut steps = String::from("trap 'fanfold manager --stop 2> /dev/null || true' EXIT\n");
    for block in tutorial.split("```").skip(1).step_by(2) {
        steps += &match block.split_once('\n').unwrap() {
            ("sh", commands) => commands.into(),
            (_, code) => format!("cat > src/main.rs <<'END'\n{code}END\n"),
        };
    }
    let room = Room::new();
    let folder = Path::new(FANFOLD).parent().unwrap();
    let mut shell = Command::new("/bin/sh");
    shell.args(["-ec", &steps]).current_dir(room.path("")).env_remove("CARGO_TARGET_DIR");
    shell.env("PATH", format!("{}:{}", folder.display(), std::env::var("PATH").unwrap()));
    shell.env("FANFOLD_SOURCE", env!("CARGO_MANIFEST_DIR")).env("FANFOLD_HOME", room.path("home"));
    // What the checkout has built already need not be built again.
    shell
        .env("CARGO_BUILD_BUILD_DIR", folder.parent().unwrap())
        .env("CARGO_PROFILE_DEV_DEBUG", "false");
    let said = Ran::from(shell.output().unwrap()).ok().text();
    assert_has(&said, " is for ");
    assert_has(&said, "\x0c[package]");
    assert_has(&said, "main.rs has ");
}
