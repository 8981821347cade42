//! Reading a long file on another thread, since that takes about as long as to format it.
//!
//! The thread is never waited for. What it has not read in time, or could not read, the caller reads
//! for itself. So a busy machine loses little by it, and errors are met where they would be anyway.

use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use super::Source;

/// The room before a batch's bytes, for those that are left over from the batch before.
pub(in crate::collate) const HEADROOM: usize = 4096;
/// Batches that are asked for at once. They must last while the thread wakes up.
const BATCHES: usize = 8;

struct Batch {
    offset: u64,
    /// [`HEADROOM`], and then the bytes from `offset`.
    buffer: Vec<u8>,
}

/// The thread ends when this is dropped.
pub(in crate::collate) struct ReadAhead {
    wanted: Sender<Batch>,
    read: Receiver<Batch>,
    /// One that has been read and is not due yet.
    early: Option<Batch>,
    /// The offset of the next batch to ask for.
    next: u64,
    end: u64,
    size: u64,
}

impl ReadAhead {
    /// Reads `range` in batches that begin at multiples of `size`. `None` if there is no
    /// thread to be had.
    pub fn start(source: Arc<dyn Source>, range: Range<u64>, size: usize) -> Option<Self> {
        let ((wanted, orders), (done, read)) = (channel::<Batch>(), channel());
        let (size, end) = (size as u64, range.end);
        let reader = move || {
            for Batch { offset, mut buffer } in orders {
                buffer.resize(HEADROOM + size.min(end - offset) as usize, 0);
                let is_read = source.read_at(offset, &mut buffer[HEADROOM..]).is_ok();
                if !is_read || done.send(Batch { offset, buffer }).is_err() {
                    return;
                }
            }
        };
        thread::Builder::new().name("read ahead".into()).spawn(reader).ok()?;
        let next = range.start.next_multiple_of(size);
        let mut ahead = Self { wanted, read, early: None, next, end, size };
        for _ in 0..BATCHES {
            ahead.refill(Vec::new());
        }
        Some(ahead)
    }

    /// The batch that begins at `offset`, after [`HEADROOM`], if it is ready. Those before it are
    /// given up. For each that is taken, a buffer must go to [`Self::refill`].
    pub fn take(&mut self, offset: u64) -> Option<Vec<u8>> {
        // A thread that has fallen behind needs a start to get in front again.
        let in_time = offset.next_multiple_of(self.size) + self.size * BATCHES as u64 / 2;
        loop {
            let batch = self.early.take().or_else(|| self.read.try_recv().ok())?;
            if batch.offset == offset {
                return Some(batch.buffer);
            } else if batch.offset > offset {
                self.early = Some(batch);
                return None;
            }
            self.next = self.next.max(in_time);
            self.refill(batch.buffer);
        }
    }

    /// Has the next batch read into `buffer`.
    pub fn refill(&mut self, buffer: Vec<u8>) {
        if self.next < self.end {
            // The thread has ended if it met an error.
            let _ = self.wanted.send(Batch { offset: self.next, buffer });
            self.next += self.size;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io;
    use std::sync::mpsc::RecvTimeoutError;
    use std::time::Duration;

    use super::*;

    const PATIENCE: Duration = Duration::from_secs(60);

    impl ReadAhead {
        /// Waits until the thread has read a batch.
        pub fn wait(&mut self) {
            self.early.get_or_insert_with(|| self.read.recv_timeout(PATIENCE).unwrap());
        }

        /// The bytes at `offset`, with a wait for each batch on the way. `None` if it was skipped.
        fn bytes_at(&mut self, offset: u64) -> Option<Vec<u8>> {
            loop {
                self.wait();
                match self.take(offset) {
                    Some(batch) => return Some(batch[HEADROOM..].to_vec()),
                    None if self.early.is_some() => return None,
                    None => {}
                }
            }
        }
    }

    #[test]
    fn a_thread_that_was_overtaken_gets_in_front_again() {
        let mut ahead = ReadAhead::start(Arc::new(Vec::from_iter(0..=250)), 3..251, 4).unwrap();
        assert_eq!(ahead.bytes_at(3), None);
        assert_eq!(ahead.bytes_at(4), Some(vec![4, 5, 6, 7]));
        assert_eq!(ahead.bytes_at(228), None);
        assert_eq!(ahead.bytes_at(244), Some(vec![244, 245, 246, 247]));
        assert_eq!(ahead.bytes_at(248), Some(vec![248, 249, 250]));
    }

    struct BadFromByte4;

    impl Source for BadFromByte4 {
        fn size(&self) -> u64 {
            100
        }

        fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
            buffer.fill(b'x');
            if offset < 4 { Ok(()) } else { Err(io::Error::other("a bad block")) }
        }
    }

    #[test]
    fn what_could_not_be_read_is_never_given_out() {
        let mut ahead = ReadAhead::start(Arc::new(BadFromByte4), 0..100, 4).unwrap();
        assert_eq!(ahead.bytes_at(0), Some(b"xxxx".into()));
        assert_eq!(ahead.read.recv_timeout(PATIENCE).err(), Some(RecvTimeoutError::Disconnected));
        assert_eq!(ahead.take(4), None);
    }
}
