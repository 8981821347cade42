//! The symbiont's side of the [protocol](crate::protocol).

mod halt;
mod outbox;
mod process;
mod server;
mod stream;
mod task;

pub use halt::Halt;
pub use server::{Server, serve};
pub use task::ServerTask;
