//! Forms, characteristics and named devices.

use fanfold_symbiont::drivers::{Uri, conceal};

use super::configure::{check_text, require};
use super::{DONE, Scheduler, When, names, setup};
use crate::{
    Caller, Characteristic, DeviceChanges, DeviceInfo, Error, ErrorKind, FormDefinition, FormInfo,
    JobSettings, QueueSettings, Reply,
};

const DEFAULT_FORM: &str = "DEFAULT";
const MAX_FORM_NUMBER: u16 = 9999;
const MAX_CHARACTERISTIC: u8 = 127;

/// The number for `name`, given the names and numbers that are `taken`. A name keeps its number.
fn number_for<'a>(
    name: &str,
    asked: Option<u16>,
    most: u16,
    taken: impl Iterator<Item = (&'a str, u16)> + Clone,
    clash: ErrorKind,
) -> Result<u16, Error> {
    require(asked <= Some(most), ErrorKind::Invalid, || {
        format!("the number of {name} must be 0 to {most}")
    })?;
    if let Some((other, number)) = taken
        .clone()
        .find(|&(other, _)| other == name)
        .or_else(|| taken.clone().find(|&(_, number)| Some(number) == asked))
    {
        require(other == name && asked.is_none_or(|asked| asked == number), clash, || {
            format!("{other} already has the number {number}; delete it first, or choose another")
        })?;
        return Ok(number);
    }
    let free = || (0..=most).rev().find(|free| taken.clone().all(|(_, number)| number != *free));
    asked
        .or_else(free)
        .ok_or_else(|| Error::new(ErrorKind::Limit, format!("all numbers up to {most} are in use")))
}

impl Scheduler {
    pub(super) fn form(&self, name: &str) -> Result<&FormInfo, Error> {
        let name = names::fold(name);
        let numbered = || self.forms.values().find(|form| name.parse() == Ok(form.number));
        self.forms.get(&name).or_else(numbered).ok_or_else(|| {
            Error::new(
                ErrorKind::NoSuchForm,
                format!("there is no form {name}; `fanfold form list` shows them"),
            )
        })
    }

    pub(super) fn define_default_form(&mut self) -> Result<(), Error> {
        if self.forms.contains_key(DEFAULT_FORM) {
            return Ok(());
        }
        let description = "System-defined default".into();
        self.save_form(FormInfo { stock: DEFAULT_FORM.into(), description, ..FormInfo::default() })
    }

    fn save_form(&mut self, form: FormInfo) -> Result<(), Error> {
        self.store.change(|change| change.put(&form))?;
        self.forms.insert(form.form.name.clone(), form);
        self.reconsider_all();
        Ok(())
    }

    pub(super) fn define_form(
        &mut self,
        caller: &Caller,
        definition: &FormDefinition,
    ) -> Result<When, Error> {
        caller.need_operator("define a form")?;
        let name = names::check("form", &definition.name)?;
        let taken = self.forms.iter().map(|(name, form)| (name.as_str(), form.number));
        let number =
            number_for(&name, definition.number, MAX_FORM_NUMBER, taken, ErrorKind::DuplicateForm)?;
        let new = || FormInfo {
            number,
            stock: name.clone(),
            description: name.clone(),
            ..FormInfo::default()
        };
        let mut form = self.forms.get(&name).cloned().unwrap_or_else(new);
        let layout = definition.layout.apply(&form.form);
        form.form = layout.map_err(|cause| Error::new(ErrorKind::InconsistentForm, cause))?;
        form.form.name = name;
        if let Some(stock) = &definition.stock {
            form.stock = names::check("stock", stock).or_else(|error| {
                // A stock, unlike a form, may be all digits.
                names::check("stock", &format!("A{stock}")).map(|_| stock.clone()).or(Err(error))
            })?;
        }
        form.description = definition.description.clone().unwrap_or(form.description);
        check_text("the description", &form.description)?;
        self.save_form(form).map(|()| DONE)
    }

    /// Refuses if a queue or a job still needs `what`.
    fn check_unused(
        &self,
        what: &str,
        queue_has: impl Fn(&QueueSettings) -> bool,
        job_has: impl Fn(&JobSettings) -> bool,
    ) -> Result<(), Error> {
        let user = match self.queues.values().find(|queue| queue_has(&queue.record.settings)) {
            Some(queue) => Some(format!("queue {}", queue.name())),
            None => self.store.find_needing(job_has)?.map(|entry| format!("entry {entry}")),
        };
        let used = |user| {
            Error::new(
                ErrorKind::Referenced,
                format!("{user} still uses {what}; change that first"),
            )
        };
        user.map(used).map_or(Ok(()), Err)
    }

    pub(super) fn delete_form(&mut self, caller: &Caller, name: &str) -> Result<When, Error> {
        caller.need_operator("delete a form")?;
        let name = self.form(name)?.form.name.clone();
        require(name != DEFAULT_FORM, ErrorKind::Referenced, || {
            "the DEFAULT form cannot be deleted".into()
        })?;
        self.check_unused(
            &format!("form {name}"),
            |queue| queue.default_form == name || queue.form_mounted == name,
            |job| job.form.as_ref() == Some(&name),
        )?;
        self.store.change(|change| change.remove::<FormInfo>(&name))?;
        self.forms.remove(&name);
        Ok(DONE)
    }

    pub(super) fn show_forms(&self, pattern: Option<&str>) -> Result<When, Error> {
        let forms = names::select(&self.forms, pattern, |name| self.form(name))?;
        Ok(When::Now(Reply::Forms(forms.into_iter().cloned().collect())))
    }

    fn characteristic(&self, name: &str) -> Result<&Characteristic, Error> {
        let name = names::fold(name);
        let numbered = || self.characteristics.values().find(|it| name.parse() == Ok(it.number));
        self.characteristics.get(&name).or_else(numbered).ok_or_else(|| {
            let message = format!(
                "there is no characteristic {name}; `fanfold characteristic list` shows them"
            );
            Error::new(ErrorKind::NoSuchCharacteristic, message)
        })
    }

    /// Spells each characteristic by its name, once. A number needs no name.
    pub(super) fn tidy_characteristics(&self, list: &mut Vec<String>) -> Result<(), Error> {
        for name in list.iter_mut() {
            let bare = name.parse::<u8>().ok().filter(|number| *number <= MAX_CHARACTERISTIC);
            let named = self.characteristic(name).map(|it| it.name.clone());
            *name = named.or_else(|error| bare.map(|number| number.to_string()).ok_or(error))?;
        }
        list.sort();
        list.dedup();
        Ok(())
    }

    /// Whether two tidied spellings are one characteristic: a number may have been named between.
    pub(super) fn same_characteristic(&self, a: &str, b: &str) -> bool {
        let number = |name: &str| {
            self.characteristics.get(name).map(|it| it.number).or_else(|| name.parse().ok())
        };
        a == b || number(a) == number(b)
    }

    pub(super) fn define_characteristic(
        &mut self,
        caller: &Caller,
        name: &str,
        number: Option<u8>,
    ) -> Result<When, Error> {
        caller.need_operator("define a characteristic")?;
        let name = names::check("characteristic", name)?;
        let taken = self.characteristics.iter().map(|(name, it)| (name.as_str(), it.number.into()));
        let (asked, most) = (number.map(Into::into), MAX_CHARACTERISTIC.into());
        let number =
            number_for(&name, asked, most, taken, ErrorKind::DuplicateCharacteristic)? as u8;
        let characteristic = Characteristic { name: name.clone(), number };
        self.store.change(|change| change.put(&characteristic))?;
        self.characteristics.insert(name, characteristic);
        Ok(DONE)
    }

    pub(super) fn delete_characteristic(
        &mut self,
        caller: &Caller,
        name: &str,
    ) -> Result<When, Error> {
        caller.need_operator("delete a characteristic")?;
        let name = self.characteristic(name)?.name.clone();
        self.check_unused(
            &format!("characteristic {name}"),
            |queue| queue.characteristics.contains(&name),
            |job| job.characteristics.contains(&name),
        )?;
        self.store.change(|change| change.remove::<Characteristic>(&name))?;
        self.characteristics.remove(&name);
        Ok(DONE)
    }

    pub(super) fn show_characteristics(&self, pattern: Option<&str>) -> Result<When, Error> {
        let all = names::select(&self.characteristics, pattern, |name| self.characteristic(name))?;
        Ok(When::Now(Reply::Characteristics(all.into_iter().cloned().collect())))
    }

    fn device(&self, name: &str) -> Result<&DeviceInfo, Error> {
        let name = names::fold(name);
        self.devices.get(&name).ok_or_else(|| setup::no_such_device(&name))
    }

    /// The execution queues on the device `name`.
    fn queues_on(&self, name: &str) -> Vec<String> {
        let records = self.queues.values().map(|queue| &queue.record);
        let on_it = records.filter(|it| {
            it.executes() && !it.is_batch() && it.devices().any(|device| device == name)
        });
        on_it.map(|it| it.name.clone()).collect()
    }

    pub(super) fn set_device(
        &mut self,
        caller: &Caller,
        name: &str,
        changes: &DeviceChanges,
    ) -> Result<When, Error> {
        caller.need_operator("name or change a device")?;
        let name = names::check("device", name)?;
        let mut device = match (self.device(&name), &changes.uri) {
            (Err(_), Some(_)) => DeviceInfo { name: name.clone(), ..DeviceInfo::default() },
            (known, _) => known?.clone(),
        };
        let uri = setup::check_uri(changes.uri.as_ref().unwrap_or(&device.uri))?;
        device.uri = with_options(&uri, changes)?.to_string();
        device.printer = changes.printer.clone().or(device.printer);
        device.profile.extend(changes.profile.clone());
        device.profile.retain(|_, value| !value.is_null());
        self.profile(&device, None)?;
        self.keep_profile(device.printer.as_deref())?;
        self.store.change(|change| change.put(&device))?;
        self.devices.insert(name.clone(), device);
        self.take_up_device(&name).map(|()| DONE)
    }

    /// Has the queues on the device `name` follow a change to it.
    pub(super) fn take_up_device(&mut self, name: &str) -> Result<(), Error> {
        for name in self.queues_on(name) {
            let queue = self.queue_mut(&name)?;
            queue.setup = None;
            queue.retry_at = None;
            self.reconsider(&name);
        }
        Ok(())
    }

    pub(super) fn delete_device(&mut self, caller: &Caller, name: &str) -> Result<When, Error> {
        caller.need_operator("remove a device")?;
        let name = self.device(name)?.name.clone();
        if let Some(queue) = self.queues_on(&name).first() {
            let message = format!("queue {queue} is on {name}; move or delete it first");
            return Err(Error::new(ErrorKind::Referenced, message));
        }
        self.store.change(|change| change.remove::<DeviceInfo>(&name))?;
        self.devices.remove(&name);
        Ok(DONE)
    }

    pub(super) fn show_devices(
        &self,
        caller: &Caller,
        pattern: Option<&str>,
    ) -> Result<When, Error> {
        let devices = names::select(&self.devices, pattern, |name| self.device(name))?;
        let mut devices: Vec<_> = devices.into_iter().cloned().collect();
        for device in devices.iter_mut().filter(|_| !caller.operator) {
            device.uri = conceal(&device.uri).into();
        }
        Ok(When::Now(Reply::Devices(devices)))
    }
}

fn with_options(uri: &Uri, changes: &DeviceChanges) -> Result<Uri, Error> {
    let text = uri.to_string();
    let (head, query) = text.split_once('?').unwrap_or((&text, ""));
    let changed = |name: &str| changes.options.keys().any(|key| key.eq_ignore_ascii_case(name));
    let kept = query
        .split(['&', '+'])
        .filter(|it| it.split_once('=').is_some_and(|(name, _)| !changed(name)));
    let set = changes.options.iter().filter(|(_, value)| !value.is_empty());
    let options: Vec<_> =
        kept.map(String::from).chain(set.map(|(name, value)| format!("{name}={value}"))).collect();
    setup::check_uri(format!("{head}?{}", options.join("&")).trim_end_matches('?'))
}
