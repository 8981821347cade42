//! A stream on a [`Wire`], with a checkpoint store that takes its time, and an operator's desk.

use std::cell::RefCell;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fanfold_simulator::{self as sim, Paper, Stock};
use fanfold_symbiont::devctl::{Folder, Profile};
use fanfold_symbiont::{
    Activity, Checkpoint, Ending, Hooks, Job, JobFile, Order, Outcome, Position, Printer, Report,
    Status, Stream, Task,
};
use tempfile::TempDir;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::wire::Wire;

/// The time to make a checkpoint durable.
const SYNC: Duration = Duration::from_millis(8);
/// Virtual time after which a job is taken to hang.
const FOR_EVER: Duration = Duration::from_secs(30 * 24 * 3600);
/// Bytes a second that the printer prints.
pub const SPEED: u32 = 1000;

pub fn on_virtual_clock<T>(work: impl Future<Output = T>) -> T {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.enable_time().start_paused(true).build().unwrap().block_on(work)
}

/// A job, its files, and the printer that it is for.
pub struct Shop {
    pub folder: TempDir,
    pub job: Job,
    pub printer: Printer,
}

pub fn page(name: &str, number: usize, lines: usize) -> String {
    (1..=lines).map(|line| format!("{name} {number} line {line}\n")).collect()
}

pub fn listing(name: &str, pages: usize, lines: usize) -> String {
    (1..=pages).map(|number| page(name, number, lines) + "\x0c").collect()
}

impl Shop {
    pub fn new(profile: &str) -> Self {
        let mut printer = Printer::default();
        printer.profile = Profile::find(profile).unwrap();
        printer.profile.speed = printer.profile.speed.map(|_| SPEED);
        Self { folder: TempDir::new().unwrap(), job: Job::default(), printer }
    }

    /// With one file of `pages` pages of `lines` lines.
    pub fn with_listing(profile: &str, pages: usize, lines: usize) -> Self {
        let mut shop = Self::new(profile);
        shop.add(listing("page", pages, lines));
        shop
    }

    pub fn add(&mut self, contents: impl AsRef<[u8]>) -> &mut JobFile {
        let name = format!("file{}", self.job.files.len() + 1);
        let mut file = JobFile::new(self.folder.path().join(&name));
        std::fs::write(&file.path, contents).unwrap();
        file.name = name;
        self.job.files.push(file);
        self.job.files.last_mut().unwrap()
    }

    pub fn module(&mut self, name: &str, bytes: &[u8]) -> String {
        let library = self.folder.path().join("library");
        Folder::open(&library).unwrap().insert(name, bytes).unwrap();
        self.printer.library = Some(library);
        name.into()
    }

    /// A rig whose printer has `buffer` bytes, and is then changed by `fit`.
    pub fn rig(&self, buffer: usize, fit: impl FnOnce(sim::Printer) -> sim::Printer) -> Rig {
        let stock = Stock::new(self.job.form.length, self.job.form.width);
        let machine = sim::Printer::new(&self.printer.profile, stock).unwrap();
        let wire = Wire::new(fit(machine.with_buffer(buffer).with_speed(SPEED)), buffer as u64);
        let (orders, inbox) = unbounded_channel();
        Rig {
            sender: RefCell::new(Some((
                Stream::new(Box::new(wire.clone()), self.printer.clone()),
                inbox,
            ))),
            printer: self.printer.clone(),
            wire,
            orders,
            stored: Arc::default(),
            heard: watch::Sender::default(),
        }
    }
}

#[derive(Default)]
pub struct Heard {
    pub status: Status,
    pub notices: Vec<String>,
    pub answers: Vec<Result<(), String>>,
    pub checkpoints: usize,
}

pub struct Rig {
    pub wire: Wire,
    pub orders: UnboundedSender<Order>,
    pub heard: watch::Sender<Heard>,
    printer: Printer,
    sender: RefCell<Option<(Stream, UnboundedReceiver<Order>)>>,
    /// The durable checkpoint, as JSON.
    stored: Arc<Mutex<Option<String>>>,
}

impl Rig {
    pub fn checkpoint(&self) -> Option<Checkpoint> {
        self.stored.lock().unwrap().as_ref().map(|json| serde_json::from_str(json).unwrap())
    }

    /// Prints a task. `None` if the sender dies first; the next call is then a new process.
    pub async fn attempt(&self, task: Task) -> Option<Outcome> {
        let (mut stream, mut inbox) = self.sender.take().unwrap();
        let mut syncing = None;
        let (heard, stored, orders) = (&self.heard, &self.stored, &self.orders);
        let mut report = |report| match report {
            Report::Checkpoint(serial, checkpoint) => {
                heard.send_modify(|heard| heard.checkpoints += 1);
                let (stored, orders) = (stored.clone(), orders.clone());
                syncing = Some(tokio::spawn(async move {
                    sleep(SYNC).await;
                    *stored.lock().unwrap() = Some(serde_json::to_string(&checkpoint).unwrap());
                    orders.send(Order::Stored(serial)).unwrap();
                }));
            }
            Report::Status(status) => heard.send_modify(|heard| heard.status = status),
            Report::Notice(text) => heard.send_modify(|heard| heard.notices.push(text)),
            Report::Resumed(answer) => heard.send_modify(|heard| heard.answers.push(answer)),
            _ => {}
        };
        let outcome = tokio::select! {
            biased;
            () = self.wire.died.notified() => None,
            outcome = timeout(FOR_EVER, stream.print(task, &mut inbox, &mut report)) => {
                Some(outcome.unwrap_or_else(|_| panic!("it hangs: {:?}", self.heard.borrow().status)))
            }
        };
        syncing.inspect(|task| task.abort());
        while inbox.try_recv().is_ok() {}
        if outcome.is_none() {
            stream = Stream::new(Box::new(self.wire.clone()), self.printer.clone());
            self.wire.bench().dead = false;
        }
        self.sender.replace(Some((stream, inbox)));
        outcome
    }

    /// Prints a job, starting again from the stored checkpoint whenever the sender dies.
    pub async fn print(&self, job: &Job) -> Outcome {
        *self.stored.lock().unwrap() = None;
        loop {
            let mut task = Task::new(job.clone());
            task.checkpoint = self.checkpoint();
            if let Some(outcome) = self.attempt(task).await {
                return outcome;
            }
        }
    }

    /// Prints a job while `operator` works, and asserts that it completes.
    pub async fn complete(&self, job: &Job, operator: impl Future<Output = ()>) -> Status {
        let (outcome, ()) = tokio::join!(self.print(job), operator);
        assert_eq!(outcome.ending, Ending::Completed);
        outcome.status
    }

    pub fn hook(&self, hooks: Arc<dyn Hooks>) {
        let (stream, inbox) = self.sender.take().unwrap();
        self.sender.replace(Some((stream.with_hooks(hooks), inbox)));
    }

    pub async fn tidy(&self) {
        let (mut stream, inbox) = self.sender.take().unwrap();
        stream.tidy().await;
        self.sender.replace(Some((stream, inbox)));
    }

    pub async fn until(&self, holds: impl Fn(&Status) -> bool) -> Status {
        let mut heard = self.heard.subscribe();
        let seen = timeout(FOR_EVER, heard.wait_for(|heard| holds(&heard.status))).await;
        seen.expect("the status never came").unwrap().status.clone()
    }

    pub async fn paused(&self) -> Status {
        self.until(|status| status.activity == Activity::Paused).await
    }

    pub fn order(&self, order: Order) {
        self.orders.send(order).unwrap();
    }

    /// Pauses once `page` is being sent or is next, and gives the page that is next after the pause.
    pub async fn pause_near(&self, page: u64) -> usize {
        self.until(|status| status.next_page >= page).await;
        self.order(Order::Pause);
        self.paused().await.next_page as usize
    }

    pub async fn resume(&self, place: impl FnOnce(&mut Position)) -> Result<(), String> {
        let mut position = Position::default();
        place(&mut position);
        let (mut heard, before) = (self.heard.subscribe(), self.heard.borrow().answers.len());
        self.order(Order::Resume(position));
        heard.wait_for(|heard| heard.answers.len() > before).await.unwrap().answers[before].clone()
    }

    /// The paper, once the printer has done all that it can.
    pub fn paper(&self) -> Paper {
        let mut bench = self.wire.bench();
        bench.printer.run();
        bench.printer.paper()
    }

    pub fn sheets(&self) -> Vec<String> {
        self.paper().sheets().iter().map(|sheet| sheet.text()).collect()
    }
}
