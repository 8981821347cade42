//! Nodes and autostart lists, on a single host.

use fanfold_queue::{JobState, NodeState, QueueState, StoreKind, limits::MAX_PLACES};
use serde_json::json;

use crate::queue_site::{Site, headings};
use crate::support::{PATIENCE, Ran, Room, assert_no_page_lost, report, wait_until, whole_pages};

fn node(name: &str) -> Site {
    Site::in_room(Room::new(), &format!("--node {name}"))
}

fn renamed(site: Site, name: &str) -> Site {
    site.all("manager --stop");
    let Site { manager, room } = site;
    manager.wait();
    Site::in_room(room, &format!("--node {name}"))
}

fn dcl(site: &Site, lines: &str) -> Ran {
    site.pipe("dcl", format!("{lines}\n").as_bytes())
}

#[test]
fn each_node_of_a_list_has_its_own_device() {
    let site = node("b");
    site.run("queue create Q --autostart-on a::file:on-a,b::file:on-b --no-initial-ff --start")
        .ok()
        .says("there is no node A yet");
    let entry = site.print("one\n", "-P Q");
    assert_eq!(site.queue("Q").running_on, None);
    let listed = site.run("node enable b --json").ok().json();
    site.finish(entry);
    assert_eq!(headings(&site.filed("on-b")), ["one"]);
    assert!(!site.path("on-a").exists());

    let [b] = &listed["nodes"].as_array().unwrap()[..] else { panic!("{listed}") };
    assert_eq!((&b["name"], &b["state"], &b["queues"]), (&json!("B"), &json!("up"), &json!(["Q"])));
    assert_eq!((&b["autostart"], &b["answering"]), (&json!(true), &json!(true)));
    assert!(b["host"].is_string() && b["since"].is_string(), "{b}");
    assert_eq!(site.queue("Q").running_on.unwrap(), "B");
    assert_eq!(site.client().manager().unwrap().store, StoreKind::Sqlite);
    assert!(site.run("queue show Q").ok().text().contains("autostart-on: A::file:"));
    assert!(site.run("node list").ok().text().contains("B (this)  up     enabled"));

    let site = renamed(site, "a");
    site.print("two\n", "-P Q --wait");
    assert_eq!(headings(&site.filed("on-a")), ["two"]);
}

#[test]
fn a_queue_waits_for_its_node_and_a_renamed_host_keeps_its_own() {
    let site = node("a");
    site.file_queue("OWN", "");
    site.run("queue create FAR --on b::file:FAR --no-initial-ff --start")
        .ok()
        .says("queue FAR waits for node B");
    site.all("queue create NIGHT --batch --autostart-on c::,d:: --start\nnode enable");
    dcl(&site, "DEFINE/SYSTEM HOME_PRINTER OWN").ok();
    let entry = site.print("far\n", "-P FAR");
    site.assert_reason(entry, "queue FAR waits for node B");
    let far = site.queue("FAR");
    assert_eq!((far.state, far.node.unwrap()), (QueueState::Stopped, "B".into()));
    assert_eq!(site.queue("NIGHT").reason.unwrap(), "it waits for node C or D");
    assert!(!site.path("FAR").exists());

    let site = renamed(site, "b");
    site.finish(entry);
    site.print("own\n", "-P HOME_PRINTER --wait");
    assert_eq!(headings(&site.filed("FAR")), ["far"]);
    assert_eq!(headings(&site.filed("OWN")), ["own"]);
    assert_eq!(site.queue("NIGHT").reason.unwrap(), "it waits for node C or D");
    assert_eq!(site.client().nodes().unwrap().len(), 1);
}

#[test]
fn a_drain_lets_the_job_end_and_leaves_other_queues_alone() {
    let site = node("a");
    site.all("node enable a");
    site.file_queue("PLAIN", "");
    let printer = site.printer_queue("Q", "la120", 0, "--autostart-on A::Q,B::Q");
    let entry = site.print_until(&printer, 3, &report(12, 20), "-P Q");
    site.all("node drain a");
    let next = site.print("next\n", "-P Q");
    assert_eq!(site.client().nodes().unwrap()[0].state, NodeState::Draining);
    printer.command("clear");
    site.finish(entry);
    site.wait_for_state("Q", QueueState::Stopped);
    assert_eq!(assert_no_page_lost(&printer.paper(), 12, 20), 0);
    site.assert_reason(next, "waits for autostart");
    let drained = site.client().nodes().unwrap().remove(0);
    assert_eq!((drained.state, drained.queues), (NodeState::Up, vec!["PLAIN".into()]));
}

#[test]
fn stopping_a_nodes_queues_keeps_autostart_ones_started_and_their_jobs_at_their_pages() {
    let site = node("a");
    site.file_queue("PLAIN", "");
    site.all("queue create ANY --generic=PLAIN --start\nqueue create FAR --on B::file:FAR --start");
    dcl(&site, "ENABLE AUTOSTART/ON_NODE=A::").ok();
    let printer = site.printer_queue("Q", "la120", 0, "--autostart-on A::Q,B::Q");
    let entry = site.print_until(&printer, 3, &report(40, 20), "-P Q");
    site.pause("Q", &printer);
    dcl(&site, "STOP/QUEUES/ON_NODE").ok();
    wait_until("the job to wait again", || site.job(entry).state == JobState::Pending);
    assert!(site.job(entry).checkpointed);
    assert_eq!(site.client().nodes().unwrap()[0].queues, [""; 0]);
    assert_eq!(site.queue("ANY").state, QueueState::Idle);
    assert_eq!(site.queue("FAR").reason.unwrap(), "it waits for node B");

    site.all("node enable a");
    assert_eq!(site.queue("PLAIN").state, QueueState::Stopped);
    assert_eq!(site.queue("Q").state, QueueState::Paused);
    site.all("queue resume Q");
    site.finish(entry);
    assert_eq!(assert_no_page_lost(&printer.paper(), 40, 20), 0);
}

#[test]
fn a_drain_at_once_takes_a_printing_job_off_at_a_page_and_repeats_none() {
    let site = node("a");
    site.all("node enable");
    let printer = site.printer_queue("Q", "la120", 4000, "--autostart");
    // It takes longer than a test waits, so the drain cannot come too late.
    let entry = site.print(report(2000, 20), "-P Q");
    wait_until("a page", || site.job(entry).pages_confirmed > 0);
    site.all("node drain a --now");
    wait_until("the job to leave", || site.job(entry).state == JobState::Pending);
    let before = printer.status().sheets;
    site.all("node enable");
    printer.wait_until(PATIENCE, |status| status.sheets > before + 5).unwrap();
    let paper = printer.paper();
    let ended = paper.sheets().len() - 1;
    assert_eq!(whole_pages(&paper, 20)[..ended], Vec::from_iter(1..=ended));
}

#[test]
fn dcl_lists_nodes_as_openvms_does() {
    let site = node("b");
    site.all("device add LPA0 file:a\ndevice add LPB0 file:b");
    let listed = dcl(
        &site,
        "INITIALIZE/QUEUE/START/AUTOSTART_ON=(A::LPA0:,B::LPB0:) Q
         INITIALIZE/QUEUE/BATCH/START/AUTOSTART_ON=(A::,C::) NIGHT
         ENABLE AUTOSTART/QUEUES/ON_NODE=B
         SHOW QUEUE/FULL
         SHOW QUEUE/MANAGER/FULL",
    );
    let listed = listed.ok().text();
    for line in [
        "Batch queue NIGHT, stopped, on A::\n  (it waits for node A or C)\n  /AUTOSTART_ON=(A::,C::)",
        "Printer queue Q, idle, on B::LPB0:, mounted form DEFAULT\n  /AUTOSTART_ON=(A::LPA0:,B::LPB0:)",
        "running, on B::\n",
        "  Node B::, up, autostart enabled\n",
    ] {
        assert!(listed.contains(line), "{line:?} is not in:\n{listed}");
    }
    site.run("device remove LPA0").fails(1).says("queue Q is on LPA0");
}

#[test]
fn a_wrong_list_or_node_is_refused() {
    let site = node("a");
    site.run("node drain b").fails(1).says("there is no node B");
    dcl(&site, "STOP/QUEUES/ON_NODE=B").fails(1).says("there is no node B");
    site.run("queue create Q --autostart-on a::file:x,b::nonsense://x").fails(2).says("nonsense");
    site.run("queue create Q --autostart-on 12::LPA0").fails(2).says("cannot name a node");
    site.run("queue create Q --batch --autostart-on a").fails(1).says("NODE::");
    site.run("queue create Q --generic --autostart-on a::").fails(1).says("no autostart");
    site.run("queue create Q --autostart-on a::,a::").ok().says("listed twice");
    let list = |count| (0..count).map(|n| format!("N{n}::")).collect::<Vec<_>>().join(",");
    site.run(&format!("queue create Q --autostart-on {}", list(MAX_PLACES))).ok();
    let refused = site.run(&format!("queue create Q --autostart-on {}", list(MAX_PLACES + 1)));
    refused.fails(1).says("at most 96 nodes");

    site.all("node enable\nqueue create R --autostart-on a::file:r --start");
    site.run("queue set R --autostart-on a::file:r,b::file:r").fails(1).says("stop queue R");
}
