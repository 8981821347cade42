//! `fanfold job`.

use std::path::Path;

use anyhow::Result;
use clap::Subcommand;
use fanfold_operator::{listing, verdict};
use fanfold_queue::{Client, EntryChanges, JobFilter, Request};
use serde_json::json;

use super::flags::{BatchJobFlags, FileFlags, Given, JobFlags, PrintJobFlags};
use super::preview::Preview;
use super::queue::RequeueFlags;
use super::{Json, order, with_manager};
use crate::report::notice;

#[derive(Subcommand)]
pub enum Command {
    /// List jobs
    List {
        /// Only those in this queue
        #[arg(short = 'P', long)]
        queue: Option<String>,
        /// Only this user's
        #[arg(long)]
        user: Option<String>,
        /// The jobs that have ended and left their queues, with the pages that each printed
        #[arg(long)]
        history: bool,
        #[command(flatten)]
        json: Json,
    },
    /// Show a job, ended or not
    Show(One),
    /// Wait for a job to end, and succeed or fail as it did
    Wait(One),
    /// Show a page of a job as it will print, to match it with a sheet
    Preview(Preview),
    /// Change a job that is not running
    Set(Box<Set>),
    /// Have jobs wait to be released
    Hold(Entries),
    /// Free jobs from a hold or a time, or run retained ones again
    Release(Entries),
    /// Stop running jobs and queue them again, to go on from their checkpoints
    Requeue {
        #[command(flatten)]
        jobs: Entries,
        #[command(flatten)]
        how: RequeueFlags,
    },
    /// End running jobs. Their queues may retain them
    Abort(Entries),
    /// Remove jobs, running or not
    #[command(visible_alias = "cancel")]
    Delete(Entries),
}

#[derive(clap::Args)]
pub struct One {
    /// The job's number
    entry: u64,
    #[command(flatten)]
    json: Json,
}

#[derive(clap::Args)]
pub struct Entries {
    /// The jobs' numbers
    #[arg(required = true, value_name = "ENTRY")]
    entries: Vec<u64>,
}

#[derive(clap::Args)]
pub struct Set {
    /// The job's number
    entry: u64,
    /// Move it to this queue
    #[arg(short = 'P', long, visible_alias = "to")]
    queue: Option<String>,
    /// Forget its checkpoint, so that it starts from the top
    #[arg(long)]
    no_checkpoint: bool,
    /// Its name
    #[arg(long)]
    name: Option<String>,
    /// Its note
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
    /// A word for the symbiont or the script; up to 8, replacing the old ones
    #[arg(long = "parameter", value_name = "TEXT", allow_hyphen_values = true)]
    parameters: Option<Vec<String>>,
    #[command(flatten)]
    job: JobFlags,
    /// Its form
    #[arg(long, help_heading = "Print jobs")]
    form: Option<Given<Option<String>>>,
    /// How many times it is printed
    #[arg(long, value_name = "N", help_heading = "Print jobs")]
    job_count: Option<u16>,
    #[command(flatten, next_help_heading = "Print jobs")]
    print: PrintJobFlags,
    #[command(flatten)]
    files: FileFlags,
    #[command(flatten, next_help_heading = "Batch jobs")]
    batch: BatchJobFlags,
}

impl Set {
    fn request(self) -> Request {
        let mut changes = Box::<EntryChanges>::default();
        changes.queue = self.queue;
        changes.no_checkpoint = self.no_checkpoint;
        changes.name = self.name;
        changes.note = self.note;
        changes.parameters = self.parameters;
        changes.job_count = self.job_count;
        changes.settings.form = self.form.map(|Given(form)| form);
        self.job.put(&mut changes.settings);
        self.print.put(&mut changes.settings);
        self.batch.put(&mut changes.settings);
        self.files.put(&mut changes.files);
        Request::SetEntry { entry: self.entry, changes }
    }
}

impl Entries {
    /// Makes the request for each job, going on past those that are refused.
    fn each(self, client: &mut Client, request: impl Fn(u64) -> Request) -> Result<()> {
        let results = self.entries.into_iter().map(|entry| order(client, request(entry)));
        let mut errors: Vec<_> = results.filter_map(Result::err).collect();
        let last = errors.pop();
        errors.iter().for_each(notice);
        last.map_or(Ok(()), Err)
    }
}

pub fn run(command: Command, home: Option<&Path>) -> Result<()> {
    let hold = |entry| {
        let mut changes = Box::<EntryChanges>::default();
        changes.settings.hold = Some(true);
        Request::SetEntry { entry, changes }
    };
    let release = |entry| {
        let mut changes = Box::<EntryChanges>::default();
        changes.settings.hold = Some(false);
        changes.release = true;
        Request::SetEntry { entry, changes }
    };
    with_manager(home, |client| match command {
        Command::List { queue, user, history, json } => {
            let mut filter = JobFilter::default();
            filter.queue = queue;
            filter.user = user;
            filter.history = history;
            let jobs = client.all_jobs(filter)?;
            json.write(&json!({ "jobs": jobs }), || listing::jobs(&jobs))
        }
        Command::Show(One { entry, json }) => {
            let job = client.job(entry)?;
            json.write(&job, || listing::job(&job))
        }
        Command::Wait(One { entry, json }) => {
            let job = client.wait(entry)?;
            json.write(&job, String::new)?;
            Ok(verdict(&job)?)
        }
        Command::Preview(preview) => preview.run(client),
        Command::Set(set) => order(client, set.request()),
        Command::Hold(jobs) => jobs.each(client, hold),
        Command::Release(jobs) => jobs.each(client, release),
        Command::Requeue { jobs, how } => order(client, how.request(None, jobs.entries)),
        Command::Abort(jobs) => {
            jobs.each(client, |entry| Request::AbortEntry { queue: None, entry })
        }
        Command::Delete(jobs) => jobs.each(client, |entry| Request::DeleteEntry { entry }),
    })
}
