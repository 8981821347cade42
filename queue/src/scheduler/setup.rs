//! From a queue's settings to a symbiont program and the settings of its stream.

use std::fs;
use std::path::{Path, PathBuf};

use fanfold_symbiont::devctl::{Profile, Tape};
use fanfold_symbiont::drivers::{Scheme, Uri};
use fanfold_symbiont::protocol::StartStream;
use serde_json::Value;

use super::{Scheduler, defaults, names};
use crate::api::Sending;
use crate::process::Program;
use crate::store::QueueRecord;
use crate::{DeviceInfo, Error, ErrorKind, Interval, QueueSettings};

pub(super) const STANDARD: &str = "standard";
const BATCH: &str = "batch";
/// The built-in symbionts for output queues, and the OpenVMS ones that they stand in for.
const BUILT_IN: [(&str, &[&str]); 4] = [
    (STANDARD, &["prtsmb", "latsym", "telnetsym", "tcpip$telnetsym", "ucx$telnetsym"]),
    ("exec", &[]),
    ("null", &[]),
    ("archive", &[]),
];
pub(super) const DEFAULT_LIBRARY: &str = "SYSDEVCTL";

/// All that a stream is opened with. When it changes, the stream is replaced between two jobs.
#[derive(Clone, PartialEq)]
pub(super) struct Setup {
    pub program: Program,
    /// Without its number and its initial form feed.
    pub stream: StartStream,
}

/// The processor that `settings` name, in lower case.
pub(super) fn named_processor(settings: &QueueSettings) -> String {
    let name = settings.processor.as_deref().unwrap_or(STANDARD).to_lowercase();
    let built_in = BUILT_IN.iter().find(|(_, others)| others.contains(&name.as_str()));
    built_in.map_or(name, |(name, _)| (*name).into())
}

/// The file in `folder` that is called `name`, in any case and with any extension.
pub(super) fn find_in(folder: &Path, name: &str) -> Option<PathBuf> {
    let exact = folder.join(name);
    if exact.exists() {
        return Some(exact);
    }
    let is_name =
        |part: Option<&std::ffi::OsStr>| part.is_some_and(|part| part.eq_ignore_ascii_case(name));
    let paths = fs::read_dir(folder).ok()?.flatten().map(|file| file.path());
    paths.filter(|path| is_name(path.file_name()) || is_name(path.file_stem())).min()
}

/// The profile `printer`, with the device's overrides.
fn profile(device: &DeviceInfo, printer: Option<PathBuf>) -> Result<Profile, Error> {
    let profile = printer.map(Profile::find).transpose();
    let profile = profile.map_err(Error::invalid)?.unwrap_or_default();
    let mut fields = serde_json::to_value(profile).map_err(Error::invalid)?;
    for (name, value) in &device.profile {
        let field = fields.pointer_mut(&format!("/{}", name.replace('.', "/")));
        let unknown = || Error::invalid(format!("a printer profile has no field {name:?}"));
        Value::clone_from(field.ok_or_else(unknown)?, value);
    }
    let profile: Profile = serde_json::from_value(fields)
        .map_err(|cause| Error::invalid(format!("the printer's settings are wrong: {cause}")))?;
    profile.validate().map_err(Error::invalid)?;
    Ok(profile)
}

impl Setup {
    /// The port or file that no other stream may write to meanwhile. A print server sees to that
    /// itself.
    pub fn port(&self) -> Option<PathBuf> {
        let uri: Uri = self.stream.device.parse().ok()?;
        let shared =
            uri.port().is_some() || uri.scheme() == Scheme::Exec || uri.target() == "/dev/null";
        let path = Path::new(uri.target());
        (!shared && self.program.name == STANDARD)
            .then(|| path.canonicalize().unwrap_or(path.into()))
    }
}

impl Scheduler {
    fn uri<'a>(&'a self, queue: &'a QueueRecord) -> &'a str {
        let device = self.device_of(queue);
        self.devices.get(&names::fold(device)).map_or(device, |device| &device.uri)
    }

    /// The processor that serves an execution queue.
    pub(super) fn processor(&self, queue: &QueueRecord) -> String {
        let runs_programs =
            || self.uri(queue).parse().is_ok_and(|uri: Uri| uri.scheme() == Scheme::Exec);
        match &queue.settings.processor {
            _ if queue.is_batch() => BATCH.into(),
            None if runs_programs() => "exec".into(),
            _ => named_processor(&queue.settings),
        }
    }

    /// `printer`, or else the device's own profile, with the device's overrides.
    pub(super) fn profile(
        &self,
        device: &DeviceInfo,
        printer: Option<&str>,
    ) -> Result<Profile, Error> {
        profile(device, printer.or(device.printer.as_deref()).map(|name| self.located(name)))
    }

    /// The site's own tape of this name, which lies beside its libraries, or else any other.
    pub(super) fn tape(&self, name: &str) -> Result<Tape, Error> {
        let own = find_in(&self.home.libraries(), &format!("{name}.fcb"));
        Tape::find(own.unwrap_or_else(|| self.located(name))).map_err(Error::invalid)
    }

    /// Works out an execution queue's set-up from the files and devices that there now are.
    pub(super) fn resolve(&self, queue: &QueueRecord) -> Result<Setup, Error> {
        let settings = &queue.settings;
        let name = self.processor(queue);
        let leased = self.needs_fence(queue);
        let mut program = Program { name, path: None, nice: None, only_for: None, leased };
        let mut stream = StartStream::new(0, &queue.name, "");
        if queue.is_batch() {
            return Ok(Setup { program, stream });
        }
        program.nice = settings.base_priority.map(defaults::niceness);
        if !BUILT_IN.iter().any(|(name, _)| *name == program.name) {
            let folder = self.home.symbionts();
            let name = settings.processor.as_deref().unwrap_or_default();
            let missing = || {
                Error::invalid(format!(
                    "there is no symbiont {name}; put the program in {}, or use one of {}",
                    folder.display(),
                    BUILT_IN.map(|(name, _)| name).join(", ")
                ))
            };
            program.path = Some(find_in(&folder, name).ok_or_else(missing)?);
        }

        let named = self.devices.get(&names::fold(self.device_of(queue)));
        if program.name == STANDARD || program.name == "exec" {
            check_uri(self.uri(queue))?;
        }
        if named.is_some() || self.nearest_place(queue).is_some_and(|place| place.device.is_some())
        {
            stream.device = self.uri(queue).into();
        }
        stream.profile =
            self.profile(named.unwrap_or(&DeviceInfo::default()), settings.printer.as_deref())?;
        // A real printer's stream outlasts a change of paper.
        if stream.device.parse().is_ok_and(|uri: Uri| uri.scheme() == Scheme::Sim) {
            stream.form = self.form(&settings.form_mounted)?.form.clone();
        }
        stream.library = self.library(settings);
        // The first form feed is owed once for each start of the queue, not for each stream.
        let Sending {
            initial_ff: _,
            record_blocking,
            block_size,
            checkpoint_interval,
            run_out,
            on_break,
        } = settings.sending();
        stream.record_blocking = *record_blocking;
        stream.block_size = block_size.map(|size| size as usize);
        stream.run_out_seconds = run_out.map(Into::into);
        stream.on_break = *on_break;
        match *checkpoint_interval {
            Some(Interval::Pages(pages)) => stream.checkpoint_pages = Some(pages.into()),
            Some(Interval::Seconds(seconds)) => stream.checkpoint_seconds = Some(seconds.into()),
            None => {}
        }
        Ok(Setup { program, stream })
    }
}

/// Reads the URI of a queue's device.
pub(super) fn check_uri(text: &str) -> Result<Uri, Error> {
    if let Ok(name) = names::check("device", text) {
        return Err(no_such_device(&name));
    }
    let uri: Uri = text.parse().map_err(Error::invalid)?;
    if uri.target() == "-" {
        return Err(Error::invalid("a queue has no standard output; give the path of a file"));
    }
    Ok(uri)
}

pub(super) fn no_such_device(name: &str) -> Error {
    let cure = match name.rsplit_once('.') {
        Some((_, "PDF" | "TXT" | "JSON")) => {
            format!("for simulated paper write sim:{}", name.to_lowercase())
        }
        _ => format!("name one with `fanfold device add {name} URI`"),
    };
    let message = format!("there is no device {name}; {cure}");
    Error::new(ErrorKind::NoSuchDevice, message)
}
