//! The print symbiont: a page-tracking formatter and a stream that never loses a page.

#![warn(clippy::unwrap_used, clippy::expect_used)]
