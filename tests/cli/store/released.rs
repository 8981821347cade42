//! The site that `tests/released/make` had each release store: in a home, a backup and PostgreSQL.
//! The script tells what the site holds.

use std::collections::BTreeSet;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use fanfold_queue::{JobState, QueueState};
use serde_json::Value;

use super::{LINES, copy_folder, in_project};
use crate::http::address;
use crate::http::client::Call;
use crate::queue_site::{Site, headings};
use crate::support::{Room, paper, wait_for, whole_pages};

const RELEASES: [&str; 1] = ["0.1.1"];
/// Words for people, and what tells of processes.
const PASSING: [&str; 3] = ["reason", "since", "symbiont_pid"];
const LAST_ENTRY: u64 = 12;
const OPTIONS: &str = "--node FIXTURE --alert ./tell --alert-after 3600 --http 127.0.0.1:0";

/// A stored site, and a manager that has opened it.
struct Opened {
    site: Site,
    options: String,
    /// The path of what was recorded of it, less the ending.
    record: String,
}

/// Asserts that `now` has all that `then` had. It may have gained fields.
#[track_caller]
fn assert_kept(then: &Value, now: &Value, path: &str) {
    match (then, now) {
        (Value::Object(then), Value::Object(_)) => {
            for (name, value) in then.iter().filter(|(name, _)| !PASSING.contains(&name.as_str())) {
                assert_kept(value, &now[name], &format!("{path}.{name}"));
            }
        }
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            for (index, (then, now)) in then.iter().zip(now).enumerate() {
                assert_kept(then, now, &format!("{path}[{index}]"));
            }
        }
        _ => assert_eq!(then, now, "{path}"),
    }
}

/// Those that were undelivered come, and the mount that was told of is not told of anew.
fn assert_alerts(site: &Site) {
    let mark = site.print("mark\n", "-P FAR --notify");
    site.all(&format!("job delete {mark}"));
    let told = wait_for("the last alert", || {
        let text = fs::read_to_string(site.path("told")).ok()?;
        let alerts: Vec<Value> = text.lines().map_while(|line| line.parse().ok()).collect();
        (alerts.last()?["entry"] == mark).then_some(alerts)
    });
    // One that was on its way at a restart comes again, with its id.
    let told = BTreeSet::from_iter(
        told.iter().map(|it| (it["entry"].as_u64(), it["event"].as_str(), it["id"].as_str())),
    );
    let stored = [(1, "job_ended"), (5, "mount"), (7, "job_failed"), (11, "job_held")];
    assert_eq!(
        Vec::from_iter(told.into_iter().map(|(entry, event, _)| (entry.unwrap(), event.unwrap()))),
        [&stored[..], &[(mark, "job_ended")]].concat()
    );
}

impl Opened {
    fn new(room: Room, record: String, options: &str) -> Self {
        let tell = room.write("tell", "#!/bin/sh\ncat >> ../told\n");
        fs::set_permissions(tell, Permissions::from_mode(0o755)).unwrap();
        let options = format!("{OPTIONS} {options}");
        Self { site: Site::in_room(room, &options), options, record }
    }

    fn recorded(&self, ending: &str) -> Vec<String> {
        let text = fs::read_to_string(in_project(&format!("{}.{ending}", self.record))).unwrap();
        text.lines().map(String::from).collect()
    }

    fn assert_whole(self) -> Site {
        self.site.wait_for_state("LPA0", QueueState::Paused);
        for queue in ["FAILING", "SPLIT"] {
            self.site.wait_for_state(queue, QueueState::Idle);
        }
        self.site.all("store check");
        self.assert_listings();
        self.assert_tokens_and_tallies();
        let site = self.print_on();
        assert_alerts(&site);
        site
    }

    fn assert_listings(&self) {
        let lines = self.recorded("listings");
        assert_eq!(lines.len(), 12);
        for [command, json] in lines.as_chunks().0 {
            assert_kept(&json.parse().unwrap(), &self.site.run(command).ok().json(), command);
        }
        self.site.assert_reason(7, "exited with status 1");
        assert_eq!(self.site.run("devctl extract SYSDEVCTL BYE").ok().stdout, b"\x1b[0m");
    }

    fn assert_tokens_and_tallies(&self) {
        let [token, revoked, cookie] = &self.recorded("secrets")[..] else { panic!() };
        let call = |method, path| Call::new(&address(&self.site), method, path);
        call("GET", "/api/v1/me").bearer(revoked).send().is(401);
        let me = call("GET", "/api/v1/me").header("Cookie", cookie).send().is(200).json();
        assert_eq!((&me["token"], &me["read_only"]), (&"wall".into(), &true.into()));

        let again = call("POST", "/api/v1/queues/FAR/jobs").header("Idempotency-Key", "run-42");
        assert_eq!(again.bearer(token).body("other").send().json()["entry"], LAST_ENTRY);
        (call("GET", "/metrics").bearer(token).send())
            .says(r#"fanfold_pages_confirmed_total{node="FIXTURE",queue="SPLIT"} 3"#)
            .says(r#"fanfold_jobs_ended_total{node="FIXTURE",queue="FAILING",result="failed"} 1"#);
    }

    fn print_on(self) -> Site {
        self.site.all("device add LPA0 file:paper\ndevice add SPLIT file:SPLIT");
        let site = Site::in_room(self.site.stop(), &self.options);
        site.all("queue start LPA0\njob release 4\njob release 11");
        [2, 3, 4, 11].into_iter().for_each(|entry| site.finish(entry));
        assert!(site.print("by its logical name\n", "-P ACCOUNTS --wait") > LAST_ENTRY);

        let bytes = site.read("paper");
        assert!(bytes.windows(4).any(|it| it == b"\x1b[0m"), "the reset module is not sent");
        let paper = paper(&bytes, "--printer la120");
        assert_eq!(whole_pages(&paper, LINES), Vec::from_iter(5..=67));
        let last = ["  pending", "held", "by its logical name"].map(String::from);
        assert!(headings(&paper).ends_with(&last), "{:?}", headings(&paper));
        // What is left of the file that was held.
        assert_eq!(whole_pages(&site.filed("SPLIT"), LINES), [2, 3]);
        assert_eq!([5, 6].map(|it| site.job(it).state), [JobState::Pending, JobState::Holding]);
        site
    }
}

#[test]
fn the_home_of_each_release_opens_whole_and_prints_on_and_so_does_its_feed() {
    for release in RELEASES {
        let (room, home) = (Room::new(), format!("tests/released/{release}/home"));
        copy_folder(&in_project(&home), &room.path("home"));
        let site = Opened::new(room, home, "").assert_whole();

        // It finds its folder, with two whole jobs and the beginning of a third.
        site.pipe("feed - -P LPA0", b"").ok().says("job 1 (ONE)").says("job 2 (TWO)");
        site.print("after\n", "-P LPA0 --priority 1 --wait");
        let headings = headings(&paper(&site.read("paper"), "--printer la120"));
        let last = ["first", "second", "thi", "after"].map(String::from);
        assert!(headings.ends_with(&last), "{headings:?}");
    }
}

#[test]
fn the_backup_of_each_release_restores_whole_and_prints_on() {
    for release in RELEASES {
        let (room, folder) = (Room::new(), format!("tests/released/{release}"));
        fs::copy(in_project(&folder).join("backup"), room.path("backup")).unwrap();
        room.run("store restore backup").ok();
        Opened::new(room, format!("{folder}/home"), "").assert_whole();
    }
}

#[cfg(feature = "cluster")]
#[test]
#[ignore = "needs PostgreSQL and gzip"]
fn the_postgresql_database_of_each_release_opens_whole_and_prints_on() {
    use crate::cluster::rig::LONG_LEASE;
    use crate::cluster::rig::postgres::{Postgres, psql, run};

    for release in RELEASES {
        let (server, room) = (Postgres::new(), Room::new());
        let record = format!("tests/released/{release}/postgresql");
        let dump = in_project(&format!("{record}.sql.gz"));
        let dump = room.write("dump", run(std::process::Command::new("gzip").arg("-dc").arg(dump)));
        run(psql(&server.url(), "SELECT").args(["-v", "ON_ERROR_STOP=1", "-f"]).arg(dump));
        let options = format!("--database {} {LONG_LEASE}", server.url());
        Opened::new(room, record, &options).assert_whole();
    }
}
