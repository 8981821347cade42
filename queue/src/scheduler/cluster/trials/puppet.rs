//! A symbiont that is no process. It speaks the protocol, and its printer is the ledger.

use std::cell::Cell;
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use fanfold_symbiont::protocol::{
    Hello, Reply, Request, StartTask, StreamId, TaskComplete, TaskEnding, TaskStatus,
};
use fanfold_symbiont::{Activity, Status};
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep_until};

use super::judge::Sender;
use super::ms;
use super::site::World;
use crate::cluster::Guard;
use crate::process::{Input, ProcessId, ProcessNews, Program, Spawner};

pub const PAGE_TIME: Duration = ms(400);
/// The most pages that it writes beyond the last checkpoint that it knows to be stored.
pub const WINDOW: u64 = 2;
/// How long one that is at work goes on after its manager has let it go.
const LINGER: Duration = ms(600);

/// One fence after another. One that has fallen never stands again.
pub struct Fences {
    origin: Instant,
    until: Cell<Instant>,
    fallen: Cell<u64>,
}

impl Fences {
    pub fn new() -> Self {
        Self { origin: Instant::now(), until: Cell::new(Instant::now()), fallen: Cell::new(0) }
    }

    fn standing(&self) -> Option<u64> {
        (Instant::now() < self.until.get()).then_some(self.fallen.get())
    }
}

impl Guard for Rc<Fences> {
    fn now(&self) -> Duration {
        self.origin.elapsed()
    }

    fn extend(&self, until: Duration) {
        self.fallen.set(self.fallen.get() + u64::from(self.standing().is_none()));
        self.until.update(|old| old.max(self.origin + until));
    }
}

/// What a scheduler has asked to be started.
pub struct Casting {
    pub spawner: Spawner,
    pub id: ProcessId,
    pub program: Program,
    pub input: Input,
}

struct Task {
    id: u64,
    entry: u64,
    job: String,
    is_batch: bool,
    /// Pages: `stored <= written <= length`.
    stored: u64,
    written: u64,
    length: u64,
}

struct Stream {
    sender: Sender,
    tasks: VecDeque<Task>,
}

pub struct Puppet {
    world: Rc<World>,
    node: String,
    streams: BTreeMap<StreamId, Stream>,
    replies: Vec<Reply>,
}

impl Puppet {
    pub fn new(world: Rc<World>, node: &str) -> Self {
        Self { world, node: node.into(), streams: BTreeMap::new(), replies: Vec::new() }
    }

    pub async fn perform(mut self, casting: Casting, fences: Rc<Fences>) {
        let Casting { spawner, id, program, mut input } = casting;
        let is_fenced = program.leased && self.world.fences_hold.get();
        let fence = fences.standing();
        let has_fallen = || is_fenced && (fence.is_none() || fences.standing() != fence);
        let backlog = Arc::new(Semaphore::new(Semaphore::MAX_PERMITS));
        let (mut next_page, mut ends) = (Instant::now(), None);
        loop {
            if !self.is_busy() {
                next_page = Instant::now() + PAGE_TIME;
            }
            let wakes = [Some(next_page), ends, is_fenced.then(|| fences.until.get())];
            let line = tokio::select! {
                biased;
                line = input.lines.recv(), if ends.is_none() => Some(line),
                () = sleep_until(wakes.into_iter().flatten().min().unwrap()) => None,
            };
            if has_fallen() || ends.is_some_and(|time| time <= Instant::now()) {
                break;
            }
            match line {
                Some(Some(line)) => self.obey(serde_json::from_slice(&line).unwrap()),
                Some(None) if self.is_busy() => ends = Some(Instant::now() + LINGER),
                Some(None) => break,
                None if next_page <= Instant::now() => {
                    next_page = Instant::now() + PAGE_TIME;
                    self.work();
                }
                None => {}
            }
            for reply in self.replies.drain(..) {
                let place = backlog.clone().try_acquire_owned().unwrap();
                (spawner.report)(id, ProcessNews::Heard(Some(Box::new(reply.into())), place));
            }
        }
        (spawner.report)(id, ProcessNews::Exited("ended".into()));
    }

    fn is_busy(&self) -> bool {
        self.streams.values().any(|stream| !stream.tasks.is_empty())
    }

    fn obey(&mut self, request: Request) {
        match request {
            Request::Hello { .. } => self.replies.push(Reply::Hello(Hello::new(8))),
            Request::Ping => self.replies.push(Reply::Pong),
            Request::StartStream(start) => {
                let sender = self.world.open_stream(&self.node, &start.queue);
                self.streams.insert(start.stream, Stream { sender, tasks: VecDeque::new() });
                self.replies.push(Reply::StreamStarted { stream: start.stream });
            }
            Request::StartTask(start) => self.start(*start),
            Request::CheckpointStored { stream, entry, serial } => {
                let tasks = self.streams.get_mut(&stream).into_iter().flat_map(|it| &mut it.tasks);
                for task in tasks.filter(|task| Some(task.entry) == entry) {
                    task.stored = serial.min(task.written);
                }
            }
            Request::StopTask { stream, entry, abort } => {
                let Some(Stream { tasks, .. }) = self.streams.get_mut(&stream) else { return };
                let place = tasks.iter().position(|task| Some(task.entry) == entry);
                let ending = if abort { TaskEnding::Aborted } else { TaskEnding::Stopped };
                let task = place.and_then(|place| tasks.remove(place));
                self.replies.extend(task.map(|task| task.end(stream, ending)));
            }
            Request::StopStream { stream } | Request::ResetStream { stream } => {
                let tasks = self.streams.remove(&stream).into_iter().flat_map(|it| it.tasks);
                self.replies.extend(tasks.map(|task| task.end(stream, TaskEnding::Stopped)));
                self.replies.push(Reply::StreamStopped { stream, error: None, top_of_form: true });
            }
            other => unreachable!("no trial brings about {other:?}"),
        }
    }

    fn start(&mut self, start: StartTask) {
        // The node that runs a job must have its file, wherever that was sent to.
        let Ok(text) = std::fs::read_to_string(&start.job.files[0].path) else { return };
        let stream = self.streams.get_mut(&start.stream).unwrap();
        let job = text.lines().next().unwrap().to_owned();
        let written = start.checkpoint.map_or(0, |page| page.as_u64().unwrap());
        stream.tasks.push_back(Task {
            id: self.world.start_task(&stream.sender, &job),
            entry: start.job.entry.unwrap(),
            job,
            is_batch: start.batch.is_some(),
            stored: written,
            written,
            length: text.matches('\x0c').count() as u64,
        });
    }

    /// A task ends one page's time after its last page, so that another can follow it meanwhile.
    fn work(&mut self) {
        for (&id, Stream { sender, tasks }) in &mut self.streams {
            while let Some(task) = tasks.pop_front_if(|task| task.written == task.length) {
                self.replies.push(task.end(id, TaskEnding::Completed));
            }
            let has_room = |task: &&mut Task| task.is_batch || task.written < task.stored + WINDOW;
            if let Some(task) = tasks.front_mut().filter(has_room) {
                task.written += 1;
                self.world.write_page(sender, &task.job, task.id, task.written);
                self.replies.extend((!task.is_batch).then(|| task.status(id)));
            }
        }
    }
}

impl Task {
    fn status(&self, stream: StreamId) -> Reply {
        let mut status = Status::default();
        status.activity = Activity::Printing;
        (status.pages_sent, status.pages_confirmed) = (self.written, self.written);
        status.all_sent = self.written == self.length;
        status.delivered = status.all_sent;
        let mut news = TaskStatus::new(stream);
        (news.entry, news.status) = (Some(self.entry), Some(status));
        (news.checkpoint, news.serial) = (Some(self.written.into()), Some(self.written));
        Reply::TaskStatus(news)
    }

    fn end(self, stream: StreamId, ending: TaskEnding) -> Reply {
        let mut done = TaskComplete::new(stream, ending);
        done.entry = Some(self.entry);
        if !self.is_batch {
            (done.pages, done.checkpoint) = (self.written, Some(self.written.into()));
        }
        Reply::TaskComplete(done)
    }
}
