//! Showing a page of a queued job, and finding the pages that hold some text.

use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use fanfold_symbiont::devctl::printable;
use fanfold_symbiont::protocol::{self, Message, Request};
use fanfold_symbiont::{Job, MAX_PREVIEW, Printer};
use tokio::sync::Semaphore;
use tokio::sync::mpsc::unbounded_channel;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::configure::{check_text, require};
use super::select::Fit;
use super::setup::{STANDARD, Setup};
use super::state::Queue;
use super::{Scheduler, When};
use crate::limits::MAX_FOUND;
use crate::process::{ProcessNews, Spawner};
use crate::store::{JobFiles, JobRecord, Stage};
use crate::{Caller, Error, ErrorKind, Preview, Reply, Rights};

/// Finding a page reads its file up to there, so only a few are looked for at a time. A thread is
/// not stopped when its caller goes away, so it takes its turn along.
static PREVIEWS: Semaphore = Semaphore::const_new(2);
/// These have turns of their own, so that no search keeps a page from whoever clears a jam.
static SEARCHES: Semaphore = Semaphore::const_new(2);

impl Scheduler {
    pub(super) fn preview(
        &self,
        caller: &Caller,
        entry: u64,
        file: usize,
        page: u64,
    ) -> Result<When, Error> {
        let Readable { setup, printer, job, files } = self.readable(caller, entry)?;
        let spawner = self.spawner.clone();
        let patience = self.answer_time;
        Ok(When::IfStillWanted(Box::pin(async move {
            let turn = PREVIEWS.acquire().await;
            let files = fetched(files).await?;
            let profile = printer.profile.clone();
            let form = job.form.clone();
            let bytes = match setup.filter(|setup| !setup.prints_as_standard()) {
                Some(setup) => {
                    let wanted = Wanted { setup, job, file, page };
                    wanted.ask(spawner, patience).await?
                }
                None => {
                    let format = move || {
                        let _kept = (turn, files);
                        fanfold_symbiont::preview(&job, &printer, file, page)
                    };
                    let formatted = spawn_blocking(format).await.map_err(Error::other)?;
                    formatted.map_err(|cause| Error::new(ErrorKind::Position, cause))?
                }
            };
            Ok(Reply::Preview(Box::new(Preview { bytes, profile, form })))
        })))
    }

    pub(super) fn search_pages(
        &self,
        caller: &Caller,
        entry: u64,
        file: usize,
        text: String,
    ) -> Result<When, Error> {
        require(!text.trim().is_empty(), ErrorKind::Invalid, || {
            "there is no text to search for".into()
        })?;
        check_text("the search text", &text)?;
        let Readable { setup, printer, job, files } = self.readable(caller, entry)?;
        require(
            setup.is_none_or(|setup| setup.prints_as_standard()),
            ErrorKind::WrongKind,
            || format!("only its own symbiont knows the pages of entry {entry}; leaf through them"),
        )?;
        Ok(When::IfStillWanted(Box::pin(async move {
            let turn = SEARCHES.acquire().await;
            let files = fetched(files).await?;
            let found = spawn_blocking(move || {
                let _kept = (turn, files);
                fanfold_symbiont::search(&job, &printer, file, &text, MAX_FOUND)
            });
            let pages = found.await.map_err(Error::other)?;
            Ok(Reply::Pages(pages.map_err(|cause| Error::new(ErrorKind::Position, cause))?))
        })))
    }

    fn readable(&self, caller: &Caller, entry: u64) -> Result<Readable, Error> {
        let record = self.job_for(caller, Rights::READ, entry)?;
        require(record.stage != Stage::Ended, ErrorKind::NoSuchJob, || {
            format!("entry {entry} has ended, and its files are gone")
        })?;
        require(record.runs_as.is_none(), ErrorKind::WrongKind, || {
            format!("entry {entry} is a batch job")
        })?;
        let (queue, mut job) = self.laid_out(&record)?;
        let setup = queue.record.executes().then(|| self.resolve(&queue.record)).transpose()?;
        let printer = setup.as_ref().map(|setup| setup.stream.printer()).unwrap_or_default();
        let files = self.store.files(entry)?;
        files.fill_in(&mut job);
        Ok(Readable { setup, printer, job, files })
    }

    /// The queue that is likeliest to print a job, and the job as it would get it.
    pub(super) fn laid_out(&self, record: &JobRecord) -> Result<(&Queue, Job), Error> {
        let place = self.queue(record.place())?;
        let mut targets = self.targets(&place.record);
        targets.sort_by_key(|queue| self.fit(queue, &record.settings, record.size) != Fit::Ready);
        let queue = targets.first().copied().unwrap_or(place);
        let started = record.as_started.clone();
        Ok((queue, started.map_or_else(|| self.with_defaults(record, queue.name()), Ok)?))
    }
}

/// `files`, once they can be read.
pub(super) async fn fetched(files: JobFiles) -> Result<JobFiles, Error> {
    if files.are_here() {
        return Ok(files);
    }
    spawn_blocking(move || files.fetch().map(|()| files)).await.map_err(Error::other)?
}

/// All that another thread needs to make a job's pages.
struct Readable {
    setup: Option<Setup>,
    printer: Printer,
    job: Job,
    files: JobFiles,
}

impl Setup {
    /// Whether its pages are known to be those of the formatter with no hooks.
    fn prints_as_standard(&self) -> bool {
        self.program.path.is_none() && [STANDARD, "archive"].contains(&self.program.name.as_str())
    }
}

/// A page that only the queue's own symbiont knows the look of.
struct Wanted {
    setup: Setup,
    job: Job,
    file: usize,
    page: u64,
}

impl Wanted {
    /// Asks a process that is started for this alone, so that the queue need not be running and no
    /// printer is held up.
    async fn ask(self, mut spawner: Spawner, patience: Duration) -> Result<Vec<u8>, Error> {
        let Self { setup: Setup { program, stream }, job, file, page } = self;
        let name = program.name.clone();
        let failed = |how: String| Error::other(format!("the symbiont {name} {how}"));
        let output = tempfile::NamedTempFile::new();
        let output = output
            .map_err(|cause| Error::other(format!("cannot make a file in TMPDIR: {cause}")))?;
        let wanted =
            protocol::Preview { setup: stream, job, file, page, output: output.path().into() };

        let (sender, mut news) = unbounded_channel();
        spawner.report = Arc::new(move |_, item| sender.send(item).is_ok());
        let process = spawner.spawn(0, program);
        let hello = Request::Hello { versions: vec![protocol::VERSION] };
        for request in [hello, Request::Preview(Box::new(wanted))] {
            process.send(request.to_line().map_err(Error::other)?);
        }
        let answer = async {
            while let Some(item) = news.recv().await {
                let reply = match item {
                    ProcessNews::Heard(Some(heard), _) => heard.reply,
                    ProcessNews::Exited(why) => return Err(failed(why)),
                    _ => continue,
                };
                match reply {
                    protocol::Reply::Previewed { error: None } => return Ok(()),
                    protocol::Reply::Previewed { error: Some(cause) } => {
                        return Err(Error::new(ErrorKind::Position, printable(&cause)));
                    }
                    protocol::Reply::Unsupported { .. } => {
                        let message = format!(
                            "the symbiont {name} shows no previews, and may print otherwise than \
                             the standard one; if it is made of hooks, build it again with this release"
                        );
                        return Err(Error::new(ErrorKind::WrongKind, message));
                    }
                    _ => {}
                }
            }
            Err(failed("ended".into()))
        };
        let late = || {
            failed(format!("gave no preview in {} s; see --symbiont-timeout", patience.as_secs()))
        };
        timeout(patience, answer).await.map_err(|_| late())??;

        let read = move || {
            let mut bytes = Vec::new();
            File::open(output.path())?.take(MAX_PREVIEW as u64 + 1).read_to_end(&mut bytes)?;
            io::Result::Ok(bytes)
        };
        match spawn_blocking(read).await.map_err(Error::other)? {
            Ok(bytes) if bytes.len() <= MAX_PREVIEW => Ok(bytes),
            Ok(_) => Err(failed(format!("gave more than the {MAX_PREVIEW} bytes of a preview"))),
            Err(cause) => Err(failed(format!("gave a preview that cannot be read: {cause}"))),
        }
    }
}
