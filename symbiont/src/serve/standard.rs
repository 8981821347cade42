//! The standard symbiont: a [`Stream`] for each queue, all on one thread.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use fanfold_drivers::{Device, DeviceError, Uri};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::time::{Instant, sleep_until};

use super::filtered::Filtered;
use super::outbox::Outbox;
use super::process;
use super::stream::{Fate, Reporter, Requests, Worker};
use super::task::read_checkpoint;
use crate::protocol::{Request, StartStream, StartTask, StreamId, TaskComplete, TaskEnding};
use crate::stream::{JobId, News};
use crate::{Ending, Existing, Hooks, Order, Outcome, Printer, Report, Stream, Task, open_device};

/// The most streams in one process: as many as it has descriptors for, within these bounds.
const MAX_STREAMS: RangeInclusive<u64> = 1024..=4096;
/// A busy stream has its device open, and the files of the jobs that are on their way.
const DESCRIPTORS_A_STREAM: u64 = 8;
/// How long a stopping stream waits for its printer to take what it is still owed.
const WIND_UP_TIME: Duration = Duration::from_secs(10);

/// Makes this process the standard symbiont with `hooks`, until the manager goes. Return the result
/// from `main`. From now on whatever is written to standard output goes to standard error.
#[must_use = "return it from `main`"]
pub fn serve_standard(hooks: impl Hooks + 'static) -> ExitCode {
    let mut descriptors = 0;
    if let Ok((_, most)) = getrlimit(Resource::RLIMIT_NOFILE)
        && setrlimit(Resource::RLIMIT_NOFILE, most, most).is_ok()
    {
        descriptors = most;
    }
    let hooks: Arc<dyn Hooks> = Arc::new(hooks);
    process::run(max_streams(descriptors), Some(hooks.clone()), |setup| {
        Standard::start(setup, hooks.clone())
    })
}

fn max_streams(descriptors: u64) -> u32 {
    (descriptors / DESCRIPTORS_A_STREAM).clamp(*MAX_STREAMS.start(), *MAX_STREAMS.end()) as u32
}

pub(super) struct Standard {
    number: StreamId,
    stream: Stream,
    tasks: BTreeMap<JobId, Box<Reporter>>,
    run_out_after: Option<Duration>,
    /// When a sheet that the last task may have left in the printer is to be fed out.
    run_out_at: Option<Instant>,
}

impl Standard {
    pub async fn start(setup: StartStream, hooks: Arc<dyn Hooks>) -> Result<Self, String> {
        let device = hooks.device(&setup, driver(&setup)).map_err(|e| e.to_string())?;
        let device = Filtered::new(device, hooks.clone());
        let agent = setup.device.parse().ok().and_then(|uri: Uri| uri.agent());
        Ok(Self {
            stream: Stream::new(Box::new(device), setup.printer())
                .with_hooks(hooks)
                .with_agent(agent),
            number: setup.stream,
            tasks: BTreeMap::new(),
            run_out_after: setup.run_out_seconds.map(Duration::from_secs),
            run_out_at: None,
        })
    }

    fn start_task(&mut self, start: StartTask, outbox: &Outbox) {
        let reporter = Reporter::new(&start, outbox);
        let mut task = Task::new(start.job);
        task.position = start.position;
        task.paused = start.paused;
        match read_checkpoint(start.checkpoint.as_ref()) {
            Ok(checkpoint) => {
                task.checkpoint = checkpoint;
                self.run_out_at = None;
                self.tasks.insert(self.stream.start(task), Box::new(reporter));
            }
            Err(refusal) => {
                let mut end = TaskComplete::new(self.number, TaskEnding::Refused);
                refusal.explain(&mut end);
                reporter.complete(end);
            }
        }
    }

    /// Gives `order` for the task of `entry`, or with none for the only task.
    fn order(&mut self, entry: Option<u64>, order: Order) {
        let mut tasks = self.tasks.iter();
        if let Some((&id, _)) = tasks.find(|(_, task)| entry.is_none() || task.entry() == entry) {
            self.stream.order(Some(id), order);
        }
    }

    /// Acts on `request`, and says what it asks to become of the stream.
    fn heed(&mut self, request: Option<Request>, outbox: &Outbox) -> Fate {
        match request {
            Some(Request::StartTask(start)) => self.start_task(*start, outbox),
            Some(Request::PauseTask { .. }) => self.stream.order(None, Order::Pause),
            Some(Request::ResumeTask { entry, position, .. }) => {
                self.order(entry, Order::Resume(position));
            }
            Some(Request::StopTask { entry, abort, .. }) => {
                self.order(entry, if abort { Order::AbortAfterPage } else { Order::StopAfterPage });
            }
            Some(Request::CheckpointStored { entry, serial, .. }) => {
                self.order(entry, Order::Stored(serial));
            }
            Some(Request::StopStream { .. }) => return Fate::Stop,
            Some(Request::ResetStream { .. }) | None => {
                // The newest first, as it is the one that has the line.
                for &id in self.tasks.keys().rev() {
                    self.stream.order(Some(id), Order::Stop);
                }
                return Fate::Reset;
            }
            Some(_) => {}
        }
        Fate::GoOn
    }

    fn pass_on_news(&mut self) {
        // An answer to `resume_task` can follow its task's end, and then is not needed.
        while let Some((id, news)) = self.stream.news() {
            let Some(task) = self.tasks.get_mut(&id) else { continue };
            match news {
                News::Report(Report::Status(status)) => task.status(status),
                News::Report(Report::Checkpoint(serial, checkpoint)) => {
                    task.checkpoint_in_due_course(serial, checkpoint);
                }
                News::Report(Report::Notice(text)) => task.notice(text),
                News::Report(Report::Incident(text)) => task.incident(text),
                News::Report(Report::Resumed(result)) => task.resumed(result),
                News::Ended(outcome) => {
                    task.complete(completion(self.number, *outcome));
                    self.tasks.remove(&id);
                    self.run_out_at = self.run_out_after.map(|time| Instant::now() + time);
                }
            }
        }
    }

    /// Leaves the printer in order, unless that takes too long or the stream is reset meanwhile.
    async fn wind_up(&mut self, requests: &mut Requests) {
        let reset = async {
            while !matches!(requests.recv().await, None | Some(Request::ResetStream { .. })) {}
        };
        let tidy = async {
            self.stream.tidy().await;
            // The next stream will take the paper to be at the top of form.
            self.stream.run_out();
            self.stream.tidy().await;
        };
        tokio::select! {
            _ = tokio::time::timeout(WIND_UP_TIME, tidy) => {}
            () = reset => {}
        }
    }
}

fn driver(setup: &StartStream) -> Result<Box<dyn Device>, DeviceError> {
    let uri =
        setup.device.parse::<Uri>().map_err(|error| DeviceError::lasting(error.to_string()))?;
    open_device(&uri, &setup.printer(), &setup.form, Existing::CarryOn)
}

impl StartStream {
    /// These settings, as a [`Stream`] takes them.
    #[doc(hidden)]
    pub fn printer(&self) -> Printer {
        Printer {
            profile: self.profile.clone(),
            charset: self.charset,
            library: self.library.clone(),
            record_blocking: self.record_blocking,
            block_size: self.block_size,
            initial_ff: self.initial_ff,
            checkpoint_pages: self.checkpoint_pages,
            checkpoint_seconds: self.checkpoint_seconds,
            device: self.device.clone(),
            on_break: self.on_break,
        }
    }
}

impl Worker for Standard {
    async fn attend(&mut self, requests: &mut Requests, outbox: &Outbox) {
        let mut fate = Fate::GoOn;
        while fate == Fate::GoOn || (fate == Fate::Stop && self.stream.has_jobs()) {
            let run_out_at = self.run_out_at.filter(|_| self.stream.is_idle());
            tokio::select! {
                biased;
                request = requests.recv() => fate = fate.max(self.heed(request, outbox)),
                () = self.stream.turn() => {}
                () = sleep_until(run_out_at.unwrap_or_else(Instant::now)), if run_out_at.is_some() => {
                    self.run_out_at = None;
                    self.stream.run_out();
                }
            }
            self.pass_on_news();
            if self.stream.awaits_store() {
                outbox.hurry(self.number);
            }
        }
        if fate == Fate::Stop {
            Box::pin(self.wind_up(requests)).await;
        }
    }

    fn is_at_top_of_form(&self) -> bool {
        self.stream.is_at_top_of_form()
    }
}

fn completion(stream: StreamId, outcome: Outcome) -> TaskComplete {
    let (ending, reason) = match outcome.ending {
        Ending::Completed => (TaskEnding::Completed, None),
        Ending::Failed(reason) => (TaskEnding::Failed, Some(reason)),
        Ending::Held(reason) => (TaskEnding::Held, Some(reason)),
        Ending::Aborted => (TaskEnding::Aborted, None),
        Ending::Stopped => (TaskEnding::Stopped, None),
    };
    let unfinished = outcome.checkpoint.filter(|_| ending != TaskEnding::Completed);
    TaskComplete {
        reason,
        pages: outcome.status.pages_confirmed,
        status: Some(outcome.status),
        checkpoint: unfinished.map(|checkpoint| serde_json::json!(checkpoint)),
        ..TaskComplete::new(stream, ending)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_process_takes_as_many_streams_as_it_has_descriptors_for() {
        assert_eq!([0, 20_000, 524_288, u64::MAX].map(max_streams), [1024, 2500, 4096, 4096]);
    }
}
