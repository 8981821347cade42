//! A real checkpoint is altered, and a job goes on from it, perhaps with another file and form.

#![no_main]

use fanfold_fuzz::{Input, print, scratch};
use fanfold_symbiont::Position;
use serde_json::Value;

const STAGES: [&str; 6] =
    ["job_setup", "file_flag", "main_input", "file_errors", "job_trailer", "done"];

fn leaves<'a>(value: &'a mut Value, found: &mut Vec<&'a mut Value>) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| leaves(item, found)),
        Value::Object(fields) => fields.values_mut().for_each(|field| leaves(field, found)),
        leaf => found.push(leaf),
    }
}

/// Takes 3 bytes: which value, and what it becomes.
fn alter(stored: &mut Value, input: &mut Input, text: &[u8]) {
    let mut found = Vec::new();
    leaves(stored, &mut found);
    let (which, power, less) = (input.byte(), input.byte(), input.byte());
    let leaf = found.swap_remove(usize::from(which) % found.len());
    *leaf = match leaf {
        Value::Bool(was) => (!*was).into(),
        Value::String(_) if power < 128 => STAGES[usize::from(less) % STAGES.len()].into(),
        Value::String(_) => String::from_utf8_lossy(&text[..text.len().min(less.into())]).into(),
        _ => 1u64.unbounded_shl(u32::from(power) % 65).wrapping_sub(less.into()).into(),
    };
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((choices, text)) = bytes.split_at_checked(40) else { return };
    let (mut input, path) = (Input(choices), scratch("file", text));
    let (first, other) = (input.job(path.clone()), input.job(path));
    let checkpoints = print(first.clone(), text.len(), None, None);
    if checkpoints.is_empty() {
        return;
    }
    let mut stored = serde_json::to_value(input.pick(&checkpoints)).unwrap();
    let [changed, cut, backward, forward, align, once, twice, thrice] = input.flags();
    for _ in [once, twice, thrice].into_iter().filter(|&wanted| wanted) {
        alter(&mut stored, &mut input, text);
    }
    let Ok(checkpoint) = serde_json::from_value(stored) else { return };
    if cut {
        scratch("file", &text[text.len() / 2..]);
    }
    let mut position = Position::default();
    position.backward = u64::from(backward) * 3;
    position.forward = forward.into();
    position.align = align.into();
    position.mask = align;
    print(if changed { other } else { first }, text.len(), Some(checkpoint), Some(position));
});
