//! What a stream sends between jobs: the end of an aborted one, or a form feed to run out a sheet.

use std::sync::Arc;

use fanfold_drivers::{Device, DeviceError, Event};

use super::standing::Standing;
use crate::task::{Composer, Opening, Piece, Plan, ResumePoint};

/// Bytes that leave the printer at the top of a form. Nothing confirms them and they are sent
/// once: if they fail, the next job begins as after any break.
pub(super) struct Leftover {
    bytes: Vec<u8>,
    taken: usize,
    is_open: bool,
}

impl Leftover {
    pub fn new(bytes: Vec<u8>) -> Self {
        Self { bytes, taken: 0, is_open: false }
    }

    /// The trailers and the reset of a job that was aborted.
    pub fn after_abort(plan: Arc<Plan>, from: ResumePoint, standing: &Standing) -> Self {
        let mut bytes = Vec::new();
        // The job's own reset stage comes in its usual place.
        let opening = Opening { aborted: true, reset: false, ..standing.open(&plan, &mut bytes) };
        let mut composer = Composer::new(plan, from, opening);
        while composer.compose(&mut bytes) != Piece::End {}
        composer.close(&mut bytes);
        Self::new(bytes)
    }

    /// Safe to cancel: it goes on where it was.
    pub async fn send(&mut self, device: &mut dyn Device) -> Result<(), DeviceError> {
        if self.bytes.is_empty() {
            return Ok(());
        }
        if !self.is_open {
            device.open().await?;
            self.is_open = true;
        }
        while let Some(rest @ [_, ..]) = self.bytes.get(self.taken..) {
            if let Event::Took(count) = device.send(rest).await? {
                self.taken += count;
            }
        }
        while device.finish().await? != Event::Finished {}
        Ok(())
    }
}
