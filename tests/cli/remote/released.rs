//! Checkpoints that `tests/released/make` had each release store, whose remote job was accepted.

use std::fs;
use std::path::Path;

use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64;

use super::far_end::{FarEnd, Fate, Kind, Protocol};
use crate::support::{Room, whole_pages};

const RELEASES: [&str; 1] = ["0.1.1"];
const LINES: usize = 55;

/// A room with the report and its checkpoint, in which only the far end's address is changed.
/// Also the ticket of the remote job.
fn stored(release: &str, far: &FarEnd) -> (Room, Value) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released").join(release);
    let (room, uri) = (Room::new(), far.uri(""));
    fs::copy(folder.join("report"), room.path("report")).unwrap();
    let place = fs::read_to_string(folder.join(format!("{}.place", &uri[..3]))).unwrap();
    let json = place.lines().next().unwrap();
    let consigned = &json.parse::<Value>().unwrap()["checkpoint"]["consigned"];
    let json = json.replace(consigned["device"].as_str().unwrap(), uri.trim_end_matches('?'));
    room.write("place", format!("{json}\n{:016x}\n", xxh3_64(json.as_bytes())));
    (room, consigned["receipts"][0]["ticket"].clone())
}

fn command(far: &FarEnd) -> String {
    format!("print report --printer lp25 --checkpoint place --device {}", far.uri("speed=0"))
}

#[test]
fn a_remote_job_of_each_release_is_followed_to_its_end_and_not_sent_again() {
    for (release, protocol) in cases() {
        let far = FarEnd::start(protocol, Kind::Spooler, 0);
        let (room, ticket) = stored(release, &far);
        let data = room.run("print report --printer lp25 --device file:-").ok().stdout;
        let id = ticket["id"].as_u64().unwrap_or(1) as usize;
        far.change(|state| {
            for other in 0..id - 1 {
                state.add("another's");
                state.jobs[other].fate = Fate::Printed;
            }
            state.add(&format!("{}-report", ticket["tag"].as_str().unwrap()));
            (state.jobs[id - 1].data, state.jobs[id - 1].fate) = (data, Fate::Whole);
        });
        let job = room.start(&command(&far));
        job.wait_to_say(if protocol == Protocol::Lpd { "out of paper" } else { "paper out" });
        far.load_paper();
        job.wait().ok().says("printed 3 pages");
        assert_eq!(far.fates(), vec![Fate::Printed; id]);
        assert_eq!(whole_pages(&far.paper(), LINES), [1, 2, 3]);
    }
}

#[test]
fn one_that_the_far_end_has_lost_is_sent_again() {
    for (release, protocol) in cases() {
        let far = FarEnd::start(protocol, Kind::Spooler, usize::MAX);
        let (room, _) = stored(release, &far);
        room.run(&command(&far)).ok().says("the job; it goes on from page 1");
        assert_eq!(whole_pages(&far.paper(), LINES), [1, 2, 3]);
    }
}

fn cases() -> impl Iterator<Item = (&'static str, Protocol)> {
    RELEASES.into_iter().flat_map(|it| [(it, Protocol::Lpd), (it, Protocol::Ipp)])
}
