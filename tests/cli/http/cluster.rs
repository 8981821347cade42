//! The console of a cluster.

use std::thread;

use fanfold_queue::QueueState;
use serde_json::{Value, json};

use super::client::Call;
use super::{address, line};
use crate::cluster::rig::postgres::Postgres;
use crate::cluster::rig::{LONG_LEASE, Node, nodes};
use crate::queue_site::headings;
use crate::support::{report, wait_until, whole_pages};

fn call(node: &Node, method: &str, path: &str) -> Call {
    Call::new(&address(node), method, path)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn tokens_links_and_late_clicks_are_the_same_on_every_node() {
    let server = Postgres::new();
    let [a, b] = nodes(&[&server], &format!("{LONG_LEASE} --http 127.0.0.1:0"));

    let link = line(&a, "console");
    let path = &link[link.find("/sign-in").unwrap()..];
    let racers = [&a, &b, &a, &b].map(|node| call(node, "GET", path));
    let mut answers: Vec<_> = thread::scope(|scope| {
        racers.map(|it| scope.spawn(move || it.send())).map(|it| it.join().unwrap()).into()
    });
    answers.retain(|answer| answer.status != 401);
    let [answer] = answers.try_into().ok().expect("exactly one gets in");
    let cookie = answer.cookie();
    for node in [&a, &b] {
        call(node, "GET", "/api/v1/me").header("Cookie", &cookie).send().is(200);
    }

    let token = line(&a, "token create script");
    let through_b = |method, path: &str| call(&b, method, &format!("/api/v1{path}")).bearer(&token);
    let mut events = through_b("GET", "/events").open();
    a.file_queue("Q", "--manual");
    let submit = through_b("POST", "/queues/Q/jobs").body("cheque\n").send();
    let entry = submit.is(201).json()["entry"].as_u64().unwrap();
    a.wait_for_state("Q", QueueState::Paused);
    let resume =
        |entry| through_b("POST", "/queues/Q/resume").body(json!({"entry": entry}).to_string());
    resume(entry + 1).send().is(409).says("stale");
    resume(entry).send().is(200);
    events.until(|name, job| name == "job" && job["state"] == "completed");
    assert_eq!(headings(&a.filed("Q")), ["cheque"]);

    a.all("token revoke script");
    through_b("GET", "/me").send().is(401);
    events.until(|name, _| name == "signed_out");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn one_nodes_pages_show_and_clear_a_stall_on_another() {
    let server = Postgres::new();
    let [a, b] = nodes(&[&server], &format!("{LONG_LEASE} --http 127.0.0.1:0"));
    let token = line(&a, "token create tablet");
    let shows = |path: &str, words: &str| {
        wait_until(words, || call(&b, "GET", path).bearer(&token).send().text.contains(words));
    };
    let post = |path: &str, body: Value| {
        call(&b, "POST", &format!("/api/v1{path}")).bearer(&token).body(body.to_string()).send()
    };
    let printer = a.printer_queue("Q", "la120", 0, "--retain");
    let entry = a.print_until(&printer, 4, &report(40, 50), "-P Q");
    let job = format!("/jobs/{entry}");
    shows("/nodes", "/queues/Q");
    shows("/", "Pause and pick the page");
    shows("/", "Paper out");
    shows(&job, "Page 4, in doubt");
    shows(&format!("{job}?search=page+0002"), "PAGE 0002 LINE 50");

    post("/queues/Q/pause", json!({"entry": entry})).is(200);
    let next = a.rest("Q", &printer);
    shows(&job, &format!("Resume at page {next}"));
    post("/queues/Q/mount", json!({"form": "DEFAULT", "entry": null})).is(409).says("stale");
    post("/queues/Q/resume", json!({"entry": entry, "page": 2})).is(200);
    a.finish(entry);
    shows(&job, "Print it again");
    let reprint = post(&format!("{job}/reprint"), json!({"pages": "7"})).is(201).json();
    a.finish(reprint["entry"].as_u64().unwrap());
    let expected: Vec<_> = (1..next).chain(2..=40).chain([7]).collect();
    assert_eq!(whole_pages(&printer.paper(), 50), expected);
}
