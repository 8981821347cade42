//! SHOW QUEUE and SHOW ENTRY, laid out as procedures written for OpenVMS expect them.

pub mod qualifiers;

use std::fs;

use anyhow::{Context, Result, ensure};
use fanfold_devctl::printable;
use fanfold_queue::{
    Client, ErrorKind, FormInfo, Home, JobFilter, JobInfo, JobResult, JobState, QueueInfo,
    QueueKind, QueueState, StoreKind,
};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::files::matches;
use super::logicals::{Logicals, Table};
use super::plan::{Detail, Listing, Subject};
use crate::columns::{pad, width};
use crate::output::say;

/// The name that OpenVMS gives its first queue manager.
pub const MANAGER: &str = "SYS$QUEUE_MANAGER";
const WIDTH: usize = 80;
const NAME_WIDTH: usize = 15;
/// Where the lines below a job begin.
const UNDER_JOB: usize = 9;

type Lines = Vec<String>;

pub fn list(
    listing: &Listing,
    client: &mut Client,
    logicals: &Logicals,
    home: &Home,
) -> Result<()> {
    let lines = match &listing.subject {
        Subject::Queues { pattern, everybody, summary } => {
            queues(listing, client, pattern.as_deref(), *everybody, *summary)?
        }
        Subject::Entries { wanted, user } => entries(listing, client, wanted, user.clone())?,
        Subject::Forms(pattern) => forms(&client.forms(pattern.as_deref())?, listing.detail),
        Subject::Logicals(pattern) => logical_names(logicals, pattern.as_deref().unwrap_or("*")),
        Subject::Manager => manager(client, home, listing.detail)?,
        Subject::Characteristics(pattern) => {
            let row = |name: &str, number: &str| format!("{} {number:>6}", pad(name, 36));
            let known = client.characteristics(pattern.as_deref())?;
            let rows = known.iter().map(|each| row(&each.name, &each.number.to_string()));
            let titles = [row("Characteristic name", "Number"), row(&"-".repeat(19), "------")];
            titles.into_iter().chain(rows).collect()
        }
    };
    let Some(path) = &listing.output else { return Ok(lines.iter().try_for_each(say)?) };
    let text: String = lines.iter().map(|line| printable(line) + "\n").collect();
    fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))
}

fn logical_names(logicals: &Logicals, pattern: &str) -> Lines {
    let of_table = |table: Table| {
        let wanted = logicals.table(table).iter().filter(|(name, _)| matches(pattern, name));
        wanted.map(move |(name, value)| {
            format!("   \"{name}\" = \"{}\" ({})", value.text, table.name())
        })
    };
    let lines: Lines = Table::ALL.into_iter().flat_map(of_table).collect();
    if lines.is_empty() {
        return vec![format!("%SHOW-S-NOTRAN, no translation for logical name {pattern}")];
    }
    lines
}

fn manager(client: &mut Client, home: &Home, detail: Detail) -> Result<Lines> {
    let manager = match client.manager() {
        Err(error) if error.kind() == ErrorKind::NoManager => None,
        manager => Some(manager?),
    };
    let state = manager.as_ref().map(|manager| format!("running, on {}::", manager.node));
    let mut lines =
        vec![format!("Queue manager {MANAGER}, {}", state.as_deref().unwrap_or("stopped"))];
    let shared = manager.as_ref().is_some_and(|manager| manager.store != StoreKind::Sqlite);
    if detail == Detail::Full {
        let location = if shared { "PostgreSQL".into() } else { home.path().display().to_string() };
        lines.push(format!("  Database location:  {location}"));
    }
    if manager.is_some() && (detail == Detail::Full || shared && detail != Detail::Brief) {
        lines.extend(client.nodes()?.iter().map(|node| {
            let autostart = if node.autostart { "enabled" } else { "disabled" };
            format!("  Node {}::, {}, autostart {autostart}", node.name, node.state)
        }));
    }
    Ok(lines)
}

impl Listing {
    fn takes_queue(&self, queue: &QueueInfo) -> bool {
        (self.kinds.is_empty() || self.kinds.contains(&queue.settings.kind))
            && (!self.generic_only || queue.settings.generic.is_some())
    }

    fn takes_job(&self, job: &JobInfo) -> bool {
        self.states.is_empty() || self.states.iter().any(|state| state == class(job))
    }
}

/// The keyword of `/BY_JOB_STATUS` that a job comes under.
pub fn class(job: &JobInfo) -> &'static str {
    match job.state {
        JobState::Pending => "PENDING",
        JobState::Holding if job.settings.after.is_some() && !job.settings.hold => "TIMED_RELEASE",
        JobState::Holding => "HOLDING",
        JobState::Printing | JobState::Executing => "EXECUTING",
        _ => "RETAINED",
    }
}

fn queues(
    listing: &Listing,
    client: &mut Client,
    pattern: Option<&str>,
    everybody: bool,
    summary: bool,
) -> Result<Lines> {
    let mut filter = JobFilter::default();
    filter.mine = true;
    let mine: Vec<u64> = client.all_jobs(filter)?.iter().map(|job| job.entry).collect();
    let mut lines = Lines::new();
    for queue in client.queues(pattern)?.iter().filter(|queue| listing.takes_queue(queue)) {
        lines.extend((!lines.is_empty()).then(String::new));
        lines.push(heading(queue));
        let description = &queue.settings.description;
        if listing.detail != Detail::Brief && !description.is_empty() {
            lines.push(format!("  <{description}>"));
        }
        lines.extend(queue.reason.iter().map(|reason| format!("  ({reason})")));
        if listing.detail == Detail::Full {
            lines.extend(wrapped(2, qualifiers::of_queue(&queue.settings)));
        }
        let jobs = queue.jobs.iter().filter(|job| listing.takes_job(job));
        if summary {
            lines.extend([String::new(), format!("  Job summary:  {}", counts(jobs))]);
            continue;
        }
        let own = |job: &JobInfo| mine.binary_search(&job.entry).is_ok();
        let shown = jobs.filter(|job| everybody || own(job) || class(job) == "EXECUTING");
        let rows: Lines =
            shown.flat_map(|job| rows(job, Within::Queue(queue), listing.detail)).collect();
        if !rows.is_empty() {
            lines.push(String::new());
            lines.extend(titles(Some(queue)).into_iter().chain(rows));
        }
    }
    Ok(lines)
}

fn counts<'a>(jobs: impl Iterator<Item = &'a JobInfo> + Clone) -> String {
    let classes = ["EXECUTING", "PENDING", "HOLDING", "TIMED_RELEASE", "RETAINED"];
    let counted = classes.iter().filter_map(|name| {
        let count = jobs.clone().filter(|job| class(job) == *name).count();
        (count > 0).then(|| format!("{count} {}", name.to_lowercase().replace('_', " ")))
    });
    counted.reduce(|a, b| format!("{a}, {b}")).unwrap_or_else(|| "no jobs".into())
}

fn entries(
    listing: &Listing,
    client: &mut Client,
    wanted: &[String],
    user: Option<String>,
) -> Result<Lines> {
    let mut all = JobFilter::default();
    all.mine = user.is_none();
    all.user = user;
    let mut jobs = if wanted.is_empty() { client.all_jobs(all.clone())? } else { Vec::new() };
    for text in wanted {
        let mut filter = all.clone();
        match text.parse() {
            Ok(entry) => {
                filter.entries = vec![entry];
                filter.mine = false;
            }
            Err(_) => filter.name = Some(text.clone()),
        }
        let found = client.all_jobs(filter)?;
        ensure!(!found.is_empty(), "%JBC-E-NOSUCHJOB, there is no job {text}");
        jobs.extend(found);
    }
    let queues = client.queues(None)?;
    let mut lines = Lines::new();
    for job in jobs.iter().filter(|job| listing.takes_job(job)) {
        let queue = queues.iter().find(|queue| queue.name == job.queue);
        if queue.is_none_or(|queue| listing.takes_queue(queue)) {
            lines.extend(if lines.is_empty() {
                titles(None).to_vec()
            } else {
                vec![String::new()]
            });
            lines.extend(rows(job, Within::Entries(queue), listing.detail));
        }
    }
    Ok(lines)
}

/// As in `generic printer queue SYS$PRINT`.
fn kind_and_name(queue: &QueueInfo) -> String {
    let QueueInfo { name, settings, .. } = queue;
    match (&settings.assigned_to, &settings.generic) {
        (Some(_), _) => format!("logical queue {name}"),
        (_, Some(_)) => format!("generic {} queue {name}", settings.kind),
        _ => format!("{} queue {name}", settings.kind),
    }
}

fn executes(queue: &QueueInfo) -> bool {
    queue.settings.assigned_to.is_none() && queue.settings.generic.is_none()
}

/// A queue that only hands jobs on has no state to show while it does so.
fn state(queue: &QueueInfo) -> Option<&'static str> {
    match queue.state {
        QueueState::Stopping => Some("stop pending"),
        QueueState::Idle | QueueState::Busy | QueueState::Available if !executes(queue) => None,
        state => Some(state.word()),
    }
}

fn heading(queue: &QueueInfo) -> String {
    let settings = &queue.settings;
    let mut parts = vec![capitalized(&kind_and_name(queue))];
    parts.extend(state(queue).map(String::from));
    parts.extend((!settings.open).then(|| "closed".into()));
    parts.extend(settings.assigned_to.iter().map(|to| format!("assigned to {to}")));
    if executes(queue) {
        let device = queue.device.as_deref().map(qualifiers::device).unwrap_or_default();
        parts.push(format!("on {}::{device}", queue.node.as_deref().unwrap_or_default()));
    }
    if executes(queue) && settings.kind != QueueKind::Batch {
        parts.push(format!("mounted form {}", with_stock(&settings.form_mounted, &queue.stock)));
    }
    parts.join(", ")
}

fn with_stock(form: &str, stock: &str) -> String {
    if form == stock { form.into() } else { format!("{form} (stock={stock})") }
}

fn capitalized(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

fn row(entry: &str, name: &str, user: &str, blocks: &str, status: &str) -> String {
    format!("{entry:>7}  {} {} {blocks:>6}  {status}", pad(name, NAME_WIDTH), pad(user, 12))
}

/// A batch job has no size worth showing.
fn blocks(queue: Option<&QueueInfo>, text: impl ToString) -> String {
    let is_batch = queue.is_some_and(|queue| queue.settings.kind == QueueKind::Batch);
    if is_batch { String::new() } else { text.to_string() }
}

/// The titles for one queue's jobs, or for any.
fn titles(queue: Option<&QueueInfo>) -> [String; 2] {
    [
        row("Entry", "Jobname", "Username", &blocks(queue, "Blocks"), "Status"),
        row("-----", "-------", "--------", &blocks(queue, "------"), "------"),
    ]
}

/// The table that a job is listed in, and its queue.
#[derive(Clone, Copy)]
enum Within<'a> {
    Queue(&'a QueueInfo),
    /// No heading names the queue, so the job's lines do.
    Entries(Option<&'a QueueInfo>),
}

fn rows(job: &JobInfo, within: Within, detail: Detail) -> Lines {
    let (queue, to_name) = match within {
        Within::Queue(queue) => (Some(queue), None),
        Within::Entries(queue) => (queue, queue),
    };
    let (entry, blocks) = (job.entry.to_string(), blocks(queue, job.blocks));
    let mut lines = if width(&job.name) > NAME_WIDTH {
        vec![format!("{entry:>7}  {}", job.name), row("", "", &job.user, &blocks, &status(job))]
    } else {
        vec![row(&entry, &job.name, &job.user, &blocks, &status(job))]
    };
    let failure = job.reason.iter().filter(|_| job.result.is_some());
    lines.extend(failure.map(|reason| format!("       {reason}")));
    lines.extend(to_name.map(|queue| {
        let state = state(queue).map(|state| format!("{state} ")).unwrap_or_default();
        format!("{:UNDER_JOB$}On {state}{}", "", kind_and_name(queue))
    }));
    if detail == Detail::Full {
        let submitted = [format!("Submitted {}", time(job.submitted))];
        lines.extend(wrapped(UNDER_JOB, submitted.into_iter().chain(qualifiers::of_job(job))));
    }
    for (index, file) in job.files.iter().enumerate().filter(|_| detail >= Detail::Files) {
        let current =
            (class(job) == "EXECUTING" && index == job.file).then(|| format!("({})", job.state));
        let words = [format!("File: {}", file.name)].into_iter();
        lines.extend(wrapped(
            UNDER_JOB,
            words.chain(qualifiers::of_file(&file.options)).chain(current),
        ));
    }
    lines
}

fn status(job: &JobInfo) -> String {
    match (job.state, job.settings.after, &job.reason) {
        (JobState::Retained, ..) if job.result == Some(JobResult::Completed) => {
            "Retained on completion".into()
        }
        (JobState::Retained, ..) => "Retained on error".into(),
        (JobState::Holding, Some(after), _) if !job.settings.hold => {
            format!("Holding until {}", time(after))
        }
        // A hold that the symbiont asked for has a reason worth showing.
        (JobState::Holding, ..) if job.started.is_none() => "Holding".into(),
        (state, _, Some(reason)) if job.result.is_none() => {
            format!("{} ({reason})", capitalized(state.word()))
        }
        (state, ..) => capitalized(state.word()),
    }
}

/// The line that tells of a job that has been queued, or has ended.
pub fn announcement(job: &JobInfo) -> String {
    let JobInfo { name, queue, entry, .. } = job;
    let state = match (job.result, class(job), &job.reason) {
        (Some(JobResult::Completed), ..) => "completed".into(),
        (Some(result), _, Some(reason)) => format!("{result}: {reason}"),
        (Some(result), _, None) => result.to_string(),
        (None, "EXECUTING", _) => format!("started on {queue}"),
        (None, "TIMED_RELEASE", _) => status(job).replacen('H', "h", 1),
        (None, "PENDING", Some(reason)) => format!("pending ({reason})"),
        (None, ..) => job.state.to_string(),
    };
    format!("Job {name} (queue {queue}, entry {entry}) {state}")
}

fn time(time: Timestamp) -> String {
    let local = time.to_zoned_datetime(TimeZone::system());
    local.strftime("%-d-%b-%Y %H:%M").to_string().to_uppercase()
}

fn wrapped(indent: usize, words: impl IntoIterator<Item = String>) -> Lines {
    let mut lines = Lines::new();
    for word in words {
        match lines.last_mut().filter(|line| width(line) + width(&word) < WIDTH) {
            Some(line) => line.extend([" ", &word]),
            None => lines.push(format!("{:indent$}{word}", "")),
        }
    }
    lines
}

fn forms(forms: &[FormInfo], detail: Detail) -> Lines {
    let row =
        |name: &str, number: &str, about: &str| format!("{} {number:>6}   {about}", pad(name, 36));
    let mut lines =
        vec![row("Form name", "Number", "Description"), row("---------", "------", "-----------")];
    for info in forms {
        let name = with_stock(&info.form.name, &info.stock);
        lines.push(row(&name, &info.number.to_string(), &info.description));
        if detail == Detail::Full {
            lines.extend(wrapped(4, qualifiers::of_form(info)));
        }
    }
    lines
}
