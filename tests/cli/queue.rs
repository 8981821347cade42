//! Queues: which job goes where and when, and the commands that say so.

pub mod promise;

use std::cmp::Reverse;
use std::io::{BufRead, BufReader};

use fanfold_queue::{JobFilter, JobState, QueueState, Submission};
use fanfold_symbiont::{Job, JobFile};
use serde_json::{Value, json};

use crate::queue_site::{Site, headings};
use crate::support::{Room, page, report};

#[test]
fn a_job_goes_to_the_named_queue_or_the_usual_one() {
    let site = Site::new();
    site.file_queue("sys$print", "");
    site.file_queue("Other", "");
    site.pipe("print - --wait", b"piped\n").ok();
    site.write("a.txt", "named\n");
    let mut command = site.command(["print", "a.txt", "--wait", "--json"]);
    let ended =
        crate::support::Ran::from(command.env("PRINTER", "other:").output().unwrap()).ok().json();
    assert_eq!((&ended["entry"], &ended["state"]), (&json!(2), &json!("completed")));
    assert_eq!((&ended["queue"], &ended["pages_confirmed"]), (&json!("OTHER"), &json!(1)));
    site.filed("sys$print").assert_text("piped\n\x0c");
    site.filed("Other").assert_text("named\n\x0c");
    site.run("print a.txt -P nowhere").fails(1).says("there is no queue NOWHERE");
    site.run("print a.txt --printer la120").fails(2).says("--printer");
    site.run("print a.txt --device file:- --hold").fails(2).says("--hold");
    site.run("print a.txt --form nothing").fails(1).says("there is no form NOTHING");
}

#[test]
fn without_a_manager_a_command_says_how_to_get_one() {
    Room::new().run("queue list").fails(1).says("start one with `fanfold manager --detach`");
}

#[test]
fn a_queue_begins_with_one_form_feed_unless_told_not_to() {
    let mut site = Site::new();
    site.all("queue create Q --device file:Q --start");
    site.print("one\n", "-P Q --wait");
    site.crash();
    site.print("two\n", "-P Q --wait");
    assert_eq!(headings(&site.filed("Q")), ["", "one", "two"]);
}

#[test]
fn jobs_go_by_priority_then_size_then_age() {
    for (option, expected) in
        [("yes", ["urgent", "a", "b", "long"]), ("no", ["urgent", "long", "a", "b"])]
    {
        let site = Site::new();
        site.file_queue("Q", "");
        site.all("queue pause Q");
        site.print(format!("long\n{}", "x\n".repeat(20).replace('x', &"x".repeat(50))), "-P Q");
        site.print("a\n", "-P Q");
        site.print("b\n", "-P Q");
        site.print("urgent\n", "-P Q --priority 200");
        site.all(&format!("queue start Q --by-size={option}"));
        (1..=4).for_each(|entry| site.finish(entry));
        assert_eq!(headings(&site.filed("Q")), expected);
    }
}

#[test]
fn a_waiting_job_says_what_for_and_holds_up_no_other() {
    let site = Site::new();
    site.all("form define cheque\ncharacteristic define red");
    site.file_queue("Q", "--blocks 1 --classes A");
    let waits = [
        (
            "--form Cheque",
            "does not have stock CHEQUE mounted",
            "queue set Q --form-mounted cheque",
        ),
        (
            "--characteristic red",
            "lacks the characteristic RED",
            "queue set Q --characteristics RED",
        ),
        ("--class x", "does not take class X", "queue set Q --classes A,X"),
        ("--copies 200", "a job of 2 blocks", "queue set Q --blocks none"),
        ("--hold", "held until it is released", "job release 5"),
        ("--after +1h", "held until 2", "job set 6 --after +0.05s"),
    ];
    for (options, reason, _) in waits {
        site.assert_reason(site.print("xyz\n", &format!("-P Q {options}")), reason);
    }
    site.print("free\n", "-P Q --wait");
    assert_eq!(headings(&site.filed("Q")), ["free"]);
    for (entry, (_, _, cure)) in (1..).zip(waits) {
        assert_eq!(site.job(entry).result, None);
        site.all(cure);
        site.finish(entry);
        site.all("queue set Q --form-mounted default");
    }
    site.all("queue stop Q");
    site.assert_reason(site.print("late\n", "-P Q"), "queue Q is stopped");
}

#[test]
fn generic_and_logical_queues_hand_jobs_on() {
    let site = Site::new();
    site.file_queue("SMALL", "--blocks 1");
    site.file_queue("BIG", "--blocks 2-");
    site.file_queue("SHY", "--enable-generic=no");
    site.all(
        "queue create ANY --generic --start
         queue create LISTED --generic=shy,small --start
         queue create OLD --assigned-to shy",
    );
    site.print("small\n", "-P ANY --wait");
    site.print(page(1, 50), "-P ANY --wait");
    site.print("listed\n", "-P LISTED --wait");
    let logical = site.print("logical\n", "-P OLD");
    site.assert_reason(logical, "queue OLD is stopped");
    site.all("queue start OLD");
    site.finish(logical);
    assert_eq!(headings(&site.filed("SMALL")), ["small"]);
    assert_eq!(headings(&site.filed("BIG")), ["PAGE 0001 LINE 01"]);
    assert_eq!(headings(&site.filed("SHY")), ["listed", "logical"]);

    site.all("queue stop SHY");
    site.run("queue delete SHY").fails(1).says("queue LISTED feeds SHY");
    site.run("queue create LOOP --generic=ANY").fails(1).says("only other execution queues");
    let stranded = site.print("merged\n", "-P SHY");
    site.all("queue merge SHY --to SMALL");
    site.finish(stranded);
    assert_eq!(headings(&site.filed("SMALL")), ["small", "merged"]);
}

#[test]
fn a_generic_server_queue_feeds_only_its_own_processor() {
    let site = Site::new();
    site.file_queue("PAPER", "");
    site.all("queue create DROP --generic --kind server --processor null --start");
    let entry = site.print("x\n", "-P DROP");
    site.assert_reason(entry, "feeds no queue");
    site.all("queue create VOID --processor NULL --start");
    site.finish(entry);
    assert_eq!(site.job(entry).queue, "VOID");
    site.filed("PAPER").assert_sheets(0);
}

#[test]
fn a_queue_adds_its_defaults_separation_and_library() {
    let site = Site::new();
    site.file_queue("Q", "--default-flag --separate trailer --reset BYE");
    site.write("bye", "RESET\r\n");
    site.all("devctl insert home/libraries/sysdevctl BYE bye");
    site.print("plain\n", "-P Q --flag=none --wait");
    let sheets = site.filed("Q").sheets().len();
    assert_eq!(headings(&site.filed("Q"))[..3], ["RESET", "plain", "RESET"].map(String::from));
    site.print("flagged\n", "-P Q --wait");
    assert_eq!(site.filed("Q").find("flagged").unwrap().sheet, sheets + 2);
}

#[test]
fn an_ended_job_is_on_record_and_may_be_retained() {
    let site = Site::new();
    site.file_queue("Q", "--retain=error");
    let good = site.print(report(3, 5), "-P Q");
    let bad = site.print("text\n", "-P Q --setup MISSING");
    site.run(&format!("job wait {bad}")).fails(1).says("MISSING");
    site.finish(good);
    let history = site.run("job list --history --json").ok().json();
    assert_eq!(history["jobs"].as_array().unwrap().len(), 1);
    assert_eq!(history["jobs"][0]["pages_confirmed"], 3);
    assert_eq!(site.job(bad).state, JobState::Retained);

    site.all(&format!("job set {bad} --setup none --copies 2\njob release {bad}"));
    site.finish(bad);
    assert_eq!(headings(&site.filed("Q"))[3..], ["text", "text"]);
    let deleted = site.print("never\n", "-P Q --hold");
    let waiting = site.start(&format!("job wait {deleted}"));
    site.all("queue stop Q\nqueue delete Q");
    waiting.wait().fails(1).says("deleted");
    assert_eq!(site.spooled(), 0);
}

#[test]
fn what_cannot_be_is_refused_with_its_cure() {
    let site = Site::new();
    site.all("form define wide 7 --stock default");
    site.file_queue("Q", "--default-form 7 --close");
    site.write("a.txt", "a\n");
    for (line, code, cause) in [
        ("print a.txt -P Q", 1, "closed"),
        ("submit a.txt -P Q", 1, "not a batch queue"),
        ("queue start Q", 1, "already started"),
        ("queue start Q --backward", 1, "not paused"),
        ("queue create Q", 1, "already started"),
        ("queue set Q --device file:other", 1, "stop queue Q"),
        ("queue delete Q", 1, "not stopped"),
        ("queue abort Q", 1, "no current job"),
        ("queue create TWIN --device file:Q --start", 1, "Q is already printing"),
        ("queue create LOST --start", 1, "fanfold device add LOST"),
        ("queue create ODD --processor nothing --start", 2, "no symbiont nothing"),
        ("queue create ODD --processor ../nothing", 2, "without a folder"),
        ("queue create a/b", 2, "cannot name a queue"),
        ("form define other 7", 1, "WIDE already has the number 7"),
        ("form define tiny --length 4 --margin top=4", 2, "no line"),
        ("form delete wide", 1, "queue Q still uses"),
        ("job wait 99", 1, "no entry 99"),
    ] {
        site.run(line).fails(code).says(cause);
    }
    assert_eq!(site.client().queues(None).unwrap().len(), 1);
}

#[test]
fn an_autostart_queue_runs_only_while_autostart_is_on() {
    let mut site = Site::in_room(Room::new(), "--node vax1");
    site.all("queue create Q --device VAX1::file:Q --autostart --start");
    let entry = site.print("x\n", "-P Q");
    site.assert_reason(entry, "waits for autostart");
    site.all("queue autostart on");
    site.finish(entry);
    site.crash();
    assert_eq!(site.wait_for_state("Q", QueueState::Idle).node.unwrap(), "VAX1");
    site.all("queue autostart off");
    assert_eq!(site.queue("Q").state, QueueState::Stopped);
}

#[test]
fn a_released_form_is_asked_for_once_the_rest_is_printed() {
    let site = Site::new();
    site.all("form define blue");
    site.file_queue("Q", "--form-held=no");
    site.all("queue pause Q");
    let blue = site.print("blue\n", "-P Q --form blue --priority 200");
    let plain = site.print("plain\n", "-P Q");
    site.all("queue start Q");
    site.finish(plain);
    let queue = site.wait_for_state("Q", QueueState::Paused);
    assert!(queue.reason.unwrap().contains("mount form BLUE"));
    assert_eq!(headings(&site.filed("Q")), ["plain"]);
    site.all("queue start Q");
    site.finish(blue);
    assert_eq!(headings(&site.filed("Q")), ["plain", "blue"]);
}

#[test]
fn a_queue_gives_its_train_to_jobs_and_holds_those_for_another() {
    let site = Site::new();
    site.file_queue("Q", "--train AN --train-held --tape 1=1,2=9");
    site.assert_reason(site.print("text\n", "-P Q --train TN"), "train TN");
    site.print(" small\n2ninth\n", "-P Q --carriage-control asa --wait");
    site.filed("Q").assert_text("SMALL\n\n\n\n\n\n\n\nNINTH\n\x0c");
}

#[test]
fn a_watch_shows_each_change() {
    let site = Site::new();
    site.file_queue("Q", "");
    let mut watch = site.start("queue show Q --watch --json");
    let lines = BufReader::new(watch.child().stdout.take().unwrap()).lines();
    let mut states =
        lines.map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap()["state"].clone());
    assert_eq!(states.next().unwrap(), "idle");
    site.all("queue pause Q");
    assert_eq!(states.next().unwrap(), "paused");
}

#[test]
fn a_users_text_stays_text_in_listings() {
    let site = Site::new();
    site.file_queue("Q", "");
    site.print("x\n", "-P Q --hold --name a\x1b[2J --note b\x07");
    for line in ["queue show", "job list", "job show 1"] {
        let text = site.run(line).ok().text();
        assert!(text.contains("a?[2J") && !text.contains(['\x1b', '\x07']), "{text:?}");
    }
}

#[test]
fn a_preview_is_the_page_as_it_will_print() {
    let site = Site::new();
    site.all("form define short --length 10 --margin bottom=0,left=2 --stock default");
    site.file_queue("Q", "--default-form short");
    let entry = site.print(page(1, 25), "-P Q --hold --header");
    let shown = site.run(&format!("job preview {entry} --page 2")).ok().text();
    site.all(&format!("job preview {entry} --page 2 --out page.pdf"));
    assert!(site.read("page.pdf").starts_with(b"%PDF"));
    site.run(&format!("job preview {entry} --page 9")).fails(1).says("page");
    site.all(&format!("job release {entry}"));
    site.finish(entry);
    assert!(shown.contains("\n  PAGE 0001 LINE 09\n"), "{shown}");
    assert_eq!(shown, site.filed("Q").sheet(2).text());
}

#[test]
fn a_direct_print_can_use_the_managers_forms() {
    let site = Site::new();
    site.all("form define indented --margin left=3");
    site.paper("x\n", "--form indented").assert_text("   x\n\x0c");
}

/// More jobs than a queue keeps in mind at once, in two queues, among some that it cannot take.
#[test]
fn a_long_line_of_jobs_runs_in_order() {
    let site = Site::new();
    site.all(
        "queue create Q --processor null --classes A --start
         queue create ANY --generic=Q --start
         queue pause Q",
    );
    let (mut client, mut dice) = (site.client(), fastrand::Rng::with_seed(1));
    let mut runnable = Vec::new();
    for _ in 0..1300 {
        let mut job = Job::default();
        job.files.push(JobFile::new("x"));
        let mut submission = Submission::new(["Q", "ANY"][dice.usize(..2)], job);
        submission.settings.priority = dice.u8(..4);
        submission.settings.class = if dice.u8(..10) == 0 { 'B' } else { 'A' };
        let job = client.submit_from(submission, |_| Ok(&b"x"[..])).unwrap();
        runnable.extend(
            (job.settings.class == 'A').then_some((Reverse(job.settings.priority), job.entry)),
        );
    }
    runnable.sort();
    site.all("queue start Q");
    site.finish(runnable.last().unwrap().1);
    let mut filter = JobFilter::default();
    filter.history = true;
    let mut ran = client.jobs(filter).unwrap();
    ran.sort_by_key(|job| job.started);
    assert!(ran.iter().map(|job| job.entry).eq(runnable.iter().map(|(_, entry)| *entry)));
}
