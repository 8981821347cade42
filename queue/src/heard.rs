//! A symbiont's reply, with its checkpoint taken out.

use fanfold_symbiont::protocol::{Message, Reply, WireError};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::store::Checkpoint;

pub(crate) struct Heard {
    /// It has no checkpoint.
    pub reply: Reply,
    pub checkpoint: Option<Checkpoint>,
}

impl From<Reply> for Heard {
    fn from(mut reply: Reply) -> Self {
        let checkpoint = match &mut reply {
            Reply::TaskStatus(news) => news.checkpoint.take(),
            Reply::TaskComplete(done) => done.checkpoint.take(),
            _ => None,
        };
        Self { reply, checkpoint: checkpoint.and_then(|value| Checkpoint::new(&value).ok()) }
    }
}

impl Heard {
    pub fn from_line(line: &[u8]) -> Result<Self, WireError> {
        Reply::from_line(line).map(Self::from)
    }

    /// The same for a built-in symbiont, whose checkpoints are known to read back. It spares
    /// building each one as a tree, for every page of every printer.
    pub fn from_own_line(line: &[u8]) -> Result<Self, WireError> {
        #[derive(Deserialize)]
        struct Part<'a> {
            #[serde(borrow)]
            checkpoint: Option<&'a RawValue>,
        }
        let Ok(Part { checkpoint: Some(text) }) = serde_json::from_slice(line) else {
            return Self::from_line(line);
        };
        let start = text.get().as_ptr().addr() - line.as_ptr().addr();
        let rest = [&line[..start], b"null", &line[start + text.get().len()..]].concat();
        Ok(Self { reply: Reply::from_line(&rest)?, checkpoint: Some(text.into()) })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_short_way_reads_the_same() {
        let lines = [
            (
                r#"{"type":"task_status","stream":1,"checkpoint": {"b":1,"a":["}"]} ,"serial":4}"#,
                true,
            ),
            (
                r#"{"type":"task_complete","stream":1,"ending":"held","checkpoint":{"a":["}"],"b":1}}"#,
                true,
            ),
            (
                r#"{"type":"task_status","stream":1,"notice":"\"checkpoint\":1","checkpoint":null}"#,
                false,
            ),
            (r#"{"type":"pong"}"#, false),
        ];
        for (line, has_checkpoint) in lines {
            let expected = has_checkpoint.then(|| json!({"a": ["}"], "b": 1}));
            let [long, short] =
                [Heard::from_line, Heard::from_own_line].map(|read| read(line.as_bytes()).unwrap());
            assert_eq!(short.reply, long.reply);
            for heard in [long, short] {
                assert_eq!(heard.checkpoint.map(|it| it.value()), expected, "{line}");
            }
        }
    }
}
