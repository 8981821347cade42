//! A whole terminal, borrowed and given back as it was.

use std::env;
use std::io::{self, IsTerminal, Write};

use fanfold_operator::listing::Size;
use nix::sys::termios::{self, LocalFlags, SetArg, SpecialCharacterIndices, Termios};

/// To the alternate screen, and hide the cursor.
const ENTER: &str = "\x1b[?1049h\x1b[?25l";
/// A terminal with no alternate screen keeps the listing, and has its prompt on the last line.
const LEAVE: &str = "\r\x1b[K\x1b[?25h\x1b[?1049l";
/// For a terminal that does not say, as on a serial line.
const USUAL: Size = Size { columns: 80, rows: 24 };

pub struct Screen {
    /// The keyboard's modes as they were, if standard input is one.
    modes: Option<Termios>,
}

impl Screen {
    /// Whether standard output is a screen, and not a pipe, a file or a printing terminal.
    pub fn is_at_hand() -> bool {
        io::stdout().is_terminal() && env::var_os("TERM").is_none_or(|kind| kind != "dumb")
    }

    pub fn size() -> Size {
        let size = terminal_size::terminal_size_of(io::stdout());
        size.map_or(USUAL, |(width, height)| Size {
            columns: width.0.into(),
            rows: height.0.into(),
        })
    }

    /// Until this is dropped, each key is read as it is pressed and is not echoed.
    pub fn take() -> io::Result<Self> {
        let screen = Self { modes: termios::tcgetattr(io::stdin()).ok() };
        if let Some(mut modes) = screen.modes.clone() {
            modes.local_flags.remove(LocalFlags::ICANON | LocalFlags::ECHO);
            modes.control_chars[SpecialCharacterIndices::VMIN as usize] = 1;
            modes.control_chars[SpecialCharacterIndices::VTIME as usize] = 0;
            termios::tcsetattr(io::stdin(), SetArg::TCSANOW, &modes)?;
        }
        write(ENTER)?;
        Ok(screen)
    }

    pub fn has_keyboard(&self) -> bool {
        self.modes.is_some()
    }

    /// Draws over what is there, without the flicker of clearing it first.
    pub fn draw(&self, lines: &[String]) -> io::Result<()> {
        let placed = (1..).zip(lines).map(|(row, line)| format!("\x1b[{row};1H\x1b[K{line}"));
        // Terminals differ on the width of some emoji, which must not make a line wrap.
        write(&format!("\x1b[?7l{}\x1b[?7h", placed.collect::<String>()))
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // A terminal that has hung up needs nothing put back.
        let _ = write(LEAVE);
        if let Some(modes) = &self.modes {
            let _ = termios::tcsetattr(io::stdin(), SetArg::TCSANOW, modes);
        }
    }
}

fn write(text: &str) -> io::Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(text.as_bytes())?;
    out.flush()
}
