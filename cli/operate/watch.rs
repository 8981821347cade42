//! `fanfold queue show --watch`.

use std::io;
use std::os::fd::AsFd;
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use anyhow::Result;
use fanfold_operator::listing::screenful;
use fanfold_queue::{Client, QueueInfo, Request};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SigSet, Signal, raise};
use nix::sys::signalfd::{SfdFlags, SignalFd};

use super::screen::Screen;

/// A watched listing is fetched at most this often.
const REST: Duration = Duration::from_millis(250);
/// How often, in milliseconds, the screen looks for a new listing or a new size.
const LOOK: u8 = 100;
/// The signals that end or suspend the command, for which the terminal is first given back.
const PARTING: [Signal; 5] =
    [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP, Signal::SIGQUIT, Signal::SIGTSTP];

/// Shows the queues that match, now and after each change, until something fails.
pub fn follow(
    client: &mut Client,
    pattern: Option<&str>,
    mut show: impl FnMut(&[QueueInfo]) -> Result<()>,
) -> Result<()> {
    let mut shown = None;
    loop {
        let seen = client.manager()?.generation;
        let queues = client.queues(pattern)?;
        if shown.as_ref() != Some(&queues) {
            show(&queues)?;
        }
        shown = Some(queues);
        thread::sleep(REST);
        client.call(Request::Watch { seen })?;
    }
}

/// The same on the whole screen, until `q` is pressed.
pub fn on_screen(mut client: Client, pattern: Option<String>) -> Result<()> {
    let mut queues = client.queues(pattern.as_deref())?;
    // Blocked before the thread starts, so that they reach only `signals`.
    let parting = SigSet::from_iter(PARTING);
    parting.thread_block()?;
    let signals = SignalFd::with_flags(&parting, SfdFlags::SFD_NONBLOCK)?;
    let (news, listings) = mpsc::sync_channel(1);
    thread::Builder::new().spawn(move || {
        let pass_on = |queues: &[QueueInfo]| Ok(news.send(Ok(queues.to_vec()))?);
        if let Err(error) = follow(&mut client, pattern.as_deref(), pass_on) {
            let _ = news.send(Err(error));
        }
    })?;
    while let Some(signal) = show(&mut queues, &listings, &signals)? {
        // It now has its usual effect. After Ctrl-Z, `fg` comes back here.
        raise(signal)?;
        parting.thread_unblock()?;
        parting.thread_block()?;
    }
    Ok(())
}

/// Holds the screen until `q` is pressed or a signal comes, which it gives.
fn show(
    queues: &mut Vec<QueueInfo>,
    listings: &Receiver<Result<Vec<QueueInfo>>>,
    signals: &SignalFd,
) -> Result<Option<Signal>> {
    let (screen, stdin) = (Screen::take()?, io::stdin());
    let quit = if screen.has_keyboard() { "q quits." } else { "Ctrl-C quits." };
    let mut drawn_at = None;
    loop {
        if let Ok(listing) = listings.try_recv() {
            (*queues, drawn_at) = (listing?, None);
        }
        let size = Screen::size();
        if drawn_at.replace(size) != Some(size) {
            screen.draw(&screenful(queues, size, quit))?;
        }
        let sources = [Some(signals.as_fd()), screen.has_keyboard().then(|| stdin.as_fd())];
        let mut sources: Vec<_> =
            sources.into_iter().flatten().map(|fd| PollFd::new(fd, PollFlags::POLLIN)).collect();
        match poll(&mut sources, LOOK) {
            Ok(0) | Err(Errno::EINTR) => continue,
            ready => ready?,
        };
        if let Some(signal) = signals.read_signal()? {
            return Ok(Some(Signal::try_from(signal.ssi_signo as i32)?));
        }
        // A byte at a time, so that what is typed after the q is left for the shell.
        let mut key = [0];
        if nix::unistd::read(&stdin, &mut key)? == 0 || key[0].eq_ignore_ascii_case(&b'q') {
            return Ok(None);
        }
    }
}
