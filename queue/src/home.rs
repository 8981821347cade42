//! The folder that holds a manager's socket, state, libraries and symbionts.

use std::env;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use nix::libc;
use nix::unistd::geteuid;

const SYSTEM: &str = "/var/lib/fanfold";
const SOCKET: &str = "manager.sock";
/// The longest path that fits a socket address.
const MAX_SOCKET_PATH: usize = 107;

/// A manager's folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Home(PathBuf);

impl Home {
    /// The folder `given`, else `$FANFOLD_HOME`, else this user's default: `/var/lib/fanfold` for
    /// root, and `fanfold` in the XDG state folder for anybody else.
    pub fn find(given: Option<&Path>) -> Self {
        Self::named(given).unwrap_or_else(|| {
            let absolute = |name| env::var_os(name).map(PathBuf::from).filter(|p| p.is_absolute());
            let state =
                absolute("XDG_STATE_HOME").or_else(|| Some(absolute("HOME")?.join(".local/state")));
            let own = state.filter(|_| !geteuid().is_root());
            own.map_or_else(Self::system, |state| Self(state.join("fanfold")))
        })
    }

    /// The home that the user has named, if any.
    pub(crate) fn named(given: Option<&Path>) -> Option<Self> {
        let path = given.map(PathBuf::from).or_else(|| Some(env::var_os("FANFOLD_HOME")?.into()));
        Some(Self(std::path::absolute(path?).ok()?))
    }

    pub(crate) fn system() -> Self {
        Self(SYSTEM.into())
    }

    /// The folder itself.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Where queues find their device-control libraries.
    pub fn libraries(&self) -> PathBuf {
        self.0.join("libraries")
    }

    /// Where queues find the programs that they name as their processor.
    pub fn symbionts(&self) -> PathBuf {
        self.0.join("symbionts")
    }

    /// Where a manager that runs in the background writes its log.
    pub fn log(&self) -> PathBuf {
        self.0.join("manager.log")
    }

    pub(crate) fn socket(&self) -> PathBuf {
        self.0.join(SOCKET)
    }

    /// Calls `action` with a path to the socket that fits a socket address, however deep it lies.
    pub(crate) fn at_socket<T>(
        &self,
        action: impl FnOnce(PathBuf) -> io::Result<T>,
    ) -> io::Result<T> {
        let path = self.socket();
        if path.as_os_str().len() <= MAX_SOCKET_PATH {
            return action(path);
        }
        let folder = File::options().read(true).custom_flags(libc::O_PATH).open(&self.0)?;
        action(format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd()).into())
    }
}
