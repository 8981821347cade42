//! Tests of the real binary. They are one program, since each program costs a link.

mod print;
mod sim;
mod support;
