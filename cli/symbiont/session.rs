//! All the processes that one job's program has started. They share a session, whose number is the
//! program's own: a process group would miss what `timeout` or a shell's job control starts.

use std::collections::HashSet;
use std::fs;
use std::io::{self, BufRead, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::{Pid, SysconfVar, sysconf};

/// How often survivors are looked for. One that outlasts this is stuck in the kernel.
const KILL_ROUNDS: usize = 100;
const KILL_PAUSE: Duration = Duration::from_millis(10);

/// The process that kills the sessions should this symbiont die, even by SIGKILL.
static WARDEN: Mutex<Option<Child>> = Mutex::new(None);

/// A running session. Dropping it kills whatever is left of it.
pub struct Session(Pid);

struct Member {
    pid: Pid,
    alive: bool,
    /// Its processor time, and that of the children it has waited for.
    ticks: u64,
}

impl Session {
    /// Takes charge of the session that `leader` has begun.
    pub fn of(leader: u32) -> io::Result<Self> {
        let session = Self(Pid::from_raw(leader.cast_signed()));
        tell_warden(session.0.as_raw()).map(|()| session)
    }

    /// Signals every process. Those that have just ended do not matter.
    pub fn signal(&self, signal: Signal) {
        let _ = killpg(self.0, signal);
        // Only for other groups: the same process must not be asked to end twice.
        for member in members(self.0) {
            if nix::unistd::getpgid(Some(member.pid)) != Ok(self.0) {
                let _ = kill(member.pid, signal);
            }
        }
    }

    pub fn cpu_time(&self) -> Duration {
        let rate = sysconf(SysconfVar::CLK_TCK).ok().flatten().unwrap_or(100);
        Duration::from_secs(members(self.0).map(|member| member.ticks).sum()) / rate as u32
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        kill_all(self.0);
        // A warden that cannot be told is not there to kill the wrong session either.
        let _ = tell_warden(-self.0.as_raw());
    }
}

fn members(session: Pid) -> impl Iterator<Item = Member> {
    fs::read_dir("/proc").into_iter().flatten().filter_map(move |entry| {
        let pid = Pid::from_raw(entry.ok()?.file_name().to_str()?.parse().ok()?);
        if nix::unistd::getsid(Some(pid)) != Ok(session) {
            return None;
        }
        let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
        let stat = String::from_utf8_lossy(&stat);
        // The name, in brackets, may hold anything. After it come the state and 10 other fields.
        let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
        let alive = fields.next()? != "Z";
        let ticks = fields.skip(10).take(4).filter_map(|time| time.parse::<u64>().ok()).sum();
        Some(Member { pid, alive, ticks })
    })
}

fn kill_all(session: Pid) {
    for _ in 0..KILL_ROUNDS {
        // A process that looks dead may still have threads.
        let hit = |member: &Member| kill(member.pid, Signal::SIGKILL).is_ok() && member.alive;
        if members(session).filter(hit).count() == 0 {
            return;
        }
        std::thread::sleep(KILL_PAUSE);
    }
}

/// Tells the warden of a session's beginning, or with its negative of its end.
fn tell_warden(news: i32) -> io::Result<()> {
    let mut warden = WARDEN.lock().unwrap_or_else(PoisonError::into_inner);
    warden.take_if(|warden| !matches!(warden.try_wait(), Ok(None)));
    let warden = match &mut *warden {
        Some(warden) => warden,
        none => none.insert(
            // This very program, even if a new version has been installed since it started.
            Command::new("/proc/self/exe")
                .arg0("fanfold")
                .args(["symbiont", "warden"])
                .stdin(Stdio::piped())
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .process_group(0)
                .spawn()?,
        ),
    };
    warden.stdin.iter().try_for_each(|mut pipe| pipe.write_all(format!("{news}\n").as_bytes()))
}

/// Is the warden: follows the news on standard input, and at its end kills the open sessions.
pub fn ward() {
    let mut sessions = HashSet::new();
    for line in io::stdin().lock().lines().map_while(Result::ok) {
        match line.parse::<i32>() {
            Ok(begun @ 2..) => sessions.insert(begun),
            Ok(ended) => sessions.remove(&ended.saturating_neg()),
            Err(_) => continue,
        };
    }
    sessions.into_iter().map(Pid::from_raw).for_each(kill_all);
}
