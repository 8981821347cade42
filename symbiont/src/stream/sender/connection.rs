//! What is kept of one use of the link, and between one and the next.

use crate::stream::docket::Trial;
use crate::stream::printer_state::PrinterState;
use crate::stream::proof::Proof;
use crate::stream::{JobId, Time};

/// The wait before the first redial, which doubles up to the longest.
const FIRST_REDIAL: Time = Time::from_millis(250);
const LONGEST_REDIAL: Time = Time::from_secs(30);
/// The most that is kept of what a server says first.
const MAX_WORDS: usize = 120;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// Nothing is sent before this time, nor after it until there is something to print.
    Waiting {
        until: Time,
    },
    Sending,
    Finishing {
        since: Time,
        give_up: Option<Time>,
    },
}

/// What a connection has been used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Use {
    Nothing,
    /// One carriage return, a while after a server has closed its side, to see whether it still
    /// reads. One that has really gone answers with a reset.
    Knock,
    /// One carriage return and a clean end, to see whether the way is moving.
    Sounding,
    /// Jobs whose pages the printer is not asked about.
    Unasked,
    /// Jobs whose pages it is asked about.
    Asked,
}

/// From one `open` to its `finish` or its failure.
pub(super) struct Connection {
    pub opened: Time,
    /// The position of its first byte, and the printer as it was there.
    pub start: u64,
    pub printer_before: PrinterState,
    pub stage: Stage,
    pub used_for: Use,
    pub proof: Option<Proof>,
    /// The job of its last run.
    pub last_job: Option<JobId>,
    /// The device has taken some of a run.
    pub has_text: bool,
    /// Its alignment pages, in case they never arrive.
    pub trial: Option<(JobId, Box<Trial>)>,
    /// When bytes last left on it.
    pub last_moved: Time,
    /// When the far end closed its side.
    pub half_closed_at: Option<Time>,
    /// The first bytes that were sent, and that the far end said.
    first_sent: Vec<u8>,
    words: Vec<u8>,
}

impl Connection {
    pub fn new(start: u64, printer_before: PrinterState, until: Time, now: Time) -> Self {
        Self {
            opened: now,
            start,
            printer_before,
            stage: Stage::Waiting { until },
            used_for: Use::Nothing,
            proof: None,
            last_job: None,
            has_text: false,
            trial: None,
            last_moved: now,
            half_closed_at: None,
            first_sent: Vec::new(),
            words: Vec::new(),
        }
    }

    pub fn send(&mut self, bytes: &[u8]) {
        self.first_sent.extend(bytes.iter().take(MAX_WORDS - self.first_sent.len()));
    }

    pub fn hear(&mut self, bytes: &[u8]) {
        self.words.extend(bytes.iter().take(MAX_WORDS - self.words.len()));
    }

    /// What the server has said, if that is a short text of its own: no printer's reply, and no echo.
    pub fn words(&self) -> Option<String> {
        let text = str::from_utf8(&self.words).ok()?.trim();
        let is_plain = text.chars().all(|c| c.is_whitespace() || !c.is_control());
        let is_reply = text.contains("@PJL") || self.proof.as_ref().is_some_and(Proof::has_spoken);
        let letters =
            |bytes: &[u8]| bytes.iter().copied().filter(u8::is_ascii_alphanumeric).collect();
        let (said, sent): (Vec<_>, Vec<_>) = (letters(&self.words), letters(&self.first_sent));
        let is_own = self.words.len() < MAX_WORDS && !sent.starts_with(&said);
        let words: Vec<_> = text.split_whitespace().collect();
        (is_plain && is_own && !is_reply).then(|| words.join(" "))
    }

    pub fn finishing_for(&self, now: Time) -> Option<Time> {
        match self.stage {
            Stage::Finishing { since, .. } => Some(now - since),
            _ => None,
        }
    }

    pub fn carries_jobs(&self) -> bool {
        matches!(self.used_for, Use::Asked | Use::Unasked)
    }
}

/// What the next connection must show before it is trusted with pages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Caution {
    #[default]
    None,
    /// That the way moves, since the last connection was closed only after a long silence, which is
    /// also how a server drops an idle host.
    CheckTheClose,
    /// That it stays up with nothing sent, which tells a free port from a busy or a dead one.
    Listen,
    /// That, and that the way moves. Pages sent to a printer that is still stopped could pile up in front
    /// of it, once for each time that the server drops an idle host.
    Sound,
    /// And that the server can close cleanly, since the last connection was reset at its very end.
    SoundTheEnd,
}

/// Whether the server closes its side as soon as it takes a call, and reads on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum HalfClosing {
    #[default]
    Unseen,
    /// It has closed its side that soon, as a server that hangs up does too.
    Suspected,
    /// It has taken bytes well after that.
    Known,
}

/// Why there is no link.
pub(super) struct Down {
    pub cause: String,
    pub since: Time,
    /// It may be the printer's last pages that keep the port busy.
    pub is_busy: bool,
}

impl Caution {
    pub fn listens(self) -> bool {
        self >= Self::Listen
    }

    pub fn sounds(self) -> bool {
        matches!(self, Self::CheckTheClose | Self::Sound | Self::SoundTheEnd)
    }
}

#[derive(Default)]
pub(super) struct Dialler {
    pub next_try: Time,
    /// The last wait between two tries, since a page was last confirmed.
    last_wait: Option<Time>,
    pub down: Option<Down>,
    pub caution: Caution,
    /// When the far end hung up on an idle connection. That was a fault, unless it can be dialled
    /// again at once and it was a time-out.
    pub dropped_at: Option<Time>,
    /// How long that connection had been idle. It was a time-out if the next lasts no longer.
    pub suspect_drop: Option<Time>,
    /// How long the server bears with an idle connection, once that has been seen.
    pub idle_time_out: Option<Time>,
    /// The printer has had its time to wake since the link last failed.
    pub is_awake: bool,
    pub half_closing: HalfClosing,
    /// What the server says on a connection that it keeps.
    pub greeting: Option<String>,
}

impl Dialler {
    pub fn back_off(&mut self, now: Time) {
        let wait = self.last_wait.map_or(FIRST_REDIAL, |wait| (wait * 2).min(LONGEST_REDIAL));
        self.last_wait = Some(wait);
        self.next_try = now + wait;
    }

    /// Notes that a connection was dropped after being `idle` this long. False if that cannot have
    /// been a time-out.
    pub fn note_drop(&mut self, idle: Time, now: Time) -> bool {
        let is_like = |other: Time| idle.abs_diff(other) <= leeway(other);
        match self.suspect_drop.take() {
            _ if self.idle_time_out.is_some_and(is_like) => {}
            Some(last) if is_like(last) => self.idle_time_out = Some(idle),
            Some(_) => return false,
            None => self.suspect_drop = Some(idle),
        }
        self.dropped_at = Some(now);
        self.caution = Caution::Listen;
        true
    }

    /// How long the next connection must last to show that the last was not dropped for idling.
    pub fn time_to_outlast(&self) -> Time {
        self.suspect_drop.map_or(Time::ZERO, |idle| idle + leeway(idle))
    }

    pub fn half_closes(&self) -> bool {
        self.half_closing == HalfClosing::Known
    }

    pub fn made_progress(&mut self) {
        self.last_wait = None;
    }
}

/// How much two of a server's time-outs may differ.
fn leeway(time_out: Time) -> Time {
    time_out / 8 + Time::from_millis(300)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_echo_of_the_job_is_not_the_servers_word() {
        let words = |sent: &[u8], said: &[u8]| {
            let mut connection =
                Connection::new(0, PrinterState::default(), Time::ZERO, Time::ZERO);
            connection.send(sent);
            connection.hear(said);
            connection.words()
        };
        let report = b"Disk blocks in use\r\n12\r\n";
        assert_eq!(words(report, b"Disk blocks in use\r\r\n"), None);
        assert_eq!(words(report, b"Port already in use\r\n").unwrap(), "Port already in use");
        assert_eq!(words(b"", &b"busy ".repeat(MAX_WORDS)), None);
    }
}
