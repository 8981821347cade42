//! An operator's orders behind a print server, at real speeds and across faults.

use std::time::Duration;

use fanfold_simulator::{Fault, PrintServer, Trigger};
use fanfold_symbiont::{Activity, Ending, Order, Position};

use crate::rig::on_virtual_clock;
use crate::room::{MINUTE, Room, machine};

const LINES: usize = 52;
const SECOND: Duration = Duration::from_secs(1);

/// A job of 30 pages that is all in a printer which has stopped, unseen, at sheet 2.
async fn jammed() -> Room {
    let mut room = Room::with("epson-fx", |it| it.with_fault(Fault::Jam.at(Trigger::Row(2, 9))));
    room.submit(30, LINES);
    room.wait(9 * SECOND).await;
    room
}

/// The printer is switched off and on so quickly that only a hang-up shows.
async fn clear_jam(room: &mut Room) {
    room.operate(|printer, now| printer.clear(now, Fault::Jam));
    room.wait(SECOND).await;
}

#[test]
fn going_on_while_a_hang_up_is_still_being_judged_skips_no_page() {
    on_virtual_clock(async {
        let mut room = jammed().await;
        room.order(0, Order::Pause);
        clear_jam(&mut room).await;
        room.try_resume(0, &Position::default()).await.unwrap();
        room.complete("a plain start").await;
        assert_eq!(room.incidents.len(), 1);
    });
}

#[test]
fn a_job_that_is_held_and_released_goes_on_by_what_became_of_its_pages() {
    on_virtual_clock(async {
        for is_cleared_first in [true, false] {
            let mut room = jammed().await;
            if is_cleared_first {
                clear_jam(&mut room).await;
            }
            room.order(0, Order::StopAfterPage);
            // Another printer would get all of it.
            assert_eq!(room.entries[0].checkpoint.as_ref().unwrap().next_page(), 1);
            clear_jam(&mut room).await;
            room.wait(MINUTE).await;
            room.release(0);
            room.complete("held").await;
        }
        for pages in [30, 200] {
            let cut = Fault::PowerLoss.at(Trigger::Time(600 * SECOND)).lasting(MINUTE);
            let mut room =
                Room::with("epson-fx", |printer| printer.with_speed(160).with_fault(cut));
            room.submit(pages * 2, LINES);
            room.wait(SECOND).await;
            room.order(0, Order::StopAfterPage);
            room.wait(20 * MINUTE).await;
            room.release(0);
            room.complete("a cut while it was held").await;
        }
    });
}

#[test]
fn more_requeued_jobs_than_a_stream_keeps_track_of_all_go_on() {
    on_virtual_clock(async {
        let mut room = Room::with("epson-fx", |printer| printer);
        for index in 0..65 {
            room.submit(2, 3);
            room.until(|room| room.entries[index].status.all_sent).await;
            room.order(index, Order::StopAfterPage);
            room.until(|room| room.entries[index].ending.is_some()).await;
            assert_eq!(room.entries[index].ending, Some(Ending::Stopped));
        }
        room.wait(MINUTE).await;
        (0..65).for_each(|index| room.release(index));
        // Only the oldest, whose pages nobody answers for, prints them again.
        assert_eq!(room.complete("65 requeued").await, 2);
    });
}

#[test]
fn a_requeue_or_an_abort_on_a_printer_that_is_only_slow_repeats_nothing() {
    on_virtual_clock(async {
        for (pages, after) in [(100, 10), (100, 100), (15, 40)] {
            let mut room = Room::new("lp25", PrintServer::new(machine("lp25", 66).with_speed(470)));
            room.submit(pages, LINES);
            room.wait(after * SECOND).await;
            room.order(0, Order::StopAfterPage);
            room.until(|room| room.entries[0].ending.is_some()).await;
            room.release(0);
            room.complete("requeue").await;
            assert!(room.sheets() == room.pages, "{pages} pages, after {after} s");
        }
        let mut room = Room::with("epson-fx", |printer| printer.with_speed(160));
        room.submit(1, LINES);
        room.submit(200, LINES);
        room.until_it_is(Activity::Stalled).await;
        room.wait(MINUTE).await;
        room.order(1, Order::AbortAfterPage);
        assert_eq!(room.entries[1].ending, Some(Ending::Aborted));
        room.run_dry().await;
        let sheets = room.sheets();
        assert!(sheets == room.pages[..sheets.len()]);
    });
}

#[test]
fn jobs_that_are_only_assumed_stay_in_a_paused_queue_to_be_gone_back_into() {
    on_virtual_clock(async {
        let mut room = Room::with("epson-fx", |printer| printer);
        for _ in 0..3 {
            room.submit(2, 3);
        }
        room.until(|room| room.entries[2].status.all_sent).await;
        room.order(2, Order::Pause);
        room.wait(60 * MINUTE).await;
        assert_eq!(room.completed(), 0);
        room.resume(0, |to| to.page = Some(2)).await;
        room.complete("an hour later").await;
        assert_eq!(room.sheets(), [&room.pages[..], &room.pages[1..]].concat());
    });
}

#[test]
fn a_sheet_takes_its_time_however_little_is_on_it() {
    on_virtual_clock(async {
        let cut = Fault::PowerLoss.at(Trigger::Time(25 * SECOND)).lasting(MINUTE);
        let laser = machine("pcl", 66).with_speed(0).with_paper_path(15, SECOND).with_fault(cut);
        let mut room = Room::new("pcl", PrintServer::new(laser).with_no_replies());
        room.submit(20, 2);
        room.complete("short pages").await;
    });
}

#[test]
fn a_watch_lets_other_hosts_have_the_port_every_ten_seconds() {
    on_virtual_clock(async {
        let mut room = Room::with("epson-fx", |printer| printer);
        room.submit(10, LINES);
        room.wait(MINUTE).await;
        assert!(room.network().calls.len() >= 7);
        assert_eq!(room.complete("watched").await, 0);
    });
}

#[test]
fn a_job_that_is_stopped_as_it_begins_costs_no_sheet_on_the_next_stream() {
    on_virtual_clock(async {
        for milliseconds in 1..40 {
            let mut room = Room::with("la120", |printer| printer);
            room.submit(3, LINES);
            room.wait(Duration::from_millis(milliseconds)).await;
            room.order(0, Order::StopAfterPage);
            room.run_dry().await;
            room.kill();
            room.release(0);
            room.complete("stopped").await;
            assert!(room.sheets() == room.pages, "after {milliseconds} ms");
        }
    });
}
