//! Printer languages as the simulator reads them, and its paper as text, JSON and PDF.

#![no_main]

use std::time::Duration;

use fanfold_fuzz::Input;
use fanfold_simulator::{Look, Paper, Printer, Stock};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Input(bytes);
    let (mut profile, (length, width), charset) = (input.profile(), input.size(), input.charset());
    let [own_set, written, duplex, ..] = input.flags();
    if own_set {
        profile.charset = charset.name().into();
    }
    let (piece, bytes) = (usize::from(input.byte()) + 1, input.0);
    let Ok(paper) = Paper::print(bytes, &profile, length, width) else { return };

    let mut printer = Printer::new(&profile, Stock::new(length, width)).unwrap();
    bytes.chunks(piece).for_each(|bytes| printer.print(bytes));
    assert_eq!(printer.into_paper().text(), paper.text());
    if duplex {
        let printer = Printer::new(&profile, Stock::new(length, width)).unwrap();
        let mut printer = printer.with_panel_duplex().with_paper_path(20, Duration::from_secs(5));
        printer.print(bytes);
        printer.take_replies();
    }
    if written && paper.sheets().len() < 100 {
        serde_json::from_str::<serde_json::Value>(&paper.json()).unwrap();
        assert!(paper.pdf(Look::default()).starts_with(b"%PDF-"));
    }
});
