//! The port: that there is none unless it is asked for, and that nobody can hog it.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::thread::sleep;
use std::time::Duration;

use fanfold_console::MAX_CONNECTIONS;
use fanfold_queue::QueueState;

use super::Web;
use super::client::connect;
use crate::queue_site::Site;
use crate::support::{Room, wait_until};

/// How many TCP and UDP sockets process `pid` has.
fn network_sockets(pid: u32) -> usize {
    let table = |name| fs::read_to_string(format!("/proc/{pid}/net/{name}")).unwrap_or_default();
    let tables = ["tcp", "tcp6", "udp", "udp6"].map(table).concat();
    let inodes = tables.lines().filter_map(|line| line.split_whitespace().nth(9));
    let known: Vec<_> = inodes.map(|inode| format!("socket:[{inode}]")).collect();
    let files = fs::read_dir(format!("/proc/{pid}/fd")).unwrap();
    let targets = files.filter_map(|file| fs::read_link(file.ok()?.path()).ok());
    targets.filter(|target| known.iter().any(|socket| target.as_os_str() == &**socket)).count()
}

/// How often each thread of process `pid` has run.
fn wakings(pid: u32) -> Vec<String> {
    let threads = fs::read_dir(format!("/proc/{pid}/task")).unwrap();
    let statuses = threads.filter_map(|it| fs::read_to_string(it.ok()?.path().join("status")).ok());
    statuses.map(|it| it.lines().filter(|line| line.contains("ctxt_switches")).collect()).collect()
}

#[test]
fn a_port_is_open_only_if_asked_for_and_an_idle_manager_never_wakes() {
    let (mut plain, mut web) = (Site::new(), Web::new(""));
    for site in [&plain, &web] {
        site.file_queue("Q", "");
        site.wait_for_state("Q", QueueState::Idle);
    }
    web.api("GET", "/events").send().is(200);
    let pids = [&mut plain, &mut web.site].map(|site| site.manager.child().id());
    wait_until("the connection to close", || pids.map(network_sockets) == [0, 1]);
    // What starting up left behind runs out first. A tick would show in every stretch.
    wait_until("a stretch with no waking", || {
        let before = pids.map(wakings);
        sleep(Duration::from_secs(3));
        pids.map(wakings) == before
    });
}

#[test]
fn a_console_that_cannot_be_served_stops_the_start() {
    let (web, room) = (Web::new(""), Room::new());
    room.write("empty.pem", "");
    for (options, cause) in [
        (format!("--http {}", web.address), "cannot serve HTTP on"),
        ("--http 8631".into(), "HOST:PORT"),
        ("--http 127.0.0.1:0 --http-url ops/print".into(), "write it as https://"),
        ("--http 127.0.0.1:0 --http-cert none.pem --http-key k".into(), "cannot use none.pem"),
        ("--http 127.0.0.1:0 --http-cert empty.pem --http-key k".into(), "holds no certificate"),
        ("--http 127.0.0.1:0 --http-cert /dev/zero --http-key k".into(), "limit of 4194304 bytes"),
    ] {
        room.start(&format!("manager {options}")).wait().fails(1).says(cause);
    }
    assert!(!room.path("home").exists());
}

/// All that comes before the server hangs up.
#[track_caller]
fn until_closed(mut socket: &TcpStream) -> String {
    let mut text = String::new();
    socket.read_to_string(&mut text).unwrap();
    text
}

#[test]
fn silent_idle_and_slow_clients_are_hung_up_on() {
    let web = Web::new("--http-timeout 2");
    web.file_queue("Q", "");
    let [silent, mut halting, idle, mut dripping] = [(); 4].map(|()| connect(&web.address));
    halting.write_all(b"GET /healthz HTTP/1.1\r\nHost: local").unwrap();
    web.call("GET", "/healthz").header("Connection", "keep-alive").write_to(&idle);
    web.api("POST", "/queues/Q/jobs").header("Content-Length", "100000").write_to(&dripping);
    dripping.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
    wait_until("an answer", || dripping.peek(&mut [0]).is_ok() || dripping.write(b"x").is_err());
    dripping.set_read_timeout(None).unwrap();

    assert!(until_closed(&dripping).contains("--http-timeout"));
    assert!(until_closed(&idle).ends_with("ok\n"));
    assert_eq!([&silent, &halting].map(until_closed), ["", ""]);
    web.call("GET", "/healthz").header("Padding", &"x".repeat(200_000)).send().is(431);
}

#[test]
fn a_crowd_of_strangers_displaces_only_its_own() {
    let web = Web::new("--http-timeout 3600");
    let mut stream = web.api("GET", "/events?brief=true").open();
    stream.event().unwrap();
    let mut crowd = Vec::new();
    for count in 1..=MAX_CONNECTIONS + 10 {
        crowd.push(connect(&web.address));
        if count % 64 == 0 {
            // The kernel's backlog is smaller than the crowd.
            web.call("GET", "/healthz").send().is(200);
        }
    }
    assert_eq!(until_closed(&crowd[0]), "");
    assert_eq!(web.get("/me")["token"], "tests");
    web.all("queue create Q --device file:Q");
    stream.until(|name, _| name == "change");
}
