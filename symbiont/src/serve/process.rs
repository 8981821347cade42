//! A symbiont process: its pipes, and the hand-out of requests to its streams.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;
use std::process::ExitCode;
use std::sync::Arc;
use std::thread;

use nix::unistd::{dup2_stdin, dup2_stdout};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::unix::pipe;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::task::{JoinSet, LocalSet};

use super::outbox::Outbox;
use super::preview;
use super::stream::{Requests, Start, attend, failed};
use crate::Hooks;
use crate::protocol::{
    Hello, Reader, Reply, Request, StartStream, StreamId, TaskComplete, TaskEnding, WireError,
};

/// Serves the manager on standard input and output until it goes. `start` readies a stream.
/// A symbiont that prints has `hooks`, with which it shows previews.
pub(super) fn run<S: Start>(
    max_streams: u32,
    hooks: Option<Arc<dyn Hooks>>,
    start: impl Fn(StartStream) -> S,
) -> ExitCode {
    let served = || -> Result<(), WireError> {
        if io::stdin().is_terminal() {
            let words = "this is a symbiont, which the queue manager runs; to try it, give it to \
                         `fanfold symbiont check`";
            return Err(io::Error::other(words).into());
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let result = LocalSet::new().block_on(&runtime, async {
            let (input, output) = take_pipes()?;
            converse(input, output, max_streams, hooks, start).await
        });
        // Tasks that are still at work on their threads must not hold up the exit.
        runtime.shutdown_background();
        result
    };
    let Err(error) = served() else { return ExitCode::SUCCESS };
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(io::stderr(), "symbiont: {error}");
    ExitCode::FAILURE
}

/// Moves the manager's pipes out of the way, so that neither a stray `println!` nor a child
/// program can spoil the conversation.
fn take_pipes() -> io::Result<(pipe::Receiver, pipe::Sender)> {
    let mut input = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    dup2_stdin(File::open("/dev/null")?)?;
    dup2_stdout(io::stderr())?;
    // Anything but a pipe, as when a person tries a symbiont by hand, is relayed through one.
    let input = pipe::Receiver::from_file(input.try_clone()?).or_else(|_| {
        let (reader, mut writer) = io::pipe()?;
        thread::spawn(move || io::copy(&mut input, &mut writer));
        pipe::Receiver::from_owned_fd(reader.into())
    })?;
    let output = pipe::Sender::from_file(output.try_clone()?).or_else(|_| {
        let (mut reader, writer) = io::pipe()?;
        thread::spawn(move || io::copy(&mut reader, &mut output));
        pipe::Sender::from_owned_fd(writer.into())
    })?;
    Ok((input, output))
}

/// The streams of a process. Dropping it stops them all.
struct Streams {
    outbox: Outbox,
    requests: HashMap<StreamId, UnboundedSender<Box<Request>>>,
    /// Each ends with its stream's last word.
    running: JoinSet<Reply>,
    numbers: HashMap<tokio::task::Id, StreamId>,
}

pub(super) async fn converse<S: Start>(
    input: impl AsyncRead + Unpin,
    output: impl AsyncWrite + Unpin,
    max_streams: u32,
    hooks: Option<Arc<dyn Hooks>>,
    start: impl Fn(StartStream) -> S,
) -> Result<(), WireError> {
    let outbox = Outbox::default();
    let mut delivery = std::pin::pin!(outbox.deliver(output));
    let mut reader = Reader::new(input);
    let mut streams = Streams {
        outbox: outbox.clone(),
        requests: HashMap::new(),
        running: JoinSet::new(),
        numbers: HashMap::new(),
    };
    loop {
        tokio::select! {
            biased;
            failed = &mut delivery => return match failed {
                Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
                _ => Ok(()),
            },
            Some(ended) = streams.running.join_next_with_id() => match ended {
                Ok((task, last_word)) => streams.ended(task, |_| last_word),
                Err(panic) => {
                    streams.ended(panic.id(), |stream| failed(stream, format!("the symbiont's {panic}")));
                }
            },
            request = reader.next() => match request {
                Ok(None) => return Ok(()),
                Ok(Some(Request::Hello { .. })) => outbox.send(Reply::Hello(Hello::new(max_streams))),
                Ok(Some(Request::Ping)) => outbox.send(Reply::Pong),
                Ok(Some(Request::StartStream(setup))) => streams.start(setup.stream, || start(*setup)),
                Ok(Some(Request::Preview(wanted))) => preview::answer(*wanted, hooks.clone(), &outbox),
                Ok(Some(request)) => streams.pass_on(request),
                Err(error) => outbox.send(answer(error)?),
            },
        }
    }
}

impl Streams {
    fn start<S: Start>(&mut self, stream: StreamId, worker: impl FnOnce() -> S) {
        // A second start must not take a device from under a running task.
        if self.requests.contains_key(&stream) {
            return self.outbox.send(Reply::StreamStarted { stream });
        }
        let (sender, requests) = unbounded_channel();
        self.requests.insert(stream, sender);
        let task = self.running.spawn_local(attend(
            Box::pin(worker()),
            stream,
            Requests(requests),
            self.outbox.clone(),
        ));
        self.numbers.insert(task.id(), stream);
    }

    fn pass_on(&self, request: Request) {
        let Some(stream) = request.stream() else { return };
        match (self.requests.get(&stream), request) {
            // If the stream has just ended, `ended` is about to say so.
            (Some(requests), request) => drop(requests.send(Box::new(request))),
            (None, Request::StartTask(_)) => {
                let end = TaskComplete::new(stream, TaskEnding::Stopped);
                self.outbox.send(Reply::TaskComplete(end.because("the stream is not started")));
            }
            // It crossed the stream's own `stream_stopped`, which answers it.
            (None, _) => {}
        }
    }

    fn ended(&mut self, task: tokio::task::Id, last_word: impl FnOnce(StreamId) -> Reply) {
        if let Some(stream) = self.numbers.remove(&task) {
            self.requests.remove(&stream);
            self.outbox.send(last_word(stream));
        }
    }
}

/// The reply to a request that cannot be read, if the conversation can go on after it.
fn answer(error: WireError) -> Result<Reply, WireError> {
    let words = format!("the symbiont got {error}; it may be older than the manager");
    match error {
        WireError::Unknown { kind, stream } => Ok(Reply::Unsupported { request: kind, stream }),
        WireError::Malformed { ref kind, stream: Some(stream), .. } => match kind.as_str() {
            "start_stream" => Ok(failed(stream, words)),
            "start_task" => Ok(Reply::TaskComplete(
                TaskComplete::new(stream, TaskEnding::Refused).because(words),
            )),
            "resume_task" => Ok(Reply::TaskResumed { stream, error: Some(words) }),
            _ => Err(error),
        },
        WireError::Malformed { kind, .. } if kind == "preview" => {
            Ok(Reply::Previewed { error: Some(words) })
        }
        _ => Err(error),
    }
}
