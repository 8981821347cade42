//! Listing and removing jobs.

use fanfold_queue::{
    Caller, Error, ErrorKind, Handle, JobInfo, JobState, QueueInfo, QueueKind, Reply, Request,
    Rights,
};
use fanfold_symbiont::devctl::printable;
use tokio::task::spawn_blocking;

/// The print queue `name`, with the jobs that `host` may see: its own, or all if the world may.
async fn view(handle: &Handle, name: &str, host: &str) -> Result<QueueInfo, Error> {
    let missing = || Error::new(ErrorKind::NoSuchQueue, format!("there is no print queue {name}"));
    if name.contains(['*', '%', '?']) {
        return Err(missing());
    }
    // A listing names no user, so it is made with all rights and then cut down.
    let request = Request::ShowQueues { pattern: Some(name.into()), jobs: true };
    let Reply::Queues(mut queues) = handle.call(&Caller::manager(), request).await? else {
        return Err(missing());
    };
    let queue = queues.pop().filter(|queue| queue.settings.kind != QueueKind::Batch);
    let mut queue = queue.ok_or_else(missing)?;
    let world = queue.settings.world_access;
    if !world.allow(Rights::READ) {
        queue.jobs.retain(|job| job.host.as_deref() == Some(host));
        if !world.allow(Rights::SUBMIT) {
            let message = format!("queue {} is not open to other hosts", queue.name);
            return Err(Error::new(ErrorKind::Denied, message));
        }
    }
    Ok(queue)
}

fn is_named(job: &JobInfo, list: &[String]) -> bool {
    list.iter().any(|word| *word == job.user || word.parse() == Ok(job.entry))
}

fn join(lines: Vec<String>) -> String {
    lines.iter().map(|line| format!("{}\n", printable(line.trim_end()))).collect()
}

fn because(reason: Option<&String>) -> String {
    reason.map(|reason| format!(": {reason}")).unwrap_or_default()
}

/// The columns are those of BSD's `lpq`, which programs read.
fn row(rank: &str, owner: &str, entry: &str, name: &str, size: &str) -> String {
    format!("{rank:<6} {owner:<10} {entry:<4} {name:<37.37} {size}")
}

fn ordinal(number: usize) -> String {
    let ending = match (number % 100, number % 10) {
        (11..=13, _) => "th",
        (_, 1) => "st",
        (_, 2) => "nd",
        (_, 3) => "rd",
        _ => "th",
    };
    format!("{number}{ending}")
}

pub(super) async fn status(
    handle: &Handle,
    host: &str,
    queue: &str,
    long: bool,
    list: &[String],
) -> Result<String, Error> {
    let (queue, list) = (view(handle, queue, host).await?, list.to_vec());
    // This thread also carries the symbionts' messages, and a listing can be long.
    spawn_blocking(move || report(&queue, long, &list)).await.map_err(crate::failure)
}

fn report(queue: &QueueInfo, long: bool, list: &[String]) -> String {
    let mut lines =
        vec![format!("{} is {}{}", queue.name, queue.state, because(queue.reason.as_ref()))];
    let mut waiting = 0;
    for job in &queue.jobs {
        let rank = match job.state {
            JobState::Printing | JobState::Executing => "active".into(),
            JobState::Holding => "hold".into(),
            JobState::Pending => {
                waiting += 1;
                ordinal(waiting)
            }
            _ => "done".into(),
        };
        if !list.is_empty() && !is_named(job, list) {
            continue;
        }
        if long {
            lines.push(String::new());
            lines.extend(in_full(job, &rank));
            continue;
        }
        if lines.len() == 1 {
            lines.push(row("Rank", "Owner", "Job", "Files", "Total Size"));
        }
        let size = format!("{} bytes", job.bytes);
        lines.push(row(&rank, &job.user, &job.entry.to_string(), &job.name, &size));
    }
    match queue.job_count.saturating_sub(queue.jobs.len() as u64) {
        0 if lines.len() == 1 => lines.push("no entries".into()),
        0 => {}
        hidden => lines.push(format!("jobs that are not shown to this host: {hidden}")),
    }
    join(lines)
}

fn in_full(job: &JobInfo, rank: &str) -> Vec<String> {
    let host = job.host.as_deref().unwrap_or("localhost");
    let mut lines =
        vec![format!("{:<40} [job {} {host}]", format!("{}: {rank}", job.user), job.entry)];
    lines.extend(job.files.iter().map(|file| {
        let name = match file.options.copies {
            1 => file.name.clone(),
            copies => format!("{copies} copies of {}", file.name),
        };
        format!("        {name:<32} {} bytes", file.bytes)
    }));
    let (state, pages, reason) = (job.state, job.pages_confirmed, because(job.reason.as_ref()));
    lines.push(format!("        {pages} pages printed, {state}{reason}"));
    lines
}

pub(super) async fn remove(
    handle: &Handle,
    host: &str,
    queue: &str,
    user: &str,
    list: &[String],
) -> Result<String, Error> {
    let queue = view(handle, queue, host).await?;
    let all = list.iter().any(|word| ["-", "-all", "all"].contains(&word.as_str()));
    let own = queue.jobs.iter().filter(|job| job.user == user && job.host.as_deref() == Some(host));
    let chosen = own.filter(|job| all || list.is_empty() || is_named(job, list));
    let (caller, mut lines) = (Caller::network(user, host), Vec::new());
    for &JobInfo { entry, .. } in chosen.take(if list.is_empty() { 1 } else { usize::MAX }) {
        lines.push(match handle.call(&caller, Request::DeleteEntry { entry }).await {
            Ok(_) => format!("job {entry} dequeued"),
            Err(error) => error.to_string(),
        });
    }
    if lines.is_empty() {
        lines.push(format!("{} has no such job of {user} from {host}", queue.name));
    }
    Ok(join(lines))
}
