//! When a job will be on paper, where there are grounds to say.
//!
//! The pace of sending is no ground: a socket takes in a moment what the printer needs minutes for.

use jiff::{SignedDuration, Timestamp};

use crate::{Activity, Job, Status};

/// A pace is believed once it has held for this long, and over this many pages.
const SAMPLE_TIME: SignedDuration = SignedDuration::from_secs(2);
const SAMPLE_PAGES: u64 = 2;
/// A printer that answers has no more pages than this unconfirmed.
const FEW_PAGES: u64 = 3;
/// A mute printer's last pages are waited for at another pace, so they may be only this part of
/// what is left.
const UNCONFIRMED_PART: f64 = 0.1;

/// How far a job had come when a page was confirmed.
#[derive(Clone, Copy)]
struct Mark {
    at: Timestamp,
    confirmed: u64,
    sent: u64,
    read: u64,
}

/// Follows a job's statuses. It is given its time.
pub struct Forecast {
    /// All that is left of the files is to be printed.
    goes_to_the_end: bool,
    confirmed: u64,
    /// The first confirmation since the job was last held up.
    first: Option<Mark>,
    end: Option<Timestamp>,
}

impl Forecast {
    /// For a `job` that has not begun.
    pub fn new(job: &Job) -> Self {
        let goes_to_the_end = job.files.iter().all(|file| file.options.pages.last().is_none());
        Self { goes_to_the_end, confirmed: 0, first: None, end: None }
    }

    /// When the job should end, if that is known. A time that has passed has proved wrong.
    pub fn end(&self) -> Option<Timestamp> {
        self.end
    }

    /// Takes in a status that came at `now`.
    pub fn note(&mut self, status: &Status, now: Timestamp) {
        let before = std::mem::replace(&mut self.confirmed, status.pages_confirmed);
        if status.activity != Activity::Printing || self.confirmed < before {
            (self.first, self.end) = (None, None);
        } else if status.all_sent && status.printed_by.is_some() {
            (self.first, self.end) = (None, status.printed_by);
        } else if self.confirmed > before && self.goes_to_the_end {
            let (sent, read) = (status.pages_sent, status.bytes_read);
            let latest = Mark { at: now, confirmed: self.confirmed, sent, read };
            self.end = reckon(*self.first.get_or_insert(latest), latest, status.bytes_total);
        } else if self.first.is_none() {
            self.end = None;
        }
    }
}

/// The end of a job of `total` bytes that goes on as it went between two marks.
fn reckon(first: Mark, latest: Mark, total: u64) -> Option<Timestamp> {
    let time = latest.at.duration_since(first.at);
    let pages = latest.confirmed.checked_sub(first.confirmed)?;
    let unconfirmed = latest.sent.saturating_sub(latest.confirmed);
    // Confirmations may come in bursts as large as the way to the printer.
    if time < SAMPLE_TIME || pages < SAMPLE_PAGES.max(unconfirmed) {
        return None;
    }
    let sent = latest.sent.checked_sub(first.sent)?;
    let read = latest.read.checked_sub(first.read).filter(|&read| read > 0)?;
    let unsent = total.saturating_sub(latest.read) as f64 * sent as f64 / read as f64;
    let left = unsent + unconfirmed as f64;
    if unconfirmed > FEW_PAGES && unconfirmed as f64 > left * UNCONFIRMED_PART {
        return None;
    }
    let wait = SignedDuration::try_from_secs_f64(time.as_secs_f64() * left / pages as f64).ok()?;
    latest.at.checked_add(wait).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::JobFile;

    const PAGES: u64 = 100;

    fn at(second: u64) -> Timestamp {
        Timestamp::from_second(second as i64).unwrap()
    }

    fn status(confirmed: u64, ahead: u64) -> Status {
        let sent = (confirmed + ahead).min(PAGES);
        Status {
            activity: Activity::Printing,
            pages_confirmed: confirmed,
            pages_sent: sent,
            bytes_read: sent * 1000,
            bytes_total: PAGES * 1000,
            ..Status::default()
        }
    }

    /// What is foretold after each page of a job that prints one in 5 seconds.
    fn ends(job: &Job, ahead: u64) -> Vec<Option<Timestamp>> {
        let mut forecast = Forecast::new(job);
        let after = |page| {
            forecast.note(&status(page, ahead), at(5 * page));
            forecast.end()
        };
        (0..PAGES).map(after).collect()
    }

    #[test]
    fn the_end_is_true_or_unknown_however_much_the_way_holds() {
        let last_few = PAGES - FEW_PAGES;
        for (ahead, known) in [(2, 3..last_few), (5, 6..51), (20, 0..0), (PAGES, 0..0)] {
            let ends = ends(&Job::default(), ahead);
            assert!(ends.iter().flatten().all(|&end| end == at(5 * PAGES)), "{ends:?}");
            let foretold = (0..last_few).filter(|&page| ends[page as usize].is_some());
            assert_eq!(Vec::from_iter(foretold), Vec::from_iter(known));
        }
    }

    #[test]
    fn the_size_of_a_file_says_nothing_of_a_range_of_its_pages() {
        let (mut job, mut file) = (Job::default(), JobFile::default());
        file.options.pages = "1-10".parse().unwrap();
        job.files.push(file);
        assert!(ends(&job, 2).iter().all(Option::is_none));
    }

    #[test]
    fn a_stall_has_no_end_and_is_no_part_of_the_pace() {
        let mut forecast = Forecast::new(&Job::default());
        (0..10).for_each(|page| forecast.note(&status(page, 2), at(5 * page)));
        forecast.note(&Status { activity: Activity::Stalled, ..status(9, 2) }, at(50));
        assert_eq!(forecast.end(), None);
        (10..13).for_each(|page| forecast.note(&status(page, 2), at(3600 + 5 * page)));
        assert_eq!(forecast.end(), Some(at(3600 + 5 * PAGES)));
    }

    #[test]
    fn the_wait_for_a_mute_printers_last_pages_is_the_time_left() {
        let mut forecast = Forecast::new(&Job::default());
        let sent = Status { all_sent: true, ..status(0, PAGES) };
        forecast.note(&Status { printed_by: Some(at(20)), ..sent.clone() }, at(1));
        assert_eq!(forecast.end(), Some(at(20)));
        forecast.note(&sent, at(2));
        assert_eq!(forecast.end(), None);
    }
}
