//! The manual: its walk-through does what it shows, and its links lead somewhere.

mod first_steps;
mod links;
