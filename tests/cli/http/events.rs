//! Server-sent events.

use std::net::SocketAddr;

use serde_json::{Value, json};
use socket2::{Domain, Socket, Type};

use super::client::Reply;
use super::{Web, line};

fn follow(web: &Web, query: &str, token: &str) -> Reply {
    let mut stream = web.api("GET", &format!("/events{query}")).bearer(token).open();
    assert_eq!(stream.event().unwrap().0, "change");
    stream
}

fn completes(entry: u64) -> impl Fn(&str, &Value) -> bool {
    move |name, job| name == "job" && job["entry"] == entry && job["state"] == "completed"
}

#[test]
fn each_reader_hears_of_what_they_may_see_and_asked_for() {
    let web = Web::new("");
    web.file_queue("Q", "");
    web.all("queue create OTHER --device file:other");
    web.print("old\n", "-P Q --wait");
    let mut all = follow(&web, "", &web.token);
    let mut brief = follow(&web, "?brief=true", &web.token);
    let mut other = follow(&web, "?queue=OTH*", &web.token);
    let mut theirs = follow(&web, "", &line(&web, "token create t --user nobody"));

    for _ in 2..=6 {
        let named = web.api("POST", "/queues/Q/jobs?name=a%0A%0Aevent:%20forged");
        named.body("x\n").send().is(201);
    }
    let events = all.until(completes(6));
    let told = |entry| events.iter().filter(|(name, job)| completes(entry)(name, job)).count();
    assert_eq!([1, 2, 3, 4, 5, 6].map(told), [0, 1, 1, 1, 1, 1]);
    assert_eq!(brief.event().unwrap().0, "change");

    web.all("queue pause Q");
    all.until(|name, queue| name == "queue" && queue["state"] == "paused");
    web.all("queue delete OTHER");
    let deleted =
        |name: &str, data: &Value| name == "queue_deleted" && *data == json!({"name": "OTHER"});
    assert!(theirs.until(deleted).iter().all(|(name, _)| name != "job"));
    assert!(other.until(deleted).iter().all(|(name, _)| name != "job" && name != "queue"));
}

#[test]
fn a_reader_of_one_queue_hears_that_it_is_deleted_and_made_again() {
    let web = Web::new("");
    web.all("queue create Q");
    let mut stream = follow(&web, "?queue=Q", &web.token);
    web.all("queue delete Q");
    stream.until(|name, _| name == "queue_deleted");
    web.all("queue create Q");
    stream.until(|name, _| name == "queue");
    web.api("GET", "/events?queue=MISSPELT").send().is(404);
}

#[test]
fn revoking_a_token_ends_its_streams() {
    let web = Web::new("");
    let token = line(&web, "token create wall --read-only");
    let streams = ["", "?brief=true"].map(|query| follow(&web, query, &token));
    web.all("token revoke wall\nqueue create LATER --device file:later");
    for mut stream in streams {
        let events = stream.until(|name, _| name == "signed_out");
        assert!(events.iter().all(|(name, _)| name != "queue"), "{events:?}");
        assert!(stream.event().is_none());
    }
}

#[test]
fn a_reader_that_takes_nothing_harms_nobody_and_is_hung_up_on() {
    let web = Web::new("--http-timeout 2 -vv");
    web.file_queue("Q", "");
    web.all("queue create WAIT --device file:wait");
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.set_recv_buffer_size(1024).unwrap();
    socket.connect(&web.address.parse::<SocketAddr>().unwrap().into()).unwrap();
    let stuck = socket.into();
    web.api("GET", "/events").write_to(&stuck);
    let _stuck = Reply::on(stuck);

    // Each of these makes an event of a third of a megabyte.
    let part = "--B\r\nContent-Disposition: form-data; name=\"file\"\r\n\r\nx\r\n";
    let bulky = web.api("POST", "/queues/WAIT/jobs").body(part.repeat(1000) + "--B--\r\n");
    (0..6).for_each(|_| {
        _ = bulky.clone().header("Content-Type", "multipart/form-data; boundary=B").send().is(201)
    });

    let mut lively = follow(&web, "?queue=Q", &web.token);
    let entry = web.print("x\n", "-P Q --wait");
    lively.until(completes(entry));
    web.manager.wait_to_say("under 4 KiB moved");
    web.call("GET", "/healthz").send().is(200);
}
