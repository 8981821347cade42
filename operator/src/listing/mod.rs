//! Queues and jobs as text, for the commands in plain flags.

mod screen;

use fanfold_devctl::printable;
use fanfold_queue::{JobInfo, JobSettings, NodeInfo, QueueInfo, QueueSettings};
use fanfold_symbiont::PageSpan;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;
use serde_json::Value;

pub use self::screen::{Size, screenful};
use crate::columns::table;

fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| format!("{}\n", printable(&line))).collect()
}

/// A time as the clock on the wall has it.
pub fn local(time: Timestamp) -> String {
    time.to_zoned_datetime(TimeZone::system()).strftime("%Y-%m-%d %H:%M:%S").to_string()
}

/// A line for each setting that is not the default, but for those `shown` elsewhere.
fn unusual<T: Serialize + Default>(settings: &T, shown: &[&str]) -> Vec<String> {
    fn spell(value: &Value) -> String {
        match value {
            Value::Null => "none".into(),
            Value::Bool(on) => if *on { "yes" } else { "no" }.into(),
            Value::String(text) => text.clone(),
            Value::Array(items) => items.iter().map(spell).collect::<Vec<_>>().join(","),
            Value::Object(fields) => {
                let given = fields.iter().filter(|(_, value)| !value.is_null());
                given
                    .map(|(name, value)| format!("{name} {}", spell(value)))
                    .collect::<Vec<_>>()
                    .join(", ")
            }
            Value::Number(number) => number.to_string(),
        }
    }
    let [now, usual] =
        [settings, &T::default()].map(|it| serde_json::to_value(it).unwrap_or_default());
    let fields = now.as_object().into_iter().flatten();
    let differing =
        fields.filter(|(name, value)| usual[name] != **value && !shown.contains(&name.as_str()));
    differing
        .map(|(name, value)| format!("  {}: {}", name.replace('_', "-"), spell(value)))
        .collect()
}

/// Where a queue's jobs go.
fn outlet(queue: &QueueInfo) -> String {
    match (&queue.settings.assigned_to, &queue.settings.generic) {
        (Some(target), _) => format!("to {target}"),
        (None, Some(targets)) if targets.is_empty() => "to any queue".into(),
        (None, Some(targets)) => format!("to {}", targets.join(", ")),
        (None, None) => {
            format!("on {}", queue.device.as_ref().or(queue.node.as_ref()).map_or("", |it| it))
        }
    }
}

fn state(queue: &QueueInfo) -> String {
    let closed = if queue.settings.open { "" } else { ", closed" };
    let reason = queue.reason.as_ref().map(|why| format!(" ({why})")).unwrap_or_default();
    format!("{}{closed}{reason}", queue.state)
}

/// A line for each queue.
pub fn queues(queues: &[QueueInfo]) -> String {
    let mut nodes = queues.iter().flat_map(|queue| &queue.settings.on).map(|place| &place.node);
    let has_several_nodes = nodes.next().is_some_and(|first| nodes.any(|node| node != first));
    let row = |queue: &QueueInfo| {
        let outlet = match (&queue.node, &queue.device) {
            (Some(node), Some(device)) if has_several_nodes => format!("on {node}::{device}"),
            _ => outlet(queue),
        };
        let form = queue.device.as_ref().map(|_| queue.settings.form_mounted.clone());
        let (kind, jobs) = (queue.settings.kind.to_string(), queue.job_count.to_string());
        [queue.name.clone(), kind, outlet, form.unwrap_or_default(), jobs, state(queue)]
    };
    table(["Queue", "Kind", "Runs", "Form", "Jobs", "State"], queues.iter().map(row))
}

/// Each queue in full: its state, its settings and its jobs.
pub fn in_full(queues: &[QueueInfo]) -> String {
    queues.iter().map(queue).collect::<Vec<_>>().join("\n")
}

fn queue(queue: &QueueInfo) -> String {
    let QueueInfo { name, settings, stock, .. } = queue;
    let mut text =
        vec![format!("{name}, a {} queue {}: {}", settings.kind, outlet(queue), state(queue))];
    text.extend(
        queue.device.as_ref().map(|_| format!("  form: {} (stock {stock})", settings.form_mounted)),
    );
    text.extend(unusual::<QueueSettings>(
        settings,
        &["kind", "on", "generic", "assigned_to", "open", "form_mounted"],
    ));
    let places: Vec<_> = settings.on.iter().map(ToString::to_string).collect();
    text.extend(settings.autostart.then(|| format!("  autostart-on: {}", places.join(","))));
    text.extend(queue.running_on.iter().map(|node| format!("  node: {node}")));
    let unseen = queue.job_count.saturating_sub(queue.jobs.len() as u64);
    text.extend((unseen > 0).then(|| format!("  jobs not shown: {unseen}")));
    let listing =
        if queue.jobs.is_empty() { String::new() } else { format!("\n{}", jobs(&queue.jobs)) };
    lines(text) + &listing
}

/// A line for each node.
pub fn nodes(nodes: &[NodeInfo]) -> String {
    let row = |node: &NodeInfo| {
        [
            format!("{}{}", node.name, if node.answering { " (this)" } else { "" }),
            node.state.to_string(),
            if node.autostart { "enabled" } else { "disabled" }.into(),
            node.host.clone().unwrap_or_default(),
            node.since.map(local).unwrap_or_default(),
            node.queues.join(", "),
        ]
    };
    table(["Node", "State", "Autostart", "Host", "Since", "Queues"], nodes.iter().map(row))
}

/// A job's state, with its page and what it waits for.
pub fn job_state(job: &JobInfo) -> String {
    let mut text = job.state.to_string();
    if job.result.is_none() && job.all_sent {
        text += ", all sent";
    } else if job.result.is_none()
        && (job.checkpointed || job.pages_sent > 0 || job.since.is_some())
    {
        text += &format!(" at page {}", job.next_page);
    }
    text.extend(job.in_doubt.map(|PageSpan { first, last }| match first == last {
        true => format!(", page {first} in doubt"),
        false => format!(", pages {first}-{last} in doubt"),
    }));
    text.extend(job.reason.as_ref().map(|why| format!(": {why}")));
    text.extend(job.since.map(|time| format!(", since {}", local(time))));
    text.extend(job.retry_at.map(|time| format!(", next try at {}", local(time))));
    text.extend(job.printed_by.map(|time| format!(", printed by about {}", local(time))));
    text
}

/// A line for each job.
pub fn jobs(jobs: &[JobInfo]) -> String {
    let row = |job: &JobInfo| {
        let (blocks, pages) = (job.blocks.to_string(), job.pages_confirmed.to_string());
        [
            job.entry.to_string(),
            job.name.clone(),
            job.user.clone(),
            job.queue.clone(),
            blocks,
            pages,
            job_state(job),
        ]
    };
    table(["Entry", "Name", "User", "Queue", "Blocks", "Printed", "State"], jobs.iter().map(row))
}

/// One job in full.
pub fn job(job: &JobInfo) -> String {
    let JobInfo { entry, name, user, queue, pages_sent, pages_confirmed, pages_assumed, .. } = job;
    let mut text = vec![format!("Entry {entry}, {name}, of {user} in {queue}: {}", job_state(job))];
    let times =
        [("submitted", Some(job.submitted)), ("started", job.started), ("finished", job.finished)];
    text.extend(
        times.iter().filter_map(|(what, time)| Some(format!("  {what}: {}", local((*time)?)))),
    );
    text.push(format!("  pages: {pages_sent} sent, {pages_confirmed} confirmed, {pages_assumed} of those only assumed"));
    let words = [("host", &job.host), ("note", &job.note), ("restart value", &job.restart_value)];
    text.extend(
        words.iter().filter_map(|(what, words)| Some(format!("  {what}: {}", words.as_ref()?))),
    );
    text.extend(job.parameters.iter().map(|parameter| format!("  parameter: {parameter}")));
    text.extend(unusual::<JobSettings>(&job.settings, &["hold", "after"]));
    text.extend(
        job.files.iter().map(|file| format!("  file: {} ({} bytes)", file.name, file.bytes)),
    );
    text.extend(job.notices.iter().map(|notice| format!("  notice: {notice}")));
    lines(text)
}
