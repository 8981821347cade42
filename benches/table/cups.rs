//! CUPS as a peer: its text filters, and a private scheduler.

use std::fs::{self, Permissions};
use std::net::SocketAddr;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use tempfile::TempDir;

use crate::http::free_address;
use crate::rig::{Running, command, folder, time, wait_until};

const CUPSD: &str = "/usr/sbin/cupsd";
pub const MISSING: &str = "CUPS is missing";

/// A file of CUPS's and the root that it is under: packages unpacked in `target/cups`, or `/`.
fn find(name: &str) -> Option<(PathBuf, PathBuf)> {
    let roots = [Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("cups"), "/".into()];
    let places = roots.map(|root| (root.join("usr/lib/cups").join(name), root));
    places.into_iter().find(|(file, _)| file.exists())
}

pub fn filter(name: &str, options: &str, input: &str) -> Option<Command> {
    let (program, root) = find(&format!("filter/{name}"))?;
    let mut filter = command(program, "1 user title 1");
    filter.args([options, input]).env("CHARSET", "utf-8");
    filter.env("CUPS_DATADIR", root.join("usr/share/cups"));
    let libraries = format!("usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    filter.env("LD_LIBRARY_PATH", root.join(libraries));
    // It writes a line for each page there.
    filter.stderr(std::process::Stdio::null());
    Some(filter)
}

/// A cupsd on a socket and a loopback port of its own, with one raw queue, `LP`. It looks for
/// nothing on the network.
pub struct Cupsd {
    daemon: Running,
    room: TempDir,
    pub address: SocketAddr,
}

impl Cupsd {
    /// `None` if it is not installed.
    pub fn start(device: &str) -> Result<Option<Self>> {
        let backend = find("backend-available/socket").or_else(|| find("backend/socket"));
        let Some((backend, _)) = backend.filter(|_| Path::new(CUPSD).exists()) else {
            return Ok(None);
        };
        let room = TempDir::new_in(folder())?;
        let path = |name: &str| room.path().join(name);
        let here = room.path().display();
        fs::create_dir_all(path("bin/backend"))?;
        fs::copy(backend, path("bin/backend/socket"))?;
        // With this mode it runs as cupsd's own user, who can reach the folder.
        fs::set_permissions(path("bin/backend/socket"), Permissions::from_mode(0o700))?;
        symlink("/usr/lib/cups/daemon", path("bin/daemon"))?;

        let mut files = format!("ServerBin {here}/bin\n");
        for place in ["ServerRoot", "StateDir", "CacheDir", "RequestRoot", "TempDir"] {
            fs::create_dir(path(place))?;
            files += &format!("{place} {here}/{place}\n");
        }
        for file in ["AccessLog", "ErrorLog", "PageLog", "Printcap"] {
            files += &format!("{file} {here}/{file}\n");
        }
        fs::write(path("files.conf"), files)?;
        let address = free_address()?;
        let settings = format!(
            "Listen {here}/socket\nListen {address}\nServerName localhost\nBrowsing No\n\
             BrowseLocalProtocols none\nDefaultShared No\nWebInterface No\nMaxJobs 0\nLogLevel warn\n\
             <Policy default>\n<Limit All>\nOrder deny,allow\n</Limit>\n</Policy>\n"
        );
        fs::write(path("cupsd.conf"), settings)?;

        let mut cupsd = command(CUPSD, "-f");
        cupsd.arg("-c").arg(path("cupsd.conf")).arg("-s").arg(path("files.conf"));
        cupsd.env("DBUS_SYSTEM_BUS_ADDRESS", format!("unix:path={here}/no-bus"));
        let daemon = Running::start(&mut cupsd)?;
        wait_until("cupsd", || Ok(UnixStream::connect(path("socket")).is_ok()))?;
        // The options are Fanfold's.
        let device = device.split('?').next().unwrap_or_default();
        let cupsd = Self { daemon, room, address };
        time(&mut cupsd.client("/usr/sbin/lpadmin", &format!("-p LP -E -v {device}/?snmp=false")))?;
        Ok(Some(cupsd))
    }

    fn client(&self, program: &str, line: &str) -> Command {
        let mut client = command(program, line);
        client.env("CUPS_SERVER", self.room.path().join("socket")).env("HOME", self.room.path());
        client
    }

    pub fn lp(&self, file: &str) -> Command {
        self.client("lp", &format!("-d LP -o raw {file}"))
    }

    pub fn pid(&self) -> u32 {
        self.daemon.0.id()
    }
}
