//! Which queue can take which job, and which job is next.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::ControlFlow;
use std::task::Poll;

use super::errands::Outcome;
use super::state::Queue;
use super::{Scheduler, setup};
use crate::store::{JobRecord, Key, QueueRecord, Size, Terms};
use crate::{Criterion, Error, JobSettings, Limits, QueueKind, QueueSettings};

/// How many jobs one search adds to a shortlist from each queue, and how many a shortlist holds.
const REFILL: usize = 64;
const MAX_SHORTLIST: usize = 1024;
/// How many jobs of each queue one search looks at.
const LOOKS: usize = 600;
pub(super) const START: Key = (i64::MIN, 0);
const END: Key = (i64::MAX, 0);

/// The best jobs that one execution queue can take.
///
/// Every such job before `frontier` is in `keys`, which may also hold jobs that have since gone.
/// So a job that the queue cannot take is looked at once, and not again until a setting changes.
pub(super) struct Shortlist {
    keys: BTreeSet<Key>,
    frontier: Key,
}

impl Default for Shortlist {
    fn default() -> Self {
        Self { keys: BTreeSet::new(), frontier: START }
    }
}

impl Shortlist {
    fn offer(&mut self, key: Key) {
        if key < self.frontier {
            self.keys.insert(key);
        }
        if self.keys.len() > MAX_SHORTLIST {
            self.frontier = self.keys.pop_last().unwrap_or_default();
        }
    }
}

/// Why a queue looks for a job.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Occasion {
    /// It has room. It may have to pause for the operator first.
    Usual,
    /// Its jobs are all on their way, and are still printing.
    Following,
    /// The operator is at the printer, and lines the paper up with the job that goes on it.
    Positioning,
}

/// Whether a queue can take a job.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fit<'a> {
    Ready,
    /// Once the operator has mounted what [`Scheduler::mounts`] says.
    AfterMount,
    No(Lack<'a>),
}

/// Why it cannot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lack<'a> {
    Mounted(&'static str, &'a str),
    Characteristic(&'a str),
    Class(char),
    ProcessMode(&'a str),
    Size(u64, &'static str),
    Uncounted,
    Lowercase,
}

impl fmt::Display for Lack<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mounted(what, name) => write!(f, "does not have {what} {name} mounted"),
            Self::Characteristic(name) => write!(f, "lacks the characteristic {name}"),
            Self::Class(class) => write!(f, "does not take class {class}"),
            Self::ProcessMode(mode) => write!(f, "does not take process mode {mode}"),
            Self::Size(size, unit) => write!(f, "has limits that shut out a job of {size} {unit}"),
            Self::Uncounted => write!(f, "has a limit on pages, which are still being counted"),
            Self::Lowercase => write!(f, "has no lower case"),
        }
    }
}

impl Limits {
    fn admit(self, size: u64) -> bool {
        self.min.is_none_or(|min| min <= size) && self.max.is_none_or(|max| size <= max)
    }

    fn is_minimum(self) -> bool {
        self.min.is_some() && self.max.is_none()
    }
}

impl QueueSettings {
    pub(super) fn selects_by(&self, criterion: Criterion) -> bool {
        self.selection.contains(&criterion)
    }

    /// Where `job` stands in this queue.
    pub(super) fn rank(&self, job: &JobRecord) -> i64 {
        const SIZE_BITS: u32 = 48;
        let (priority, urgency) = match self.selects_by(Criterion::Priority) {
            true => (job.settings.priority, job.settings.urgency),
            false => (0, 0),
        };
        let blocks =
            if self.by_size && self.kind != QueueKind::Batch { job.size.blocks() } else { 0 };
        let among_equals = match (job.ahead, urgency) {
            (0, 0) => blocks.min(1 << (SIZE_BITS - 1)).cast_signed(),
            (0, urgency) => -i64::from(urgency),
            (ahead, _) => -i64::from(ahead) - i64::from(u8::MAX),
        };
        (i64::from(u8::MAX - priority) << SIZE_BITS) + among_equals
    }

    /// Whether a job of higher priority goes first even though it needs a mount.
    fn priority_beats_mounts(&self) -> bool {
        let mut order = self.selection.iter();
        let first =
            order.find(|by| matches!(by, Criterion::Priority | Criterion::Form | Criterion::Train));
        first == Some(&Criterion::Priority)
    }

    fn size_lack(&self, size: Size) -> Option<Lack<'static>> {
        let lack =
            |limits: Limits, size, unit| (!limits.admit(size)).then_some(Lack::Size(size, unit));
        let lines = lack(self.lines, size.lines, "lines");
        let uncounted = size.estimated && self.pages != Limits::default();
        let pages =
            if uncounted { Some(Lack::Uncounted) } else { lack(self.pages, size.pages, "pages") };
        // Of two minimums, one is enough.
        let either = self.lines.is_minimum() && self.pages.is_minimum();
        let counted = if either { lines.and(pages) } else { lines.or(pages) };
        lack(self.blocks, size.blocks(), "blocks")
            .or(counted.filter(|_| self.selects_by(Criterion::Limits)))
    }
}

/// `wanted`, if that is not what is `mounted`.
fn other<'a>(wanted: &'a Option<String>, mounted: &Option<String>) -> Option<&'a str> {
    wanted
        .as_deref()
        .filter(|wanted| !mounted.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(wanted)))
}

impl Scheduler {
    pub(super) fn stock(&self, form: &str) -> &str {
        self.forms.get(form).map_or("", |form| &form.stock)
    }

    /// The form and the train that an operator must mount on `queue` for `job`.
    pub(super) fn mounts<'a>(
        &self,
        queue: &'a QueueSettings,
        job: &'a JobSettings,
    ) -> (Option<&'a str>, Option<&'a str>) {
        let form = job.form.as_deref().unwrap_or(&queue.default_form);
        let differs = self.stock(form) != self.stock(&queue.form_mounted);
        (
            Some(form).filter(|_| differs && queue.selects_by(Criterion::Form)),
            // Where no train is said to be mounted, none is known to be wrong.
            other(&job.train, &queue.train)
                .filter(|_| queue.train.is_some() && queue.selects_by(Criterion::Train)),
        )
    }

    pub(super) fn has_only_capitals(&self, queue: &Queue) -> bool {
        match &queue.setup {
            Some(setup) => setup.stream.profile.upper_case_only,
            None => self.run_elsewhere(queue.name()).is_some_and(|run| run.capitals),
        }
    }

    pub(super) fn fit<'a>(&'a self, queue: &'a Queue, job: &'a JobSettings, size: Size) -> Fit<'a> {
        let has = &queue.record.settings;
        let lacks = |name: &&String| {
            !has.characteristics.iter().any(|it| self.same_characteristic(it, name))
        };
        if let Some(name) = job.characteristics.iter().find(lacks) {
            return Fit::No(Lack::Characteristic(name));
        } else if queue.record.is_batch() {
            return Fit::Ready;
        }
        let (form, train) = self.mounts(has, job);
        let held = |is_held: bool, by, what, name: Option<&'a str>| {
            name.filter(|_| is_held && has.selects_by(by)).map(|name| Lack::Mounted(what, name))
        };
        let chars = job.chars.first().filter(|_| job.chars != has.chars).map(String::as_str);
        let tape = other(&job.tape, &queue.record.tape.as_ref().map(ToString::to_string));
        let mode = job.process_mode.as_deref().unwrap_or("LINE");
        let wrong_mode = !has.process_modes.iter().any(|it| it == mode);
        let wrong_class = !has.classes.is_empty() && !has.classes.contains(&job.class);
        let lacks = [
            held(has.form_held, Criterion::Form, "stock", form.map(|form| self.stock(form))),
            held(has.train_held, Criterion::Train, "train", train),
            held(has.tape_held, Criterion::Tape, "carriage tape", tape),
            held(has.chars_held, Criterion::Train, "characters", chars),
            held(has.flash_held, Criterion::Flash, "flash", other(&job.flash, &has.flash)),
            (wrong_class && has.selects_by(Criterion::Class)).then_some(Lack::Class(job.class)),
            (wrong_mode && has.selects_by(Criterion::ProcessMode))
                .then_some(Lack::ProcessMode(mode)),
            (job.lowercase && self.has_only_capitals(queue)).then_some(Lack::Lowercase),
            has.size_lack(size),
        ];
        match lacks.into_iter().flatten().next() {
            Some(lack) => Fit::No(lack),
            None if form.or(train).is_some() => Fit::AfterMount,
            None => Fit::Ready,
        }
    }

    /// Whether jobs that wait in `source` may run on `target`, whatever the states of the two.
    fn leads_to(&self, source: &QueueRecord, target: &QueueRecord) -> bool {
        let from = &source.settings;
        target.executes()
            && source.is_batch() == target.is_batch()
            && match (&from.assigned_to, &from.generic) {
                (Some(assigned), _) => *assigned == target.name,
                (None, None) => source.name == target.name,
                (None, Some(list)) => {
                    (list.contains(&target.name)
                        || list.is_empty() && self.volunteers(target, from.kind))
                        && (from.kind != QueueKind::Server
                            || setup::named_processor(from) == self.processor(target))
                }
            }
    }

    /// Whether `target` takes the jobs of a generic queue of `kind` that has no list.
    fn volunteers(&self, target: &QueueRecord, kind: QueueKind) -> bool {
        let prints =
            || target.settings.kind != QueueKind::Server && self.processor(target) != "null";
        target.settings.enable_generic
            && match kind {
                QueueKind::Printer => prints(),
                QueueKind::Terminal => target.settings.kind == kind && prints(),
                QueueKind::Server | QueueKind::Batch => true,
            }
    }

    /// The execution queues that `source` leads to, the preferred one first.
    pub(super) fn targets<'a>(&'a self, source: &'a QueueRecord) -> Vec<&'a Queue> {
        let named = |name: &String| self.find_queue(name);
        let mut targets: Vec<_> = match (&source.settings.assigned_to, &source.settings.generic) {
            (Some(assigned), _) => named(assigned).into_iter().collect(),
            (None, None) => named(&source.name).into_iter().collect(),
            (None, Some(list)) if list.is_empty() => self.all_queues().collect(),
            (None, Some(list)) => list.iter().filter_map(named).collect(),
        };
        targets.retain(|target| self.leads_to(source, &target.record));
        targets
    }

    fn feeds(&self, source: &QueueRecord, target: &QueueRecord) -> bool {
        (source.executes() || source.flows()) && self.leads_to(source, target)
    }

    /// Tells the queues that could take `job` that it is there, or notes when it will be.
    pub(super) fn offer(&mut self, job: &JobRecord) {
        self.generation += 1;
        self.next_due = self.next_due.into_iter().chain(job.settings.after).min();
        let Some(source) = self.find_queue(&job.queue).filter(|_| job.is_pending()) else { return };
        let takers = self.targets(&source.record).into_iter().filter_map(|target| {
            let fit = self.fit(target, &job.settings, job.size);
            match fit {
                Fit::Ready => Some((target.name().to_owned(), Fit::Ready)),
                Fit::AfterMount => Some((target.name().to_owned(), Fit::AfterMount)),
                Fit::No(_) => None,
            }
        });
        for (name, fit) in takers.collect::<Vec<_>>() {
            if let Some(queue) = self.queues.get_mut(&name) {
                queue.shortlist(fit).offer((job.rank, job.entry));
            }
            self.mark(&name);
        }
    }

    /// Has `name` look again at every job.
    pub(super) fn reconsider(&mut self, name: &str) {
        if let Some(queue) = self.queues.get_mut(name) {
            queue.ready = Shortlist::default();
            queue.after_mount = Shortlist::default();
        }
        self.mark(name);
    }

    /// Has `source` and every queue that it leads to look again.
    pub(super) fn reconsider_from(&mut self, source: &str) {
        let Some(queue) = self.find_queue(source) else { return };
        let targets =
            self.targets(&queue.record).into_iter().map(|target| target.name().to_owned());
        for name in targets.chain([source.into()]).collect::<Vec<_>>() {
            self.reconsider(&name);
        }
    }

    pub(super) fn reconsider_all(&mut self) {
        for name in self.queues.keys().cloned().collect::<Vec<_>>() {
            self.reconsider(&name);
        }
    }

    /// The job that `name` should run next. If that cannot be told yet, it is tended when it can.
    pub(super) fn next_job(
        &mut self,
        name: &str,
        occasion: Occasion,
    ) -> Result<Option<JobRecord>, Error> {
        let record = &self.queue(name)?.record;
        let feeds =
            |name: &String| self.find_queue(name).is_some_and(|it| self.feeds(&it.record, record));
        if self.errands.in_flux().any(feeds) {
            return Ok(None);
        }
        loop {
            match self.choose(name, occasion)? {
                Poll::Ready(job) => return Ok(job),
                // The operator's order cannot be put off.
                Poll::Pending if occasion == Occasion::Positioning => {}
                Poll::Pending => break,
            }
        }
        if !self.errands.searching.iter().any(|it| it == name) {
            self.errands.searching.push_back(name.into());
        }
        Ok(None)
    }

    fn choose(&mut self, name: &str, occasion: Occasion) -> Outcome<Option<JobRecord>> {
        let Poll::Ready(ready) = self.best(name, Fit::Ready)? else { return Ok(Poll::Pending) };
        let settings = &self.queue(name)?.record.settings;
        let released = !settings.form_held || !settings.train_held && settings.train.is_some();
        if occasion == Occasion::Positioning
            || !released
            || ready.is_some() && !settings.priority_beats_mounts()
        {
            return Ok(Poll::Ready(ready));
        }
        let least = ready.as_ref().map(|ready| ready.settings.priority);
        let outranks = |job: &JobRecord| Some(job.settings.priority) > least;
        Ok(self.best(name, Fit::AfterMount)?.map(|job| job.filter(outranks).or(ready)))
    }

    /// The first job of one of `name`'s shortlists, unless it takes more than one search to find.
    fn best(&mut self, name: &str, wanted: Fit) -> Outcome<Option<JobRecord>> {
        let mut has_searched = false;
        loop {
            let list = self.queue_mut(name)?.shortlist(wanted);
            let (first, frontier) = (list.keys.first().copied(), list.frontier);
            let queue = self.queue(name)?;
            match first {
                None if frontier == END => return Ok(Poll::Ready(None)),
                None if has_searched => return Ok(Poll::Pending),
                None => {
                    let found = self.search(queue, wanted, frontier)?;
                    *self.queue_mut(name)?.shortlist(wanted) = found;
                    has_searched = true;
                }
                Some((rank, entry)) => {
                    let job = self.store.job(entry)?.filter(|job| {
                        let source = self.find_queue(&job.queue);
                        job.is_pending()
                            && job.rank == rank
                            && source
                                .is_some_and(|source| self.feeds(&source.record, &queue.record))
                            && self.fit(queue, &job.settings, job.size) == wanted
                    });
                    if job.is_some() {
                        return Ok(Poll::Ready(job));
                    }
                    self.queue_mut(name)?.shortlist(wanted).keys.pop_first();
                }
            }
        }
    }

    /// The next jobs for `queue`, from `from` on.
    fn search(&self, queue: &Queue, wanted: Fit, from: Key) -> Result<Shortlist, Error> {
        let mut list = Shortlist { keys: BTreeSet::new(), frontier: END };
        for source in self.all_queues().filter(|source| self.feeds(&source.record, &queue.record)) {
            let (mut found, mut looks) = (0, 0);
            self.store.pending(source.name(), from, |key, Terms { settings, size }| {
                looks += 1;
                if found == REFILL || looks > LOOKS || key >= list.frontier {
                    list.frontier = list.frontier.min(key);
                    return ControlFlow::Break(());
                } else if self.fit(queue, settings, *size) == wanted {
                    list.keys.insert(key);
                    found += 1;
                }
                ControlFlow::Continue(())
            })?;
        }
        list.keys.split_off(&list.frontier);
        Ok(list)
    }
}

impl Queue {
    fn shortlist(&mut self, fit: Fit) -> &mut Shortlist {
        if fit == Fit::Ready { &mut self.ready } else { &mut self.after_mount }
    }
}
