//! A queue and its jobs.

use axum::extract::Path;
use fanfold_queue::limits::MAX_ROWS;
use fanfold_queue::{
    Browse, FormInfo, JobInfo, JobSettings, JobState, QueueInfo, QueueKind, QueueState, QueueView,
    View,
};
use maud::{Markup, html};
use serde::Deserialize;

use super::action::{Action, Look};
use super::address::Address;
use super::dialogs::{self, Dialog};
use super::frame::{self, Section};
use super::parts::{
    age, is_paused, is_running, job_link, job_state_on, label, number, paging, progress,
    queue_state, several, text,
};
use super::{Asked, Drawn, browse, concerns, forms, queue_names, read};
use crate::{Refusal, Visitor};

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Wanted {
    skip: usize,
}

pub async fn page(visitor: Visitor, Path(queue): Path<String>, asked: Asked<Wanted>) -> Drawn {
    let Wanted { skip } = read(asked)?;
    let View::Queue(view) = browse(&visitor, Browse::Queue { queue, skip }).await? else {
        return Err(Refusal::strange_answer());
    };
    let (forms, names) = (forms(&visitor).await?, queue_names(&visitor).await?);
    let queue = &view.queue;
    let mounted = format!("{} is mounted", queue.settings.form_mounted);
    let facts = [
        Some(queue.settings.description.clone()),
        Some(destination(queue)),
        queue.running_on.as_ref().map(|node| format!("run by {node}")),
        queue.device.is_some().then_some(mounted),
        (!queue.settings.open).then(|| "closed to new jobs".into()),
        queue.reason.clone().filter(|_| view.concerns.is_empty()),
    ];
    let facts = facts.into_iter().flatten().filter(|fact| !fact.is_empty());
    let content = html! {
        div.title {
            h1 { (queue.name) }
            (queue_state(queue.state))
            p { @for (index, fact) in facts.enumerate() { @if index > 0 { " · " } (text(&fact)) } }
            div.row.end { (orders(&visitor, queue, &forms)) }
        }
        @if !view.concerns.is_empty() { (concerns::card(&visitor, &view.concerns, 0)) }
        (jobs(&visitor, &view, skip))
        (selection_dialogs(&visitor))
        (dialogs::queue_list(&names))
    };
    frame::page(&visitor, Section::Queues, &queue.name, content).await
}

/// Where its jobs go.
pub fn destination(queue: &QueueInfo) -> String {
    match (&queue.settings.assigned_to, &queue.settings.generic, &queue.device) {
        (Some(other), ..) => format!("feeds {other}"),
        (_, Some(members), _) if members.is_empty() => "feeds any printer".into(),
        (_, Some(members), _) => format!("feeds {}", members.join(", ")),
        // A URI's options may hold a community or other secret.
        (.., Some(device)) => format!("on {}", device.split('?').next().unwrap_or_default()),
        _ => "runs batch jobs".into(),
    }
}

fn orders(visitor: &Visitor, queue: &QueueInfo, forms: &[FormInfo]) -> Markup {
    let (name, job) = (queue.name.as_str(), queue.jobs.first());
    let order = |verb| Action::on_queue(visitor, name, verb);
    let current = queue.current_job().map(|job| job.entry);
    let is_stopped = matches!(queue.state, QueueState::Stopped | QueueState::Stopping);
    let can_mount = queue.device.is_some() && (job.is_none() || queue.state == QueueState::Paused);
    let choice = html! {
        label.field {
            "Form" select name="form" { (dialogs::form_options(forms, Some(&queue.settings.form_mounted))) }
        }
    };
    let submit = Address::new(visitor, "/submit").with("queue", name);
    html! {
        a.button.quiet href=(Address::new(visitor, "/history").with("queue", name)) { "History" }
        @if queue.settings.kind != QueueKind::Batch && !visitor.is_read_only() {
            a.button href=(submit) { "Print a file" }
        }
        @if can_mount {
            (dialogs::mount(visitor, "mount", name, choice, queue.current_job()).behind(visitor, Look::Plain, "Mount a form…"))
        }
        @if is_stopped {
            (order("start").with("entry", current).button(Look::Plain, "Start", &format!("{name} is started.")))
        } @else {
            (order("stop").at(job).button(Look::Plain, "Stop", &format!("{name} stops when its current jobs have ended.")))
            @if !is_paused(queue.state) {
                (order("pause").at(job).button(Look::Plain, "Pause", &format!("{name} pauses after this page.")))
            }
        }
    }
}

fn jobs(visitor: &Visitor, view: &QueueView, skip: usize) -> Markup {
    let (queue, end) = (&view.queue, skip.saturating_add(view.jobs.len()));
    let from = |skip: usize| Address::queue(visitor, &queue.name).with("skip", skip);
    let links = [
        ("Previous", (skip > 0).then(|| from(skip.saturating_sub(MAX_ROWS)))),
        ("Next", view.has_more.then(|| from(end))),
    ];
    let shown = match view.has_more || end as u64 >= queue.job_count {
        true => format!(
            "{} to {} of {}",
            number(skip.saturating_add(1)),
            number(end),
            number(queue.job_count)
        ),
        false => format!(
            "It also has {} that you may not see.",
            several(queue.job_count - end as u64, "job")
        ),
    };
    let can_act = !visitor.is_read_only();
    html! {
        section #jobs .card aria-labelledby="jobs-title" {
            header {
                h2 #jobs-title { "Jobs" }
                span.soft { "in the order that they print" }
                @if can_act && !view.jobs.is_empty() { (selection(visitor, &queue.name, skip)) }
            }
            @if view.jobs.is_empty() {
                p.empty { "No jobs." }
            } @else {
                table {
                    thead { tr {
                        @if can_act { th.w1 { label.tick { input #tick-all type="checkbox"; span.unseen { "Tick all" } } } }
                        th { "Job" } th.w3.roomy { "For" } th.w3 { "State" } th.wide { "Why" } th.w3.wide { "Form" }
                        th.w2.number.roomy { "Priority" } th.w4.number.roomy { "Pages" } th.w2.number.wide { "Age" }
                    } }
                    tbody { @for job in &view.jobs { (row(visitor, job, queue.state)) } }
                }
            }
            @if queue.job_count > view.jobs.len() as u64 { (paging(&shown, links)) }
        }
    }
}

fn row(visitor: &Visitor, job: &JobInfo, queue: QueueState) -> Markup {
    let is_under_way = is_running(job) || job.checkpointed;
    html! {
        tr id={ "job:" (job.entry) } {
            @if !visitor.is_read_only() {
                td { label.tick {
                    input type="checkbox" data-entry=(job.entry) data-state=(job.state) data-label=(label(job));
                    span.unseen { (label(job)) }
                } }
            }
            th scope="row" { (job_link(visitor, job)) }
            td.clip.roomy { (text(&job.user)) }
            td { (job_state_on(job, queue)) }
            td.clip.wide.soft title=[&job.reason] { @if let Some(reason) = &job.reason { (text(reason)) } }
            td.clip.wide { @if let Some(form) = &job.settings.form { (form) } }
            td.number.roomy.soft[job.settings.priority == JobSettings::USUAL_PRIORITY] { (job.settings.priority) }
            td.number.roomy {
                @if is_under_way && job.state != JobState::Executing { (progress(job)) } @else { (number(job.pages)) }
            }
            td.number.wide.soft { (age(job.submitted)) }
        }
    }
}

/// What can be done with the ticked jobs.
fn selection(visitor: &Visitor, queue: &str, skip: usize) -> Markup {
    let reorder = visitor.link(&format!("/api/v1/queues/{queue}/reorder"));
    let ways = [("first", "Print next"), ("up", "Up"), ("down", "Down")];
    // To move one step takes all the jobs before it.
    let ways = ways.into_iter().filter(|(way, _)| skip == 0 || *way == "first");
    html! {
        div #selection .row.end role="group" aria-label="Ticked jobs" {
            span #ticked .soft {}
            button data-each="hold" data-done="They are held." { "Hold" }
            button data-each="release" data-done="They are released." { "Release" }
            @for (way, label) in ways {
                button data-post=(reorder) data-move=(way) data-done="The order is changed." { (label) }
            }
            (dialogs::opener(visitor, "priority", Look::Plain, "Priority…"))
            (dialogs::opener(visitor, "move", Look::Plain, "Move…"))
            (dialogs::opener(visitor, "delete", Look::Danger, "Delete…"))
        }
    }
}

fn selection_dialogs(visitor: &Visitor) -> Markup {
    let dialog = |verb, title, field: Markup, look: Look, label: &str, done: &str| {
        let content = html! { ul.soft data-ticked tabindex="0" aria-label="The jobs" {} (field) };
        let buttons =
            html! { button class=[look.class()] data-each=(verb) data-done=(done) { (label) } };
        Dialog { id: verb, title, content, buttons }.draw(visitor)
    };
    let priority = dialogs::priority_field(JobSettings::USUAL_PRIORITY);
    let target = dialogs::queue_field("To the queue", "");
    let warning = html! { p { "No more of them is printed, and their files are gone for good." } };
    html! {
        (dialog("priority", "Set the priority of these jobs", priority, Look::Primary, "Set", "The priority is set."))
        (dialog("move", "Move these jobs", target, Look::Primary, "Move", "They are moved."))
        (dialog("delete", "Delete these jobs?", warning, Look::Danger, "Delete", "They are deleted."))
    }
}
