//! Giving jobs to slots, and from there to symbionts.

use fanfold_symbiont::Activity;
use fanfold_symbiont::protocol::{Request, StartTask, StreamId, TaskComplete, TaskEnding};

use super::select::Occasion;
use super::slot::{Phase, RunningJob, Slot, at_rest};
use super::state::Queue;
use super::{Scheduler, defaults, diagnostics};
use crate::Error;
use crate::cluster::people::NO_ACCOUNT;
use crate::store::{JobRecord, QueueRecord, Stage};

impl Scheduler {
    /// Whether `slot`'s stream is ready, and is the one that its queue would open now.
    fn is_up_to_date(queue: &Queue, slot: &Slot) -> bool {
        slot.stream.as_ref().is_some_and(|stream| {
            stream.phase == Phase::Ready && queue.setup.as_ref() == Some(&stream.setup)
        })
    }

    /// Whether slot `id` would have another job follow those that are still printing.
    pub(super) fn wants_follower(&self, id: StreamId) -> bool {
        let Some(slot) = self.slots.get(&id) else { return false };
        let Some(queue) = self.queues.get(&slot.queue) else { return false };
        let record = &queue.record;
        slot.wants_follower()
            && record.flows()
            && record.executes()
            && !record.is_batch()
            && self.is_active(record)
            && !self.is_moving(queue)
            && Self::is_up_to_date(queue, slot)
            && self.database_trouble().is_none()
    }

    /// Whether `job` can go on its way while those before it in slot `id` are still printing.
    fn can_follow(&self, name: &str, id: StreamId, job: &JobRecord) -> Result<bool, Error> {
        let stalled = self.slots.get(&id).is_some_and(|it| it.doing(Activity::Stalled).is_some());
        let generic = self.queue(&job.queue)?.record.settings.generic.is_some();
        // Another printer may be free sooner than a stalled one.
        let better_elsewhere = stalled && generic;
        // One that is never to be started twice would fail with every crash while it waited.
        Ok(job.may_restart() && !better_elsewhere && self.pause_for(name, job)?.is_none())
    }

    /// Gives the next job to slot `id`, and says whether there was one.
    pub(super) fn take_job(
        &mut self,
        name: &str,
        id: StreamId,
        occasion: Occasion,
    ) -> Result<bool, Error> {
        while let Some(mut job) = self.next_job(name, occasion)? {
            if occasion == Occasion::Following && !self.can_follow(name, id, &job)? {
                break;
            }
            if occasion != Occasion::Positioning && self.yields(name, &job) {
                break;
            }
            if occasion == Occasion::Following && self.leaves_to_idle(name, &job) {
                break;
            }
            // Other nodes may have an eye on a job that waits in another queue.
            if job.queue != name && !self.has_turn_for(name) {
                break;
            }
            job.as_started = match self.with_defaults(&job, name) {
                Ok(as_started) => Some(as_started),
                Err(error) => {
                    job.reason = Some(format!("cannot run on {name}: {error}"));
                    job.settings.hold = true;
                    self.place(job)?.log_hold(name);
                    continue;
                }
            };
            self.note_unmet_wishes(&mut job, name)?;
            job.executor = Some(name.into());
            job.stage = Stage::Running;
            job.reason = None;
            // Its queue may move before a symbiont has had it.
            job.progress.handed_back = self.cluster.is_some();
            job.started.get_or_insert_with(|| self.clock.wall());
            if let Some(last) = self.slots.get(&id).and_then(|slot| slot.jobs.last()) {
                job.rank = last.record.rank + 1;
            }
            let pause = self.pause_for(name, &job)?.filter(|_| occasion == Occasion::Usual);
            self.store.change(|change| {
                if let Some(queue) = &pause {
                    change.put(queue)?;
                }
                change.put_job(&job)
            })?;
            if let Some(record) = pause {
                tracing::warn!("queue {name}: {}", record.reason.as_deref().unwrap_or_default());
                self.install(record);
            }
            if self.queue(name)?.record.settings.diagnostics {
                tracing::warn!("queue {name}: {}", diagnostics::picked(&job));
            }
            if self.cluster.is_some() && job.queue != name && job.size.estimated {
                // Whichever node was to count it has no more say in it.
                self.counting.add(job.entry);
            }
            self.slots.entry(id).and_modify(|slot| slot.jobs.push(RunningJob::new(job)));
            self.generation += 1;
            self.wake_shunned();
            return Ok(true);
        }
        Ok(false)
    }

    /// The queue as it must pause before `job`, if it must.
    fn pause_for(&self, name: &str, job: &JobRecord) -> Result<Option<QueueRecord>, Error> {
        let queue = &self.queue(name)?.record;
        let (form, train) = if queue.is_batch() {
            (None, None)
        } else {
            self.mounts(&queue.settings, &job.settings)
        };
        let asks = [
            form.map(|form| format!("mount form {form} (stock {})", self.stock(form))),
            train.map(|train| format!("mount train {train}")),
            job.settings
                .operator_message
                .as_ref()
                .map(|text| format!("note from {}: {text}", job.job.user)),
            queue.settings.manual.then(|| "manual mode".into()),
        ];
        let asks: Vec<_> = asks.into_iter().flatten().collect();
        if asks.is_empty() {
            return Ok(None);
        }
        let mut paused = queue.clone();
        paused.state.pause();
        paused.reason =
            Some(format!("{}; start the queue to run entry {}", asks.join("; "), job.entry));
        paused.settings.form_mounted = form.unwrap_or(&queue.settings.form_mounted).into();
        paused.settings.train = train.map(Into::into).or(paused.settings.train);
        Ok(Some(paused))
    }

    /// Hands the symbiont the first job of slot `id` that it lacks, if that job's turn has come.
    pub(super) fn start_task(&mut self, id: StreamId) -> Result<(), Error> {
        let Some(slot) = self.slots.get(&id) else { return Ok(()) };
        let Some(job) = slot.jobs.iter().find(|job| !job.is_live()) else { return Ok(()) };
        let queue = self.queue(&slot.queue)?;
        let name = slot.queue.clone();
        let paused = queue.record.state.is_paused();
        let may_follow = slot.is_ready_for_next() && !paused && Self::is_up_to_date(queue, slot);
        if slot.has_live() && !may_follow {
            return Ok(());
        }
        let library = queue.setup.as_ref().map(|setup| &setup.stream.library);
        if !queue.record.is_batch()
            && library.is_some_and(|library| *library != self.library(&queue.record.settings))
        {
            self.queue_mut(&name)?.setup = None;
            self.mark(&name);
            return Ok(());
        }

        let entry = job.record.entry;
        if job.record.runs_as == Some(NO_ACCOUNT) {
            let why = format!("{} has no account on node {}", job.record.job.user, self.nodes.own);
            if let Some(job) = self.slots.get_mut(&id).and_then(|slot| slot.job_mut(entry)) {
                job.outcome = Some(TaskComplete::new(id, TaskEnding::Held).because(why).into());
            }
            self.mark(&name);
            return Ok(());
        }
        let Some(files) = self.vetted_files(id, entry)? else { return Ok(()) };
        let Some(job) = self.slots.get(&id).and_then(|slot| slot.job(entry)) else { return Ok(()) };
        let is_standard = self.slots.get(&id).is_some_and(Slot::has_standard_symbiont);
        let may_restart = job.record.may_restart();
        let queue = self.queue(&name)?;
        let paused = paused || job.move_to.is_some();
        let mut progress = job.record.progress.clone();
        let mut start = StartTask::new(id, job.record.as_started.clone().unwrap_or_default());
        files.fill_in(&mut start.job);
        let due = job.record.files_due();
        start.job.files = start.job.files.into_iter().take(due.end).skip(due.start).collect();
        start.checkpoint = progress.checkpoint.as_ref().map(|checkpoint| checkpoint.value());
        start.position.clone_from(&progress.position);
        start.paused = paused;
        start.batch = defaults::batch(&job.record, &queue.record.settings);

        progress.status = at_rest(&progress.status);
        if std::mem::take(&mut progress.handed_back) {
            self.store.change(|change| change.put_progress(entry, &progress))?;
        }
        if paused {
            progress.status.activity = Activity::Paused;
        }
        let is_fresh = start.checkpoint.is_none() && !paused && may_restart;
        self.tell(id, &Request::StartTask(Box::new(start)))?;
        self.syncs.fresh_starts += usize::from(is_fresh && is_standard);
        self.queue_mut(&name)?.sheet_left = false;
        let Some(slot) = self.slots.get_mut(&id) else { return Ok(()) };
        slot.pause.told = paused;
        if let Some(job) = slot.job_mut(entry) {
            job.files = Some(files);
            job.record.progress = progress;
        }
        Ok(())
    }
}
