//! Looking at jobs and their pages, and acting on them.

use std::num::NonZeroU64;

use axum::Json;
use fanfold_queue::{EntryChanges, ErrorKind, JobFilter, JobInfo, JobState, Reply, Request, Seen};
use fanfold_simulator::Paper;
use fanfold_symbiont::{MAX_TEXT, PageRange};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::task::spawn_blocking;

use super::input::{InBody, InPath, InQuery, Nothing, Retry};
use super::output::{Answer, Created, Done, Jobs, Long, LongAnswer, Pages, order};
use crate::{Refusal, Visitor};

#[derive(Deserialize, JsonSchema)]
pub struct Numbered {
    /// The job's number.
    entry: u64,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Listing {
    /// Only those in this queue.
    queue: Option<String>,
    /// Only those of this user.
    user: Option<String>,
    /// Only those with this name, in which `*` is any text and `?` one character.
    #[schemars(length(max = MAX_TEXT))]
    name: Option<String>,
    /// Only entries above this one, to go on with a listing that was full.
    #[serde(default)]
    above: u64,
}

impl From<Listing> for JobFilter {
    fn from(listing: Listing) -> Self {
        let mut filter = Self::default();
        filter.queue = listing.queue;
        filter.user = listing.user;
        filter.name = listing.name;
        filter.above = listing.above;
        filter
    }
}

pub async fn list_jobs(visitor: Visitor, InQuery(listing): InQuery<Listing>) -> LongAnswer<Jobs> {
    Long::of(Jobs { jobs: visitor.jobs(listing.into()).await? }).await
}

pub async fn list_history(
    visitor: Visitor,
    InQuery(listing): InQuery<Listing>,
) -> LongAnswer<Jobs> {
    let mut filter = JobFilter::from(listing);
    filter.history = true;
    Long::of(Jobs { jobs: visitor.jobs(filter).await? }).await
}

pub async fn show_job(visitor: Visitor, InPath(at): InPath<Numbered>) -> Answer<JobInfo> {
    visitor.job(at.entry).await.map(Json)
}

#[derive(Deserialize, JsonSchema)]
pub struct AtPage {
    /// The job's number.
    entry: u64,
    /// The page of the file, from 1.
    page: NonZeroU64,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct InFile {
    /// The index of the job's file, from 0.
    #[serde(default)]
    file: usize,
}

/// A page, as the job's printer would put it on paper.
#[derive(Serialize, JsonSchema)]
pub struct Page {
    /// Its lines.
    text: String,
    /// The form's length in lines.
    length: u16,
    /// The form's width in columns.
    width: u16,
}

pub async fn show_page(
    visitor: Visitor,
    InPath(at): InPath<AtPage>,
    InQuery(of): InQuery<InFile>,
) -> Answer<Page> {
    let request = Request::Preview { entry: at.entry, file: of.file, page: at.page.get() };
    let Reply::Preview(preview) = visitor.call(request).await? else {
        return Err(Refusal::strange_answer());
    };
    let (length, width) = (preview.form.length, preview.form.width);
    let print = move || {
        Paper::print(&preview.bytes, &preview.profile, length, width).map(|paper| paper.text())
    };
    let printed =
        spawn_blocking(print).await.map_err(|cause| Refusal::new(ErrorKind::Other, cause))?;
    let text = printed.map_err(|cause| Refusal::new(ErrorKind::WrongKind, cause))?;
    Ok(Json(Page { text: text.trim_end_matches('\x0c').into(), length, width }))
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Search {
    /// What to look for, in any case.
    #[schemars(length(max = MAX_TEXT), pattern(r"\S"))]
    text: String,
    /// The index of the job's file, from 0.
    #[serde(default)]
    file: usize,
}

pub async fn search_job(
    visitor: Visitor,
    InPath(at): InPath<Numbered>,
    InQuery(search): InQuery<Search>,
) -> Answer<Pages> {
    match visitor
        .call(Request::Search { entry: at.entry, file: search.file, text: search.text })
        .await?
    {
        Reply::Pages(pages) => Ok(Json(Pages { pages })),
        _ => Err(Refusal::strange_answer()),
    }
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct AsSeen {
    /// The state that you saw the job in. If it is in another, nothing is done.
    state: Option<JobState>,
}

/// Changes a job that is in the state `seen`. Holding, releasing or moving a retained job runs it
/// again, so only somebody who has seen it retained may: a late click must not print it twice.
async fn change(
    visitor: &Visitor,
    entry: u64,
    seen: Option<JobState>,
    changes: EntryChanges,
) -> Answer<Done> {
    let state = match seen {
        Some(state) => state,
        None => visitor.job(entry).await?.state,
    };
    if seen.is_none() && state == JobState::Retained {
        let message = format!(
            "entry {entry} has already run; if you mean it even so, send \"state\": \"retained\""
        );
        return Err(Refusal::new(ErrorKind::Stale, message));
    }
    let request = Request::SetEntry { entry, changes: changes.into() };
    order(visitor, request.provided(Seen::State { entry, state })).await
}

pub async fn hold_job(
    visitor: Visitor,
    InPath(at): InPath<Numbered>,
    InBody(seen): InBody<AsSeen>,
) -> Answer<Done> {
    let mut changes = EntryChanges::default();
    changes.settings.hold = Some(true);
    change(&visitor, at.entry, seen.state, changes).await
}

pub async fn release_job(
    visitor: Visitor,
    InPath(at): InPath<Numbered>,
    InBody(seen): InBody<AsSeen>,
) -> Answer<Done> {
    let mut changes = EntryChanges::default();
    changes.release = true;
    change(&visitor, at.entry, seen.state, changes).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Priority {
    /// Higher goes first. Above 100 takes the right to manage the queue.
    priority: u8,
    /// The state that you saw the job in. If it is in another, nothing is done.
    state: Option<JobState>,
}

pub async fn set_priority(
    visitor: Visitor,
    InPath(at): InPath<Numbered>,
    InBody(new): InBody<Priority>,
) -> Answer<Done> {
    let mut changes = EntryChanges::default();
    changes.settings.priority = Some(new.priority);
    change(&visitor, at.entry, new.state, changes).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Move {
    /// The queue that it goes to.
    queue: String,
    /// The state that you saw the job in. If it is in another, nothing is done.
    state: Option<JobState>,
}

pub async fn move_job(
    visitor: Visitor,
    InPath(at): InPath<Numbered>,
    InBody(to): InBody<Move>,
) -> Answer<Done> {
    let mut changes = EntryChanges::default();
    changes.queue = Some(to.queue);
    change(&visitor, at.entry, to.state, changes).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Requeue {
    /// The queue that it goes to, if it is another.
    queue: Option<String>,
    /// It waits to be released.
    #[serde(default)]
    hold: bool,
}

pub async fn requeue_job(
    visitor: Visitor,
    InPath(at): InPath<Numbered>,
    InBody(how): InBody<Requeue>,
) -> Answer<Done> {
    let mut requeue = fanfold_queue::Requeue::default();
    requeue.entries.push(at.entry);
    requeue.to = how.queue;
    requeue.hold = how.hold;
    order(&visitor, Request::Requeue(requeue)).await
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Reprint {
    /// The pages: `5-10`, `5-`, `-10` or `7`.
    pages: PageRange,
    /// The index of the job's file, from 0.
    #[serde(default)]
    file: usize,
    /// The queue that they go to, if it is another.
    queue: Option<String>,
}

pub async fn reprint_pages(
    visitor: Visitor,
    InPath(at): InPath<Numbered>,
    retry: Retry,
    InBody(wanted): InBody<Reprint>,
) -> Result<Created, Refusal> {
    let mut reprint = fanfold_queue::Reprint::default();
    reprint.entry = at.entry;
    reprint.file = wanted.file;
    reprint.pages = wanted.pages;
    reprint.queue = wanted.queue;
    reprint.key = retry.key;
    match visitor.call(Request::Reprint(reprint)).await? {
        Reply::Job(job) => Ok(Created::new(&visitor, *job)),
        _ => Err(Refusal::strange_answer()),
    }
}

pub async fn abort_job(
    visitor: Visitor,
    InPath(at): InPath<Numbered>,
    _: InBody<Nothing>,
) -> Answer<Done> {
    order(&visitor, Request::AbortEntry { queue: None, entry: at.entry }).await
}

pub async fn delete_job(
    visitor: Visitor,
    InPath(at): InPath<Numbered>,
    InBody(seen): InBody<AsSeen>,
) -> Answer<Done> {
    let (entry, request) = (at.entry, Request::DeleteEntry { entry: at.entry });
    let request = match seen.state {
        Some(state) => request.provided(Seen::State { entry, state }),
        None => request,
    };
    order(&visitor, request).await
}
