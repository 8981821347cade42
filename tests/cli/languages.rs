//! Printing in each printer language, judged on the simulator's paper.

use std::process::Command;
use std::{env, fs};

use fanfold_devctl::Profile;
use fanfold_simulator::Paper;

use crate::support::{Ran, Room, page, paper, report, sample};

/// Three pages, one of them full, with rules to the last column, bold, underline and a wide gap.
fn ledger(width: usize) -> String {
    let rule = "=".repeat(width);
    let heading =
        format!("{rule}\n\x1b[1mLEDGER\x1b[0m\t\x1b[4mDUE\x1b[0m\n{:>width$}\n", "1,024.00");
    format!("{heading}\n\nTOTAL\r_____\n\x0c{}{rule}\n\x0c{}END\n", page(2, 65), "\n".repeat(40))
}

#[test]
fn the_same_report_gives_the_same_paper_through_every_profile_wide_enough() {
    let room = Room::new();
    for width in [72, 132] {
        let wanted = room.paper(ledger(width), &format!("--width {width}"));
        wanted.assert_sheets(3);
        wanted.assert_at(2, 66, width, "=");
        assert!(wanted.sheet(1).cell(2, 1).attributes().bold);
        for profile in
            Profile::stock().iter().filter(|profile| profile.name != "asr33" || width == 72)
        {
            let paper =
                room.paper(ledger(width), &format!("--width {width} --printer {}", profile.name));
            assert_eq!(paper.text(), wanted.text(), "{} at {width}", profile.name);
            paper.assert_same(&wanted);
            paper.assert_clean();
        }
    }
}

#[test]
fn short_and_long_forms_keep_in_register_with_and_without_form_feeds() {
    let room = Room::new();
    for length in [21, 131] {
        let options = format!("--length {length} --no-feed");
        let text = page(1, 2 * length + 3) + "\x0c" + &page(2, 1);
        let wanted = room.paper(&text, &options);
        wanted.assert_sheets(4);
        for printer in ["la75", "epson-fx", "epson-lq", "proprinter", "printronix-p", "pcl"] {
            let paper = room.paper(&text, &format!("{options} --printer {printer}"));
            assert_eq!(paper.text(), wanted.text(), "{printer} at {length}");
        }
    }
}

#[test]
fn each_printers_own_character_set_is_selected() {
    let room = Room::new();
    for printer in
        ["la75", "epson-fx", "proprinter", "pcl", "pcl --charset cp850", "la75 --charset latin1"]
    {
        room.paper("Ça été £5\n", &format!("--printer {printer}")).assert_text("Ça été £5\n\x0c");
    }
    room.paper("Ça été £5\n", "--printer la120").assert_text("Ca ete L5\n\x0c");
}

/// <https://github.com/apple/cups/issues/5799>
#[test]
fn commands_in_cyrillic_text_pass_unchanged_and_the_text_is_still_converted() {
    let room = Room::new();
    let options = "--printer epson-fx --charset cp1251 --width 12";
    // The arguments are the codes of LF and FF, and each line just fills the form.
    let text =
        "\x1bEПривет\x1bF\x1bk\n, мир\x1bk\x0c!\n".to_owned() + &"Вторая, край\n".repeat(9) + "\0";
    let ran = room.capture(text, options).ok();
    let sent = b"\x1bE\xcf\xf0\xe8\xe2\xe5\xf2\x1bF\x1bk\n, \xec\xe8\xf0\x1bk\x0c!\r\n";
    assert!(
        ran.stdout.windows(sent.len()).any(|bytes| bytes == sent),
        "{}",
        ran.stdout.escape_ascii()
    );
    let paper = paper(&ran.stdout, options);
    paper.assert_text(&format!("Привет, мир!\n{}\x0c", "Вторая, край\n".repeat(9)));
    assert_eq!(
        [1, 7].map(|column| paper.sheet(1).cell(1, column).attributes().bold),
        [true, false]
    );
}

#[test]
fn modes_set_on_skipped_pages_are_restored() {
    let room = Room::new();
    // Each sets 12 to the inch, 8 lines to the inch and, if the printer has it, underline.
    for (printer, modes) in [
        ("la75", "\x1b[2w\x1b[2z\x1b[4m"),
        ("epson-fx", "\x1b@\x1b!\x01\x1b0\x1b-1"),
        ("proprinter", "\x1b:\x1bA\x09\x1b2\x1b-1"),
        ("printronix-p", "\x01PMODE;1\n\x01LPI;8\n"),
        ("pcl", "\x1bE\x1b(s12H\x1b&l8D\x1b&d0D"),
    ] {
        // The later pages fit only at the closer spacing.
        let text = format!("{modes}{}", report(3, 75));
        let options = format!("--printer {printer} --width 80");
        let whole = room.paper(&text, &options);
        whole.assert_sheets(3);
        let last = room.paper(&text, &format!("{options} --pages 3-"));
        assert_eq!(last.text(), page(3, 75) + "\x0c", "{printer}");
        assert_eq!(last.sheet(1).pitch_at(75, 1), Some(12.0), "{printer}");
        let underlined = last.sheet(1).cell(75, 1).attributes().underline;
        assert_eq!(underlined, printer != "printronix-p", "{printer}");
    }
}

#[test]
fn three_one_page_jobs_with_setup_and_reset_modules_use_three_sheets() {
    let room = Room::new();
    room.write("shop/wrapped.src", "<OSC>VMS;2<ST><DCS><ESC>E<ESC>&l0O<ESC>(s12H<ST>");
    room.write("shop/nested.src", "<OSC>VMS;1;reset,cpi12<ST>");
    let jobs = ["\x0c".to_owned() + &page(1, 2), page(2, 2) + "\x0c", page(3, 60)];
    for (printer, setup) in [
        ("la75", "nested"),
        ("epson-fx", "nested"),
        ("proprinter", "nested"),
        ("printronix-p", "nested"),
        ("pcl", "nested"),
        ("pcl", "wrapped"),
    ] {
        let options =
            format!("--printer {printer} --width 80 --library shop --setup {setup} --reset reset");
        let sent = jobs.each_ref().map(|job| room.capture(job, &options).ok().stdout);
        let paper = paper(&sent.concat(), &options);
        let wanted = [page(1, 2), page(2, 2), page(3, 60)].map(|page| page + "\x0c").concat();
        assert_eq!(paper.text(), wanted, "{printer} {setup}");
        assert_eq!(paper.sheet(3).pitch_at(1, 1), Some(12.0), "{printer} {setup}");
    }
}

#[test]
fn a_file_with_its_own_reset_at_both_ends_wastes_no_sheet() {
    let room = Room::new();
    let job = "\x1b%-12345X@PJL JOB\r\n@PJL ENTER LANGUAGE=PCL\r\n\x1bE";
    for (printer, before, after) in [
        ("la75", "\x1bc", "\x1b[!p"),
        ("epson-fx", "\x1b@", "\x0c\x1b@"),
        ("pcl", "\x1bE", "\x0c\x1bE"),
        ("pcl", job, "\x1bE\x1b%-12345X@PJL EOJ\r\n\x1b%-12345X"),
    ] {
        let paper = room.paper(format!("{before}one\r\n{after}"), &format!("--printer {printer}"));
        assert_eq!(paper.text(), "one\n\x0c", "{printer} {after:?}");
    }
}

const SKIPS: &str = "1top\n2name\n2town\n3item\n item\n+____\nCtotal\n1top\nCtotal\n2name\n";

#[test]
fn skips_made_by_a_vfu_give_the_same_paper_as_line_feeds() {
    let room = Room::new();
    let line_feeds = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte == b'\n').count();
    for tape in ["usual", "1=4,2=10,2=12,3=20,4=20,12=58"] {
        let options = format!("--carriage-control asa --fcb {tape}");
        let fed = room.capture(SKIPS, &options).ok().stdout;
        for printer in ["printronix-p", "lg06"] {
            let options = format!("{options} --printer {printer}");
            let skipped = room.capture(SKIPS, &options).ok().stdout;
            assert!(line_feeds(&skipped) < line_feeds(&fed), "{printer} {tape}");
            let paper = paper(&skipped, &options);
            paper.assert_same(&Paper::plain(&fed));
            paper.assert_clean();
        }
    }
}

#[test]
fn skips_are_line_feeds_once_the_file_has_reset_the_vfu() {
    let room = Room::new();
    let options = "--carriage-control asa --fcb usual";
    for (printer, reset) in [("printronix-p", "\x01@"), ("lg06", "\x1bc")] {
        let text = SKIPS.replacen("top", &format!("{reset}top"), 1);
        let paper = room.paper(text, &format!("{options} --printer {printer}"));
        assert_eq!(paper.text(), room.paper(SKIPS, options).text(), "{printer}");
    }
}

#[test]
fn a_picture_that_reaches_the_bottom_margin_is_printed() {
    let picture = format!("{}\x1bPq{}\x1b\\\n", page(1, 55), "~~~~-".repeat(12));
    assert!(Room::new().paper(picture, "--printer la75").sheet(1).has_graphics());
}

#[test]
fn underlining_commands_do_not_make_text_pass_for_utf_16() {
    let room = Room::new();
    for word in ["Итого", "Total"] {
        let paper = room
            .paper(format!("\x1b-\x01{word}\x1b-\0 10\n"), "--printer epson-fx --charset cp1251");
        paper.assert_text(&format!("{word} 10\n\x0c"));
    }
}

#[test]
#[ignore = "needs the real samples"]
fn real_printer_files_give_one_sheet_each() {
    let room = Room::new();
    let read = |name: &str| fs::read(sample(&format!("printer-languages/{name}"))).unwrap();
    for (name, printer) in
        [("escp-scope-bitimage.prn", "epson-fx"), ("pcl-raster-testpage.prn", "pcl")]
    {
        let paper = room.paper(read(name), &format!("--printer {printer}"));
        paper.assert_text("\x0c");
        assert!(paper.sheet(1).has_graphics(), "{name}");
    }
    let paper = room.paper(read("escp-text-bold-underline.prn"), "--printer epson-fx --no-feed");
    paper.assert_sheets(1);
    let peers = String::from_utf8(read("escp-text-bold-underline.stripped.txt")).unwrap();
    assert!(paper.text().split_whitespace().eq(peers.split_whitespace()), "{}", paper.text());
    assert!(room.capture(read("afp-hello.afp"), "").fails(1).says("AFP").stdout.is_empty());
}

#[test]
#[ignore = "needs EscaPy and pypdf, in the Python that FANFOLD_PYTHON names"]
fn escapy_finds_the_same_text_in_the_same_places() {
    let room = Room::new();
    let python = env::var_os("FANFOLD_PYTHON").expect("FANFOLD_PYTHON names a Python with pyscape");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/read_escp.py");
    for (printer, pins, width, pitch) in
        [("epson-fx", "9", 132, "17.14"), ("epson-lq", "24", 80, "10")]
    {
        // EscaPy fits 67 lines on a form of 66, so no page here is left to run over the perforation.
        let text = ledger(width).replace("PAGE 0002 LINE 65\n", "");
        let text = text.replace("TOTAL\r_____", "Total für Zoë");
        let options = format!("--printer {printer} --width {width}");
        let capture = room.write("capture.prn", room.capture(&text, &options).ok().stdout);
        let mut command = Command::new(&python);
        let read: Ran =
            command.arg(script).arg(capture).args([pins, pitch]).output().unwrap().into();
        assert_eq!(read.ok().text(), room.paper(&text, &options).text(), "{printer}");
    }
}
