//! How long a small request waits while the manager goes through 100,000 jobs.

use std::io::{self, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use fanfold_drivers::ipp::{Attribute, Operation};
use fanfold_queue::{EntryChanges, Request};

use crate::jobs::pile_up;
use crate::ledger::one_page;
use crate::printer::Printer;
use crate::rig::{fanfold, ms, row, time};
use crate::site::{Servers, Site, client, order};

const JOBS: usize = 100_000;
/// The one job of the queue `ASIDE`.
const BYSTANDER: u64 = 1;
/// Between two small requests.
const PAUSE: Duration = Duration::from_millis(1);
/// Work that can be done again is, for this long.
const SPELL: Duration = Duration::from_secs(1);

/// Shows a small queue and changes its job, in turn, until `is_over`. Gives the time of each.
fn pester(is_over: &AtomicBool) -> Result<Vec<Duration>> {
    let mut waits = Vec::new();
    while !is_over.load(Ordering::Relaxed) {
        let began = Instant::now();
        if waits.len() % 2 == 0 {
            client().queue("ASIDE")?;
        } else {
            let mut changes = Box::<EntryChanges>::default();
            changes.note = Some(waits.len().to_string());
            client().call(Request::SetEntry { entry: BYSTANDER, changes })?;
        }
        waits.push(began.elapsed());
        thread::sleep(PAUSE);
    }
    Ok(waits)
}

fn during(what: &str, work: impl FnOnce() -> Result<()>) -> Result<()> {
    let is_over = AtomicBool::new(false);
    let mut waits = thread::scope(|scope| {
        let waits = scope.spawn(|| pester(&is_over));
        let done = work();
        is_over.store(true, Ordering::Relaxed);
        done.and(waits.join().map_err(|_| anyhow!("a panic"))?)
    })?;
    waits.sort();
    let share = |percent: usize| ms(waits[(waits.len() - 1) * percent / 100]);
    let figures = format!("{} of {}; 99% within {}", share(100), waits.len(), share(99));
    row(&format!("The slowest other request during {what}"), &figures, "")
}

fn during_repeats(what: &str, mut work: impl FnMut() -> Result<()>) -> Result<()> {
    during(what, || {
        let began = Instant::now();
        while began.elapsed() < SPELL {
            work()?;
        }
        Ok(())
    })
}

fn orders(lines: &[&str]) -> Result<()> {
    lines.iter().try_for_each(|line| order(line))
}

fn pages(servers: &Servers, paths: &[&str]) -> Result<()> {
    let mut http = servers.http()?;
    paths.iter().try_for_each(|path| http.get(path).map(drop))
}

fn get_jobs(servers: &Servers) -> Result<()> {
    servers.ipp()?.ipp(Operation::GET_JOBS, Attribute::keywords("which-jobs", ["all"]), &[])
}

fn lpq(servers: &Servers) -> Result<()> {
    let mut socket = TcpStream::connect(servers.lpd)?;
    socket.write_all(b"\x04LP\n")?;
    Ok(io::copy(&mut socket, &mut io::sink()).map(drop)?)
}

pub fn run() -> Result<()> {
    let printer = Printer::new()?;
    let (_site, servers) = Site::serving(&printer.uri)?;
    orders(&["form define CHEQUE", "queue create ASIDE --device file:/dev/null"])?;
    order(&format!("print {} -P ASIDE", one_page()?))?;
    order("queue set LP --world-access RS")?;
    pile_up(JOBS)?;

    during_repeats("nothing", || {
        thread::sleep(SPELL);
        Ok(())
    })?;
    during_repeats("`queue show`", || order("queue show LP"))?;
    during_repeats("`job list`", || order("job list"))?;
    during_repeats("DCL's and JES3's listings", || {
        time(fanfold("dcl").arg("SHOW QUEUE/ALL_JOBS LP"))?;
        time(fanfold("jes3").arg("*I,U")).map(drop)
    })?;
    during_repeats("the API's listings, the pages and /metrics", || {
        pages(&servers, &["/api/v1/jobs", "/api/v1/queues/LP", "/", "/queues/LP", "/metrics"])
    })?;
    during_repeats("`lpq` and Get-Jobs", || lpq(&servers).and_then(|()| get_jobs(&servers)))?;
    during_repeats("`queue set`, mounts, and deleting a form", || {
        orders(&["queue set LP --classes A", "queue set LP --classes A,B", "form define LABEL"])?;
        orders(&["queue set LP --form-mounted LABEL", "queue set LP --form-mounted DEFAULT"])?;
        order("form delete LABEL")
    })?;
    during("a change of the queue's order", || order("queue set LP --by-size=no"))?;
    order("queue create SPARE --device file:/dev/null")?;
    during("`queue merge`", || order("queue merge LP --to SPARE"))?;
    during("`queue delete`", || order("queue delete SPARE"))?;
    during_repeats("searches of the history", || {
        order("job list --history --user nobody")?;
        pages(&servers, &["/api/v1/history", "/history?user=nobody"])?;
        get_jobs(&servers)
    })
}
