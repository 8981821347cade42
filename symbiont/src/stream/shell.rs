//! The thin asynchronous shell round the sender.

use std::collections::VecDeque;
use std::future::pending;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use fanfold_devctl::Language;
use fanfold_drivers::remote::{Remote, Word};
use fanfold_drivers::snmp::Agent;
use fanfold_drivers::{Device, DeviceError, Event, Link};
use jiff::{Timestamp, ZonedDateTime};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::task::{JoinHandle, spawn_blocking, yield_now};
use tokio::time::{Instant, sleep_until};

use super::counter::PageCounter;
use super::docket::Start;
use super::lookout::{Answer, Lookout};
use super::printer_state::longest_in_reach;
use super::sender::{Action, News, Origin, Sender};
use super::{Ending, JobId, Order, Outcome, Position, Printer, Report, Status, Task};
use crate::Checkpoint;
use crate::collate::{Found, Landmarks, Plan, ResumePoint, relocate, seek};
use crate::hooks::{Hooks, NoHooks};

/// How long a stream with a fast device keeps its thread from the others.
const TURN: Duration = Duration::from_millis(5);

static BOOT_ID: LazyLock<Option<String>> = LazyLock::new(|| {
    Some(std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?.trim().into())
});

/// One printer. It sends one job at a time, and keeps each until it has been printed.
pub struct Stream {
    device: Box<dyn Device>,
    /// If the device takes whole jobs.
    remote: Option<Remote>,
    lookout: Lookout,
    hooks: Arc<dyn Hooks>,
    sender: Sender,
    began: Instant,
    last_yield: Instant,
    last_id: JobId,
    /// Jobs that are being planned off this thread, in order.
    arriving: VecDeque<Arrival>,
    search: Option<Search>,
    /// Orders to pause and to go on that wait for those two, and keep their turn.
    deferred: VecDeque<(Option<JobId>, Order)>,
}

struct Arrival {
    id: JobId,
    paused: bool,
    checkpoint: Option<Checkpoint>,
    work: JoinHandle<Result<Prepared, String>>,
}

/// A job that is ready to print.
struct Prepared {
    start: Start,
    /// Where it was told to begin, if anywhere.
    found: Option<Result<Found, String>>,
}

/// The search for the page that an operator has asked for.
struct Search {
    id: JobId,
    rewinds: u64,
    work: JoinHandle<Result<Found, String>>,
}

enum Happening {
    Prepared(Result<Box<Prepared>, String>),
    Sought(Result<Box<Found>, String>),
    Opened(Result<(), DeviceError>),
    Device(Result<Event, DeviceError>),
    Heard(Word),
    Told(Answer),
    Time,
}

impl Stream {
    /// A stream to `device`, which is not touched until there is something to print.
    pub fn new(mut device: Box<dyn Device>, printer: Printer) -> Self {
        let token = Timestamp::now().as_microsecond().unsigned_abs();
        let origin = Origin { token, boot: BOOT_ID.clone() };
        let (mut sender, remote) = (Sender::new(printer, device.link(), origin), device.remote());
        if remote.is_some() {
            sender.send_whole_jobs();
        }
        Self {
            sender,
            device,
            remote,
            lookout: Lookout::default(),
            hooks: Arc::new(NoHooks),
            began: Instant::now(),
            last_yield: Instant::now(),
            last_id: JobId::default(),
            arriving: VecDeque::new(),
            search: None,
            deferred: VecDeque::new(),
        }
    }

    /// The same, with some stages changed.
    #[must_use]
    pub fn with_hooks(self, hooks: Arc<dyn Hooks>) -> Self {
        Self { hooks, ..self }
    }

    /// The same, with the printer's SNMP agent if it has one.
    #[doc(hidden)]
    #[must_use]
    pub fn with_agent(mut self, agent: Option<Box<dyn Agent>>) -> Self {
        if let Some(agent) = agent {
            self.sender.add_agent(agent.counts_pages().then(PageCounter::default));
            self.lookout = Lookout::new(agent);
        }
        self
    }

    /// Prints a job to its end, or until `orders` end it.
    ///
    /// Each [`Report::Checkpoint`] must be answered with [`Order::Stored`], at once if it is not
    /// kept. To stop, send [`Order::Stop`]: dropping the future leaves the device as it is.
    pub async fn print(
        &mut self,
        task: Task,
        orders: &mut UnboundedReceiver<Order>,
        report: &mut (dyn FnMut(Report) + Send),
    ) -> Outcome {
        let id = self.start(task);
        let mut outcome = None;
        loop {
            tokio::select! {
                biased;
                order = orders.recv() => self.order(Some(id), order.unwrap_or(Order::Stop)),
                () = self.turn() => {}
            }
            while let Some((job, news)) = self.news() {
                match news {
                    News::Report(said) if job == id => report(said),
                    News::Ended(end) if job == id => outcome = Some(*end),
                    _ => {}
                }
            }
            if let Some(outcome) = outcome {
                return outcome;
            }
        }
    }

    /// After an abort, sends the trailers and the reset that are owed, and brings the paper to the
    /// top of form. It is safe to cancel, and the next job does what is left of it.
    pub async fn tidy(&mut self) {
        self.catch_up();
        while !self.sender.is_idle() && !self.has_jobs() {
            self.turn().await;
        }
    }

    /// Takes a job, to be sent after those in hand. From now on, [`Self::turn`] must be awaited and
    /// [`Self::news`] taken.
    pub fn start(&mut self, task: Task) -> JobId {
        let id = self.new_id();
        let (paused, checkpoint) = (task.paused, task.checkpoint.clone());
        let (printer, link) = (self.sender.settings().clone(), self.device.link());
        let hooks = self.hooks.clone();
        let work = spawn_blocking(move || prepare(task, &printer, link, hooks));
        self.arriving.push_back(Arrival { id, paused, checkpoint, work });
        id
    }

    /// Gives an order for a job, or for the one that is being sent.
    pub fn order(&mut self, id: Option<JobId>, order: Order) {
        let must_wait = !self.arriving.is_empty() || self.search.is_some();
        if must_wait && matches!(order, Order::Pause | Order::Resume(_)) {
            return self.deferred.push_back((id, order));
        }
        let newest = self.arriving.back().map(|arrival| arrival.id);
        let id = id.or_else(|| self.sender.current_job()).or(newest).unwrap_or_default();
        let now = self.began.elapsed();
        let arriving = self.arriving.iter().position(|arrival| arrival.id == id);
        match (order, arriving) {
            (Order::Stored(serial), _) => self.sender.stored(id, serial),
            (Order::Pause, _) => self.sender.pause(),
            (Order::Resume(position), _) => self.seek(id, position),
            (Order::Abort | Order::AbortAfterPage, Some(at)) => self.turn_back(at, Ending::Aborted),
            (Order::Stop | Order::StopAfterPage, Some(at)) => self.turn_back(at, Ending::Stopped),
            (Order::Abort, None) => self.sender.stop_now(id, Ending::Aborted, now),
            (Order::Stop, None) => self.sender.stop_now(id, Ending::Stopped, now),
            (Order::AbortAfterPage, None) => self.sender.abort_after_page(id, now),
            (Order::StopAfterPage, None) => self.sender.stop_after_its_page(id, now),
        }
        self.catch_up();
    }

    /// The next thing that a job's owner is to hear.
    pub fn news(&mut self) -> Option<(JobId, News)> {
        self.sender.news.pop_front()
    }

    /// Waits for one thing to happen, and acts on it. It is safe to cancel.
    pub async fn turn(&mut self) {
        if self.last_yield.elapsed() > TURN {
            yield_now().await;
            self.last_yield = Instant::now();
        }
        if self.sender.take_question() {
            self.lookout.ask();
        }
        let now = self.began.elapsed();
        let deadline = self.sender.deadline(now).and_then(|time| self.began.checked_add(time));
        let preparing = self.arriving.front_mut().map(|arrival| &mut arrival.work);
        let searching = self.search.as_mut().map(|search| &mut search.work);
        let happening = tokio::select! {
            biased;
            prepared = result_of(preparing) => Happening::Prepared(prepared),
            found = result_of(searching) => Happening::Sought(found),
            word = word_of(self.remote.as_mut()) => Happening::Heard(word),
            answer = self.lookout.answer() => Happening::Told(answer),
            happening = act(&mut *self.device, self.sender.action(now)) => happening,
            () = until(deadline) => Happening::Time,
        };
        let now = self.began.elapsed();
        match happening {
            Happening::Prepared(prepared) => self.admit(prepared.map(|prepared| *prepared), now),
            Happening::Sought(found) => self.resume(found.map(|found| *found), now),
            Happening::Opened(Ok(())) => self.sender.opened(self.device.link(), now),
            Happening::Device(Ok(event)) => self.sender.event(event, now),
            Happening::Opened(Err(error)) | Happening::Device(Err(error)) => {
                self.sender.failed(&error, now);
            }
            Happening::Heard(word) => self.sender.hear_word(word, now),
            Happening::Told(answer) => self.sender.hear_agent(answer, now),
            Happening::Time => {}
        }
        self.catch_up();
    }

    /// Feeds out the sheet that a log job has left in the printer, if one has.
    pub fn run_out(&mut self) {
        if self.arriving.is_empty() {
            let id = self.new_id();
            self.sender.run_out(id, self.began.elapsed());
            self.catch_up();
        }
    }

    /// Whether a checkpoint that has been reported should be stored without delay.
    pub(crate) fn awaits_store(&self) -> bool {
        self.sender.awaits_store()
    }

    /// Whether any job has yet to end.
    pub fn has_jobs(&self) -> bool {
        !self.arriving.is_empty() || self.sender.has_jobs()
    }

    /// Whether there is no job, and nothing is owed to the printer.
    pub fn is_idle(&self) -> bool {
        !self.has_jobs() && self.sender.is_idle()
    }

    /// Whether the next stream could begin with no form feed.
    pub fn is_at_top_of_form(&self) -> bool {
        self.sender.is_at_top_of_form()
    }

    fn new_id(&mut self) -> JobId {
        self.last_id.0 += 1;
        self.last_id
    }

    fn catch_up(&mut self) {
        while self.arriving.is_empty()
            && self.search.is_none()
            && let Some((id, order)) = self.deferred.pop_front()
        {
            self.order(id, order);
        }
        self.sender.advance(self.began.elapsed());
        if self.sender.take_close() {
            self.device.close();
        }
        if let Some(remote) = &mut self.remote {
            self.sender.errands().into_iter().for_each(|errand| remote.tell(errand));
        }
        self.answer_for_ended_jobs();
    }

    /// Each order to go on gets its answer, also if its job has ended first.
    fn answer_for_ended_jobs(&mut self) {
        let ended = self.sender.news.iter().filter(|(_, news)| matches!(news, News::Ended(_)));
        for id in ended.map(|&(id, _)| id).collect::<Vec<_>>() {
            let is_resume = |it: &&(_, Order)| it.0 == Some(id) && matches!(it.1, Order::Resume(_));
            let unanswered = self.deferred.iter().filter(is_resume).count()
                + usize::from(self.search.take_if(|search| search.id == id).is_some());
            self.deferred.retain(|(job, _)| *job != Some(id));
            for _ in 0..unanswered {
                self.answer(id, Err("the job has ended".into()));
            }
        }
    }

    fn answer(&mut self, id: JobId, answer: Result<(), String>) {
        self.sender.news.push_back((id, News::Report(Report::Resumed(answer))));
    }

    /// Ends a job that has not reached the sender.
    fn turn_back(&mut self, place: usize, ending: Ending) {
        if let Some(Arrival { id, checkpoint, .. }) = self.arriving.remove(place) {
            let outcome = Outcome { ending, status: Status::default(), checkpoint };
            self.sender.news.push_back((id, News::Ended(outcome.into())));
        }
    }

    fn admit(&mut self, prepared: Result<Prepared, String>, now: Duration) {
        let Prepared { start, found } = match prepared {
            Ok(prepared) => prepared,
            Err(cause) => return self.turn_back(0, Ending::Failed(cause)),
        };
        let Some(Arrival { id, paused, .. }) = self.arriving.pop_front() else { return };
        if self.arriving.is_empty() {
            self.arriving.shrink_to_fit();
        }
        self.sender.admit(id, start, now);
        match found {
            Some(Ok(found)) => self.sender.go_to(id, found),
            Some(Err(cause)) => self.sender.stay_paused(id, cause),
            None => {}
        }
        if paused {
            self.sender.pause();
        }
    }

    fn seek(&mut self, id: JobId, position: Position) {
        match self.sender.paused_at(id, self.began.elapsed()) {
            Ok(at) => {
                let rewinds = at.rewinds;
                let work =
                    spawn_blocking(move || seek(&at.plan, &at.point, &at.landmarks, &position));
                self.search = Some(Search { id, rewinds, work });
            }
            Err(cause) => self.answer(id, Err(cause)),
        }
    }

    fn resume(&mut self, found: Result<Found, String>, now: Duration) {
        let Some(Search { id, rewinds, .. }) = self.search.take() else { return };
        let answer = found.and_then(|found| self.sender.resume(id, found, rewinds, now));
        // The new status goes first, so that whoever is answered sees it.
        self.sender.advance(now);
        self.answer(id, answer);
    }
}

fn prepare(
    task: Task,
    printer: &Printer,
    link: Link,
    hooks: Arc<dyn Hooks>,
) -> Result<Prepared, String> {
    let mut printer = printer.clone();
    if link.drops_nul && printer.profile.language == Language::Printronix {
        // Two of the codes of its channels are XON and XOFF.
        printer.profile.vfu = None;
    }
    let plan = Plan::new(task.job, &printer, link.character_time, hooks, ZonedDateTime::now());
    let plan = Arc::new(plan.map_err(|error| error.to_string())?);
    let mut resumed = task.checkpoint.as_ref().map(|checkpoint| checkpoint.aftermath.clone());
    let repeats =
        task.checkpoint.as_ref().map(|it| it.repeats.resumed_at(&it.point)).unwrap_or_default();
    let (mut point, landmarks) = match task.checkpoint {
        Some(checkpoint) => relocate(&plan, *checkpoint.point, checkpoint.landmarks)?,
        None => (ResumePoint::default(), Landmarks::default()),
    };
    point.restarted |= resumed.is_some();
    if let Some(consigned) = resumed.as_mut().and_then(|aftermath| aftermath.consigned.as_mut()) {
        consigned.relocate(&plan);
    }
    if let Some(aftermath) = resumed.as_mut().filter(|aftermath| !aftermath.at_rest) {
        let window = link.buffer.unwrap_or(printer.profile.buffer).saturating_mul(2);
        aftermath.longest_sequence.get_or_insert_with(|| longest_in_reach(&plan, &point, window));
    }
    let found = task.position.map(|position| seek(&plan, &point, &landmarks, &position));
    let Task { needs_device, attended, .. } = task;
    let start = Start { plan, point, landmarks, repeats, resumed, needs_device, attended };
    Ok(Prepared { start, found })
}

async fn act(device: &mut dyn Device, action: Action<'_>) -> Happening {
    match action {
        Action::Open => Happening::Opened(device.open().await),
        Action::Send(bytes) => Happening::Device(device.send(bytes).await),
        Action::Finish => Happening::Device(device.finish().await),
        Action::Wait => pending().await,
        Action::Yield => Happening::Time,
    }
}

async fn result_of<T>(work: Option<&mut JoinHandle<Result<T, String>>>) -> Result<Box<T>, String> {
    match work {
        Some(work) => work.await.unwrap_or_else(|panic| Err(panic.to_string())).map(Box::new),
        None => pending().await,
    }
}

async fn word_of(remote: Option<&mut Remote>) -> Word {
    match remote {
        Some(remote) => remote.word().await,
        None => pending().await,
    }
}

async fn until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => sleep_until(deadline).await,
        None => pending().await,
    }
}
