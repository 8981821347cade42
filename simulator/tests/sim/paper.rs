//! The plain printer, and looking at paper.

use std::panic;

use fanfold_devctl::Profile;
use fanfold_simulator::{Paper, Place};
use serde_json::{Value, json};

use crate::{print, profile};

#[test]
fn a_sheet_counts_once_it_is_marked_or_passed() {
    for (bytes, text) in [
        ("", ""),
        ("  \r\n\r\n", ""),
        ("a", "a\n\x0c"),
        ("a\r\n\r\x0c", "a\n\x0c"),
        ("\x0ca", "\x0ca\n\x0c"),
        ("a\r\x0c\x0cb  \r\n \r\n", "a\n\x0c\x0cb\n\x0c"),
    ] {
        Paper::plain(bytes.as_bytes()).assert_text(text);
    }
    let two_lines = |bytes: &[u8]| Paper::print(bytes, &Profile::default(), 2, 80).unwrap();
    two_lines(b"a\r\nb\r\n").assert_sheets(1);
    two_lines(b"a\r\nb\r\n\x0c").assert_sheets(2);
    two_lines(b"a\r\nb\r\n\nc").assert_text("a\nb\n\x0c\nc\n\x0c");
}

#[test]
fn line_feed_and_form_feed_keep_the_column() {
    Paper::plain(b"ab\ncd\x0cef").assert_text("ab\n  cd\n\x0c    ef\n\x0c");
}

#[test]
fn the_generic_printer_counts_what_it_does_not_know() {
    let paper = Paper::plain(b"a\tb\x08\x1b[1m\xe9\0");
    paper.assert_text("ab[1m\n\x0c");
    assert_eq!(paper.counts().unknown, 5);
}

#[test]
fn overstrikes_are_kept_and_read_as_emphasis() {
    let paper = Paper::plain(b"ab_d e\ra_c/ \r    _");
    paper.assert_text("abc/_e\n\x0c");
    let cell = |column| paper.sheet(1).cell(1, column);
    let look = |column| (cell(column).attributes().bold, cell(column).attributes().underline);
    assert_eq!(
        [1, 2, 3, 4].map(look),
        [(true, false), (false, true), (false, true), (false, false)]
    );
    assert_eq!(cell(4).strikes().iter().map(|s| s.text).collect::<Vec<_>>(), ["d", "/"]);
    assert_eq!(Paper::plain(b"ab\r__"), Paper::plain(b"__\rab"));
    assert_ne!(Paper::plain(b"ab\r__"), Paper::plain(b"ab"));
}

#[test]
fn wide_and_combining_characters_keep_their_columns() {
    let utf8 = profile(|p| p.charset = "utf-8".into());
    let paper = print(&utf8, "日本e\u{301}x\r____\r\n日本 y".as_bytes());
    paper.assert_text("日本e\u{301}x\n日本 y\n\x0c");
    assert_eq!(paper.find("x"), Some(Place { sheet: 1, row: 1, column: 6 }));
    paper.assert_at(1, 2, 3, "本 y");
    assert!(paper.sheet(1).cell(1, 3).attributes().underline);
    paper.assert_clean();
    assert_eq!(print(&utf8, b"\xe6\x97a\xff").counts().unknown, 3);
}

#[test]
fn the_profile_limits_what_is_printed() {
    let narrow = |change: fn(&mut Profile)| {
        let mut narrow = profile(change);
        narrow.width = Some(4);
        print(&narrow, b"abcd\r\nefghij\r\x0ck")
    };
    narrow(|_| {}).assert_text("abcd\nefgh\n\x0ck\n\x0c");
    assert_eq!(narrow(|_| {}).counts().past_edge, 2);
    narrow(|p| p.own_wrap = true).assert_text("abcd\n\nefgh\nij\n\x0ck\n\x0c");
    narrow(|p| p.upper_case_only = true).assert_text("ABCD\nEFGH\n\x0cK\n\x0c");
    narrow(|p| p.form_feed = false).assert_text("abcd\nkfgj\n\x0c");
}

#[test]
fn an_endless_line_or_sheet_is_bounded() {
    let paper = Paper::plain(&[b'x'; 70_000]);
    assert_eq!((paper.sheet(1).lines()[0].len(), paper.counts().past_edge), (65_535, 4_465));
    assert!(Paper::plain(&b"x\r".repeat(300_000)).counts().past_edge > 0);
}

#[test]
fn json_has_lines_overstrikes_and_attributes() {
    let read = |bytes| serde_json::from_str::<Value>(&Paper::plain(bytes).json()).unwrap();
    assert_eq!(read(b""), json!({"version": 1, "sheets": []}));
    assert_eq!(
        read(b"\n\"a\r _")["sheets"],
        json!([{
            "lines": ["", "\"a"],
            "overstrikes": [{"row": 2, "column": 2, "strikes": ["a", "_"]}],
            "attributes": [{"row": 2, "column": 2, "columns": 1, "set": ["underline"]}],
            "graphics": false,
            "spoiled": false,
        }])
    );
}

#[test]
fn a_failed_assertion_says_where_the_paper_differs() {
    let paper = Paper::plain(b"one\r\x0ctwo\r\nthree\r___");
    let complaint = |check: fn(&Paper)| {
        *panic::catch_unwind(|| check(&paper)).unwrap_err().downcast::<String>().unwrap()
    };
    let text = complaint(|paper| paper.assert_text("one\n\x0ctwo\n3\n\x0c"));
    assert!(text.contains("-  2:2  |3|\n+  2:2  |three|\n"), "{text}");
    let text = complaint(|paper| paper.assert_same(&Paper::plain(b"one\r\x0ctwo\r\nthree")));
    assert!(text.contains("   2|three\n+    ^^^ underline\n"), "{text}");
    assert!(complaint(|paper| paper.assert_at(2, 1, 2, "two")).contains("column: 1"));
    assert!(complaint(|paper| paper.assert_sheets(3)).contains("found 2"));
}

#[test]
fn a_snapshot_is_compared_with_its_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "=== sheet 1 ===\r\n  2|ab\r\n     ^ bold\r\n").unwrap();
    Paper::plain(b"\nab\r b").assert_snapshot(&file);
    assert!(panic::catch_unwind(|| Paper::plain(b"\nab").assert_snapshot(&file)).is_err());
}
