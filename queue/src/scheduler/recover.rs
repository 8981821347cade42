//! Making a scheduler, and bringing back to memory what its store holds.

use std::sync::mpsc::Sender;
use std::time::Duration;

use super::node::Nodes;
use super::paper::Paper;
use super::slot::RunningJob;
use super::state::Queue;
use super::{Cluster, Event, Scheduler};
use crate::clock::Clock;
use crate::process::Spawner;
use crate::store::{Fate, QueueRecord, Return, Store};
use crate::{Error, Home};

/// All that a scheduler has of the world, but for its store.
pub(crate) struct Surroundings {
    pub home: Home,
    pub clock: Clock,
    pub spawner: Spawner,
    pub events: Sender<Event>,
    /// A symbiont that owes an answer for this long is hung.
    pub answer_time: Duration,
}

impl Scheduler {
    /// A manager on its own, in the state that `store` holds. Jobs that were running start again,
    /// in their order.
    pub fn recover(around: Surroundings, store: Store, node: Option<&str>) -> Result<Self, Error> {
        let mut scheduler = Self::new(around, store);
        scheduler.load()?;
        scheduler.take_name(node)?;
        for name in scheduler.queues.keys().cloned().collect::<Vec<_>>() {
            scheduler.recover_jobs(&name)?;
        }
        scheduler.settle_in()?;
        scheduler.review_jobs()?;
        scheduler.resume_reranking();
        scheduler.forget_unused()?;
        scheduler.keep_all();
        Ok(scheduler)
    }

    /// The node `name` of a cluster. It knows nothing until its link has joined.
    #[cfg_attr(not(feature = "cluster"), allow(dead_code))]
    pub fn of_cluster(
        around: Surroundings,
        replica: Store,
        name: String,
        cluster: Cluster,
    ) -> Self {
        let mut scheduler = Self::new(around, replica);
        scheduler.nodes.own = name;
        scheduler.cluster = Some(cluster);
        scheduler
    }

    fn new(around: Surroundings, store: Store) -> Self {
        let Surroundings { home, clock, spawner, events, answer_time } = around;
        // A watcher of an earlier manager must not take this one's generation for its own.
        let generation = clock.wall().as_millisecond().cast_unsigned();
        Self {
            nodes: Nodes::new(clock.wall()),
            home,
            store,
            clock,
            cluster: None,
            spawner,
            events,
            answer_time,
            forms: Default::default(),
            characteristics: Default::default(),
            devices: Default::default(),
            queues: Default::default(),
            slots: Default::default(),
            processes: Default::default(),
            last_id: 0,
            pools: Default::default(),
            counting: Default::default(),
            alerts: Default::default(),
            errands: Default::default(),
            syncs: Default::default(),
            marked: Default::default(),
            still_printing: Default::default(),
            timers: Default::default(),
            next_due: None,
            next_expiry: None,
            generation,
            closing: false,
            notices: Vec::new(),
            settling: Vec::new(),
            waiters: Default::default(),
            watchers: Vec::new(),
            watched: generation,
            closers: Vec::new(),
            answers: Vec::new(),
            views: Vec::new(),
            lines: Vec::new(),
        }
    }

    /// Reads all but the jobs. No queue may have a slot.
    pub(super) fn load(&mut self) -> Result<(), Error> {
        self.nodes.all = self.store.all()?;
        self.forms = self.store.all()?;
        self.characteristics = self.store.all()?;
        self.devices = self.store.all()?;
        self.queues.clear();
        for (name, record) in self.store.all::<QueueRecord>()? {
            self.queues.insert(name.clone(), Queue::new(record).into());
            self.mark(&name);
        }
        Ok(())
    }

    /// Gives slots to the jobs that the queue `name` was running.
    pub(super) fn recover_jobs(&mut self, name: &str) -> Result<(), Error> {
        // A cluster's backup has jobs of nodes that a single host will never see again.
        let is_foreign =
            self.cluster.is_none() && self.awaited_nodes(&self.queue(name)?.record).is_some();
        let mut jobs = Vec::new();
        for entry in self.store.running(name)? {
            let Some(mut job) = self.store.job(entry)?.map(RunningJob::new) else { continue };
            if !job.record.progress.handed_back {
                job.interrupt();
                self.queue_mut(name)?.note_paper(Paper::Unknown);
            }
            if is_foreign && !job.record.is_leaving() {
                job.record.fate = Some(Fate::Requeue(Return::default()));
            }
            jobs.push(job);
        }
        if self.queue(name)?.record.is_batch() {
            for job in jobs {
                self.add_slot(name, vec![job]);
            }
        } else if !jobs.is_empty() {
            self.add_slot(name, jobs);
        }
        Ok(())
    }

    /// Takes up the counts and the waits that another manager has left.
    pub(super) fn review_jobs(&mut self) -> Result<(), Error> {
        self.review_times();
        self.resume_counting()
    }
}
