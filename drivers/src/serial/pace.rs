//! Keeping just ahead of the wire.
//!
//! What has been written cannot be called back when the printer says stop, so little is written at
//! a time. The wire is modelled by the instant at which it will fall idle; a late timer only eats
//! into the lead, and no error adds up.

use std::time::Duration;

use tokio::time::Instant;

/// The lead over the wire is the greater of these two.
const LEAD_BYTES: u64 = 32;
const LEAD_TIME: Duration = Duration::from_millis(10);

pub(super) struct Pace {
    character: Duration,
    lead: u64,
    idle_at: Instant,
}

impl Pace {
    pub fn new(character: Duration, now: Instant) -> Self {
        let lead = LEAD_BYTES.max((LEAD_TIME.as_nanos() / character.as_nanos()) as u64);
        Self { character, lead, idle_at: now }
    }

    fn time_of(&self, bytes: u64) -> Duration {
        self.character * bytes as u32
    }

    /// Bytes that have not yet crossed the wire.
    pub fn ahead(&self, now: Instant) -> u64 {
        (self.idle_at - now).as_nanos().div_ceil(self.character.as_nanos()) as u64
    }

    /// Corrects the model by the kernel's count, which is greater if the wire was held up.
    pub fn observe(&mut self, queued: u64, now: Instant) {
        if queued > self.ahead(now) {
            self.idle_at = now + self.time_of(queued);
        }
    }

    /// How many bytes may be written. It is none until a quarter of the lead is free.
    pub fn room(&self, now: Instant) -> usize {
        let room = self.lead.saturating_sub(self.ahead(now));
        if room < self.lead / 4 { 0 } else { room as usize }
    }

    pub fn wrote(&mut self, bytes: usize, now: Instant) {
        self.idle_at = self.idle_at.max(now) + self.time_of(bytes as u64);
    }

    /// When there will be room again, or another quarter of the lead will have gone.
    pub fn next_change(&self, now: Instant) -> Option<Instant> {
        let quarter = self.lead / 4;
        let ahead = self.ahead(now);
        let then =
            if self.room(now) == 0 { self.lead - quarter } else { ahead.saturating_sub(quarter) };
        (ahead > 0).then(|| self.idle_at - self.time_of(then))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn late_timers_neither_idle_the_wire_nor_pass_the_lead() {
        for (baud, lead) in [(110, 32), (9600, 32), (19200, 32), (115_200, 115)] {
            let character = Duration::from_secs(10) / baud;
            let start = Instant::now();
            let (mut pace, mut now, mut written) = (Pace::new(character, start), start, 0);
            for turn in 0..5000 {
                let crossed = ((now - start).as_nanos() / character.as_nanos()) as usize;
                assert!(turn == 0 || crossed < written, "the wire fell idle at {baud} baud");
                let room = pace.room(now);
                pace.wrote(room, now);
                written += room;
                assert!(room > 0 && written - crossed <= lead);
                now = pace.next_change(now).unwrap() + Duration::from_millis(turn % 7);
            }
        }
    }

    #[test]
    fn time_spent_idle_or_held_up_earns_no_burst() {
        let mut pace = Pace::new(Duration::from_millis(1), Instant::now());
        let later = Instant::now() + Duration::from_secs(60);
        assert_eq!(pace.room(later), 32);
        pace.observe(20, later);
        assert_eq!(pace.room(later), 12);
    }
}
