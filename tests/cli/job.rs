//! The whole job: modules, separation pages, records, carriage tapes and print trains.

use fanfold_devctl::Charset;
use fanfold_simulator::Paper;

use crate::support::{Room, paper};

/// Makes the library `lib`.
fn library(room: &Room, modules: &[(&str, &str)]) {
    for (name, bytes) in modules {
        room.write("module", bytes);
        room.run(&format!("devctl insert ./lib {name} module")).ok();
    }
}

fn ebcdic(text: &str) -> Vec<u8> {
    let page = Charset::named("cp037").unwrap();
    text.chars().map(|c| page.encode(c).unwrap()).collect()
}

fn described(flags: u8, text: &[u8]) -> Vec<u8> {
    [&(text.len() as u16 + 4).to_be_bytes()[..], &[flags, 0], text].concat()
}

fn counted(text: &[u8]) -> Vec<u8> {
    [&(text.len() as u16).to_le_bytes(), text, &vec![b'?'; text.len() % 2]].concat()
}

/// The paper, with what differs from run to run blanked out.
fn timeless(paper: &Paper) -> String {
    let blank = |line: &str| match ["Started ", "Revised ", "User "]
        .iter()
        .find_map(|label| line.find(label))
    {
        Some(at) => format!("{}...\n", &line[..at + 10]),
        None => line.into(),
    };
    let sheets = paper.sheets().iter().enumerate();
    sheets
        .map(|(n, sheet)| {
            format!(
                "=== sheet {} ===\n{}",
                n + 1,
                sheet.text().split_inclusive('\n').map(blank).collect::<String>()
            )
        })
        .collect()
}

#[test]
fn stages_come_in_the_order_of_prtsmb() {
    let room = Room::new();
    library(&room, &[("FILE", "\x1b[91y"), ("PAGE", "\x1b[92y"), ("RESET", "\x1b[93y")]);
    room.write("a", "a-one\x0ca-two");
    room.write("b", "b-one");
    let options = "--library lib --setup file --page-setup page --reset reset --flag=one --trailer=one \
                   --separate flag,trailer --name N --device file:-";
    let sent = room.run(&format!("print a b {options}")).ok().text();
    let marks = [
        ("\x1b[91y", "file"),
        ("\x1b[92y", "page"),
        ("\x1b[93y", "reset"),
        ("*  JOB N", "JOBFLAG"),
        ("  FILE a", "FILEFLAG"),
        ("END OF FILE", "FILETRAILER"),
        ("END OF JOB", "JOBTRAILER"),
        ("-one", "1"),
        ("-two", "2"),
    ];
    let mut seen: Vec<_> = marks
        .iter()
        .flat_map(|(mark, name)| sent.match_indices(mark).map(move |(at, _)| (at, *name)))
        .collect();
    seen.sort();
    let mut order: Vec<_> = seen.iter().map(|(_, name)| *name).collect();
    order.dedup();
    assert_eq!(
        order.join(" "),
        "reset page JOBFLAG file page FILEFLAG page 1 page 2 file page 1 page FILETRAILER reset page JOBTRAILER"
    );
    assert_eq!(sent.matches('\x0c').count(), 7);
}

#[test]
fn a_module_moves_the_text_only_if_it_really_prints() {
    let room = Room::new();
    library(
        &room,
        &[
            ("HEAD", "ACME\r\n\r\n"),
            ("WRAPPED", "\x1b]VMS;2\x1b\\\x1bP\x1b&l0O\x1b(s12H\x1b\\"),
            ("NESTED", "\x1b]VMS;1;head\x1b\\"),
        ],
    );
    let print = |text, options| {
        room.paper(text, &format!("--library {} {options}", room.path("lib").display()))
    };
    print("1\n2\n3\n4\n", "--page-setup nested --length 5")
        .assert_text("ACME\n\n1\n2\n3\n\x0cACME\n\n4\n\x0c");
    print("text\n", "--setup head").assert_text("ACME\n\x0ctext\n\x0c");
    print("1\n\x1b]VMS;1;HEAD\x1b\\2\n3\n", "--length 4").assert_text("1\nACME\n\n2\n\x0c3\n\x0c");
    print("text\n", "--setup wrapped --reset wrapped --printer pcl --width 80")
        .assert_text("text\n\x0c");
    let sent = room.capture("text\n", "--library lib --setup wrapped").ok();
    assert_eq!(sent.text(), "\x1bP\x1b&l0O\x1b(s12H\x1b\\text\r\x0c");
}

#[test]
fn a_missing_module_fails_the_job_before_a_sheet_moves() {
    let room = Room::new();
    library(&room, &[("LOOP", "\x1b]VMS;1;loop\x1b\\")]);
    room.write("secret", "SECRET");
    let late = "line\n".repeat(300_000) + "\x1b]VMS;1;absent\x1b\\";
    for (text, options, cause) in [
        ("text", "--setup absent", "absent"),
        ("text", "--reset absent", "absent"),
        ("text", "--page-setup ../secret", "secret"),
        ("text", "--setup loop", "in a loop"),
        (&late, "", "absent"),
    ] {
        let ran = room.capture(text, &format!("--library lib {options}")).fails(1);
        assert!(
            ran.stdout.is_empty() && ran.stderr.to_lowercase().contains(cause),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn two_files_and_two_copies_with_every_separation_page() {
    use fanfold_symbiont::{Extent, Job, JobFile, Printer, Stream, Task};
    let room = Room::new();
    let mut job = Job::default();
    for (name, text) in [("pay.lis", "cheque one\n"), ("stock.rpt", "pick list\n")] {
        let mut file = JobFile::new(room.write(name, text));
        (file.name, file.options.copies) = (name.into(), 2);
        (file.options.flag, file.options.burst, file.options.trailer) =
            (Some(Extent::All), Some(Extent::One), Some(Extent::All));
        job.files.push(file);
    }
    (job.name, job.user, job.note) =
        ("PAYROLL".into(), "accounts".into(), Some("Hold for collection".into()));
    (job.entry, job.queue, job.priority, job.parameters) =
        (Some(254), Some("LPA0".into()), Some(100), vec!["MARCH".into()]);
    (job.separate.burst, job.separate.trailer) = (true, true);
    let uri: fanfold_drivers::Uri = format!("file:{}", room.path("out").display()).parse().unwrap();
    let mut stream = Stream::new(uri.device(Default::default()).unwrap(), Printer::default());
    let (orders, mut inbox) = tokio::sync::mpsc::unbounded_channel();
    let mut report = |report| {
        if let fanfold_symbiont::Report::Checkpoint(serial, _) = report {
            orders.send(fanfold_symbiont::Order::Stored(serial)).unwrap();
        }
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let outcome = runtime.block_on(stream.print(Task::new(job), &mut inbox, &mut report));
    assert_eq!(outcome.status.pages_confirmed, 16);
    insta::assert_snapshot!(timeless(&Paper::plain(&room.read("out"))));
}

#[test]
fn separation_pages_fit_any_form_and_each_takes_one_sheet() {
    let room = Room::new();
    for (length, width) in
        [(66, 40), (66, 80), (66, 200), (22, 132), (12, 40), (3, 40), (1, 40), (255, 72)]
    {
        let options = format!(
            "--length {length} --width {width} --burst --trailer --separate burst,trailer --name PAYROLL"
        );
        let paper = room.paper("text\n", &options);
        paper.assert_sheets(7);
        paper.assert_at(5, 1, 1, "text");
        assert!(paper.text().lines().all(|line| line.trim_matches('\x0c').len() <= width));
        for (sheet, title) in
            [(1, "JOB PAYROLL"), (3, "FILE input.txt"), (6, "END OF FILE"), (7, "END OF JOB")]
        {
            assert!(paper.sheet(sheet).contains(title), "{length} by {width}: sheet {sheet}");
        }
        if length > 1 {
            let bar = "X".repeat(width);
            assert_eq!([paper.sheet(1).line(length), paper.sheet(2).line(1)], [bar.clone(), bar]);
        }
    }
}

#[test]
fn a_name_or_note_with_controls_in_it_changes_nothing_but_its_own_text() {
    let room = Room::new();
    let print = |text: &str| {
        let file = format!("f{text}");
        room.write(&file, "text\n");
        let options = [
            "--header",
            "--flag",
            "--trailer",
            "--separate=flag,trailer",
            "--printer=epson-fx",
            "-dfile:-",
        ];
        let ran = room
            .run_args([&["print", &file, "--name", text, "--note", text][..], &options].concat())
            .ok();
        let looks: Vec<_> = timeless(&paper(&ran.stdout, "--printer epson-fx"))
            .lines()
            .filter(|line| !line.contains("Page 1"))
            .map(str::to_owned)
            .collect();
        looks
    };
    assert_eq!(print("a\x1bE\x0c\rb\n\u{9b}"), print("a?E??b??"));
    let ran = room.run_args(["print", "no\x1b[2Jsuch\r", "-dfile:-"]).fails(1);
    assert!(ran.stderr.contains("no?[2Jsuch?"));
}

#[test]
fn every_record_format_gives_the_same_paper() {
    let room = Room::new();
    let asa = ["1Title", "+_____", " é one", "0two", "1next"];
    let each = |frame: &dyn Fn(&[u8]) -> Vec<u8>| {
        asa.iter().flat_map(|text| frame(&ebcdic(text))).collect::<Vec<_>>()
    };
    let spanned = |text: &[u8]| {
        let block = |flags, part| described(0, &described(flags, part));
        [block(1, &text[..1]), block(3, &text[1..3]), block(2, &text[3..])].concat()
    };
    let machine = [
        (0x8b, "junk"),
        (0x01, "Title"),
        (0x09, "_____"),
        (0x09, "é one"),
        (0x63, "fcb"),
        (0x0b, ""),
        (0x89, "two"),
        (0x8b, ""),
        (0x09, "next"),
    ];
    let machine: Vec<_> = machine
        .iter()
        .flat_map(|(code, text)| described(0, &[vec![*code], ebcdic(text)].concat()))
        .collect();
    let vfc: [&[u8]; 5] =
        [b"\x01\x8dTitle", b"\0\x8d_____", b"\x01\0\xe9 ", b"\0\x02one", b"\0\xc0two"];
    let mut vfc: Vec<_> = vfc.into_iter().flat_map(counted).chain([0xff, 0xff]).collect();
    vfc.resize(512, b'?');
    vfc.extend(counted(b"\0\x8dnext"));
    let implied: [&[u8]; 6] = [b"Title\r_____", b"\xe9 one", b"", b"two", b"\x0c", b"next"];
    let embedded: [&[u8]; 3] = [b"Title\r__", b"___\r\n\xe9 one\n\nt", b"wo\x0cnext"];
    let mainframe = "--encoding cp037 --carriage-control";
    let cases = [
        (
            each(&|text| [text, &vec![0x40; 9 - text.len()]].concat()),
            format!("fixed:9 {mainframe} asa"),
        ),
        (each(&|text| described(0, text)), format!("rdw {mainframe} asa")),
        (described(0, &each(&|text| described(0, text))), format!("bdw {mainframe} asa")),
        (each(&spanned), format!("bdw {mainframe} asa")),
        (each(&|text| [text, &[0x15]].concat()), format!("stream {mainframe} asa")),
        (machine, format!("rdw {mainframe} machine")),
        (vfc, "vms-vfc --encoding dec-mcs --carriage-control vfc".into()),
        (implied.into_iter().flat_map(counted).collect(), "vms-var --encoding latin1".into()),
        (
            embedded.into_iter().flat_map(counted).collect(),
            "vms-var --encoding latin1 --carriage-control embedded".into(),
        ),
    ];
    let expected = room.paper(asa.join("\n"), "--carriage-control asa --charset latin1");
    expected.assert_text("Title\né one\n\ntwo\n\x0cnext\n\x0c");
    for (bytes, options) in cases {
        room.paper(bytes, &format!("--charset latin1 --records {options}")).assert_same(&expected);
    }
}

#[test]
fn a_bad_length_names_its_offset_and_the_pages_before_it_stay_printed() {
    let room = Room::new();
    let good = [described(0, b"1one"), described(0, b"1two")].concat();
    room.write("bad", [&good[..], b"\0\x02\0\0rest"].concat());
    room.write("fine", &good);
    let ran = room.run("print bad fine --records rdw --carriage-control asa --copies 2 --checkpoint place -d file:-").fails(1);
    let paper = Paper::plain(&ran.stdout);
    let firsts: Vec<_> = paper.sheets().iter().map(|sheet| sheet.line(1)).collect();
    assert_eq!(firsts, ["one", "two", "", "one", "two", "one", "two"]);
    assert!(paper.sheet(3).contains("ERROR IN bad") && paper.sheet(3).contains("byte offset 16"));
    ran.says("bad: ").says("at byte offset 16").says("--records");
    assert!(room.path("place").exists());

    let blocked = described(0, &good);
    for (bytes, given, likely) in [
        (&good, "bdw", "rdw"),
        (&blocked, "rdw", "bdw"),
        (&vec![b'x'; 266], "fixed:80", "fixed:133"),
    ] {
        room.capture(bytes, &format!("--records {given}"))
            .fails(1)
            .says(&format!("try --records {likely}"));
    }
}

#[test]
fn a_carriage_tape_places_each_channel_and_an_unpunched_one_is_an_error() {
    let room = Room::new();
    let options = "--carriage-control asa --length 12 --fcb 1=2,2=5,2=8,12=11";
    let paper = room.paper("1top\n2first\n2second\nCfoot\n2again\n", options);
    paper.assert_text("\ntop\n\n\nfirst\n\n\nsecond\n\n\nfoot\n\x0c\n\n\n\nagain\n\x0c");

    let ran = room
        .capture("1top\n7lost\n", options)
        .fails(1)
        .says("line 2 skips to channel 7")
        .says("--fcb");
    let paper = crate::support::paper(&ran.stdout, options);
    paper.assert_sheets(2);
    assert!(paper.sheet(2).contains("ERROR"));
}

#[test]
fn a_print_train_folds_case_and_counts_what_it_lacks() {
    let room = Room::new();
    let text = "Pay (net) = $5 [ok]\n";
    for (train, printed, lacking) in [
        ("AN", "PAY  NET    $5  OK", 5),
        ("hn", "PAY (NET) = $5  OK", 2),
        ("PN", "PAY (NET) = $5  OK", 2),
    ] {
        let ran = room
            .capture(text, &format!("--train {train}"))
            .ok()
            .says(&format!("{lacking} characters could not be printed"));
        Paper::plain(&ran.stdout).assert_text(&format!("{printed}\n\x0c"));
    }
    room.paper(text, "--train TN").assert_text(&format!("{text}\x0c"));
}
