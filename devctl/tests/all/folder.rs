//! Libraries kept as folders, and includes.

use std::fs;
use std::os::unix::fs::symlink;

use fanfold_devctl::{
    Folder, Language, Library, LibraryError, MAX_DEPTH, MAX_MODULE, MAX_MODULES, Modules,
};
use tempfile::TempDir;

fn holding(files: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> (TempDir, Library) {
    let folder = TempDir::new().unwrap();
    for (name, contents) in files {
        fs::write(folder.path().join(name.as_ref()), contents).unwrap();
    }
    let library = Library::open(&folder).unwrap();
    (folder, library)
}

fn expand(library: Library, name: &str) -> Result<Vec<u8>, String> {
    Modules::new(Some(library), Language::Dec).expand(name).map_err(|error| error.to_string())
}

fn include(names: &str) -> String {
    format!("\x1b]VMS;1;{names}\x1b\\")
}

#[test]
fn each_file_is_a_module_whatever_its_case_or_ending() {
    let (_folder, library) = holding(&[
        ("Cheque.SRC", "\u{feff}<ESC>[4w  # condensed\r\n<ESC>[2z\r\n"),
        ("logo.prn", "<ESC>\r\n"),
        ("BARE", ""),
        ("README.md", ""),
        ("logo.prn~", ""),
        (".gitignore", ""),
    ]);
    assert_eq!(library.names().unwrap(), ["BARE", "CHEQUE", "LOGO"]);
    assert_eq!(library.module("cheque").unwrap(), b"\x1b[4w\x1b[2z");
    assert_eq!(library.module("Logo").unwrap(), b"<ESC>\r\n");
}

#[test]
fn two_files_for_one_name_are_an_error_until_it_is_stored_again() {
    let (folder, library) = holding(&[("a.src", "1"), ("A.bin", "2"), ("a.bin", "3")]);
    assert!(library.module("a").unwrap_err().to_string().contains("keep one of"));
    Folder::open(folder.path()).unwrap().insert("a", b"4").unwrap();
    assert_eq!(library.module("a").unwrap(), b"4");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
fn no_name_reaches_outside() {
    let (outer, _) = holding(&[("secret", "secret")]);
    let (inner, secret) = (outer.path().join("library"), outer.path().join("secret"));
    let folder = Folder::open(&inner).unwrap();
    folder.insert("own", b"").unwrap();
    symlink(&secret, inner.join("link.bin")).unwrap();
    nix::unistd::mkfifo(&inner.join("pipe"), nix::sys::stat::Mode::S_IRWXU).unwrap();
    let library = Library::open(&inner).unwrap();

    for name in ["../secret", secret.to_str().unwrap(), "..", "", "%2e%2e%2fsecret"] {
        assert!(matches!(library.module(name), Err(LibraryError::NoModule { .. })), "{name}");
        assert!(folder.insert(name, b"x").is_err() && folder.delete(&[name]).is_err(), "{name}");
    }
    for name in ["link", "pipe"] {
        assert!(library.module(name).unwrap_err().to_string().contains("plain file"));
    }
    assert!(Library::open(inner.join("pipe")).is_err());
    folder.insert("link", b"new").unwrap();
    assert_eq!(fs::read(&secret).unwrap(), b"secret");
}

#[test]
fn past_a_limit_is_refused() {
    let (folder, library) = holding(&[("big", "")]);
    let big = fs::File::create(folder.path().join("big")).unwrap();
    big.set_len(MAX_MODULE as u64 + 1).unwrap();
    assert!(library.module("big").unwrap_err().to_string().contains("limit"));
    let changed = Folder::open(folder.path()).unwrap();
    assert!(changed.insert("new", &vec![0; MAX_MODULE + 1]).is_err());
    assert!(changed.insert(&"n".repeat(40), b"").is_err());

    for number in 0..MAX_MODULES {
        fs::hard_link(folder.path().join("big"), folder.path().join(number.to_string())).unwrap();
    }
    assert!(library.names().unwrap_err().to_string().contains("limit"));
}

#[test]
fn includes_look_in_the_users_library_and_then_in_the_built_in_one() {
    let outer = format!("\x1b]VMS;2\x1b\\a{}z\x1b]0;x\x1b\\", include("Lpi8, cpi12,lpi8"));
    let (_folder, library) = holding(&[
        ("outer", outer),
        ("lpi8", "<own>".into()),
        ("lost", include("nowhere")),
        ("open", "\x1b]VMS;1;lpi8".into()),
    ]);
    assert_eq!(expand(library.clone(), "outer").unwrap(), b"a<own>\x1b[2w<own>z\x1b]0;x\x1b\\");
    assert!(expand(library.clone(), "lost").unwrap_err().contains("`NOWHERE`"));
    assert!(expand(library, "open").unwrap_err().contains("byte 0"));
}

#[test]
fn includes_are_bounded_in_depth_number_and_size() {
    // Each of a chain includes the next `times` times.
    let chain = |length: usize, times: usize, last: &str| {
        let link = |n: usize| (format!("m{n}"), include(&format!("m{}", n + 1)).repeat(times));
        let files: Vec<_> =
            (1..length).map(link).chain([(format!("m{length}"), last.into())]).collect();
        let (_folder, library) = holding(&files);
        expand(library, "m1")
    };
    assert_eq!(chain(MAX_DEPTH, 1, "end").unwrap(), b"end");
    assert!(chain(MAX_DEPTH + 1, 1, "end").unwrap_err().contains("deeper"));
    assert!(chain(3, 1, &include("m2")).unwrap_err().contains("loop: M1, M2, M3, M2"));
    assert!(chain(MAX_DEPTH, 100, "").unwrap_err().contains("modules"));
    assert!(chain(MAX_DEPTH, 2, &"x".repeat(1 << 20)).unwrap_err().contains("bytes"));
}
