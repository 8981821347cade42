//! Tests of the real binary. They are one program, since each program costs a link.

mod advice;
mod alerts;
mod charsets;
mod checkpoint;
#[cfg(feature = "cluster")]
mod cluster;
mod cups;
mod dcl;
mod dcl_examples;
mod dcl_manuals;
mod dcl_procedures;
mod dcl_site;
mod devctl;
mod devctl_dialects;
mod emulator;
mod feed;
mod fence;
mod guest;
mod hints;
#[cfg(feature = "console")]
mod http;
mod ipp_in;
mod jes3;
mod job;
mod languages;
mod languages_forms;
mod languages_own;
mod languages_sides;
mod limits;
mod listings;
mod lpd;
mod manual;
mod nodes;
mod package;
#[cfg(feature = "console")]
mod pages;
mod ports;
mod print;
mod print_servers;
mod queue;
mod queue_access;
mod queue_browse;
mod queue_operator;
mod queue_puppet;
mod queue_recovery;
mod queue_site;
mod queue_stream;
mod remote;
mod sim;
mod snmp;
mod spellings;
mod store;
mod support;
mod symbiont;
mod terminal;
