//! What a newcomer types first: it works, or the answer says what does.

use crate::queue_site::Site;
use crate::support::{Ran, Room};

#[test]
fn with_no_file_named_what_is_piped_in_is_printed() {
    let site = Site::new();
    site.file_queue("lpa0", "");
    site.pipe("print -P lpa0 --wait", b"hi\n").ok();
    site.filed("lpa0").assert_text("hi\n\x0c");
    for options in ["", "--checkpoint place"] {
        site.pipe(&format!("print --device sim:out.txt {options}"), b"now\n").ok();
        assert_eq!(site.read("out.txt"), b"now\n\x0c");
    }
    site.all("queue create SYS$BATCH --kind batch --start");
    site.pipe("submit --wait", b"echo ran >mark\n").ok();
    assert_eq!(site.read("mark"), b"ran\n");
}

#[test]
fn with_no_file_named_a_terminal_or_an_empty_input_is_refused() {
    let room = Room::new();
    let pty = nix::pty::openpty(None, None).unwrap();
    for line in ["print -P lpa0", "print --device sim:out.pdf", "submit"] {
        room.run(line).fails(2).says("standard input is empty");
        let mut command = room.command(line.split(' '));
        let ran = room.start_command(command.stdin(pty.slave.try_clone().unwrap())).wait();
        ran.fails(2).says("or pipe one in");
    }
    assert!(!room.path("out.pdf").exists());
}

#[test]
fn what_is_not_a_device_is_answered_with_what_was_meant() {
    let room = Room::new();
    for (line, cure) in [
        ("print a -d dock", "-P dock"),
        ("print a -d SYS$PRINT:", "-P SYS$PRINT"),
        ("feed - -d dock", "-P dock"),
        ("print a --device out.pdf", "sim:out.pdf"),
        ("print a --device ./OUT.TXT", "sim:./OUT.TXT"),
        ("device test out.pdf", "sim:out.pdf"),
        ("print a -d 127.0.0.1", "socket://127.0.0.1"),
        ("print a -d localhost:9100", "socket://localhost:9100"),
        ("print a -d ttyUSB0?baud=1200", "/dev/ttyUSB0?baud=1200"),
        ("print a -d sokcet://localhost", "one of serial:"),
        ("print a -P sim:out.pdf", "use --device"),
    ] {
        room.run(line).fails(2).says(cure);
    }
    Site::new().run("queue create Q --device out.pdf --start").fails(1).says("sim:out.pdf");
}

/// The commands that are quoted in a tip, with their flags and without their values.
fn commands_in(ran: &Ran) -> Vec<Vec<&str>> {
    let quoted = ran.stderr.split('`').filter_map(|part| part.strip_prefix("fanfold "));
    let is_value = |word: &&str| word.chars().all(|c| c.is_ascii_uppercase());
    quoted.map(|line| line.split([' ', '=']).filter(|word| !is_value(word)).collect()).collect()
}

#[test]
fn the_commands_of_other_systems_name_counterparts_that_exist() {
    let room = Room::new();
    for (line, counterpart) in [
        ("lp -d dock a", "print"),
        ("lpr -Pdock a", "print"),
        ("lpstat -t", "job list"),
        ("lpq", "queue show"),
        ("cancel 7", "job delete"),
        ("lprm 7", "job delete"),
        ("lpadmin -p dock", "queue create"),
        ("lpc status", "queue"),
        ("lpinfo -v", "device list"),
        ("lpmove 7 dock", "job set"),
        ("cupsenable dock", "queue start"),
        ("cupsdisable dock", "queue pause"),
        ("cupsaccept dock", "queue set QUEUE --open"),
        ("cupsreject dock", "queue set QUEUE --open=no"),
        ("cupsd", "manager --detach"),
    ] {
        let ran = room.run(line).fails(2).says(&format!("`fanfold {counterpart}"));
        for words in commands_in(&ran) {
            let command = words.iter().copied().take_while(|word| !word.starts_with('-'));
            let help = room.run_args(command.chain(["--help"])).ok().text();
            let mut flags = words.iter().filter(|word| word.starts_with('-'));
            assert!(flags.all(|flag| help.contains(&format!(" {flag}"))), "{words:?}");
        }
    }
    room.run("pirnt a").fails(2).says("'print'");
}
