//! Putting jobs in queues: `fanfold submit`, and `fanfold print` without a device.

use std::env;
use std::path::{Path, PathBuf};

use anyhow::Result;
use fanfold_devctl::printable;
use fanfold_operator::{listing, usual_queue, verdict};
use fanfold_queue::{JobChanges, Submission};
use fanfold_symbiont::{FormChanges, Job, JobFile};

use super::flags::{BatchJobFlags, JobFlags, PrintJobFlags};
use super::{Json, with_manager};
use crate::hints;
use crate::print::named_or_piped;
use crate::report::{notice, wrong_call};

/// What any queued job can ask.
#[derive(clap::Args)]
struct Common {
    /// Wait for the job to end, and succeed or fail as it does
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    flags: JobFlags,
    /// A word for the symbiont or the script; up to 8
    #[arg(long = "parameter", value_name = "TEXT", allow_hyphen_values = true)]
    parameters: Vec<String>,
    /// Submit it for this user; for operators
    #[arg(long)]
    user: Option<String>,
}

impl Common {
    fn put(&self, submission: &mut Submission, mut changes: JobChanges) {
        self.flags.clone().put(&mut changes);
        changes.apply(&mut submission.settings);
        submission.job.parameters.clone_from(&self.parameters);
        submission.job.user = self.user.clone().unwrap_or_default();
    }

    fn submit(
        self,
        mut submission: Submission,
        changes: JobChanges,
        json: Json,
        home: Option<&Path>,
    ) -> Result<()> {
        self.put(&mut submission, changes);
        with_manager(home, |client| {
            let job = client.submit(submission)?;
            if job.settings.notify && client.manager().is_ok_and(|manager| !manager.alerts) {
                notice(
                    "nobody will be told: --notify needs a manager that was started with --alert",
                );
            }
            let line = format!(
                "Job {} (queue {}, entry {}) {}",
                job.name,
                job.queue,
                job.entry,
                listing::job_state(&job)
            );
            if !self.wait || !json.json {
                json.write(&job, || format!("{}\n", printable(&line)))?;
            }
            if !self.wait {
                return Ok(());
            }
            let job = client.wait(job.entry)?;
            json.write(&job, String::new)?;
            Ok(verdict(&job)?)
        })
    }
}

/// Run scripts in a batch queue
#[derive(clap::Args)]
pub struct Args {
    /// The scripts, which run one after another in this folder; - or none is standard input
    #[arg(value_name = "SCRIPT")]
    scripts: Vec<PathBuf>,
    /// The batch queue
    #[arg(short = 'P', long, default_value = "SYS$BATCH")]
    queue: String,
    /// The job's name [default: the first script's]
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    batch: BatchJobFlags,
    #[command(flatten)]
    json: Json,
}

pub fn run(args: Args, home: Option<&Path>) -> Result<()> {
    let mut job = Job::default();
    job.name = args.name.unwrap_or_default();
    job.files = named_or_piped(&args.scripts, "script")?.into_iter().map(JobFile::new).collect();
    let mut submission = Submission::new(args.queue, job);
    submission.batch = true;
    submission.settings.directory = Some(env::current_dir()?);
    let mut changes = JobChanges::default();
    args.batch.put(&mut changes);
    args.common.submit(submission, changes, args.json, home)
}

/// The options of `print` that only a queue can heed.
#[derive(clap::Args)]
pub struct Queued {
    /// Submit to this queue [default: $PRINTER, else SYS$PRINT]
    #[arg(short = 'P', long, value_parser = hints::queue)]
    queue: Option<String>,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    print: PrintJobFlags,
}

impl Queued {
    /// The names of these options, for another to conflict with.
    pub fn names() -> Vec<clap::Id> {
        let options = <Self as clap::Args>::augment_args(clap::Command::new(""));
        options.get_arguments().map(|option| option.get_id().clone()).collect()
    }

    /// What these options ask of every job, for a command that submits many.
    pub fn template(self) -> Result<Submission> {
        if self.common.wait {
            return Err(wrong_call("--wait is for a single job; use `fanfold job wait`"));
        }
        let (mut submission, mut changes) = (
            Submission::new(self.queue.unwrap_or_else(usual_queue), Job::default()),
            JobChanges::default(),
        );
        self.print.put(&mut changes);
        self.common.put(&mut submission, changes);
        Ok(submission)
    }

    /// Submits `job`, to be printed on `form` with `form_changes`.
    pub fn submit(
        self,
        job: Job,
        form: Option<String>,
        form_changes: FormChanges,
        json: bool,
        home: Option<&Path>,
    ) -> Result<()> {
        let queue = self.queue.unwrap_or_else(usual_queue);
        let mut submission = Submission::new(queue, job);
        submission.settings.form = form;
        submission.form_changes = form_changes;
        let mut changes = JobChanges::default();
        self.print.put(&mut changes);
        self.common.submit(submission, changes, Json { json }, home)
    }
}
