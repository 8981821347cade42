//! Orders to a printer that is taking data, which repeat no page and feed no blank sheet.

use std::thread;

use fanfold_queue::QueueState;

use super::{LINES, PLAIN_SERVER, Printer, Sheet, pages, whole};
use crate::queue_site::Site;
use crate::support::wait_for;

/// They take longer than a test waits, so no order can come too late.
const PAGES: usize = 1000;

/// Gives `order` while the queue Q prints job 1.
fn ordered(order: &str) -> (Site, Printer) {
    let site = Site::new();
    let printer = Printer::start(&site, "Q", "la120", "", &format!("{PLAIN_SERVER} --speed 4000"));
    site.all("queue create Q --no-initial-ff --start");
    site.print(pages(1..=PAGES, LINES), "-P Q");
    printer.command("wait sheets=3");
    site.all(order);
    (site, printer)
}

/// The first sheets, once that many have left the printer.
fn first_sheets(printer: &Printer, count: usize) -> Vec<Sheet> {
    let sheets = || Some(printer.sheets(LINES)).filter(|sheets| sheets.len() > count);
    wait_for("the sheets", sheets)[..count].to_vec()
}

/// Asserts that the job prints well past what has been sent so far, with each page once.
#[track_caller]
fn assert_it_goes_on(site: &Site, printer: &Printer) {
    let count = printer.sheets(LINES).len().max(site.job(1).pages_sent as usize) + 5;
    assert_eq!(first_sheets(printer, count), whole(1..=count));
}

fn requeue() {
    let (site, printer) = ordered("queue requeue Q");
    assert_it_goes_on(&site, &printer);
}

fn stop() {
    let (site, printer) = ordered("queue stop Q\nqueue requeue Q");
    site.wait_for_state("Q", QueueState::Stopped);
    site.all("queue start Q");
    assert_it_goes_on(&site, &printer);
}

fn add_a_copy() {
    let (site, printer) = ordered("jes3 *R,Q,CP=2");
    assert_it_goes_on(&site, &printer);
    site.all("queue pause Q");
    let next = site.wait_for_state("Q", QueueState::Paused).jobs[0].next_page as usize;
    site.all(&format!("queue start Q --page {PAGES}"));
    let into_the_second_copy = whole((1..next).chain([PAGES, 1, 2]));
    assert_eq!(first_sheets(&printer, into_the_second_copy.len()), into_the_second_copy);
}

fn abort() {
    let (site, printer) = ordered("queue abort Q");
    let printed = printer.sheets(LINES).len();
    site.finish(site.print(pages(9999..=9999, LINES), "-P Q"));
    let sheets = printer.sheets(LINES);
    assert!(sheets.len() < printed + 30, "{sheets:?}");
    assert_eq!(sheets, whole((1..sheets.len()).chain([9999])));
}

#[test]
fn an_order_to_a_healthy_printer_repeats_no_page_and_feeds_no_blank_sheet() {
    // Side by side, since each only waits for its printer.
    thread::scope(|scope| {
        for trial in [requeue, stop, add_a_copy, abort] {
            scope.spawn(trial);
        }
    });
}
