//! The arguments of `F$GETQUI`, a call to a line, answered by a manager.

#![no_main]

use fanfold_fuzz::office::Office;
use fanfold_operator::dcl::run_text;

thread_local!(static OFFICE: Office = Office::open());

/// No argument can leave its quotation marks, so no other command is ever run.
fn call(line: &str) -> String {
    let is_plain = |c: &char| !c.is_control() && !matches!(c, '"' | '\'');
    let quoted = |text: &str| format!("\"{}\"", text.chars().filter(is_plain).collect::<String>());
    format!("$ X = F$GETQUI({})\n", line.split('|').map(quoted).collect::<Vec<_>>().join(","))
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let procedure: String = text.lines().take(16).map(call).collect();
    let _ = OFFICE.with(|office| run_text(&procedure, Some(office.home.path())));
});
