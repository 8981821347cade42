//! Checking a job's files whole, for a symbiont that is only handed their paths.
//!
//! The standard symbiont checks each piece as it reads it, and needs none of this.

use fanfold_symbiont::protocol::{StreamId, TaskComplete, TaskEnding};

use super::{Event, Scheduler};
use crate::store::JobFiles;

/// How far the check of a running job's files has come. It is made anew for each task.
#[derive(Default)]
pub(super) enum Vetting {
    #[default]
    Due,
    /// They are being fetched from a cluster's depot.
    Fetching,
    UnderWay,
    Passed(JobFiles),
}

/// The files and their stamp, or the index of a damaged one and what is wrong with it.
pub(crate) type Verdict = Result<(JobFiles, Option<u64>), (usize, String)>;

fn vet(files: JobFiles, trusted: Option<u64>) -> Verdict {
    files.paths().check(trusted).map(|stamp| (files, stamp))
}

impl Scheduler {
    /// The files of job `entry` in slot `id`, once its symbiont may have them.
    pub(super) fn vetted_files(
        &mut self,
        id: StreamId,
        entry: u64,
    ) -> Result<Option<JobFiles>, crate::Error> {
        let Some(slot) = self.slots.get_mut(&id) else { return Ok(None) };
        let is_standard = slot.has_standard_symbiont();
        let Some(job) = slot.job_mut(entry) else { return Ok(None) };
        if let Vetting::Due = job.vetting {
            let files = self.store.files(entry)?;
            if !files.are_here() {
                job.vetting = Vetting::Fetching;
                let events = self.events.clone();
                let work = move || events.send(Event::Fetched(id, entry, files.fetch())).is_ok();
                self.spawner.runtime.spawn_blocking(work);
                return Ok(None);
            } else if is_standard {
                return Ok(Some(files));
            }
            job.vetting = Vetting::UnderWay;
            // A job that goes on is not read again, unless somebody has touched its files.
            let progress = &job.record.progress;
            let trusted = progress.vetted.filter(|_| progress.checkpoint.is_some());
            if files.paths().are_small() {
                self.take_verdict(id, entry, vet(files, trusted));
            } else {
                let events = self.events.clone();
                let work =
                    move || events.send(Event::Vetted(id, entry, vet(files, trusted))).is_ok();
                self.spawner.runtime.spawn_blocking(work);
            }
        }
        let Some(job) = self.slots.get_mut(&id).and_then(|slot| slot.job_mut(entry)) else {
            return Ok(None);
        };
        match std::mem::take(&mut job.vetting) {
            Vetting::Passed(files) => Ok(Some(files)),
            other => {
                job.vetting = other;
                Ok(None)
            }
        }
    }

    pub(super) fn take_fetched(
        &mut self,
        id: StreamId,
        entry: u64,
        result: Result<(), crate::Error>,
    ) {
        let Some(slot) = self.slots.get_mut(&id) else { return };
        let queue = slot.queue.clone();
        if let Some(job) = slot.job_mut(entry).filter(|it| matches!(it.vetting, Vetting::Fetching))
        {
            job.vetting = Vetting::Due;
        }
        match result {
            Ok(()) => self.mark(&queue),
            Err(error) => self.back_off(&queue, &format!("cannot fetch entry {entry}: {error}")),
        }
    }

    pub(super) fn take_verdict(&mut self, id: StreamId, entry: u64, verdict: Verdict) {
        let Some(slot) = self.slots.get_mut(&id) else { return };
        let queue = slot.queue.clone();
        let awaited = slot.job_mut(entry).filter(|job| matches!(job.vetting, Vetting::UnderWay));
        let Some(job) = awaited else { return };
        match verdict {
            Ok((files, stamp)) => {
                job.record.progress.vetted = stamp;
                job.vetting = Vetting::Passed(files);
            }
            Err((index, why)) => {
                let name = job.record.job.files.get(index).map_or("", |file| &file.name);
                let held = TaskComplete::new(id, TaskEnding::Held);
                job.outcome = Some(held.because(format!("{name}: {why}")).into());
            }
        }
        self.mark(&queue);
    }
}
