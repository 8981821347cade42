//! Starting a manager in the background, or as a service.

use std::ffi::OsStr;
use std::fs::{DirBuilder, File};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::path::Path;
use std::process::{Command, Stdio};

use crate::{Client, Error, ErrorKind, Home};

/// Runs `program manager` in the background, logging to [`Home::log`], and waits until it serves.
///
/// `arguments` are added to its command line.
pub fn launch(
    program: &Path,
    home: &Home,
    arguments: impl IntoIterator<Item: AsRef<OsStr>>,
) -> Result<(), Error> {
    let folder = home.path().display();
    if Client::new(Some(home.path())).manager().is_ok() {
        let message = format!("a queue manager is already running in {folder}");
        return Err(Error::new(ErrorKind::ManagerRunning, message));
    }
    let failed = |cause| Error::other(format!("cannot start a queue manager in {folder}: {cause}"));
    DirBuilder::new().recursive(true).mode(0o755).create(home.path()).map_err(failed)?;
    // It tells of everybody's jobs.
    let log = File::options().create(true).append(true).read(true).mode(0o600).open(home.log());
    let mut log = log.map_err(failed)?;
    let start = log.seek(SeekFrom::End(0)).map_err(failed)?;
    let mut child = Command::new(program)
        .args(["manager", "--background", "--home"])
        .arg(home.path())
        .args(arguments)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(log.try_clone().map_err(failed)?)
        .spawn()
        .map_err(failed)?;
    // It writes one line once it serves.
    if child
        .stdout
        .take()
        .is_some_and(|out| matches!(BufReader::new(out).lines().next(), Some(Ok(_))))
    {
        return Ok(());
    }
    child.wait().map_err(failed)?;
    let mut why = String::new();
    log.seek(SeekFrom::Start(start)).and_then(|_| log.read_to_string(&mut why)).map_err(failed)?;
    let why = why.lines().last().unwrap_or("it ended without a word");
    Err(Error::other(why.trim_start_matches("fanfold: ")))
}

/// Tells systemd, if it waits to hear, that the manager serves. `systemctl start` returns only then.
pub fn tell_systemd_ready() {
    let Some(name) = std::env::var_os("NOTIFY_SOCKET") else { return };
    let tell = || -> io::Result<usize> {
        let address = match name.as_bytes().strip_prefix(b"@") {
            Some(name) => SocketAddr::from_abstract_name(name)?,
            None => SocketAddr::from_pathname(&name)?,
        };
        UnixDatagram::unbound()?.send_to_addr(b"READY=1", &address)
    };
    if let Err(error) = tell() {
        tracing::warn!("cannot tell systemd that the manager is ready: {error}");
    }
}
