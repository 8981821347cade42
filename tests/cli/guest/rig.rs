//! Running the calling test again, inside the guest.

use std::os::unix::fs::symlink;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use crate::support::{PATIENCE, Room, Running, wait_until};

const PASSED: &str = "test result: ok. 1 passed";

/// What the guest runs on Debian's kernel.
#[derive(Clone, Copy)]
enum System {
    /// BusyBox, the binary and ser2net.
    Bare,
    /// Debian under systemd, with the binary's package at [`PACKAGE`].
    Debian,
}

pub const PACKAGE: &str = "/root/fanfold.deb";

const INIT: &str = r#"#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev
mount -t proc proc /proc
mount -t sysfs sys /sys
"#;

const BARE_INIT: &str = r#"
for module in parport_pc lp usblp dummy_hcd libcomposite; do modprobe $module; done
mount -t configfs config /sys/kernel/config
ifconfig lo up
# With only 127.0.0.1, the resolver tells ser2net that there is no IPv4.
ifconfig lo:1 127.0.0.2
mkdir -p /etc /var/lock
echo lp:x:7: >/etc/group
FANFOLD_IN_GUEST=1 /tests --ignored --nocapture --exact TEST
poweroff -f
"#;

const DEBIAN_INIT: &str = r#"
for module in parport_pc lp virtio_pci virtio_blk crc32c_generic ext4; do modprobe $module; done
mkdir /debian
mount -t ext4 /dev/vda /debian
mv /tests /fanfold.deb /debian/root
cat >/debian/etc/systemd/system/tests.service <<END
[Unit]
Requires=multi-user.target
After=multi-user.target
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate
[Service]
Environment=FANFOLD_IN_GUEST=1 HOME=/root
ExecStart=/root/tests --ignored --nocapture --color never --exact TEST
StandardOutput=file:/dev/console
END
umount /proc /sys
mount --move /dev /debian/dev
exec switch_root /debian /lib/systemd/systemd --unit=tests.service
"#;

/// Packs the guest's files, and what is added to them, given the rig, the tests and the binary.
const PACK: &str = r#"
set -eu
cp -a "$1/root" root
cp init root/init
chmod +x root/init
cp "$2" root/tests
ADDITIONS
chmod -R a+rX root
chmod 1777 root/tmp
cd root
find . | cpio --quiet -o -H newc >../initrd
"#;

const BARE_ADDITIONS: &str = r#"
ser2net="/usr/sbin/ser2net $(ls /usr/libexec/*/gensio/*/libgensio_{net,serialdev,telnet}.so)"
cp -L --parents "$3" /usr/sbin/ser2net $(ldd "$2" "$3" $ser2net | grep -o '/[^ ]*\.so[^ :]*' | sort -u) root
"#;

const DEBIAN_ADDITIONS: &str = r#"
package=$(DEBEMAIL=tests@example.org "$PROJECT/packaging/deb" "$3" .)
mv "$package" root/fanfold.deb
"#;

pub fn is_inside() -> bool {
    env::var_os("FANFOLD_IN_GUEST").is_some()
}

/// Runs a shell command in the guest.
#[track_caller]
pub fn shell(script: &str) {
    assert!(Command::new("sh").args(["-ec", script]).status().unwrap().success(), "{script}");
}

/// The guest's parallel port is the file `parallel` in the room.
pub struct Guest<'a> {
    room: &'a Room,
    qemu: Running,
    /// The far end of its `/dev/ttyS1`.
    pub serial: UnixStream,
}

impl<'a> Guest<'a> {
    pub fn boot(room: &'a Room) -> Self {
        Self::start(room, System::Bare)
    }

    /// What it writes to its disk is thrown away.
    pub fn boot_debian(room: &'a Room) -> Self {
        Self::start(room, System::Debian)
    }

    fn start(room: &'a Room, system: System) -> Self {
        let listener = UnixListener::bind(room.path("serial")).unwrap();
        listener.set_nonblocking(true).unwrap();
        let mut qemu = start_qemu(room, system);
        let mut line = None;
        wait_until("QEMU", || {
            line = listener.accept().ok();
            line.is_some() || qemu.has_ended()
        });
        let (serial, _) = line.unwrap_or_else(|| panic!("QEMU did not start: {}", qemu.stderr()));
        let mut guest = Self { room, qemu, serial };
        guest.wait_long(|guest| guest.console().contains("running 1 test"));
        guest
    }

    /// Gives up only on a guest that is long silent: it is slow on a busy machine, and a wait inside
    /// should be the first to give up.
    fn wait_long(&mut self, done: impl Fn(&Self) -> bool) {
        let (mut said, mut since) = (0, Instant::now());
        while !done(self) && !self.has_ended() && since.elapsed() < 3 * PATIENCE {
            thread::sleep(Duration::from_millis(50));
            if self.console().len() > said {
                (said, since) = (self.console().len(), Instant::now());
            }
        }
    }

    fn console(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.room.path("console")).unwrap_or_default()).into()
    }

    pub fn has_ended(&mut self) -> bool {
        self.qemu.has_ended()
    }

    /// Waits for the inside half, which must pass.
    #[track_caller]
    pub fn passes(mut self) {
        self.wait_long(|_| false);
        assert!(self.console().contains(PASSED), "the inside half did not pass");
    }
}

impl Drop for Guest<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("{}", self.console());
        }
    }
}

fn start_qemu(room: &Room, system: System) -> Running {
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    let rig = project.join("target/guest");
    assert!(rig.join("ready").exists(), "run .ci/guest first");
    let test = thread::current().name().unwrap().to_owned();
    let (init, additions) = match system {
        System::Bare => (BARE_INIT, BARE_ADDITIONS),
        System::Debian => (DEBIAN_INIT, DEBIAN_ADDITIONS),
    };
    room.write("init", INIT.to_owned() + &init.replace("TEST", &test));
    let mut pack = Command::new("bash");
    pack.args(["-c", &PACK.replace("ADDITIONS", additions), "pack"]).env("PROJECT", project);
    pack.arg(&rig).arg(env::current_exe().unwrap());
    room.start_command(pack.arg(env!("CARGO_BIN_EXE_fanfold")).current_dir(room.path("")))
        .wait()
        .ok();

    let usr = rig.join("qemu/usr");
    let mut qemu = Command::new(usr.join("bin/qemu-system-x86_64"));
    qemu.env("QEMU_MODULE_DIR", usr.join("lib/x86_64-linux-gnu/qemu")).current_dir(room.path(""));
    qemu.arg("-L").arg(usr.join("share/qemu")).arg("-L").arg(usr.join("share/seabios"));
    qemu.args(
        "-accel tcg -cpu max -m 768 -nic none -nodefaults -display none -no-reboot".split(' '),
    );
    qemu.args("-serial file:console -serial unix:serial -parallel file:parallel".split(' '));
    qemu.args("-device piix3-usb-uhci -chardev null,id=ftdi".split(' '));
    qemu.args(["-device", "usb-serial,chardev=ftdi,always-plugged=on"]);
    qemu.arg("-kernel").arg(rig.join("vmlinuz")).args(["-initrd", "initrd"]);
    let mut options = "console=ttyS0 quiet panic=-1".to_owned();
    if let System::Debian = system {
        symlink(rig.join("debian.img"), room.path("disk")).unwrap();
        qemu.args(["-drive", "file=disk,format=raw,if=virtio,snapshot=on"]);
        // A login prompt would take the console, and an emulator on a busy machine is slow.
        options += " systemd.mask=getty.target systemd.default_timeout_start_sec=600";
    }
    room.start_command(qemu.args(["-append", &options]))
}
