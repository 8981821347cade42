use std::fs;
use std::time::Duration;

use fanfold_drivers::{Event, Options, Stall, Uri};
use nix::sys::stat::Mode;
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe;
use tokio::time::timeout;

use crate::support::{Job, device, pattern};

#[tokio::test]
async fn a_file_is_cut_once_and_then_added_to() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    fs::write(&path, "old").unwrap();
    let uri: Uri = format!("file:{}", path.display()).parse().unwrap();
    let fresh = uri.device(Options::default()).unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"old");

    let mut job = Job::on(fresh, b"one ").await;
    job.finish().await;
    Job::on(job.device, b"two ").await.finish().await;
    Job::on(uri.device(Options::default().carry_on(true)).unwrap(), b"three").await.finish().await;
    assert_eq!(fs::read(&path).unwrap(), b"one two three");
}

#[tokio::test]
async fn a_full_disk_is_a_lasting_error() {
    let error = Job::start("file:/dev/full", b"x").await.failure().await;
    assert!(error.is_lasting() && error.to_string().contains("make room"), "{error}");
}

#[tokio::test]
async fn a_fifo_is_waited_for_without_blocking() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("fifo");
    nix::unistd::mkfifo(&path, Mode::S_IRWXU).unwrap();
    let mut fifo = device(&format!("file:{}", path.display()));
    assert!(timeout(Duration::from_millis(20), fifo.open()).await.is_err());

    let mut reader = pipe::OpenOptions::new().open_receiver(&path).unwrap();
    let mut job = Job::on(fifo, &pattern(2 << 20)).await;
    job.until(Event::Stalled(Stall::Busy)).await;
    let mut read = vec![0; 2 << 20];
    let (_, count) = tokio::join!(job.finish(), reader.read_exact(&mut read));
    assert!(count.is_ok() && read == job.bytes);
}
