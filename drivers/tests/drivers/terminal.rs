use fanfold_drivers::Event;

use crate::support::{Job, Pty, pattern};

const START: &[u8] = b"\x1b[5i";
const END: &[u8] = b"\x1b[4i";

/// What a terminal sends to its printer and to its screen, and whether it is left copying.
fn route(mut line: &[u8]) -> (Vec<u8>, Vec<u8>, bool) {
    let (mut printer, mut screen, mut copying) = (vec![], vec![], false);
    while let [first, rest @ ..] = line {
        let switches: &[&[u8]] =
            if copying { &[END, b"\x9b4i", b"\x1b[04i", b"\x1b[4\0i"] } else { &[START] };
        if let Some(rest) = switches.iter().find_map(|switch| line.strip_prefix(*switch)) {
            (copying, line) = (!copying, rest);
        } else {
            if copying { &mut printer } else { &mut screen }.push(*first);
            line = rest;
        }
    }
    (printer, screen, copying)
}

#[tokio::test]
async fn nothing_in_the_data_reaches_the_screen() {
    // The filler puts a sequence across two of the driver's pieces.
    let ends = b"\x1b[4i one \x9b4i two \x1b[04i three \x1b[4\0i\n";
    let data = [&pattern(1021), &ends[..], b"last\x1b[4"].concat();
    let pty = Pty::new();
    let found = pty.modes();
    let mut job = Job::start(&format!("terminal:{}", pty.path), &data).await;
    job.finish().await;
    assert_eq!(route(&pty.read_to(b"last\x1b[4\x1b[4i").await), (data, vec![], false));
    assert_eq!(pty.modes(), found);
}

#[tokio::test]
async fn an_abort_gives_the_screen_back_even_when_the_terminal_is_full() {
    let pty = Pty::new();
    let found = pty.modes();
    let mut job = Job::start(&format!("terminal:{}", pty.path), &[b'x'; 1 << 20]).await;
    while !matches!(job.next().await.unwrap(), Event::Stalled(_)) {}
    assert_ne!(pty.modes(), found);
    job.device.close();
    let (_, screen, copying) = route(&pty.read_to(END).await);
    assert!(screen.is_empty() && !copying);
    assert_eq!(pty.modes(), found);
}
