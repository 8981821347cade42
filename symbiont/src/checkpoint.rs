//! Where a job goes on.

use serde::{Deserialize, Serialize};

/// The place after a job's last confirmed page. Store it as it serialises; its fields are private.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Checkpoint {
    version: u32,
}
