//! What the servers for other hosts' clients need: what such a client may see, and a job's number
//! before its files.
//!
//! A host sees the print queues that the world may read or submit to. Of their jobs it sees those
//! that it sent, or all if the world may read them.

use std::collections::HashSet;

use super::errands::Purpose;
use super::listing::{Listing, QueueListing};
use super::state::Queue;
use super::{Scheduler, When};
use crate::store::{Head, Scope};
use crate::{Caller, Error, ErrorKind, JobInfo, QueueInfo, Reply, Rights};

/// A question that changes nothing.
pub(crate) enum HostQuery {
    /// The name and settings of this queue, if it would now take a print job.
    Terms(String),
    /// This queue, or all.
    Queues(Option<String>),
    Job(u64),
    Jobs(HostListing),
}

/// Which jobs to list for another host.
#[derive(Clone, Debug)]
pub struct HostListing {
    /// Those of this queue, or of all.
    pub queue: Option<String>,
    /// Only the caller's own.
    pub mine: bool,
    /// Those that have left their queues, the newest first. Otherwise each queue's, in its order.
    pub history: bool,
    /// At most so many.
    pub most: usize,
}

/// What asking for a job's number comes to.
pub(crate) enum Reserved {
    Entry(u64),
    /// This job was submitted with the same key.
    Earlier(Box<JobInfo>),
}

fn is_shown(queue: &Queue) -> bool {
    let world = queue.record.settings.world_access;
    !queue.record.is_batch() && (world.allow(Rights::READ) || world.allow(Rights::SUBMIT))
}

impl Scheduler {
    pub(super) fn answer_host(&mut self, caller: &Caller, query: HostQuery) -> Result<When, Error> {
        Ok(When::Now(match query {
            HostQuery::Terms(name) => {
                let record = &self.admit(caller, &name, false)?.record;
                let (name, settings) = (record.name.clone(), record.settings.clone());
                Reply::Queues(vec![QueueInfo { name, settings, ..QueueInfo::default() }])
            }
            HostQuery::Queues(name) => {
                let mut queues = Vec::new();
                for name in self.shown_queues(name.as_deref())? {
                    let running = self.store.running(&name)?;
                    let first = running.get(..1).unwrap_or_default();
                    queues.push(self.describe_queue(self.queue(&name)?, first)?);
                }
                Reply::Queues(queues)
            }
            HostQuery::Job(entry) => {
                let job = self.job(entry)?;
                if !self.host_sees(caller, &job.owner, job.place()) {
                    let message = format!("entry {entry} did not come from this host");
                    return Err(Error::new(ErrorKind::Denied, message));
                }
                Reply::Job(Box::new(self.describe(&job)))
            }
            HostQuery::Jobs(listing) => return self.list_for_host(caller, listing),
        }))
    }

    pub(super) fn reserve(
        &mut self,
        caller: &Caller,
        key: Option<&str>,
    ) -> Result<Reserved, Error> {
        let earlier = key.map(|key| self.store.keyed(&caller.identity(), key)).transpose()?;
        match earlier.flatten() {
            Some(entry) => Ok(Reserved::Earlier(Box::new(self.describe(&self.job(entry)?)))),
            None => self.store.reserve_entry().map(Reserved::Entry),
        }
    }

    fn shown_queues(&self, name: Option<&str>) -> Result<Vec<String>, Error> {
        let Some(name) = name else {
            let shown = self.all_queues().filter(|queue| is_shown(queue));
            return Ok(shown.map(|queue| queue.name().to_owned()).collect());
        };
        match self.queue(self.translate(name))? {
            queue if is_shown(queue) => Ok(vec![queue.name().to_owned()]),
            queue => {
                let message = format!("{} is no print queue for other hosts", queue.name());
                Err(Error::new(ErrorKind::NoSuchQueue, message))
            }
        }
    }

    fn host_sees(&self, caller: &Caller, owner: &str, queue: &str) -> bool {
        let is_open = |queue: &Queue| {
            is_shown(queue) && queue.record.settings.world_access.allow(Rights::READ)
        };
        caller.shares_host_with(owner) || self.find_queue(queue).is_some_and(is_open)
    }

    fn list_for_host(&mut self, caller: &Caller, asked: HostListing) -> Result<When, Error> {
        let (queues, identity) = (self.shown_queues(asked.queue.as_deref())?, caller.identity());
        let (caller, visitor) = (caller.clone(), caller.clone());
        let keep = move |it: &Self, job: &Head| match asked.mine {
            true => job.owner == identity,
            false => it.host_sees(&visitor, job.owner, job.queue),
        };
        if asked.history {
            let mut listing = Listing::new(Scope::EndedBefore(u64::MAX), asked.most);
            let queues: HashSet<_> = queues.into_iter().collect();
            return self.in_parts(Purpose::Look, move |it, effort| {
                let keep = |job: &Head| keep(it, job) && queues.contains(job.queue);
                Ok(listing.go_on(it, effort, keep)?.map(Reply::Jobs))
            });
        }
        let mut listing = QueueListing::new(queues, asked.most);
        self.in_parts(Purpose::Look, move |it, effort| {
            let queues = listing.go_on(it, &caller, effort, |job| keep(it, job))?;
            Ok(queues.map(|all| Reply::Jobs(all.into_iter().flat_map(|it| it.jobs).collect())))
        })
    }
}
