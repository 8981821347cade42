//! The files that people write read the same, however an editor saved them.

use crate::support::Room;

/// `text` with each kind of line end, in each encoding, with and without a mark.
fn ways_to_save(text: &str) -> Vec<(String, Vec<u8>)> {
    let wide = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    };
    let mut ways = Vec::new();
    for end in ["\n", "\r\n", "\r"] {
        let text = text.replace('\n', end);
        ways.push((format!("Latin-1, {end:?}"), text.chars().map(|c| c as u8).collect()));
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{text}");
            ways.push((format!("UTF-16LE, {mark:?}, {end:?}"), wide(&text, u16::to_le_bytes)));
            ways.push((format!("UTF-16BE, {mark:?}, {end:?}"), wide(&text, u16::to_be_bytes)));
            ways.push((format!("UTF-8, {mark:?}, {end:?}"), text.into()));
        }
    }
    ways
}

/// `read` gives `expected` for each of `texts`, saved in each way.
#[track_caller]
fn assert_reads(texts: [&str; 2], expected: &str, read: impl Fn(&[u8]) -> String) {
    for (way, bytes) in texts.into_iter().flat_map(ways_to_save) {
        assert_eq!(read(&bytes), expected, "{way}");
    }
}

#[test]
fn a_profile() {
    let text = "# café\nlanguage = \"escp\"\ncharset = \"cp850\"\nwidth = 80\n\
                upper_case_only = true\n[fill]\ncr = 2\n";
    let room = Room::new();
    let read = |bytes: &[u8]| {
        room.write("mine.toml", bytes);
        room.run("printer show mine.toml --json").ok().text().to_lowercase()
    };
    let expected = read(text.as_bytes());
    let fields: serde_json::Value = serde_json::from_str(&expected).unwrap();
    assert_eq!((&fields["width"], &fields["fill"]["cr"]), (&80.into(), &2.into()));
    let capitals = text.to_uppercase().replace("TRUE", "true");
    assert_reads([text, &capitals], &expected, read);
}

#[test]
fn a_module_source() {
    let texts = ["<ESC>[4w  # café\n\n<CSI>2z<SP>\n", "<esc>[4w  # CAFÉ\n\n<Csi>2z<sp>\n"];
    let room = Room::new();
    assert_reads(texts, "\x1b[4w\x1b[2z ", |bytes| {
        room.write("library/Narrow.SRC", bytes);
        room.run("devctl extract library narrow").ok().text()
    });
}

#[test]
fn a_carriage_tape() {
    let texts = ["# café\n2=3\n10=5\n", " 2 = 3, 10 = 5  # CAFÉ"];
    let room = Room::new();
    assert_reads(texts, "top\n\ntwo\n\nten\n\x0c", |bytes| {
        room.write("tape", bytes);
        room.paper("1top\n2two\nAten\n", "--carriage-control asa --fcb tape").text()
    });
}

#[test]
fn a_dcl_procedure_in_a_file_or_a_pipe() {
    let texts = [
        "$ N = 6 ! six\n$ GOTO END\n$ EXIT 2\n$ END: WRITE SYS$OUTPUT \"café \", -\n N*7\n",
        "$ n = 6 ! six\n$ goto End\n$ exit 2\n$ end: write sys$output \"café \", -\n N*7\n",
    ];
    let room = Room::new();
    assert_reads(texts, "café 42\n", |bytes| {
        room.write("mine.com", bytes);
        room.run("dcl --file mine.com").ok().text()
    });
    assert_reads(texts, "café 42\n", |bytes| room.pipe("dcl", bytes).ok().text());
}

#[test]
fn a_nul_after_accented_text_does_not_make_it_utf_16() {
    let paper = Room::new().paper("Café Müllers\0\n", "--charset utf-8");
    paper.assert_text("Café Müllers\n\x0c");
}
