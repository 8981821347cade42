//! Printing a job from Rust, with no queue.

mod control;
mod error;
mod file;
pub(crate) mod forecast;
pub(crate) mod input;
mod run;
mod store;
mod terms;

use std::sync::Arc;

use fanfold_drivers::{Device, Uri};
use fanfold_simulator::Existing;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

pub use control::Control;
pub use error::{PrintError, PrintErrorKind};
pub use file::CheckpointFile;
pub use store::CheckpointStore;

use crate::hooks::NoHooks;
use crate::{Hooks, Job, Order, Printer, Status};

/// One job for one printer, with the promise of `fanfold print --device`: no page is lost.
///
/// ```
/// use fanfold_symbiont::{Job, JobFile, Print};
///
/// # let folder = tempfile::tempdir()?;
/// # std::env::set_current_dir(&folder)?;
/// # std::fs::write("ledger.txt", "one\x0ctwo\n")?;
/// let mut job = Job::default();
/// job.files.push(JobFile::new("ledger.txt"));
/// let status = Print::new(job, "sim:ledger.pdf".parse()?).run(|_| {})?;
/// assert_eq!(status.pages_confirmed, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "nothing is printed until it is run"]
pub struct Print {
    job: Job,
    printer: Printer,
    destination: Destination,
    hooks: Arc<dyn Hooks>,
    store: Option<Box<dyn CheckpointStore>>,
    existing: Existing,
    needs_device: bool,
    attended: bool,
    control: Control,
    /// What the controls have ordered. It closes when the last of them is dropped.
    orders: UnboundedReceiver<Order>,
}

enum Destination {
    Uri(Uri),
    Device(Box<dyn Device>),
}

/// What a job tells of while it prints.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// It has come further, has paused, or waits for something else than before.
    Status(Status),
    /// Something that the user should hear of, such as lines that were cut.
    Notice(String),
    /// [`Control::resume`] led nowhere, for this reason. A paused job is still where it was.
    NotResumed(String),
}

impl Print {
    /// `job` for the device at `uri`, which may be any that `--device` takes.
    pub fn new(job: Job, uri: Uri) -> Self {
        Self::to(job, Destination::Uri(uri))
    }

    /// `job` for a device of your own, not yet opened.
    pub fn on_device(job: Job, device: Box<dyn Device>) -> Self {
        Self::to(job, Destination::Device(device))
    }

    fn to(job: Job, destination: Destination) -> Self {
        let (sender, orders) = unbounded_channel();
        Self {
            job,
            printer: Printer::default(),
            destination,
            hooks: Arc::new(NoHooks),
            store: None,
            existing: Existing::Replace,
            needs_device: true,
            attended: false,
            control: Control(sender),
            orders,
        }
    }

    /// What is to be printed, and where if not on a device of the caller's own.
    #[doc(hidden)]
    pub fn subject(&self) -> (&Job, Option<&Uri>) {
        match &self.destination {
            Destination::Uri(uri) => (&self.job, Some(uri)),
            Destination::Device(_) => (&self.job, None),
        }
    }

    /// The printer's make and settings, if it is not the `generic` one.
    pub fn printer(self, printer: Printer) -> Self {
        Self { printer, ..self }
    }

    /// Changes some stages of printing. [`Hooks::device`] is for queues, and is not called.
    pub fn hooks(self, hooks: impl Hooks + 'static) -> Self {
        Self { hooks: Arc::new(hooks), ..self }
    }

    /// Keeps the job's place in `store`, and goes on from the place that it holds.
    pub fn checkpoints(self, store: impl CheckpointStore + 'static) -> Self {
        Self { store: Some(Box::new(store)), ..self }
    }

    /// Waits for a device that cannot be opened at the start, which otherwise ends the job. A link
    /// that is lost later is always dialled again.
    pub fn wait_for_device(self) -> Self {
        Self { needs_device: false, ..self }
    }

    /// Keeps what the file of a `file:` or `sim:` device holds: text is added to, and a PDF or JSON
    /// file is renamed. It is otherwise replaced, unless the job goes on from a checkpoint.
    pub fn append(self) -> Self {
        Self { existing: Existing::CarryOn, ..self }
    }

    /// Says that the operator has done what the job was paused for when it last stopped: lined the
    /// paper up, or agreed to the page. Otherwise it pauses for that again.
    pub fn attended(self) -> Self {
        Self { attended: true, ..self }
    }

    /// A way to pause, resume and end the job from anywhere. A job that waits for the operator while
    /// there is no control stops, since nobody could resume it.
    pub fn control(&self) -> Control {
        self.control.clone()
    }

    /// Prints the job, and returns once its last page is on paper. `progress` must not block.
    pub fn run(self, progress: impl FnMut(Progress) + Send) -> Result<Status, PrintError> {
        let unstarted = |cause: std::io::Error| {
            PrintError::new(PrintErrorKind::Held, format!("cannot start to print: {cause}"))
        };
        let print = || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            let runtime = runtime.map_err(unstarted)?;
            let result = runtime.block_on(self.run_async(progress));
            // A thread that is stuck on a device must not hold up the caller.
            runtime.shutdown_background();
            result
        };
        // The caller's thread may be in a runtime already, where another cannot be run.
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().name("print".into());
            let ended = thread.spawn_scoped(scope, print).map_err(unstarted)?.join();
            ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    /// The same in a Tokio runtime that has I/O and time enabled. Dropping the future is like a
    /// crash: the job can go on from the last checkpoint stored. [`Control::stop`] repeats less.
    pub async fn run_async(
        self,
        mut progress: impl FnMut(Progress) + Send,
    ) -> Result<Status, PrintError> {
        run::run(self, &mut progress).await
    }
}
