//! A queue's place for jobs: one stream of a symbiont, and the jobs that go down it in order.

use std::sync::Arc;
use std::time::Instant;

use fanfold_symbiont::protocol::{TaskComplete, TaskEnding};
use fanfold_symbiont::{Activity, Position, Status};

use super::log::StreamLog;
use super::setup::{STANDARD, Setup};
use super::vetting::Vetting;
use crate::limits::MAX_STREAM_JOBS;
use crate::process::ProcessId;
use crate::store::{Fate, JobFiles, JobRecord};

/// The jobs keep their slot while streams come and go.
pub(super) struct Slot {
    pub queue: String,
    pub stream: Option<OpenStream>,
    /// In the order that they go on paper. A batch queue's slot has at most one.
    pub jobs: Vec<RunningJob>,
    /// It lasts while the symbiont has any of the jobs.
    pub pause: Pause,
    pub log: StreamLog,
}

pub(super) struct OpenStream {
    pub process: ProcessId,
    pub phase: Phase,
    pub setup: Arc<Setup>,
    /// Since when the symbiont has owed the answer to its start or its close.
    pub owed: Option<Instant>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    /// Its process has not said hello.
    Waiting,
    Starting,
    Ready,
    Closing,
}

/// What a stream has been told about pausing, and is yet to be told.
#[derive(Default)]
pub(super) struct Pause {
    /// It has been told to pause, and has not been told to go on for good.
    pub told: bool,
    /// The operator has said to go on, and the symbiont has not been told.
    pub resume_due: bool,
    pub resuming: Option<Resuming>,
}

/// A resume that has not been answered.
pub(super) struct Resuming {
    pub entry: u64,
    pub position: Position,
    /// The pause was ordered, and was not the symbiont's own.
    pub was_told: bool,
    /// The job's status has come since.
    pub status_heard: bool,
}

pub(super) struct RunningJob {
    /// As it is stored, but for its progress, which may be newer.
    pub record: JobRecord,
    /// Its files, for just as long as a symbiont has it.
    pub files: Option<JobFiles>,
    pub vetting: Vetting,
    /// How its task ended, until that has been stored and acted on.
    pub outcome: Option<Box<TaskComplete>>,
    /// Its progress has a checkpoint or a notice that is not stored yet.
    pub unsaved: bool,
    /// The serial number that the symbiont waits to hear is stored.
    pub serial: Option<u64>,
    pub stop: Option<StopOrder>,
    /// Its task is to stop, so that another node can go on with it.
    pub is_recalled: bool,
    /// Where it is to be resumed, as soon as a symbiont has it.
    pub move_to: Option<Position>,
    /// A job that was sent after it has been cut short, so its own end is not the paper's.
    pub fragment_follows: bool,
}

/// The last `stop_task` that was sent for a job.
#[derive(Clone, Copy)]
pub(super) struct StopOrder {
    pub abort: bool,
    pub sent: Instant,
    /// The symbiont has said that it is finishing the page.
    pub answered: bool,
}

impl Slot {
    pub fn new(queue: &str, jobs: Vec<RunningJob>) -> Self {
        let (pause, log) = Default::default();
        Self { queue: queue.into(), stream: None, jobs, pause, log }
    }

    pub fn has_standard_symbiont(&self) -> bool {
        self.stream.as_ref().is_some_and(|stream| stream.setup.program.name == STANDARD)
    }

    /// The jobs that the symbiont has.
    pub fn live(&self) -> impl DoubleEndedIterator<Item = &RunningJob> {
        self.jobs.iter().filter(|job| job.is_live())
    }

    pub fn has_live(&self) -> bool {
        self.live().next().is_some()
    }

    /// The job that the stream is at: the first that is not all sent, or else the last.
    pub fn current(&self) -> Option<&RunningJob> {
        let sending = self.live().find(|job| !job.status().all_sent);
        sending.or(self.live().next_back()).or(self.jobs.first())
    }

    pub fn place_of(&self, entry: u64) -> Option<usize> {
        self.jobs.iter().position(|job| job.record.entry == entry)
    }

    pub fn job(&self, entry: u64) -> Option<&RunningJob> {
        self.jobs.iter().find(|job| job.record.entry == entry)
    }

    pub fn job_mut(&mut self, entry: u64) -> Option<&mut RunningJob> {
        self.jobs.iter_mut().find(|job| job.record.entry == entry)
    }

    /// The place of the job that a reply is about, if the symbiont still has that.
    pub fn addressed(&self, entry: Option<u64>) -> Option<usize> {
        let entry = entry.or_else(|| Some(self.current()?.record.entry))?;
        self.place_of(entry).filter(|place| self.jobs[*place].is_live())
    }

    /// The first job whose symbiont says that it is doing this.
    pub fn doing(&self, activity: Activity) -> Option<&RunningJob> {
        self.live().find(|job| job.status().activity == activity)
    }

    /// Whether it is paused or about to be, by an order or by the symbiont's own choice.
    pub fn is_pausing_or_paused(&self) -> bool {
        let says_so = self.doing(Activity::Paused).or(self.doing(Activity::Pausing)).is_some();
        self.pause.told || says_so && self.pause.resuming.is_none()
    }

    /// Whether a job that is started now goes straight after those that the symbiont has.
    pub fn is_ready_for_next(&self) -> bool {
        let on_its_way = |job: &RunningJob| job.status().all_sent && !job.is_leaving_symbiont();
        self.live().all(on_its_way) && !self.is_pausing_or_paused() && self.pause.resuming.is_none()
    }

    /// Whether it has jobs on their way, and could have another follow them.
    pub fn wants_follower(&self) -> bool {
        (1..MAX_STREAM_JOBS).contains(&self.jobs.len())
            && self.jobs.iter().all(RunningJob::is_live)
            && self.is_ready_for_next()
    }

    /// Since when the symbiont has owed an answer that is due at once.
    pub fn owed(&self) -> Option<Instant> {
        let stops = self.jobs.iter().filter_map(|job| job.stop).filter(|stop| !stop.answered);
        stops.map(|stop| stop.sent).chain(self.stream.as_ref()?.owed).min()
    }

    /// The symbiont no longer has the job at `place`.
    pub fn end(&mut self, place: usize, outcome: TaskComplete) {
        let entry = self.jobs[place].record.entry;
        self.jobs[place].end(outcome);
        if !self.has_live() {
            self.pause = Pause::default();
        } else if let Some(crossed) = self.pause.resuming.take_if(|it| it.entry == entry) {
            // An order that crosses a task's end is let pass, so it must be given again.
            self.pause.told = crossed.was_told;
            self.pause.resume_due = crossed.was_told;
        }
    }

    /// The symbiont has gone without a word.
    pub fn interrupt(&mut self) {
        for job in self.jobs.iter_mut().filter(|job| job.is_live()) {
            job.interrupt();
        }
        self.pause = Pause::default();
    }
}

impl RunningJob {
    pub fn new(record: JobRecord) -> Self {
        Self {
            record,
            files: None,
            vetting: Vetting::Due,
            outcome: None,
            unsaved: false,
            serial: None,
            stop: None,
            is_recalled: false,
            move_to: None,
            fragment_follows: false,
        }
    }

    pub fn status(&self) -> &Status {
        &self.record.progress.status
    }

    /// Whether a symbiont has it.
    pub fn is_live(&self) -> bool {
        self.files.is_some()
    }

    pub fn is_leaving_symbiont(&self) -> bool {
        self.stop.is_some() || self.record.fate.is_some()
    }

    /// Whether it has been ordered to end for good.
    pub fn is_doomed(&self) -> bool {
        matches!(self.record.fate, Some(Fate::Abort | Fate::Delete))
    }

    fn end(&mut self, outcome: TaskComplete) {
        self.files = None;
        self.serial = None;
        self.stop = None;
        self.outcome = Some(Box::new(outcome));
    }

    pub fn interrupt(&mut self) {
        self.end(TaskComplete::new(0, TaskEnding::Stopped));
    }
}

/// `status` with only what stays true when no symbiont has its job.
pub(super) fn at_rest(status: &Status) -> Status {
    let mut status = status.clone();
    status.activity = Activity::default();
    status.reason = None;
    status.stall = None;
    status.since = None;
    status.retry_at = None;
    status.printed_by = None;
    status.pause = None;
    status.all_sent = false;
    status.delivered = false;
    status
}
