//! The thin asynchronous shell round the engine.

use std::collections::VecDeque;
use std::future::pending;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use fanfold_devctl::{Charset, Language};
use fanfold_drivers::{Device, DeviceError, Event, Link};
use jiff::ZonedDateTime;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::task::{JoinHandle, spawn_blocking, yield_now};
use tokio::time::{Instant, sleep, sleep_until};

use super::engine::{Action, Engine, Start, buffer};
use super::standing::{Standing, longest_in_reach};
use super::tidy::Leftover;
use super::{Activity, Ending, Order, Outcome, Printer, Report, Status, Task};
use crate::format::Motions;
use crate::hooks::{Hooks, NoHooks};
use crate::task::{Found, Landmarks, Plan, ResumePoint, relocate, seek};

/// How long a stream with a fast device keeps its thread from the others.
const TURN: Duration = Duration::from_millis(5);
/// How long the end of an aborted job may hold up the next before that is shown.
const TIDY_NOTICE: Duration = Duration::from_secs(2);

/// One printer. It prints one job at a time, and remembers where each leaves the paper.
pub struct Stream {
    device: Box<dyn Device>,
    printer: Printer,
    hooks: Arc<dyn Hooks>,
    standing: Standing,
    leftover: Option<Leftover>,
}

/// A job that is ready to print.
struct Prepared {
    start: Start,
    /// A restart may find the printer inside a sequence of up to this many bytes.
    broken: Option<u64>,
    found: Result<Found, String>,
}

enum Happening {
    Order(Option<Order>),
    Sought(Result<Box<Found>, String>),
    Opened(Result<(), DeviceError>),
    Device(Result<Event, DeviceError>),
    Time,
}

impl Stream {
    /// A stream to `device`, which is not touched until there is something to print.
    pub fn new(device: Box<dyn Device>, printer: Printer) -> Self {
        let standing = Standing {
            owes_form_feed: printer.initial_ff,
            owes_reset: true,
            ..Standing::default()
        };
        Self { device, printer, hooks: Arc::new(NoHooks), standing, leftover: None }
    }

    /// The same, with some stages changed.
    #[must_use]
    pub fn with_hooks(self, hooks: Arc<dyn Hooks>) -> Self {
        Self { hooks, ..self }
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
        let (paused, checkpoint) = (task.paused, task.checkpoint.clone());
        let mut early = VecDeque::new();
        let prepared = match self.get_ready(task, orders, &mut early, report).await {
            Ok(prepared) => prepared,
            Err(ending) => return Outcome { ending, status: Status::default(), checkpoint },
        };
        if let Some(longest) = prepared.broken {
            self.standing.break_off(longest);
        }
        let (began, link) = (Instant::now(), self.device.link());
        let mut engine = Engine::new(prepared.start, &self.printer, link, self.standing);
        match prepared.found {
            Ok(found) => engine.resume(found, Duration::ZERO),
            Err(cause) => engine.stay_paused(cause),
        }
        if paused {
            engine.pause();
        }

        let mut seeking: Option<JoinHandle<Result<Found, String>>> = None;
        let (mut aborted, mut turn) = (None, began);
        loop {
            let now = began.elapsed();
            let rested = engine.advance(now);
            engine.reports.drain(..).for_each(&mut *report);
            let deadline = engine.deadline(now).and_then(|time| began.checked_add(time));
            let action = engine.action(rested, now);
            match action {
                Action::End => break,
                Action::Close => {
                    self.device.close();
                    continue;
                }
                _ if turn.elapsed() > TURN => {
                    yield_now().await;
                    turn = Instant::now();
                }
                _ => {}
            }
            // Orders that came early, or during a search, keep their turn.
            let happening = match early.pop_front_if(|_| seeking.is_none()) {
                Some(order) => Happening::Order(Some(order)),
                None => tokio::select! {
                    biased;
                    order = orders.recv() => Happening::Order(order),
                    found = sought(&mut seeking) => Happening::Sought(found.map(Box::new)),
                    happening = act(&mut *self.device, action) => happening,
                    () = until(deadline) => Happening::Time,
                },
            };
            let now = began.elapsed();
            match happening {
                Happening::Order(Some(Order::Stored(serial))) => engine.stored(serial),
                Happening::Order(Some(Order::Abort)) => aborted = engine.stop(Ending::Aborted),
                Happening::Order(Some(Order::Stop) | None) => drop(engine.stop(Ending::Stopped)),
                Happening::Order(Some(order)) if seeking.is_some() => early.push_back(order),
                Happening::Order(Some(Order::Pause)) => engine.pause(),
                Happening::Order(Some(Order::Resume(position))) => {
                    let from = engine.paused_at();
                    seeking = Some(spawn_blocking(move || {
                        from.and_then(|(plan, point, landmarks)| {
                            seek(&plan, &point, &landmarks, &position)
                        })
                    }));
                }
                Happening::Sought(found) => {
                    seeking = None;
                    let answer = found.map(|found| engine.resume(*found, now));
                    // The new status goes first, so that whoever is answered sees it.
                    engine.advance(now);
                    engine.reports.push(Report::Resumed(answer));
                }
                Happening::Opened(Ok(())) => engine.opened(now),
                Happening::Device(Ok(event)) => engine.event(event, now),
                Happening::Opened(Err(error)) | Happening::Device(Err(error)) => {
                    engine.failed(&error, now)
                }
                Happening::Time => {}
            }
        }

        let unanswered = early.iter().filter(|order| matches!(order, Order::Resume(_))).count();
        for _ in 0..unanswered + usize::from(seeking.is_some()) {
            report(Report::Resumed(Err("the job has ended".into())));
        }
        let outcome;
        (outcome, self.standing) = engine.outcome();
        self.leftover =
            aborted.map(|(plan, from)| Leftover::after_abort(plan, from, &self.standing));
        outcome
    }

    /// Plans the job off this thread and clears up after the last, while listening for orders.
    async fn get_ready(
        &mut self,
        task: Task,
        orders: &mut UnboundedReceiver<Order>,
        early: &mut VecDeque<Order>,
        report: &mut (dyn FnMut(Report) + Send),
    ) -> Result<Prepared, Ending> {
        let (printer, link, hooks) = (self.printer.clone(), self.device.link(), self.hooks.clone());
        let mut ready = pin!(async {
            let mut tidy = pin!(self.tidy());
            tokio::select! {
                biased;
                () = &mut tidy => {}
                () = sleep(TIDY_NOTICE) => {
                    let reason = Some("the printer has not taken the end of the job before".into());
                    report(Report::Status(Status { activity: Activity::Stalled, reason, ..Status::default() }));
                    tidy.await;
                }
            }
            spawn_blocking(move || prepare(task, &printer, link, hooks)).await
        });
        loop {
            tokio::select! {
                biased;
                order = orders.recv() => match order {
                    Some(Order::Abort) => return Err(Ending::Aborted),
                    Some(Order::Stop) | None => return Err(Ending::Stopped),
                    Some(Order::Stored(_)) => {}
                    Some(order) => early.push_back(order),
                },
                prepared = &mut ready => {
                    return prepared.unwrap_or_else(|panic| Err(panic.to_string())).map_err(Ending::Failed);
                }
            }
        }
    }

    /// After an abort, sends the trailers and the reset that are owed, and brings the paper to the
    /// top of form. It is safe to cancel, and the next job does what is left of it.
    pub async fn tidy(&mut self) {
        let Some(leftover) = &mut self.leftover else { return };
        match leftover.send(&mut *self.device).await {
            Ok(()) => self.standing.rest(false),
            Err(error) => {
                tracing::info!(%error, "the end of the last job was not sent");
                self.device.close();
                self.standing.break_off(0);
            }
        }
        self.leftover = None;
    }

    /// Feeds out the sheet that a log job has left in the printer, if one has. Safe to cancel.
    pub async fn run_out(&mut self) {
        if self.standing.mid_sheet && self.standing.broken.is_none() && self.leftover.is_none() {
            let (profile, link) = (&self.printer.profile, self.device.link());
            let motions = Motions::new(
                profile,
                self.printer.charset.unwrap_or(Charset::ASCII),
                link.character_time,
            );
            self.leftover = motions.form_feed.map(Leftover::new);
        }
        self.tidy().await;
    }
}

fn prepare(
    task: Task,
    printer: &Printer,
    link: Link,
    hooks: Arc<dyn Hooks>,
) -> Result<Prepared, String> {
    let plan = Plan::new(task.job, printer, link.character_time, hooks, ZonedDateTime::now());
    let plan = Arc::new(plan.map_err(|error| error.to_string())?);
    let resumed = task.checkpoint.is_some();
    let mid_flight = task.checkpoint.as_ref().is_some_and(|checkpoint| !checkpoint.at_rest);
    let (mut point, landmarks) = match task.checkpoint {
        Some(checkpoint) => relocate(&plan, *checkpoint.point, checkpoint.landmarks)?,
        None => (ResumePoint::default(), Landmarks::default()),
    };
    point.restarted |= resumed;
    let broken = mid_flight.then(|| match printer.profile.language {
        Language::Plain => 0,
        _ => longest_in_reach(&plan, &point, buffer(printer, link).saturating_mul(2)),
    });
    let found = seek(&plan, &point, &landmarks, &task.position.unwrap_or_default());
    Ok(Prepared {
        start: Start { plan, point, landmarks, resumed, needs_device: task.needs_device },
        broken,
        found,
    })
}

async fn act(device: &mut dyn Device, action: Action<'_>) -> Happening {
    match action {
        Action::Open => Happening::Opened(device.open().await),
        Action::Send(bytes) => Happening::Device(device.send(bytes).await),
        Action::Finish => Happening::Device(device.finish().await),
        Action::Wait => pending().await,
        Action::Yield | Action::Close | Action::End => Happening::Time,
    }
}

async fn sought(seeking: &mut Option<JoinHandle<Result<Found, String>>>) -> Result<Found, String> {
    match seeking {
        Some(search) => search.await.unwrap_or_else(|panic| Err(panic.to_string())),
        None => pending().await,
    }
}

async fn until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => sleep_until(deadline).await,
        None => pending().await,
    }
}
