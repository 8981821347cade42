//! What an operator does to a job that is printing, judged on the simulator's paper.

use fanfold_queue::{JobState, QueueState};
use fanfold_simulator::Paper;

use crate::queue_site::{Site, headings, raise};
use crate::support::{assert_no_page_lost, page, report, wait_until, whole_pages};

const LINES: usize = 55;
const PAGES: usize = 40;

/// <https://github.com/apple/cups/issues/1553>
#[test]
fn a_paused_job_goes_on_from_a_chosen_page() {
    type Target = fn(usize) -> usize;
    let site = Site::new();
    let moves: [(&str, Target); 6] = [
        ("", |next| next),
        ("--backward 3", |next| next - 3),
        ("--forward 5", |next| next + 5),
        ("--top-of-file", |_| 1),
        ("--search 0038", |_| 38),
        ("--page 2", |_| 2),
    ];
    for (number, (flags, target)) in moves.into_iter().enumerate() {
        let queue = format!("Q{number}");
        let printer = site.printer_queue(&queue, "la120", 0, "");
        let entry = site.print_until(&printer, 8, &report(PAGES, LINES), &format!("-P {queue}"));
        let next = site.pause(&queue, &printer);
        site.run(&format!("queue start {queue} --forward 99")).fails(1);
        site.run(&format!("queue start {queue} --search absent")).fails(1);
        let shown = site.run(&format!("queue show {queue} --json")).ok().json();
        assert_eq!(
            (shown["state"].as_str(), shown["jobs"][0]["next_page"].as_u64()),
            (Some("paused"), Some(next as u64))
        );
        site.all(&format!("queue start {queue} {flags}"));
        site.finish(entry);
        let expected: Vec<_> = (1..next).chain(target(next)..=PAGES).collect();
        assert_eq!(whole_pages(&printer.paper(), LINES), expected, "{flags}");
        printer.paper().assert_sheets(expected.len());
    }
}

/// <https://github.com/apple/cups/issues/2915>
#[test]
fn changing_a_queue_leaves_the_running_job_alone() {
    let site = Site::new();
    site.all("form define narrow --width 9 --stock default");
    let printer = site.printer_queue("Q", "la120", 0, "");
    let entry = site.print_until(&printer, 3, &report(PAGES, LINES), "-P Q");
    site.all(
        "queue set Q --default-form narrow --record-blocking=no
         form define default --margin left=5",
    );
    printer.command("clear");
    site.finish(entry);
    printer.paper().assert_text(&report(PAGES, LINES));
    site.print(page(99, 1), "-P Q --wait");
    assert_eq!(printer.paper().sheet(PAGES + 1).text(), "PAGE 0099\n");
}

#[test]
fn a_stall_says_why_and_delays_nothing_else() {
    let site = Site::new();
    let printer = site.printer_queue("Q", "generic", 0, "");
    site.file_queue("OTHER", "");
    let stalled = |text: &str| {
        let says = |why: &String| why.contains(text);
        let queue = site.wait_for_queue("Q", |queue| {
            queue.state == QueueState::Stalled && queue.reason.iter().any(says)
        });
        assert!(queue.jobs[0].since.is_some() && queue.jobs[0].reason == queue.reason, "{queue:?}");
        site.print("other\n", "-P OTHER --wait");
        queue.jobs[0].clone()
    };
    raise(&printer, "power-loss");
    let entry = site.print(report(PAGES, LINES), "-P Q");
    assert!(stalled("refused").retry_at.is_some());
    printer.command("clear");
    raise(&printer, "paper-out,sheet=5");
    wait_until("the paper to run out", || !printer.status().faults.is_empty());
    let job = stalled("not taking data");
    assert!(job.next_page >= 5 && job.retry_at.is_none(), "{job:?}");
    assert!(site.run("queue show Q").ok().text().contains("printing at page"));
    printer.command("clear");
    site.finish(entry);
    printer.paper().assert_text(&report(PAGES, LINES));
    site.filed("OTHER").assert_sheets(2);

    let answering = site.printer_queue("DEC", "la120", 0, "");
    site.print_until(&answering, 2, &report(PAGES, LINES), "-P DEC");
    site.wait_for_queue("DEC", |queue| queue.reason.as_deref() == Some("paper out"));
}

/// <https://github.com/apple/cups/issues/615>
#[test]
fn a_cancelled_job_stops_whatever_the_printer_is_doing() {
    let site = Site::new();
    for (queue, speed, fault) in
        [("BUSY", 20_000, ""), ("STALLED", 0, "paper-out"), ("OFF", 0, "power-loss")]
    {
        let printer = site.printer_queue(queue, "la120", speed, "");
        if !fault.is_empty() {
            raise(&printer, &format!("{fault},sheet=3,row=9"));
        }
        let entry = site.print(report(5000, LINES), &format!("-P {queue}"));
        wait_until("three sheets", || printer.status().sheets >= 3);
        let said = site.run(&format!("job delete {entry}")).ok().stderr;
        assert_eq!((site.job(entry).state, said.as_str()), (JobState::Aborted, ""));
        let received = printer.status().sheets as usize;
        printer.command("clear");
        site.print("next\n", &format!("-P {queue} --wait"));
        let paper = printer.paper();
        assert_eq!(paper.sheets().last().unwrap().text(), "next\n", "{queue}");
        // What had left the host still prints: at most five pages and a part.
        assert!(paper.sheets().len() <= received + 8, "{queue}: {:?}", headings(&paper));
    }
}

#[test]
fn a_queue_stops_though_its_printer_is_stalled() {
    let site = Site::new();
    let printer = site.printer_queue("Q", "la120", 0, "");
    site.print_until(&printer, 3, &report(PAGES, LINES), "-P Q");
    site.all("queue stop Q");
    assert_eq!(site.run("queue abort Q").ok().stderr, "");
    assert_eq!(site.queue("Q").state, QueueState::Stopped);
    site.all("queue delete Q");
}

#[test]
fn cheques_wait_for_their_stock_and_are_lined_up_masked() {
    let site = Site::new();
    site.all("form define cheque");
    site.file_queue("Q", "");
    let entry = site.print("Pay 120.50\n\x0cPay 7\n", "-P Q --form cheque");
    site.assert_reason(entry, "stock CHEQUE");
    site.all("queue pause Q\nqueue start Q --form-mounted cheque --align --mask");
    wait_until("the alignment page", || site.filed("Q").find("xxx").is_some());
    assert_eq!(site.wait_for_state("Q", QueueState::Paused).jobs[0].next_page, 1);
    site.all("queue start Q");
    site.finish(entry);
    site.filed("Q").assert_text("xxx 999.99\n\x0cPay 120.50\n\x0cPay 7\n\x0c");
}

#[test]
fn a_reset_job_waits_and_a_skipped_one_does_not() {
    let site = Site::new();
    let printer = site.printer_queue("Q", "la120", 0, "");
    let entry = site.print_until(&printer, 8, &report(PAGES, LINES), "-P Q");
    site.all("queue reset Q");
    assert_eq!(
        (site.queue("Q").state, site.job(entry).state),
        (QueueState::Stopped, JobState::Pending)
    );
    printer.command("clear");
    site.all("queue start Q");
    site.finish(entry);
    assert!(assert_no_page_lost(&printer.paper(), PAGES, LINES) <= 6);

    let sheets = printer.paper().sheets().len();
    let skipped = site.print_until(&printer, sheets + 2, &report(PAGES, LINES), "-P Q");
    let following = site.print("following\n", "-P Q");
    let next = site.pause("Q", &printer);
    site.all("queue start Q --next");
    site.run(&format!("job wait {skipped}")).fails(1).says("aborted");
    site.finish(following);
    assert_eq!(headings(&printer.paper())[sheets + next - 1..], ["following"]);
}

#[test]
fn a_requeued_job_goes_on_at_its_checkpoint_on_another_make_of_printer() {
    let site = Site::new();
    let first = site.printer_queue("DEC", "la120", 0, "");
    site.file_queue("EPSON", "--printer epson-fx");
    let entry = site.print_until(&first, 8, &report(PAGES, LINES), "-P DEC --width 80");
    let next = site.pause("DEC", &first);
    site.all("queue requeue DEC --to epson --hold --priority 7");
    let job = site.job(entry);
    assert_eq!((job.state, job.settings.priority, job.checkpointed), (JobState::Holding, 7, true));
    site.all(&format!("job release {entry}"));
    site.finish(entry);
    assert_eq!(whole_pages(&first.paper(), LINES), Vec::from_iter(1..next));
    let rest = crate::support::paper(&site.read("EPSON"), "--printer epson-fx");
    assert_eq!(whole_pages(&rest, LINES), Vec::from_iter(next..=PAGES));
    assert_eq!(site.job(entry).pages_confirmed, PAGES as u64);
}

#[test]
fn on_another_form_it_goes_on_at_or_before_the_same_text() {
    let site = Site::new();
    site.all("form define short --length 43 --stock default");
    let first = site.printer_queue("LONG", "la120", 0, "");
    site.file_queue("SHORT", "--default-form short");
    let text: String =
        (1..=2000).map(|line| format!("{line} is a line of a long ledger\n")).collect();
    let entry = site.print_until(&first, 8, &text, "-P LONG");
    let next = site.pause("LONG", &first);
    site.all("queue requeue LONG --to SHORT");
    site.finish(entry);
    let numbers = |paper: Paper| -> Vec<usize> {
        paper.text().split_whitespace().filter_map(|word| word.parse().ok()).collect()
    };
    let printed = (next - 1) * 60;
    assert_eq!(numbers(first.paper()), Vec::from_iter(1..=printed));
    assert_eq!(numbers(site.filed("SHORT")), Vec::from_iter(printed / 37 * 37 + 1..=2000));
}
