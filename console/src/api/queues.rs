//! Looking at queues, and giving them orders.

use std::num::NonZeroU64;

use axum::Json;
use fanfold_queue::{ErrorKind, QueueChanges, QueueInfo, QueueState, Request, Seen, Stop};
use fanfold_symbiont::{MAX_TEXT, Position};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer};

use super::input::{InBody, InPath, InQuery, Nothing, within};
use super::output::{Answer, Done, Long, LongAnswer, Queues, order};
use crate::Visitor;

#[derive(Deserialize, JsonSchema)]
pub struct Named {
    /// The queue's name, in any case.
    pub queue: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Listing {
    /// Only queues with this name, in which `*` is any text and `?` one character.
    name: Option<String>,
    /// With `false`, their jobs are left out.
    jobs: Option<bool>,
}

pub async fn list_queues(
    visitor: Visitor,
    InQuery(listing): InQuery<Listing>,
) -> LongAnswer<Queues> {
    let queues = visitor.queues(listing.name, listing.jobs.unwrap_or(true)).await?;
    Long::of(Queues { queues }).await
}

pub async fn show_queue(visitor: Visitor, InPath(at): InPath<Named>) -> LongAnswer<QueueInfo> {
    Long::of(visitor.queue(&at.queue).await?).await
}

/// The request to stop or pause `queue` while `entry` is on its way to the printer.
fn halt(queue: &str, how: Stop, entry: Option<u64>) -> Request {
    let request = Request::StopQueue { queue: queue.into(), how };
    match entry {
        Some(entry) => request.provided(Seen::Running { queue: queue.into(), entry }),
        None => request,
    }
}

/// The request to go on at `position` in `entry`. With no position, `entry` must be the current
/// job, so that no job before it is ever taken as printed without a page having been picked.
fn go_on(queue: String, entry: Option<u64>, changes: QueueChanges, position: Position) -> Request {
    let mut only_aligns = Position::default();
    (only_aligns.align, only_aligns.mask) = (position.align, position.mask);
    let changes = Box::new(changes);
    match entry {
        None => Request::StartQueue { queue, changes, position, next: false },
        Some(_) if position == only_aligns => {
            let seen = Seen::Current { queue: queue.clone(), entry };
            Request::StartQueue { queue, changes, position, next: false }.provided(seen)
        }
        Some(entry) => {
            let seen = Seen::Running { queue: queue.clone(), entry };
            Request::ResumeEntry { queue, entry, changes, position }.provided(seen)
        }
    }
}

/// Starting and resuming are one request.
pub async fn start_queue(
    visitor: Visitor,
    at: InPath<Named>,
    body: InBody<Resume>,
) -> Answer<Done> {
    resume_queue(visitor, at, body).await
}

fn is_paused(queue: &QueueInfo) -> bool {
    matches!(queue.state, QueueState::Pausing | QueueState::Paused | QueueState::Aligning)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Halt {
    /// The job that you saw running. If it no longer is, nothing is done.
    entry: Option<u64>,
    /// Do not wait for the current jobs to end. They wait again, with their checkpoints.
    #[serde(default)]
    now: bool,
}

pub async fn stop_queue(
    visitor: Visitor,
    InPath(at): InPath<Named>,
    InBody(stop): InBody<Halt>,
) -> Answer<Done> {
    let how = if stop.now { Stop::Reset } else { Stop::Next };
    order(&visitor, halt(&at.queue, how, stop.entry)).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pause {
    /// The job that you saw running. If it no longer is, nothing is done.
    entry: Option<u64>,
}

pub async fn pause_queue(
    visitor: Visitor,
    InPath(at): InPath<Named>,
    InBody(pause): InBody<Pause>,
) -> Answer<Done> {
    order(&visitor, halt(&at.queue, Stop::Pause, pause.entry)).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Resume {
    /// The job that you saw as the current one, or `null` if you saw none. If that has changed,
    /// nothing is done. With a place to go on at it may be any running job, and those before it
    /// are then taken as printed.
    #[serde(default, deserialize_with = "present")]
    #[schemars(skip_serializing_if = "Option::is_none")]
    entry: Option<Option<u64>>,
    /// Go on at this page of the file.
    page: Option<NonZeroU64>,
    /// Go back this many pages.
    #[serde(default)]
    backward: u64,
    /// Go on this many pages.
    #[serde(default)]
    forward: u64,
    /// Go on at the next page that holds this text.
    #[schemars(length(max = MAX_TEXT), pattern(r"\S"))]
    search: Option<String>,
}

/// Tells a field that is `null` from one that is absent.
fn present<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Option<u64>>, D::Error> {
    Option::deserialize(from).map(Some)
}

pub async fn resume_queue(
    visitor: Visitor,
    InPath(at): InPath<Named>,
    InBody(resume): InBody<Resume>,
) -> Answer<Done> {
    let mut position = Position::default();
    position.page = resume.page.map(NonZeroU64::get);
    position.backward = resume.backward;
    position.forward = resume.forward;
    position.search = resume.search;
    let request =
        go_on(at.queue.clone(), resume.entry.flatten(), QueueChanges::default(), position);
    let request = match resume.entry {
        Some(None) => request.provided(Seen::Current { queue: at.queue, entry: None }),
        _ => request,
    };
    order(&visitor, request).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Align {
    /// The job that you saw, as for `resume`.
    entry: Option<u64>,
    /// The page to line up with, and then go on at.
    page: Option<NonZeroU64>,
    /// How many pages to print, if more than one.
    #[schemars(range(min = 1, max = Position::MAX_ALIGN))]
    pages: Option<u16>,
    /// Letters print as `x` and digits as `9`, so that no cheque is made.
    #[serde(default)]
    mask: bool,
}

pub async fn align_paper(
    visitor: Visitor,
    InPath(at): InPath<Named>,
    InBody(align): InBody<Align>,
) -> Answer<Done> {
    let mut position = Position::default();
    position.page = align.page.map(NonZeroU64::get);
    position.align = within("pages", align.pages.unwrap_or(1), 1, Position::MAX_ALIGN)?;
    position.mask = align.mask;
    order(&visitor, go_on(at.queue, align.entry, QueueChanges::default(), position)).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Mount {
    /// The form that is now in the printer.
    form: String,
    /// The job that you saw as the current one, or `null` if you saw none. If that has changed,
    /// nothing is done.
    #[serde(default, deserialize_with = "present")]
    #[schemars(skip_serializing_if = "Option::is_none")]
    entry: Option<Option<u64>>,
    /// Print this many alignment pages of the next job, and pause.
    #[serde(default)]
    #[schemars(range(max = Position::MAX_ALIGN))]
    align: u16,
    /// In those, letters print as `x` and digits as `9`.
    #[serde(default)]
    mask: bool,
}

pub async fn mount_form(
    visitor: Visitor,
    InPath(at): InPath<Named>,
    InBody(mount): InBody<Mount>,
) -> Answer<Done> {
    let (queue, mut changes, mut position) =
        (at.queue, QueueChanges::default(), Position::default());
    position.align = within("align", mount.align, 0, Position::MAX_ALIGN)?;
    position.mask = mount.mask && mount.align > 0;
    changes.form_mounted = Some(mount.form.clone());
    let seen = mount.entry.map(|entry| Seen::Current { queue: queue.clone(), entry });
    let as_seen = |request: Request| seen.iter().cloned().fold(request, Request::provided);

    if !is_paused(&visitor.queue(&queue).await?) {
        if mount.align == 0 {
            return order(&visitor, as_seen(Request::SetQueue { queue, changes: changes.into() }))
                .await;
        }
        // A misspelt form must not leave the queue paused.
        visitor.call(Request::ShowForms { pattern: Some(mount.form) }).await?;
        visitor.order(as_seen(halt(&queue, Stop::Pause, None))).await?;
    }
    match order(&visitor, as_seen(go_on(queue.clone(), None, changes, position))).await {
        // The form is mounted before a job for it is looked for.
        Err(refusal)
            if refusal.kind == ErrorKind::NotPaused && is_paused(&visitor.queue(&queue).await?) =>
        {
            let notices = vec!["there is no job to line up with, so nothing is printed".into()];
            Ok(Json(Done { notices }))
        }
        answer => answer,
    }
}

pub async fn open_queue(
    visitor: Visitor,
    InPath(at): InPath<Named>,
    _: InBody<Nothing>,
) -> Answer<Done> {
    let mut changes = Box::<QueueChanges>::default();
    changes.open = Some(true);
    order(&visitor, Request::SetQueue { queue: at.queue, changes }).await
}

pub async fn close_queue(
    visitor: Visitor,
    InPath(at): InPath<Named>,
    _: InBody<Nothing>,
) -> Answer<Done> {
    let mut changes = Box::<QueueChanges>::default();
    changes.open = Some(false);
    order(&visitor, Request::SetQueue { queue: at.queue, changes }).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Reorder {
    /// The jobs, in the order that they are to print. Their priorities rise as far as that takes.
    #[schemars(extend("uniqueItems" = true))]
    entries: Vec<u64>,
}

pub async fn reorder_jobs(
    visitor: Visitor,
    InPath(at): InPath<Named>,
    InBody(reorder): InBody<Reorder>,
) -> Answer<Done> {
    order(&visitor, Request::Reorder { queue: at.queue, entries: reorder.entries }).await
}
