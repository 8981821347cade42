//! An LPD or IPP server in this process, which gives each caller the next of some answers.

use std::net::TcpListener as Listener;
use std::sync::LazyLock;
use std::time::Duration;

use fanfold_drivers::remote::{Course, Errand, Sighting, Ticket, Trouble, Word, describe};
use fanfold_drivers::{Options, Uri};
use serde_json::json;
use tokio::io::{AsyncWriteExt, copy, sink};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::{Input, block_on};

static PORT: LazyLock<Listener> = LazyLock::new(|| {
    let port = Listener::bind("127.0.0.1:0").unwrap();
    port.set_nonblocking(true).unwrap();
    port
});

/// Takes 3 bytes. Asks a server of this `scheme` about itself, or follows or recalls the job 7,
/// whose tag is `bbbb2222`, until it has given all its `answers`.
pub fn inquire(scheme: &str, input: &mut Input, answers: Vec<Vec<u8>>) {
    let server = input.pick(&["", "?server=spooler", "?server=direct"]);
    let uri: Uri = format!("{scheme}://{}/q{server}", PORT.local_addr().unwrap()).parse().unwrap();
    let (stage, id) = input.pick(&[
        ("accepted", Some(7)),
        ("accepted", None),
        ("sealed", Some(7)),
        ("begun", None),
    ]);
    let ticket = json!({"tag": "bbbb2222", "stage": stage, "id": id, "number": 7, "up_time": 9});
    let ticket: Ticket = serde_json::from_value(ticket).unwrap();
    let errand =
        input.pick(&[Some(Errand::Follow(ticket.clone())), Some(Errand::Recall(ticket)), None]);
    // Those who called as the last input ended.
    while PORT.accept().is_ok() {}
    block_on(async {
        tokio::select! {
            () = answer(answers) => {}
            () = ask(&uri, errand) => {}
        }
    });
}

async fn answer(answers: Vec<Vec<u8>>) {
    let port = TcpListener::from_std(PORT.try_clone().unwrap()).unwrap();
    let mut calls = JoinSet::new();
    for answer in answers {
        let mut socket = tokio::select! {
            called = port.accept() => called.unwrap().0,
            () = sleep(Duration::from_secs(60)) => return,
        };
        calls.spawn(async move {
            socket.write_all(&answer).await?;
            socket.shutdown().await?;
            copy(&mut socket, &mut sink()).await
        });
    }
    // The clock moves only once the last answer has been dealt with.
    sleep(Duration::from_millis(1)).await;
}

async fn ask(uri: &Uri, errand: Option<Errand>) {
    let harmless = |words: &str| assert!(!words.contains(char::is_control), "{words:?}");
    let Some(errand) = errand else {
        let said = describe(uri).await.map(|it| it.status.unwrap_or_default());
        return harmless(&said.unwrap_or_else(|error| error.to_string()));
    };
    let mut remote = uri.device(Options::default()).unwrap().remote().unwrap();
    remote.tell(errand);
    while let Word::Seen(_, Sighting { course, trouble, .. }) = remote.word().await {
        if let Course::Lost(why) = course {
            harmless(&why);
        }
        if let Some(Trouble::Told(_, why) | Trouble::Unreachable(why)) = trouble {
            harmless(&why);
        }
    }
}
