//! Small jobs through a queue, with none and with very many before them.

use std::fs;
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use fanfold_drivers::ipp::{Attribute, Operation, Value};
use fanfold_queue::{QueueState, Submission};
use fanfold_symbiont::{Job, JobFile};

use crate::cups::{self, Cupsd};
use crate::http::Connection;
use crate::ledger::one_page;
use crate::printer::Printer;
use crate::rig::{Usage, fanfold, median, ms, row, time, typical};
use crate::site::{Site, client, order, wait_for_state};

const JOBS: usize = 200;
const IDLE: Duration = Duration::from_secs(5);

pub fn print(options: &str) -> Result<Command> {
    Ok(fanfold(&format!("print {} -P LP {options}", one_page()?)))
}

/// From the start of the command to the first byte at an idle printer.
pub fn first_byte(printer: &Printer, submit: &mut Command) -> Result<Duration> {
    typical(21, || {
        let (took, _) = printer.first_text(|| time(submit).map(drop))?;
        drop(printer.wait(|seen| !seen.jobs.is_empty())?);
        thread::sleep(Duration::from_millis(30));
        Ok(took)
    })
}

/// Jobs a second, from the start of the first command to the end of the last job.
pub fn rate(printer: &Printer, submit: &mut Command) -> Result<f64> {
    rate_of(printer, || time(submit).map(drop))
}

fn rate_of(printer: &Printer, mut submit: impl FnMut() -> Result<()>) -> Result<f64> {
    let took = typical(3, || {
        printer.forget();
        let began = Instant::now();
        (0..JOBS).try_for_each(|_| submit())?;
        let seen = printer.wait(|seen| seen.jobs.len() == JOBS)?;
        ensure!(seen.form_feeds == JOBS, "{JOBS} jobs gave {} pages", seen.form_feeds);
        Ok(began.elapsed())
    })?;
    Ok(JOBS as f64 / took.as_secs_f64())
}

pub fn submit() -> Result<()> {
    let printer = Printer::new()?;
    let measure = |mut submit: Command, who: &str| -> Result<_> {
        let first = format!("{who}{}", ms(first_byte(&printer, &mut submit)?));
        Ok([first, format!("{who}{:.0} a second", rate(&printer, &mut submit)?)])
    };
    let site = Site::with_queue(&printer.uri)?;
    let ours = measure(print("")?, "")?;
    drop(site);
    let theirs = match Cupsd::start(&printer.uri)? {
        Some(cupsd) => measure(cupsd.lp(one_page()?), "CUPS ")?,
        None => [cups::MISSING; 2].map(Into::into),
    };
    row("Submit to first byte", &ours[0], &theirs[0])?;
    row("200 one-page jobs, one command each", &ours[1], &theirs[1])
}

/// Each job is sent when the one before it has been answered.
pub fn connection() -> Result<()> {
    let (printer, page) = (Printer::new()?, fs::read(one_page()?)?);
    let over_ipp = |mut ipp: Connection| {
        let format = Attribute::new("document-format", Value::MediaType("text/plain".into()));
        rate_of(&printer, || ipp.ipp(Operation::PRINT_JOB, format.clone(), &page))
    };
    let (site, servers) = Site::serving(&printer.uri)?;
    let (ipp, mut http) = (over_ipp(servers.ipp()?)?, servers.http()?);
    let http =
        rate_of(&printer, || http.post("/api/v1/queues/LP/jobs", "text/plain", &page).map(drop))?;
    drop(site);
    let theirs = match Cupsd::start(&printer.uri)? {
        Some(cupsd) => Some(over_ipp(Connection::to(cupsd.address)?)?),
        None => None,
    };
    let peer = theirs.map_or(cups::MISSING.into(), |it| format!("CUPS over IPP {it:.0} a second"));
    for (way, ours) in [("IPP", ipp), ("HTTP", http)] {
        let times = theirs.map(|it| format!(", {:.1} times CUPS", ours / it)).unwrap_or_default();
        let what = format!("200 one-page jobs over one {way} connection");
        row(&what, &format!("{ours:.0} a second{times}"), &peer)?;
    }
    Ok(())
}

pub fn idle() -> Result<()> {
    let printer = Printer::new()?;
    let measure = |mut submit: Command, pids: &[u32]| -> Result<_> {
        printer.forget();
        time(&mut submit)?;
        drop(printer.wait(|seen| !seen.jobs.is_empty())?);
        thread::sleep(Duration::from_secs(2));
        let before = Usage::of(pids)?;
        thread::sleep(IDLE);
        let after = Usage::of(pids)?;
        let wakes = after.wakes.saturating_sub(before.wakes);
        Ok(format!("{}; {wakes} wake-ups in {IDLE:?}", after.memory()))
    };
    let site = Site::with_queue(&printer.uri)?;
    let ours = measure(print("")?, &site.pids()?)?;
    let theirs = match Cupsd::start(&printer.uri)? {
        Some(cupsd) => format!("cupsd {}", measure(cupsd.lp(one_page()?), &[cupsd.pid()])?),
        None => cups::MISSING.into(),
    };
    row("Idle manager and symbiont, after one job", &ours, &theirs)
}

/// Queues one-line jobs for a form that is not mounted, from several clients at once.
pub fn pile_up(count: usize) -> Result<()> {
    const CLIENTS: usize = 20;
    let mut job = Job::default();
    job.files.push(JobFile::new("cheque.txt"));
    let mut submission = Submission::new("LP", job);
    submission.settings.form = Some("CHEQUE".into());
    let submit = |_| client().submit_from(submission.clone(), |_| Ok(&b"PAY\n"[..])).map(drop);
    thread::scope(|scope| {
        let clients =
            [(); CLIENTS].map(|()| scope.spawn(|| (0..count / CLIENTS).try_for_each(submit)));
        clients.into_iter().try_for_each(|it| Ok(it.join().map_err(|_| anyhow!("a panic"))??))
    })
}

/// The figures of [`backlog`] with this many jobs pending.
fn behind(pending: usize) -> Result<[Duration; 5]> {
    const DISPATCHED: usize = 80;
    let printer = Printer::new()?;
    let _site = Site::with_queue(&printer.uri)?;
    order("form define CHEQUE")?;
    pile_up(pending)?;
    let first = first_byte(&printer, &mut print("")?)?;
    let mut cheque = print("--form CHEQUE")?;
    let submit = typical(21, || time(&mut cheque))?;
    let mut changes = ["A", "A,B"].map(|it| fanfold(&format!("queue set LP --classes {it}")));
    let rescan = typical(5, || {
        changes.reverse();
        time(&mut changes[0])
    })?;
    let show = typical(5, || time(&mut fanfold("queue show LP")))?;

    order("queue pause LP")?;
    wait_for_state("LP", QueueState::Paused)?;
    printer.forget();
    order("queue start LP --form-mounted CHEQUE")?;
    let ends = printer.wait(|seen| seen.jobs.len() > DISPATCHED)?.jobs[..=DISPATCHED].to_vec();
    let dispatch = median(ends.windows(2).map(|pair| pair[1] - pair[0]).collect());
    Ok([submit, dispatch, first, rescan, show])
}

pub fn backlog() -> Result<()> {
    let rows = [
        "100,000 jobs pending: submit one more",
        "The same: from one job's end to the next's",
        "The same, all for another form: submit to first byte",
        "The same: `queue set`, which looks at each again",
        "The same: `queue show`, which lists 5,000",
    ];
    let (few, many) = (behind(100)?, behind(100_000)?);
    for ((what, few), many) in rows.into_iter().zip(few).zip(many) {
        row(what, &format!("{}; with 100 pending, {}", ms(many), ms(few)), "")?;
    }
    Ok(())
}
