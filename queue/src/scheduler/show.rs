//! Describing queues and jobs, and saying what each waits for.

use std::cmp::Ordering;

use fanfold_symbiont::Activity;
use fanfold_symbiont::drivers::conceal;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::Scheduler;
use super::select::Fit;
use super::slot::{Phase, Slot};
use super::state::Queue;
use crate::store::{JobRecord, Stage};
use crate::{
    Error, FileInfo, JobInfo, JobResult, JobState, ManagerInfo, QueueInfo, QueueKind, QueueState,
    Reply,
};

/// The most queues that a job's reason names.
const REASONS: usize = 3;

impl Scheduler {
    pub(super) fn describe_manager(&self) -> Reply {
        Reply::Manager(ManagerInfo {
            node: self.nodes.own.clone(),
            pid: std::process::id(),
            autostart: self.nodes.autostart_is_enabled(),
            store: self.store_kind(),
            alerts: self.alerts.are_on(),
            generation: self.generation,
        })
    }

    /// `queue`, with these of its jobs, and with no SNMP community.
    pub(super) fn describe_queue(
        &self,
        queue: &Queue,
        entries: &[u64],
    ) -> Result<QueueInfo, Error> {
        let (state, reason) = self.state(queue);
        let record = &queue.record;
        let runner = self.runner(queue);
        let place = runner.and_then(|it| record.place_on(it)).or(self.nearest_place(record));
        Ok(QueueInfo {
            name: record.name.clone(),
            state,
            reason,
            node: place.filter(|_| record.executes()).and_then(|place| place.node.clone()),
            running_on: runner.map(Into::into),
            device: (record.executes() && !record.is_batch())
                .then(|| conceal(record.device_at(place)).into()),
            stock: self.stock(&record.settings.form_mounted).into(),
            symbiont_pid: self.symbiont_pid(queue),
            settings: record.settings_shown(),
            job_count: self.store.count(&record.name)?,
            jobs: self.describe_all(entries)?,
        })
    }

    /// On the node that runs `queue`.
    pub(super) fn symbiont_pid(&self, queue: &Queue) -> Option<u32> {
        let mut streams = self.slots_of(queue).filter_map(|slot| slot.stream.as_ref());
        let own = streams.find_map(|stream| self.processes.get(&stream.process)?.pid);
        own.or_else(|| self.run_elsewhere(queue.name())?.symbiont_pid)
    }

    fn describe_all(&self, entries: &[u64]) -> Result<Vec<JobInfo>, Error> {
        entries.iter().map(|entry| Ok(self.describe(&self.job(*entry)?))).collect()
    }

    pub(super) fn state(&self, queue: &Queue) -> (QueueState, Option<String>) {
        let record = &queue.record;
        if let Some(run) = self.run_elsewhere(queue.name()) {
            return (run.state, run.reason.clone());
        } else if record.state.is_started()
            && !self.may_drive(queue.name())
            && self.heir(record).is_some()
        {
            return (QueueState::Starting, None);
        }
        let cut_off = self.database_trouble().filter(|_| !queue.slots.is_empty());
        let trouble = cut_off.or(queue.trouble.clone());
        let busy = self.busy_slots(queue);
        let doing = |activity| self.slots_of(queue).find_map(|slot| slot.doing(activity));
        let is_doing = |activity| doing(activity).is_some();
        let all_paused = self
            .slots_of(queue)
            .all(|slot| !slot.has_live() || slot.doing(Activity::Paused).is_some());
        let opening = |phase| phase == Phase::Waiting || phase == Phase::Starting;
        let starting = self
            .slots_of(queue)
            .any(|slot| slot.stream.as_ref().is_some_and(|it| opening(it.phase)));
        let active = self.is_active(record);
        let state = match () {
            () if !active && busy == 0 => QueueState::Stopped,
            () if !record.state.is_started() => QueueState::Stopping,
            () if is_doing(Activity::Aligning) => QueueState::Aligning,
            () if all_paused && (record.state.is_paused() || is_doing(Activity::Paused)) => {
                QueueState::Paused
            }
            () if record.state.is_paused() || is_doing(Activity::Pausing) => QueueState::Pausing,
            () if trouble.is_some() || is_doing(Activity::Stalled) => QueueState::Stalled,
            () if record.state.is_stopping() || !active => QueueState::Stopping,
            () if starting => QueueState::Starting,
            () if busy == 0 => QueueState::Idle,
            () if busy < record.capacity() => QueueState::Available,
            () => QueueState::Busy,
        };
        // Of several jobs on their way, only the one that the stream is at speaks for it.
        let current = self.slots_of(queue).filter_map(Slot::current).filter(|job| job.is_live());
        let mut speakers =
            doing(Activity::Paused).into_iter().chain(doing(Activity::Stalled)).chain(current);
        let reason = (trouble.filter(|_| record.state.is_started()))
            .or_else(|| record.reason.clone())
            .or_else(|| speakers.find_map(|job| job.status().reason.clone()))
            .or_else(|| {
                (record.state.is_started() && !active).then(|| match self.awaited_nodes(record) {
                    Some(nodes) => format!("it waits for {nodes}"),
                    None => "autostart is not enabled".into(),
                })
            })
            .or_else(|| {
                Some(format!(
                    "restarted, as {}",
                    queue.past_trouble.as_ref().filter(|_| queue.failures > 0)?
                ))
            });
        (state, reason)
    }

    pub(super) fn describe(&self, job: &JobRecord) -> JobInfo {
        let status = &job.progress.status;
        let queue = self.queues.get(job.place());
        let prints = queue.is_some_and(|it| {
            matches!(it.record.settings.kind, QueueKind::Printer | QueueKind::Terminal)
        });
        let ending = || {
            let result = job.result.filter(|result| *result != JobResult::Completed);
            job.reason.clone().or(result
                .map(|result| format!("it was {result}"))
                .filter(|_| job.result != Some(JobResult::Failed)))
        };
        let (state, reason) = match (job.stage, job.result) {
            (Stage::Waiting, _) if job.is_pending() => {
                (JobState::Pending, queue.map(|it| self.awaited(job, it)))
            }
            (Stage::Waiting, _) => (JobState::Holding, Some(held(job))),
            (Stage::Running, _) => {
                let state = if prints { JobState::Printing } else { JobState::Executing };
                (state, queue.and_then(|queue| self.running_reason(job, queue)))
            }
            (Stage::Retained, _) => (JobState::Retained, kept(job, ending())),
            (Stage::Ended, Some(JobResult::Completed)) => (JobState::Completed, ending()),
            (Stage::Ended, Some(JobResult::Failed)) => (JobState::Failed, ending()),
            (Stage::Ended, _) => (JobState::Aborted, ending()),
        };
        let retry = queue
            .filter(|it| job.stage == Stage::Running && it.trouble.is_some())
            .and_then(|it| it.retry_at);
        let retry = retry.and_then(|at| {
            self.clock.wall().checked_add(at.checked_duration_since(self.clock.now())?).ok()
        });
        let files = job.job.files.iter().zip(&job.sizes);
        JobInfo {
            entry: job.entry,
            name: job.job.name.clone(),
            user: job.job.user.clone(),
            host: job.host.clone(),
            queue: job.place().into(),
            state,
            reason,
            since: status.since,
            retry_at: status.retry_at.or(retry),
            printed_by: status.printed_by,
            in_doubt: status.in_doubt,
            all_sent: status.all_sent,
            result: job.result,
            exit_status: job.exit_status,
            file: job.current_file(),
            next_page: status.next_page.max(1),
            pages_sent: status.pages_sent.saturating_add(job.portion.pages),
            pages_confirmed: status.pages_confirmed.saturating_add(job.portion.pages),
            pages_assumed: status.pages_assumed,
            checkpointed: job.progress.checkpoint.is_some(),
            restart_value: job
                .progress
                .checkpoint
                .as_ref()
                .filter(|_| job.runs_as.is_some())
                .and_then(|it| it.value().as_str().map(Into::into)),
            bytes: job.sizes.iter().map(|size| size.bytes).sum(),
            blocks: job.size.blocks(),
            lines: job.size.lines,
            pages: job.size.pages,
            submitted: job.job.submitted.unwrap_or_default(),
            started: job.started,
            finished: job.finished,
            key: job.key.clone(),
            note: job.job.note.clone(),
            parameters: job.job.parameters.clone(),
            job_count: job.job.job_count,
            notices: job.progress.notices.clone(),
            settings: job.settings.clone(),
            files: files
                .map(|(file, size)| FileInfo {
                    name: file.name.clone(),
                    bytes: size.bytes,
                    pages: size.pages,
                    options: file.options.clone(),
                })
                .collect(),
        }
    }

    pub(super) fn running_reason(&self, job: &JobRecord, queue: &Queue) -> Option<String> {
        if job.fate.is_some() {
            return Some("it is being stopped".into());
        }
        let Some(slot) = self.slots_of(queue).find(|slot| slot.job(job.entry).is_some()) else {
            return self
                .underway_elsewhere(job)
                .map_or_else(|| self.halted(queue), |it| it.reason.clone());
        };
        let current = slot.current()?.record.entry;
        let own = job.progress.status.reason.clone();
        match slot.place_of(job.entry).cmp(&slot.place_of(current)) {
            Ordering::Less => own,
            Ordering::Equal => match self.state(queue) {
                (QueueState::Paused, reason) => {
                    reason.or(Some(format!("queue {} is paused", queue.name())))
                }
                _ => self.database_trouble().or(queue.trouble.clone()).or(own),
            },
            Ordering::Greater => Some(format!("it follows entry {current}")),
        }
    }

    /// Why a queue that is there takes no job at all just now.
    pub(super) fn halted(&self, queue: &Queue) -> Option<String> {
        if let Some(run) = self.run_elsewhere(queue.name()) {
            return run.halted.clone();
        }
        let record = &queue.record;
        let state = match () {
            () if !record.state.is_started() => "is stopped",
            () if !self.may_drive(queue.name()) && self.heir(record).is_some() => "is starting",
            () if !self.is_active(record) => {
                let awaited = self.awaited_nodes(record).unwrap_or_else(|| "autostart".into());
                return Some(format!("queue {} waits for {awaited}", record.name));
            }
            () if record.state.is_paused() => "is paused",
            () if record.state.is_stopping() => "is stopping",
            () if record.executes() && record.capacity() == 0 => "has a job limit of 0",
            () => {
                return queue
                    .trouble
                    .as_ref()
                    .map(|why| format!("queue {} is stalled: {why}", record.name));
            }
        };
        Some(format!("queue {} {state}", record.name))
    }

    /// What a pending job waits for.
    fn awaited(&self, job: &JobRecord, source: &Queue) -> String {
        if let Some(why) = self.halted(source).filter(|_| !source.record.executes()) {
            return why;
        }
        let mut reasons = Vec::new();
        for target in self.targets(&source.record) {
            let lack = match self.fit(target, &job.settings, job.size) {
                Fit::No(lack) => Some(format!("queue {} {lack}", target.name())),
                _ => None,
            };
            match (self.halted(target), lack) {
                (None, None) => return format!("it waits its turn on {}", target.name()),
                _ if reasons.len() >= REASONS => {}
                (halted, lack) => reasons.extend(halted.into_iter().chain(lack)),
            }
        }
        if reasons.is_empty() {
            format!("queue {} feeds no queue", source.name())
        } else {
            reasons.join("; ")
        }
    }
}

fn local(time: Timestamp) -> String {
    time.to_zoned_datetime(TimeZone::system()).strftime("%Y-%m-%d %H:%M:%S").to_string()
}

/// Why a retained job ended, and how long it stays.
fn kept(job: &JobRecord, ending: Option<String>) -> Option<String> {
    let term = job.expires.map(|time| format!("kept until {}", local(time)));
    ending.into_iter().chain(term).reduce(|ending, term| format!("{ending}; {term}"))
}

fn held(job: &JobRecord) -> String {
    let until = match job.settings.after.filter(|_| !job.settings.hold) {
        Some(time) => local(time),
        None => "it is released".into(),
    };
    let why = job.reason.as_ref().map(|why| format!(": {why}")).unwrap_or_default();
    format!("held until {until}{why}")
}
