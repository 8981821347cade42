//! A symbiont that misbehaves harms only its own queues.

use super::{FANFOLD, Site, assert_has, script};
use crate::support::{Room, paper, report, wait_until, whole_pages};

/// Behaves until it has a task.
const OPENING: &str = r#"[ -e mended ] && exec "$0.good"
echo started >> starts
read hello; echo '{"type":"hello","version":1}'
read start; stream=${start#*'"stream":'}; stream=${stream%%,*}
echo '{"type":"stream_started","stream":'$stream'}'
read task"#;

fn survives(options: &str, misdeed: &str, words: &str) -> Site {
    let site = Site::in_room(Room::new(), options);
    script(&site, "home/symbionts/rogue", &format!("{OPENING}\n{misdeed}"));
    script(&site, "home/symbionts/rogue.good", &format!("exec '{FANFOLD}' symbiont run null"));
    site.run("queue create GOOD --device file:good.prn --no-initial-ff --start").ok();
    site.run("queue create BAD --processor rogue --start").ok();
    let bystander = site.queue("GOOD").symbiont_pid.unwrap();
    site.write("report.txt", report(3, 2));

    let entry = site.submit("print report.txt -P BAD");
    wait_until(words, || site.queue("BAD").reason.is_some_and(|why| why.contains(words)));
    site.finish(site.submit("print report.txt -P GOOD"));
    assert_eq!(whole_pages(&paper(&site.read("good.prn"), ""), 2), [1, 2, 3]);
    assert_eq!(site.queue("GOOD").symbiont_pid, Some(bystander));
    assert_eq!(site.queue("BAD").jobs[0].entry, entry);

    site.write("home/mended", "");
    site.finish(entry);
    site
}

#[test]
fn one_that_crashes_is_started_again_ever_more_slowly() {
    let misdeed = "[ $(wc -l < starts) -ge 4 ] && echo 'out of ribbon' >&2; exit 9";
    let site = survives("", misdeed, "ended (exit status: 9), saying: out of ribbon");
    for wait in ["100ms", "200ms", "400ms", "800ms"] {
        assert_has(site.manager.stderr(), &format!("trying again in {wait}"));
    }
}

#[test]
fn one_that_hangs() {
    survives("--symbiont-timeout 5", "exec sleep 600", "hung");
}

#[test]
fn one_that_floods_with_messages() {
    survives(
        "",
        r#"exec yes '{"type":"task_status","stream":'$stream',"notice":"hi"}'"#,
        "flooded",
    );
}

#[test]
fn only_so_much_of_what_one_says_is_kept() {
    let site = Site::new();
    let chatter = r#"for n in $(seq 17); do
        printf '{"type":"task_status","stream":%s,"notice":"%-2500s."}\n' $stream $n
    done
    echo '{"type":"task_complete","stream":'$stream',"ending":"completed"}'; cat > /dev/null"#;
    script(&site, "home/symbionts/rogue", &format!("{OPENING}\n{chatter}"));
    site.run("queue create Q --processor rogue --start").ok();
    let notices = site.completed(site.print("x\n", "-P Q")).notices;
    assert_eq!(notices.iter().map(String::len).collect::<Vec<_>>(), [2000; 16]);
}

#[test]
fn one_that_never_ends_its_line() {
    survives("", "exec cat /dev/zero", "a line of more than");
}

#[test]
fn one_that_floods_its_error_output() {
    let site = survives("", "yes complaint | head -n 5000 >&2", "saying: complaint");
    assert!(site.manager.stderr().lines().count() < 2000);
}

#[test]
fn one_that_talks_nonsense() {
    let site = survives("", r"printf 'ready\033[2J\n'; read never", "no message: ready?[2J");
    assert!(!site.manager.stderr().contains('\x1b'));
}

#[test]
fn one_that_speaks_for_another_queues_stream() {
    let misdeed = r#"for other in $(seq $((stream - 1))) 999; do
        echo '{"type":"stream_stopped","stream":'$other',"error":"forged"}'
    done; read never"#;
    let site = survives("", misdeed, "stream 999, which it was never given");
    assert!(!site.manager.stderr().contains("forged"));
}

#[test]
fn one_that_sends_too_large_a_checkpoint() {
    let misdeed = r#"printf '{"type":"task_status","stream":%s,"checkpoint":"%0300000d"}\n' $stream 0; read never"#;
    survives("", misdeed, "a checkpoint of more than");
}
