//! Finding what needs a person.

use std::ops::ControlFlow;

use fanfold_symbiont::StallCause;
use jiff::Timestamp;

use super::Scheduler;
use super::select::{Fit, Lack, START};
use super::state::Queue;
use crate::limits::{MAX_CONCERNS, MAX_LISTED, MAX_MINOR_CONCERNS};
use crate::store::Terms;
use crate::{Caller, Concern, Error, JobInfo, Need, QueueState, Rights};

/// How many of one queue's pending jobs are looked at for a form to mount.
const LOOK_AHEAD: usize = 200;

/// A concern that has not been described yet. Most of a large site's never are.
#[derive(Clone)]
pub(super) struct Lead {
    need: Need,
    /// The queue to act on. `None` is the job's.
    queue: Option<String>,
    /// `None` is the queue's first job that fits the need.
    entry: Option<u64>,
}

impl Scheduler {
    /// The leads among `queues`, each of which comes with its state and whether jobs are pending.
    pub(super) fn queue_leads(
        &self,
        queues: Vec<(&Queue, QueueState, bool)>,
    ) -> Result<Vec<Lead>, Error> {
        let mut leads = Vec::new();
        let mut looks_left = MAX_LISTED;
        for (queue, state, has_pending) in queues {
            let need = match state {
                QueueState::Stalled => Need::Stalled,
                QueueState::Paused | QueueState::Pausing | QueueState::Aligning => Need::Paused,
                QueueState::Stopped if has_pending => Need::Stopped,
                // A printer that is at work on its own stock needs nobody yet.
                QueueState::Idle if has_pending => {
                    self.find_mounts(queue, &mut looks_left, &mut leads)?;
                    continue;
                }
                _ => continue,
            };
            leads.push(Lead { need, queue: Some(queue.name().into()), entry: None });
        }
        Ok(leads)
    }

    /// Whether the time that printing takes explains the stall of `queue`. That is not known of
    /// another node's.
    pub(super) fn may_only_be_slow(&self, queue: &Queue) -> bool {
        let cause = self.jobs_of(queue).find_map(|job| job.status().stall);
        cause == Some(StallCause::Slow) && queue.trouble.is_none()
    }

    /// The failed and the held jobs that `caller` may see.
    pub(super) fn job_leads(&self, caller: &Caller) -> Result<Vec<Lead>, Error> {
        let may_see = |owner: &str, queue: &str| self.has_right(caller, Rights::READ, owner, queue);
        let (failed, held) = (self.store.failed(may_see)?, self.store.held(may_see)?);
        let lead = |need, entry| Lead { need, queue: None, entry: Some(entry) };
        let failed = failed.into_iter().map(|entry| lead(Need::Failed, entry));
        Ok(failed.chain(held.into_iter().map(|entry| lead(Need::Held, entry))).collect())
    }

    pub(super) fn first_pending(&self, queue: &Queue) -> Result<Option<u64>, Error> {
        let mut first = None;
        self.store.pending(queue.name(), START, |(_, entry), _| {
            first = Some(entry);
            ControlFlow::Break(())
        })?;
        Ok(first)
    }

    /// Adds a lead for each form that jobs in `source` wait for, and that no printer of theirs has.
    fn find_mounts(
        &self,
        source: &Queue,
        looks_left: &mut usize,
        leads: &mut Vec<Lead>,
    ) -> Result<(), Error> {
        let targets = self.targets(&source.record);
        let (known, mut looks) = (leads.len(), 0);
        self.store.pending(source.name(), START, |(_, entry), terms| {
            if looks == LOOK_AHEAD || *looks_left == 0 {
                return ControlFlow::Break(());
            }
            looks += 1;
            *looks_left = looks_left.saturating_sub(targets.len());
            if let Some((target, form)) = self.mount_for(&targets, terms) {
                let need = Need::Mount(form.into());
                if !leads[known..].iter().any(|lead| lead.need == need) {
                    leads.push(Lead { need, queue: Some(target.into()), entry: Some(entry) });
                }
            }
            ControlFlow::Continue(())
        })
    }

    /// The queue and the form whose mounting would let a job run, unless it can as things are.
    fn mount_for<'a>(
        &'a self,
        targets: &[&'a Queue],
        job: &'a Terms,
    ) -> Option<(&'a str, &'a str)> {
        let mut mount = None;
        for target in targets {
            match self.fit(target, &job.settings, job.size) {
                Fit::Ready | Fit::AfterMount => return None,
                Fit::No(Lack::Mounted(..)) if self.can_change_paper(target) => {
                    let (form, _) = self.mounts(&target.record.settings, &job.settings);
                    mount = mount.or(form.map(|form| (target.name(), form)));
                }
                Fit::No(_) => {}
            }
        }
        mount
    }

    fn can_change_paper(&self, queue: &Queue) -> bool {
        let is_free = matches!(self.state(queue).0, QueueState::Idle | QueueState::Paused);
        is_free && self.jobs_of(queue).next().is_none()
    }

    /// Describes the most pressing of `leads`.
    pub(super) fn follow(
        &self,
        caller: &Caller,
        mut leads: Vec<Lead>,
    ) -> Result<Vec<Concern>, Error> {
        leads.sort_by(|one, other| one.need.cmp(&other.need));
        let shown = leads.chunk_by(|one, other| one.need == other.need).flat_map(|alike| {
            let is_minor = alike[0].need >= Need::Stopped;
            alike.iter().take(if is_minor { MAX_MINOR_CONCERNS } else { MAX_CONCERNS })
        });
        shown.take(MAX_CONCERNS).map(|lead| self.concern(caller, lead.clone())).collect()
    }

    fn concern(
        &self,
        caller: &Caller,
        Lead { need, queue, entry }: Lead,
    ) -> Result<Concern, Error> {
        let queue = queue.map(|name| self.queue(&name)).transpose()?;
        let mut current = None;
        let job = match (entry, queue) {
            (Some(entry), _) => Some(self.describe(&self.job(entry)?)),
            (None, Some(queue)) if need == Need::Stopped => {
                let first = self.first_pending(queue)?.map(|entry| self.job(entry)).transpose()?;
                first.map(|job| self.describe(&job))
            }
            (None, Some(queue)) => {
                // The printer is in the first job on its way, and the stream may be at a later one.
                let info = self.describe_queue(queue, &self.store.running(queue.name())?)?;
                current = info.current_job().map(|job| job.entry);
                let since = info.jobs.iter().find_map(|job| job.since);
                info.jobs.into_iter().next().map(|job| JobInfo { since, ..job })
            }
            (None, None) => None,
        };
        let reason = match queue {
            Some(queue) => self.state(queue).1,
            None => job.as_ref().and_then(|job| job.reason.clone()),
        };
        let name = queue.map(Queue::name).or(job.as_ref().map(|job| job.queue.as_str()));
        Ok(Concern {
            since: began(&need, queue, job.as_ref()),
            queue: name.unwrap_or_default().into(),
            current,
            need,
            reason,
            job: job.filter(|job| self.job_for(caller, Rights::READ, job.entry).is_ok()),
        })
    }
}

fn began(need: &Need, queue: Option<&Queue>, job: Option<&JobInfo>) -> Option<Timestamp> {
    let state_since = queue.and_then(|queue| queue.state_since);
    match need {
        Need::Stalled => job?.since,
        Need::Paused => job.and_then(|job| job.since).into_iter().chain(state_since).min(),
        Need::Stopped => state_since.max(job.map(|job| job.submitted)),
        Need::Failed => job?.finished,
        Need::Mount(_) | Need::Held => Some(job?.submitted),
    }
}
