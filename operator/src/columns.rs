//! Text measured as a terminal shows it: a CJK character or an emoji takes two columns, and a
//! combining accent none. All that is given out here has passed `printable`.

use fanfold_devctl::printable;
use unicode_width::UnicodeWidthStr;

/// Ends a text that was cut. It is ASCII, for terminals that have no more.
const CUT: &str = "...";

/// The columns that `text` takes.
pub fn width(text: &str) -> usize {
    printable(text).width()
}

/// `text`, and blanks up to so many `columns`.
pub fn pad(text: &str, columns: usize) -> String {
    format!("{}{}", printable(text), " ".repeat(columns.saturating_sub(width(text))))
}

/// As much of the start of `text` as fits.
fn head(text: &str, columns: usize) -> &str {
    let ends = text.char_indices().map(|(at, c)| at + c.len_utf8());
    &text[..ends.take_while(|&end| text[..end].width() <= columns).last().unwrap_or(0)]
}

/// `text` in at most so many `columns`, with a mark if it is not whole.
pub fn cut(text: &str, columns: usize) -> String {
    let text = printable(text);
    if text.width() <= columns {
        return text.into();
    }
    format!("{}{}", head(&text, columns.saturating_sub(CUT.len())), head(CUT, columns))
}

/// `text` in lines of at most so many `columns`, broken at blanks where it has them. Those after
/// the first are indented.
pub fn wrap(text: &str, columns: usize) -> Vec<String> {
    const INDENT: &str = "    ";
    let mut rest = printable(text).into_owned();
    let mut lines = Vec::new();
    while rest.width() > columns {
        let fits = head(&rest, columns);
        // Each line must take more than the indent, or the rest would never shrink.
        let blank = fits.rfind(' ').filter(|&at| fits[..at].trim().width() > INDENT.len());
        let (line, after) = rest.split_at(blank.unwrap_or(fits.len()));
        if line.width() <= INDENT.len() {
            break;
        }
        lines.push(line.trim_end().to_owned());
        rest = format!("{INDENT}{}", after.trim_start());
    }
    lines.push(cut(&rest, columns));
    lines
}

/// Rows under headings, in columns as wide as they need to be.
pub fn table<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows: Vec<_> = [headings.map(String::from)].into_iter().chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| width(&row[column])).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells: String =
            row.iter().zip(widths).map(|(cell, width)| pad(cell, width + 2)).collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cut_splits_no_wide_character_and_leaves_no_accent_behind() {
        assert_eq!(cut("請求書請求書", 8), "請求...");
        assert_eq!(cut("e\u{301}e\u{301}eeeee", 5), "e\u{301}e\u{301}...");
        assert_eq!(cut("請求書", 6), "請求書");
        assert_eq!(cut("abcd", 2), "..");
    }

    #[test]
    fn wrapping_loses_nothing_but_blanks() {
        let text =
            "Q, a printer queue on socket://a.very.long.name.example:9100: 請求書 is stalled";
        for columns in 0..90 {
            let lines = wrap(text, columns);
            assert!(lines.iter().all(|line| width(line) <= columns), "{lines:?}");
            if columns >= 6 {
                assert_eq!(lines.concat().replace(' ', ""), text.replace(' ', ""));
            }
        }
    }
}
