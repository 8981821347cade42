//! A serial line, played by a pseudo-terminal. Nothing holds a sender back but XOFF.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{OpenOptionsExt, symlink};
use std::path::{Path, PathBuf};

use nix::fcntl::OFlag;
use nix::pty::{self, PtyMaster};
use nix::sys::termios::{self, SetArg};

use super::panel::Shop;
use super::{Name, Port, failure, give_replies, take_input};
use crate::Printer;

pub(super) struct Pty {
    link: PathBuf,
    line: Option<Line>,
}

/// The name goes first: it must never lead to a pty that has been given to someone else.
struct Line {
    _name: Name,
    master: PtyMaster,
    /// Held open, so that the line stays up and keeps its settings between senders.
    _slave: File,
}

impl Pty {
    pub fn new(link: &Path) -> io::Result<Self> {
        // Only what a killed server has left behind is replaced.
        if fs::read_link(link).is_ok_and(|target| target.starts_with("/dev/pts")) {
            fs::remove_file(link)?;
        }
        // This line only proves that one can be made: `serve` replaces it when it connects.
        Ok(Self { link: link.into(), line: Some(Line::new(link)?) })
    }
}

impl Line {
    fn new(link: &Path) -> io::Result<Self> {
        let master = pty::posix_openpt(
            OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_NONBLOCK | OFlag::O_CLOEXEC,
        )?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        let path = pty::ptsname_r(&master)?;
        let slave = File::options().read(true).custom_flags(OFlag::O_NOCTTY.bits()).open(&path)?;
        let mut settings = termios::tcgetattr(&slave)?;
        termios::cfmakeraw(&mut settings);
        termios::tcsetattr(&slave, SetArg::TCSANOW, &settings)?;
        symlink(path, link)?;
        Ok(Self { _name: Name(link.into()), master, _slave: slave })
    }
}

impl Port for Pty {
    fn serve(&mut self, shop: &mut Shop) -> io::Result<()> {
        if let Some(line) = self.line.as_ref().filter(|_| shop.printer.is_linked()) {
            take_input(&line.master, usize::MAX, shop)?;
            give_replies(&line.master, shop)?;
        }
        if !shop.printer.is_linked() {
            self.line = None;
            if shop.printer.connect(shop.printer.now()) {
                let line =
                    Line::new(&self.link).map_err(|e| failure("make", self.link.display(), e))?;
                give_replies(&self.line.insert(line).master, shop)?;
            }
        }
        Ok(())
    }

    fn input(&self, _: &Printer) -> Option<BorrowedFd<'_>> {
        self.line.as_ref().map(|line| line.master.as_fd())
    }
}
