//! Counting jobs' pages with the formatter, on other threads and after the submission is answered.
//!
//! Until then a job has an estimate, which no queue's page limit trusts.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use fanfold_symbiont::{Job, Printer, count_pages};

use super::cluster::Say;
use super::select::Fit;
use super::{Event, Scheduler, Timer};
use crate::Error;
use crate::store::{JobFiles, JobRecord, Size, Stage};

/// A job of more bytes is counted by itself, in a lane of its own, and holds up no small one.
const SMALL: u64 = 1 << 20;
/// The most small jobs that are counted together, and stored with one sync.
const BATCH: usize = 12;
/// The rest after a batch that was not full. Jobs that end meanwhile are never counted.
const REST: Duration = Duration::from_millis(200);

#[derive(Default)]
pub(super) struct Counting {
    small: Lane,
    large: Lane,
}

#[derive(Default)]
struct Lane {
    waiting: BTreeSet<u64>,
    is_busy: bool,
    rests_until: Option<Instant>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bulk {
    Small,
    Large,
}

/// The pages of each file of each entry. `None` if the formatter cannot read the job.
pub(crate) type Counts = BTreeMap<u64, Option<Vec<u64>>>;

/// All that another thread needs to count one job.
struct Uncounted {
    entry: u64,
    job: Job,
    printer: Printer,
    files: JobFiles,
}

impl Counting {
    fn lane(&mut self, bulk: Bulk) -> &mut Lane {
        if bulk == Bulk::Small { &mut self.small } else { &mut self.large }
    }

    /// A count of `entry` that is under way is then void.
    pub fn add(&mut self, entry: u64) {
        self.small.waiting.insert(entry);
    }
}

impl JobRecord {
    /// Notes that its pages are not what was counted. [`Counting::add`] must follow.
    pub(super) fn doubt_pages(&mut self) {
        self.size.estimated = self.runs_as.is_none();
    }
}

impl Scheduler {
    /// Takes up the counts that an earlier manager left undone.
    pub(super) fn resume_counting(&mut self) -> Result<(), Error> {
        self.counting.small.waiting.extend(self.store.uncounted()?);
        Ok(())
    }

    pub(super) fn start_counting(&mut self) {
        for (bulk, most) in [(Bulk::Small, BATCH), (Bulk::Large, 1)] {
            let now = self.clock.now();
            let lane = self.counting.lane(bulk);
            if lane.waiting.is_empty() || lane.is_busy {
                continue;
            } else if let Some(time) = lane.rests_until.filter(|time| *time > now) {
                self.timers.insert((time, Timer::Count));
                continue;
            }
            let entries: Vec<_> = (0..most).map_while(|_| lane.waiting.pop_first()).collect();
            lane.is_busy = true;
            lane.rests_until = (entries.len() < most).then_some(now + REST);
            let mut counts = Counts::new();
            let mut batch = Vec::new();
            for entry in entries {
                match self.gather(entry, bulk) {
                    Ok(uncounted) => batch.extend(uncounted),
                    Err(_) => _ = counts.insert(entry, None),
                }
            }
            let events = self.events.clone();
            let counter = self.spawner.workers.set_apart(Box::new(move || {
                for uncounted in batch {
                    while uncounted.files.fetch().is_err() {
                        std::thread::sleep(super::PATIENCE);
                    }
                    counts.insert(
                        uncounted.entry,
                        count_pages(&uncounted.job, &uncounted.printer).ok(),
                    );
                }
                let _ = events.send(Event::Counted(bulk, counts));
            }));
            self.counting.lane(bulk).is_busy = counter.is_ok();
        }
    }

    /// What it takes to count `entry`, if it is to be counted in this lane.
    fn gather(&mut self, entry: u64, bulk: Bulk) -> Result<Option<Uncounted>, Error> {
        let record = self.job(entry)?;
        if record.stage == Stage::Ended
            || !record.size.estimated
            || self.say_in(record.place()) == Say::Nothing
        {
            return Ok(None);
        } else if bulk == Bulk::Small && record.sizes.iter().map(|it| it.bytes).sum::<u64>() > SMALL
        {
            self.counting.large.waiting.insert(entry);
            return Ok(None);
        }
        let place = self.queue(record.place())?;
        let targets = self.targets(&place.record);
        let unsized_fit =
            |queue: &&&_| self.fit(queue, &record.settings, Size::default()) == Fit::Ready;
        let queue = targets.iter().find(unsized_fit).or(targets.first()).unwrap_or(&place);
        let printer = match &queue.setup {
            Some(setup) => setup.stream.printer(),
            None => self.resolve(&queue.record).map(|it| it.stream.printer()).unwrap_or_default(),
        };
        let mut job = match &record.as_started {
            Some(job) => job.clone(),
            None => self.with_defaults(&record, queue.name())?,
        };
        let files = self.store.files(entry)?;
        files.fill_in(&mut job);
        Ok(Some(Uncounted { entry, job, printer, files }))
    }

    pub(super) fn take_counts(&mut self, bulk: Bulk, mut counts: Counts) {
        let Counting { small, large } = &self.counting;
        counts.retain(|entry, _| !small.waiting.contains(entry) && !large.waiting.contains(entry));
        self.counting.lane(bulk).is_busy = false;
        for (entry, pages) in counts {
            if let Err(error) = self.store_count(entry, pages.unwrap_or_default()) {
                tracing::warn!("cannot store the page count of entry {entry}: {error}");
                self.counting.add(entry);
                self.counting.small.rests_until = Some(self.clock.now() + super::PATIENCE);
            }
        }
    }

    /// With no `pages`, the estimate stands.
    fn store_count(&mut self, entry: u64, pages: Vec<u64>) -> Result<(), Error> {
        let Ok(mut job) = self.job(entry) else { return Ok(()) };
        // In a cluster the count may be of a job that was never stored, whose entry another has.
        let is_wanted = job.stage != Stage::Ended && job.size.estimated;
        if !is_wanted || self.say_in(job.place()) == Say::Nothing {
            return Ok(());
        }
        for (size, pages) in job.sizes.iter_mut().zip(pages) {
            size.pages = pages;
        }
        job.size.estimated = false;
        job.measure();
        self.store.change(|change| change.put_job(&job))?;
        self.offer(&job);
        if let Some(running) = self.slot_of_mut(&job).and_then(|slot| slot.job_mut(entry)) {
            running.record = job;
        }
        Ok(())
    }
}
