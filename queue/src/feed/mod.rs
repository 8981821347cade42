//! Feeds, which turn an endless printer stream into jobs on disk.
//!
//! A [`Feed`] only takes in. Whoever runs it prints the jobs elsewhere, so that no printer ever
//! holds up the sender.

mod follow;
mod source;
mod split;
mod spool;

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use follow::Follower;
pub use source::Source;
use source::{Arrival, Dialler, Inlet, Pipe, Port, TICK};
pub use split::{Cut, Pattern, Rules, Splitter, Trailer};
use spool::Spool;
pub use spool::Spooled;

use crate::{Error, Peers};

/// The most bytes taken in at once.
const PIECE: usize = 256 * 1024;

/// How a feed runs.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FeedOptions {
    /// Where jobs end.
    pub rules: Rules,
    /// Who may send to a listening port.
    pub peers: Peers,
    /// A file that is followed for the first time is read from its end.
    pub skip_old: bool,
}

/// What a running feed tells of.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// A job is whole and durable.
    Job(Spooled),
    /// Something that the user should hear of.
    Notice(String),
}

/// A source, and the folder that its jobs are kept in.
pub struct Feed {
    source: Source,
    folder: PathBuf,
    inlet: Box<dyn Inlet>,
    spool: Spool,
    splitter: Splitter,
    left_over: Vec<Spooled>,
}

fn unusable(folder: &Path, cause: &io::Error) -> Error {
    Error::other(format!("cannot spool in {}: {cause}", folder.display()))
}

fn unreadable(source: &Source, cause: &io::Error) -> Error {
    Error::other(format!("cannot read from {source}: {cause}"))
}

impl Feed {
    /// Opens `source`, and takes up whatever an earlier feed has left in `folder`.
    pub fn open(source: Source, folder: &Path, options: FeedOptions) -> Result<Self, Error> {
        let unusable = |cause| unusable(folder, &cause);
        let (mut spool, left_over) = Spool::open(folder).map_err(unusable)?;
        let mut mark = spool.mark().map_err(unusable)?;
        if let Source::Follow(path) = &source
            && options.skip_old
            && mark == Default::default()
            && let Ok(end) = Follower::end(path)
        {
            spool.move_to(end.clone()).map_err(unusable)?;
            mark = end;
        }
        let inlet = || -> io::Result<Box<dyn Inlet>> {
            Ok(match &source {
                Source::Dial(address) => Box::new(Dialler::new(address)),
                Source::Follow(path) => Box::new(Follower::new(path, mark)?),
                Source::Listen(address) => Box::new(Port::bind(address, options.peers)?),
                Source::Stdin => Box::new(Pipe::stdin()?),
            })
        };
        let inlet = inlet().map_err(|cause| unreadable(&source, &cause))?;
        let splitter = Splitter::new(options.rules);
        Ok(Self { source, folder: folder.into(), inlet, spool, splitter, left_over })
    }

    /// Takes in until the source ends or `stop` is set. Jobs are told of in order, beginning with
    /// those left over. `tell` must not wait.
    pub fn run(mut self, stop: &AtomicBool, tell: &mut dyn FnMut(Event)) -> Result<(), Error> {
        self.left_over.drain(..).map(Event::Job).for_each(&mut *tell);
        let mut desk = Desk { folder: self.folder.clone(), stop, tell, told: String::new() };
        let (began, mut buffer) = (Instant::now(), vec![0; PIECE]);
        self.replay(&mut desk, &mut buffer)?;
        while !stop.load(Ordering::Relaxed) {
            let arrival = self.inlet.look(&mut buffer);
            match arrival.map_err(|cause| unreadable(&self.source, &cause))? {
                Arrival::Bytes(count) => {
                    desk.insist(|| self.spool.append(&buffer[..count]))?;
                    let cuts = self.splitter.push(&buffer[..count], began.elapsed());
                    self.cut(cuts, &mut desk)?;
                }
                Arrival::Nothing => {
                    let cut = self.splitter.wait(began.elapsed());
                    self.cut(cut, &mut desk)?;
                }
                Arrival::News(text) => desk.say(text),
                Arrival::Break => self.finish(&mut desk)?,
                Arrival::Moved(mark) => {
                    self.finish(&mut desk)?;
                    desk.insist(|| self.spool.move_to(mark.clone()))?;
                }
                Arrival::End => return self.finish(&mut desk),
            }
        }
        if self.splitter.in_job() {
            desk.say("a job had not ended; it is kept for when the feed is started again".into());
        }
        Ok(())
    }

    /// Brings the splitter to where an earlier feed's was.
    fn replay(&mut self, desk: &mut Desk, buffer: &mut [u8]) -> Result<(), Error> {
        let (mut uncut, mut cuts) = (desk.insist(|| self.spool.uncut())?, Vec::new());
        while let count @ 1.. = desk.insist(|| uncut.read(buffer))? {
            cuts.extend(self.splitter.push(&buffer[..count], Default::default()));
        }
        self.cut(cuts, desk)?;
        match self.source {
            // Whoever was sending has gone.
            Source::Listen(_) | Source::Stdin => self.finish(desk),
            Source::Dial(_) | Source::Follow(_) => Ok(()),
        }
    }

    fn finish(&mut self, desk: &mut Desk) -> Result<(), Error> {
        let cuts = self.splitter.finish();
        self.cut(cuts, desk)
    }

    fn cut(&mut self, cuts: impl IntoIterator<Item = Cut>, desk: &mut Desk) -> Result<(), Error> {
        for cut in cuts {
            if let Some(job) = desk.insist(|| self.spool.cut(&cut))? {
                (desk.tell)(Event::Job(job));
            }
        }
        Ok(())
    }
}

/// The way to whoever runs the feed.
struct Desk<'a> {
    folder: PathBuf,
    stop: &'a AtomicBool,
    tell: &'a mut dyn FnMut(Event),
    told: String,
}

impl Desk<'_> {
    fn say(&mut self, text: String) {
        if self.told != text {
            self.told.clone_from(&text);
            (self.tell)(Event::Notice(text));
        }
    }

    /// Does `work` on the spool. On a full disk the sender is kept waiting, since it will not send
    /// the same bytes again.
    fn insist<T>(&mut self, mut work: impl FnMut() -> io::Result<T>) -> Result<T, Error> {
        use io::ErrorKind::{QuotaExceeded, StorageFull};
        loop {
            let cause = match work() {
                Ok(done) => return Ok(done),
                Err(cause) => cause,
            };
            let error = unusable(&self.folder, &cause);
            let full = matches!(cause.kind(), StorageFull | QuotaExceeded);
            if !full || self.stop.load(Ordering::Relaxed) {
                return Err(error);
            }
            self.say(format!("{error}; waiting for room"));
            std::thread::sleep(TICK);
        }
    }
}
