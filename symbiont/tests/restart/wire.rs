//! A device with a kernel queue at one end and the simulated printer at the other.

use std::collections::VecDeque;
use std::future::pending;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use fanfold_simulator::{Fault, Printer};
use fanfold_symbiont::drivers::{Device, DeviceError, Event, Link, Stall, async_trait};
use tokio::sync::Notify;
use tokio::time::{Instant, sleep_until};

/// What the host's kernel accepts without sending it.
const KERNEL_QUEUE: usize = 1 << 20;

/// How the sending process dies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Death {
    /// The kernel goes on sending what it holds.
    Kill,
    /// That is lost too.
    HostCrash,
}

pub struct Bench {
    pub printer: Printer,
    epoch: Instant,
    kernel: VecDeque<u8>,
    /// The kernel's queue belongs to a process that is dead.
    orphaned: bool,
    unreported: u64,
    told: Option<Stall>,
    pub link: Link,
    /// Bytes that have reached the printer.
    pub arrived: u64,
    /// The sender dies when that many have. The next is last.
    pub deaths: Vec<(u64, Death)>,
    pub dead: bool,
    /// A job ends when the printer has printed it, as with a good print server; not when it has left.
    pub ends_when_printed: bool,
    /// Bytes are reported as gone when they are written.
    pub lies: bool,
    /// The link is reset at the end of each job.
    pub resets_at_end: bool,
    /// What the host hears next, though the printer has not said it.
    pub noise: Vec<u8>,
    /// Nothing that the printer says is heard.
    pub deaf: bool,
    /// Stalls are shown by the link and by the printer's own reports.
    pub shows_stalls: bool,
    pub writes: Vec<usize>,
    pub opens: Vec<Duration>,
}

#[derive(Clone)]
pub struct Wire {
    bench: Arc<Mutex<Bench>>,
    /// Something has been changed from outside.
    changed: Arc<Notify>,
    pub died: Arc<Notify>,
}

impl Bench {
    pub fn now(&self) -> Duration {
        self.epoch.elapsed()
    }

    pub fn queued(&self) -> usize {
        self.kernel.len()
    }

    fn pump(&mut self) {
        let now = self.now();
        self.printer.advance(now);
        while self.printer.is_linked()
            && !self.kernel.is_empty()
            && self.printer.room() > 0
            && !self.dead
        {
            let death = self.deaths.last().filter(|_| !self.orphaned);
            let alive = death.map_or(u64::MAX, |(at, _)| at.saturating_sub(self.arrived));
            let count = self.printer.room().min(self.kernel.len()).min(alive as usize);
            let bytes: Vec<_> = self.kernel.drain(..count).collect();
            self.printer.receive(now, &bytes);
            self.arrived += count as u64;
            self.unreported +=
                if self.lies || !self.printer.is_linked() { 0 } else { count as u64 };
            if count as u64 == alive {
                (self.dead, self.orphaned) = (true, true);
                if self.deaths.pop().is_some_and(|(_, how)| how == Death::HostCrash) {
                    self.kernel.clear();
                }
            }
        }
    }

    fn news(&mut self) -> Result<Option<Event>, DeviceError> {
        self.pump();
        if self.dead {
            return Ok(None);
        }
        if self.unreported > 0 {
            return Ok(Some(Event::Left(std::mem::take(&mut self.unreported))));
        }
        let said = self.printer.take_replies();
        let heard = said.split_inclusive(u8::is_ascii_alphabetic).filter(|_| !self.deaf);
        self.noise
            .extend(heard.filter(|reply| self.shows_stalls || !reply.ends_with(b"n")).flatten());
        if !self.noise.is_empty() {
            // One DA reply at a time, as on a serial line.
            let first = self
                .noise
                .iter()
                .position(|&byte| byte == b'c')
                .map_or(self.noise.len(), |at| at + 1);
            return Ok(Some(Event::Reply(self.noise.drain(..first).collect())));
        }
        if !self.printer.is_linked() {
            return Err(DeviceError::passing("the link dropped"));
        }
        let stall = self.printer.fault().filter(|_| self.shows_stalls).map(|fault| match fault {
            Fault::PaperOut => Stall::PaperOut,
            Fault::Jam => Stall::Jam,
            _ => Stall::Offline,
        });
        let changed = std::mem::replace(&mut self.told, stall) != stall;
        Ok(changed.then(|| stall.map_or(Event::Ready, Event::Stalled)))
    }

    fn hang_up(&mut self) {
        self.pump();
        self.kernel.clear();
        (self.unreported, self.told, self.orphaned) = (0, None, false);
        self.printer.disconnect(self.now());
    }
}

impl Wire {
    pub fn new(printer: Printer, buffer: u64) -> Self {
        let mut link = Link::default();
        (link.two_way, link.buffer) = (true, Some(buffer));
        let bench = Bench {
            printer,
            epoch: Instant::now(),
            kernel: VecDeque::new(),
            orphaned: false,
            unreported: 0,
            told: None,
            link,
            arrived: 0,
            deaths: Vec::new(),
            dead: false,
            ends_when_printed: true,
            lies: false,
            resets_at_end: false,
            noise: Vec::new(),
            deaf: false,
            shows_stalls: true,
            writes: Vec::new(),
            opens: Vec::new(),
        };
        Self { bench: Arc::new(Mutex::new(bench)), changed: Arc::default(), died: Arc::default() }
    }

    /// For a test to look at or change.
    pub fn bench(&self) -> MutexGuard<'_, Bench> {
        self.changed.notify_one();
        self.lock()
    }

    fn lock(&self) -> MutexGuard<'_, Bench> {
        self.bench.lock().unwrap()
    }

    async fn next_change(&self) {
        let (dead, due) = {
            let bench = self.lock();
            (bench.dead, bench.printer.next_event().map(|time| bench.epoch + time))
        };
        if dead {
            self.died.notify_one();
            return pending().await;
        }
        tokio::select! {
            biased;
            () = self.changed.notified() => {}
            () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {}
        }
    }
}

#[async_trait]
impl Device for Wire {
    fn link(&self) -> Link {
        self.lock().link
    }

    async fn open(&mut self) -> Result<(), DeviceError> {
        // The printer serves one link at a time, and a dead sender's lasts until its queue is empty.
        loop {
            {
                let mut bench = self.lock();
                bench.pump();
                if bench.orphaned && (bench.kernel.is_empty() || !bench.printer.is_linked()) {
                    bench.hang_up();
                }
                if !bench.orphaned {
                    let now = bench.now();
                    bench.opens.push(now);
                    let up = bench.printer.connect(now);
                    return if up {
                        Ok(())
                    } else {
                        Err(DeviceError::passing("connection refused"))
                    };
                }
            }
            self.next_change().await;
        }
    }

    async fn send(&mut self, bytes: &[u8]) -> Result<Event, DeviceError> {
        loop {
            {
                let mut bench = self.lock();
                if let Some(event) = bench.news()? {
                    return Ok(event);
                }
                let count = bytes.len().min(KERNEL_QUEUE - bench.kernel.len());
                if count > 0 && !bench.dead {
                    bench.kernel.extend(&bytes[..count]);
                    bench.unreported += if bench.lies { count as u64 } else { 0 };
                    bench.writes.push(count);
                    return Ok(Event::Took(count));
                }
            }
            self.next_change().await;
        }
    }

    async fn finish(&mut self) -> Result<Event, DeviceError> {
        loop {
            {
                let mut bench = self.lock();
                if let Some(event) = bench.news()? {
                    return Ok(event);
                }
                let printed = bench.printer.is_idle() && bench.printer.fault().is_none();
                if !bench.dead && bench.kernel.is_empty() && (printed || !bench.ends_when_printed) {
                    let reset = DeviceError::passing("connection reset");
                    return if bench.resets_at_end { Err(reset) } else { Ok(Event::Finished) };
                }
            }
            self.next_change().await;
        }
    }

    fn close(&mut self) {
        self.lock().hang_up();
    }
}
