//! The fence's keeper, and what dies with it. `cluster` has the tests of whole nodes.

use std::io::{self, BufRead, BufReader, PipeReader, Read, Write};
use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, kill, killpg};
use nix::time::ClockId;
use nix::unistd::Pid;

use crate::queue_site::Site;
use crate::support::{PATIENCE, Room, report, wait_for, wait_until};

fn now() -> Duration {
    ClockId::CLOCK_BOOTTIME.now().unwrap().into()
}

fn pid(child: &Child) -> Pid {
    Pid::from_raw(child.id() as i32)
}

/// Whether the process is there, and more than a zombie.
pub fn lives(pid: &str) -> bool {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", pid.trim())).unwrap_or_default();
    stat.rsplit_once(") ").is_some_and(|(_, rest)| !rest.starts_with('Z'))
}

struct Keeper {
    process: Child,
    orders: UnixStream,
    pipe: PipeReader,
}

impl Keeper {
    fn start(room: &Room) -> Self {
        let ((orders, theirs), (pipe, held)) = (UnixStream::pair().unwrap(), io::pipe().unwrap());
        let mut command = room.command(["symbiont", "keeper"]);
        let process = command.stdin(OwnedFd::from(theirs)).stdout(held).spawn().unwrap();
        Self { process, orders, pipe }
    }

    /// Gives it its first deadline, and waits until it has set its timer or died of it.
    fn arm(&mut self, until: Duration) {
        self.orders.write_all(&(until.as_nanos() as u64).to_ne_bytes()).unwrap();
        let _ = self.orders.read_exact(&mut [0]);
    }

    /// A shell that has a child, whose id it writes.
    fn tether(&self) -> io::Result<Child> {
        let mut command = Command::new("sh");
        command.args(["-c", "sleep 600 & echo $!; wait"]).stdout(Stdio::piped()).process_group(0);
        fanfold_symbiont::tether(&mut command, self.pipe.try_clone()?.into());
        command.spawn()
    }
}

fn childs_child(shell: &mut Child) -> String {
    BufReader::new(shell.stdout.take().unwrap()).lines().next().unwrap().unwrap()
}

#[test]
fn a_stopped_group_dies_at_the_deadline_of_a_stopped_keeper() {
    let room = Room::new();
    let mut keeper = Keeper::start(&room);
    let mut shell = keeper.tether().unwrap();
    let sleeper = childs_child(&mut shell);
    killpg(pid(&shell), Signal::SIGSTOP).unwrap();
    let until = now() + Duration::from_secs(2);
    keeper.arm(until);
    kill(pid(&keeper.process), Signal::SIGSTOP).unwrap();

    assert_eq!(wait_for("its death", || shell.try_wait().unwrap()).signal(), Some(9));
    assert!(now() >= until);
    wait_until("its child's death", || !lives(&sleeper));
    assert_eq!(keeper.process.wait().unwrap().signal(), Some(9));
    assert!(keeper.tether().is_err());
}

#[test]
fn a_group_dies_with_the_manager_however_far_off_the_deadline_is() {
    let room = Room::new();
    let mut keeper = Keeper::start(&room);
    keeper.arm(now() + PATIENCE * 10);
    let mut shell = keeper.tether().unwrap();
    assert!(lives(&childs_child(&mut shell)));
    drop(keeper.orders);
    assert_eq!(wait_for("its death", || shell.try_wait().unwrap()).signal(), Some(9));
    keeper.process.wait().unwrap();
}

#[test]
fn a_job_dies_with_its_symbiont_though_the_warden_is_stopped() {
    let site = Site::new();
    site.write("job.sh", "echo $$ >pid.new; mv pid.new pid; sleep 600\n");
    site.all("queue create B --kind batch --start\nsubmit job.sh -P B");
    let job = wait_for("the job", || std::fs::read_to_string(site.path("pid")).ok());
    let symbiont = site.queue("B").symbiont_pid.unwrap();
    let family = crate::support::descendants(symbiont);
    family.iter().for_each(|&member| _ = kill(member, Signal::SIGSTOP));
    kill(Pid::from_raw(symbiont as i32), Signal::SIGKILL).unwrap();
    wait_until("the job's death", || !lives(&job));
    family.iter().for_each(|&member| _ = kill(member, Signal::SIGCONT));
}

#[test]
fn only_a_leased_sender_that_is_killed_resets_its_link() {
    let room = Room::new();
    room.write("long.txt", report(2000, 55));
    for (variable, signal, ending) in [
        ("FANFOLD_LEASED", Some(Signal::SIGKILL), Err(io::ErrorKind::ConnectionReset)),
        ("FANFOLD_LEASED", None, Ok(())),
        ("UNLEASED", Some(Signal::SIGKILL), Ok(())),
    ] {
        let printer = TcpListener::bind("127.0.0.1:0").unwrap();
        let device = format!("socket://{}?speed=0", printer.local_addr().unwrap());
        let mut print = room.command(["print", "long.txt", "--device", &device]);
        let mut sender = room.start_command(print.env(variable, "1"));
        let (mut link, _) = printer.accept().unwrap();
        link.read_exact(&mut [0]).unwrap();
        if let Some(signal) = signal {
            sender.signal(signal);
            sender.child().wait().unwrap();
        }
        let read = io::copy(&mut link, &mut io::sink());
        assert_eq!(read.map(drop).map_err(|error| error.kind()), ending, "{variable} {signal:?}");
    }
}
