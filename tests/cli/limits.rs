//! The limits in docs/limits.md that have no test beside the code that keeps them.

use std::fs::{self, File};
use std::thread;

use fanfold_devctl::{MAX_LIBRARY, Profile};
use fanfold_queue::limits::MAX_LISTED;
use fanfold_queue::{JobFilter, Reply, Request};
use fanfold_symbiont::{
    Form, Job, JobFile, MAX_COPIES, MAX_FILES, MAX_MODULES, MAX_PARAMETERS, MAX_PREVIEW, MAX_TEXT,
    Printer, Records, preview,
};

use crate::queue_site::Site;
use crate::support::{Ran, Room, report};

/// `run` takes `most`, and refuses one more in `words`, with nothing on standard output.
#[track_caller]
fn assert_edge<N: Into<u64>>(most: N, words: &str, run: impl Fn(usize) -> Ran) {
    let most = most.into() as usize;
    run(most).ok();
    let refused = run(most + 1).says(words);
    assert!(matches!(refused.code, Some(1 | 2)), "{:?}", refused.code);
    assert_eq!(refused.text(), "");
}

fn list(word: &str, count: usize) -> String {
    vec![word; count].join(",")
}

#[test]
fn a_jobs_counts_and_sizes() {
    let room = Room::new();
    for (flag, most, words) in [
        ("--copies ", MAX_COPIES, "from 1 to 255"),
        ("--job-count ", MAX_COPIES, "from 1 to 255"),
        ("--length ", Form::MAX_LENGTH, "1 to 255 lines"),
        ("--width ", u16::MAX, "65535"),
        ("--fcb 2=", 1000, "from 1 to 1000"),
    ] {
        assert_edge(most, words, |number| room.capture("x\n", &format!("{flag}{number}")));
    }
    assert_edge(MAX_FILES as u64, "1024 files", |count| {
        room.run(&format!("print --device file:- {}", "input.txt ".repeat(count)))
    });
}

#[test]
fn a_jobs_words_and_lists() {
    let room = Room::new();
    for flag in ["--name", "--note", "--search"] {
        assert_edge(MAX_TEXT as u64, "255 characters", |length| {
            let text = "é".repeat(length);
            room.capture(&text, &format!("--width 300 {flag} {text}"))
        });
    }
    room.write("library/m.bin", "");
    for flag in ["--setup", "--page-setup", "--reset"] {
        assert_edge(MAX_MODULES as u64, "keep it to 64", |count| {
            room.capture("x\n", &format!("--library library {flag} {}", list("m", count)))
        });
    }
}

#[test]
fn a_records_length() {
    let room = Room::new();
    assert_edge(Records::MAX_LENGTH, "32767", |length| {
        room.capture("x".repeat(length), &format!("--records fixed:{length}"))
    });
    assert_edge(Records::MAX_LENGTH, "32767", |length| {
        let text = "x".repeat(length.next_multiple_of(2));
        let record = [&(length as u16).to_le_bytes(), text.as_bytes()].concat();
        room.capture(record, "--records vms-var")
    });
    assert_edge(Records::MAX_LENGTH, "no record descriptor", |length| {
        let record = [&(length as u16).to_be_bytes()[..], &[0, 0], &vec![b'x'; length - 4]];
        room.capture(record.concat(), "--records rdw")
    });
}

#[test]
fn a_profiles_and_a_devices_numbers() {
    let room = Room::new();
    for (field, most, words) in [
        ("buffer", 1u64 << 32, "`buffer` is over"),
        ("fill.cr", 1000, "over 1000"),
        ("delay.lf", 60_000, "60000 milliseconds"),
        ("settle", 60_000, "60000 milliseconds"),
    ] {
        assert_edge(most, words, |number| {
            room.write("mine.toml", format!("{field} = {number}"));
            room.run("printer show mine.toml")
        });
    }
    assert_edge(64u64 << 10, "limit of 65536 bytes", |size| {
        room.write("tape", "2=7".to_owned() + &"#".repeat(size - 3));
        room.capture("x\n", "--fcb tape")
    });

    // Naming a device does not open it.
    let site = Site::new();
    for (option, most, words) in [
        ("buffer", 1u32 << 30, "up to 1024M"),
        ("line-baud", 4_000_000, "4000000"),
        ("speed", 1_000_000, "up to 1000000"),
        ("close-wait", 7 * 24 * 3600, "up to a week"),
    ] {
        assert_edge(most, words, |number| {
            site.run(&format!("device add P{number} socket://127.0.0.1?{option}={number}"))
        });
    }
}

#[test]
fn a_checkpoint_file_that_is_too_large_is_refused_and_kept() {
    const SIZE: u64 = (8 << 20) + 1;
    let room = Room::new();
    File::create(room.path("saved")).unwrap().set_len(SIZE).unwrap();
    assert_eq!(room.capture("x\n", "--checkpoint saved").fails(1).says("cannot go on").text(), "");
    assert_eq!(fs::metadata(room.path("saved")).unwrap().len(), SIZE);
}

#[test]
fn what_a_manager_is_asked_for() {
    let site = Site::new();
    site.write("job.txt", "x\n");
    site.all("queue create Q --device file:Q");
    let print = |options: String| site.run(&format!("print job.txt -P Q {options}"));
    assert_edge(MAX_PARAMETERS as u64, "at most 8", |count| print("--parameter x ".repeat(count)));
    assert_edge(MAX_TEXT as u64, "255 characters", |length| {
        print(format!("--parameter {}", "x".repeat(length)))
    });
    for (command, most, words) in [
        ("form define F# #", 9999u16, "0 to 9999"),
        ("characteristic define C# #", 127, "0 to 127"),
        ("queue create B# --batch --base-priority #", 15, "15"),
    ] {
        assert_edge(most, words, |number| site.run(&command.replace('#', &number.to_string())));
    }
    assert_edge(64u8, "1 to 64", |length| {
        site.run(&format!("token create {}", "t".repeat(length)))
    });
    for seconds in [0, 101] {
        site.run(&format!("manager --lease {seconds}")).fails(2).says("1..=100");
    }
}

#[test]
fn a_page_that_is_too_large_is_not_previewed() {
    let room = Room::new();
    let (mut job, mut printer) = (Job::default(), Printer::default());
    job.files.push(JobFile::new(room.write("job.txt", "x\n")));
    job.form.page_setup = vec!["logo".into(); 64];
    let logo = vec![b'x'; MAX_PREVIEW / 64];
    room.write("library/logo.bin", [format!("\x1b*b{}W", logo.len()).into(), logo].concat());
    (printer.profile, printer.library) =
        (Profile::find("pcl").unwrap(), Some(room.path("library")));
    let refusal = preview(&job, &printer, 0, 1).map(|bytes| bytes.len()).unwrap_err();
    assert!(refusal.to_string().contains("4194304 bytes"), "{refusal}");
}

#[test]
fn a_listing_that_is_cut_says_so() {
    let site = Site::new();
    site.all("queue create Q --device file:Q");
    let (mut client, mut filter) = (site.client(), JobFilter::default());
    filter.entries = vec![site.print("x\n", "-P Q"); MAX_LISTED + 1];
    assert_eq!(client.jobs(filter).unwrap().len(), MAX_LISTED);
    assert!(client.take_notices().concat().contains("holds 5000 jobs"));
}

#[test]
fn operators_commands() {
    let site = Site::new();
    site.all("queue create PR1 --device file:PR1");
    for (keyword, value, most) in [("WC", "A", 36u8), ("PM", "LINE", 8)] {
        assert_edge(most, &format!("no more than {most}"), |count| {
            site.run(&format!("jes3 *S,PR1,{keyword}=({})", list(value, count)))
        });
    }
    site.run(&format!("jes3 *S,PR1,CH=({})", list("GT10", 5))).fails(2).says("no more than 4");
    assert_edge(99_999_999u32, "99999999", |lines| site.run(&format!("jes3 *S,PR1,L={lines}")));
    assert_edge(497u16, "497 days", |days| {
        site.run(&format!("dcl INITIALIZE/QUEUE/BATCH/CPUMAXIMUM={days}-0:00 B{days}"))
    });
}

#[test]
fn a_logical_name_is_translated_only_so_often() {
    let site = Site::new();
    site.all("queue create L10 --device file:Q");
    let chain: String = (0..=10).map(|link| format!("DEFINE L{link} L{}\n", link + 1)).collect();
    assert!(site.pipe("dcl", (chain + "SHOW QUEUE L0").as_bytes()).ok().text().contains("L10"));
}

#[test]
fn a_ctrl_z_ends_the_text_only_near_the_files_end() {
    let room = Room::new();
    for (after, ends) in [(4096, true), (4097, false)] {
        let junk = b"junk\x01\x02".iter().cycle().take(after);
        let text = report(100, 20).bytes().chain([0x1a]).chain(junk.copied()).collect::<Vec<_>>();
        assert_eq!(room.capture(text, "").stderr.contains("a Ctrl-Z ends its text"), ends);
    }
}

#[test]
fn previews_and_searches_past_two_at_a_time_wait_their_turn() {
    let site = Site::new();
    site.all("queue create Q --device file:Q");
    let entry = site.print(report(2000, 20), "-P Q");
    thread::scope(|threads| {
        for mut client in [(); 6].map(|()| site.client()) {
            threads.spawn(move || {
                let search = Request::Search { entry, file: 0, text: "PAGE 2000".into() };
                assert_eq!(client.call(search).unwrap(), Reply::Pages(vec![2000]));
                let page = client.preview(entry, 0, 2000).unwrap().bytes;
                assert!(String::from_utf8(page).unwrap().contains("PAGE 2000"));
            });
        }
    });
}

#[test]
fn a_library_that_is_too_large_for_a_copy_is_used_without_one() {
    let site = Site::new();
    site.write("large/hello.bin", "HELLO");
    File::create(site.path("large/logo.bin")).unwrap().set_len(MAX_LIBRARY as u64).unwrap();
    site.file_queue("Q", &format!("--library {}", site.path("large").display()));
    site.finish(site.print("x\n", "-P Q --setup hello"));
    assert!(site.read("Q").starts_with(b"HELLO"));
    site.manager.wait_to_say("is kept: it has more than 67108864 bytes");
}

#[test]
fn a_loop_that_only_a_missing_command_would_end_is_ended() {
    let procedure = "$ ON ERROR THEN EXIT\n$ again:\n$ MOUNT TAPE\n$ GOTO again\n";
    let ran = Room::new().pipe("dcl", procedure.as_bytes()).fails(1).says("passed over 1000 times");
    assert_eq!(ran.stderr.matches("is not among").count(), 1000);
}
