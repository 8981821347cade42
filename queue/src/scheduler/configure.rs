//! Making, changing and deleting queues.

use fanfold_symbiont::devctl::{Profile, Train};
use fanfold_symbiont::protocol::Request;
use fanfold_symbiont::{MAX_MODULES, MAX_TEXT};

use super::state::Queue;
use super::{DONE, Scheduler, When, defaults, names, setup};
use crate::caller::{find_group, find_user};
use crate::store::QueueRecord;
use crate::{
    Caller, Error, ErrorKind, Interval, Limits, Place, QueueChanges, QueueKind, QueueSettings,
    Rights,
};

/// Refuses with `message` unless `holds`.
pub(super) fn require(
    holds: bool,
    kind: ErrorKind,
    message: impl FnOnce() -> String,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::new(kind, message())) }
}

pub(super) fn check_text(what: &str, text: &str) -> Result<(), Error> {
    require(text.chars().nth(MAX_TEXT).is_none(), ErrorKind::Limit, || {
        format!("{what} is too long; keep it to {MAX_TEXT} characters")
    })
}

pub(super) fn check_modules<'a>(
    modules: impl IntoIterator<Item = &'a mut String>,
) -> Result<(), Error> {
    for (count, module) in modules.into_iter().enumerate() {
        require(count < MAX_MODULES, ErrorKind::Limit, || {
            format!("a list has at most {MAX_MODULES} modules")
        })?;
        check_text("a module's name", module)?;
        module.make_ascii_uppercase();
    }
    Ok(())
}

pub(super) fn check_class(class: &mut char) -> Result<(), Error> {
    class.make_ascii_uppercase();
    require(class.is_ascii_alphanumeric(), ErrorKind::Invalid, || {
        format!("{class:?} is no output class; use a letter or a digit")
    })
}

impl Scheduler {
    /// The queue `name`, which `caller` must be allowed to manage.
    pub(super) fn managed(&self, caller: &Caller, name: &str) -> Result<&Queue, Error> {
        let queue = self.queue(name)?;
        caller.need(Rights::MANAGE, &queue.record, "manage")?;
        self.check_stays(queue.name())?;
        Ok(queue)
    }

    /// Stores a small change of state.
    pub(super) fn edit_queue(
        &mut self,
        name: &str,
        edit: impl FnOnce(&mut QueueRecord),
    ) -> Result<(), Error> {
        let mut record = self.queue(name)?.record.clone();
        edit(&mut record);
        self.save_queue(record)
    }

    pub(super) fn save_queue(&mut self, record: QueueRecord) -> Result<(), Error> {
        let old = self.find_queue(&record.name).map(|queue| &queue.record);
        if old == Some(&record) {
            return Ok(());
        }
        let order = |it: &QueueSettings| (it.by_size, it.selects_by(crate::Criterion::Priority));
        if old.is_some_and(|old| order(&old.settings) != order(&record.settings)) {
            return self.rerank(record, 0);
        }
        self.store.change(|change| change.put(&record))?;
        self.install(record);
        Ok(())
    }

    /// Takes up a record that has been stored.
    pub(super) fn install(&mut self, record: QueueRecord) {
        let name = record.name.clone();
        let queue = self
            .queues
            .entry(name.clone())
            .or_insert_with(|| Queue::new(QueueRecord::default()).into());
        let old = std::mem::replace(&mut queue.record, record);
        if old.state != queue.record.state {
            queue.state_since = Some(self.clock.wall());
        }
        let changed = old.settings != queue.record.settings
            || old.state.is_started() != queue.record.state.is_started();
        if changed {
            queue.setup = None;
            queue.forget_failures();
        }
        if changed || !queue.record.executes() {
            self.reconsider_from(&name);
        }
        self.mark(&name);
    }

    pub(super) fn initialize_queue(
        &mut self,
        caller: &Caller,
        name: &str,
        changes: &QueueChanges,
        start: bool,
    ) -> Result<When, Error> {
        let name = names::check("queue", name)?;
        let record = if self.queues.contains_key(&name) {
            let record = &self.managed(caller, &name)?.record;
            require(!self.is_active(record), ErrorKind::Started, || {
                format!(
                    "queue {name} is already started; stop it first, or use `fanfold queue set`"
                )
            })?;
            record.clone()
        } else {
            caller.need_operator("make a queue")?;
            let mut record = QueueRecord { name, ..QueueRecord::default() };
            record.settings.kind = changes.kind.unwrap_or_default();
            record
        };
        let record = self.changed(caller, record, changes)?;
        if start {
            return self.start_stopped(record);
        }
        self.save_queue(record).map(|()| DONE)
    }

    pub(super) fn set_queue(
        &mut self,
        caller: &Caller,
        name: &str,
        changes: &QueueChanges,
    ) -> Result<When, Error> {
        let record = self.managed(caller, name)?.record.clone();
        let record = self.changed(caller, record, changes)?;
        let name = record.name.clone();
        self.save_queue(record)?;
        self.once_reconsidered(name)
    }

    /// `record` with `changes` made, if the caller may make them and they make sense.
    pub(super) fn changed(
        &mut self,
        caller: &Caller,
        mut record: QueueRecord,
        changes: &QueueChanges,
    ) -> Result<QueueRecord, Error> {
        let old = record.clone();
        let name = &old.name;
        changes.apply(&mut record.settings);
        self.tidy(&mut record.settings)?;
        if changes.owner.is_some() {
            record.uid = record.settings.owner.as_deref().map(find_user).transpose()?;
        }
        if changes.group.is_some() {
            record.gid = record.settings.group.as_deref().map(find_group).transpose()?;
        }
        if let Some(tape) = &changes.tape {
            // It may be a path.
            caller.need_operator("name a carriage tape")?;
            record.tape = tape.as_deref().map(|name| self.tape(name)).transpose()?;
        }
        if record.executes() && record.settings.on.is_empty() {
            record.settings.on.push(Place { node: Some(self.nodes.own.clone()), device: None });
        }
        if changes.kind.is_none()
            && !record.is_batch()
            && (self.processor(&record) != self.processor(&old) || !self.queues.contains_key(name))
        {
            let standard = self.processor(&record) == setup::STANDARD;
            record.settings.kind = if standard { QueueKind::Printer } else { QueueKind::Server };
        }

        let (was, is) = (&old.settings, &record.settings);
        let rewired = self.wiring(&old) != self.wiring(&record)
            || was.equipment() != is.equipment()
            || was.generic.is_some() != is.generic.is_some();
        if rewired || was.routing() != is.routing() {
            caller
                .need_operator("name a queue's device, printer, processor, library or targets")?;
        }
        if is.base_priority > was.base_priority.max(Some(defaults::USUAL_BASE_PRIORITY)) {
            caller.need_operator("raise a base priority")?;
        }
        // Its jobs must not be running with no fence when it gets another node to fail over to.
        let is_busy = |queue: &Queue| {
            self.cluster.is_some() && self.may_drive(name) && self.busy_slots(queue) > 0
        };
        let runs = self.is_active(&old) || self.find_queue(name).is_some_and(is_busy);
        require(!rewired || !runs, ErrorKind::Started, || {
            format!("stop queue {name} before you change its device, printer, processor or library")
        })?;
        require(old.is_batch() == record.is_batch(), ErrorKind::WrongKind, || {
            format!(
                "{name} is a {} queue, and a queue is for batch jobs or for output all its life",
                was.kind
            )
        })?;
        require(is.generic.is_none() || is.assigned_to.is_none(), ErrorKind::WrongKind, || {
            format!("queue {name} cannot be both generic and logical")
        })?;
        let placed = changes.on.iter().flatten().any(|place| place.device.is_some());
        require(is.generic.is_none() || !placed && !is.autostart, ErrorKind::WrongKind, || {
            format!("{name} is a generic queue, which has no device and no autostart")
        })?;
        let served = placed || is.processor.is_some();
        require(!record.is_batch() || !served, ErrorKind::WrongKind, || {
            format!(
                "{name} is a batch queue, which has no device and no processor; write a node as NODE::"
            )
        })?;
        let retargeted = changes.generic.is_some() || changes.assigned_to.is_some();
        for target in is.generic.iter().flatten().chain(&is.assigned_to).filter(|_| retargeted) {
            let target = &self.queue(target)?.record;
            let suits =
                target.executes() && target.is_batch() == record.is_batch() && target.name != *name;
            require(suits, ErrorKind::WrongKind, || {
                format!(
                    "{name} can feed only other execution queues of its own kind, not {}",
                    target.name
                )
            })?;
        }
        if let Some(Some(printer)) = &changes.printer {
            Profile::find(self.located(printer)).map_err(Error::invalid)?;
        }
        for device in record.devices().filter(|_| placed && is.processor.is_none()) {
            if names::check("device", device).is_err() {
                setup::check_uri(device)?;
            }
        }
        self.keep_equipment(&record)?;
        self.share_libraries();
        self.remark(changes, &record);
        Ok(record)
    }

    /// Gives names their one spelling, and checks each setting by itself.
    fn tidy(&self, settings: &mut QueueSettings) -> Result<(), Error> {
        let invalid = |holds, message: &str| require(holds, ErrorKind::Invalid, || message.into());
        let mut remote = fanfold_symbiont::FileOptions::default();
        remote.carriage_control = settings.default_carriage_control;
        remote.records = settings.default_records;
        let spell = |cause: String| cause.replace("--records", "--default-records");
        remote.validate().map_err(|cause| Error::invalid(spell(cause.to_string())))?;
        for target in settings.generic.iter_mut().flatten().chain(&mut settings.assigned_to) {
            *target = names::fold(target);
        }
        self.tidy_places(&mut settings.on)?;
        for form in [&mut settings.default_form, &mut settings.form_mounted] {
            form.clone_from(&self.form(form)?.form.name);
        }
        self.tidy_characteristics(&mut settings.characteristics)?;
        if let Some(train) = &mut settings.train {
            *train = Train::named(train).map_err(Error::invalid)?.to_string();
        }
        settings.classes.iter_mut().try_for_each(check_class)?;
        for mode in &mut settings.process_modes {
            *mode = names::check("process mode", mode)?;
        }
        check_modules(&mut settings.reset)?;
        check_modules(settings.chars.iter_mut().chain(&mut settings.flash))?;
        check_text("the description", &settings.description)?;
        invalid(
            settings
                .processor
                .as_ref()
                .is_none_or(|it| !it.contains('/') && !it.is_empty() && !it.starts_with('.')),
            "a processor is named without a folder; put the program in the home's symbionts folder",
        )?;
        invalid(
            settings.on.len() <= 1 || settings.autostart,
            "only an autostart queue has several places",
        )?;
        invalid(
            settings.base_priority <= Some(defaults::MAX_BASE_PRIORITY),
            "a base priority is 0 to 15",
        )?;
        invalid(settings.block_size != Some(0), "a block has at least one byte")?;
        invalid(
            !matches!(
                settings.checkpoint_interval,
                Some(Interval::Pages(0) | Interval::Seconds(0))
            ),
            "a checkpoint interval is at least 1",
        )?;
        let ordered = |limits: &Limits| limits.max.is_none() || limits.min <= limits.max;
        invalid(
            [settings.blocks, settings.lines, settings.pages].iter().all(ordered),
            "a lower limit is above its upper limit; put the lower one first",
        )
    }

    /// Tells of changes that will not do quite what they seem to.
    fn remark(&mut self, changes: &QueueChanges, record: &QueueRecord) {
        let settings = &record.settings;
        if changes.library.is_some()
            && self.library(settings).is_none()
            && let Some(library) = &settings.library
        {
            let folder = self.home.libraries();
            self.notices.push(format!("there is no library {library} in {} yet", folder.display()));
        }
        if changes.on.is_some() {
            self.notices.extend(self.remarks_on_places(record));
        }
        if changes.checkpoint_interval.flatten().is_some() {
            self.notices.push("a crash may now repeat a whole checkpoint interval more".into());
        }
        let sizes = [changes.ws_default, changes.ws_extent, changes.ws_quota];
        self.notices.extend(defaults::working_set_remarks(sizes.map(Option::flatten)));
    }

    /// Follows the removal of the queue `name` from the store.
    pub(super) fn forget_queue(&mut self, name: &str) {
        for slot in self.queues.remove(name).into_iter().flat_map(|queue| queue.slots) {
            // Its stream may still be waiting for the printer.
            let _ = self.tell(slot, &Request::ResetStream { stream: slot });
            self.detach(slot);
            self.slots.remove(&slot);
        }
        self.let_go(name);
        self.alerts.forget(name);
        self.generation += 1;
    }
}
