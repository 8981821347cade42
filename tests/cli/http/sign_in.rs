//! Tokens, links and sessions.

use std::process::Command;
use std::thread;

use fanfold_queue::Access;
use fanfold_queue::limits::{MAX_SESSIONS, MAX_TOKENS};
use nix::sys::signal::Signal;

use super::{Web, address, line};
use crate::queue_access::{as_nobody, shared_site};
use crate::queue_site::Site;
use crate::support::Room;

#[test]
fn a_link_signs_in_once_however_many_race_for_it() {
    let web = Web::new("");
    let link = line(&web, "console");
    let path = link.strip_prefix(&format!("http://{}", web.address)).unwrap();
    web.call("HEAD", path).send().is(401);
    let mut answers: Vec<_> = thread::scope(|scope| {
        [(); 8].map(|()| scope.spawn(|| web.follow(&link))).map(|it| it.join().unwrap()).into()
    });
    answers.retain(|answer| answer.status != 401);
    let [answer] = answers.try_into().ok().expect("exactly one gets in");
    assert_eq!(answer.header("location"), "/");
    assert!(answer.header("set-cookie").ends_with("; HttpOnly; SameSite=Strict"));

    let cookie = answer.cookie();
    assert_eq!(web.status_with(&format!("other=1; fanfold_1=stale; {cookie}")), 200);
    let session = cookie.split('=').nth(1).unwrap();
    web.call("GET", &format!("/sign-in?token={session}")).send().is(401);
    web.call("POST", "/sign-out").header("Cookie", &cookie).send().is(303);
    assert_eq!(web.status_with(&cookie), 401);
}

#[test]
fn a_lasting_link_works_until_it_is_revoked_and_then_signs_everybody_out() {
    let web = Web::new("");
    let link = line(&web, "token create night-shift --link");
    let pasted =
        web.call("POST", "/sign-in").header("Content-Type", "application/x-www-form-urlencoded");
    let pasted = pasted.body(format!("token={}", link.replace('=', "%3D")));
    let cookies = [web.follow(&link).cookie(), pasted.send().cookie(), web.follow(&link).cookie()];
    let own = web.follow(&line(&web, "console")).cookie();
    web.call("POST", "/sign-out").header("Cookie", &cookies[2]).send().is(303);
    assert_eq!(cookies.each_ref().map(|it| web.status_with(it)), [200, 200, 401]);

    web.all("token revoke Night-Shift");
    assert_eq!(cookies.each_ref().map(|it| web.status_with(it)), [401; 3]);
    web.follow(&link).is(401).says("revoked");
    assert_eq!(web.status_with(&own), 200);
    web.all("console --sign-out");
    assert_eq!(web.status_with(&own), 401);
    assert_eq!(web.get("/me")["token"], "tests");
}

#[test]
fn tokens_are_listed_by_name_and_each_has_one() {
    let web = Web::new("");
    web.all("token create wall --read-only --user nobody");
    let listed = web.run("token list --json").ok().json();
    let wall = listed["tokens"].as_array().unwrap().iter().find(|it| it["name"] == "wall").unwrap();
    assert!(wall["user"] == "nobody" && wall["access"] == "read-only");
    assert!(web.run("token list").ok().text().contains("tests"));
    web.run("token create TESTS").fails(1).says("already has a token");
    web.run("token create a/b").fails(2).says("letters, digits");
    web.run("token create x --user no-such-user").fails(2).says("there is no user");
    web.all("token revoke wall");
    web.run("token revoke wall").fails(1).says("has no token wall");
}

#[test]
fn secrets_outlive_a_crash_and_a_backup_and_are_written_nowhere() {
    let mut web = Web::new("-vv");
    let link = line(&web, "console");
    let (cookie, unused) = (web.follow(&link).cookie(), line(&web, "console"));
    web.api("POST", "/nodes/HERE/enable").send().is(200);
    web.all("store backup saved");
    web.site.manager.signal(Signal::SIGKILL);
    web.site.manager.child().wait().unwrap();
    for secret in [&web.token, &link, &cookie, &unused] {
        let digits = secret.rsplit('_').next().unwrap();
        let found = Command::new("grep").args(["-r", digits]).arg(web.path("")).output().unwrap();
        assert_eq!(found.status.code(), Some(1), "{found:?}");
    }

    let elsewhere = Room::new();
    elsewhere.write("saved", web.read("saved"));
    elsewhere.run("store restore saved").ok();
    for room in [web.site.room, elsewhere] {
        let site = Site::in_room(room, "--http 127.0.0.1:0");
        let again = Web { address: address(&site), site, token: web.token.clone() };
        assert_eq!(again.get("/me")["operator"], true);
        assert_eq!(again.status_with(&cookie), 200);
        again.follow(&link).is(401);
        again.follow(&unused).is(303);
    }
}

#[test]
fn a_salvage_keeps_no_token_since_it_may_have_been_revoked() {
    let web = Web::new("");
    let cookie = web.follow(&line(&web, "console")).cookie();
    let room = web.site.stop();
    room.run("store salvage").ok().says("token");
    let site = Site::in_room(room, "--http 127.0.0.1:0");
    let again = Web { address: address(&site), site, token: web.token };
    again.api("GET", "/me").send().is(401);
    assert_eq!(again.status_with(&cookie), 401);
}

#[test]
fn tokens_and_sessions_are_limited() {
    let web = Web::new("");
    let create = |n: usize| web.client().create_token(format!("t{n}"), None, Access::Full);
    (1..MAX_TOKENS).for_each(|n| _ = create(n).unwrap());
    assert!(create(0).unwrap_err().to_string().contains("revoke one first"));
    let sign_in = || web.call("GET", &format!("/sign-in?token={}", web.token)).send().cookie();
    let cookies: Vec<_> = (0..=MAX_SESSIONS).map(|_| sign_in()).collect();
    assert_eq!([0, 1, MAX_SESSIONS].map(|n| web.status_with(&cookies[n])), [401, 200, 200]);

    // A bookmark that is used again takes the place of its own session.
    let again = web.call("GET", &format!("/sign-in?token={}", web.token));
    let newer = again.header("Cookie", &cookies[MAX_SESSIONS]).send().cookie();
    assert_eq!([&cookies[MAX_SESSIONS], &newer].map(|it| web.status_with(it)), [401, 200]);
}

#[test]
fn a_sign_in_has_only_so_many_bytes_and_cookies() {
    let web = Web::new("");
    let paste = |length: usize| {
        let form = format!("token={}&rest={}", web.token, "x".repeat(length));
        let call = web.call("POST", "/sign-in").body(&form[..length]);
        call.header("Content-Type", "application/x-www-form-urlencoded").send()
    };
    paste(4097).is(401);
    let cookie = paste(4096).cookie();
    let (name, session) = cookie.split_once('=').unwrap();
    let behind =
        |others: usize| format!("{}{name}0={session}", format!("{name}1=x; ").repeat(others));
    assert_eq!([3, 4].map(|others| web.status_with(&behind(others))), [200, 401]);
}

#[test]
fn a_link_needs_a_console_to_lead_to() {
    let site = Site::new();
    site.run("console").fails(1).says("--http");
    site.run("token create wall --link").fails(1).says("--http");
    assert_eq!(line(&site, "token list --json"), r#"{"tokens":[]}"#);
}

#[test]
#[ignore = "needs root, to be a second user"]
fn a_user_deals_only_with_their_own_tokens() {
    let site = shared_site("--http 127.0.0.1:0");
    let web = Web { token: line(&site, "token create boss"), address: address(&site), site };
    for command in [
        "token create t --user root",
        "token revoke boss --user root",
        "console --sign-out --user root",
    ] {
        as_nobody(&web, command).fails(1).says("only an operator");
    }
    as_nobody(&web, "token revoke boss").fails(1).says("has no token");
    let theirs = as_nobody(&web, "token create mine").ok().text();
    assert!(!as_nobody(&web, "token list").ok().text().contains("boss"));
    let me = web.api("GET", "/me").bearer(theirs.trim()).send().json();
    assert!(me["user"] == "nobody" && me["operator"] == false, "{me}");
    assert_eq!(web.get("/me")["token"], "boss");
}
