//! Ten thousand slow printers, all busy at once.

use std::io::Read;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Result, anyhow};
use fanfold_queue::{QueueChanges, Request, Submission};
use fanfold_symbiont::devctl::Profile;
use fanfold_symbiont::{Job, JobFile, Position};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use socket2::{Domain, Socket, Type};

use crate::ledger::{Kind, ledger};
use crate::rig::{Usage, fanfold, median, ms, row, time, wait_until};
use crate::site::{Site, client};

const PRINTERS: usize = 10_000;
const BYTES_A_SECOND: f64 = 960.0;
/// A printer that does not answer, and has as much memory as these. `FANFOLD_BENCH_PROFILE` names
/// another.
const PRINTER: &str = "lp25";
/// A printer's own memory. Its TCP window is no larger.
const MEMORY: usize = 4096;
/// The bytes of a job that follow those which fill the printer: enough for three minutes.
const AFTER_FILLING: u64 = 170_000;
const TICK: Duration = Duration::from_millis(250);
/// Time for Fanfold to find out what the way to each printer holds.
const SETTLE: Duration = Duration::from_secs(30);
/// The time that is measured.
pub const SPAN: Duration = Duration::from_secs(20);
/// How many queues are shown one after another, and the pause after each.
const SHOWN: usize = 200;
const BETWEEN_SHOWS: Duration = Duration::from_millis(100);

enum Line {
    Listening(TcpListener),
    /// The listener is closed, so that a printer takes one descriptor.
    Up(TcpStream),
}

struct SlowPrinter {
    line: Line,
    /// When it will have printed all that it holds. `None` before its first byte.
    empty_at: Option<Instant>,
    starved: bool,
}

impl SlowPrinter {
    fn new() -> Result<(Self, SocketAddr)> {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
        // The kernel doubles this.
        socket.set_recv_buffer_size(MEMORY / 2)?;
        socket.set_nonblocking(true)?;
        socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into())?;
        socket.listen(1)?;
        let listener = TcpListener::from(socket);
        let address = listener.local_addr()?;
        Ok((Self { line: Line::Listening(listener), empty_at: None, starved: false }, address))
    }

    /// Takes as much as it has room for.
    fn tick(&mut self) {
        if let Line::Listening(listener) = &self.line
            && let Ok((link, _)) = listener.accept()
            && link.set_nonblocking(true).is_ok()
        {
            self.line = Line::Up(link);
        }
        let Line::Up(link) = &mut self.line else { return };
        let now = Instant::now();
        self.starved |= self.empty_at.is_some_and(|at| at < now);
        let from = self.empty_at.map_or(now, |at| at.max(now));
        let room = MEMORY.saturating_sub(((from - now).as_secs_f64() * BYTES_A_SECOND) as usize);
        if let Ok(count @ 1..) = link.read(&mut [0; MEMORY][..room]) {
            self.empty_at = Some(from + Duration::from_secs_f64(count as f64 / BYTES_A_SECOND));
        }
    }
}

/// `usual`, unless `FANFOLD_BENCH_PRINTERS` gives another number.
pub fn printer_count(usual: usize) -> Result<usize> {
    Ok(env::var("FANFOLD_BENCH_PRINTERS").map_or(Ok(usual), |count| count.parse())?)
}

pub fn profile() -> String {
    env::var("FANFOLD_BENCH_PROFILE").unwrap_or(PRINTER.into())
}

/// The bytes that Fanfold takes the printer to hold. No page is confirmed until they are sent.
fn believed_memory() -> Result<u64> {
    Ok(Profile::find(profile())?.buffer)
}

pub fn long_job() -> Result<String> {
    ledger(Kind::Ascii, believed_memory()? + AFTER_FILLING)
}

/// Runs `count` printers. Has `load` give them work, and `measure` once all are busy.
pub fn with_printers(
    count: usize,
    load: impl FnOnce(&[SocketAddr]) -> Result<()>,
    measure: impl FnOnce() -> Result<String>,
) -> Result<String> {
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most.min(1 << 16), most)?;
    let (mut printers, addresses): (Vec<_>, Vec<_>) =
        (0..count).map(|_| SlowPrinter::new()).collect::<Result<_>>()?;
    let (busy, done) = (AtomicUsize::new(0), AtomicBool::new(false));
    let figure = thread::scope(|scope| {
        let room = scope.spawn(|| {
            // In many lots, since real printers do not move in step.
            const LOTS: u32 = 50;
            let mut due = Instant::now();
            while !done.load(Relaxed) {
                for lot in printers.chunks_mut(count.div_ceil(LOTS as usize)) {
                    lot.iter_mut().for_each(SlowPrinter::tick);
                    due = Instant::now().max(due + TICK / LOTS);
                    thread::sleep(due.saturating_duration_since(Instant::now()));
                }
                busy.store(printers.iter().filter(|it| it.empty_at.is_some()).count(), Relaxed);
            }
        });
        let figure = load(&addresses).and_then(|()| {
            wait_until("every printer to start", || Ok(busy.load(Relaxed) == count))?;
            thread::sleep(
                SETTLE + Duration::from_secs_f64(believed_memory()? as f64 / BYTES_A_SECOND),
            );
            measure()
        });
        done.store(true, Relaxed);
        room.join().map_err(|_| anyhow!("a panic")).and(figure)
    })?;
    Ok(format!("{} starved; {figure}", printers.iter().filter(|printer| printer.starved).count()))
}

/// Does `work` for each number below `count`, as several clients at once.
fn for_each(count: usize, work: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
    const CLIENTS: usize = 8;
    let work = &work;
    thread::scope(|scope| {
        let share = |first| scope.spawn(move || (first..count).step_by(CLIENTS).try_for_each(work));
        let clients: Vec<_> = (0..CLIENTS).map(share).collect();
        clients.into_iter().try_for_each(|it| it.join().map_err(|_| anyhow!("a panic"))?)
    })
}

fn give_work(addresses: &[SocketAddr]) -> Result<()> {
    let mut job = Job::default();
    job.files.push(JobFile::new(long_job()?));
    for_each(addresses.len(), |number| {
        let (queue, mut changes) = (format!("LP{number}"), Box::<QueueChanges>::default());
        let submission = Submission::new(&queue, job.clone());
        changes.printer = Some(Some(profile()));
        changes.on = Some(vec![format!("socket://{}", addresses[number]).as_str().into()]);
        client().call(Request::InitializeQueue { queue, changes, start: false })?;
        Ok(client().submit(submission).map(drop)?)
    })?;
    // Only now, so that the first job has not ended when the last begins.
    for_each(addresses.len(), |number| {
        let (queue, changes, position) =
            (format!("LP{number}"), Box::default(), Position::default());
        Ok(client()
            .call(Request::StartQueue { queue, changes, position, next: false })
            .map(drop)?)
    })
}

/// Reckoned from one job in a hundred.
fn pages_confirmed(jobs: usize) -> Result<u64> {
    const SAMPLED: usize = 100;
    let pages = |entry| Ok(client().job(entry as u64)?.pages_confirmed * SAMPLED as u64);
    (1..=jobs).step_by(SAMPLED).map(pages).sum()
}

pub fn run() -> Result<()> {
    let (site, count) = (Site::new()?, printer_count(PRINTERS)?);
    let mut shows = Vec::new();
    let measure = || {
        let (pids, pages, began) = (site.pids()?, pages_confirmed(count)?, Instant::now());
        let before = Usage::of(&pids)?;
        thread::sleep(SPAN);
        let after = Usage::of(&pids)?;
        let share = (after.cpu - before.cpu).div_duration_f64(SPAN);
        for number in (0..count).step_by(count.div_ceil(SHOWN)) {
            shows.push(time(&mut fanfold(&format!("queue show LP{number}")))?);
            thread::sleep(BETWEEN_SHOWS);
        }
        let rate = (pages_confirmed(count)? - pages) as f64 / began.elapsed().as_secs_f64();
        let (memory, processes) = (after.memory(), pids.len());
        Ok(format!(
            "{share:.2} of a core; {memory} in {processes} processes; about {rate:.0} pages confirmed a second"
        ))
    };
    let figure = with_printers(count, give_work, measure)?;
    row(&format!("{count} printers busy at 960 bytes a second"), &figure, "")?;
    let slowest = shows.iter().max().copied().unwrap_or_default();
    let figure = format!("{} at the slowest, {} as a rule", ms(slowest), ms(median(shows)));
    row("`queue show` of one queue meanwhile", &figure, "")
}
