//! The manager's state, and all that changes it, on one thread.
//!
//! Events are taken in batches. Handling one only stores what is now wanted and marks the queues
//! concerned; [`Scheduler::tend`] then does whatever brings a marked queue nearer to that. At the end
//! of a batch the store is synced, and only then do answers and messages to symbionts go out.
//! In a cluster they wait for the commit instead. `syncs` has the exceptions.
//! Memory changes after the store has, so a failed write leaves both as they were.

mod alerts;
mod batches;
mod catalog;
mod cluster;
mod concerns;
mod conclude;
mod configure;
mod control;
mod counting;
mod defaults;
mod diagnostics;
mod dispatch;
mod entries;
mod equipment;
mod errands;
mod listing;
mod log;
mod logical;
mod names;
mod node;
mod orders;
mod other_hosts;
mod paper;
mod parameters;
mod places;
mod pool;
mod portion;
mod preview;
mod readings;
mod recover;
mod reorder;
mod replies;
mod reprint;
mod requests;
mod retention;
mod seen;
mod select;
mod setup;
mod show;
mod slot;
mod start;
mod state;
mod symbionts;
mod syncs;
mod tend;
mod timed;
mod tokens;
mod vetting;
mod views;
mod wholesale;
mod wishes;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use fanfold_symbiont::protocol::StreamId;
use jiff::Timestamp;
use tokio::sync::oneshot;

use crate::clock::Clock;
use crate::cluster::News;
use crate::process::{ProcessId, ProcessNews, Spawner};
use crate::store::{JobRecord, Store};
use crate::wire::Answer;
use crate::{Caller, Characteristic, DeviceInfo, Error, ErrorKind, FormInfo, Home};
pub(crate) use cluster::Cluster;
pub use node::host_name;
#[cfg(feature = "cluster")]
pub(crate) use node::{check_node_name, full_host_name};
pub use other_hosts::HostListing;
pub(crate) use other_hosts::{HostQuery, Reserved};
pub use readings::{QueueReading, Readings};
pub(crate) use recover::Surroundings;
pub(crate) use requests::Ask;
use requests::{DONE, Settling, When};
use slot::{RunningJob, Slot};
pub use wishes::CUPS_KEY;

use state::{Process, Queue};

/// The most events between two syncs.
const BATCH: usize = 256;
/// How long a command waits for a symbiont to act on it. The order is durable in any case.
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) type Responder = oneshot::Sender<Answer>;

pub(crate) enum Event {
    Asked(Box<(Caller, Ask)>, Responder),
    Process(ProcessId, ProcessNews),
    #[cfg_attr(not(feature = "cluster"), allow(dead_code))]
    Cluster(News),
    /// The files of this slot's job with this entry have been fetched from the depot, or not.
    Fetched(StreamId, u64, Result<(), Error>),
    Counted(counting::Bulk, counting::Counts),
    /// The files of this slot's job with this entry have been checked.
    Vetted(StreamId, u64, vetting::Verdict),
    /// The alert program has taken this alert, or has not for this reason.
    Delivered(crate::store::Undelivered, Result<(), String>),
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    Tend(String),
    Watch(ProcessId),
    Count,
    Alerts,
    Fence,
    Sync,
    Close,
}

pub(crate) struct Scheduler {
    home: Home,
    store: Store,
    clock: Clock,
    /// Its part in a cluster, whose replica the store then is.
    cluster: Option<Cluster>,
    spawner: Spawner,
    /// The way back from work that is done on other threads.
    events: Sender<Event>,
    answer_time: Duration,

    nodes: node::Nodes,
    forms: BTreeMap<String, FormInfo>,
    characteristics: BTreeMap<String, Characteristic>,
    devices: BTreeMap<String, DeviceInfo>,
    /// In boxes, since a map's nodes are half empty.
    queues: BTreeMap<String, Box<Queue>>,
    /// A slot's number is also its stream's.
    slots: HashMap<StreamId, Slot>,
    processes: BTreeMap<ProcessId, Process>,
    last_id: u64,
    pools: pool::Pools,
    counting: counting::Counting,
    alerts: alerts::Alerts,
    errands: errands::Errands,
    syncs: syncs::Syncs,

    /// The queues to tend, each once, in the order that they were marked in.
    marked: VecDeque<String>,
    /// The slots that would take another job. They choose last, so that an idle printer goes first.
    still_printing: BTreeSet<StreamId>,
    timers: BTreeSet<(Instant, Timer)>,
    /// No job that waits for a time is due before this.
    next_due: Option<Timestamp>,
    /// No retained job's time is up before this.
    next_expiry: Option<Timestamp>,
    generation: u64,
    closing: bool,

    /// Those of the request being handled.
    notices: Vec<String>,
    settling: Vec<Settling>,
    waiters: HashMap<u64, Vec<Responder>>,
    watchers: Vec<Responder>,
    /// The generation that the watchers have seen.
    watched: u64,
    closers: Vec<Responder>,
    /// What goes out after the next sync.
    answers: Vec<(Responder, Answer)>,
    /// Answers that promise nothing, and need not wait for a database that cannot be reached.
    views: Vec<(Responder, Answer)>,
    lines: Vec<(ProcessId, Vec<u8>)>,
}

impl Scheduler {
    pub fn spool(&self) -> crate::store::SpoolFolder {
        self.store.spool().clone()
    }

    /// Notes that something about `name` has changed.
    fn mark(&mut self, name: &str) {
        self.generation += 1;
        self.note_run(name);
        if let Some(queue) = self.queues.get_mut(name)
            && !std::mem::replace(&mut queue.marked, true)
        {
            self.marked.push_back(name.into());
            self.alerts.note_change(name);
        }
    }

    fn new_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    fn add_slot(&mut self, name: &str, jobs: Vec<RunningJob>) {
        let id = self.new_id();
        self.slots.insert(id, Slot::new(name, jobs));
        self.queues.entry(name.into()).and_modify(|queue| queue.slots.push(id));
    }

    fn all_queues(&self) -> impl Iterator<Item = &Queue> {
        self.queues.values().map(Box::as_ref)
    }

    /// `name` is as it is stored.
    fn find_queue(&self, name: &str) -> Option<&Queue> {
        self.queues.get(name).map(Box::as_ref)
    }

    fn queue(&self, name: &str) -> Result<&Queue, Error> {
        self.find_queue(&names::fold(name)).ok_or_else(|| no_such_queue(name))
    }

    fn queue_mut(&mut self, name: &str) -> Result<&mut Queue, Error> {
        self.queues.get_mut(name).map(Box::as_mut).ok_or_else(|| no_such_queue(name))
    }

    fn slots_of<'a>(&'a self, queue: &'a Queue) -> impl Iterator<Item = &'a Slot> {
        queue.slots.iter().filter_map(|id| self.slots.get(id))
    }

    fn jobs_of<'a>(&'a self, queue: &'a Queue) -> impl Iterator<Item = &'a RunningJob> {
        self.slots_of(queue).flat_map(|slot| &slot.jobs)
    }

    fn busy_slots(&self, queue: &Queue) -> usize {
        self.slots_of(queue).filter(|slot| !slot.jobs.is_empty()).count()
    }

    /// `job` as it runs, if it does.
    fn running(&self, job: &JobRecord) -> Option<&RunningJob> {
        self.slots_of(self.queues.get(job.executor.as_ref()?)?).find_map(|slot| slot.job(job.entry))
    }

    fn slot_of_mut(&mut self, job: &JobRecord) -> Option<&mut Slot> {
        let mut slots = self.queues.get(job.executor.as_ref()?)?.slots.iter();
        let id =
            slots.find(|id| self.slots.get(id).is_some_and(|it| it.job(job.entry).is_some()))?;
        self.slots.get_mut(id)
    }
}

fn no_such_queue(name: &str) -> Error {
    let message =
        format!("there is no queue {}; `fanfold queue list` shows them", names::fold(name));
    Error::new(ErrorKind::NoSuchQueue, message)
}
