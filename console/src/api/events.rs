//! Server-sent events.
//!
//! Nothing is pushed. A stream looks at the manager only when its reader has taken the last event,
//! so a slow reader has nothing pile up for it, and then gets things as they are by that time.

use std::collections::{HashMap, VecDeque};
use std::convert::Infallible;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use axum::body::Body;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use fanfold_queue::{ErrorKind, Reply, Request};
use futures_util::stream;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::csv::Selection;
use super::describe::{Operation, Part};
use super::input::InQuery;
use crate::{Refusal, Visitor};

/// The least time between two looks of one stream.
const PACE: Duration = Duration::from_millis(250);
/// The longest silence. A token that another node has revoked is found out within it.
const HEARTBEAT: Duration = Duration::from_secs(10);

/// Streams take turns to list, so that however many there are they leave the scheduler half its time.
static LISTING: Mutex<()> = Mutex::const_new(());

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Interest {
    /// Tell only of queues with this name, in which `*` is any text and `?` one character.
    queue: Option<String>,
    /// Tell only that something has changed, and not what.
    #[serde(default)]
    brief: bool,
}

pub struct Events(Body);

impl IntoResponse for Events {
    fn into_response(self) -> Response {
        // The second keeps nginx from saving events up.
        ([("content-type", "text/event-stream"), ("x-accel-buffering", "no")], self.0)
            .into_response()
    }
}

impl Part for Events {
    fn describe(operation: &mut Operation) {
        let description = "`queue` and `job` hold one that has changed, and `queue_deleted` a name. \
            `change` comes at once, and after each set of those. `alive` breaks a silence. \
            `signed_out` is the last.";
        operation.answer(StatusCode::OK, "text/event-stream", json!({"description": description}));
    }
}

pub async fn follow_events(
    visitor: Visitor,
    InQuery(interest): InQuery<Interest>,
) -> Result<Events, Refusal> {
    let known = (!interest.brief).then(|| Known { pattern: interest.queue, ..Known::default() });
    let mut follower = Follower { visitor, generation: 0, next_look: Instant::now(), known };
    // What is there at the start is no news.
    follower.generation = follower.ask(Request::ShowManager).await?;
    follower.news().await?;
    let first = VecDeque::from([follower.change()]);

    let events = stream::unfold((Some(follower), first), |(mut follower, mut ready)| async move {
        while ready.is_empty() {
            ready = match follower.as_mut()?.next().await {
                Ok(events) => events.into(),
                Err(refusal) if refusal.status == StatusCode::UNAUTHORIZED => {
                    follower = None;
                    [event("signed_out", &refusal)].into()
                }
                Err(_) => return None,
            };
        }
        Some((Ok::<_, Infallible>(ready.pop_front()?), (follower, ready)))
    });
    Ok(Events(Body::from_stream(events)))
}

/// JSON has no line ends of its own, so nothing in `data` can begin another event.
fn event(name: &str, data: &impl Serialize) -> String {
    format!("event: {name}\ndata: {}\n\n", serde_json::to_string(data).unwrap_or_default())
}

struct Follower {
    visitor: Visitor,
    /// That of the manager when it was last looked at.
    generation: u64,
    next_look: Instant,
    /// `None` if the stream is brief.
    known: Option<Known>,
}

impl Follower {
    async fn next(&mut self) -> Result<Vec<String>, Refusal> {
        sleep_until(self.next_look).await;
        let changed = timeout(HEARTBEAT, self.ask(Request::Watch { seen: self.generation })).await;
        self.visitor = self.visitor.again().await?;
        let Ok(generation) = changed else { return Ok(vec![event("alive", &json!({}))]) };
        self.generation = generation?;
        let mut events = self.news().await?;
        events.push(self.change());
        self.next_look = Instant::now() + PACE;
        Ok(events)
    }

    /// Gives the generation in the answer.
    async fn ask(&self, request: Request) -> Result<u64, Refusal> {
        match self.visitor.call(request).await? {
            Reply::Manager(manager) => Ok(manager.generation),
            _ => Err(Refusal::strange_answer()),
        }
    }

    fn change(&self) -> String {
        event("change", &json!({"generation": self.generation}))
    }

    async fn news(&mut self) -> Result<Vec<String>, Refusal> {
        let Some(known) = &mut self.known else { return Ok(Vec::new()) };
        let (_turn, began) = (LISTING.lock().await, Instant::now());
        let mut events = known.in_queues(&self.visitor).await?;
        events.extend(known.ended(&self.visitor).await?);
        sleep(began.elapsed()).await;
        Ok(events)
    }
}

/// What a reader is taken to know.
#[derive(Default)]
struct Known {
    pattern: Option<String>,
    /// The hash of the event that would tell of each.
    queues: HashMap<String, u64>,
    jobs: HashMap<u64, u64>,
    /// The entry of the job that ended last, if any has, once the history has been looked at.
    last_ended: Option<Option<u64>>,
}

impl Known {
    async fn in_queues(&mut self, visitor: &Visitor) -> Result<Vec<String>, Refusal> {
        let (old_queues, old_jobs) =
            (std::mem::take(&mut self.queues), std::mem::take(&mut self.jobs));
        let mut events = Vec::new();
        let mut tell = |event: String, before: Option<&u64>| {
            let mut hasher = DefaultHasher::new();
            event.hash(&mut hasher);
            let now = hasher.finish();
            events.extend((before != Some(&now)).then_some(event));
            now
        };
        let has_begun = self.last_ended.is_some();
        let queues = match visitor.queues(self.pattern.clone(), true).await {
            // The one queue that it follows has been deleted.
            Err(refusal) if refusal.kind == ErrorKind::NoSuchQueue && has_begun => Vec::new(),
            listed => listed?,
        };
        for mut queue in queues {
            for job in std::mem::take(&mut queue.jobs) {
                self.jobs.insert(job.entry, tell(event("job", &job), old_jobs.get(&job.entry)));
            }
            let hash = tell(event("queue", &queue), old_queues.get(&queue.name));
            self.queues.insert(queue.name, hash);
        }
        let deleted = old_queues.keys().filter(|name| !self.queues.contains_key(*name));
        events.extend(deleted.map(|name| event("queue_deleted", &json!({"name": name}))));
        Ok(events)
    }

    /// Tells of every job that has left its queue, even one that came and went between two looks.
    async fn ended(&mut self, visitor: &Visitor) -> Result<Vec<String>, Refusal> {
        let mut selection = Selection::default();
        selection.queue.clone_from(&self.pattern);
        let (mut jobs, mut older) = selection.ended(visitor, None).await?;
        let Some(told) = self.last_ended.replace(jobs.first().map(|job| job.entry)) else {
            return Ok(Vec::new());
        };
        while older.is_some() && jobs.iter().all(|job| Some(job.entry) != told) {
            let more;
            (more, older) = selection.ended(visitor, older).await?;
            jobs.extend(more);
        }
        let news = jobs.iter().position(|job| Some(job.entry) == told).unwrap_or(jobs.len());
        Ok(jobs[..news].iter().rev().map(|job| event("job", job)).collect())
    }
}
