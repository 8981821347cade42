//! The options that printing now and submitting to a queue share.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::ValueEnum;
use fanfold_devctl::{Charset, Tape, Train};
use fanfold_symbiont::{
    CarriageControl, Encoding, Escapes, Extent, FileOptions, FormChanges, Job, JobFile, Overflow,
    PageRange, Printer, Records,
};
use nix::unistd::{User, getuid};

use crate::report::wrong_call;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum JobPage {
    Flag,
    Burst,
    Trailer,
}

#[derive(clap::Args)]
pub struct Options {
    /// A name from `fanfold printer list`, or a TOML file [default: generic]
    #[arg(long, value_name = "PROFILE", help_heading = "Printer")]
    pub printer: Option<PathBuf>,
    /// The printer's character set, if not the profile's
    #[arg(long, value_name = "NAME", value_parser = Charset::named, help_heading = "Printer")]
    pub charset: Option<Charset>,
    /// Send each record in a write of its own
    #[arg(long, help_heading = "Printer")]
    pub no_record_blocking: bool,

    /// A form that is defined in the queue manager; the options below change it for this job
    #[arg(long, value_name = "NAME", help_heading = "Form")]
    pub form: Option<String>,
    /// Lines from one perforation to the next [default: 66]
    #[arg(long, value_name = "LINES", help_heading = "Form")]
    length: Option<u16>,
    /// Columns across the form [default: 132]
    #[arg(long, value_name = "COLUMNS", help_heading = "Form")]
    width: Option<u16>,
    /// Any of the margins [default: top=0,bottom=6,left=0,right=0]
    #[arg(long, value_name = "SIDE=N,...", help_heading = "Form")]
    margin: Option<FormChanges>,
    /// Go on in the next row with lines that are too long
    #[arg(long, overrides_with = "truncate", help_heading = "Form")]
    wrap: bool,
    /// Cut lines that are too long, with a notice (the default)
    #[arg(long, help_heading = "Form")]
    truncate: bool,
    /// Wait for the operator after each page
    #[arg(long, help_heading = "Form")]
    sheet_feed: bool,
    /// The carriage tape: a name, CHANNEL=LINE pairs such as 1=1,2=7,12=60, or a file of them
    #[arg(long, value_name = "TAPE", value_parser = |tape: &str| Tape::find(tape), help_heading = "Form")]
    fcb: Option<Tape>,
    /// Print only what this train can: AN, HN, PN, QN or TN
    #[arg(long, value_parser = Train::named, help_heading = "Form")]
    train: Option<Train>,

    /// implied, asa, fortran, machine, vfc or embedded [default: implied]
    #[arg(long, value_name = "KIND", help_heading = "Input")]
    carriage_control: Option<CarriageControl>,
    /// stream, fixed:N, rdw, bdw, vms-var or vms-vfc [default: stream]
    #[arg(long, value_name = "FORMAT", help_heading = "Input")]
    records: Option<Records>,
    /// The files' code page, such as cp037 or cp850 [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    encoding: Option<Encoding>,
    /// Send all escape sequences (pass), those in the printer's language (own, the default without
    /// this option), or none (strip)
    #[arg(long, value_name = "pass|own|strip", num_args = 0..=1, require_equals = true,
          default_missing_value = "pass", help_heading = "Input")]
    escapes: Option<Escapes>,

    /// Start a new page at the bottom margin (the default, unless the file does its own paging)
    #[arg(long, overrides_with = "no_feed", help_heading = "Layout")]
    feed: bool,
    /// Print down to the perforation
    #[arg(long, help_heading = "Layout")]
    no_feed: bool,
    /// Head each page with the file's name, its time and the page number
    #[arg(long, help_heading = "Layout")]
    header: bool,
    /// Double-space
    #[arg(long, help_heading = "Layout")]
    space: bool,
    /// Send the files' bytes unchanged
    #[arg(long, help_heading = "Layout")]
    passall: bool,
    /// Print only these pages of each file: 5-10, 5-, -10 or 7
    #[arg(long, value_name = "RANGE", allow_hyphen_values = true, help_heading = "Layout")]
    pages: Option<PageRange>,
    /// Start at the first page that holds this text, whatever its case and spacing
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Layout")]
    search: Option<String>,
    /// Print each file this many times: A A B B
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Layout")]
    copies: u16,
    /// Print the whole job this many times: A B A B
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Layout")]
    job_count: u16,
    /// Leave the last page in the printer, so that the next job goes on below it
    #[arg(long, help_heading = "Layout")]
    no_final_ff: bool,

    /// A flag page before each file, or only before the first
    #[arg(long, value_name = "all|one|none", num_args = 0..=1, require_equals = true,
          default_missing_value = "all", help_heading = "Separation")]
    flag: Option<Extent>,
    /// Two flag pages, with a bar over the perforation between them
    #[arg(long, value_name = "all|one|none", num_args = 0..=1, require_equals = true,
          default_missing_value = "all", help_heading = "Separation")]
    burst: Option<Extent>,
    /// A trailer page after each file, or only after the last
    #[arg(long, value_name = "all|one|none", num_args = 0..=1, require_equals = true,
          default_missing_value = "all", help_heading = "Separation")]
    trailer: Option<Extent>,
    /// Separation pages for the job as a whole
    #[arg(
        long,
        value_name = "PAGES",
        value_delimiter = ',',
        ignore_case = true,
        help_heading = "Separation"
    )]
    separate: Vec<JobPage>,
    /// The job's name [default: that of its first file]
    #[arg(long, help_heading = "Separation")]
    name: Option<String>,
    /// A note for the flag pages
    #[arg(long, value_name = "TEXT", help_heading = "Separation")]
    note: Option<String>,

    /// A device-control library: a folder, or a VMS .TLB file
    #[arg(long, value_name = "PATH", help_heading = "Modules")]
    pub library: Option<PathBuf>,
    /// Modules to send before each file
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Modules")]
    setup: Vec<String>,
    /// Modules to send before each page
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Modules")]
    page_setup: Option<Vec<String>>,
    /// Modules that reset the printer, before the job and after it
    #[arg(long, value_name = "A,B", value_delimiter = ',', help_heading = "Modules")]
    reset: Vec<String>,
}

/// What a pair of opposite flags says, if either is given.
fn either<T>(first: bool, if_first: T, second: bool, if_second: T) -> Option<T> {
    first.then_some(if_first).or(second.then_some(if_second))
}

/// The name of whoever runs this.
pub fn user() -> String {
    let uid = getuid();
    User::from_uid(uid).ok().flatten().map_or_else(|| uid.to_string(), |user| user.name)
}

impl Options {
    pub fn form_changes(&self) -> FormChanges {
        let mut changes = self.margin.clone().unwrap_or_default();
        changes.length = self.length;
        changes.width = self.width;
        changes.overflow = either(self.wrap, Overflow::Wrap, self.truncate, Overflow::Truncate);
        changes.sheet_feed = self.sheet_feed.then_some(true);
        changes.page_setup.clone_from(&self.page_setup);
        changes
    }

    fn file_options(&self) -> FileOptions {
        let mut options = FileOptions::default();
        options.carriage_control = self.carriage_control.unwrap_or_default();
        options.records = self.records.unwrap_or_default();
        options.encoding = self.encoding;
        options.escapes = self.escapes.unwrap_or_default();
        options.feed = either(self.feed, true, self.no_feed, false);
        options.header = self.header;
        options.space = self.space;
        options.passall = self.passall;
        options.pages = self.pages.unwrap_or_default();
        options.search.clone_from(&self.search);
        options.copies = self.copies;
        (options.flag, options.burst, options.trailer) = (self.flag, self.burst, self.trailer);
        options.setup.clone_from(&self.setup);
        options
    }

    /// The job for `files`, checked, on the default form and for no user yet.
    pub fn job(&self, mut files: Vec<JobFile>) -> anyhow::Result<Job> {
        files.iter_mut().for_each(|file| file.options = self.file_options());
        let first = files.first().and_then(|file| std::path::Path::new(&file.name).file_stem());
        let mut job = Job::default();
        job.name =
            self.name.clone().or(first.map(|stem| stem.display().to_string())).unwrap_or_default();
        job.note.clone_from(&self.note);
        job.files = files;
        job.job_count = self.job_count;
        job.tape.clone_from(&self.fcb);
        job.train = self.train;
        job.separate.flag = self.separate.contains(&JobPage::Flag);
        job.separate.burst = self.separate.contains(&JobPage::Burst);
        job.separate.trailer = self.separate.contains(&JobPage::Trailer);
        job.reset.clone_from(&self.reset);
        job.final_ff = !self.no_final_ff;
        job.validate().map_err(wrong_call)?;
        Ok(job)
    }

    /// Refuses the options that describe a printer.
    pub fn check_for_queue(&self) -> anyhow::Result<()> {
        let of_the_printer = [
            ("--printer", self.printer.is_some()),
            ("--charset", self.charset.is_some()),
            ("--library", self.library.is_some()),
            ("--no-record-blocking", self.no_record_blocking),
        ];
        if let Some((flag, _)) = of_the_printer.iter().find(|(_, given)| *given) {
            return Err(wrong_call(format_args!(
                "{flag} needs --device; in a queue, that is for the operator to set"
            )));
        }
        Ok(())
    }

    pub fn printer(&self) -> anyhow::Result<Printer> {
        let mut printer = Printer::default();
        if let Some(name) = &self.printer {
            printer.profile = crate::printer::find(name)?;
        }
        printer.charset = self.charset;
        printer.library.clone_from(&self.library);
        printer.record_blocking = !self.no_record_blocking;
        Ok(printer)
    }
}

/// What decides the paper, by the flag that sets it. Defaults are left out, so that an option
/// which a later release adds does not look like a change.
pub fn settings(job: &Job, printer: &Printer) -> BTreeMap<String, serde_json::Value> {
    fn by_flag(job: &Job, printer: &Printer) -> serde_json::Value {
        let file = job.files.first().map(|file| file.options.clone()).unwrap_or_default();
        let form = &job.form;
        serde_json::json!({
            "printer": printer.profile.name, "charset": printer.charset,
            "length": form.length, "width": form.width, "margin": form.margins.to_string(),
            "wrap": form.overflow == Overflow::Wrap, "form": form.setup,
            "fcb": job.tape, "train": job.train,
            "carriage-control": file.carriage_control, "records": file.records,
            "encoding": file.encoding, "escapes": file.escapes,
            "feed": file.feed, "header": file.header, "space": file.space, "passall": file.passall,
            "pages": file.pages, "search": file.search,
            "copies": file.copies, "job-count": job.job_count, "no-final-ff": !job.final_ff,
            "flag": file.flag, "burst": file.burst, "trailer": file.trailer,
            "separate": [job.separate.flag, job.separate.burst, job.separate.trailer],
            "setup": file.setup, "page-setup": form.page_setup, "reset": job.reset,
        })
    }
    let defaults = by_flag(&Job::default(), &Printer::default());
    let serde_json::Value::Object(given) = by_flag(job, printer) else { return BTreeMap::new() };
    given.into_iter().filter(|(flag, value)| defaults[flag] != *value).collect()
}
