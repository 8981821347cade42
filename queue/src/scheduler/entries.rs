//! Jobs in queues: submitting, changing, moving and ending them.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use fanfold_symbiont::devctl::printable;
use jiff::Timestamp;
use nix::unistd::geteuid;

use super::configure::{check_class, check_modules, check_text, require};
use super::state::Queue;
use super::{DONE, Scheduler, When, defaults, names};
use crate::store::{Contents, Fate, JobRecord, Portion, Progress, QueueTally, Stage};
use crate::{
    Caller, EntryChanges, Error, ErrorKind, JobResult, JobSettings, Reply, Rights, Submission,
};

impl JobRecord {
    /// Takes it out of its queue. A retained job keeps the result that it had.
    pub(super) fn leave(&mut self, result: JobResult, now: Timestamp) {
        self.stage = Stage::Ended;
        self.as_started = None;
        self.ahead = 0;
        self.expires = None;
        self.result.get_or_insert(result);
        self.finished.get_or_insert(now);
        self.progress.checkpoint = None;
        self.progress.position = None;
    }
}

impl Scheduler {
    /// The queue `name`, if it takes a job of this kind from `caller`.
    pub(super) fn admit(&self, caller: &Caller, name: &str, batch: bool) -> Result<&Queue, Error> {
        let queue = self.queue(self.translate(name))?;
        let name = queue.name();
        require(queue.record.is_batch() == batch, ErrorKind::WrongKind, || match batch {
            true => format!("{name} is not a batch queue; print to it, or submit to another"),
            false => format!("{name} is a batch queue, which prints nothing"),
        })?;
        caller.need(Rights::SUBMIT, &queue.record, "submit to")?;
        self.check_stays(name)?;
        require(queue.record.settings.open, ErrorKind::Closed, || {
            format!(
                "queue {name} is closed to new jobs; use another, or ask an operator to open it"
            )
        })?;
        Ok(queue)
    }

    pub(super) fn submit(
        &mut self,
        caller: &Caller,
        submission: Submission,
        contents: Contents,
    ) -> Result<When, Error> {
        let Submission { queue, batch, mut job, form_changes, settings, key } = submission;
        let queue = self.admit(caller, &queue, batch)?.name().to_owned();
        let named;
        let mut owner = caller;
        if !job.user.is_empty() && job.user != caller.name {
            caller.need_operator("submit a job for somebody else")?;
            named = Caller::named(&job.user);
            owner = &named;
        }
        if batch {
            let own = geteuid();
            let can_become = |(uid, _)| own.is_root() || uid == own.as_raw();
            require(owner.local.is_some_and(can_become), ErrorKind::Denied, || {
                format!("this queue manager cannot run a batch job as {}", owner.name)
            })?;
        }
        check_text("the key", key.as_deref().unwrap_or_default())?;
        let earlier =
            key.as_ref().map(|key| self.store.keyed(&owner.identity(), key)).transpose()?;
        if let Some(entry) = earlier.flatten() {
            return self.reply_with(entry);
        }
        require(contents.len() == job.files.len(), ErrorKind::Invalid, || {
            "a file of the job is missing".into()
        })?;

        for file in &mut job.files {
            file.path = PathBuf::new();
            file.seal = None;
        }
        if let Some(first) = job.files.first().filter(|_| job.name.is_empty()) {
            let stem = Path::new(&first.name).file_stem().unwrap_or_default();
            job.name = stem.to_string_lossy().chars().take(fanfold_symbiont::MAX_TEXT).collect();
        }
        job.user = owner.name.clone();
        job.submitted = Some(self.clock.wall());
        job.form = Default::default();
        let mut record = JobRecord {
            queue,
            owner: owner.identity(),
            runs_as: owner.local.filter(|_| batch),
            host: owner.host.clone(),
            sizes: contents.sizes(job.files.iter().map(|file| file.options.records)),
            key,
            job,
            form_changes,
            ..JobRecord::default()
        };
        self.check_priority(caller, &record, settings.priority)?;
        record.settings = settings;
        record.doubt_pages();
        self.check_job(&mut record)?;
        self.remark_on_working_sets(&record.settings);
        self.prepare(&mut record);
        self.store.add_job(&mut record, contents)?;
        self.counting.add(record.entry);
        self.offer(&record);
        self.reply_with(record.entry)
    }

    /// Describes a job as it stands once the queues have had a look at it.
    fn reply_with(&mut self, entry: u64) -> Result<When, Error> {
        self.tend_marked();
        let job = self.job(entry)?;
        Ok(When::Now(Reply::Job(Box::new(self.describe(&job)))))
    }

    /// Gives names their one spelling, and checks that the job could run.
    fn check_job(&mut self, record: &mut JobRecord) -> Result<(), Error> {
        let settings = &mut record.settings;
        if let Some(form) = &mut settings.form {
            form.clone_from(&self.form(form)?.form.name);
        }
        self.tidy_characteristics(&mut settings.characteristics)?;
        let job = &mut record.job;
        job.tape = agree(&mut settings.tape, job.tape.take())?;
        job.train = agree(&mut settings.train, job.train)?;
        check_class(&mut settings.class)?;
        if let Some(mode) = &mut settings.process_mode {
            *mode = names::check("process mode", mode)?;
        }
        check_modules(settings.chars.iter_mut().chain(&mut settings.flash))?;
        check_text(
            "the message to the operator",
            settings.operator_message.as_deref().unwrap_or_default(),
        )?;
        check_text("the user's name", &record.job.user)?;
        record.job.validate()?;
        record.measure();
        let queue = &self.queue(&record.queue)?.record;
        // Where the job will run is otherwise not known yet.
        if queue.executes() || record.settings.form.is_some() {
            let mut job = self.with_defaults(record, &queue.name)?;
            let idle = self.heed_parameters(&mut job, queue);
            let remark = |it: String| {
                format!("the parameter {it} means nothing to the printer of {}", queue.name)
            };
            let remarks: Vec<_> = idle.into_iter().map(remark).collect();
            self.notices.extend(remarks);
        }
        Ok(())
    }

    fn remark_on_working_sets(&mut self, asks: &JobSettings) {
        let sizes = [asks.ws_default, asks.ws_extent, asks.ws_quota];
        self.notices.extend(defaults::working_set_remarks(sizes));
    }

    pub(super) fn check_priority(
        &self,
        caller: &Caller,
        job: &JobRecord,
        priority: u8,
    ) -> Result<(), Error> {
        let usual = JobSettings::USUAL_PRIORITY;
        if priority <= job.settings.priority.max(usual) {
            return Ok(());
        }
        caller.need(
            Rights::MANAGE,
            &self.queue(job.place())?.record,
            &format!("go above priority {usual} in"),
        )
    }

    /// Works out where a waiting job stands.
    fn prepare(&self, job: &mut JobRecord) {
        job.settings.after = job.settings.after.filter(|after| *after > self.clock.wall());
        if let Some(queue) = self.find_queue(&job.queue).filter(|_| job.stage != Stage::Running) {
            job.rank = queue.record.settings.rank(job);
        }
    }

    /// Stores a changed job, and tells whoever waits for it.
    pub(super) fn place(&mut self, job: JobRecord) -> Result<JobRecord, Error> {
        self.place_with(job, None)
    }

    /// Likewise, with the `tally` of the queue that has run it.
    pub(super) fn place_with(
        &mut self,
        mut job: JobRecord,
        tally: Option<&QueueTally>,
    ) -> Result<JobRecord, Error> {
        self.prepare(&mut job);
        self.store_job(&job, tally)?;
        self.announce(&job);
        Ok(job)
    }

    /// Tells whoever waits for a job that has been stored.
    pub(super) fn announce(&mut self, job: &JobRecord) {
        self.offer(job);
        self.next_expiry = self.next_expiry.into_iter().chain(job.expires).min();
        if job.result.is_some() {
            self.tell_waiters(job);
        }
    }

    pub(super) fn tell_waiters(&mut self, job: &JobRecord) {
        for waiter in self.waiters.remove(&job.entry).unwrap_or_default() {
            self.answers.push((waiter, Ok(Reply::Job(Box::new(self.describe(job)))).into()));
        }
    }

    /// Ends a job that has run: it leaves its queue, or is retained.
    pub(super) fn end(&self, job: &mut JobRecord, result: JobResult) {
        let Progress { checkpoint, status, .. } = job.progress.clone();
        let (entry, queue, pages) = (job.entry, job.place(), status.pages_confirmed);
        tracing::info!(
            "entry {entry} of {} {result} on {queue}, {pages} pages",
            printable(&job.job.user)
        );
        if let Some(why) = job.reason.as_ref().filter(|_| result == JobResult::Failed) {
            tracing::warn!("entry {entry} failed on {queue}: {}", printable(why));
        }
        job.leave(result, self.clock.wall());
        if let Some(term) = self.term(job, result) {
            job.stage = Stage::Retained;
            job.expires = term.time();
            // If it is released, what went wrong goes on where it was, and what went well runs again.
            job.progress.checkpoint = checkpoint.filter(|_| result != JobResult::Completed);
        }
    }

    /// A job as it now stands: a running one is newer in memory than in the store.
    pub(super) fn job(&self, entry: u64) -> Result<JobRecord, Error> {
        let missing = || Error::new(ErrorKind::NoSuchJob, format!("there is no entry {entry}"));
        let mut stored = self.store.job(entry)?.ok_or_else(missing)?;
        if let Some(underway) = self.underway_elsewhere(&stored) {
            stored.progress.status = underway.status.clone();
        }
        Ok(self.running(&stored).map_or(stored, |job| job.record.clone()))
    }

    /// Whether `caller` owns a job, or has `right` over the jobs of its queue.
    pub(super) fn has_right(
        &self,
        caller: &Caller,
        right: Rights,
        owner: &str,
        queue: &str,
    ) -> bool {
        let granted = |queue: &Queue| caller.host.is_none() && caller.may(right, &queue.record);
        caller.operator || owner == caller.identity() || self.find_queue(queue).is_some_and(granted)
    }

    pub(super) fn job_for(
        &self,
        caller: &Caller,
        right: Rights,
        entry: u64,
    ) -> Result<JobRecord, Error> {
        let job = self.job(entry)?;
        require(self.has_right(caller, right, &job.owner, job.place()), ErrorKind::Denied, || {
            format!("entry {entry} is somebody else's; ask its owner or an operator")
        })?;
        Ok(job)
    }

    /// A job that is still in a queue, and that `caller` may change.
    pub(super) fn own_job(&self, caller: &Caller, entry: u64) -> Result<JobRecord, Error> {
        let job = self.job_for(caller, Rights::DELETE, entry)?;
        require(job.stage != Stage::Ended, ErrorKind::NoSuchJob, || {
            format!("entry {entry} has already ended")
        })?;
        Ok(job)
    }

    pub(super) fn wait(&self, caller: &Caller, entry: u64) -> Result<When, Error> {
        let job = self.job_for(caller, Rights::READ, entry)?;
        Ok(job
            .result
            .map_or(When::Ended(entry), |_| When::Now(Reply::Job(Box::new(self.describe(&job))))))
    }

    pub(super) fn set_entry(
        &mut self,
        caller: &Caller,
        entry: u64,
        changes: &EntryChanges,
    ) -> Result<When, Error> {
        let mut job = self.own_job(caller, entry)?;
        require(job.stage != Stage::Running, ErrorKind::Executing, || {
            format!("entry {entry} is running; requeue it with a hold, then change it")
        })?;
        let mut held_or_freed =
            EntryChanges { release: changes.release, ..EntryChanges::default() };
        held_or_freed.settings.hold = changes.settings.hold;
        if job.runs_as.is_some() && job.owner != caller.identity() && *changes != held_or_freed {
            // It would run with its owner's rights.
            caller.need_operator("change somebody else's batch job")?;
        }
        self.check_priority(caller, &job, changes.settings.priority.unwrap_or_default())?;
        let again = changes.release || changes.queue.is_some() || changes.settings.hold.is_some();
        if job.stage == Stage::Retained && again {
            if job.result.take() == Some(JobResult::Completed) {
                job.progress = Progress::default();
                job.portion = Portion::default();
            }
            let ran_on = job.executor.take().unwrap_or_default();
            if !self.queues.contains_key(&job.queue) {
                job.queue = ran_on;
            }
            job.stage = Stage::Waiting;
            job.finished = None;
            job.expires = None;
            job.exit_status = None;
        }
        if let Some(queue) = &changes.queue {
            job.queue = self.admit(caller, queue, job.runs_as.is_some())?.name().into();
        }
        if changes.release {
            job.settings.hold = false;
            job.settings.after = None;
        }
        if again {
            job.reason = None;
        }
        if changes.no_checkpoint {
            job.progress = Progress::default();
            job.portion = Portion::default();
        }
        if changes.release || changes.settings.hold == Some(false) {
            job.portion.released = !job.portion.held.is_empty();
        }
        if changes.queue.is_some() || changes.settings.priority.is_some() {
            job.ahead = 0;
        }
        if changes.settings.priority.is_some() {
            job.settings.urgency = 0;
        }
        changes.settings.apply(&mut job.settings);
        if changes.queue.is_some()
            || changes.settings.form.is_some()
            || changes.files != Default::default()
        {
            job.doubt_pages();
            self.counting.add(entry);
        }
        if let Some(result) = job.result.filter(|_| changes.settings.retain.is_some())
            && let Some(term) = self.term(&job, result)
        {
            job.expires = term.time();
        }
        for file in &mut job.job.files {
            changes.files.apply(&mut file.options);
        }
        job.job.name = changes.name.clone().unwrap_or(job.job.name);
        job.job.note = changes.note.clone().or(job.job.note).filter(|note| !note.is_empty());
        job.job.parameters = changes.parameters.clone().unwrap_or(job.job.parameters);
        job.job.job_count = changes.job_count.unwrap_or(job.job.job_count);
        self.check_job(&mut job)?;
        self.place(job)?;
        self.reply_with(entry)
    }

    pub(super) fn delete_entry(&mut self, caller: &Caller, entry: u64) -> Result<When, Error> {
        let mut job = self.own_job(caller, entry)?;
        if self.running(&job).is_some() {
            let place = job.place().into();
            self.set_fate(job, Fate::Delete)?;
            return self.settle(place);
        }
        job.leave(JobResult::Deleted, self.clock.wall());
        self.place(job).map(|_| DONE)
    }
}

/// What `spelled` stands for, or else `value`. Afterwards `spelled` is its one spelling.
fn agree<T>(spelled: &mut Option<String>, value: Option<T>) -> Result<Option<T>, Error>
where
    T: FromStr<Err: Display> + Display,
{
    let value = spelled.as_deref().map(str::parse).transpose().map_err(Error::invalid)?.or(value);
    *spelled = value.as_ref().map(T::to_string);
    Ok(value)
}
