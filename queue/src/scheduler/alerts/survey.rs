//! Looking round for forms to mount, and at the disk. That is done only after something has
//! happened, so an idle manager never wakes for it.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use nix::sys::statvfs::statvfs;

use crate::Error;
use crate::alert::Happening;
use crate::limits::MAX_SURVEYED;
use crate::scheduler::Scheduler;
use crate::scheduler::select::{Fit, Lack};
use crate::scheduler::state::Queue;
use crate::store::{Episode, Terms};

/// Between two surveys there is at least this time, and this many times what the last one took.
const LEAST_GAP: Duration = Duration::from_millis(250);
const GAP_FACTOR: u32 = 50;
/// A disk is low with less than this free, and also less than a tenth.
const AMPLE: u64 = 1 << 30;

#[derive(Default)]
pub(super) struct Survey {
    /// The scheduler's generation at the last one.
    generation: Option<u64>,
    not_before: Option<Instant>,
    /// When the next is made if nothing else happens.
    pub due: Option<Instant>,
}

/// In bytes.
#[derive(Clone, Copy)]
pub(in crate::scheduler) struct Disk {
    pub free: u64,
    pub size: u64,
}

impl Disk {
    fn low_mark(self) -> u64 {
        (self.size / 10).min(AMPLE)
    }

    fn is_low(self) -> bool {
        self.free < self.low_mark()
    }

    /// It takes more to end an episode than to begin one, since jobs come and go.
    fn has_recovered(self) -> bool {
        self.free >= self.low_mark() * 2
    }
}

/// What is to be mounted for one queue, each with the first job that needs it and that job's form.
type Mounts = BTreeMap<String, (u64, Option<String>)>;

impl Scheduler {
    pub(super) fn survey(&mut self, now: Instant) -> Result<(), Error> {
        let survey = &mut self.alerts.survey;
        let has_changed = survey.generation != Some(self.generation);
        if self.alerts.program.is_none() || survey.not_before.is_some_and(|time| now < time) {
            survey.due = survey.not_before.filter(|_| has_changed);
            return Ok(());
        }
        self.disk().map_or(Ok(()), |disk| self.survey_disk(disk))?;
        if has_changed {
            let began = self.clock.now();
            self.survey_mounts()?;
            let not_before = Some(now + LEAST_GAP.max(self.clock.since(began) * GAP_FACTOR));
            self.alerts.survey =
                Survey { generation: Some(self.generation), not_before, due: None };
        }
        Ok(())
    }

    #[allow(clippy::useless_conversion, reason = "the fields are narrower on 32-bit hosts")]
    pub(in crate::scheduler) fn disk(&self) -> Option<Disk> {
        let facts = statvfs(self.home.path()).ok()?;
        let bytes = |blocks: u64| blocks.saturating_mul(facts.fragment_size().into());
        Some(Disk {
            free: bytes(facts.blocks_available().into()),
            size: bytes(facts.blocks().into()),
        })
    }

    pub(super) fn survey_disk(&mut self, disk: Disk) -> Result<(), Error> {
        match self.episode(Episode::DISK, &self.nodes.own)? {
            None if disk.is_low() => {
                let name = [Episode::DISK, &self.nodes.own].concat();
                let episode = Episode { name, since: self.clock.wall(), ..Episode::default() };
                let path = self.home.path().display().to_string();
                let low = Happening::LowDisk { path, free_bytes: disk.free };
                self.raise([low], |change| change.put(&episode))
            }
            Some(episode) if disk.has_recovered() => {
                self.store.change(|change| change.remove::<Episode>(&episode.name))
            }
            _ => Ok(()),
        }
    }

    fn survey_mounts(&mut self) -> Result<(), Error> {
        let mut wanted = self.mounts_wanted()?;
        for episode in self.store.all_under::<Episode>(Episode::MOUNT)? {
            let name = episode.name.trim_start_matches(Episode::MOUNT).to_owned();
            if self.queues.get(&name).is_some_and(|queue| self.answers_for(queue)) {
                let mounts = wanted.remove(&name).unwrap_or_default();
                self.tell_of_mounts(&name, episode, mounts)?;
            }
        }
        for (queue, mounts) in wanted {
            let name = [Episode::MOUNT, &queue].concat();
            let episode = Episode { name, since: self.clock.wall(), ..Episode::default() };
            self.tell_of_mounts(&queue, episode, mounts)?;
        }
        Ok(())
    }

    /// Tells of those `mounts` that `told` lacks, and forgets those that are no longer wanted.
    fn tell_of_mounts(&mut self, queue: &str, told: Episode, mounts: Mounts) -> Result<(), Error> {
        if told.mounts.iter().eq(mounts.keys()) {
            return Ok(());
        }
        let episode = Episode { mounts: mounts.keys().cloned().collect(), ..told };
        let new = mounts.into_iter().filter(|(mount, _)| !told.mounts.contains(mount));
        let alerts = new.map(|(mount, (entry, form))| Happening::Mount {
            queue: queue.into(),
            entry,
            mount,
            form,
        });
        self.raise(alerts, |change| match episode.mounts.len() {
            0 => change.remove::<Episode>(&episode.name),
            _ => change.put(&episode),
        })
    }

    fn mounts_wanted(&self) -> Result<BTreeMap<String, Mounts>, Error> {
        let mut wanted = BTreeMap::<String, Mounts>::new();
        let mut want = |queue: &Queue, mount, entry, form| {
            wanted.entry(queue.name().into()).or_default().entry(mount).or_insert((entry, form));
        };
        for queue in self.queues.values() {
            if let Some((mount, job)) = self.mount_asked(queue).zip(self.jobs_of(queue).next())
                && self.answers_for(queue)
            {
                want(queue, mount, job.record.entry, job.record.settings.form.clone());
            }
        }
        for name in self.store.pending_counts()?.into_keys() {
            let Some(source) = self.queues.get(&name) else { continue };
            if !self.answers_for(source) || !source.record.state.is_started() {
                continue;
            }
            let (targets, mut left) = (self.targets(&source.record), MAX_SURVEYED);
            self.store.pending(&name, (i64::MIN, 0), |(_, entry), terms| {
                if let Some(mount) = self.mount_awaited(&targets, terms) {
                    want(source, mount, entry, terms.settings.form.clone());
                }
                left -= 1;
                if left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })?;
        }
        Ok(wanted)
    }

    /// What `queue` has paused to have mounted, if it has.
    pub(super) fn mount_asked(&self, queue: &Queue) -> Option<String> {
        let (record, settings) = (&queue.record, &queue.record.settings);
        let asked = record.reason.as_ref().filter(|_| record.state.is_paused())?;
        if asked.starts_with("mount form ") {
            return Some(format!("stock {}", self.stock(&settings.form_mounted)));
        }
        let train = settings.train.as_ref().filter(|_| asked.starts_with("mount train "))?;
        Some(format!("train {train}"))
    }

    /// What a pending job needs mounted, if no started queue among `targets` can take it without.
    fn mount_awaited(&self, targets: &[&Queue], job: &Terms) -> Option<String> {
        let mut awaited = None;
        for target in targets.iter().filter(|target| target.record.state.is_started()) {
            match self.fit(target, &job.settings, job.size) {
                // The second asks for its mount when the job's turn comes.
                Fit::Ready | Fit::AfterMount => return None,
                Fit::No(Lack::Mounted(what, name)) => awaited = awaited.or(Some((what, name))),
                Fit::No(_) => {}
            }
        }
        awaited.map(|(what, name)| format!("{what} {name}"))
    }
}
