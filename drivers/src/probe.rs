//! Asking a printer about itself, and reading what it says.

use std::time::Duration;

use tokio::time::timeout;

use crate::{Device, DeviceError, Event, Identity, Stall};

/// How long to listen when nothing was asked, and to wait for a clean end.
const MOMENT: Duration = Duration::from_millis(500);
/// Replies past this are not kept.
const MAX_REPLIES: usize = 8192;

/// What a printer is asked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Question {
    /// DEC's status and identity requests.
    Dec,
    /// The same in PJL.
    Pjl,
    /// Nothing is sent.
    None,
}

impl Question {
    fn bytes(self) -> &'static [u8] {
        match self {
            // A Proprinter takes the two bytes after each request for a count of more to swallow,
            // so they are zero. CAN makes a dot-matrix printer forget the line.
            Self::Dec => b"\x1b[n\0\0\x1b[c\0\0\x18\r",
            Self::Pjl => b"\x1b%-12345X@PJL\r\n@PJL INFO STATUS\r\n@PJL INFO ID\r\n\x1b%-12345X",
            Self::None => b"",
        }
    }
}

/// What came back from a printer.
#[derive(Default)]
pub struct Heard {
    /// What held the question up at the end.
    pub stall: Option<Stall>,
    /// All that it sent.
    pub replies: Vec<u8>,
}

/// Opens `device`, asks, and listens until the answer is whole or `patience` has run out.
pub async fn ask(
    device: &mut dyn Device,
    question: Question,
    patience: Duration,
) -> Result<Heard, DeviceError> {
    device.open().await?;
    let wait = if question == Question::None { MOMENT } else { patience };
    let mut heard = Heard::default();
    timeout(wait, heard.listen(device, question.bytes())).await.unwrap_or(Ok(()))?;
    let end = async { while device.finish().await.is_ok_and(|event| event != Event::Finished) {} };
    let _ = timeout(MOMENT, end).await;
    Ok(heard)
}

impl Heard {
    async fn listen(
        &mut self,
        device: &mut dyn Device,
        mut question: &[u8],
    ) -> Result<(), DeviceError> {
        loop {
            match device.send(question).await? {
                Event::Took(count) => question = &question[count..],
                Event::Stalled(stall) => self.stall = Some(stall),
                Event::Ready => self.stall = None,
                Event::Reply(bytes) => {
                    self.replies.extend(bytes);
                    self.replies.truncate(MAX_REPLIES);
                    if question.is_empty() && Answer::read(&self.replies).identity.is_some() {
                        return Ok(());
                    }
                }
                _ => {}
            }
        }
    }
}

/// What a printer has said. Its identity is asked last, so that completes the answer.
#[derive(Default)]
pub struct Answer {
    /// What it is.
    pub identity: Option<Identity>,
    /// How it is, in plain words.
    pub status: Option<String>,
}

impl Answer {
    /// Reads what it can of `replies`, and passes over the rest.
    pub fn read(replies: &[u8]) -> Self {
        let mut answer = Self::default();
        let seven_bit = |&byte: &u8| match byte {
            0x9b => "\x1b[".to_owned(),
            _ => char::from(byte & 0x7f).to_string(),
        };
        let text: String = replies.iter().map(seven_bit).collect();
        for report in text.split("\x1b[").skip(1) {
            // ESC with a parity bit is also 9B, and has its own bracket.
            answer.read_dec(report.trim_start_matches('['));
        }
        for (report, _) in
            text.split("@PJL INFO ").skip(1).filter_map(|rest| rest.split_once('\x0c'))
        {
            answer.read_pjl(report);
        }
        answer
    }

    fn read_dec(&mut self, report: &str) -> Option<()> {
        let report = report.strip_prefix('?')?;
        let end = report.find(|c: char| !c.is_ascii_digit() && c != ';')?;
        let codes: Vec<u16> =
            report[..end].split(';').filter_map(|code| code.parse().ok()).collect();
        if report[end..].starts_with('n') {
            let states: Vec<_> = codes.iter().filter_map(|&code| dec_state(code)).collect();
            self.status = (!states.is_empty()).then(|| states.join(", "));
        } else if report[end..].starts_with('c') {
            let model = match codes[..] {
                [2, ..] => "LA120",
                [10, 3, ..] => "LA210",
                [17, ..] => "LA50",
                [45, ..] => "LG06",
                [72..=79, ..] => "level 2 printer (LA75 or later)",
                _ => &format!("terminal or printer of type {}", &report[..end]),
            };
            self.identity = Identity::from_device_id("MFG:DEC;CMD:DEC;");
            self.identity.as_mut()?.model = Some(model.into());
        }
        Some(())
    }

    fn read_pjl(&mut self, report: &str) -> Option<()> {
        let (subject, body) = report.split_once('\n')?;
        let field = |name| body.lines().find_map(|line| line.trim().strip_prefix(name));
        if subject.trim() == "ID" {
            self.identity = Identity::from_device_id("CMD:PJL;");
            let model = body.trim().trim_matches('"');
            self.identity.as_mut()?.model = (model != "?").then(|| model.into());
        } else if subject.trim() == "STATUS" {
            let state = match field("CODE=")?.parse().ok()? {
                10001 => "ready",
                10002 => "offline",
                40021 => "cover open",
                41000..=41999 => "paper out",
                42000..=42999 => "paper jam",
                _ => field("DISPLAY=")?.trim_matches('"'),
            };
            self.status = Some(state.into());
        }
        Some(())
    }
}

fn dec_state(code: u16) -> Option<&'static str> {
    Some(match code {
        20 => "ready",
        21 => "hardware fault",
        22 => "a line error since it was last asked",
        23 => "a buffer overflow since it was last asked",
        24 => "offline",
        26 => "cover open",
        27 => "paper out",
        32 => "paper jam",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answers_are_put_in_plain_words() {
        let pjl = b"@PJL INFO STATUS\r\nCODE=41001\r\n\x0c@PJL INFO ID\r\n\"LaserJet 4\"\r\n\x0c";
        for (replies, status, model) in [
            (&b"\x11\x1b[?2c"[..], None, Some("LA120")),
            (
                b"\x1b[3n\x9b?57;24;27n\x9b?72;5c",
                Some("offline, paper out"),
                Some("level 2 printer (LA75 or later)"),
            ),
            (b"\x1b[?62;1c", None, Some("terminal or printer of type 62;1")),
            (pjl, Some("paper out"), Some("LaserJet 4")),
            (&pjl[..pjl.len() - 1], Some("paper out"), None),
            (b"Welcome\r\n\x1b[?2", None, None),
        ] {
            let answer = Answer::read(replies);
            assert_eq!(answer.status.as_deref(), status);
            assert_eq!(answer.identity.and_then(|identity| identity.model).as_deref(), model);
        }
    }
}
