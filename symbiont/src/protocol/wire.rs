//! Messages as lines.

use std::io;
use std::marker::PhantomData;

use fanfold_devctl::printable;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, BufReader};

use super::{MAX_LINE, StreamId};

/// How much of a bad line, or of what is wrong with it, an error quotes.
const QUOTED: usize = 120;

/// A [`Request`](super::Request) or a [`Reply`](super::Reply).
pub trait Message: Serialize + DeserializeOwned {
    /// The values of `type` that this version knows.
    const TYPES: &[&str];

    /// The message as a line, with its line end. Fails on a path that is not UTF-8.
    fn to_line(&self) -> Result<Vec<u8>, WireError> {
        let mut line = Vec::new();
        append_line(self, &mut line).map(|()| line)
    }

    /// The message in `line`.
    fn from_line(line: &[u8]) -> Result<Self, WireError> {
        #[derive(Deserialize)]
        struct Envelope {
            #[serde(rename = "type")]
            kind: String,
            stream: Option<StreamId>,
        }
        // Serde would also take an array for an object.
        let object = line.trim_ascii_start().starts_with(b"{");
        let nonsense = || WireError::Nonsense(quote(&String::from_utf8_lossy(line)));
        if !object {
            return Err(nonsense());
        }
        serde_json::from_slice(line).map_err(|cause| match serde_json::from_slice(line) {
            Ok(Envelope { kind, stream }) if Self::TYPES.contains(&kind.as_str()) => {
                WireError::Malformed { kind, stream, cause: quote(&cause.to_string()) }
            }
            Ok(Envelope { kind, stream }) => WireError::Unknown { kind: quote(&kind), stream },
            Err(_) => nonsense(),
        })
    }
}

/// Adds `message` to `lines`, with its line end.
pub(crate) fn append_line(message: &impl Serialize, lines: &mut Vec<u8>) -> Result<(), WireError> {
    let start = lines.len();
    serde_json::to_writer(&mut *lines, message).map_err(io::Error::from)?;
    lines.push(b'\n');
    if lines.len() - start > MAX_LINE { Err(WireError::TooLong) } else { Ok(()) }
}

fn quote(text: &str) -> String {
    printable(&text.trim().chars().take(QUOTED).collect::<String>()).into_owned()
}

/// A line that is no message of this version. Its text is safe to show.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "`kind` and `stream` are the line's `type` and `stream`")]
pub enum WireError {
    /// Perhaps one of a later version: a symbiont answers `unsupported`, and a manager ignores it.
    #[error("a message of the unknown type \"{kind}\"")]
    Unknown { kind: String, stream: Option<StreamId> },
    /// A field is missing or of the wrong kind.
    #[error("a malformed {kind}: {cause}")]
    Malformed { kind: String, stream: Option<StreamId>, cause: String },
    /// Not a JSON object with a `type`.
    #[error("a line that is no message: {0}")]
    Nonsense(String),
    /// Past [`MAX_LINE`]. Nothing more can be read.
    #[error("a line of more than {MAX_LINE} bytes")]
    TooLong,
    /// The pipe failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Reads messages of the kind `M`, never holding more than [`MAX_LINE`] bytes of one.
#[derive(Debug)]
pub struct Reader<R, M> {
    from: BufReader<R>,
    /// The part of a line that has come so far.
    line: Vec<u8>,
    kind: PhantomData<fn() -> M>,
}

impl<R: AsyncRead + Unpin, M: Message> Reader<R, M> {
    /// Reads from `from`.
    pub fn new(from: R) -> Self {
        Self { from: BufReader::new(from), line: Vec::new(), kind: PhantomData }
    }

    /// The next message, or `None` at the end. A last line that the sender's death cut short is
    /// dropped. Safe to cancel.
    pub async fn next(&mut self) -> Result<Option<M>, WireError> {
        self.next_by(M::from_line).await
    }

    /// The same, with each line read by `read`.
    #[doc(hidden)]
    pub async fn next_by<T>(
        &mut self,
        read: fn(&[u8]) -> Result<T, WireError>,
    ) -> Result<Option<T>, WireError> {
        let room = (MAX_LINE - self.line.len()) as u64;
        (&mut self.from).take(room).read_until(b'\n', &mut self.line).await?;
        match self.line.last() {
            Some(b'\n') => read(&std::mem::take(&mut self.line)).map(Some),
            _ if self.line.len() == MAX_LINE => Err(WireError::TooLong),
            _ => Ok(None),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{Reply, Request, StartStream, TaskComplete, TaskEnding};

    #[test]
    fn unknown_fields_are_ignored_even_in_a_profile() {
        let line = br#"{"type":"start_stream","stream":3,"queue":"Q","new":[1],
            "profile":{"speed":80,"ribbon":"red","fill":{"cr":2,"vt":1}}}"#;
        let mut expected = StartStream::new(3, "Q", "");
        expected.profile.speed = Some(80);
        expected.profile.fill.cr = 2;
        assert_eq!(Request::from_line(line).unwrap(), Request::StartStream(expected.into()));
    }

    #[test]
    fn bad_lines_are_told_apart() {
        let error = |line: &str| Reply::from_line(line.as_bytes()).unwrap_err().to_string();
        assert_eq!(error(r#"{"type":"dance"}"#), "a message of the unknown type \"dance\"");
        assert_eq!(
            error(r#"{"type":"task_complete","stream":1}"#),
            "a malformed task_complete: missing field `ending`"
        );
        assert_eq!(error("debug \x1b[2J\n"), "a line that is no message: debug ?[2J");
        assert_eq!(error(r#"["pong"]"#), r#"a line that is no message: ["pong"]"#);
    }

    #[tokio::test]
    async fn a_last_line_that_was_cut_short_is_dropped() {
        let reply = Reply::TaskComplete(TaskComplete::new(1, TaskEnding::Failed).because("a\nb"));
        let bytes = [&reply.to_line().unwrap()[..], br#"{"type":"po"#].concat();
        let mut reader = Reader::<_, Reply>::new(&bytes[..]);
        assert_eq!(reader.next().await.unwrap(), Some(reply));
        assert_eq!(reader.next().await.unwrap(), None);
    }

    #[tokio::test]
    async fn an_endless_line_is_refused_at_the_limit() {
        let mut reader = Reader::<_, Reply>::new(tokio::io::repeat(b' '));
        assert!(matches!(reader.next().await, Err(WireError::TooLong)));
    }
}
