//! The control socket: one request a connection.

use std::collections::HashMap;
use std::convert::Infallible;
use std::io;
use std::sync::{Arc, Weak};
use std::time::Duration;

use serde::Deserialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::{OnceCell, OwnedSemaphorePermit, Semaphore};
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::{Instant, sleep, timeout};

use super::{Handle, admission, maintenance};
use crate::limits::{MAX_CONNECTIONS, MAX_REQUEST, MAX_USER_CONNECTIONS};
use crate::scheduler::Ask;
use crate::wire::{Answer, Body, Call, MAX_CHUNK, VERSION};
use crate::{Caller, Error, ErrorKind, Reply, Request, Submission};

/// How long a client may take to send its request, and to read the answer.
pub(super) const PATIENCE: Duration = Duration::from_secs(60);
/// For how long a user's name and groups are taken to be what they were.
const MEMORY: Duration = Duration::from_secs(5);

/// The most jobs and queues in an answer that is encoded in passing.
const SHORT_LISTING: usize = 100;

/// What is known of a user and group that has called lately.
struct Known {
    caller: Arc<OnceCell<Caller>>,
    since: Instant,
}

pub(super) struct Server {
    handle: Handle,
    operators: Option<u32>,
    connections: JoinSet<()>,
    /// Each connection holds its user's token, so the token's count is theirs.
    tokens: HashMap<u32, Weak<()>>,
    /// Places for the connections of those who are not operators.
    places: Arc<Semaphore>,
    known: HashMap<(u32, u32), Known>,
}

impl Server {
    pub fn new(handle: Handle, operators: Option<u32>) -> Self {
        Self {
            handle,
            operators,
            connections: JoinSet::new(),
            tokens: HashMap::new(),
            places: Arc::new(Semaphore::new(MAX_CONNECTIONS)),
            known: HashMap::new(),
        }
    }

    pub async fn serve(&mut self, listener: &UnixListener) -> Infallible {
        loop {
            while self.connections.try_join_next().is_some() {}
            match listener.accept().await {
                Ok((socket, _)) => self.accept(socket),
                Err(error) => {
                    tracing::warn!("cannot take a connection: {error}");
                    sleep(Duration::from_millis(250)).await;
                }
            }
        }
    }

    /// Gives the last answers a moment to go out.
    pub async fn finish(self) {
        let _ = timeout(Duration::from_millis(500), self.connections.join_all()).await;
    }

    fn accept(&mut self, socket: UnixStream) {
        let Ok(peer) = socket.peer_cred() else { return };
        let (uid, gid) = (peer.uid(), peer.gid());
        self.tokens.retain(|_, token| token.strong_count() > 0);
        let token = self.tokens.get(&uid).and_then(Weak::upgrade).unwrap_or_default();
        self.tokens.insert(uid, Arc::downgrade(&token));
        let crowded = Arc::strong_count(&token) > MAX_USER_CONNECTIONS;

        self.known.retain(|_, known| known.since.elapsed() < MEMORY);
        let new = || Known { caller: Arc::default(), since: Instant::now() };
        let known = self.known.entry((uid, gid)).or_insert_with(new).caller.clone();
        let (handle, operators, places) =
            (self.handle.clone(), self.operators, self.places.clone());
        self.connections.spawn(async move {
            let mut socket = BufReader::new(socket);
            let token = Some(token).filter(|_| !crowded);
            let mut place = None;
            let answer = async {
                token.as_ref().ok_or_else(|| too_many(MAX_USER_CONNECTIONS, "one user"))?;
                let look_up = || spawn_blocking(move || Caller::local(uid, gid, operators));
                let caller = known.get_or_try_init(look_up).await.map_err(Error::other)?;
                place = take_place(caller, places)?;
                converse(&mut socket, caller, &handle).await
            };
            let answer = answer.await.unwrap_or_else(|error| Err(error).into());
            if let Some(mut line) = encode(answer).await {
                line.push(b'\n');
                let _ = timeout(PATIENCE, socket.write_all(&line)).await;
            }
        });
    }
}

/// This thread also carries the symbionts' messages, and a listing can be megabytes long.
async fn encode(answer: Answer) -> Option<Vec<u8>> {
    let items = match &answer.result {
        Ok(Reply::Jobs(jobs)) => jobs.len(),
        Ok(Reply::Queues(queues)) => queues.iter().map(|queue| 1 + queue.jobs.len()).sum(),
        _ => 0,
    };
    let encode = move || serde_json::to_vec(&answer).ok();
    if items > SHORT_LISTING { spawn_blocking(encode).await.ok()? } else { encode() }
}

fn take_place(
    caller: &Caller,
    places: Arc<Semaphore>,
) -> Result<Option<OwnedSemaphorePermit>, Error> {
    let place = (!caller.operator).then(|| places.try_acquire_owned());
    place.transpose().map_err(|_| too_many(MAX_CONNECTIONS, "all users"))
}

fn too_many(most: usize, whose: &str) -> Error {
    let message =
        format!("the queue manager takes {most} connections of {whose} at a time; try again");
    Error::new(ErrorKind::Limit, message)
}

fn cut_short(error: io::Error) -> Error {
    Error::other(format!("the request was cut short: {error}"))
}

pub(super) type Socket = BufReader<UnixStream>;

async fn converse(socket: &mut Socket, caller: &Caller, handle: &Handle) -> Result<Answer, Error> {
    match read_call(socket).await? {
        Body::Submit(submission) => receive(socket, caller, handle, submission).await,
        Body::ConsoleUrl => Ok(handle.reception.console_url().into()),
        Body::Check => maintenance::check(caller, handle).await,
        Body::Backup => maintenance::back_up(socket, caller, handle).await,
        Body::Parcel => maintenance::take_parcel(socket, caller, handle).await,
        Body::Request(request @ (Request::Wait { .. } | Request::Watch { .. })) => tokio::select! {
            answer = handle.ask(caller, Ask::Request(request)) => Ok(answer),
            _ = socket.read_u8() => Err(Error::other("the wait was given up")),
        },
        Body::Request(request) => Ok(handle.ask(caller, Ask::Request(request)).await),
    }
}

async fn read_call(socket: &mut Socket) -> Result<Body, Error> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let mut line = Vec::new();
    let read =
        timeout(PATIENCE, socket.take(MAX_REQUEST as u64).read_until(b'\n', &mut line)).await;
    let late = |_| Error::new(ErrorKind::Limit, format!("no request came within {PATIENCE:?}"));
    read.map_err(late)?.map_err(cut_short)?;
    if line.len() == MAX_REQUEST && !line.ends_with(b"\n") {
        let message = format!("the request is over the limit of {MAX_REQUEST} bytes; split it");
        return Err(Error::new(ErrorKind::Limit, message));
    }
    let unread =
        |cause| Error::invalid(format!("the queue manager cannot read the request: {cause}"));
    let Versioned { version } = serde_json::from_slice(&line).map_err(unread)?;
    if version != VERSION {
        return Err(Error::invalid(format!(
            "the request is of version {version} and the queue manager of version {VERSION}; \
             restart the manager after an upgrade"
        )));
    }
    Ok(serde_json::from_slice::<Call>(&line).map_err(unread)?.body)
}

async fn receive(
    socket: &mut Socket,
    caller: &Caller,
    handle: &Handle,
    submission: Box<Submission>,
) -> Result<Answer, Error> {
    // Nothing is spooled for a job that would be refused anyway.
    let admit = Ask::Admit { queue: submission.queue.clone(), batch: submission.batch };
    handle.ask(caller, admit).await.result?;
    submission.job.validate()?;
    let mut upload = handle.upload();
    let mut chunk = Vec::new();
    for _ in &submission.job.files {
        while read_chunk(socket, &mut chunk).await? {
            upload.write(&chunk).await?;
        }
        upload.end_file().await?;
    }
    let contents = upload.finish();
    admission::check_text(caller, handle, &submission, &contents).await?;
    Ok(handle.ask(caller, Ask::Submit(submission, contents)).await)
}

/// Reads the next chunk, and says whether its file goes on.
pub(super) async fn read_chunk(socket: &mut Socket, chunk: &mut Vec<u8>) -> Result<bool, Error> {
    let length = socket.read_u32_le().await.map_err(cut_short)? as usize;
    if length > MAX_CHUNK {
        return Err(Error::invalid(format!("a chunk has at most {MAX_CHUNK} bytes")));
    }
    chunk.resize(length, 0);
    socket.read_exact(chunk).await.map_err(cut_short)?;
    Ok(length > 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_silent_client_is_not_waited_for_without_end() {
        let (socket, _client) = UnixStream::pair().unwrap();
        let error = read_call(&mut BufReader::new(socket)).await.err().unwrap();
        assert_eq!(error.to_string(), "no request came within 60s");
    }

    #[test]
    fn an_operator_gets_in_when_users_have_taken_every_place() {
        let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        let take = |caller: &Caller| take_place(caller, places.clone());
        let user = Caller::network("guest", "far");
        let _held: Vec<_> = (0..MAX_CONNECTIONS).map(|_| take(&user).unwrap()).collect();
        assert_eq!(take(&user).unwrap_err().kind(), ErrorKind::Limit);
        assert!(take(&Caller::manager()).is_ok());
    }
}
