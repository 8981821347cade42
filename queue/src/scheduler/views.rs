//! The console's views. All queues are looked at, but only a screenful is described.

use std::task::Poll;

use fanfold_symbiont::drivers::conceal;

use super::errands::Purpose;
use super::listing::Listing;
use super::state::Queue;
use super::{Scheduler, When, names};
use crate::limits::{MAX_ROWS, MAX_STREAM_JOBS};
use crate::store::{Head, Scope};
use crate::{
    Browse, Caller, Error, Overview, QueueInfo, QueueState, QueueView, Reply, Rights, View,
};

impl Scheduler {
    pub(super) fn browse(&mut self, caller: &Caller, browse: &Browse) -> Result<When, Error> {
        let view = match browse {
            Browse::Overview { search, skip } => {
                View::Overview(self.overview(caller, search, *skip)?)
            }
            Browse::Queue { queue, skip } => return self.queue_view(caller, queue, *skip),
            Browse::Running { queue } => View::Running(Box::new(self.with_running(
                caller,
                self.queue(queue)?,
                MAX_STREAM_JOBS,
            )?)),
            Browse::PrintQueues => {
                let printing = self.all_queues().filter(|queue| !queue.record.is_batch());
                View::Names(printing.take(MAX_ROWS).map(|queue| queue.name().into()).collect())
            }
            Browse::History { queue, user, name, before } => {
                return self.history(caller, [queue, user, name].map(Clone::clone), *before);
            }
        };
        Ok(When::Now(Reply::View(Box::new(view))))
    }

    pub(super) fn may_see(&self, caller: &Caller, job: &Head) -> bool {
        self.has_right(caller, Rights::READ, job.owner, job.queue)
    }

    fn overview(&self, caller: &Caller, search: &str, skip: usize) -> Result<Overview, Error> {
        super::configure::check_text("the search", search)?;
        let search = search.to_lowercase();
        let words: Vec<_> = search.split_whitespace().collect();
        let pending = self.store.pending_counts()?;
        let mut view = Overview {
            total: self.queues.len(),
            pending: pending.values().sum(),
            ..Overview::default()
        };
        let mut suspects = Vec::new();
        for queue in self.all_queues() {
            let (state, _) = self.state(queue);
            view.busy += usize::from(matches!(state, QueueState::Busy | QueueState::Available));
            if is_found(queue, state, &words) {
                if view.found >= skip && view.queues.len() < MAX_ROWS {
                    view.queues.push(self.with_running(caller, queue, 1)?);
                }
                view.found += 1;
            }
            if state != QueueState::Stalled || !self.may_only_be_slow(queue) {
                suspects.push((queue, state, pending.contains_key(queue.name())));
            }
        }
        let mut leads = self.queue_leads(suspects)?;
        leads.extend(self.job_leads(caller)?);
        let count = leads.len();
        view.concerns = self.follow(caller, leads)?;
        view.concerns_left_out = count - view.concerns.len();
        Ok(view)
    }

    /// `queue`, with those of its first `most` running jobs that `caller` may see.
    fn with_running(
        &self,
        caller: &Caller,
        queue: &Queue,
        most: usize,
    ) -> Result<QueueInfo, Error> {
        let mut running = self.store.running(queue.name())?;
        running.truncate(most);
        running.retain(|entry| self.job_for(caller, Rights::READ, *entry).is_ok());
        self.describe_queue(queue, &running)
    }

    fn queue_view(&mut self, caller: &Caller, name: &str, skip: usize) -> Result<When, Error> {
        let (caller, name) = (caller.clone(), self.queue(name)?.name().to_owned());
        let mut listing = Listing::new(Scope::Queue(name.clone()), MAX_ROWS).skipping(skip);
        self.in_parts(Purpose::Look, move |it, effort| {
            let Poll::Ready(jobs) = listing.go_on(it, effort, |job| it.may_see(&caller, job))?
            else {
                return Ok(Poll::Pending);
            };
            let queue = it.queue(&name)?;
            let info = it.with_running(&caller, queue, MAX_STREAM_JOBS)?;
            let has_pending = it.first_pending(queue)?.is_some();
            let leads = it.queue_leads(vec![(queue, info.state, has_pending)])?;
            let (concerns, has_more) = (it.follow(&caller, leads)?, listing.more_after.is_some());
            let view = QueueView { concerns, queue: info, jobs, has_more };
            Ok(Poll::Ready(Reply::View(Box::new(View::Queue(Box::new(view))))))
        })
    }

    /// `patterns` are those of the queue, the user and the name.
    fn history(
        &mut self,
        caller: &Caller,
        patterns: [Option<String>; 3],
        before: Option<u64>,
    ) -> Result<When, Error> {
        for pattern in patterns.iter().flatten() {
            super::configure::check_text("the search", pattern)?;
        }
        let caller = caller.clone();
        let mut listing = Listing::new(Scope::EndedBefore(before.unwrap_or(u64::MAX)), MAX_ROWS);
        self.in_parts(Purpose::Look, move |it, effort| {
            let jobs = listing.go_on(it, effort, |job| {
                let mut pairs = patterns.iter().zip([job.queue, job.user, job.name]);
                pairs.all(|(pattern, text)| pattern.iter().all(|it| names::matches(it, text)))
                    && it.may_see(&caller, job)
            })?;
            let older = listing.more_after;
            Ok(jobs.map(|jobs| Reply::View(Box::new(View::History { jobs, older }))))
        })
    }
}

/// Whether each of `words`, which are in small letters, is in something that is shown of `queue`.
fn is_found(queue: &Queue, state: QueueState, words: &[&str]) -> bool {
    if words.is_empty() {
        return true;
    }
    let record = &queue.record;
    let settings = &record.settings;
    let devices = record.devices().map(conceal).collect::<Vec<_>>().join(" ");
    let shown =
        [&record.name, &settings.description, &settings.form_mounted, &devices, state.word()];
    let shown = shown.join(" ").to_lowercase();
    words.iter().all(|word| shown.contains(word))
}
