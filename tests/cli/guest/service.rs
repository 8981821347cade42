//! The Debian package from its installation to its purge, under systemd.

use std::io::Read;
use std::path::Path;
use std::process::Command;
use std::{fs, thread};

use fanfold_devctl::Profile;
use fanfold_simulator::{Fault, Paper, Printer, ServeOptions, Server, Stock, Trigger};
use serde_json::Value;

use super::LINES;
use super::rig::{Guest, PACKAGE, is_inside};
use crate::package::manual_commands;
use crate::support::{PATIENCE, Ran, Room, assert_no_page_lost, report, wait_until};

const PORT_PAGES: usize = 3;
/// Far more than the way to the printer holds.
const LONG_PAGES: usize = 40;
const DROP_IN: &str = "/etc/systemd/system/fanfold.service.d/batch.conf";

#[test]
#[ignore = "needs the QEMU guest that .ci/guest builds"]
fn the_package_serves_from_its_installation_to_its_purge() {
    if is_inside() {
        return inside();
    }
    let room = Room::new();
    let guest = Guest::boot_debian(&room);
    let mut line = guest.serial.try_clone().unwrap();
    let serial = thread::spawn(move || {
        let mut bytes = Vec::new();
        let _ = line.read_to_end(&mut bytes);
        bytes
    });
    guest.passes();
    for bytes in [serial.join().unwrap(), room.read("parallel")] {
        Paper::plain(&bytes).assert_text(&report(PORT_PAGES, LINES));
    }
}

fn inside() {
    let _journal = JournalOnFailure;
    it_installs_and_starts();
    an_ordinary_user_prints_on_the_ports();
    let held = a_restart_keeps_queues_and_jobs();
    it_takes_the_manuals_options();
    the_drop_in_allows_batch_jobs();
    an_upgrade_starts_the_new_program();
    the_journal_has_no_complaint();
    a_bad_option_fails_the_start();
    removal_and_purge_leave_the_home(held);
}

/// Shows the unit's journal if the test fails.
struct JournalOnFailure;

impl Drop for JournalOnFailure {
    fn drop(&mut self) {
        if thread::panicking() {
            let _ = Command::new("journalctl").args(["--no-pager", "--unit", "fanfold"]).status();
        }
    }
}

/// Runs a script as `user`, in that user's home. Root needs no `sudo`, and the guest has none.
fn run_as(user: &str, script: &str) -> Ran {
    println!("{user}$ {script}");
    let home = if user == "root" { "/root".to_owned() } else { format!("/home/{user}") };
    let mut shell = Command::new("setpriv");
    shell.args(["--reuid", user, "--regid", user, "--init-groups", "--reset-env", "sh", "-ec"]);
    shell.arg(script.replace("sudo ", "")).current_dir(home).output().unwrap().into()
}

/// What a script writes, which must succeed.
#[track_caller]
fn root(script: &str) -> String {
    run_as("root", script).ok().text().trim().to_owned()
}

#[track_caller]
fn job(entry: u64) -> Value {
    run_as("clerk", &format!("fanfold job show {entry} --json")).ok().json()
}

#[track_caller]
fn submit(options: &str) -> u64 {
    let submitted = run_as("clerk", &format!("fanfold print {options} --json")).ok();
    submitted.json()["entry"].as_u64().unwrap()
}

fn unit(property: &str) -> String {
    root(&format!("systemctl show --value --property {property} fanfold"))
}

fn managers_user() -> String {
    root(&format!("stat -c %U /proc/{}", unit("MainPID")))
}

fn exists(path: &str) -> bool {
    Path::new(path).symlink_metadata().is_ok()
}

/// It must succeed with no warning.
#[track_caller]
fn dpkg(words: &str) {
    let said = run_as("root", &format!("dpkg {words}")).ok().stderr;
    assert!(said.lines().all(|line| line.starts_with("Created symlink")), "{said}");
}

#[track_caller]
fn install() {
    dpkg(&format!("--install {PACKAGE}"));
    assert_eq!([unit("ActiveState"), unit("UnitFileState")], ["active", "enabled"]);
}

fn it_installs_and_starts() {
    root("udevadm settle --timeout 600");
    install();
    assert_eq!(managers_user(), "fanfold");
    root("test -x /usr/share/doc/fanfold/examples/capitals.py");
    root("for user in clerk ops; do useradd -mU $user; chmod 700 /home/$user; done");
    root("adduser ops fanfold");
}

fn an_ordinary_user_prints_on_the_ports() {
    fs::write("/home/clerk/report", report(PORT_PAGES, LINES)).unwrap();
    run_as("clerk", "fanfold queue create MINE --device file:mine").fails(1).says("operator");
    for (queue, port) in [("LPA0", "/dev/lp0"), ("TTA0", "/dev/ttyS1")] {
        let create = format!("queue create {queue} --device '{port}?speed=0' --no-initial-ff");
        run_as("ops", &format!("fanfold {create} --start")).ok();
        let printed = job(submit(&format!("report -P {queue} --wait")));
        assert!(printed["user"] == "clerk" && printed["result"] == "completed", "{printed}");
    }
    assert!(exists("/var/lock/LCK..ttyS1"), "other programs are not kept off the serial port");
}

/// Restarts the unit while a printer is out of paper. Gives the entry of a job that is held.
fn a_restart_keeps_queues_and_jobs() -> u64 {
    let printer = Printer::new(&Profile::find("la120").unwrap(), Stock::default()).unwrap();
    let printer = printer.with_buffer(512).with_fault(Fault::PaperOut.at(Trigger::Row(5, 3)));
    let listen = "tcp:127.0.0.1:0".parse().unwrap();
    let printer = Server::start(printer, &listen, &ServeOptions::default()).unwrap();
    let device = format!("--device {} --printer la120", printer.address().uri());
    run_as("ops", &format!("fanfold queue create NET {device} --no-initial-ff --start")).ok();
    fs::write("/home/clerk/long", report(LONG_PAGES, LINES)).unwrap();
    let (printing, held) = (submit("long -P NET"), submit("report -P LPA0 --hold"));
    printer.wait_until(PATIENCE, |status| !status.faults.is_empty()).unwrap();
    wait_until("four pages", || job(printing)["pages_confirmed"] == 4);

    let before = unit("MainPID");
    // With no pause between the two: the manager serves by the time that systemctl returns.
    let queues = root("systemctl restart fanfold && fanfold queue list");
    assert_ne!(unit("MainPID"), before);
    assert!(["LPA0", "TTA0", "NET"].iter().all(|name| queues.contains(name)), "{queues}");
    assert_eq!(job(held)["state"], "holding");
    printer.clear(Fault::PaperOut);
    run_as("clerk", &format!("fanfold job wait {printing}")).ok();
    let paper = printer.paper();
    assert_no_page_lost(&paper, LONG_PAGES, LINES);
    assert_eq!(paper.find_all("PAGE 0004 LINE 01").len(), 1, "the checkpoint was not kept");
    root("fanfold queue stop NET");
    held
}

fn it_takes_the_manuals_options() {
    root(manual_commands("FANFOLD_OPTIONS="));
    let asked = root(r#"bash -c 'exec 3<>/dev/tcp/127.0.0.1/515; printf "\3LPA0\n" >&3; cat <&3'"#);
    assert!(asked.starts_with("LPA0 is "), "{asked}");
}

fn the_drop_in_allows_batch_jobs() {
    root(manual_commands(DROP_IN));
    root("fanfold queue create 'SYS$BATCH' --batch --start");
    let batch = "echo 'id -un >who' >job.sh; fanfold submit job.sh --wait >&2; cat who";
    assert_eq!(run_as("clerk", batch).ok().text(), "clerk\n");
    // What root stored goes back to the manager's own user.
    root(&format!("rm {DROP_IN}; systemctl daemon-reload && systemctl restart fanfold"));
    assert_eq!(managers_user(), "fanfold");
    assert_eq!(root("find /var/lib/fanfold ! -user fanfold"), "");
}

fn an_upgrade_starts_the_new_program() {
    install();
    assert_eq!(root(&format!("readlink /proc/{}/exe", unit("MainPID"))), "/usr/bin/fanfold");
    assert!(root("cat /etc/default/fanfold").starts_with("FANFOLD_OPTIONS=\"--lpd"));
}

fn the_journal_has_no_complaint() {
    let journal = root("journalctl --sync; journalctl --unit fanfold --output cat");
    assert_eq!(journal.matches("the queue manager is running").count(), 6);
    assert_eq!(root("journalctl --quiet --unit fanfold --priority warning"), "");
    let all = root("journalctl --quiet --priority warning");
    assert!(!all.contains("fanfold"), "{all}");
    // All that the manager itself writes has one priority. Only the printer NET had any trouble.
    for line in journal.lines().filter(|line| !line.contains("queue NET: ")) {
        let complaints = [" WARN ", " ERROR ", "cannot", "panic", "Killing", "left-over"];
        assert!(!complaints.iter().any(|word| line.contains(word)), "{line}");
    }
    assert_eq!(unit("NRestarts"), "0");
}

fn a_bad_option_fails_the_start() {
    root("echo 'FANFOLD_OPTIONS=--lpt' >/etc/default/fanfold");
    run_as("root", "systemctl restart fanfold").fails(1).says("journalctl");
    root(": >/etc/default/fanfold; systemctl restart fanfold");
}

fn removal_and_purge_leave_the_home(held: u64) {
    let enabled = "/etc/systemd/system/multi-user.target.wants/fanfold.service";
    assert!(exists(enabled));
    dpkg("--remove fanfold");
    assert_eq!([unit("ActiveState"), unit("LoadState")], ["inactive", "not-found"]);
    assert_eq!(root("find /proc -ignore_readdir_race -maxdepth 1 -user fanfold"), "");
    for path in ["/usr/bin/fanfold", "/usr/share/doc/fanfold", "/var/lock/LCK..ttyS1"] {
        assert!(!exists(path), "{path} is left");
    }
    assert!(exists("/etc/default/fanfold"));

    dpkg("--purge fanfold");
    assert!(!exists("/etc/default/fanfold") && !exists(enabled));
    assert_eq!(root("stat -c %U /var/lib/fanfold"), "fanfold");

    install();
    assert_eq!(job(held)["state"], "holding");
}
