//! Tests of the real binary. They are one program, since each program costs a link.

mod checkpoint;
mod cups;
mod dcl;
mod dcl_examples;
mod dcl_site;
mod devctl;
mod devctl_dialects;
mod emulator;
mod feed;
mod guest;
mod jes3;
mod job;
mod languages;
mod listings;
mod lpd;
mod package;
mod ports;
mod print;
mod queue;
mod queue_access;
mod queue_operator;
mod queue_recovery;
mod queue_site;
mod sim;
mod support;
mod symbiont;
