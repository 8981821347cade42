//! `fanfold feed`: an emulator's printer stream, as jobs.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, anyhow};
use fanfold_drivers::Uri;
use fanfold_gateways::Peers;
use fanfold_gateways::feed::{Attendant, Feed, FeedOptions, Outlet, Pattern, Source, Trailer};
use fanfold_queue::{Error, ErrorKind, Submission};
use fanfold_symbiont::{Job, JobFile, Print, PrintError, Status};

use crate::operate::submit::Queued;
use crate::print::{Interrupt, Keyboard, Options, Unfinished, attend, set_up};
use crate::report::{notice, wrong_call};

/// How often a stop is looked for.
const TICK: Duration = Duration::from_millis(100);

/// Cut an emulator's endless printer stream into jobs, and print or queue each
#[derive(clap::Args)]
#[command(mut_arg("wait", |wait| wait.hide(true)))]
pub struct Args {
    /// dial:HOST:PORT or dial:/SOCKET (Hercules), follow:FILE (SIMH), listen:HOST:PORT, or - for
    /// standard input
    source: Source,

    /// Print with no queue. sim:FOLDER/ makes a PDF of each job, and sim:FOLDER/NAME.txt text
    #[arg(short, long, value_name = "URI", conflicts_with_all = Queued::names())]
    #[arg(value_parser = crate::hints::device)]
    device: Option<Uri>,

    /// A line that matches this regular expression is a job's last. Its first group names the job
    /// [default: JES2's separator page ends and names a job]
    #[arg(long, value_name = "PATTERN", allow_hyphen_values = true, help_heading = "Feed")]
    end_line: Option<Pattern>,
    /// The same, but the job goes on to the end of that page
    #[arg(long, value_name = "PATTERN", allow_hyphen_values = true, help_heading = "Feed")]
    #[arg(conflicts_with = "end_line")]
    end_page: Option<Pattern>,
    /// This much silence ends a job; 0 is never [default: 10, but 60 for a file]
    #[arg(long, value_name = "SECONDS", value_parser = seconds, help_heading = "Feed")]
    idle: Option<Duration>,
    /// Leave out what a file holds when it is first followed
    #[arg(long, help_heading = "Feed")]
    skip_old: bool,
    /// Admit these senders to a port as well as loopback: 192.0.2.7,2001:db8::/32
    #[arg(long, value_name = "NETWORKS", help_heading = "Feed")]
    allow: Vec<Peers>,
    /// Keep what has come and is not yet printed here [default: under feeds in the home]
    #[arg(long, value_name = "FOLDER", help_heading = "Feed")]
    spool: Option<PathBuf>,

    #[command(flatten)]
    options: Options,

    #[command(flatten, next_help_heading = "Queued")]
    queued: Queued,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.ok_or("give a number of seconds")
}

pub fn run(args: Args, home: Option<&Path>) -> Result<()> {
    let terminal = Terminal { stop: crate::signals::stop_flag()? };
    let mut outlet = match &args.device {
        Some(uri) => {
            let (job, printer) = set_up(&args.options, vec![JobFile::default()], home)?;
            Outlet::device(uri, job, printer).map_err(|error| match error.kind() {
                ErrorKind::Invalid => wrong_call(error),
                _ => error.into(),
            })?
        }
        None => Outlet::queue(template(args.queued, &args.options)?, home, &terminal)?,
    };
    let mut rules = args.source.rules();
    rules.verbatim = outlet.is_verbatim();
    rules.idle = args.idle.or(rules.idle).filter(|idle| !idle.is_zero());
    let trailer = args.end_line.map(Trailer::Line).or(args.end_page.map(Trailer::Page));
    rules.trailer = trailer.or(rules.trailer);
    let mut options = FeedOptions::default();
    options.rules = rules;
    options.skip_old = args.skip_old;
    options.peers = args.allow.into_iter().collect();

    let spool = args.spool.unwrap_or_else(|| outlet.usual_spool(&args.source, home));
    let feed = Feed::open(args.source, &spool, options)?;
    Ok(feed.deliver_to(&mut outlet, &terminal.stop, &terminal)?)
}

/// What every queued job is like.
fn template(queued: Queued, options: &Options) -> Result<Submission> {
    let mut template = queued.template()?;
    let printing = options.submission(vec![JobFile::default()])?;
    let Job { user, parameters, .. } = std::mem::replace(&mut template.job, printing.job);
    template.job.user = user;
    template.job.parameters = parameters;
    template.form_changes = printing.form_changes;
    template.settings.form = printing.settings.form;
    Ok(template)
}

struct Terminal {
    stop: Arc<AtomicBool>,
}

impl Attendant for Terminal {
    fn notice(&self, text: &str) {
        notice(text);
    }

    fn print(&self, print: Print) -> Result<Result<Status, PrintError>, Error> {
        let stopped = async {
            while !self.stop.load(Ordering::Relaxed) {
                tokio::time::sleep(TICK).await;
            }
        };
        let printed = crate::block_on(async {
            match attend(print, Keyboard::Terminal, stopped, Interrupt::Stop).await {
                Err(Unfinished { unattended: Some(need), .. }) => Err(anyhow!(need)),
                printed => Ok(printed.map_err(|unfinished| unfinished.error)),
            }
        });
        printed.map_err(|cause| Error::new(ErrorKind::Other, cause))
    }
}
