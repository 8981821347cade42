//! HP's job language, which frames PCL and reports pages as they reach the tray.

use crate::Fault;

/// What starts every command.
pub(super) const PREFIX: &[u8] = b"@PJL";

/// The rest of a longer line is dropped.
pub(super) const MAX_LINE: usize = 1024;

/// Words to echo are cut at this many bytes.
const MAX_ECHO: usize = 80;

#[derive(Clone, Debug, Default)]
pub(crate) struct Pjl {
    answers: bool,
    report_pages: bool,
    report_jobs: bool,
    report_device: bool,
    /// Pages since the job began.
    pages: u64,
}

impl Pjl {
    pub fn new(answers: bool) -> Self {
        Self { answers, ..Self::default() }
    }

    /// Obeys one line, and says whether PCL follows it. `printed` is the engine's page count.
    pub fn obey(&mut self, line: &[u8], printed: u64, replies: &mut Vec<u8>) -> bool {
        let line = String::from_utf8_lossy(&line[PREFIX.len()..]);
        let (verb, rest) = line.trim().split_once([' ', '\t']).unwrap_or((line.trim(), ""));
        let rest = rest.trim_start();
        let setting = rest.to_ascii_uppercase().replace([' ', '\t'], "");
        let name = match rest.split('"').nth(1) {
            Some(name) => format!("NAME=\"{name}\"\r\n"),
            None => String::new(),
        };
        let mut reply = None;
        match verb.to_ascii_uppercase().as_str() {
            "ENTER" => return true,
            "ECHO" => {
                reply = Some(format!("ECHO {}\r\n", &rest[..rest.floor_char_boundary(MAX_ECHO)]))
            }
            "JOB" => {
                reply = self.report_jobs.then(|| format!("USTATUS JOB\r\nSTART\r\n{name}"));
                self.pages = 0;
            }
            "EOJ" => {
                let end = format!("USTATUS JOB\r\nEND\r\n{name}PAGES={}\r\n", self.pages);
                (reply, self.pages) = (self.report_jobs.then_some(end), 0);
            }
            "USTATUS" => match setting.split_once('=') {
                Some(("PAGE", value)) => self.report_pages = value != "OFF",
                Some(("JOB", value)) => self.report_jobs = value != "OFF",
                Some(("DEVICE", value)) => self.report_device = value != "OFF",
                _ => {}
            },
            "USTATUSOFF" => *self = Self { pages: self.pages, ..Self::new(self.answers) },
            "INFO" => {
                let answer = match setting.as_str() {
                    "ID" => "\"Fanfold simulator\"\r\n".into(),
                    "PAGECOUNT" => format!("{printed}\r\n"),
                    // A printer that has stopped does not get as far as reading this.
                    "STATUS" => status(None),
                    _ => "?\r\n".into(),
                };
                reply = Some(format!("INFO {setting}\r\n{answer}"));
            }
            _ => {}
        }
        if let Some(reply) = reply {
            self.say(&reply, replies);
        }
        false
    }

    pub fn page_delivered(&mut self, replies: &mut Vec<u8>) {
        self.pages += 1;
        if self.report_pages {
            self.say(&format!("USTATUS PAGE\r\n{}\r\n", self.pages), replies);
        }
    }

    pub fn announce(&self, fault: Option<Fault>, replies: &mut Vec<u8>) {
        if self.report_device {
            self.say(&format!("USTATUS DEVICE\r\n{}", status(fault)), replies);
        }
    }

    fn say(&self, reply: &str, replies: &mut Vec<u8>) {
        if self.answers {
            replies.extend(format!("@PJL {reply}\x0c").bytes());
        }
    }
}

fn status(fault: Option<Fault>) -> String {
    let (code, display) = match fault {
        None => (10001, "READY"),
        Some(Fault::PaperOut) => (41002, "LOAD PAPER"),
        Some(Fault::Jam) => (42000, "PAPER JAM"),
        Some(_) => (10002, "OFFLINE"),
    };
    let online = if fault.is_none() { "TRUE" } else { "FALSE" };
    format!("CODE={code}\r\nDISPLAY=\"{display}\"\r\nONLINE={online}\r\n")
}
