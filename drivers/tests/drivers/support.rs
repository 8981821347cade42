use std::time::Duration;

use fanfold_drivers::{Device, DeviceError, Event, Options, Uri};
use tokio::time::timeout;

/// Far longer than anything takes, even on a loaded machine.
pub const DEADLINE: Duration = Duration::from_secs(60);

pub fn device(uri: &str) -> Box<dyn Device> {
    uri.parse::<Uri>().unwrap().device(Options::default()).unwrap()
}

/// Bytes of every value, in an order that shows any loss or repeat.
pub fn pattern(length: usize) -> Vec<u8> {
    (0..length).map(|at| (at + at / 256 + at / 65536) as u8).collect()
}

/// Drives a device as a stream does, and holds it to its contract.
pub struct Job {
    pub device: Box<dyn Device>,
    pub bytes: Vec<u8>,
    pub took: usize,
    pub left: u64,
    pub replies: Vec<u8>,
    /// Whether to finish once all is taken, or only watch.
    pub ends: bool,
}

impl Job {
    pub async fn start(uri: &str, bytes: &[u8]) -> Self {
        Self::on(device(uri), bytes).await
    }

    pub async fn on(mut device: Box<dyn Device>, bytes: &[u8]) -> Self {
        timeout(DEADLINE, device.open()).await.unwrap().unwrap();
        Self { device, bytes: bytes.to_vec(), took: 0, left: 0, replies: Vec::new(), ends: true }
    }

    pub async fn next(&mut self) -> Result<Event, DeviceError> {
        let rest = &self.bytes[self.took..];
        let call = if rest.is_empty() && self.ends {
            self.device.finish()
        } else {
            self.device.send(rest)
        };
        let event = timeout(DEADLINE, call).await.expect("the device fell silent")?;
        match &event {
            Event::Took(count) => self.took += count,
            Event::Left(count) => self.left += count,
            Event::Reply(bytes) => self.replies.extend(bytes),
            Event::Finished => assert_eq!(self.left, self.bytes.len() as u64),
            _ => {}
        }
        assert!(event != Event::Took(0) && self.left <= self.took as u64);
        Ok(event)
    }

    pub async fn until(&mut self, wanted: Event) {
        loop {
            match self.next().await.unwrap() {
                event if event == wanted => return,
                event => assert_ne!(event, Event::Finished, "finished before {wanted:?}"),
            }
        }
    }

    pub async fn finish(&mut self) {
        self.until(Event::Finished).await;
    }

    pub async fn failure(&mut self) -> DeviceError {
        loop {
            match self.next().await {
                Ok(event) => assert_ne!(event, Event::Finished),
                Err(error) => return error,
            }
        }
    }

    /// Runs for a moment, in which nothing may be taken and the job may not end.
    pub async fn stays_stalled(&mut self) {
        while let Ok(event) = timeout(Duration::from_millis(150), self.next()).await {
            assert!(matches!(event, Ok(Event::Left(_) | Event::Reply(_))), "{event:?} in a stall");
        }
    }
}
