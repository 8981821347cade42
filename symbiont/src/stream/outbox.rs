//! Bytes on their way to the device.

use bytes::{Buf, Bytes};

/// `left <= taken <= composed()`, and all three only grow, but for [`Outbox::cut`].
#[derive(Default)]
pub(super) struct Outbox {
    /// What the device is offered, from position `taken`.
    offered: Bytes,
    /// What follows that.
    composing: Vec<u8>,
    taken: u64,
    left: u64,
}

impl Outbox {
    /// The position up to which the device has accepted bytes.
    pub fn taken(&self) -> u64 {
        self.taken
    }

    /// The position up to which bytes have left the host.
    pub fn left(&self) -> u64 {
        self.left
    }

    pub fn composed(&self) -> u64 {
        self.taken + self.waiting()
    }

    /// The bytes that are composed and not taken.
    pub fn waiting(&self) -> u64 {
        (self.offered.len() + self.composing.len()) as u64
    }

    /// Whether all that was composed has left the host.
    pub fn is_gone(&self) -> bool {
        self.left == self.composed()
    }

    /// To be appended to, and no more.
    pub fn end(&mut self) -> &mut Vec<u8> {
        &mut self.composing
    }

    /// What has been composed from position `start`, none of which may have been offered yet.
    pub fn since(&self, start: u64) -> &[u8] {
        let count = self.composed().saturating_sub(start) as usize;
        &self.composing[self.composing.len().saturating_sub(count)..]
    }

    /// The next bytes to send, up to `most`.
    pub fn offer(&mut self, most: u64) -> &[u8] {
        if self.offered.is_empty() && !self.composing.is_empty() {
            // The two change places, so that neither is allocated again.
            let spent = Vec::from(std::mem::take(&mut self.offered));
            self.offered = std::mem::replace(&mut self.composing, spent).into();
        }
        &self.offered[..most.min(self.offered.len() as u64) as usize]
    }

    pub fn took(&mut self, count: usize) {
        let count = count.min(self.offered.len());
        self.offered.advance(count);
        self.taken += count as u64;
    }

    /// Notes that `count` more bytes have left, and gives how many really can have.
    pub fn gone(&mut self, count: u64) -> u64 {
        let count = count.min(self.taken - self.left);
        self.left += count;
        count
    }

    /// Drops what is composed past position `end`, as far as it has not been taken.
    pub fn cut(&mut self, end: u64) {
        let kept = end.saturating_sub(self.taken) as usize;
        self.composing.truncate(kept.saturating_sub(self.offered.len()));
        self.offered.truncate(kept);
    }

    /// Keeps no more memory than the waiting bytes take.
    pub fn rest(&mut self) {
        self.offered = [&self.offered[..], &self.composing].concat().into();
        self.composing = Vec::new();
    }

    /// Counts as gone so many bytes that an earlier stream sent. Nothing may be waiting.
    pub fn pass_over(&mut self, count: u64) {
        self.taken += count;
        self.left = self.taken;
    }

    /// The link is gone, and with it all that had not left. An idle stream keeps no memory.
    pub fn clear(&mut self) {
        *self = Self { taken: self.taken, left: self.taken, ..Self::default() };
    }
}
