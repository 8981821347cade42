//! What vouches for a file: a spooled file's seal, and the file of `print --checkpoint`.

#![no_main]

use fanfold_fuzz::{Input, print, scratch};
use fanfold_symbiont::{CheckpointFile, CheckpointStore, Job, JobFile, Printer, Seal, preview};
use serde_json::{Value, json};
use xxhash_rust::xxh3::xxh3_64;

fn job_of(text: &[u8]) -> Job {
    let mut job = Job::default();
    job.files.push(JobFile::new(scratch("file", text)));
    job
}

/// A file of up to five pieces is sealed. Then a byte of it changes, or the seal's fields do.
fn seal(mut input: Input) {
    let length = usize::from(input.byte()) * 300 + 1;
    let mut text: Vec<u8> = b"sealed line\n".iter().copied().cycle().take(length).collect();
    let mut seal = Seal::of(&text);
    seal.shrink_to(input.byte().into());
    let damage = usize::from(input.byte()) * 301;
    let is_damaged = text.get_mut(damage).map(|byte| *byte = b'X').is_some();
    assert_eq!(seal.compare(Seal::of(&text)).is_err(), is_damaged);

    let mut stored = json!(seal);
    if let Ok(Value::Object(fields)) = serde_json::from_slice(input.0) {
        stored.as_object_mut().unwrap().extend(fields);
    }
    let Ok(mut seal) = serde_json::from_value::<Seal>(stored) else { return };
    let _ = seal.compare(Seal::of(&text));
    let mut job = job_of(&text);
    job.files[0].seal = Some(seal.clone());
    let _ = preview(&job, &Printer::default(), 0, 1);
    seal.shrink_to(1);
}

/// The file is given the right checksum, and `~` in it stands for the right fingerprint.
fn checkpoint_file(input: Input) {
    let text = b"line\n".repeat(400);
    let (job, printer) = (job_of(&text), Printer::default());
    let digest = format!("{:032x}", xxhash_rust::xxh3::xxh3_128(&text));
    let json = String::from_utf8_lossy(input.0).replace('~', &digest);
    let contents = format!("{json}\n{:016x}\n", xxh3_64(json.as_bytes()));
    let path = scratch("checkpoint", contents.as_bytes());
    if let Ok(mut file) = CheckpointFile::open(path, &job, &printer) {
        print((job, printer), text.len(), file.load().unwrap(), None);
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut input = Input(bytes);
    input.pick(&[seal, checkpoint_file])(input);
});
