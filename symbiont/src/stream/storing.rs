//! Which confirmed pages a job's stored checkpoint covers, and so how far sending may go.

use super::{Printer, Time};

/// One checkpoint is stored at a time. Each limit is a position that sending may not pass until
/// the checkpoint that it goes with is durable.
#[derive(Debug, Default)]
pub(super) struct Storing {
    serial: u64,
    /// The limit of the checkpoint that is being stored.
    in_flight: Option<u64>,
    /// That one was asked for, or has no limit that would keep repeats in bounds.
    in_flight_is_urgent: bool,
    /// The limit of the one that has not been handed over yet.
    waiting: Option<u64>,
    /// It is handed over whatever the interval.
    urgent: bool,
    every_pages: Option<u64>,
    every: Option<Time>,
    last_sheets: u64,
    last_time: Time,
}

impl Storing {
    pub fn new(printer: &Printer, now: Time) -> Self {
        let every = printer.checkpoint_seconds.map(Time::from_secs);
        Self { every_pages: printer.checkpoint_pages, every, last_time: now, ..Self::default() }
    }

    fn is_loose(&self) -> bool {
        self.every_pages.is_some() || self.every.is_some()
    }

    /// A page is confirmed, and sending must not pass `limit` before that is stored.
    pub fn confirmed(&mut self, limit: u64) {
        self.waiting.get_or_insert(if self.is_loose() { u64::MAX } else { limit });
    }

    /// A checkpoint is to be stored at once, though sending need not wait for it.
    pub fn request(&mut self) {
        self.waiting.get_or_insert(u64::MAX);
        self.urgent = true;
    }

    /// Nothing is to be sent until the job's present place is stored.
    pub fn demand(&mut self) {
        self.waiting = Some(0);
        self.urgent = true;
    }

    /// Whether a checkpoint is being stored, or is about to be.
    pub fn is_busy(&self) -> bool {
        self.in_flight.is_some() || self.urgent
    }

    /// Whether something waits for the checkpoint that is being stored, given that the device
    /// wants the bytes from `wanted` on.
    pub fn is_awaited(&self, wanted: Option<u64>) -> bool {
        let holds_up = self.limit().zip(wanted).is_some_and(|(limit, wanted)| limit <= wanted);
        self.in_flight.is_some() && (self.in_flight_is_urgent || self.urgent || holds_up)
    }

    pub fn limit(&self) -> Option<u64> {
        self.in_flight.into_iter().chain(self.waiting).min()
    }

    /// The serial number of a checkpoint to hand over now, if one is due.
    pub fn due(&mut self, sheets: u64, now: Time) -> Option<u64> {
        let ripe = self.urgent
            || !self.is_loose()
            || self
                .every_pages
                .is_some_and(|pages| sheets.saturating_sub(self.last_sheets) >= pages)
            || self.every.is_some_and(|time| now.saturating_sub(self.last_time) >= time);
        if self.in_flight.is_some() || !ripe {
            return None;
        }
        self.in_flight = Some(self.waiting.take()?);
        self.in_flight_is_urgent = std::mem::take(&mut self.urgent) || self.is_loose();
        self.last_sheets = sheets;
        self.last_time = now;
        self.serial += 1;
        Some(self.serial)
    }

    pub fn stored(&mut self, serial: u64) {
        if serial >= self.serial {
            self.in_flight = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn storing_a_page(printer: &Printer) -> Storing {
        let mut storing = Storing::new(printer, Time::ZERO);
        storing.confirmed(9000);
        assert_eq!(storing.due(1, Time::ZERO), Some(1));
        storing
    }

    #[test]
    fn a_pages_checkpoint_is_awaited_only_once_it_holds_the_printer_up() {
        let mut storing = storing_a_page(&Printer::default());
        let awaited = [None, Some(8999), Some(9000)].map(|wanted| storing.is_awaited(wanted));
        assert_eq!(awaited, [false, false, true]);
        storing.stored(1);
        assert!(!storing.is_awaited(Some(9000)));
    }

    #[test]
    fn one_that_is_asked_for_or_is_in_the_way_of_such_is_awaited_at_once() {
        let mut storing = storing_a_page(&Printer::default());
        storing.request();
        assert!(storing.is_awaited(None));
        storing.stored(1);
        assert_eq!(storing.due(1, Time::ZERO), Some(2));
        assert!(storing.is_awaited(None));
    }

    #[test]
    fn one_at_an_interval_is_awaited_at_once() {
        let printer = Printer { checkpoint_pages: Some(1), ..Printer::default() };
        assert!(storing_a_page(&printer).is_awaited(None));
    }
}
