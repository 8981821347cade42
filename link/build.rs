//! Has an optimised program linked so that it maps less of itself, if the linker can do that.
//!
//! Linux maps a program 64 KiB at a time. With the code of an ordinary job scattered among all the
//! rest, a manager would map two thirds of the program, and each command would start more slowly.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

const ORDER: &str = "link/order.ld";

fn main() {
    println!("cargo::rerun-if-changed={ORDER}");
    if variable("PROFILE") != "release" || variable("HOST") != variable("TARGET") {
        return;
    }
    let order = Path::new(&variable("CARGO_MANIFEST_DIR")).join(ORDER);
    for argument in [format!("-T{}", order.display()), "-Wl,-z,pack-relative-relocs".into()] {
        if works(&argument) {
            println!("cargo::rustc-link-arg-bins={argument}");
        }
    }
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_default()
}

/// Whether a program that is linked with `argument` runs.
fn works(argument: &str) -> bool {
    let program = Path::new(&variable("OUT_DIR")).join("trial");
    let source = program.with_extension("rs");
    let mut rustc = Command::new(variable("RUSTC"));
    rustc.arg(&source).arg("-o").arg(&program).arg(format!("-Clink-arg={argument}"));
    rustc.args(variable("CARGO_ENCODED_RUSTFLAGS").split_terminator('\x1f'));
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    let succeeds = |mut command: Command| command.output().is_ok_and(|it| it.status.success());
    fs::write(source, "fn main() {}").is_ok() && succeeds(rustc) && succeeds(Command::new(program))
}
