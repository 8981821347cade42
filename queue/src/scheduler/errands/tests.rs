//! A scheduler on its own with many jobs, driven one step at a time.

use std::fs::{self, File};
use std::io;
use std::sync::{Arc, mpsc};

use fanfold_symbiont::protocol::{self, ANSWER_TIME, Hello};
use fanfold_symbiont::{Job, JobFile};
use jiff::Timestamp;
use tempfile::TempDir;
use tokio::runtime::Runtime;
use tokio::sync::oneshot::Receiver;

use super::*;
use crate::process::{Input, ProcessId, Program, Spawner, Workers};
use crate::scheduler::{Ask, Event, HostListing, HostQuery, Surroundings};
use crate::store::{Contents, JobRecord, Scope, Stage, Store};
use crate::{
    Browse, Caller, FormDefinition, Home, JobFilter, JobInfo, Place, QueueChanges, Request,
    Submission, View,
};

/// More than two parts of any kind.
const JOBS: u64 = 1300;

/// The tests speak for the symbiont, and no pages are counted.
struct Nobody;

impl Workers for Nobody {
    fn start(&self, _: &Spawner, _: ProcessId, _: Program, _: Input) {}

    fn set_apart(&self, _: Box<dyn FnOnce() + Send>) -> io::Result<()> {
        Ok(())
    }
}

struct Rig {
    scheduler: Scheduler,
    runtime: Runtime,
    folder: TempDir,
}

impl Rig {
    fn open(folder: TempDir) -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        let spawner = Spawner {
            runtime: runtime.handle().clone(),
            report: Arc::new(|_, _| true),
            own_program: "fanfold".into(),
            home: folder.path().into(),
            lock: Arc::new(File::open(folder.path()).unwrap()),
            fence: Default::default(),
            workers: Arc::new(Nobody),
        };
        let around = Surroundings {
            home: Home::find(Some(folder.path())),
            clock: Arc::new(crate::clock::SystemTime),
            spawner,
            events: mpsc::channel().0,
            answer_time: ANSWER_TIME * 100,
        };
        let store = Store::open(folder.path()).unwrap();
        Self { scheduler: Scheduler::recover(around, store, None).unwrap(), runtime, folder }
    }

    /// With the stopped queues `LP` and `SPARE`, and the form `CHEQUE`.
    fn new() -> Self {
        let mut rig = Self::open(TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap());
        for queue in ["LP", "SPARE"] {
            let place = Place { node: None, device: Some("file:/dev/null".into()) };
            let changes = Box::new(QueueChanges { on: Some(vec![place]), ..Default::default() });
            rig.call(Request::InitializeQueue { queue: queue.into(), changes, start: false });
        }
        let name = "CHEQUE".into();
        rig.call(Request::DefineForm(FormDefinition { name, ..Default::default() }));
        rig
    }

    /// With `count` jobs in `LP`, of which each is smaller than the one before it.
    fn with_jobs(count: u64, edit: impl Fn(&mut JobRecord)) -> Self {
        let mut rig = Self::new();
        let settings = rig.scheduler.queues["LP"].record.settings.clone();
        for entry in 1..=count {
            let mut job = JobRecord { entry, queue: "LP".into(), ..JobRecord::default() };
            job.job.files.push(JobFile::new("cheque.txt"));
            job.size.bytes = (count - entry) * 512;
            edit(&mut job);
            job.rank = settings.rank(&job);
            let contents = rig.one_file();
            rig.scheduler.store.add_job(&mut job, contents).unwrap();
        }
        rig
    }

    fn one_file(&self) -> Contents {
        let mut upload = self.scheduler.spool().upload(u64::MAX);
        self.runtime.block_on(upload.end_file()).unwrap();
        upload.finish()
    }

    fn step(&mut self, events: Vec<Event>) {
        assert!(self.scheduler.step(events).unwrap().is_continue());
    }

    fn ask(&mut self, ask: Ask) -> Receiver<Answer> {
        let (responder, answer) = tokio::sync::oneshot::channel();
        self.step(vec![Event::Asked(Box::new((Caller::manager(), ask)), responder)]);
        answer
    }

    fn finish(&mut self, mut answer: Receiver<Answer>) -> Reply {
        loop {
            if let Ok(answer) = answer.try_recv() {
                return answer.result.unwrap();
            }
            assert!(self.scheduler.errands.are_due(), "no answer will come");
            self.step(Vec::new());
        }
    }

    fn call(&mut self, request: Request) -> Reply {
        let answer = self.ask(Ask::Request(request));
        self.finish(answer)
    }

    /// Asks `long`, and sees that a request which comes after it is answered before it.
    fn overtake(&mut self, long: Ask) -> Reply {
        let answer = self.ask(long);
        assert!(!self.ask(Ask::Request(Request::ShowManager)).is_empty());
        assert!(answer.is_empty(), "it was all done at once");
        self.finish(answer)
    }

    /// Starts `LP`, whose symbiont then takes jobs and never ends one.
    fn start(&mut self) {
        let (changes, position) = Default::default();
        self.ask(Ask::Request(Request::StartQueue {
            queue: "LP".into(),
            changes,
            position,
            next: false,
        }));
        let process = *self.scheduler.processes.keys().next().unwrap();
        let stream = self.scheduler.queues["LP"].slots[0];
        self.scheduler.heard(process, Some(protocol::Reply::Hello(Hello::new(8)).into()));
        self.scheduler.heard(process, Some(protocol::Reply::StreamStarted { stream }.into()));
        self.step(Vec::new());
    }

    fn entries(&self, queue: &str) -> Vec<u64> {
        self.scheduler.store.entries(Scope::Queue(queue.into()), usize::MAX).unwrap()
    }

    fn printing(&self) -> Vec<u64> {
        self.scheduler.store.running("LP").unwrap()
    }
}

fn listed(reply: Reply) -> Vec<u64> {
    let jobs: Vec<JobInfo> = match reply {
        Reply::Jobs(jobs) => jobs,
        Reply::Queues(queues) => queues.into_iter().flat_map(|queue| queue.jobs).collect(),
        Reply::View(view) => match *view {
            View::Queue(view) => view.jobs,
            View::History { jobs, .. } => jobs,
            other => panic!("{other:?}"),
        },
        other => panic!("{other:?}"),
    };
    jobs.iter().map(|job| job.entry).collect()
}

fn set(changes: QueueChanges) -> Ask {
    Ask::Request(Request::SetQueue { queue: "LP".into(), changes: Box::new(changes) })
}

fn for_host(history: bool) -> Ask {
    let listing = HostListing { queue: None, mine: false, history, most: 200 };
    Ask::OtherHost(HostQuery::Jobs(listing))
}

fn down(from: u64, count: usize) -> Vec<u64> {
    (1..=from).rev().take(count).collect()
}

#[test]
fn a_small_request_overtakes_each_kind_of_listing() {
    let mut rig = Rig::with_jobs(JOBS, |job| job.job.name = format!("N{}", job.entry));
    let world_access = Some("RS".parse().unwrap());
    rig.ask(set(QueueChanges { world_access, ..Default::default() }));
    let mut list = |ask| listed(rig.overtake(ask));
    let jobs = |filter| Ask::Request(Request::ShowJobs(filter));
    let all = Vec::from_iter(1..=JOBS);

    let queues = Request::ShowQueues { pattern: None, jobs: true };
    assert_eq!(list(Ask::Request(queues)), down(JOBS, usize::MAX));
    assert_eq!(list(jobs(JobFilter::default())), all);
    assert_eq!(list(jobs(JobFilter { name: Some("N1299".into()), ..Default::default() })), [1299]);
    assert_eq!(
        list(jobs(JobFilter { entries: all[..200].into(), ..Default::default() })),
        all[..200]
    );
    assert_eq!(list(jobs(JobFilter { history: true, ..Default::default() })), [0; 0]);
    assert_eq!(list(for_host(false)), down(JOBS, 200));
    let page = Browse::Queue { queue: "LP".into(), skip: 1000 };
    assert_eq!(list(Ask::Request(Request::Browse(page))), down(JOBS - 1000, 100));
}

#[test]
fn a_small_request_overtakes_a_search_of_the_history() {
    let mut rig = Rig::with_jobs(JOBS, |job| {
        job.job.name = format!("N{}", job.entry);
        job.stage = Stage::Ended;
    });
    let search = Browse::History { queue: None, user: None, name: Some("N2".into()), before: None };
    assert_eq!(listed(rig.overtake(Ask::Request(Request::Browse(search)))), [2]);
    let world_access = Some("RS".parse().unwrap());
    rig.ask(set(QueueChanges { world_access, ..Default::default() }));
    assert_eq!(listed(rig.overtake(for_host(true))), down(JOBS, 200));
}

#[test]
fn a_listing_has_no_job_twice_and_none_that_went_before_it_was_described() {
    let mut rig = Rig::with_jobs(JOBS, |_| {});
    let show = Ask::Request(Request::ShowQueues { pattern: Some("LP".into()), jobs: true });
    let when = rig.scheduler.serve(&Caller::manager(), show);
    let (responder, answer) = tokio::sync::oneshot::channel();
    rig.scheduler.answer(when, responder);
    // Both have been picked. To be held puts the first behind all the others.
    let mut first = rig.scheduler.job(JOBS).unwrap();
    first.settings.hold = true;
    rig.scheduler.place(first).unwrap();
    rig.call(Request::DeleteEntry { entry: JOBS - 1 });
    assert_eq!(listed(rig.finish(answer)), [vec![JOBS], down(JOBS - 2, usize::MAX)].concat());
}

#[test]
fn a_small_request_overtakes_a_look_at_every_job_which_still_finds_the_last() {
    let mut rig = Rig::with_jobs(JOBS * 3, |job| {
        job.settings.form = (job.entry > 1).then(|| "CHEQUE".into());
        job.settings.class = if job.entry > 1 { 'A' } else { 'B' };
    });
    let classes = |classes: &str| {
        set(QueueChanges { classes: Some(classes.chars().collect()), ..Default::default() })
    };
    rig.ask(classes("A"));
    rig.start();
    rig.overtake(classes("AB"));
    assert_eq!(rig.printing(), [1]);
}

#[test]
fn a_small_request_overtakes_a_merge_and_a_deletion() {
    let mut rig = Rig::with_jobs(100, |_| {});
    rig.overtake(Ask::Request(Request::Merge { target: "SPARE".into(), source: "LP".into() }));
    assert_eq!((rig.entries("LP"), rig.entries("SPARE")), (vec![], down(100, 100)));
    rig.call(Request::Merge { target: "SPARE".into(), source: "SPARE".into() });

    let waiter = rig.ask(Ask::Request(Request::Wait { entry: 50 }));
    rig.overtake(Ask::Request(Request::DeleteQueue { queue: "SPARE".into() }));
    assert!(!waiter.is_empty() && !rig.scheduler.queues.contains_key("SPARE"));
    assert_eq!(rig.scheduler.store.entries(Scope::Ended(0), usize::MAX).unwrap().len(), 100);
}

fn refusal(mut answer: Receiver<Answer>) -> String {
    answer.try_recv().unwrap().result.unwrap_err().to_string()
}

fn merge_to_spare() -> Ask {
    Ask::Request(Request::Merge { target: "SPARE".into(), source: "LP".into() })
}

#[test]
fn a_deletion_waits_for_a_merge_that_is_under_way() {
    let mut rig = Rig::with_jobs(100, |_| {});
    let _merge = rig.ask(merge_to_spare());
    rig.call(Request::DeleteQueue { queue: "LP".into() });
    assert_eq!(rig.entries("SPARE"), down(100, 100));
}

#[test]
fn a_queue_that_is_being_deleted_is_not_started_and_takes_no_job() {
    let mut rig = Rig::with_jobs(200, |_| {});
    let deletion = rig.ask(Ask::Request(Request::DeleteQueue { queue: "LP".into() }));
    let (queue, (changes, position)) = ("LP".into(), Default::default());
    let start = Request::StartQueue { queue, changes, position, next: false };
    let mut job = Job::default();
    job.files.push(JobFile::new("cheque.txt"));
    let submit = Ask::Submit(Box::new(Submission::new("LP", job)), rig.one_file());
    for ask in [Ask::Request(start), submit] {
        assert_eq!(refusal(rig.ask(ask)), "queue LP is being deleted");
    }
    assert_eq!(rig.finish(deletion), Reply::Done);
}

#[test]
fn a_merge_that_fails_half_way_says_how_far_it_came() {
    let mut rig = Rig::with_jobs(200, |_| {});
    let merge = rig.ask(merge_to_spare());
    let changes = Box::new(QueueChanges { open: Some(false), ..Default::default() });
    rig.call(Request::SetQueue { queue: "SPARE".into(), changes });
    rig.step(Vec::new());
    let (words, moved) = (refusal(merge), rig.entries("SPARE").len());
    assert!(moved > 0 && words.ends_with(&format!("({moved} jobs had been moved)")), "{words}");
}

#[test]
fn paper_is_lined_up_with_the_job_that_a_new_order_puts_first() {
    let mut rig = Rig::with_jobs(100, |job| job.settings.hold = true);
    rig.start();
    rig.call(Request::StopQueue { queue: "LP".into(), how: crate::Stop::Pause });
    let all = rig.entries("LP");
    let release =
        |change: &mut crate::store::Change| change.edit_jobs(&all, |job| job.settings.hold = false);
    rig.scheduler.store.change(release).unwrap();
    let changes = Box::new(QueueChanges { by_size: Some(false), ..Default::default() });
    let mut position = fanfold_symbiont::Position::default();
    position.align = 1;
    rig.ask(Ask::Request(Request::StartQueue {
        queue: "LP".into(),
        changes,
        position,
        next: false,
    }));
    assert_eq!(rig.printing(), [1]);
}

#[test]
fn a_new_order_is_finished_after_a_crash_and_before_any_job_is_chosen() {
    let by_size = |on| set(QueueChanges { by_size: Some(on), ..Default::default() });
    let mut rig = Rig::with_jobs(200, |_| {});
    rig.overtake(by_size(false));
    assert_eq!(rig.entries("LP"), Vec::from_iter(1..=200));

    assert!(rig.ask(by_size(true)).is_empty());
    let Rig { scheduler, folder, .. } = rig;
    drop(scheduler);
    let mut rig = Rig::open(folder);
    rig.start();
    while rig.scheduler.errands.are_due() {
        rig.step(Vec::new());
    }
    assert_eq!((rig.printing(), rig.entries("LP")), (vec![200], down(200, 200)));
    assert!(!rig.scheduler.queues["LP"].record.has_stale_ranks);
}

#[test]
fn jobs_whose_time_comes_together_are_all_released_before_one_is_chosen() {
    let mut rig = Rig::with_jobs(100, |job| job.settings.after = Some(Timestamp::UNIX_EPOCH));
    rig.start();
    rig.scheduler.review_times();
    assert!(!rig.ask(Ask::Request(Request::ShowManager)).is_empty());
    assert!(rig.scheduler.next_due.is_some(), "it was all done at once");
    while rig.scheduler.next_due.is_some() {
        rig.step(Vec::new());
    }
    assert_eq!(rig.printing(), [100]);
}

#[test]
fn only_the_start_of_a_fresh_job_goes_out_before_the_sync() {
    let mut rig = Rig::new();
    rig.start();
    let mark = rig.folder.path().join("state/changes");
    let synced = || fs::read_to_string(&mark).unwrap();
    let contents = rig.one_file();
    let mut job = Job::default();
    job.files.push(JobFile::new("cheque.txt"));
    let mut submission = Submission::new("LP", job);
    submission.settings.hold = true;

    let before = synced();
    assert!(!rig.ask(Ask::Submit(Box::new(submission), contents)).is_empty());
    assert_ne!(synced(), before, "an answer has gone out before the sync");

    let (before, mut job) = (synced(), rig.scheduler.job(1).unwrap());
    job.settings.hold = false;
    rig.scheduler.place(job).unwrap();
    rig.step(Vec::new());
    assert_eq!((rig.printing(), synced()), (vec![1], before.clone()));
    // Even if the symbiont says nothing, the sync follows in a moment.
    std::thread::sleep(rig.scheduler.next_wake().filter(|wait| wait.as_millis() < 10).unwrap());
    rig.step(Vec::new());
    assert_ne!(synced(), before);
}
