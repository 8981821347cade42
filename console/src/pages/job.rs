//! A job: what it is, and what can be done with it. Its pages are in `reader`.

use axum::extract::Path;
use axum::http::HeaderMap;
use fanfold_queue::{Browse, ErrorKind, JobInfo, JobState, QueueKind, View};
use maud::{Markup, html};

use super::action::{Action, Look};
use super::address::Address;
use super::dialogs::{self, Dialog};
use super::frame::{self, Section};
use super::parts::{
    has_left, is_running, job_state, job_state_on, label, moment, number, queue_link, sentence,
    span, text,
};
use super::reader::{Reader, Wanted};
use super::{Asked, Drawn, browse, jam, queue_names, read};
use crate::{Refusal, Visitor};

pub async fn page(
    visitor: Visitor,
    Path(entry): Path<String>,
    headers: HeaderMap,
    asked: Asked<Wanted>,
) -> Drawn {
    let no_job = |_| Refusal::new(ErrorKind::NoSuchJob, "a job is named by its number");
    let (job, wanted) = (visitor.job(entry.parse().map_err(no_job)?).await?, read(asked)?);
    let title = format!("Job {}, {}", job.entry, job.name);
    if has_left(&job) {
        let content = html! {
            (heading(&visitor, &job, job_state(&job), html! {}))
            (facts(&job))
            p.soft { "It has left its queue, and its files are gone. A retained job's pages can be seen and printed again." }
        };
        return frame::page(&visitor, Section::History, &title, content).await;
    }
    let look = Browse::Running { queue: job.queue.clone() };
    let View::Running(queue) = browse(&visitor, look).await? else {
        return Err(Refusal::strange_answer());
    };
    let reader = Reader::open(&visitor, &job, &wanted)
        .await
        .filter(|_| queue.settings.kind != QueueKind::Batch);
    let drawn = headers.get("fanfold-drawn").and_then(|id| id.to_str().ok());
    let names = queue_names(&visitor).await?;
    let content = html! {
        (heading(&visitor, &job, job_state_on(&job, queue.state), orders(&visitor, &job, reader.as_ref())))
        @if let Some(reader) = &reader {
            div #desk .desk {
                div #steer .side {
                    @if is_running(&job) { (jam::card(&visitor, &queue, &job, reader)) }
                    (reader.map())
                }
                (reader.card(drawn).await)
                (facts(&job))
            }
        } @else {
            (facts(&job))
        }
        (dialogs::queue_list(&names))
    };
    frame::page(&visitor, Section::Queues, &title, content).await
}

fn heading(visitor: &Visitor, job: &JobInfo, state: Markup, orders: Markup) -> Markup {
    html! {
        div #heading .title {
            h1 { span.entry { (job.entry) } " " (text(&job.name)) }
            (state)
            p {
                "For " (text(&job.user)) " on " (queue_link(visitor, &job.queue)) ". "
                @if let Some(reason) = job.reason.as_ref().filter(|_| !is_running(job)) { (sentence(reason)) }
            }
            div.row.end { (orders) }
        }
    }
}

fn orders(visitor: &Visitor, job: &JobInfo, reader: Option<&Reader>) -> Markup {
    let action = |verb| Action::on_job(visitor, job, verb);
    let done = |what: &str| format!("Job {} is {what}.", job.entry);
    let release = if job.state == JobState::Retained { "Print it again" } else { "Release" };
    // A job that is running finishes its page, and waits again with its checkpoint.
    let requeue = || Action::new(visitor, format!("/jobs/{}/requeue", job.entry));
    let (hold, move_it) = match is_running(job) {
        true => (requeue().with("hold", true), requeue()),
        false => (action("hold"), action("move")),
    };
    let priority = Dialog {
        id: "priority",
        title: &format!("Set the priority of {}", label(job)),
        content: dialogs::priority_field(job.settings.priority),
        buttons: action("priority").button(Look::Primary, "Set", "The priority is set."),
    };
    let moving = Dialog {
        id: "move",
        title: &format!("Move {}", label(job)),
        content: dialogs::queue_field("To the queue", ""),
        buttons: move_it.button(Look::Primary, "Move", &done("moved")),
    };
    html! {
        @if matches!(job.state, JobState::Holding | JobState::Retained) {
            (action("release").button(Look::Plain, release, &done("released")))
        } @else {
            (hold.button(Look::Plain, "Hold", &done("held")))
        }
        @if let Some(reader) = reader { (reprint(visitor, job, reader)) }
        @if matches!(job.state, JobState::Pending | JobState::Holding) {
            (priority.behind(visitor, Look::Plain, "Priority…"))
        }
        @if job.state != JobState::Retained { (moving.behind(visitor, Look::Plain, "Move…")) }
        (dialogs::delete(visitor, job))
    }
}

fn reprint(visitor: &Visitor, job: &JobInfo, reader: &Reader) -> Markup {
    let action =
        Action::new(visitor, format!("/jobs/{}/reprint", job.entry)).with("file", reader.file);
    let dialog = Dialog {
        id: "reprint",
        title: &format!("Reprint pages of {}", label(job)),
        content: html! {
            label.field {
                "Pages, as 7 or 7-12"
                input name="pages" value=(reader.page) required pattern=r"\d+|\d*-\d*" autocomplete="off";
            }
            (dialogs::queue_field("On the queue", &job.queue))
            p.soft { "They become a job of their own, and this one is left as it is." }
        },
        buttons: action.then(Address::new(visitor, "/jobs/{entry}")).button(
            Look::Primary,
            "Reprint",
            "",
        ),
    };
    dialog.behind(visitor, Look::Plain, "Reprint pages…")
}

fn facts(job: &JobInfo) -> Markup {
    let times =
        [("Submitted", Some(job.submitted)), ("Started", job.started), ("Ended", job.finished)];
    let words = [
        ("Form", job.settings.form.as_ref()),
        ("From", job.host.as_ref()),
        ("Note", job.note.as_ref()),
        ("Message", job.settings.operator_message.as_ref()),
    ];
    html! {
        section #facts .card aria-labelledby="facts-title" {
            header { h2 #facts-title { "Details" } }
            dl.padded.facts {
                dt { "Pages" }
                dd {
                    (number(job.pages_confirmed)) " of " (number(job.pages.max(job.pages_confirmed))) " printed"
                    @if job.pages_assumed > 0 { ", " (number(job.pages_assumed)) " of them assumed" }
                    @if let Some(pages) = job.in_doubt { "; " (span(pages)) " in doubt" }
                }
                dt { "Priority" } dd { (job.settings.priority) }
                @for (name, words) in words { @if let Some(words) = words { dt { (name) } dd { (text(words)) } } }
                @for (name, time) in times { @if let Some(time) = time { dt { (name) } dd { (moment(time)) } } }
                @for file in &job.files {
                    dt { "File" }
                    dd { (text(&file.name)) @if file.options.copies > 1 { ", " (file.options.copies) " copies" } }
                }
                @for notice in &job.notices { dt { "Notice" } dd { (sentence(notice)) } }
            }
        }
    }
}
