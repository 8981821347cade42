//! Listing jobs, in parts. They are picked first, which is quick, and then described.
//!
//! So a long listing is of no one moment. It never has a job twice, nor one that has left its scope.

use std::collections::{HashSet, VecDeque};
use std::ops::ControlFlow;
use std::task::Poll;

use super::errands::{Effort, Outcome, Purpose};
use super::{Scheduler, When, names};
use crate::limits::MAX_LISTED;
use crate::store::{Head, Scope, Spot, Walk};
use crate::{Caller, Error, ErrorKind, JobFilter, JobInfo, QueueInfo, Reply, Rights};

pub(super) struct Listing {
    walk: Walk,
    /// How many wanted jobs are still to be passed over, and how many to be picked at most.
    skip: usize,
    room: usize,
    has_picked: bool,
    seen: HashSet<u64>,
    picked: VecDeque<Spot>,
    jobs: Vec<JobInfo>,
    /// How many went between being picked and being described.
    gone: u64,
    /// The mark of the last job that was picked, if a wanted one follows it.
    pub more_after: Option<u64>,
}

impl Listing {
    pub fn new(scope: Scope, most: usize) -> Self {
        Self {
            walk: Walk::new(scope),
            skip: 0,
            room: most,
            has_picked: most == 0,
            seen: HashSet::new(),
            picked: VecDeque::new(),
            jobs: Vec::new(),
            gone: 0,
            more_after: None,
        }
    }

    pub fn skipping(self, skip: usize) -> Self {
        Self { skip, ..self }
    }

    /// Goes on with the jobs that `keep` wants, and in the end gives them.
    pub fn go_on(
        &mut self,
        scheduler: &Scheduler,
        effort: &mut Effort,
        keep: impl Fn(&Head) -> bool,
    ) -> Outcome<Vec<JobInfo>> {
        if !self.has_picked {
            self.pick(scheduler, effort, keep)?;
        }
        while self.has_picked
            && !effort.is_spent()
            && let Some(spot) = self.picked.pop_front()
        {
            effort.spend(Effort::DESCRIBE);
            match scheduler.job(spot.entry) {
                Ok(job) if self.walk.covers(&job) => self.jobs.push(scheduler.describe(&job)),
                Err(error) if error.kind() != ErrorKind::NoSuchJob => return Err(error),
                _ => self.gone += 1,
            }
        }
        let is_done = self.has_picked && self.picked.is_empty();
        Ok(if is_done { Poll::Ready(std::mem::take(&mut self.jobs)) } else { Poll::Pending })
    }

    fn pick(
        &mut self,
        scheduler: &Scheduler,
        effort: &mut Effort,
        keep: impl Fn(&Head) -> bool,
    ) -> Result<(), Error> {
        let flow = scheduler.store.walk(&mut self.walk, |spot, head| {
            effort.spend(Effort::LOOK);
            if head.is_some_and(&keep) {
                if self.skip > 0 {
                    self.skip -= 1;
                } else if self.picked.len() == self.room {
                    self.more_after = self.picked.back().map(|last| last.mark);
                    return ControlFlow::Break(());
                } else if self.seen.insert(spot.entry) {
                    self.picked.push_back(spot);
                }
            }
            if effort.is_spent() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        self.has_picked = flow.is_continue() || self.more_after.is_some();
        if self.has_picked {
            self.jobs.reserve_exact(self.picked.len());
        }
        Ok(())
    }
}

/// Some queues, one after another, each with its jobs.
pub(super) struct QueueListing {
    names: VecDeque<String>,
    /// How many more jobs it may hold.
    room: usize,
    /// That of the jobs of the last of `queues`, while it lasts.
    listing: Option<Listing>,
    queues: Vec<QueueInfo>,
}

impl QueueListing {
    pub fn new(names: impl IntoIterator<Item = String>, most_jobs: usize) -> Self {
        let names: VecDeque<_> = names.into_iter().collect();
        Self { queues: Vec::with_capacity(names.len()), names, room: most_jobs, listing: None }
    }

    pub fn go_on(
        &mut self,
        scheduler: &Scheduler,
        caller: &Caller,
        effort: &mut Effort,
        keep: impl Fn(&Head) -> bool,
    ) -> Outcome<Vec<QueueInfo>> {
        loop {
            if let Some((listing, queue)) = self.listing.as_mut().zip(self.queues.last_mut()) {
                let Poll::Ready(jobs) = listing.go_on(scheduler, effort, &keep)? else {
                    return Ok(Poll::Pending);
                };
                self.room -= jobs.len();
                queue.job_count =
                    queue.job_count.saturating_sub(listing.gone).max(jobs.len() as u64);
                queue.jobs = jobs;
                self.listing = None;
            }
            if effort.is_spent() && !self.names.is_empty() {
                return Ok(Poll::Pending);
            }
            let Some(name) = self.names.pop_front() else {
                return Ok(Poll::Ready(std::mem::take(&mut self.queues)));
            };
            let Some(queue) = scheduler.queues.get(&name) else { continue };
            effort.spend(Effort::DESCRIBE);
            let mut info = scheduler.describe_queue(queue, &[])?;
            if caller.operator {
                info.settings.on.clone_from(&queue.record.settings.on);
            }
            self.listing =
                (info.job_count > 0).then(|| Listing::new(Scope::Queue(name), self.room));
            self.queues.push(info);
        }
    }
}

impl Scheduler {
    pub(super) fn show_queues(
        &mut self,
        caller: &Caller,
        pattern: Option<&str>,
        jobs: bool,
    ) -> Result<When, Error> {
        let queues = names::select(&self.queues, pattern, |name| self.queue(name))?;
        let names = queues.into_iter().map(|queue| queue.name().to_owned());
        let mut listing = QueueListing::new(names, if jobs { MAX_LISTED } else { 0 });
        let (caller, is_of_all) = (caller.clone(), pattern.is_none());
        self.in_parts(Purpose::Look, move |it, effort| {
            let queues = listing.go_on(it, &caller, effort, |job| it.may_see(&caller, job))?;
            if queues.is_ready() {
                it.notice_cut(jobs && listing.room == 0);
                it.notices.extend(is_of_all.then(|| it.store.unclaimed_notice()).flatten());
            }
            Ok(queues.map(Reply::Queues))
        })
    }

    pub(super) fn show_jobs(&mut self, caller: &Caller, filter: &JobFilter) -> Result<When, Error> {
        let (caller, mut filter) = (caller.clone(), filter.clone());
        filter.queue = filter.queue.as_deref().map(names::fold);
        if let Some(queue) = filter.queue.as_ref().filter(|_| !filter.history) {
            self.queue(queue)?;
        }
        super::configure::check_text("the name", filter.name.as_deref().unwrap_or_default())?;
        if !filter.entries.is_empty() {
            return self.show_named_jobs(caller, filter);
        }
        let scope_above = if filter.history { Scope::Ended } else { Scope::Queued };
        // A full listing tells its reader to ask for the rest, so those that go are made up for.
        let (mut listing, mut jobs) =
            (Listing::new(scope_above(filter.above), MAX_LISTED), Vec::new());
        self.in_parts(Purpose::Look, move |it, effort| {
            let Poll::Ready(mut more) =
                listing.go_on(it, effort, |job| it.passes(&caller, &filter, job))?
            else {
                return Ok(Poll::Pending);
            };
            if jobs.is_empty() {
                jobs = more
            } else {
                jobs.append(&mut more)
            }
            if listing.more_after.is_some() && jobs.len() < MAX_LISTED {
                let above = jobs.last().map_or(filter.above, |last| last.entry);
                listing = Listing::new(scope_above(above), MAX_LISTED - jobs.len());
                return Ok(Poll::Pending);
            }
            it.notice_cut(jobs.len() == MAX_LISTED);
            Ok(Poll::Ready(Reply::Jobs(std::mem::take(&mut jobs))))
        })
    }

    fn show_named_jobs(&mut self, caller: Caller, filter: JobFilter) -> Result<When, Error> {
        let mut entries: VecDeque<_> = filter.entries.iter().copied().take(MAX_LISTED).collect();
        let mut jobs = Vec::new();
        self.in_parts(Purpose::Look, move |it, effort| {
            while let Some(entry) = entries.pop_front_if(|_| !effort.is_spent()) {
                effort.spend(Effort::DESCRIBE);
                let job = it.job_for(&caller, Rights::READ, entry)?;
                let (user, name) = (&job.job.user, &job.job.name);
                let head = Head { queue: job.place(), owner: &job.owner, user, name };
                jobs.extend(it.passes(&caller, &filter, &head).then(|| it.describe(&job)));
            }
            if !entries.is_empty() {
                return Ok(Poll::Pending);
            }
            it.notice_cut(jobs.len() == MAX_LISTED);
            Ok(Poll::Ready(Reply::Jobs(std::mem::take(&mut jobs))))
        })
    }

    fn passes(&self, caller: &Caller, filter: &JobFilter, job: &Head) -> bool {
        filter.queue.as_ref().is_none_or(|queue| queue == job.queue)
            && (!filter.mine || job.owner == caller.identity())
            && filter.user.as_ref().is_none_or(|user| user.eq_ignore_ascii_case(job.user))
            && filter.name.as_ref().is_none_or(|name| names::matches(name, job.name))
            && self.may_see(caller, job)
    }

    fn notice_cut(&mut self, cut: bool) {
        if cut {
            self.notices
                .push(format!("a listing holds {MAX_LISTED} jobs; `fanfold job list` shows all"));
        }
    }
}
