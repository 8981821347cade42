//! A symbiont's checkpoint, which means nothing to the manager.

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

/// It is kept as text. As a tree it would take ten times the memory, for each running job.
#[derive(Clone, Debug, Serialize)]
#[serde(transparent)]
pub(crate) struct Checkpoint(Box<RawValue>);

impl Checkpoint {
    pub fn new(value: &Value) -> serde_json::Result<Self> {
        to_raw_value(value).map(Self)
    }

    /// The length of its JSON.
    pub fn size(&self) -> usize {
        self.0.get().len()
    }

    pub fn value(&self) -> Value {
        serde_json::from_str(self.0.get()).unwrap_or_default()
    }
}

impl From<&RawValue> for Checkpoint {
    /// `text` must be that of a [`Value`].
    fn from(text: &RawValue) -> Self {
        Self(text.to_owned())
    }
}

impl PartialEq for Checkpoint {
    fn eq(&self, other: &Self) -> bool {
        self.0.get() == other.0.get()
    }
}

impl<'de> Deserialize<'de> for Checkpoint {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Self::new(&Value::deserialize(from)?).map_err(serde::de::Error::custom)
    }
}
