//! What people see on a terminal.

mod bar;
mod columns;
mod watch;

use std::fs::File;
use std::io::Read;
use std::os::fd::{AsRawFd, OwnedFd};
use std::process::Child;
use std::sync::{Arc, Mutex};
use std::thread;

use nix::libc::{TIOCSWINSZ, winsize};
use nix::pty::openpty;

use crate::support::Room;

/// A pty, and all that has been written to it.
struct Terminal {
    keyboard: File,
    line: OwnedFd,
    written: Arc<Mutex<Vec<u8>>>,
}

/// A command at a terminal. Dropping it kills it.
struct Session(Child);

impl Terminal {
    fn new(columns: u16, rows: u16) -> Self {
        let pty = openpty(None, None).unwrap();
        let terminal =
            Self { keyboard: pty.master.into(), line: pty.slave, written: Arc::default() };
        terminal.resize(columns, rows);
        let (mut screen, written) =
            (terminal.keyboard.try_clone().unwrap(), terminal.written.clone());
        thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = screen.read(&mut bytes) {
                written.lock().unwrap().extend(&bytes[..count]);
            }
        });
        terminal
    }

    #[allow(unsafe_code)]
    fn resize(&self, columns: u16, rows: u16) {
        let size = winsize { ws_row: rows, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: this request reads one `winsize`.
        assert_eq!(unsafe { nix::libc::ioctl(self.line.as_raw_fd(), TIOCSWINSZ, &size) }, 0);
    }

    fn start(&self, room: &Room, line: &str) -> Session {
        self.start_as("xterm", room, line)
    }

    fn start_as(&self, kind: &str, room: &Room, line: &str) -> Session {
        let end = || self.line.try_clone().unwrap();
        let mut command = room.command(line.split_whitespace());
        Session(command.env("TERM", kind).stdin(end()).stdout(end()).stderr(end()).spawn().unwrap())
    }

    fn written(&self) -> String {
        String::from_utf8_lossy(&self.written.lock().unwrap()).into()
    }

    #[track_caller]
    fn wait_to_show(&self, text: &str) {
        crate::support::wait_until(text, || self.written().contains(text));
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
