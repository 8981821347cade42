//! `fanfold job preview`.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use fanfold_queue::Client;
use fanfold_simulator::{Format, Look, Paper};

use crate::report::wrong_call;

#[derive(clap::Args)]
pub struct Preview {
    /// The job's number
    entry: u64,
    /// The page of the file [default: the next to print]
    #[arg(long, value_name = "P", value_parser = clap::value_parser!(u64).range(1..))]
    page: Option<u64>,
    /// Which of the job's files, counted from 1 [default: the one that it has come to]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    file: Option<u16>,
    /// Write it to this .pdf, .txt or .json file, and not as text to standard output
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Preview {
    pub fn run(self, client: &mut Client) -> Result<()> {
        let format = self.out.as_deref().map(Format::of).transpose().map_err(wrong_call)?;
        let job = client.job(self.entry)?;
        let file = self.file.map_or(job.file, |number| usize::from(number) - 1);
        let next = if file == job.file && job.result.is_none() { job.next_page } else { 1 };
        let page = client.preview(self.entry, file, self.page.unwrap_or(next))?;
        let paper = Paper::print(&page.bytes, &page.profile, page.form.length, page.form.width)?;
        let Some(out) = self.out else {
            return Ok(io::stdout().write_all(paper.text().trim_end_matches('\x0c').as_bytes())?);
        };
        let contents = match format {
            Some(Format::Pdf) => paper.pdf(Look::GreenBar),
            Some(Format::Json) => paper.json().into(),
            _ => paper.text().into(),
        };
        std::fs::write(&out, contents).with_context(|| format!("cannot write {}", out.display()))
    }
}
