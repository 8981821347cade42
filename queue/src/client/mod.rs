//! The blocking client of the control socket.

mod parcels;
mod tokens;
mod upkeep;

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use fanfold_symbiont::drivers::Uri;

pub use parcels::LibraryChange;
pub use upkeep::StoreSource;

use crate::wire::{Answer, Body, Call, MAX_CHUNK, VERSION};
use crate::{
    Characteristic, DeviceInfo, Error, ErrorKind, FormInfo, Home, JobFilter, JobInfo, ManagerInfo,
    Preview, QueueInfo, Reply, Request, Submission,
};

/// How long a wait holds out for a manager that has gone.
const RESTART_TIME: Duration = Duration::from_secs(30);

/// Makes a request whose answer can only be one variant of [`Reply`], and takes that apart.
macro_rules! ask {
    ($client:ident, $request:expr, $variant:ident) => {
        match $client.call($request)? {
            Reply::$variant(value) => Ok(value),
            _ => Err(strange_answer()),
        }
    };
}

/// A way to a manager. Each call has a connection of its own, so a client may be kept for long.
#[derive(Debug)]
pub struct Client {
    /// The homes to try, in order. Never empty.
    homes: Vec<Home>,
    notices: Vec<String>,
}

impl Client {
    /// A client of the manager in the folder `home` or `$FANFOLD_HOME`. With neither, it talks to
    /// the user's own manager if that is running, and else to the system's.
    pub fn new(home: Option<&Path>) -> Self {
        let homes =
            Home::named(home).map_or_else(|| vec![Home::find(None), Home::system()], |h| vec![h]);
        Self { homes, notices: Vec::new() }
    }

    /// Makes a request, and waits for its answer. What it changed is then durable.
    ///
    /// Relative paths of devices, profiles and libraries are taken from this process's folder.
    pub fn call(&mut self, mut request: Request) -> Result<Reply, Error> {
        anchor(&mut request);
        self.send_named_files(&request);
        self.exchange(Body::Request(request), |_| Ok(()))
    }

    /// What the manager has had to say beside its answers since this was last called.
    pub fn take_notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices)
    }

    /// Submits a job, reading each file from its `path`; `-` is standard input. On success the
    /// job and a copy of its files are on the manager's disk.
    pub fn submit(&mut self, mut submission: Submission) -> Result<JobInfo, Error> {
        let mut paths = Vec::new();
        for file in &mut submission.job.files {
            let path = std::mem::take(&mut file.path);
            if file.modified.is_none() {
                let time = path.metadata().and_then(|facts| facts.modified());
                file.modified = time.ok().and_then(|time| time.try_into().ok());
            }
            paths.push(path);
        }
        self.submit_from(submission, |index| open(&paths[index]))
    }

    /// Submits a job whose files' contents come from `open`, which is given each file's index.
    pub fn submit_from<R: Read>(
        &mut self,
        mut submission: Submission,
        mut open: impl FnMut(usize) -> io::Result<R>,
    ) -> Result<JobInfo, Error> {
        let files = submission.job.files.iter_mut();
        let names: Vec<_> = files
            .map(|file| {
                file.path = PathBuf::new();
                file.name.clone()
            })
            .collect();
        let reply = self.exchange(Body::Submit(Box::new(submission)), |socket| {
            let mut chunk = vec![0; MAX_CHUNK];
            for (index, name) in names.iter().enumerate() {
                let unread = |e| Broken::File(Error::other(format!("cannot read {name}: {e}")));
                let mut file = open(index).map_err(unread)?;
                loop {
                    let length = match file.read(&mut chunk) {
                        Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                        length => length.map_err(unread)?,
                    };
                    socket.write_all(&(length as u32).to_le_bytes())?;
                    socket.write_all(&chunk[..length])?;
                    if length == 0 {
                        break;
                    }
                }
            }
            Ok(())
        })?;
        let Reply::Job(job) = reply else { return Err(strange_answer()) };
        Ok(*job)
    }

    /// The queues whose names match, with their jobs.
    pub fn queues(&mut self, pattern: Option<&str>) -> Result<Vec<QueueInfo>, Error> {
        ask!(self, Request::ShowQueues { pattern: pattern.map(Into::into), jobs: true }, Queues)
    }

    /// One queue, with its jobs.
    pub fn queue(&mut self, name: &str) -> Result<QueueInfo, Error> {
        let missing = || Error::new(ErrorKind::NoSuchQueue, format!("there is no queue {name}"));
        self.queues(Some(name))?.into_iter().next().ok_or_else(missing)
    }

    /// The jobs that pass `filter`.
    pub fn jobs(&mut self, filter: JobFilter) -> Result<Vec<JobInfo>, Error> {
        ask!(self, Request::ShowJobs(filter), Jobs)
    }

    /// The same, in as many requests as it takes when they are more than one listing holds.
    pub fn all_jobs(&mut self, mut filter: JobFilter) -> Result<Vec<JobInfo>, Error> {
        let mut jobs = Vec::new();
        loop {
            let more = self.jobs(filter.clone())?;
            let full = more.len() == crate::limits::MAX_LISTED;
            let cut = more.last().filter(|_| full).map(|last| last.entry);
            jobs.extend(more);
            let Some(last) = cut else { return Ok(jobs) };
            self.take_notices();
            filter.above = last;
        }
    }

    /// One job, ended or not.
    pub fn job(&mut self, entry: u64) -> Result<JobInfo, Error> {
        let filter = JobFilter { entries: vec![entry], ..JobFilter::default() };
        self.jobs(filter)?.pop().ok_or_else(strange_answer)
    }

    /// Waits for a job to end, also across a restart of the manager. Its `result` says how it did.
    pub fn wait(&mut self, entry: u64) -> Result<JobInfo, Error> {
        self.manager()?;
        loop {
            match self.call(Request::Wait { entry }) {
                Ok(Reply::Job(job)) => return Ok(*job),
                Ok(_) => return Err(strange_answer()),
                Err(error) if error.kind() == ErrorKind::NoManager && self.comes_back() => {}
                Err(error) => return Err(error),
            }
        }
    }

    fn comes_back(&mut self) -> bool {
        const STEP: Duration = Duration::from_millis(250);
        (0..RESTART_TIME.div_duration_f32(STEP) as u32).any(|_| {
            std::thread::sleep(STEP);
            self.manager().is_ok()
        })
    }

    /// Page `page` of the job's file with index `file`, as its queue would print it.
    pub fn preview(&mut self, entry: u64, file: usize, page: u64) -> Result<Preview, Error> {
        ask!(self, Request::Preview { entry, file, page }, Preview).map(|preview| *preview)
    }

    /// The forms whose names match.
    pub fn forms(&mut self, pattern: Option<&str>) -> Result<Vec<FormInfo>, Error> {
        ask!(self, Request::ShowForms { pattern: pattern.map(Into::into) }, Forms)
    }

    /// The characteristics whose names match.
    pub fn characteristics(&mut self, pattern: Option<&str>) -> Result<Vec<Characteristic>, Error> {
        let pattern = pattern.map(Into::into);
        ask!(self, Request::ShowCharacteristics { pattern }, Characteristics)
    }

    /// The named devices that match.
    pub fn devices(&mut self, pattern: Option<&str>) -> Result<Vec<DeviceInfo>, Error> {
        ask!(self, Request::ShowDevices { pattern: pattern.map(Into::into) }, Devices)
    }

    /// The site's nodes.
    pub fn nodes(&mut self) -> Result<Vec<crate::NodeInfo>, Error> {
        ask!(self, Request::ShowNodes, Nodes)
    }

    /// The manager itself.
    pub fn manager(&mut self) -> Result<ManagerInfo, Error> {
        ask!(self, Request::ShowManager, Manager)
    }

    fn connect(&self) -> Result<UnixStream, Error> {
        let mut why = String::new();
        for home in &self.homes {
            match home.at_socket(UnixStream::connect) {
                Ok(socket) => return Ok(socket),
                Err(_) if !why.is_empty() => {}
                Err(error) => {
                    let home = home.path().display();
                    why = match error.kind() {
                        io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused => format!(
                            "no queue manager is running in {home}; start one with `fanfold \
                             manager --detach`, or print without one with --device"
                        ),
                        _ => format!("cannot reach the queue manager in {home}: {error}"),
                    };
                }
            }
        }
        Err(Error::new(ErrorKind::NoManager, why))
    }

    fn exchange(
        &mut self,
        body: Body,
        more: impl FnOnce(&mut dyn Write) -> Result<(), Broken>,
    ) -> Result<Reply, Error> {
        let socket = self.send(body, more)?;
        self.receive(&mut BufReader::new(socket))
    }

    fn send(
        &self,
        body: Body,
        more: impl FnOnce(&mut dyn Write) -> Result<(), Broken>,
    ) -> Result<UnixStream, Error> {
        let mut line =
            serde_json::to_vec(&Call { version: VERSION, body }).map_err(Error::invalid)?;
        line.push(b'\n');
        let socket = self.connect()?;
        let mut out = BufWriter::new(&socket);
        let sent = out.write_all(&line).map_err(Broken::from).and_then(|()| more(&mut out));
        // A manager that refuses early hangs up, and its answer says why.
        if let Err(Broken::File(error)) = sent {
            return Err(error);
        }
        let _ = out.flush();
        drop(out);
        Ok(socket)
    }

    fn receive(&mut self, socket: &mut impl BufRead) -> Result<Reply, Error> {
        let mut line = Vec::new();
        let _ = socket.read_until(b'\n', &mut line);
        if !line.ends_with(b"\n") {
            return Err(Error::new(
                ErrorKind::NoManager,
                "the queue manager went away before it answered; when it is back, look whether \
                 this was done",
            ));
        }
        let answer: Answer = serde_json::from_slice(&line).map_err(|_| strange_answer())?;
        self.notices.extend(answer.notices);
        answer.result
    }
}

/// Makes the paths in `request` absolute, since the manager works in another folder.
fn anchor(request: &mut Request) {
    let (devices, paths): (Vec<_>, _) = match request {
        Request::InitializeQueue { changes, .. }
        | Request::StartQueue { changes, .. }
        | Request::ResumeEntry { changes, .. }
        | Request::SetQueue { changes, .. } => (
            changes.on.iter_mut().flatten().filter_map(|place| place.device.as_mut()).collect(),
            [&mut changes.printer, &mut changes.library, &mut changes.tape]
                .map(|it| it.as_mut().and_then(Option::as_mut)),
        ),
        Request::SetDevice { changes, .. } => {
            (changes.uri.iter_mut().collect(), [changes.printer.as_mut(), None, None])
        }
        _ => return,
    };
    let Ok(folder) = std::env::current_dir() else { return };
    for device in devices {
        if let Ok(uri) = device.parse::<Uri>() {
            *device = uri.relative_to(&folder).to_string();
        }
    }
    for path in paths.into_iter().flatten().filter(|it| it.contains('/') || it.ends_with(".toml")) {
        *path = folder.join(&path).to_string_lossy().into_owned();
    }
}

/// Which side of an upload failed.
enum Broken {
    File(Error),
    Socket,
}

impl From<io::Error> for Broken {
    fn from(_: io::Error) -> Self {
        Self::Socket
    }
}

fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

fn strange_answer() -> Error {
    Error::other("the queue manager's answer makes no sense; it may be of another version")
}
