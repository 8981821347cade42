//! The drivers against files, ptys and loopback servers.

mod file;
mod network;
mod remote;
mod serial;
mod support;
mod telnet;
mod terminal;
mod uri;
