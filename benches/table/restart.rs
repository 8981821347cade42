//! Going back, and going on after a crash, deep in a long job.

use std::fs;

use anyhow::{Context, Result, ensure};
use fanfold_queue::QueueState;

use crate::ledger::{Kind, MB, ledger};
use crate::printer::Printer;
use crate::rig::{Running, fanfold, ms, row, typical};
use crate::site::{Site, client, order, wait_for_state};

const PAGE: usize = 40_000;
const RUNS: usize = 7;

/// The number in the heading that `text` starts with, which must be near [`PAGE`].
fn page_of(text: &str) -> Result<u64> {
    let number = text.strip_prefix("PAGE ").and_then(|rest| rest.get(..6)?.parse().ok());
    let number = number.filter(|&number| number > PAGE as u64 - 1000);
    number.with_context(|| format!("printing went on at {:?}", text.lines().next()))
}

pub fn run() -> Result<()> {
    let input = ledger(Kind::Ascii, 200 * MB)?;
    in_a_queue(&input)?;
    with_no_queue(&input)
}

fn in_a_queue(input: &str) -> Result<()> {
    let printer = Printer::slow_after(PAGE)?;
    let mut site = Site::with_queue(&printer.uri)?;
    order(&format!("print {input} -P LP"))?;
    drop(printer.wait(|seen| seen.form_feeds >= PAGE)?);

    let back = typical(RUNS, || {
        order("queue pause LP")?;
        wait_for_state("LP", QueueState::Paused)?;
        printer.wait_for_quiet();
        let next = client().job(1)?.next_page;
        let (took, text) = printer.first_text(|| order("queue start LP --backward 3"))?;
        ensure!(page_of(&text)? == next - 3, "it did not go back 3 pages from {next}");
        Ok(took)
    })?;
    row("Back 3 pages at page 40,000, to the first byte", &ms(back), "")?;

    let resume = typical(RUNS, || {
        site.crash();
        drop(printer.wait(|seen| !seen.jobs.is_empty())?);
        let (took, text) = printer.first_text(|| site.restart())?;
        page_of(&text).map(|_| took)
    })?;
    row("A new manager after `kill -9` there, to the first byte", &ms(resume), "")
}

fn with_no_queue(input: &str) -> Result<()> {
    let printer = Printer::slow_after(PAGE)?;
    // This printer never pushes back, so nothing else would show that any page is printed.
    let device = format!("{}&buffer=262144", printer.uri);
    let mut print = fanfold(&format!("print {input} --checkpoint place --device {device}"));
    let _ = fs::remove_file("place");
    let mut running = Some(Running::start(&mut print)?);
    drop(printer.wait(|seen| seen.form_feeds >= PAGE)?);
    let resume = typical(RUNS, || {
        running = None;
        drop(printer.wait(|seen| !seen.jobs.is_empty())?);
        let start = || Running::start(&mut print).map(|again| running = Some(again));
        let (took, text) = printer.first_text(start)?;
        page_of(&text).map(|_| took)
    })?;
    row("`print --checkpoint` after `kill -9` there, to the first byte", &ms(resume), "")
}
