//! Finding what the way to a printer holds, by filling it while the printer is offline.

use std::time::Duration;

use tokio::time::{Instant, timeout_at};

use crate::network::Network;
use crate::uri::settings::MAX_BUFFER;
use crate::{Between, Device, DeviceError, Event, Options, Scheme, Stall, Uri};

/// A return takes room in every printer's memory, as NUL does not in DEC's, and moves no paper.
const FILL: [u8; 16 * 1024] = [b'\r'; 16 * 1024];
/// The way has pushed back for good when it has taken nothing for this long.
const QUIET: Duration = Duration::from_secs(5);
const MAX_FILL: u64 = 64 << 20;
const MAX_TIME: Duration = Duration::from_secs(10 * 60);

/// The bytes that can sit between this host and the paper. Its JSON is public.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Measurement {
    /// What the way took before it pushed back.
    #[serde(rename = "taken_bytes")]
    pub taken: u64,
    /// As much again, since a server's memory holds more or less as the bytes come in large or small pieces.
    #[serde(rename = "margin_bytes")]
    pub margin: u64,
    /// The printer's memory, which it need not fill while it is offline.
    #[serde(rename = "printer_bytes")]
    pub printer: u64,
    /// What a local port or adapter can hold.
    #[serde(rename = "port_bytes")]
    pub port: u64,
    /// The largest TCP window that the server can come to offer, if its window can grow.
    #[serde(rename = "window_bytes")]
    pub window: u64,
    /// The sum.
    pub buffer: u64,
}

/// Why there is no figure that is safe.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum MeasureError {
    #[error("{0}: does not show when a printer stops taking data, so it cannot be measured")]
    Scheme(Scheme),
    #[error(
        "the way took {0} bytes and never pushed back; take the printer offline first. \
         If it was, the server spools or there is no flow control: leave buffer= unset"
    )]
    NeverFull(u64),
    #[error(
        "sending stopped ({0}) before the server was seen to be full; \
         check the network, and measure with flow control left to the server"
    )]
    NotFull(Stall),
    #[error("the way may hold more than the 1024M that buffer= can say; leave it unset")]
    TooLarge,
    #[error(transparent)]
    Device(#[from] DeviceError),
}

/// Measures the way to an offline printer that has `memory` bytes of its own.
pub async fn measure(uri: &Uri, memory: u64) -> Result<Measurement, MeasureError> {
    let (taken, port, window) = match uri.scheme() {
        Scheme::Socket | Scheme::Telnet | Scheme::Rfc2217 => {
            let mut network = Network::new(uri);
            let taken = fill(&mut network).await?;
            (taken, 0, network.window_can_grow_to()?)
        }
        scheme @ (Scheme::Serial | Scheme::Parallel | Scheme::Usb) => {
            let mut device =
                uri.device(Options::default()).map_err(|_| MeasureError::Scheme(scheme))?;
            let taken = fill(&mut *device).await?;
            let Between::AtMost(port) = device.link().between else {
                return Err(MeasureError::Scheme(scheme));
            };
            (taken, port, 0)
        }
        scheme => return Err(MeasureError::Scheme(scheme)),
    };
    let buffer = memory.saturating_add(2 * taken + port + window);
    if buffer > MAX_BUFFER {
        return Err(MeasureError::TooLarge);
    }
    Ok(Measurement { taken, margin: taken, printer: memory, port, window, buffer })
}

/// Gives the bytes that left before the way pushed back for good.
async fn fill(device: &mut dyn Device) -> Result<u64, MeasureError> {
    device.open().await?;
    let began = Instant::now();
    let mut moved = began;
    let mut taken = 0;
    let mut stall = Stall::Busy;
    // On a network, silence may only be a broken cable.
    let is_local = device.link().between != Between::Unknown;
    let mut pushes_back = is_local;
    while let Ok(event) = timeout_at(moved + QUIET, device.send(&FILL)).await {
        match event? {
            Event::Left(count) => {
                taken += count;
                moved = Instant::now();
                pushes_back = is_local;
            }
            Event::Full => pushes_back = true,
            Event::Stalled(cause) => stall = cause,
            _ => {}
        }
        if taken > MAX_FILL || began.elapsed() > MAX_TIME {
            return Err(MeasureError::NeverFull(taken));
        }
        // A printer that never stops talking keeps the time-out from striking.
        if moved.elapsed() >= QUIET {
            break;
        }
    }
    if pushes_back { Ok(taken) } else { Err(MeasureError::NotFull(stall)) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Link, async_trait};

    /// A server that gives each event after its pause, again and again, or once and then nothing.
    struct Scripted(Box<dyn Iterator<Item = (u64, Event)> + Send>);

    #[async_trait]
    impl Device for Scripted {
        fn link(&self) -> Link {
            Link { between: Between::Unknown, ..Link::default() }
        }

        async fn open(&mut self) -> Result<(), DeviceError> {
            Ok(())
        }

        async fn send(&mut self, _: &[u8]) -> Result<Event, DeviceError> {
            let Some((seconds, event)) = self.0.next() else { return std::future::pending().await };
            tokio::time::sleep(Duration::from_secs(seconds)).await;
            Ok(event)
        }

        async fn finish(&mut self) -> Result<Event, DeviceError> {
            Ok(Event::Finished)
        }

        fn close(&mut self) {}
    }

    #[tokio::test(start_paused = true)]
    async fn only_a_push_back_that_lasts_counts() {
        let opens_again = [(0, Event::Left(100)), (0, Event::Full), (4, Event::Left(50))];
        let script = opens_again.clone().into_iter().chain([(0, Event::Full)]);
        assert_eq!(fill(&mut Scripted(Box::new(script))).await.unwrap(), 150);

        let cable_cut = fill(&mut Scripted(Box::new(opens_again.clone().into_iter()))).await;
        assert!(matches!(cable_cut, Err(MeasureError::NotFull(_))));

        let began = Instant::now();
        let online = fill(&mut Scripted(Box::new(opens_again.into_iter().cycle()))).await;
        assert!(matches!(online, Err(MeasureError::NeverFull(_))));
        assert_eq!(began.elapsed().as_secs() / 60, 10);
    }
}
