//! Tests of the real binary. They are one program, since each program costs a link.

mod devctl;
mod devctl_dialects;
mod guest;
mod languages;
mod ports;
mod print;
mod sim;
mod support;
