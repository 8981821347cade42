//! `manager --alert`: what the program is told, and that it can hold up nothing.

mod examples;
mod metrics;

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::{Duration, Instant};

use fanfold_queue::limits::MAX_SURVEYED;
use fanfold_queue::{Browse, JobState, Need, QueueState, Reply, Request, Submission, View};
use fanfold_symbiont::{Job, JobFile};
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::queue_site::Site;
use crate::support::{Room, assert_no_page_lost, report, wait_for, wait_until};

const LINES: usize = 20;
const OPTIONS: &str = "--alert ./tell --alert-after 1";
/// It runs in the home. It fails while there is a file `fail`, and hangs while there is `hang`.
const TELL: &str = r#"#!/bin/sh
read -r line
printf '%s\n' "$line" >> ../tried
while [ -e ../hang ]; do sleep 0.1; [ -e ../crashed ] && exit 1; done
[ -e ../fail ] && { echo no route >&2; exit 1; }
printf '%s\n' "$line" >> ../told
"#;

fn site_in(room: Room, options: &str) -> Site {
    fs::set_permissions(room.write("tell", TELL), Permissions::from_mode(0o755)).unwrap();
    Site::in_room(room, options)
}

fn site() -> Site {
    site_in(Room::new(), OPTIONS)
}

/// Kills the manager, and starts another with `options`.
fn crash(site: &mut Site, options: &str) {
    site.manager.signal(Signal::SIGKILL);
    site.manager.child().wait().unwrap();
    site.manager = site.start(&format!("manager {options}"));
    site.manager.wait_to_say("is running");
}

/// The alerts in `file`, once there are at least `count`.
#[track_caller]
fn lines(site: &Site, file: &str, count: usize) -> Vec<Value> {
    wait_for(&format!("{count} alerts in {file}"), || {
        let text = fs::read_to_string(site.path(file)).unwrap_or_default();
        let alerts: Vec<_> =
            text.lines().map_while(|line| serde_json::from_str(line).ok()).collect();
        (alerts.len() >= count).then_some(alerts)
    })
}

/// Asserts that these `events` come to be told and that there are no others, and gives the alerts.
#[track_caller]
fn all_told(site: &Site, events: &[&str]) -> Vec<Value> {
    let mark = |alert: &Value| alert["name"] == "mark";
    let but_marks = |alerts: Vec<Value>| Vec::from_iter(alerts.into_iter().filter(|it| !mark(it)));
    wait_until("the alerts", || but_marks(lines(site, "told", 0)).len() >= events.len());
    // Alerts come in order, so none is still on its way once a later one has come.
    site.all("queue create MARK --device file:MARK");
    let entry = site.print("x\n", "-P MARK --name mark --notify");
    site.all(&format!("job delete {entry}"));
    wait_until("the mark", || lines(site, "told", 0).iter().any(|it| it["entry"] == entry));
    let alerts = but_marks(lines(site, "told", 0));
    assert_eq!(Vec::from_iter(alerts.iter().map(|it| &it["event"])), events, "{alerts:#?}");
    alerts
}

#[track_caller]
fn assert_holds(alert: &Value, fields: Value) {
    for (name, value) in fields.as_object().unwrap() {
        assert_eq!(&alert[name], value, "{name} in {alert}");
    }
}

#[test]
fn a_stall_is_told_once_across_a_crash_and_then_its_end() {
    let mut site = site_in(Room::new(), &format!("{OPTIONS} --node A"));
    let printer = site.printer_queue("Q", "la120", 0, "");
    let entry = site.print_until(&printer, 3, &report(30, LINES), "-P Q");
    let stalled = all_told(&site, &["stalled"]).remove(0);
    assert_holds(&stalled, json!({ "queue": "Q", "node": "A", "entry": entry }));
    let time = |name: &str| stalled[name].as_str().unwrap().parse::<jiff::Timestamp>().unwrap();
    assert!(time("time").duration_since(time("since")).as_secs() >= 1, "{stalled}");

    crash(&mut site, "--alert ./tell --alert-after 0");
    site.wait_for_state("Q", QueueState::Stalled);
    printer.command("clear");
    site.finish(entry);
    let ended = &all_told(&site, &["stalled", "stall_ended"])[1];
    assert_holds(ended, json!({ "queue": "Q", "since": stalled["since"] }));
    assert_no_page_lost(&printer.paper(), 30, LINES);
}

#[test]
fn a_short_stall_is_not_told() {
    let site = site_in(Room::new(), "--alert ./tell --alert-after 3600");
    let printer = site.printer_queue("Q", "pcl", 0, "");
    let entry = site.print_until(&printer, 3, &report(30, LINES), "-P Q");
    site.wait_for_state("Q", QueueState::Stalled);
    printer.command("clear");
    site.finish(entry);
    all_told(&site, &[]);
}

#[test]
fn a_queue_that_pauses_for_a_person_counts_as_stalled() {
    let site = site();
    site.file_queue("Q", "");
    let entry = site.print("x\n", "-P Q --operator-message ribbon");
    assert_holds(&lines(&site, "told", 1)[0], json!({ "cause": "operator", "entry": entry }));
    site.all("queue start Q");
    all_told(&site, &["stalled", "stall_ended"]);
}

#[test]
fn a_form_to_mount_is_told_once_for_all_its_jobs() {
    let site = site();
    site.all("form define cheque");
    site.file_queue("Q", "");
    site.file_queue("ASKS", "--form-held=no");
    let waiting = [(); 3].map(|()| site.print("x\n", "-P Q --form cheque"));
    let expected =
        json!({ "queue": "Q", "entry": waiting[0], "mount": "stock CHEQUE", "form": "CHEQUE" });
    assert_holds(&all_told(&site, &["mount"])[0], expected);

    site.all("queue set Q --form-mounted cheque");
    waiting.into_iter().for_each(|entry| site.finish(entry));
    site.print("x\n", "-P Q");
    assert_holds(&lines(&site, "told", 3)[2], json!({ "queue": "Q", "mount": "stock DEFAULT" }));
    let entry = site.print("x\n", "-P ASKS --form cheque");
    let expected = json!({ "queue": "ASKS", "entry": entry, "mount": "stock CHEQUE" });
    assert_holds(&all_told(&site, &["mount"; 3])[2], expected);
}

#[test]
fn only_the_first_jobs_of_a_queue_are_looked_at_for_a_mount() {
    let site = site();
    site.all("queue create Q --device file:Q");
    let places = [1, 200, 201, MAX_SURVEYED, MAX_SURVEYED + 1];
    places.iter().for_each(|place| site.all(&format!("form define F{place}")));
    let (mut client, mut job) = (site.client(), Job::default());
    job.files.push(JobFile::new(site.write("job.txt", "x\n")));
    for place in 1..=MAX_SURVEYED + 1 {
        let mut submission = Submission::new("Q", job.clone());
        submission.settings.form =
            Some(format!("F{}", if places.contains(&place) { place } else { 1 }));
        client.submit(submission).unwrap();
    }
    site.all("queue start Q");

    let overview = Browse::Overview { search: String::new(), skip: 0 };
    let Ok(Reply::View(view)) = client.call(Request::Browse(overview)) else { panic!() };
    let View::Overview(overview) = *view else { panic!() };
    let needs = Vec::from_iter(overview.concerns.into_iter().map(|concern| concern.need));
    assert_eq!(needs, ["F1", "F200"].map(|form| Need::Mount(form.into())));
    assert!(all_told(&site, &["mount"; 4]).iter().all(|alert| alert["form"] != "F1001"));
}

#[test]
fn failed_and_held_jobs_are_told_but_not_an_operators_orders() {
    let site = site();
    site.file_queue("Q", "--retain=error");
    site.print("x\n", "-P Q --wait");
    let failed = site.print("x\n", "-P Q --setup MISSING --name payroll");
    site.run(&format!("job wait {failed}")).fails(1);
    site.all(&format!("job set {failed} --priority 7\njob delete {failed}"));

    let held = site.print(report(200, LINES), "-P Q --hold");
    for file in fs::read_dir(site.path("home/state/spool")).unwrap() {
        fs::write(file.unwrap().path(), "damaged").unwrap();
    }
    site.all(&format!("job release {held}"));
    wait_until("the hold", || site.job(held).state == JobState::Holding);
    site.all(&format!("job set {held} --priority 7"));

    let alerts = all_told(&site, &["job_failed", "job_held"]);
    assert_holds(&alerts[0], json!({ "entry": failed, "name": "payroll", "notify": false }));
    assert!(alerts[0]["message"].as_str().unwrap().contains("MISSING"), "{}", alerts[0]);
    assert_holds(&alerts[1], json!({ "entry": held, "queue": "Q", "result": null }));
}

#[test]
fn a_user_who_asks_is_told_however_the_job_ends() {
    let site = site();
    site.file_queue("Q", "");
    site.print(report(3, LINES), "-P Q --notify --wait");
    site.all("queue stop Q");
    let dcl = site.pipe("dcl", b"PRINT/NOTIFY/QUEUE=Q JOB.TXT\n").ok();
    assert!(!dcl.stderr.contains("/NOTIFY"), "{}", dcl.stderr);
    site.all("queue delete Q");
    let alerts = all_told(&site, &["job_ended"; 2]);
    let user = site.job(1).user;
    assert_holds(&alerts[0], json!({ "result": "completed", "pages_confirmed": 3, "user": user }));
    assert_holds(&alerts[1], json!({ "result": "deleted", "entry": 2, "notify": true }));
}

#[test]
fn without_a_program_notify_says_so_and_nothing_is_kept_for_later() {
    let mut site = site_in(Room::new(), "");
    site.file_queue("Q", "");
    site.pipe("print - -P Q --notify --wait", b"x\n").ok().says("nobody will be told");
    crash(&mut site, OPTIONS);
    all_told(&site, &[]);
    Room::new().run("manager --alert ./nothing").fails(1).says("cannot run ./nothing");
}

#[test]
fn a_hung_program_holds_up_no_printer_and_a_crash_loses_no_alert() {
    let mut site = site_in(Room::new(), &format!("{OPTIONS} --node A"));
    site.write("hang", "");
    let printer = site.printer_queue("Q", "la120", 0, "");
    site.print("first\n", "-P Q --notify --wait");
    let first = lines(&site, "tried", 1).remove(0);
    site.print(report(5, LINES), "-P Q --notify --wait");
    assert_no_page_lost(&printer.paper(), 5, LINES);
    assert_eq!((lines(&site, "tried", 0).len(), lines(&site, "told", 0).len()), (1, 0));

    // The program that hangs outlives its manager, so it is made to give up.
    fs::remove_file(site.path("tell")).unwrap();
    let sound = site.write("tell", "#!/bin/sh\ncat >> ../told\n");
    fs::set_permissions(sound, Permissions::from_mode(0o755)).unwrap();
    crash(&mut site, &format!("{OPTIONS} --node RENAMED"));
    site.write("crashed", "");
    assert_eq!(all_told(&site, &["job_ended"; 2])[0], first);
}

#[test]
fn a_program_that_fails_is_given_the_same_alert_again() {
    let site = site();
    site.write("fail", "");
    site.file_queue("Q", "");
    site.print("x\n", "-P Q --notify --wait");
    site.manager.wait_to_say("the alert program ended (exit status: 1), saying: no route");
    site.print("x\n", "-P Q --wait");
    fs::remove_file(site.path("fail")).unwrap();
    assert_eq!(all_told(&site, &["job_ended"])[0], lines(&site, "tried", 1)[0]);
}

/// How often the threads of process `pid` have gone to sleep.
fn sleeps(pid: u32) -> u64 {
    let count = |task: fs::DirEntry| {
        let status = fs::read_to_string(task.path().join("status")).ok()?;
        let line = status.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"))?;
        line.trim().parse::<u64>().ok()
    };
    fs::read_dir(format!("/proc/{pid}/task")).unwrap().flatten().filter_map(count).sum()
}

#[test]
fn an_idle_manager_does_not_wake_for_alerts() {
    let mut site = site();
    site.all("form define cheque");
    site.file_queue("Q", "");
    site.print("x\n", "-P Q --form cheque");
    all_told(&site, &["mount"]);
    let pid = site.manager.child().id();
    let mut last = (sleeps(pid), Instant::now());
    wait_until("three seconds without a wake", || {
        let count = sleeps(pid);
        last = if count == last.0 { last } else { (count, Instant::now()) };
        last.1.elapsed() > Duration::from_secs(3)
    });
}

#[test]
#[ignore = "needs root, to mount a small file system"]
fn a_disk_that_fills_is_told_once() {
    struct Mounted(std::path::PathBuf);
    impl Drop for Mounted {
        fn drop(&mut self) {
            let _ = Command::new("umount").arg("-l").arg(&self.0).status();
        }
    }
    let room = Room::new();
    let home = room.path("home");
    fs::create_dir(&home).unwrap();
    let mount =
        Command::new("mount").args(["-t", "tmpfs", "-o", "size=32m", "tmpfs"]).arg(&home).status();
    assert!(mount.unwrap().success());
    let site = site_in(room, OPTIONS);
    let _mounted = Mounted(home.clone());
    site.file_queue("Q", "");
    all_told(&site, &[]);
    fs::write(home.join("filler"), vec![0; 25 << 20]).unwrap();
    site.print("x\n", "-P Q --wait");
    let alert = all_told(&site, &["low_disk"]).remove(0);
    assert!(alert["free_bytes"].as_u64().unwrap() < (32 << 20) / 10, "{alert}");
}
