//! The LPD server, with a client of our own and with `rlpr`.

mod terms;

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::process::Command;

use fanfold_gateways::limits::{
    MAX_LPD_CONNECTIONS, MAX_LPD_CONTROL, MAX_LPD_HOST_CONNECTIONS, MAX_LPD_LINE,
};
use fanfold_queue::{JobFilter, JobState};

use crate::feed::{files, listening_address};
use crate::queue_site::Site;
use crate::support::{Ran, Room, connect_from, report, wait_until};

/// A site with the queue `LP`, and its LPD server's address.
pub fn lpd_site(options: &str) -> (Site, SocketAddr) {
    let site = Site::in_room(Room::new(), &format!("--lpd 127.0.0.1:0 {options}"));
    site.file_queue("LP", "");
    let address = listening_address(&site.manager).parse().unwrap();
    (site, address)
}

struct Client(TcpStream);

impl Client {
    /// A client on the host `127.0.0.N`.
    fn on(host: u8, server: SocketAddr) -> Self {
        Self(connect_from(host, server))
    }

    #[track_caller]
    fn receive(server: SocketAddr, queue: &str) -> Self {
        Self::on(1, server).say(format!("\x02{queue}\n"))
    }

    /// Sends what must be acknowledged.
    #[track_caller]
    fn say(mut self, bytes: impl AsRef<[u8]>) -> Self {
        self.0.write_all(bytes.as_ref()).unwrap();
        let mut answer = [1];
        self.0.read_exact(&mut answer).unwrap();
        assert!(answer == [0], "refused: {}", self.ask(""));
        self
    }

    /// Sends, and gives all that the server says before it hangs up.
    fn ask(mut self, bytes: impl AsRef<[u8]>) -> String {
        self.0.write_all(bytes.as_ref()).unwrap();
        std::io::read_to_string(self.0).unwrap()
    }

    #[track_caller]
    fn assert_refused(self, bytes: impl AsRef<[u8]>, cause: &str) {
        let answer = self.ask(bytes);
        assert!(answer.starts_with("fanfold: ") && answer.contains(cause), "{cause}: {answer:?}");
    }

    #[track_caller]
    fn control(self, text: &str) -> Self {
        self.say(format!("\x02{} cfA001vax\n", text.len())).say(format!("{text}\0"))
    }

    #[track_caller]
    fn data(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let bytes = bytes.as_ref();
        self.say(format!("\x03{} {name}\n", bytes.len())).say([bytes, b"\0"].concat())
    }
}

fn entries(site: &Site) -> Vec<u64> {
    site.client().jobs(JobFilter::default()).unwrap().iter().map(|job| job.entry).collect()
}

#[test]
fn files_print_in_the_control_files_order_whichever_comes_first() {
    let (site, server) = lpd_site("");
    let control = "Hvax\nPann\nJMONTH END\nfdfA\nfdfA\nUdfA\nNa.lis\nfdfE\nNe.lis\nfdfB\nNb.lis\n";
    let client = Client::receive(server, "lp").control(control);
    let client = client.data("dfB", "b\n").data("dfE", "").data("dfA", "a\n");
    client.data("dfE", "").data("dfB", "d\n").data("dfA", "c\n").control(control);
    site.finish(2);
    site.filed("LP").assert_text("a\n\x0ca\n\x0cb\n\x0cc\n\x0cc\n\x0cd\n\x0c");
    let job = site.job(1);
    assert_eq!([job.name, job.user, job.host.unwrap()], ["MONTH END", "ann", "127.0.0.1"]);
}

#[test]
fn each_format_letter_has_its_effect() {
    let (site, server) = lpd_site("");
    Client::receive(server, "LP").control("Pann\nlA\n").data("A", b"\x1b@\xff\n\x0c");
    site.finish(1);
    assert_eq!(site.read("LP"), b"\x1b@\xff\n\x0c");
    let client = Client::receive(server, "LP").control("Pann\nI2\nrA\nTThe title\npB\n");
    client.data("A", "1one\n0two\n").data("B", "body\n");
    site.finish(2);
    let paper = fanfold_simulator::Paper::plain(&site.read("LP")[5..]);
    assert_eq!(paper.sheet(1).text(), "  one\n\n  two\n");
    assert!(paper.sheet(2).line(1).contains("The title") && paper.sheet(2).contains("body"));
}

#[test]
fn a_file_of_unknown_size_ends_when_the_client_hangs_up() {
    let (site, server) = lpd_site("");
    for size in ["0", "125899906843000"] {
        let client = Client::receive(server, "LP").control("Pann\nfA\n");
        let mut client = client.say(format!("\x03{size} A\n"));
        client.0.write_all(b"streamed\n").unwrap();
        client.0.shutdown(Shutdown::Write).unwrap();
        client.say("");
    }
    site.finish(2);
    site.filed("LP").assert_text("streamed\n\x0cstreamed\n\x0c");
}

#[test]
fn a_job_is_durable_at_its_last_acknowledgement_and_nothing_before() {
    let (mut site, server) = lpd_site("");
    site.all("queue stop LP");
    let text = report(100, 60);
    let broken = Client::receive(server, "LP").control("Pann\nfA\nfB\n").data("A", &text);
    broken.0.shutdown(Shutdown::Write).unwrap();
    broken.assert_refused("", "middle of a job");
    let client = Client::receive(server, "LP").data("A", "aborted\n").say("\x01\n");
    assert!(entries(&site).is_empty() && files(&site, "home/state/spool").is_empty());

    let _still_open = client.control("Pann\nfA\n").data("A", &text);
    site.crash();
    site.all("queue start LP");
    site.finish(1);
    site.filed("LP").assert_text(&text);
}

#[test]
fn names_from_the_network_are_no_paths_and_stay_text() {
    let (site, server) = lpd_site("");
    let own = site.write("own.txt", "of this host\n").display().to_string();
    let control = format!("P\x1b[2Jann\nJ\x1b]0;x\x07\nf../../made\nf{own}\nU{own}\n");
    let client = Client::receive(server, "LP").control(&control);
    client.data("../../made", "one\n").data(&own, "two\n");
    site.finish(1);
    site.filed("LP").assert_text("one\n\x0ctwo\n\x0c");
    assert_eq!(site.read("own.txt"), b"of this host\n");
    assert!(!site.path("home/made").exists() && !site.path("made").exists());
    assert_eq!([site.job(1).user, site.job(1).name], ["?[2Jann", "?]0;x?"]);
}

#[test]
fn no_batch_queue_can_be_reached() {
    let (site, server) = lpd_site("");
    site.all("queue create BATCH --batch --start");
    Client::on(1, server).assert_refused("\x02batch\n", "batch queue");
    for line in ["\x03BATCH\n", "\x04B*\n", "\x05BATCH root\n"] {
        Client::on(1, server).assert_refused(line, "no print queue");
    }
}

#[test]
fn a_host_lists_its_own_jobs_and_a_user_removes_only_theirs() {
    let (site, server) = lpd_site("");
    site.all("queue stop LP");
    for (host, user) in [(1, "ann"), (1, "bob"), (2, "ann"), (1, "ann"), (1, "ann")] {
        let client = Client::on(host, server).say("\x02LP\n");
        client.control(&format!("P{user}\nfA\nN{user}.lis\n")).data("A", "text\n");
    }
    site.print("local\n", "-P LP");
    let ask = |line: &str| Client::on(1, server).ask(line);
    assert_eq!(
        ask("\x03lp bob 4\n"),
        "LP is stopped\n\
         Rank   Owner      Job  Files                                 Total Size\n\
         2nd    bob        2    bob                                   5 bytes\n\
         3rd    ann        4    ann                                   5 bytes\n\
         jobs that are not shown to this host: 2\n"
    );
    let long = ask("\x04LP 2\n");
    assert!(long.contains("[job 2 127.0.0.1]") && long.contains("queue LP is stopped"), "{long}");

    site.all("queue set LP --world-access RSD");
    assert_eq!(ask("\x03LP\n").lines().count(), 8);
    for line in ["\x05LP ann 2 3 6 bob\n", "\x05LP root 1 6\n"] {
        assert!(ask(line).contains("no such job"));
    }
    assert_eq!(ask("\x05LP ann\n"), "job 1 dequeued\n");
    assert_eq!(ask("\x05LP ann ann\n"), "job 4 dequeued\njob 5 dequeued\n");
    assert_eq!(entries(&site), [2, 3, 6]);
}

#[test]
fn bad_input_and_each_limit_get_a_refusal() {
    let (site, server) = lpd_site("--max-job-size 1000");
    let (fresh, open) = (|| Client::on(1, server), || Client::receive(server, "LP"));
    fresh().assert_refused("GET / HTTP/1.0\r\n\r\n", "speaks LPD");
    fresh().assert_refused("\x02NONE\n", "NONE");
    fresh().assert_refused("\x02".repeat(MAX_LPD_LINE + 1), "at most");
    open().assert_refused("\x03-1 A\n", "size");
    open().assert_refused(format!("\x02{} cf\n", MAX_LPD_CONTROL + 1), "at most");
    open().data("A", [b'x'; 600]).assert_refused("\x03600 B\n", "limit of 1000");
    open().say("\x031 A\n").assert_refused("ab\0", "longer");
    open().data("A", "a").assert_refused("\x031 A\n", "twice");
    open().data("B", "b").say("\x023 cf\n").assert_refused("fA\n\0", "not named");
    open().say("\x023 cf\n").assert_refused("oA\n\0", "format o");
    assert!(entries(&site).is_empty());

    let crowd = |_| Client::on(3, server).say("\x02LP\n");
    let crowd: Vec<_> = (0..MAX_LPD_HOST_CONNECTIONS).map(crowd).collect();
    Client::on(3, server).assert_refused("\x03LP\n", "connections");
    assert_eq!(fresh().ask("\x03LP\n"), "LP is idle\nno entries\n");
    drop(crowd);
    wait_until("room", || Client::on(3, server).ask("\x03LP\n").contains("idle"));
}

#[test]
fn a_client_past_the_limit_waits_its_turn() {
    let (site, server) = lpd_site("");
    let host = |client| 2 + (client / MAX_LPD_HOST_CONNECTIONS) as u8;
    let join = |client| Client::on(host(client), server).say("\x02LP\n");
    let mut crowd: Vec<_> = (0..MAX_LPD_CONNECTIONS).map(join).collect();
    let mut late = Client::on(1, server);
    late.0.write_all(b"\x03LP\n").unwrap();
    // The answer shows that it was made after this.
    site.all("queue stop LP");
    site.wait_for_state("LP", fanfold_queue::QueueState::Stopped);
    crowd.pop();
    assert_eq!(late.ask(""), "LP is stopped\nno entries\n");
}

#[test]
fn a_silent_client_is_hung_up_on() {
    let (_site, server) = lpd_site("--lpd-timeout 1");
    Client::on(1, server).assert_refused("\x02L", "waiting for 1 seconds");
}

#[test]
fn a_port_that_is_taken_fails_the_start() {
    let (_site, server) = lpd_site("");
    Room::new().run(&format!("manager --lpd {server}")).fails(1).says("cannot listen for LPD");
}

#[test]
#[ignore = "needs rlpr: run .ci/peers"]
fn rlpr_prints_lists_and_removes() {
    let (site, server) = lpd_site("");
    let run = |line: &str| {
        let mut words = line.split_whitespace();
        let mut command = Command::new(words.next().unwrap());
        command.args(["-N", "-H127.0.0.1", "-Plp", &format!("--port={}", server.port())]);
        command.args(words).current_dir(site.path("")).env("HOME", site.path(""));
        Ran::from(command.output().unwrap())
    };
    site.write("a.txt", "one\n");
    site.write("b.txt", "1two\n0three\n");
    run("rlpr -h -#2 a.txt").ok();
    run("rlpr -h -f --send-data-first b.txt").ok();
    site.finish(2);
    site.filed("LP").assert_text("one\n\x0cone\n\x0ctwo\n\nthree\n\x0c");
    run("rlpr -J BANNERED a.txt").ok();
    site.finish(3);
    assert!(site.filed("LP").sheet(4).contains("BANNERED"));

    site.all("queue stop LP");
    run("rlpr -h a.txt b.txt").ok();
    let (short, long) = (run("rlpq").ok().text(), run("rlpq -l").ok().text());
    assert!(short.contains("1st") && short.contains("2nd"), "{short}");
    assert!(long.contains("[job 5 127.0.0.1]") && long.contains("b.txt"), "{long}");
    assert!(run("rlprm 4").ok().text().contains("job 4 dequeued"));
    assert_eq!((site.job(4).state, entries(&site)), (JobState::Aborted, vec![5]));
    run("rlpr -Pnone a.txt").fails(1);
}
