//! The promise that no page is lost, judged on the paper of a simulated printer that fails.
//! Everything here runs on a virtual clock.

mod judge;
mod operating;
mod replies;
mod rig;
mod sweep;
mod wire;
