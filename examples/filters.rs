//! The standard symbiont with an input filter, a page header and an output filter of its own:
//! card numbers are masked, headers say so, and zeros are struck through to tell them from O.

use std::process::ExitCode;

use fanfold_symbiont::{Hooks, InputFilter, Job, JobFile, OutputFilter};

struct Filters;

impl Hooks for Filters {
    fn input_filter(&self, _: &Job, _: &JobFile) -> Option<InputFilter> {
        Some(Box::new(|input, output| {
            let mut line = Vec::new();
            while input.read_until(b'\n', &mut line)? > 0 {
                for digits in line.split_mut(|byte| !byte.is_ascii_digit()) {
                    if digits.len() == 16 {
                        digits[..12].fill(b'*');
                    }
                }
                output.write_all(&line)?;
                line.clear();
            }
            Ok(())
        }))
    }

    fn page_header(&self, file: &JobFile, page: u64, _: usize, _: String) -> String {
        format!("{}, page {page} (card numbers masked)", file.name)
    }

    /// For a printer that can backspace and is sent no escape sequences, whose digits this would spoil.
    fn output_filter(&self) -> Option<OutputFilter> {
        Some(Box::new(|bytes, output| {
            for &byte in bytes {
                output.push(byte);
                if byte == b'0' {
                    output.extend(b"\x08/");
                }
            }
        }))
    }
}

fn main() -> ExitCode {
    fanfold_symbiont::serve_standard(Filters)
}
