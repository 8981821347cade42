//! A database's URL, and a password file. No server is called.

#![no_main]

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use fanfold_fuzz::scratch;
use fanfold_queue::Address;

fn url(text: &str) {
    let shown = match Address::parse(text) {
        Ok(address) => address.to_string(),
        Err(error) => error.to_string(),
    };
    assert!(!shown.contains(char::is_control), "{shown:?}");
}

fn password_file(bytes: &[u8]) {
    let path = scratch("pgpass", bytes);
    fs::set_permissions(&path, Permissions::from_mode(0o600)).unwrap();
    let address = Address::parse(&format!("postgres://u@[::1]:1/d?passfile={}", path.display()));
    if let Ok(password) = address.unwrap().first_password() {
        assert!(!password.contains('\n'));
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    url(&String::from_utf8_lossy(bytes));
    password_file(bytes);
});
