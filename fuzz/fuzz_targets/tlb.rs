//! A VMS text library, plain or compressed.

#![no_main]

use fanfold_devctl::{Language, Library, Modules};
use fanfold_fuzz::scratch;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(library) = Library::open(scratch("library.tlb", bytes)) else { return };
    for (_, module) in library.read_all().unwrap_or_default() {
        assert_eq!(module.records().collect::<Vec<_>>().concat(), module.bytes());
    }
    let names = library.names().unwrap();
    let modules = Modules::new(Some(library), Language::Dec);
    for name in names.iter().take(4) {
        let _ = modules.expand(name);
    }
});
