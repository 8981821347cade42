//! The real binary on Linux's own drivers, in the QEMU guest that `.ci/guest` builds.
//!
//! This test program is itself copied into the guest, where the same test runs its inside half. The
//! parallel and serial ports end on the host; the USB printer is a gadget in the guest.

mod gadget;
mod network;
mod rig;
mod ser2net;
mod service;
mod usb;

use std::fs::{self, File, Permissions};
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::time::Duration;

use fanfold_simulator::Paper;
use nix::libc;

use self::gadget::UsbPrinter;
use self::rig::{Guest, is_inside};
use crate::support::{PATIENCE, Ran, Room, assert_no_page_lost, report, wait_until};

const LINES: usize = 50;
const PORT_PAGES: usize = 10;
const USB_PAGES: usize = 25;
#[test]
#[ignore = "needs the QEMU guest that .ci/guest builds"]
fn the_kernels_own_drivers_lose_nothing() {
    if is_inside() {
        return inside();
    }
    let room = Room::new();
    let guest = Guest::boot(&room);
    let (sent, before_xon) = serial_printer(&guest.serial);
    guest.passes();

    assert!(before_xon < sent.len() / 2, "{before_xon} bytes came in spite of XOFF");
    for bytes in [sent, room.read("parallel")] {
        let paper = Paper::plain(&bytes);
        assert_no_page_lost(&paper, PORT_PAGES, LINES);
        paper.assert_sheets(PORT_PAGES);
    }
}

/// Says XOFF at the first byte, and XON once the line has been quiet for a while. Gives all that
/// came, and how much of it came before the XON.
fn serial_printer(mut line: &UnixStream) -> (Vec<u8>, usize) {
    let mut sent = vec![0];
    line.set_read_timeout(Some(PATIENCE)).unwrap();
    if line.read_exact(&mut sent).is_ok() {
        line.write_all(b"\x13").unwrap();
    }
    line.set_read_timeout(Some(Duration::from_secs(2))).unwrap();
    let _ = line.read_to_end(&mut sent);
    let before_xon = sent.len();
    let _ = line.write_all(b"\x11");
    line.set_read_timeout(Some(PATIENCE)).unwrap();
    let _ = line.read_to_end(&mut sent);
    (sent, before_xon)
}

fn inside() {
    let room = Room::new();
    room.write("report", report(PORT_PAGES, LINES));
    room.write("long", report(USB_PAGES, LINES));
    let mut usb = UsbPrinter::plug_in(Vec::new());

    let ports = room.run("device list").ok().text();
    for port in ["serial:/dev/ttyS1\n", "parallel:/dev/lp0\n", "usb:/dev/usb/lp0", "EPSON FX-890"] {
        assert!(ports.contains(port) && !ports.contains("ttyS2"), "{ports}");
    }

    room.run("print report --device /dev/ttyS1?baud=38400&bits=7&parity=even&speed=0").ok();
    room.run("print report --device /dev/ttyS1?baud=921600").fails(1).says("this baud");
    room.run("print report --device /dev/ttyS1?baud=76800").fails(1).says("would run at 57600");
    room.run("print report --device /dev/lp0?speed=0").ok();
    assert_eq!(parallel_flags() & 0x40, 0, "the port was left to abort on faults");
    room.run("print report --device serial:/dev/lp0").fails(1).says("use parallel:/dev/lp0");
    room.run("print report --device file:/dev/usb/lp0").fails(1).says("use usb:");

    chown("/dev/lp0", None, Some(7)).unwrap();
    fs::set_permissions("/dev/lp0", Permissions::from_mode(0o660)).unwrap();
    let mut outsider = room.command(["device", "probe", "/dev/lp0"]);
    let refused: Ran = outsider.uid(1000).gid(1000).current_dir("/").output().unwrap().into();
    refused.fails(1).says("join the group lp");

    // Paper out, at first and in mid-job. The printer stops reading, as a real one does.
    usb.set_status(0x30);
    let facts = room.run("device probe /dev/usb/lp0 --json").ok().json();
    assert!(facts["status"] == "paper out" && facts["profile"] == "epson-fx-890", "{facts}");
    usb.set_status(0x18);
    let mut print = room.start("print long --device /dev/usb/lp0?speed=0");
    wait_until("two pages", || usb.read() > 2000);
    usb.set_status(0x30);
    print.wait_to_say("paper out");
    usb.set_status(0x18);
    usb.read_to_end_of(&mut print);
    print.wait().ok();
    let paper = Paper::plain(&std::mem::take(&mut usb.taken));
    assert_no_page_lost(&paper, USB_PAGES, LINES);
    paper.assert_sheets(USB_PAGES);

    // Unplugging loses what the printer holds.
    let mut print = room.start("print long --device /dev/usb/lp0?buffer=4k&speed=0");
    wait_until("ten pages", || usb.read() > 10_000);
    let taken = usb.unplug();
    print.wait_to_say("dialling again");
    let mut usb = UsbPrinter::plug_in(taken);
    usb.read_to_end_of(&mut print);
    print.wait().ok();
    let repeated = assert_no_page_lost(&Paper::plain(&usb.taken), USB_PAGES, LINES);
    assert!(repeated <= 11, "{repeated} pages were printed twice");
}

#[allow(unsafe_code)]
fn parallel_flags() -> libc::c_int {
    nix::ioctl_read_bad!(lp_get_flags, 0x060e, libc::c_int);
    let (port, mut flags) = (File::open("/dev/lp0").unwrap(), 0);
    // SAFETY: the descriptor is open, and the request writes one int.
    unsafe { lp_get_flags(port.as_raw_fd(), &mut flags) }.unwrap();
    flags
}
