//! The operations that list queues and jobs, and that change a job.

use std::collections::BTreeSet;

use fanfold_drivers::ipp::{Attribute, GroupTag, Status, Value};
use fanfold_queue::{EntryChanges, ErrorKind, HostListing, JobInfo, JobState, Request};
use futures_util::future::join_all;
use jiff::Timestamp;

use super::request::{Refusal, tidy};
use super::session::{Outcome, Session};
use super::ticket::scheduling;
use crate::limits::MAX_IPP_LISTED;

/// So many jobs share a sync as they are cancelled.
const CANCELLED_AT_ONCE: usize = 100;

/// Between so many jobs of a listing, this thread carries the symbionts' messages and commands.
const DESCRIBED_AT_ONCE: usize = 50;

/// The values of `which-jobs`.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Which {
    NotCompleted,
    Completed,
    All,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Whose {
    Own,
    /// All that the host may see.
    Any,
}

impl Session<'_> {
    /// The queue `name`, or all.
    pub async fn printers(&self, name: Option<&str>) -> Outcome {
        let queues = self.shared.handle.queues_for_host(&self.caller, name).await?;
        let wanted = self.request.wanted(&["all"]);
        let describe = |queue| {
            let since = self.shared.state_times.since(queue);
            self.describer.printer(queue, since, self.shared.patience, &wanted)
        };
        Ok(queues.iter().map(describe).collect())
    }

    async fn job(&self, entry: u64) -> Result<JobInfo, Refusal> {
        // A job leaves the incoming only once it is in its queue, so in this order it is not missed.
        match self.shared.incoming.job(entry).filter(|job| self.is_of_host(job)) {
            Some(job) => Ok(job),
            None => Ok(self.shared.handle.job_for_host(&self.caller, entry).await?),
        }
    }

    async fn jobs(&self, which: Which, whose: Whose) -> Result<Vec<JobInfo>, Refusal> {
        let (handle, mine) = (&self.shared.handle, whose == Whose::Own);
        let queue = self.request.any_queue()?;
        let mut incoming =
            self.shared.incoming.jobs(|job| self.is_of_host(job) && (!mine || self.is_own(job)));
        if !incoming.is_empty() {
            let queues = handle.queues_for_host(&self.caller, queue.as_deref()).await?;
            incoming.retain(|job| queues.iter().any(|queue| queue.name == job.queue));
        }
        let listing = HostListing { queue, mine, history: false, most: MAX_IPP_LISTED };
        let mut jobs = handle.jobs_for_host(&self.caller, listing.clone()).await?;
        if which != Which::NotCompleted {
            let history = HostListing { history: true, ..listing };
            add_others(&mut jobs, handle.jobs_for_host(&self.caller, history).await?);
        }
        add_others(&mut jobs, incoming);
        jobs.retain(|job| {
            which == Which::All || job.result.is_some() == (which == Which::Completed)
        });
        // Those that have not ended keep their order, and the last to end is the first of the rest.
        jobs.sort_by_key(|job| job.result.map(|_| std::cmp::Reverse(job.finished)));
        Ok(jobs)
    }

    async fn describe(&self, jobs: &[JobInfo], usual: &[&'static str]) -> Outcome {
        // Only its queue knows whether a job that is printing is stalled.
        let mut printing: Vec<_> =
            jobs.iter().filter(|it| it.state == JobState::Printing).collect();
        printing.dedup_by_key(|job| &job.queue);
        let mut queues = Vec::new();
        for job in printing {
            let found = self.shared.handle.queues_for_host(&self.caller, Some(&job.queue)).await;
            queues.extend(found.unwrap_or_default());
        }
        let wanted = self.request.wanted(usual);
        let queue = |job: &JobInfo| queues.iter().find(|queue| queue.name == job.queue);
        let mut groups = Vec::with_capacity(jobs.len());
        for some in jobs.chunks(DESCRIBED_AT_ONCE) {
            groups.extend(some.iter().map(|job| self.describer.job(job, queue(job), &wanted)));
            tokio::task::yield_now().await;
        }
        Ok(groups)
    }

    pub async fn get_job_attributes(&self) -> Outcome {
        self.describe(&[self.job(self.request.entry()?).await?], &["all"]).await
    }

    pub async fn get_jobs(&self) -> Outcome {
        let which = match self.request.text("which-jobs") {
            None | Some("not-completed") => Which::NotCompleted,
            Some("completed") => Which::Completed,
            Some("all") => Which::All,
            Some(other) => {
                let given = Attribute::keywords("which-jobs", [other]);
                return Err(Refusal::of_value(&given, "use not-completed, completed or all"));
            }
        };
        let whose = if self.request.is_true("my-jobs") { Whose::Own } else { Whose::Any };
        let limit = self.request.value("limit").and_then(|it| it.as_integer()?.try_into().ok());
        let mut jobs = self.jobs(which, whose).await?;
        jobs.truncate(limit.filter(|&limit| limit > 0).unwrap_or(usize::MAX).min(MAX_IPP_LISTED));
        self.describe(&jobs, &["job-id", "job-uri"]).await
    }

    /// The job that the request names, if it is the user's and has not ended.
    async fn own_job(&self) -> Result<JobInfo, Refusal> {
        let job = match self.request.entry()? {
            // To CUPS this is the queue's first job.
            0 => {
                let first = self.jobs(Which::NotCompleted, Whose::Own).await?.into_iter().next();
                first.ok_or_else(|| Refusal::new(Status::NOT_POSSIBLE, "you have no job there"))?
            }
            entry => self.job(entry).await?,
        };
        self.need_own(&job)?;
        if job.result.is_some() {
            let message = format!("entry {} has already ended", job.entry);
            return Err(Refusal::new(Status::NOT_POSSIBLE, message));
        }
        Ok(job)
    }

    async fn cancel(&self, entry: u64) -> Result<(), Refusal> {
        if self.shared.incoming.cancel(entry) {
            return Ok(());
        }
        match self.shared.handle.call(&self.caller, Request::DeleteEntry { entry }).await {
            Err(ended) if ended.kind() == ErrorKind::NoSuchJob => {
                Err(Refusal::new(Status::NOT_POSSIBLE, ended))
            }
            result => Ok(result.map(drop)?),
        }
    }

    pub async fn cancel_job(&self) -> Outcome {
        self.cancel(self.own_job().await?.entry).await.map(|()| Vec::new())
    }

    /// Whichever operation asks, only the user's own jobs are cancelled.
    pub async fn cancel_jobs(&self) -> Outcome {
        let named = self.request.0.groups[0].values("job-ids");
        if !named.is_empty() {
            let mut own = Vec::new();
            for entry in named.iter().filter_map(|id| id.as_integer()?.try_into().ok()) {
                match self.job(entry).await {
                    Ok(job) if self.is_own(&job) && job.result.is_none() => own.push(entry),
                    Err(refusal) if refusal.status == Status::SERVICE_UNAVAILABLE => {
                        return Err(refusal);
                    }
                    _ => {}
                }
            }
            return self.cancel_each(&own).await;
        }
        // A listing may be cut short, and a job that is printing stays in it for a while.
        let mut cancelled = BTreeSet::new();
        loop {
            let jobs = self.jobs(Which::NotCompleted, Whose::Own).await?;
            let entries = jobs.iter().map(|job| job.entry);
            let fresh: Vec<_> = entries.filter(|&entry| cancelled.insert(entry)).collect();
            self.cancel_each(&fresh).await?;
            if fresh.is_empty() {
                return Ok(Vec::new());
            }
        }
    }

    /// The last go first, so that none begins to print as those before it go.
    async fn cancel_each(&self, entries: &[u64]) -> Outcome {
        for some in entries.rchunks(CANCELLED_AT_ONCE) {
            let results = join_all(some.iter().rev().map(|&entry| self.cancel(entry))).await;
            let mut refusals = results.into_iter().filter_map(Result::err);
            if let Some(refusal) = refusals.find(|it| it.status != Status::NOT_POSSIBLE) {
                return Err(refusal);
            }
        }
        Ok(Vec::new())
    }

    pub async fn hold_job(&self) -> Outcome {
        let until = self.request.text("job-hold-until").unwrap_or("indefinite");
        self.change(&[&Attribute::keywords("job-hold-until", [until])]).await
    }

    pub async fn release_job(&self) -> Outcome {
        self.change(&[&Attribute::keywords("job-hold-until", ["no-hold"])]).await
    }

    pub async fn set_job_attributes(&self) -> Outcome {
        self.change(&self.request.attributes(GroupTag::JOB).collect::<Vec<_>>()).await
    }

    async fn change(&self, attributes: &[&Attribute]) -> Outcome {
        let mut changes = Box::<EntryChanges>::default();
        for &attribute in attributes {
            let first = attribute.values.first().and_then(Value::as_str);
            match (attribute.name.as_str(), scheduling(attribute, Timestamp::now())?) {
                (_, Some(new)) => {
                    let all = &mut changes.settings;
                    all.priority = new.priority.or(all.priority);
                    all.urgency = new.urgency.or(all.urgency);
                    (all.hold, all.after) = (new.hold.or(all.hold), new.after.or(all.after));
                }
                ("job-name", None) => changes.name = first.map(tidy),
                _ => {
                    let cure = "only job-hold-until, job-priority and job-name can be changed";
                    return Err(Refusal::of_value(attribute, cure));
                }
            }
        }
        let entry = self.own_job().await?.entry;
        if self.shared.incoming.job(entry).is_some() {
            let message = format!("entry {entry} cannot be changed until its documents have come");
            return Err(Refusal::new(Status::NOT_POSSIBLE, message));
        }
        self.shared.handle.call(&self.caller, Request::SetEntry { entry, changes }).await?;
        Ok(Vec::new())
    }
}

/// A job that moves on between two listings is in both.
fn add_others(jobs: &mut Vec<JobInfo>, more: Vec<JobInfo>) {
    let listed: BTreeSet<_> = jobs.iter().map(|job| job.entry).collect();
    jobs.extend(more.into_iter().filter(|job| !listed.contains(&job.entry)));
}
