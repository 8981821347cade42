//! The queue manager: store, scheduler, symbiont supervision and control socket.

#![warn(clippy::unwrap_used, clippy::expect_used)]
