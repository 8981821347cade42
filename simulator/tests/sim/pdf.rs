//! The PDF, as independent readers see it.

use std::fs;
use std::path::Path;
use std::process::Command;

use fanfold_simulator::{Document, Existing, Format, Look, Paper, Printer};

use crate::{named, print, profile};

fn run(program: &str, before: &[&str], file: &Path, after: &[&str]) -> Vec<u8> {
    let output = Command::new(program).args(before).arg(file).args(after).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{program}: {output:?}");
    output.stdout
}

/// The words of each page of a sound file.
fn pages(file: &Path) -> Vec<String> {
    run("qpdf", &["--check"], file, &[]);
    let text = String::from_utf8(run("pdftotext", &["-layout"], file, &["-"])).unwrap();
    text.split_terminator('\x0c')
        .map(|page| page.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect()
}

fn saved(paper: &Paper, look: Look) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, paper.pdf(look)).unwrap();
    file
}

#[test]
fn pages_take_their_size_from_the_form_and_share_a_background() {
    let pdf = |length, width, bytes: &[u8], look| {
        let paper = Paper::print(bytes, &named("generic"), length, width).unwrap();
        String::from_utf8_lossy(&paper.pdf(look)).into_owned()
    };
    let wide = pdf(66, 132, b"a\x0cb\x0cc", Look::GreenBar);
    assert_eq!(wide.matches("/MediaBox[0 0 1071.00 792.00]").count(), 3);
    assert_eq!(wide.matches("/Subtype/Form").count(), 1);
    assert!(pdf(21, 80, b"a", Look::GreenBar).contains("/MediaBox[0 0 684.00 252.00]"));
    let plain = pdf(66, 80, &[b'x'; 84], Look::Plain);
    assert!(plain.contains("/MediaBox[0 0 648.00 792.00]") && !plain.contains("/Subtype/Form"));
}

#[test]
fn backgrounds_and_fonts_are_limited() {
    let sizes: Vec<u8> = (1..100).flat_map(|lines| [0x1b, b'C', lines, 0x0c]).collect();
    let pdf = print(&named("epson-fx"), &sizes).pdf(Look::GreenBar);
    assert_eq!(String::from_utf8_lossy(&pdf).matches("/Subtype/Form").count(), 64);

    let marks = || '\u{300}'..'\u{333}';
    let pairs = marks().flat_map(|a| marks().map(move |b| (a, b)));
    let text: String =
        pairs.flat_map(|(a, b)| ('a'..='z').flat_map(move |c| [c, a, b, '\n'])).collect();
    let pdf = print(&profile(|p| p.charset = "utf-8".into()), text.as_bytes()).pdf(Look::Plain);
    assert_eq!(String::from_utf8_lossy(&pdf).matches("/ToUnicode").count(), 256);
}

#[test]
#[ignore = "needs qpdf and poppler-utils"]
fn overstruck_and_foreign_words_can_be_found() {
    let mut utf8 = named("la75");
    utf8.charset = "utf-8".into();
    let text = "Total due\rTotal ___\r\nN\x08NA\x08AM\x08ME\x08E _\x08o_\x08f\r\n////\rVOID\r\n\
        (a\\b) Größe Привет 日本語 ╔═╗ e\u{301}\r\x0c\x0c\x1b[1;3;4mlast";
    let file = saved(&print(&utf8, text.as_bytes()), Look::GreenBar);
    let first = "Total due NAME of VOID (a\\b) Größe Привет 日本語 ╔═╗ e\u{301}";
    assert_eq!(pages(file.path()), [first, "", "last"]);
}

#[test]
#[ignore = "needs qpdf and poppler-utils"]
fn words_land_at_their_true_pitch_and_spacing() {
    let paper = print(&named("la75"), b"a\x1b[2z\r\n\n\nb\r\n\n\x1b[4w\x1b[34`c");
    let boxes = run("pdftotext", &["-bbox"], saved(&paper, Look::Plain).path(), &["-"]);
    let boxes = String::from_utf8(boxes).unwrap();
    let corner = |word: &str| {
        let line = boxes.lines().find(|line| line.contains(&format!(">{word}<"))).unwrap();
        let numbers: Vec<f64> = line.split('"').filter_map(|part| part.parse().ok()).collect();
        (numbers[0].round(), numbers[3], numbers[2] - numbers[0])
    };
    assert_eq!([corner("a").0, corner("c").0], [18.0, 18.0 + 144.0]);
    assert!((corner("c").1 - corner("b").1 - 18.0).abs() < 0.1);
    assert!((corner("c").2 - 72.0 / 16.5).abs() < 0.01);
}

#[test]
#[ignore = "needs qpdf and poppler-utils"]
fn a_growing_file_is_sound_at_every_stop() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("paper.pdf");
    let mut document =
        Document::create(&path, Format::Pdf, Look::GreenBar, Existing::Replace).unwrap();
    let mut printer = Printer::default();
    // The stops fall before, on and after the end of a node of the page tree, and past an update.
    let (node, update) = ("x\r\x0c".repeat(126), "y\r\x0c".repeat(4000));
    for bytes in ["", "one", " more", "\r\x0c", &node, "z", "\r\x0c", "next", &update] {
        document.print(&mut printer, bytes.as_bytes()).unwrap();
        document.complete(printer.current_sheet()).unwrap();
        let pages = pages(&path);
        assert_eq!(pages.len() as u64, printer.status().sheets.max(1));
        if let Some(sheet) = printer.current_sheet() {
            assert_eq!(pages.last(), sheet.lines().first());
        }
    }
    assert_eq!(pages(&path)[..2], ["one more", "x"]);
}
