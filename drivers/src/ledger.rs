//! The account that every driver keeps of its bytes, and of what it has yet to report.

use std::time::Duration;

use tokio::time::Instant;

use crate::uri::settings::Flow;
use crate::{Event, Stall};

/// How long a printer may take nothing before that is called a stall.
pub(crate) const STALL_AFTER: Duration = Duration::from_secs(2);
/// The kernel does not say when its queue shrinks, so it is asked: soon after any movement, and
/// ever more rarely while there is none.
const FIRST_LOOK: Duration = Duration::from_millis(1);
const LAST_LOOK: Duration = Duration::from_millis(200);
/// Between looks that only keep the account, since the kernel will say when it has room.
const RARE_LOOK: Duration = Duration::from_secs(1);

pub(crate) const XON: u8 = 0x11;
pub(crate) const XOFF: u8 = 0x13;

/// The printer's last word on flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FlowWord {
    Xon,
    Xoff,
}

#[derive(Debug, Default)]
pub(crate) struct Ledger {
    /// Under soft flow, XON and XOFF are obeyed and not passed on.
    flow: Flow,
    /// Bytes reported by `Took` and not yet by `Left`.
    held: u64,
    /// The stall last reported.
    stall: Option<Stall>,
    stalled_since: Option<Instant>,
    /// Since when there has been something to send and nothing has moved.
    stuck_since: Option<Instant>,
    /// Read from the printer and not yet reported.
    replies: Vec<u8>,
    /// The last turn went to a reply. The next is the writer's, lest a chatty printer starve it.
    replied: bool,
    /// None until the printer has been heard.
    pub last_word: Option<FlowWord>,
    /// An XON that followed no XOFF has yet to be reported.
    stray_xon: bool,
    /// The stall, or that there is none, is to be reported even if it has not changed.
    restate: bool,
}

impl Ledger {
    pub fn new(flow: Flow) -> Self {
        Self { flow, ..Self::default() }
    }

    /// Starts a new account on a link that stays up. An XOFF stays in force.
    pub fn reopen(&mut self) {
        *self = Self { last_word: self.last_word, ..Self::new(self.flow) };
    }

    pub fn is_xoff(&self) -> bool {
        self.last_word == Some(FlowWord::Xoff)
    }

    /// Has the next report say whether XOFF is in force, if that is known.
    pub fn restate_flow(&mut self) {
        self.restate = self.last_word.is_some();
    }

    pub fn held(&self) -> u64 {
        self.held
    }

    pub fn took(&mut self, count: usize) -> Event {
        self.held += count as u64;
        Event::Took(count)
    }

    /// Reports what has left, given that at most `queued` bytes are still on the host.
    pub fn left(&mut self, queued: u64) -> Option<Event> {
        let left = self.held.saturating_sub(queued);
        (left > 0).then(|| {
            self.held -= left;
            self.stuck_since = None;
            Event::Left(left)
        })
    }

    /// Reports a stray XON, or a change of stall. `cause` is what the printer says; where it says
    /// nothing, one that is held or `offered` bytes and takes none for [`STALL_AFTER`] is busy.
    pub fn stall(&mut self, cause: Option<Stall>, offered: usize) -> Option<Event> {
        if std::mem::take(&mut self.stray_xon) {
            return Some(Event::Xon);
        }
        let waiting = cause.is_none() && (offered > 0 || self.held > 0);
        self.stuck_since = waiting.then(|| self.stuck_since.unwrap_or_else(Instant::now));
        let busy = self.stuck_since.is_some_and(|since| since.elapsed() >= STALL_AFTER);
        let stall = cause.or(busy.then_some(Stall::Busy));
        (std::mem::take(&mut self.restate) || stall != self.stall).then(|| {
            self.stall = stall;
            self.stalled_since = stall.map(|_| Instant::now());
            stall.map_or(Event::Ready, Event::Stalled)
        })
    }

    /// When to ask the kernel about its queue again, if anything waits.
    pub fn next_look(&self) -> Option<Instant> {
        (self.stuck_since.is_some() || self.held > 0).then(|| self.next_poll())
    }

    /// When to ask, if all that an earlier look could find is a little more to report as gone.
    pub fn next_rare_look(&self) -> Instant {
        let stalls_at = self.stuck_since.map(|since| since + STALL_AFTER);
        stalls_at.filter(|_| self.stall.is_none()).unwrap_or_else(|| Instant::now() + RARE_LOOK)
    }

    /// When to look again at something that does not announce its changes.
    pub fn next_poll(&self) -> Instant {
        let since = self.stuck_since.or(self.stalled_since);
        let pause = since.map_or(LAST_LOOK, |since| since.elapsed() / 2);
        Instant::now() + pause.clamp(FIRST_LOOK, LAST_LOOK)
    }

    /// Takes in what the printer sent. XON and XOFF count with or without a parity bit.
    pub fn hear(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            match byte & 0x7f {
                XON if self.flow == Flow::Soft => {
                    self.stray_xon |= !self.is_xoff();
                    self.last_word = Some(FlowWord::Xon);
                }
                XOFF if self.flow == Flow::Soft => self.last_word = Some(FlowWord::Xoff),
                _ => self.replies.push(byte),
            }
        }
    }

    /// Drivers read no more while this holds, which bounds the size of a reply.
    pub fn has_reply(&self) -> bool {
        !self.replies.is_empty()
    }

    pub fn reply(&mut self) -> Option<Event> {
        self.has_reply().then(|| {
            self.replied = true;
            Event::Reply(std::mem::take(&mut self.replies))
        })
    }

    /// A reply, unless it is the writer's turn.
    pub fn reply_in_turn(&mut self) -> Option<Event> {
        if std::mem::take(&mut self.replied) { None } else { self.reply() }
    }
}
