//! A printer in software: bytes in, inspectable sheets out.

#![warn(clippy::unwrap_used, clippy::expect_used)]
