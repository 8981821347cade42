//! What a DEC or PJL printer says back while a job is sent to it, and what it calls itself.

#![no_main]

use std::collections::VecDeque;
use std::time::Duration;

use fanfold_devctl::{Profile, profile_for};
use fanfold_drivers::{Device, DeviceError, Event, Identity, Link, async_trait};
use fanfold_fuzz::{Input, block_on, scratch};
use fanfold_symbiont::{Job, JobFile, Order, Printer, Report, Stream, Task};
use tokio::time::{sleep, timeout};

/// Takes a page at a time, and says the next of its replies whenever the stream has none to send.
struct Talker {
    replies: VecDeque<Vec<u8>>,
    /// The name of the last PJL job, for which `~` stands in a reply.
    job: Vec<u8>,
    held: u64,
}

#[async_trait]
impl Device for Talker {
    fn link(&self) -> Link {
        let mut link = Link::default();
        link.two_way = true;
        link
    }

    async fn open(&mut self) -> Result<(), DeviceError> {
        Ok(())
    }

    async fn send(&mut self, bytes: &[u8]) -> Result<Event, DeviceError> {
        if self.held > 0 {
            return Ok(Event::Left(std::mem::take(&mut self.held)));
        } else if !bytes.is_empty() {
            if let Some(name) = bytes.windows(24).rfind(|it| it.starts_with(b"FANFOLD ")) {
                self.job = name.into();
            }
            self.held = bytes.len() as u64;
            return Ok(Event::Took(bytes.len()));
        }
        sleep(Duration::from_millis(300)).await;
        let Some(reply) = self.replies.pop_front() else { return std::future::pending().await };
        Ok(Event::Reply(reply.split(|&byte| byte == b'~').collect::<Vec<_>>().join(&self.job[..])))
    }

    async fn finish(&mut self) -> Result<Event, DeviceError> {
        if self.held > 0 { self.send(&[]).await } else { Ok(Event::Finished) }
    }

    fn close(&mut self) {
        self.held = 0;
    }
}

thread_local!(static PROFILES: [Profile; 4] =
    ["pcl", "pcl", "la120", "lg06"].map(|name| Profile::find(name).unwrap()));

async fn print(mut input: Input<'_>) {
    let (mut job, mut printer) = (Job::default(), Printer::default());
    printer.profile = PROFILES.with(|profiles| input.pick(profiles));
    job.form.width = 80;
    job.form.sides = input.pick(&["", "one", "long"]).parse().ok();
    job.files.push(JobFile::new(scratch("file", b"1\x0c2\x0c3\x0c4\x0c5\n")));
    let replies = input.0.split_inclusive(|byte| b"\x0ccn".contains(byte)).map(Vec::from).collect();
    let mut stream = Stream::new(Box::new(Talker { replies, job: Vec::new(), held: 0 }), printer);
    let (order, mut orders) = tokio::sync::mpsc::unbounded_channel();
    let mut report = |report| {
        if let Report::Checkpoint(serial, _) = report {
            order.send(Order::Stored(serial)).unwrap();
        }
    };
    for _ in 0..2 {
        stream.print(Task::new(job.clone()), &mut orders, &mut report).await;
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    let _ = (Identity::from_device_id(&text), profile_for(&text));
    // A printer that never says the right thing is waited for, and rightly.
    let _ = block_on(async { timeout(Duration::from_secs(120), print(Input(bytes))).await });
});
