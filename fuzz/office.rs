//! A queue manager in this process. It has no program for symbionts, so no device is ever opened.

use std::io::{BufRead, BufReader, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::mpsc;
use std::thread;

use fanfold_gateways::cups::{PrintOptions, Settings};
use fanfold_queue::{
    Client, Error, ErrorKind, Handle, Home, JobFilter, Manager, ManagerOptions, QueueChanges,
    Request, Submission,
};
use fanfold_symbiont::{FormChanges, Job, JobFile};
use tokio::runtime::{self, Builder};

use crate::{folder, scratch};

/// A manager with the stopped queues Q and R, and one waiting job.
pub struct Office {
    pub home: Home,
    pub client: Client,
    pub handle: Handle,
    pub runtime: runtime::Handle,
    /// That job's entry.
    pub entry: u64,
}

const QUEUES: [&str; 2] = ["Q", "R"];

impl Office {
    pub fn open() -> Self {
        let home = Home::find(Some(&folder().join("home")));
        let (opened, handles) = mpsc::channel();
        let its_home = home.clone();
        thread::spawn(move || {
            let mut options = ManagerOptions::default();
            options.program = folder().join("no-such-program");
            Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
                let manager = Manager::open(&its_home, options).unwrap();
                opened.send((manager.handle(), runtime::Handle::current())).unwrap();
                panic!("the manager has ended: {:?}", manager.run().await);
            })
        });
        let (handle, runtime) = handles.recv().unwrap();
        let mut client = Client::new(Some(home.path()));
        for queue in QUEUES {
            let mut changes = QueueChanges::default();
            let device = format!("file:{}", folder().join(queue).display());
            changes.on = Some(vec![device.as_str().into()]);
            let (queue, changes) = (queue.into(), changes.into());
            client.call(Request::InitializeQueue { queue, changes, start: false }).unwrap();
        }
        let mut office = Self { home, client, handle, runtime, entry: 0 };
        office.tidy();
        office
    }

    /// Undoes enough of what an input did for the next to find the same.
    pub fn tidy(&mut self) {
        let mut has_its_job = false;
        for queue in self.client.queues(None).unwrap() {
            if !queue.settings.open {
                let mut changes = QueueChanges::default();
                changes.open = Some(true);
                let (queue, changes) = (queue.name, changes.into());
                self.client.call(Request::SetQueue { queue, changes }).unwrap();
            }
        }
        for job in self.client.jobs(JobFilter::default()).unwrap() {
            if job.entry == self.entry {
                has_its_job = true;
            } else {
                let _ = self.client.call(Request::DeleteEntry { entry: job.entry });
            }
        }
        if !has_its_job {
            let mut job = Job::default();
            job.files.push(JobFile::new(scratch("job", b"one <b>\n\x0ctwo\n\x0cthree\n")));
            self.entry = self.client.submit(Submission::new(QUEUES[0], job)).unwrap().entry;
        }
    }
}

/// Makes one HTTP request of a server in this process. Gives the answer's head, and its body to
/// read. `head` is the request's line and headers.
pub fn ask(server: SocketAddr, head: &[u8], body: &[u8]) -> (String, impl BufRead + use<>) {
    let mut socket = TcpStream::connect(server).unwrap();
    let length = body.len();
    let framing =
        format!("Host: {server}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n");
    let _ = socket.write_all(&[head, framing.as_bytes(), body].concat());
    let (mut answer, mut head) = (BufReader::new(socket), Vec::new());
    while !head.ends_with(b"\r\n\r\n") && answer.read_until(b'\n', &mut head).unwrap_or(0) > 0 {}
    (String::from_utf8_lossy(&head).into(), answer)
}

/// Those options of `fanfold print` whose values have a syntax of their own.
pub struct Options;

impl PrintOptions for Options {
    fn offered(&self) -> Vec<String> {
        "form cpi sides margin records encoding pages passall".split(' ').map(Into::into).collect()
    }

    fn implies_text(&self, name: &str) -> bool {
        matches!(name, "records" | "encoding")
    }

    fn submission(&self, settings: &Settings, mut file: JobFile) -> Result<Submission, Error> {
        fn read<T: std::str::FromStr>(value: &str) -> Result<T, Error> {
            value.parse().map_err(|_| Error::new(ErrorKind::Invalid, "a wrong value"))
        }
        let mut submission = Submission::new("", Job::default());
        let form = &mut submission.form_changes;
        for (name, value) in settings {
            match name.as_str() {
                "form" => submission.settings.form = Some(value.clone()),
                "cpi" => form.cpi = Some(Some(read(value)?)),
                "sides" => form.sides = Some(Some(read(value)?)),
                "margin" => *form = read::<FormChanges>(value)?,
                "records" => file.options.records = read(value)?,
                "encoding" => file.options.encoding = Some(read(value)?),
                "pages" => file.options.pages = read(value)?,
                "passall" => file.options.passall = read(value)?,
                _ => {}
            }
        }
        submission.job.files.push(file);
        Ok(submission)
    }
}
