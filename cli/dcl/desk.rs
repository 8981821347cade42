//! Carries out the steps of a plan, with the manager.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::{env, mem};

use anyhow::{Context, Result, anyhow, bail, ensure};
use fanfold_devctl::printable;
use fanfold_queue::{
    Client, DeviceChanges, ErrorKind, Home, JobFilter, JobInfo, JobResult, Request, launch,
};

use super::files::Logicals;
use super::plan::Step;
use super::{show, submit};
use crate::report::notice;

/// A session's dealings with the manager.
pub struct Desk {
    client: Client,
    home: Option<PathBuf>,
    warnings: Vec<String>,
    /// Jobs that were submitted with `/NOTIFY`, until their end has been told.
    watched: Vec<u64>,
    /// The job last submitted, until the session takes it.
    pub submitted: Option<u64>,
}

/// Writes one line of results, with any control character in it made harmless.
pub fn say(line: impl Display) -> io::Result<()> {
    writeln!(io::stdout(), "{}", printable(&line.to_string()))
}

/// Puts before a refusal the name that OpenVMS has for it, which operators know and search for.
pub fn describe(error: anyhow::Error) -> anyhow::Error {
    let name = match error.downcast_ref().map(fanfold_queue::Error::kind) {
        Some(ErrorKind::DuplicateCharacteristic) => "DUPCHARNAME",
        Some(ErrorKind::DuplicateForm) => "DUPFORM",
        Some(ErrorKind::Executing) => "EXECUTING",
        Some(ErrorKind::InconsistentForm) => "INCFORMPAR",
        Some(ErrorKind::NoRestart) => "NORESTART",
        Some(ErrorKind::NoSuchCharacteristic) => "NOSUCHCHAR",
        Some(ErrorKind::NoSuchForm) => "NOSUCHFORM",
        Some(ErrorKind::NoSuchJob) => "NOSUCHJOB",
        Some(ErrorKind::NoSuchQueue) => "NOSUCHQUE",
        Some(ErrorKind::Referenced) => "REFERENCED",
        Some(ErrorKind::Started) => "STARTED",
        _ => return error,
    };
    anyhow!("%JBC-E-{name}, {error:#}")
}

impl Desk {
    pub fn new(home: Option<&Path>) -> Self {
        let (warnings, watched) = Default::default();
        let client = Client::new(home);
        Self { client, home: home.map(Path::to_owned), warnings, watched, submitted: None }
    }

    /// This node's name.
    pub fn node(&mut self) -> String {
        let host = nix::unistd::gethostname().unwrap_or_default();
        host.to_string_lossy().split('.').next().unwrap_or_default().to_uppercase()
    }

    pub fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.extend(self.client.take_notices());
        mem::take(&mut self.warnings)
    }

    /// Takes the steps in order, up to the first that fails.
    pub fn carry_out(&mut self, steps: Vec<Step>, logicals: &Logicals) -> Result<()> {
        steps.into_iter().try_for_each(|step| self.take(step, logicals))
    }

    fn take(&mut self, step: Step, logicals: &Logicals) -> Result<()> {
        match step {
            Step::Ask(request) => drop(self.client.call(request)?),
            Step::Say(line) => say(line)?,
            Step::Expect { entry, queue } => {
                let actual = self.client.job(entry)?.queue;
                ensure!(actual == queue, "entry {entry} is in {actual}, not in {queue}");
            }
            Step::Launch { new_version } => self.launch(new_version)?,
            Step::Submit(new) => {
                let (identify, notify) = (new.identify, new.notify);
                let (job, to_delete) =
                    submit::submit(*new, logicals, &mut self.client, self.home.as_deref())?;
                self.submitted = Some(job.entry);
                self.watched.extend(notify.then_some(job.entry));
                submit::delete(&to_delete, &mut self.warnings);
                if identify {
                    say(show::announcement(&job))?;
                }
            }
            Step::Configure { name, changes, line } => self.configure(name, changes, line)?,
            Step::List(listing) => show::list(&listing, &mut self.client)?,
            Step::WaitForEntry(entry) => self.wait(entry)?,
            Step::WaitForName { name, queue } => {
                let job = self.newest(&name, queue)?;
                self.wait(job.with_context(|| format!("you have no job named {name}"))?.entry)?;
            }
        }
        Ok(())
    }

    fn launch(&mut self, new_version: bool) -> Result<()> {
        match launch(&env::current_exe()?, &Home::find(self.home.as_deref()), new_version, &[]) {
            Err(error) if error.kind() == ErrorKind::ManagerRunning && new_version => {
                bail!("{error}; /NEW_VERSION needs STOP/QUEUE/MANAGER first");
            }
            Err(error) if error.kind() == ErrorKind::ManagerRunning => {
                self.warnings.push(error.to_string());
            }
            launched => launched?,
        }
        self.client = Client::new(self.home.as_deref());
        Ok(())
    }

    fn configure(
        &mut self,
        name: String,
        mut changes: DeviceChanges,
        line: Vec<(&str, &str, String)>,
    ) -> Result<()> {
        let has_line =
            |uri: &str| ["serial:", "rfc2217:", "/dev/"].iter().any(|s| uri.starts_with(s));
        let devices =
            if line.is_empty() { Vec::new() } else { self.client.devices(Some(&name))? };
        for (qualifier, option, value) in line {
            if devices.iter().all(|device| has_line(&device.uri)) {
                changes.options.insert(option.into(), value);
            } else {
                self.warnings
                    .push(format!("/{qualifier} has no meaning here. {name} is no serial line."));
            }
        }
        self.client.call(Request::SetDevice { name, changes })?;
        Ok(())
    }

    /// The caller's last job of this name, even if it has ended.
    fn newest(&mut self, name: &str, queue: Option<String>) -> Result<Option<JobInfo>> {
        let mut filter = JobFilter::default();
        (filter.name, filter.queue, filter.mine) = (Some(name.into()), queue, true);
        let mut jobs = self.client.jobs(filter.clone())?;
        filter.history = true;
        jobs.extend(self.client.jobs(filter)?);
        Ok(jobs.into_iter().max_by_key(|job| job.entry))
    }

    fn wait(&mut self, entry: u64) -> Result<()> {
        let job = self.client.wait(entry)?;
        ensure!(job.result == Some(JobResult::Completed), "{}", show::announcement(&job));
        Ok(())
    }

    /// Tells of each watched job that has ended.
    pub fn tell_of_ended(&mut self) -> Result<()> {
        for entry in mem::take(&mut self.watched) {
            let job = self.client.job(entry)?;
            match job.result {
                Some(_) => say(show::announcement(&job))?,
                None => self.watched.push(entry),
            }
        }
        Ok(())
    }

    pub fn leave(&mut self) -> Result<()> {
        self.tell_of_ended()?;
        for entry in &self.watched {
            notice(format_args!(
                "warning: /NOTIFY ends with this session; `fanfold job wait {entry}` waits for the job"
            ));
        }
        Ok(())
    }
}
