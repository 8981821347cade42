//! The drivers against files, ptys and loopback servers.

mod file;
mod network;
mod support;
mod uri;
