//! Real emulators, each running a few instructions of ours that print.

use std::net::TcpListener;
use std::process::{Command, Stdio};

use fanfold_devctl::Charset;

use crate::feed::jes2_listing;
use crate::queue_site::Site;
use crate::support::Room;

#[test]
#[ignore = "needs SIMH: run .ci/peers"]
fn a_pdp_11s_line_printer_ends_up_on_paper() {
    const PROGRAM: [u16; 11] = [
        0o012700, 0o002000, //       MOV  #2000,R0
        0o105737, 0o177514, // NEXT: TSTB @#LPS
        0o100375, //                 BPL  NEXT
        0o112001, //                 MOVB (R0)+,R1
        0o001403, //                 BEQ  DONE
        0o110137, 0o177516, //       MOVB R1,@#LPB
        0o000770, //                 BR   NEXT
        0o000000, //           DONE: HALT
    ];
    let text = b"\x0cHELLO\tPDP-11\r\n\x0cEND OF DEMO\r\n\0";
    let words =
        text.chunks(2).map(|pair| pair.iter().rev().fold(0, |word, &it| word << 8 | u16::from(it)));
    let memory = (0o1000..).step_by(2).zip(PROGRAM).chain((0o2000..).step_by(2).zip(words));
    let deposits: String = memory.map(|(at, word)| format!("deposit {at:o} {word:o}\n")).collect();

    let room = Room::new();
    room.write(
        "pdp11.ini",
        format!("set lpt enabled\nattach lpt lpt.txt\n{deposits}go 1000\nquit\n"),
    );
    let feed = room.start(r"feed follow:lpt.txt --device sim:out/lp.txt --end-line ^END.OF.(\w+)");
    feed.wait_to_say("waiting for");
    let mut simh = Command::new("pdp11");
    simh.arg("pdp11.ini").current_dir(room.path("")).stdin(Stdio::piped());
    assert!(room.start_command(&mut simh).wait().ok().text().contains("HALT instruction"));
    feed.wait_to_say("job 1 (DEMO): printed 2 pages");
    assert_eq!(room.read("out/lp-00001-DEMO.txt"), b"HELLO   PDP-11\n\x0cEND OF DEMO\n\x0c");
}

/// A channel command word that is chained to the next, and minds no wrong length.
fn ccw(command: u8, address: usize, count: usize) -> [u8; 8] {
    let ([.., high, middle, low], [.., more, less]) = (address.to_be_bytes(), count.to_be_bytes());
    [command, high, middle, low, 0x60, 0, more, less]
}

fn unchain(program: &mut [u8]) {
    program[program.len() - 4] = 0x20;
}

/// Cards that a System/370 can load, and that then print `text` on the 1403 at 00E.
fn ipl_deck(text: &str) -> Vec<u8> {
    const CARD: usize = 80;
    const READ: u8 = 0x02;
    const TRANSFER: u8 = 0x08;
    const LOADER: usize = 0x100;
    const CODE: usize = 0x200;
    const COMMANDS: usize = 0x220;
    const LINES: usize = 0x2c0;
    let mut image = vec![
        0x41, 0x10, 0x02, 0x20, //        LA   1,COMMANDS
        0x50, 0x10, 0x00, 0x48, //        ST   1,CAW
        0x9c, 0x00, 0x00, 0x0e, // START  SIO  X'00E'
        0x47, 0x70, 0x02, 0x08, //        BNZ  START
        0x82, 0x00, 0x02, 0x18, //        LPSW WAIT
        0x00, 0x00, 0x00, 0x00, //        DS   0D
        0x00, 0x02, 0, 0, 0, 0, 0, 0, // WAIT
    ];
    assert_eq!(CODE + image.len(), COMMANDS);
    let (ebcdic, mut lines) = (Charset::named("cp037").unwrap(), Vec::new());
    for line in text.replace("\n\x0c", "\x0c").split_inclusive(['\r', '\n', '\x0c']) {
        let (line, end) = line.split_at(line.len() - 1);
        // Write, and then stay, space one line, or skip to channel 1.
        let command =
            [("\r", 0x01), ("\n", 0x09), ("\x0c", 0x89)].iter().find(|it| it.0 == end).unwrap().1;
        image.extend(ccw(command, LINES + lines.len(), line.len()));
        lines.extend(line.chars().map(|it| ebcdic.encode(it).unwrap()));
    }
    unchain(&mut image);
    assert!(CODE + image.len() <= LINES);
    image.resize(LINES - CODE, 0);
    image.extend(lines);

    let psw = (CODE as u64).to_be_bytes();
    let first = [psw, ccw(READ, LOADER, CARD), ccw(TRANSFER, LOADER, 1)].concat();
    let places = (CODE..CODE + image.len()).step_by(CARD);
    let mut loader: Vec<_> = places.flat_map(|place| ccw(READ, place, CARD)).collect();
    unchain(&mut loader);
    assert!(loader.len() <= CARD);
    let cards = [&first[..], &loader].into_iter().chain(image.chunks(CARD));
    cards.flat_map(|card| [card, &[0; CARD][card.len()..]].concat()).collect()
}

#[test]
#[ignore = "needs Hercules: run .ci/peers"]
fn a_system_370s_1403_ends_up_on_paper() {
    let site = Site::new();
    site.file_queue("PRT", "");
    let listings = jes2_listing("PAYROLL", "TOTAL\r_____\n") + &jes2_listing("LEDGER", "A\nB\n");
    site.write("ipl.deck", ipl_deck(&listings));
    let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let machine = "ARCHMODE S/370\nMAINSIZE 2\nNUMCPU 1\n000C 3505 ipl.deck ebcdic eof";
    site.write("hercules.cnf", format!("{machine}\n000E 1403 {address} sockdev\n"));
    // The machine is started once its printer is dialled. While that is busy, it takes no call.
    site.write("hercules.rc", "hao tgt connected.to.device\nhao cmd ipl 00c\n");

    let mut hercules = Command::new("sh");
    hercules.args(["-c", "exec hercules -d -f hercules.cnf >&2"]).current_dir(site.path(""));
    let hercules = site.start_command(hercules.stdin(Stdio::null()));
    hercules.wait_to_say("EOF reached on SCRIPT");
    let feed = site.start(&format!("feed dial:{address} -P PRT --idle 0"));
    feed.wait_to_say("job 2 (LEDGER): entry 2");
    site.finish(2);
    assert_eq!(site.job(1).name, "PAYROLL");
    let paper = site.filed("PRT");
    paper.assert_sheets(4);
    assert_eq!(paper.sheet(1).cell(1, 1).strikes().len(), 2);
    assert_eq!(paper.sheet(3).text(), "A\nB\n");
    paper.assert_at(4, 2, 1, "****A   END   JOB   17  LEDGER");
}
