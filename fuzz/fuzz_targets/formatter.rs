//! Any file, with any records, carriage control, encoding, form and printer.

#![no_main]

use fanfold_fuzz::{Input, print, scratch};
use fanfold_symbiont::{count_pages, preview, search};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((choices, text)) = bytes.split_at_checked(14) else { return };
    let (job, printer) = Input(choices).job(scratch("file", text));
    if let Ok(pages) = count_pages(&job, &printer) {
        let _ = preview(&job, &printer, 0, pages[0]);
        let _ = search(&job, &printer, 0, "a b", 2);
    }
    print((job, printer), text.len(), None, None);
});
