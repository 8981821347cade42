//! An operator's long requests: backups, checks and changes to libraries. The scheduler only lends
//! them a snapshot, and the work is done on other threads.

use std::io::{self, BufWriter};
use std::path::Path;

use fanfold_symbiont::devctl::Library;
use tokio::io::AsyncWriteExt;
use tokio::sync::{Mutex, mpsc};
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::Handle;
use super::socket::{PATIENCE, Socket, read_chunk};
use crate::scheduler::Ask;
use crate::store::backup::Writer;
use crate::store::{Bundle, within};
use crate::wire::{Answer, LibraryParcel, MAX_CHUNK, Parcel};
use crate::{Caller, Error, ErrorKind, LibraryChange, Reply, Request, upkeep};

/// More than the JSON of the largest library.
const MAX_PARCEL: usize = 512 << 20;

/// Two changes to one folder must not cross.
static LIBRARIES: Mutex<()> = Mutex::const_new(());

/// The answer to a request whose snapshot has been dropped.
async fn report(
    faults: Result<Vec<String>, Error>,
    caller: &Caller,
    handle: &Handle,
) -> Result<Answer, Error> {
    // At its next turn the scheduler removes the files that it kept for the snapshot.
    let _ = handle.call(caller, Request::ShowManager).await;
    Ok(Answer { result: Ok(Reply::Done), notices: faults? })
}

pub(super) async fn check(caller: &Caller, handle: &Handle) -> Result<Answer, Error> {
    let snapshot = handle.fetch(caller, Ask::Snapshot).await?;
    let home = handle.home.clone();
    let faults = spawn_blocking(move || upkeep::check(snapshot, &home)).await;
    report(faults.map_err(Error::other)?, caller, handle).await
}

/// Passes bytes from a thread to the task that has the socket.
struct Chunks(mpsc::Sender<Vec<u8>>);

impl io::Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(MAX_CHUNK)];
        if !bytes.is_empty() {
            let chunk = [&(bytes.len() as u32).to_le_bytes(), bytes].concat();
            self.0.blocking_send(chunk).map_err(|_| io::Error::other("nobody takes it"))?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) async fn back_up(
    socket: &mut Socket,
    caller: &Caller,
    handle: &Handle,
) -> Result<Answer, Error> {
    let mut go_ahead = serde_json::to_vec(&Answer::from(Ok(Reply::Done))).map_err(Error::other)?;
    go_ahead.push(b'\n');
    let snapshot = handle.fetch(caller, Ask::Snapshot).await?;
    let libraries = handle.home.libraries();
    let (sender, mut chunks) = mpsc::channel(4);
    let work = spawn_blocking(move || {
        let mut writer = Writer::new(BufWriter::with_capacity(MAX_CHUNK, Chunks(sender)))?;
        snapshot.copy_to(&mut writer, Some(&libraries))
    });
    let mut send =
        async |bytes: &[u8]| matches!(timeout(PATIENCE, socket.write_all(bytes)).await, Ok(Ok(())));
    let mut is_taken = send(&go_ahead).await;
    while is_taken && let Some(chunk) = chunks.recv().await {
        is_taken = send(&chunk).await;
    }
    drop(chunks);
    is_taken = is_taken && send(&[0; 4]).await;
    let faults = work.await.map_err(Error::other)?;
    if !is_taken {
        // After a part of a chunk, no answer may pass for the backup's end.
        let _ = socket.shutdown().await;
    }
    report(faults, caller, handle).await
}

pub(super) async fn take_parcel(
    socket: &mut Socket,
    caller: &Caller,
    handle: &Handle,
) -> Result<Answer, Error> {
    caller.need_operator("change the manager's libraries")?;
    let (mut json, mut chunk) = (Vec::new(), Vec::new());
    while read_chunk(socket, &mut chunk).await? {
        json.extend_from_slice(&chunk);
        if json.len() > MAX_PARCEL {
            return Err(Error::new(ErrorKind::Limit, "that is more than a library may hold"));
        }
    }
    let parcel = spawn_blocking(move || serde_json::from_slice(&json)).await;
    let ask = match parcel.map_err(Error::other)?.map_err(Error::invalid)? {
        Parcel::Keep { path, contents } => Ask::Keep { path, contents: Bundle::File(contents) },
        Parcel::Library { name, change } => {
            let path = within(&handle.home.libraries(), &name).map_err(Error::invalid)?;
            let _turn = LIBRARIES.lock().await;
            spawn_blocking(move || change_library(&path, change)).await.map_err(Error::other)??;
            Ask::KeepAll
        }
    };
    Ok(handle.ask(caller, ask).await)
}

fn change_library(path: &Path, parcel: LibraryParcel) -> Result<(), Error> {
    match &parcel {
        LibraryParcel::Insert { module, bytes } => {
            LibraryChange::Insert { module, bytes: &bytes.0 }.make(path)
        }
        LibraryParcel::InsertSource { module, text } => {
            LibraryChange::InsertSource { module, text: &text.0 }.make(path)
        }
        LibraryParcel::Delete { modules } => LibraryChange::Delete { modules }.make(path),
        LibraryParcel::Import { from, replace } => {
            let folder = tempfile::tempdir().map_err(Error::other)?;
            let source = folder.path().join("source");
            from.write(&source).map_err(Error::other)?;
            let from = Library::open(source).map_err(Error::other)?;
            LibraryChange::Import { from: &from, replace: *replace }.make(path)
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tokio::io::BufReader;
    use tokio::net::UnixStream;
    use tokio::time::{Instant, advance};

    use super::*;
    use crate::{Home, Manager, ManagerOptions};

    #[tokio::test(start_paused = true)]
    async fn a_backup_that_nobody_reads_is_given_up() {
        let folder = tempfile::tempdir().unwrap();
        let home = Home::find(Some(folder.path()));
        let handle = Manager::open(&home, ManagerOptions::default()).unwrap().handle();
        std::fs::write(home.libraries().join("large"), vec![0; 8 << 20]).unwrap();
        let (socket, client) = UnixStream::pair().unwrap();
        let (mut socket, caller) = (BufReader::new(socket), Caller::manager());
        let began = Instant::now();
        // A paused clock does not move by itself while a thread is at work.
        let pass_time = async {
            client.readable().await.unwrap();
            loop {
                std::thread::sleep(Duration::from_millis(1));
                advance(Duration::from_secs(1)).await;
            }
        };
        let answer = tokio::select! {
            answer = back_up(&mut socket, &caller, &handle) => answer,
            () = pass_time => unreachable!(),
        };
        assert!(answer.err().unwrap().to_string().contains("nobody takes it"));
        assert!(began.elapsed() >= PATIENCE);
    }
}
