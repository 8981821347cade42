//! The manager's limits. Past one of them a request is refused, and nothing else is harmed.

use std::time::Duration;

/// The most bytes in a request, apart from the contents of files.
pub const MAX_REQUEST: usize = 1 << 20;
/// The most bytes in a job's files, unless the manager is told otherwise.
pub const MAX_JOB_BYTES: u64 = 4 << 30;
/// The most connections of one user at a time.
pub const MAX_USER_CONNECTIONS: usize = 256;
/// The most connections at a time of all users but operators, who can thus always get in.
pub const MAX_CONNECTIONS: usize = 1024;
/// The most characters in the name of a queue, form, stock, characteristic or device.
pub const MAX_NAME: usize = 31;
/// The most bytes in a file of certificates, or of a key.
pub const MAX_PEM: u64 = 4 << 20;
/// The most tokens of one user.
pub const MAX_TOKENS: usize = 100;
/// The most characters in a token's name.
pub const MAX_TOKEN_NAME: usize = 64;
/// The most sessions that one token, or one user's links, have open. A further one ends the oldest.
pub const MAX_SESSIONS: usize = 32;
/// How long a sign-in link can be used.
pub const LINK_TIME: Duration = Duration::from_secs(10 * 60);
/// How long the session that it opens lasts.
pub const SESSION_TIME: Duration = Duration::from_secs(7 * 86_400);
/// The most nodes that one queue lists.
pub const MAX_PLACES: usize = 96;
/// The most jobs in one listing.
pub const MAX_LISTED: usize = 5000;
/// The most queues or jobs on one page of the console.
pub const MAX_ROWS: usize = 100;
/// The most things that need a person on the console's first page. The rest are counted.
pub const MAX_CONCERNS: usize = 20;
/// The most stopped queues, failed jobs or held jobs among those, so that the queues stay in sight.
pub const MAX_MINOR_CONCERNS: usize = 5;
/// The most pages that a search of a job gives.
pub const MAX_FOUND: usize = 200;
/// The most jobs on their way to one printer. Further ones wait.
pub const MAX_STREAM_JOBS: usize = 1000;
/// How many ended jobs stay on record.
pub const MAX_HISTORY: u64 = 100_000;
/// The most logical names that the manager keeps.
pub const MAX_LOGICAL_NAMES: usize = 1000;
/// The most translations of one logical name.
pub const MAX_TRANSLATIONS: usize = 10;
/// How long a stall lasts before the alert program is told, unless the manager is told otherwise.
pub const ALERT_AFTER: std::time::Duration = std::time::Duration::from_secs(60);
/// How long the alert program may take over one alert. It is then killed, and tried again later.
pub const ALERT_TIME: std::time::Duration = std::time::Duration::from_secs(30);
/// The most alerts that wait for the program. Past it the oldest is dropped.
pub const MAX_UNDELIVERED: usize = 10_000;
/// How long an alert is tried for.
pub const ALERT_LIFE: jiff::SignedDuration = jiff::SignedDuration::from_hours(7 * 24);
/// How many of a queue's pending jobs are looked at for a form to mount.
pub const MAX_SURVEYED: usize = 1000;
/// How long a node can be silent before the others take its queues, unless it is told otherwise.
pub const LEASE: std::time::Duration = std::time::Duration::from_secs(6);

/// Reads a file of certificates or of a key, unless it is over [`MAX_PEM`].
pub fn read_pem(path: &std::path::Path) -> std::io::Result<Vec<u8>> {
    use std::io::{Error, Read};
    let mut bytes = Vec::new();
    if std::fs::File::open(path)?.take(MAX_PEM + 1).read_to_end(&mut bytes)? as u64 > MAX_PEM {
        return Err(Error::other(format!("it is over the limit of {MAX_PEM} bytes")));
    }
    Ok(bytes)
}
