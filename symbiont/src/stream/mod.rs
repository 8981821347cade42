//! One printer, and the jobs that pass through it.

mod orders;

pub use orders::{Activity, Ending, Order, Outcome, Position, Report, Status};
