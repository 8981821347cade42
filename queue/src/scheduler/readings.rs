//! The numbers that the metrics are made of, and the tallies that they come from.

use std::ops::Bound;
use std::time::Duration;

use super::Scheduler;
use super::state::Queue;
use crate::store::{Census, Endings, JobRecord, Pages, QueueTally};
use crate::{Error, JobResult, QueueState};

/// The most queues that are read at once, so that no command and no printer waits for long.
const QUEUES_AT_ONCE: usize = 250;

/// How things stand on one node.
#[derive(Clone, Debug, Default)]
pub struct Readings {
    /// Its name.
    pub node: String,
    /// The room on the disk of its home, if that can be told.
    pub free_bytes: Option<u64>,
    /// The alerts that its program has yet to take.
    pub undelivered: usize,
    /// Its queues, by name.
    pub queues: Vec<QueueReading>,
    /// The next readings are of the queues after this one.
    pub(crate) more_after: Option<String>,
}

/// How things stand with one queue.
#[derive(Clone, Debug, Default)]
pub struct QueueReading {
    /// Its name.
    pub name: String,
    /// What it is doing.
    pub state: QueueState,
    /// Its jobs.
    pub jobs: Census,
    /// The age of the oldest that is pending or running.
    pub oldest: Duration,
    /// How long it has been stalled for each reason since the manager started.
    pub stalled: Vec<(&'static str, Duration)>,
    /// What it has printed and ended, if it is an execution queue. No crash lowers these.
    pub work: Option<(Pages, Endings)>,
}

impl Scheduler {
    /// The readings of some queues that come after the name `after`.
    pub(super) fn readings(&self, after: &str) -> Result<Readings, Error> {
        let rest = self.queues.range::<str, _>((Bound::Excluded(after), Bound::Unbounded));
        let queues: Vec<_> = rest.map(|(_, queue)| &**queue).take(QUEUES_AT_ONCE).collect();
        let name =
            |queue: Option<&&Queue>| queue.map(|it| it.name().to_owned()).unwrap_or_default();
        let (first, last) = (name(queues.first()), name(queues.last()));
        let census = self.store.census(&first, &last)?;
        let own = queues.iter().filter(|queue| self.answers_for(queue));
        let read = |queue: &&Queue| {
            self.reading(queue, census.get(queue.name()).copied().unwrap_or_default())
        };
        Ok(Readings {
            node: self.nodes.own.clone(),
            free_bytes: self.disk().map(|disk| disk.free),
            undelivered: self.alerts.undelivered(),
            queues: own.map(read).collect::<Result<_, _>>()?,
            more_after: (queues.len() == QUEUES_AT_ONCE).then_some(last),
        })
    }

    fn reading(&self, queue: &Queue, jobs: Census) -> Result<QueueReading, Error> {
        let oldest = jobs.oldest.map(|entry| self.store.job(entry)).transpose()?.flatten();
        let submitted = oldest.and_then(|job| job.job.submitted);
        let age = submitted.and_then(|time| self.clock.wall().duration_since(time).try_into().ok());
        let work = || {
            let QueueTally { mut pages, endings, .. } = self.tally(queue.name())?;
            self.jobs_of(queue).for_each(|job| pages.add(job.record.progress.tally.kept()));
            Ok::<_, Error>((pages, endings))
        };
        Ok(QueueReading {
            name: queue.name().into(),
            state: self.state(queue).0,
            jobs,
            oldest: age.unwrap_or_default(),
            stalled: self.alerts.time_stalled(queue.name(), self.clock.now()),
            work: queue.record.executes().then(work).transpose()?,
        })
    }

    fn tally(&self, queue: &str) -> Result<QueueTally, Error> {
        let new = || QueueTally { queue: queue.into(), ..QueueTally::default() };
        Ok(self.store.get(queue)?.unwrap_or_else(new))
    }

    /// The tally of the queue that has run a job, which was `before` and is now to be `after`.
    pub(super) fn tally_after(
        &self,
        before: &JobRecord,
        after: &JobRecord,
    ) -> Result<QueueTally, Error> {
        let mut tally = self.tally(before.place())?;
        let mut own = before.progress.tally;
        tally.pages.add(own.pass_on(&before.progress.status));
        match after.result {
            None => {}
            Some(JobResult::Completed) => tally.endings.completed += 1,
            Some(JobResult::Failed) => tally.endings.failed += 1,
            Some(JobResult::Aborted | JobResult::Deleted) => tally.endings.aborted += 1,
        }
        Ok(tally)
    }
}
