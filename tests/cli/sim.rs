//! `fanfold sim`, and the tutorial that uses it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::support::{Room, Running, report, sample, wait_until};

/// Starts `sim serve` with `options`, and gives the place that it says it listens on.
fn serve(room: &Room, options: &str) -> (Running, String) {
    let mut server = room.start(&format!("sim serve {options}"));
    let mut line = String::new();
    BufReader::new(server.child().stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    let place = line.trim_end().split_once(':').map(|(_, place)| place.to_owned());
    let place = place.unwrap_or_else(|| panic!("it did not start: {}", server.stderr()));
    (server, place)
}

fn sheets(room: &Room, name: &str) -> Vec<Value> {
    let paper: Value = serde_json::from_slice(&room.read(name)).unwrap();
    paper["sheets"].as_array().unwrap().clone()
}

#[test]
fn render_follows_the_printer_form_and_character_set() {
    let room = Room::new();
    let options = "--printer epson-fx --charset cp866 --length 2";
    let ran = room.pipe(&format!("sim render - --out a.txt {options}"), b"\x1bE\x84\xa0\n2\n3");
    assert_eq!(ran.ok().stderr, "fanfold: 2 sheets in a.txt\n");
    assert_eq!(room.read("a.txt"), "Да\n2\n\x0c3\n\x0c".as_bytes());

    room.write("wide.prn", format!("\x1b{}", "x".repeat(75)));
    let ran = room.run("sim render wide.prn --out a.pdf --printer asr33 --plain").ok();
    ran.says("1 byte meant nothing to the asr33").says("3 characters fell past");
    assert!(room.read("a.pdf").starts_with(b"%PDF-"));
}

#[test]
fn render_refuses_mistakes_and_destroys_nothing() {
    let room = Room::new();
    room.write("kept.txt", "mine");
    room.run("sim render kept.txt --out ./kept.txt").fails(2).says("the capture itself");
    room.run("sim render absent --out kept.txt").fails(1).says("cannot read absent");
    room.run("sim render . --out kept.txt").fails(1).says("cannot read .");
    room.run("sim render - --out kept.txt --printer quill").fails(2).says("la120");
    room.run("sim render - --out kept.txt --length 0").fails(2);
    room.run("sim render kept.txt --out a.doc").fails(2).says(".pdf, .txt or .json");
    room.run("sim render kept.txt --out no/a.pdf").fails(1).says("cannot write no/a.pdf");
    assert_eq!(room.read("kept.txt"), b"mine");
}

#[test]
#[ignore = "needs the samples"]
fn real_captures_give_their_sheets() {
    let room = Room::new();
    let render = |name: &str, printer: &str| {
        room.write("capture", fs::read(sample(&format!("printer-languages/{name}"))).unwrap());
        let ran = room.run(&format!("sim render capture --printer {printer} --out a.json")).ok();
        assert_eq!(ran.stderr, "fanfold: 1 sheet in a.json\n", "{name}");
        sheets(&room, "a.json").remove(0)
    };
    for (name, printer) in
        [("escp-scope-bitimage.prn", "epson-fx"), ("pcl-raster-testpage.prn", "pcl")]
    {
        let sheet = render(name, printer);
        assert_eq!((&sheet["graphics"], &sheet["lines"]), (&json!(true), &json!([])), "{name}");
    }
    let sheet = render("escp-text-bold-underline.prn", "epson-fx");
    let lines: Vec<_> =
        sheet["lines"].as_array().unwrap().iter().filter_map(Value::as_str).collect();
    let peer = sample("printer-languages/escp-text-bold-underline.stripped.txt");
    assert_eq!(lines.join("\n").trim(), fs::read_to_string(peer).unwrap().trim());
    assert_eq!(
        sheet["attributes"][0],
        json!({"row": 10, "column": 1, "columns": 7, "set": ["bold"]})
    );
}

#[test]
fn a_served_printer_is_worked_while_it_runs() {
    let room = Room::new();
    let options = "--listen tcp:127.0.0.1:0 --out a.json --control panel --fault jam,sheet=2,row=2";
    let (mut server, address) = serve(&room, options);
    let mut link = TcpStream::connect(&address).unwrap();
    link.write_all(b"one\r\x0ctwo\r\nlost").unwrap();
    assert_eq!(room.run("sim control panel wait fault").ok().json()["faults"], json!(["jam"]));
    assert_eq!(sheets(&room, "a.json")[1]["spoiled"], true);
    room.run("sim control panel wait idle within=1ms").fails(1).says("gave up waiting");
    room.run("sim control panel raise fire").fails(2).says("paper-out");
    room.run("sim control panel clear jam").ok();
    assert!(link.read(&mut [0]).is_err(), "switching off resets the link");

    let mut link = TcpStream::connect(&address).unwrap();
    link.write_all(b"\x0cthree").unwrap();
    link.shutdown(Shutdown::Write).unwrap();
    assert_eq!(link.read(&mut [0]).unwrap(), 0);
    assert_eq!(room.run("sim control panel text").ok().text(), "one\n\x0ctwo\n\x0cthree\n\x0c");

    server.signal(Signal::SIGTERM);
    server.wait().ok().says("?buffer=262144").says("3 sheets printed");
    assert_eq!(sheets(&room, "a.json").len(), 3);
    room.run("sim control panel").fails(1).says("--control");
}

#[test]
fn a_sender_that_ignores_xoff_overruns_a_pty() {
    let room = Room::new();
    let options = "--listen pty:line --buffer 100 --fault offline --control panel --out a.txt";
    // A server that was killed leaves its link and socket behind, and they are no obstacle.
    drop(serve(&room, options));
    let (mut server, link) = serve(&room, options);
    room.write("job", [b'x'; 150]);
    room.run(&format!("print job --passall --no-final-ff --device file:{link}")).ok();
    room.run("sim control panel wait received=150").ok();
    room.run("sim control panel clear").ok();
    server.signal(Signal::SIGINT);
    server.wait().ok().says("50 bytes overran the buffer");
    assert_eq!(room.read("a.txt"), format!("{}\n\x0c", "x".repeat(100)).as_bytes());
}

#[test]
fn serve_refuses_mistakes() {
    let room = Room::new();
    let serve = |options: &str| room.run(&format!("sim serve --listen {options}"));
    serve("9100").fails(2).says("tcp:HOST:PORT");
    serve("pty:line --fault jam,page=2").fails(2).says("sheet=N");
    serve("pty:line --buffer 10 --xoff-room 10").fails(2).says("less than the buffer");
    serve("pty:line --out a.doc").fails(2).says(".pdf, .txt or .json");
    serve("pty:no/line").fails(1).says("cannot listen on pty:no/line");
}

#[test]
fn the_paper_file_follows_the_printer_unasked() {
    let room = Room::new();
    let (_server, address) = serve(&room, "--listen tcp:127.0.0.1:0 --out a.txt");
    let mut link = TcpStream::connect(address).unwrap();
    let pages = report(2, 3);
    link.write_all(pages.replace('\n', "\r\n").as_bytes()).unwrap();
    wait_until("the paper file", || room.read("a.txt") == pages.as_bytes());
}

/// Ends a shell that a test began, with whatever it left running.
struct Group(Pid);

impl Drop for Group {
    fn drop(&mut self) {
        let _ = killpg(self.0, Signal::SIGKILL);
    }
}

#[test]
#[ignore = "needs bash"]
fn the_restart_tutorial_gives_the_output_that_it_shows() {
    let tutorial = include_str!("../../docs/testing-restart.md");
    let blocks = |kind: &str| -> String {
        tutorial
            .split("```")
            .skip(1)
            .step_by(2)
            .filter_map(|block| block.strip_prefix(kind))
            .collect()
    };
    assert!(blocks("text\n").contains("lost: 0"));

    let room = Room::new();
    let binaries = Path::new(env!("CARGO_BIN_EXE_fanfold")).parent().unwrap();
    let mut bash = Command::new("bash");
    bash.args(["-euc", &blocks("sh\n")]).current_dir(room.path("")).stdin(Stdio::null());
    bash.env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap()));
    let mut shell =
        room.start_command(bash.env("FANFOLD_HOME", room.path("home")).process_group(0));
    let _group = Group(Pid::from_raw(shell.child().id() as i32));
    let ran = shell.wait().ok();
    assert_eq!(ran.text(), blocks("text\n"), "{}", ran.stderr);
}
