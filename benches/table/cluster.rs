//! Nodes on one PostgreSQL, all on this host, beside a manager on SQLite.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use std::{fs, thread};

use anyhow::{Result, anyhow, ensure};
use fanfold_queue::Client;

use crate::crowd::{SPAN, long_job, printer_count, profile, with_printers};
use crate::jobs::{first_byte, print, rate};
use crate::ledger::one_page;
use crate::postgres::Postgres;
use crate::printer::Printer;
use crate::rig::{Running, Usage, fanfold, folder, home, ms, row, time, wait_until};
use crate::site::Site;

const NODES: [&str; 3] = ["A", "B", "C"];
const PRINTERS: usize = 3000;

struct Cluster {
    managers: Vec<Running>,
    server: Postgres,
}

fn home_of(node: &str) -> PathBuf {
    folder().join(format!("node-{node}"))
}

fn at(home: &Path, mut command: Command) -> Command {
    command.env("FANFOLD_HOME", home);
    command
}

fn order(home: &Path, line: &str) -> Result<()> {
    time(&mut at(home, fanfold(line))).map(drop)
}

fn make_queue(home: &Path, name: &str, printer: &Printer) -> Result<()> {
    order(home, &format!("queue create {name} --device {} --no-initial-ff --start", printer.uri))
}

/// Runs `work` for each of three at once.
fn thrice(work: impl Fn(usize) -> Result<()> + Sync) -> Result<()> {
    let work = &work;
    thread::scope(|scope| {
        let threads = [0, 1, 2].map(|index| scope.spawn(move || work(index)));
        threads.into_iter().try_for_each(|it| it.join().map_err(|_| anyhow!("a panic"))?)
    })
}

impl Cluster {
    fn new(nodes: usize) -> Result<Self> {
        // That is a real disk, which the server's own user can reach.
        let mut server = Postgres::stopped_in(Path::new("/var/tmp"));
        server.configure("fsync = on\nshared_buffers = 128MB");
        server.start();
        let mut cluster = Self { managers: Vec::new(), server };
        for node in &NODES[..nodes] {
            let (home, url) = (home_of(node), cluster.server.url());
            let _ = fs::remove_dir_all(&home);
            let manager = fanfold(&format!("manager --database {url} --node {node}"));
            cluster.managers.push(Running::start(&mut at(&home, manager))?);
            wait_until("a node", || Ok(Client::new(Some(&home)).manager().is_ok()))?;
        }
        Ok(cluster)
    }

    /// The managers and their symbionts.
    fn pids(&self) -> Result<Vec<u32>> {
        let mut pids: Vec<_> = self.managers.iter().map(|manager| manager.0.id()).collect();
        for node in NODES {
            let queues = Client::new(Some(&home_of(node))).queues(None)?;
            pids.extend(queues.into_iter().filter_map(|queue| queue.symbiont_pid));
        }
        pids.sort_unstable();
        pids.dedup();
        Ok(pids)
    }

    /// The processes of the database that outlast the measurement.
    fn server_pids(&self) -> Result<Vec<u32>> {
        let pids = self.server.sql(
            "SELECT pid FROM pg_stat_activity WHERE pid <> pg_backend_pid()
             AND backend_type <> 'autovacuum worker' AND query NOT LIKE '%sweep%'",
        );
        Ok(pids.lines().map(str::parse).collect::<Result<_, _>>()?)
    }

    /// The transactions that have written, and the bytes of log.
    fn written(&self) -> Result<[f64; 2]> {
        let figure = |question| self.server.sql(question).parse();
        Ok([
            figure("SELECT pg_snapshot_xmax(pg_current_snapshot())")?,
            figure("SELECT pg_current_wal_lsn() - '0/0'")?,
        ])
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.managers.clear();
        NODES.iter().for_each(|node| _ = fs::remove_dir_all(home_of(node)));
    }
}

/// Jobs a second from three submitters, each with a queue of its own in its home.
fn rate_of_three(homes: [PathBuf; 3]) -> Result<String> {
    const EACH: usize = 200;
    let (printers, page) = ([Printer::new()?, Printer::new()?, Printer::new()?], one_page()?);
    thrice(|index| make_queue(&homes[index], NODES[index], &printers[index]))?;
    let began = Instant::now();
    thrice(|index| {
        let line = format!("print {page} -P {}", NODES[index]);
        (0..EACH).try_for_each(|_| order(&homes[index], &line))?;
        let pages = printers[index].wait(|seen| seen.form_feeds >= EACH)?.form_feeds;
        ensure!(pages == EACH, "{EACH} jobs gave {pages} pages");
        Ok(())
    })?;
    Ok(format!("{:.0} a second", (3 * EACH) as f64 / began.elapsed().as_secs_f64()))
}

pub fn submit() -> Result<()> {
    let printer = Printer::new()?;
    let measure = |home: &Path| -> Result<_> {
        let mut submit = at(home, print("")?);
        let first = ms(first_byte(&printer, &mut submit)?);
        Ok([first, format!("{:.0} a second", rate(&printer, &mut submit)?)])
    };
    let site = Site::with_queue(&printer.uri)?;
    let single = measure(&home())?.map(|figure| format!("SQLite {figure}"));
    let single_three = format!("SQLite {}", rate_of_three([home(), home(), home()])?);
    drop(site);

    for (what, nodes, submitter) in [
        ("One node", 1, "A"),
        ("Three nodes, on the queue's own", 3, "A"),
        ("Three nodes, on another", 3, "B"),
    ] {
        let _cluster = Cluster::new(nodes)?;
        make_queue(&home_of("A"), "LP", &printer)?;
        let [first, rate] = measure(&home_of(submitter))?;
        row(&format!("{what}: submit to first byte"), &first, &single[0])?;
        row(&format!("{what}: 200 one-page jobs, one command each"), &rate, &single[1])?;
    }
    for (what, nodes, homes) in [("One node", 1, ["A"; 3]), ("Three nodes", 3, NODES)] {
        let _cluster = Cluster::new(nodes)?;
        let rate = rate_of_three(homes.map(home_of))?;
        row(&format!("{what}: three submitters and three queues"), &rate, &single_three)?;
    }
    Ok(())
}

pub fn crowd() -> Result<()> {
    let count = printer_count(PRINTERS)?;
    let (cluster, input) = (Cluster::new(NODES.len())?, long_job()?);
    let numbers = |node: usize| (node..count).step_by(NODES.len());
    let load = |addresses: &[SocketAddr]| {
        thrice(|node| {
            numbers(node).try_for_each(|number| {
                let (home, device) = (
                    home_of(NODES[node]),
                    format!("socket://{} --printer {}", addresses[number], profile()),
                );
                order(&home, &format!("queue create LP{number} --device {device}"))?;
                order(&home, &format!("print {input} -P LP{number}"))
            })
        })?;
        // Only now, so that the first job has not ended when the last begins.
        thrice(|node| {
            numbers(node)
                .try_for_each(|n| order(&home_of(NODES[node]), &format!("queue start LP{n}")))
        })
    };
    let mut database = String::new();
    let measure = || {
        let (pids, server_pids) = (cluster.pids()?, cluster.server_pids()?);
        let take = || anyhow::Ok((Usage::of(&pids)?, Usage::of(&server_pids)?, cluster.written()?));
        let (nodes_before, server_before, before) = take()?;
        thread::sleep(SPAN);
        let (nodes, server, after) = take()?;
        let [commits, log] = [0, 1].map(|it| (after[it] - before[it]) / SPAN.as_secs_f64());
        database = format!(
            "{:.2} of a core; {commits:.0} commits and {:.0} KB of log a second",
            (server.cpu - server_before.cpu).div_duration_f64(SPAN),
            log / 1e3
        );
        let share = (nodes.cpu - nodes_before.cpu).div_duration_f64(SPAN);
        Ok(format!("{share:.2} of a core; {} in {} processes", nodes.memory(), pids.len()))
    };
    let nodes = with_printers(count, load, measure)?;
    row(&format!("{count} printers busy at 960 bytes a second, on three nodes"), &nodes, "")?;
    row("The same: PostgreSQL", &database, "")
}
