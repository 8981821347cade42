//! What the manager's log says of a stream: each stall, recovery and break, once.

use std::fmt;
use std::time::{Duration, Instant};

use jiff::SignedDuration;

/// The most of these lines that one stream gets in a minute.
const LINES_A_MINUTE: u32 = 100;

#[derive(Default)]
pub(super) struct StreamLog {
    /// When the stall that was last logged began, while it lasts.
    stalled_since: Option<Instant>,
    /// When the minute began, and its lines so far.
    minute: Option<(Instant, u32)>,
}

impl StreamLog {
    pub fn stalled(&mut self, queue: &str, entry: u64, reason: Option<&str>, now: Instant) {
        if self.stalled_since.is_none() {
            self.stalled_since = Some(now);
            let reason = reason.unwrap_or("its symbiont does not say why");
            self.line(format_args!("queue {queue}: stalled in entry {entry}: {reason}"), now);
        }
    }

    pub fn going(&mut self, queue: &str, now: Instant) {
        if let Some(since) = self.stalled_since.take() {
            let time = SignedDuration::from_secs((now - since).as_secs().cast_signed());
            self.line(format_args!("queue {queue}: going again after {time:#}"), now);
        }
    }

    /// The stream has no job left, so nobody will learn whether its stall is over.
    pub fn emptied(&mut self) {
        self.stalled_since = None;
    }

    pub fn broke(&mut self, queue: &str, entry: Option<u64>, words: &str, now: Instant) {
        let job = entry.map(|entry| format!(" in entry {entry}")).unwrap_or_default();
        self.line(format_args!("queue {queue}: break{job}: {words}"), now);
    }

    fn line(&mut self, line: fmt::Arguments, now: Instant) {
        self.minute.take_if(|(began, _)| now - *began > Duration::from_secs(60));
        let (_, count) = self.minute.get_or_insert((now, 0));
        if *count < LINES_A_MINUTE {
            *count += 1;
            tracing::warn!("{line}");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_queue_that_flaps_gets_only_so_many_lines_a_minute() {
        let (mut log, began) = (StreamLog::default(), Instant::now());
        (0..=LINES_A_MINUTE).for_each(|_| log.broke("Q", None, "a hang-up", began));
        assert_eq!(log.minute, Some((began, 100)));
        let later = began + Duration::from_secs(61);
        log.broke("Q", None, "a hang-up", later);
        assert_eq!(log.minute, Some((later, 1)));
    }
}
