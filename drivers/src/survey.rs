//! Finding ports, and what is on them, from what the kernel already knows. No port is opened:
//! that would raise DTR, and could disturb a job.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::sys::stat::{major, minor};

use crate::{Scheme, Uri};

/// How a printer or an adapter names itself. The texts are the device's, and may hold anything.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Identity {
    /// Who made it.
    pub maker: Option<String>,
    /// What it is called.
    pub model: Option<String>,
    /// The printer languages that it claims.
    pub languages: Vec<String>,
}

impl Identity {
    /// Reads an IEEE 1284 device ID, such as `MFG:EPSON;CMD:ESCP9,BDC;MDL:FX-890;`.
    pub fn from_device_id(id: &str) -> Option<Self> {
        let field = |names: [&str; 2]| {
            id.split(';').filter_map(|pair| pair.split_once(':')).find_map(|(name, value)| {
                let named = names.iter().any(|wanted| name.trim().eq_ignore_ascii_case(wanted));
                named.then(|| value.trim().to_owned()).filter(|value| !value.is_empty())
            })
        };
        let languages = field(["CMD", "COMMAND SET"]).unwrap_or_default();
        let languages = languages.split(',').map(str::trim).filter(|name| !name.is_empty());
        let identity = Self {
            maker: field(["MFG", "MANUFACTURER"]),
            model: field(["MDL", "MODEL"]),
            languages: languages.map(String::from).collect(),
        };
        (identity != Self::default()).then_some(identity)
    }

    /// What the printer on a USB or parallel port told the kernel when it was found.
    pub fn of(uri: &Uri) -> Option<Self> {
        let node = fs::metadata(uri.target()).ok()?.rdev();
        let entry = format!("/sys/dev/char/{}:{}", major(node), minor(node));
        printer(Path::new("/"), uri.scheme(), entry.as_ref())
    }
}

/// A port of this machine.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct FoundPort {
    /// How to name it.
    pub uri: Uri,
    /// A name that stays the same when adapters are plugged in in another order.
    pub stable_uri: Option<Uri>,
    /// The printer on it, or else its USB adapter.
    pub identity: Option<Identity>,
}

/// The serial, parallel and USB printer ports of this machine.
pub fn find_ports() -> Vec<FoundPort> {
    find_under(Path::new("/"))
}

fn find_under(root: &Path) -> Vec<FoundPort> {
    let stable_names = entries(&root.join("dev/serial/by-id"));
    let mut ports = Vec::new();
    for (class, scheme, folder) in [
        ("tty", Scheme::Serial, "/dev"),
        ("printer", Scheme::Parallel, "/dev"),
        ("usbmisc", Scheme::Usb, "/dev/usb"),
    ] {
        for (name, entry) in entries(&root.join("sys/class").join(class)) {
            let is_port = match scheme {
                // Consoles and ptys have no device, and a UART of type 0 is not fitted.
                Scheme::Serial => {
                    entry.join("device").exists()
                        && text(&entry.join("type")).as_deref() != Some("0")
                }
                _ => name.starts_with("lp"),
            };
            let (true, Ok(uri)) = (is_port, format!("{scheme}:{folder}/{name}").parse()) else {
                continue;
            };
            let stable_uri = stable_names
                .iter()
                .find(|(_, link)| fs::read_link(link).is_ok_and(|node| node.ends_with(&name)))
                .and_then(|(stable, _)| format!("serial:/dev/serial/by-id/{stable}").parse().ok());
            let identity = printer(root, scheme, &entry).or_else(|| usb_device(&entry));
            ports.push(FoundPort { uri, stable_uri, identity });
        }
    }
    ports
}

/// The names and paths in a folder, with `lp2` before `lp10`.
fn entries(folder: &Path) -> Vec<(String, PathBuf)> {
    let listing = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut entries: Vec<_> = listing
        .map(|entry| (entry.file_name().to_string_lossy().into_owned(), entry.path()))
        .collect();
    entries.sort_by_cached_key(|(name, _)| {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        (stem.to_owned(), name[stem.len()..].parse::<u64>().ok())
    });
    entries
}

fn text(path: &Path) -> Option<String> {
    Some(String::from_utf8_lossy(&fs::read(path).ok()?).trim().to_owned())
}

fn printer(root: &Path, scheme: Scheme, entry: &Path) -> Option<Identity> {
    let id = match scheme {
        Scheme::Usb => entry.join("device/ieee1284_id"),
        Scheme::Parallel => {
            let device = fs::canonicalize(entry.join("device")).ok()?;
            let (port, _) =
                entries(&device).into_iter().find(|(name, _)| name.starts_with("parport"))?;
            root.join("proc/sys/dev/parport").join(port).join("autoprobe")
        }
        _ => return None,
    };
    Identity::from_device_id(&text(&id)?)
}

/// The names of the USB device that a port hangs from.
fn usb_device(entry: &Path) -> Option<Identity> {
    let device = fs::canonicalize(entry.join("device")).ok()?;
    let usb = device.ancestors().find(|folder| folder.join("idVendor").exists())?;
    let field = |name| text(&usb.join(name));
    let numbers = || Some(format!("USB device {}:{}", field("idVendor")?, field("idProduct")?));
    Some(Identity {
        maker: field("manufacturer"),
        model: field("product").or_else(numbers),
        languages: vec![],
    })
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn real_ports_are_found_with_their_names() {
        let root = tempfile::tempdir().unwrap();
        let place = |path: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            path
        };
        for (path, content) in [
            ("sys/class/tty/tty1/dev", "4:1"),
            ("sys/class/tty/ttyS1/device/id", ""),
            ("sys/class/tty/ttyS1/type", "0\n"),
            ("sys/class/tty/ttyS10/device/id", ""),
            ("sys/class/tty/ttyS2/device/id", ""),
            ("sys/class/usbmisc/hiddev0/device/id", ""),
            ("sys/class/usbmisc/lp0/device/ieee1284_id", "MFG:EPSON;CMD:ESCP9, BDC;MDL:FX-890;"),
            ("sys/class/printer/lp0/device/parport0/id", ""),
            ("proc/sys/dev/parport/parport0/autoprobe", "MODEL:ML320;\nMANUFACTURER:OKI;\n"),
            ("sys/devices/1-1/idVendor", "0403\n"),
            ("sys/devices/1-1/product", "FT232R\n"),
            ("sys/devices/1-1/1-1:1.0/ttyUSB0/id", ""),
        ] {
            fs::write(place(path), content).unwrap();
        }
        let adapter = place("sys/devices/1-1/1-1:1.0/ttyUSB0");
        symlink(adapter, place("sys/class/tty/ttyUSB0/device")).unwrap();
        symlink("../../ttyUSB0", place("dev/serial/by-id/usb-FT232R")).unwrap();

        let ports = find_under(root.path());
        let named = |port: &FoundPort| {
            let model = port.identity.as_ref().and_then(|identity| identity.model.clone());
            format!("{} {}", port.uri, model.unwrap_or_default())
        };
        assert_eq!(
            ports.iter().map(named).collect::<Vec<_>>(),
            [
                "serial:/dev/ttyS2 ",
                "serial:/dev/ttyS10 ",
                "serial:/dev/ttyUSB0 FT232R",
                "parallel:/dev/lp0 ML320",
                "usb:/dev/usb/lp0 FX-890"
            ]
        );
        assert_eq!(ports[2].stable_uri.as_ref().unwrap().target(), "/dev/serial/by-id/usb-FT232R");
        assert_eq!(ports[4].identity.as_ref().unwrap().languages, ["ESCP9", "BDC"]);
    }
}
