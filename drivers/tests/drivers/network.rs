use std::io::ErrorKind;
use std::time::Duration;

use fanfold_drivers::{Event, Stall};
use socket2::SockRef;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpSocket, TcpStream};

use crate::support::{Job, device, pattern, read_all, server};

async fn connected(options: &str, bytes: &[u8]) -> (Job, TcpStream) {
    let (listener, uri) = server("socket");
    let job = Job::start(&format!("{uri}{options}"), bytes).await;
    (job, listener.accept().await.unwrap().0)
}

#[tokio::test]
async fn a_job_ends_only_when_the_server_closes() {
    let (mut job, mut peer) = connected("", &pattern(1000)).await;
    job.until(Event::Left(1000)).await;
    job.stays_stalled().await;
    assert_eq!(read_all(&mut peer).await, job.bytes);
    peer.write_all(b"\x13bye").await.unwrap();
    drop(peer);
    job.finish().await;
    assert_eq!(job.replies, b"\x13bye");
}

#[tokio::test]
async fn a_server_that_talks_before_it_listens_gets_the_whole_job() {
    let (mut job, mut peer) = connected("", &pattern(200_000)).await;
    let printer = async move {
        peer.write_all(&pattern(500_000)).await.unwrap();
        read_all(&mut peer).await
    };
    let ((), printed) = tokio::join!(job.finish(), printer);
    assert!(printed == job.bytes && job.replies == pattern(500_000));
}

#[tokio::test]
async fn what_the_server_has_not_taken_has_not_left() {
    let (mut job, mut peer) = connected("?close-wait=0", &pattern(100_000)).await;
    job.until(Event::Stalled(Stall::Busy)).await;
    assert!(job.left < 20_000, "{} bytes left for a server that reads nothing", job.left);
    let ready = async {
        job.until(Event::Ready).await;
        job.finish().await;
    };
    assert!(tokio::join!(ready, read_all(&mut peer)).1 == job.bytes);
}

/// <https://github.com/cminyard/ser2net/issues/59>
#[tokio::test]
async fn a_serial_bridge_is_not_closed_before_its_line_can_have_drained() {
    let start = std::time::Instant::now();
    let (mut job, mut peer) = connected("?line-baud=9600", &pattern(480)).await;
    let bridge = async move { (read_all(&mut peer).await.len(), start.elapsed()) };
    let ((), (length, closed)) = tokio::join!(job.finish(), bridge);
    assert!(length == 480 && closed >= Duration::from_millis(499), "{closed:?}");
}

#[tokio::test]
async fn a_reset_after_the_last_byte_is_no_success() {
    let (mut job, mut peer) = connected("", b"page").await;
    let printer = async move {
        read_all(&mut peer).await;
        SockRef::from(&peer).set_linger(Some(Duration::ZERO)).unwrap();
    };
    let (error, ()) = tokio::join!(job.failure(), printer);
    assert!(!error.is_lasting() && error.to_string().contains("reset"), "{error}");
}

#[tokio::test]
async fn a_close_before_all_has_left_is_no_success() {
    let (mut job, mut peer) = connected("", &pattern(30_000)).await;
    while job.took < job.bytes.len() {
        job.next().await.unwrap();
    }
    peer.shutdown().await.unwrap();
    assert!(job.failure().await.to_string().contains("before the end"));
}

#[tokio::test]
async fn a_close_in_mid_job_is_seen_by_a_watch() {
    let (mut job, peer) = connected("", b"").await;
    job.ends = false;
    drop(peer);
    assert!(job.failure().await.to_string().contains("before the end"));
}

#[tokio::test]
async fn close_discards_what_has_not_left() {
    let (mut job, mut peer) = connected("", &pattern(100_000)).await;
    job.next().await.unwrap();
    job.device.close();
    let mut read = Vec::new();
    let error = peer.read_to_end(&mut read).await.unwrap_err();
    assert!(error.kind() == ErrorKind::ConnectionReset && read.len() < job.took);
}

#[tokio::test]
async fn soft_flow_obeys_the_back_channel() {
    let (mut job, mut peer) = connected("?flow=soft&close-wait=0", b"").await;
    job.ends = false;
    peer.write_all(b"\x93status").await.unwrap();
    job.until(Event::Stalled(Stall::Xoff)).await;
    (job.bytes, job.ends) = (b"page".to_vec(), true);
    job.stays_stalled().await;
    peer.write_all(b"\x11").await.unwrap();
    job.finish().await;
    assert_eq!((read_all(&mut peer).await, job.replies), (b"page".into(), b"status".into()));
}

#[tokio::test]
async fn a_refusal_says_where_and_may_pass() {
    let unheard = TcpSocket::new_v4().unwrap();
    unheard.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let place = unheard.local_addr().unwrap().to_string();
    let error = device(&format!("socket://{place}")).open().await.unwrap_err();
    assert!(!error.is_lasting());
    assert!(error.to_string().contains(&format!("{place}: connection refused")), "{error}");
}
