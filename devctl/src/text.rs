//! Keeping users' text as text.

use std::borrow::Cow;

/// `text` with each control character replaced by `?`, for paper, logs and screens.
pub fn printable(text: &str) -> Cow<'_, str> {
    // The direction overrides and line separators steer a terminal as controls do.
    let steers =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if text.contains(steers) { text.replace(steers, "?").into() } else { text.into() }
}
