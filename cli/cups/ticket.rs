//! What CUPS says of a job, as a submission.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, anyhow, bail, ensure};
use clap::{Args, FromArgMatches};
use fanfold_queue::Submission;
use fanfold_symbiont::{JobFile, MAX_TEXT};
use percent_encoding::percent_decode_str;

use crate::print::Options;

/// The options of `print` that CUPS's users may give. None of them names a file.
const OFFERED: [&str; 18] = [
    "form",
    "length",
    "width",
    "margin",
    "wrap",
    "carriage-control",
    "records",
    "encoding",
    "escapes",
    "feed",
    "header",
    "space",
    "passall",
    "pages",
    "flag",
    "trailer",
    "setup",
    "note",
];
/// With any of these, a job is text whatever CUPS takes it for.
const OF_TEXT: [&str; 3] = ["carriage-control", "records", "encoding"];

type Settings = BTreeMap<String, String>;

/// `fanfold:/QUEUE?option=value`.
pub struct Address {
    queue: String,
    pub home: Option<PathBuf>,
    /// What jobs get unless they say otherwise.
    defaults: Settings,
}

fn setting(word: &str) -> (String, String) {
    let (name, value) = match (word.split_once('='), word.strip_prefix("no")) {
        (Some(pair), _) => pair,
        (None, Some(name)) => (name.trim_start_matches('-'), "false"),
        (None, None) => (word, "true"),
    };
    (name.to_ascii_lowercase(), value.into())
}

impl Address {
    pub fn parse(uri: &str) -> Result<Self> {
        let decode = |text| percent_decode_str(text).decode_utf8_lossy();
        let rest = uri.strip_prefix("fanfold:").unwrap_or_default();
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let queue = decode(path.trim_matches('/')).into_owned();
        ensure!(!queue.is_empty(), "the device URI must be fanfold:/QUEUE");
        let words = query.split(['+', '&']).filter(|word| !word.is_empty());
        let mut defaults: Settings = words.map(|word| setting(&decode(word))).collect();
        let home = defaults.remove("home").map(PathBuf::from);
        if let Some(name) = defaults.keys().find(|name| !OFFERED.contains(&name.as_str())) {
            bail!("the device URI takes no {name}; use home, {}", OFFERED.join(", "));
        }
        options(&defaults)?.job(vec![JobFile::default()])?;
        Ok(Self { queue, home, defaults })
    }
}

/// Divides CUPS's options, in which `\` and quotes keep blanks within a value.
fn settings(text: &str) -> Settings {
    let (mut words, mut word, mut quote) = (Vec::new(), String::new(), None);
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        match character {
            '\\' => word.extend(characters.next()),
            _ if quote == Some(character) => quote = None,
            '"' | '\'' if quote.is_none() => quote = Some(character),
            ' ' if quote.is_none() => words.push(std::mem::take(&mut word)),
            _ => word.push(character),
        }
    }
    words.iter().chain([&word]).map(|word| setting(word)).collect()
}

/// Reads the offered settings just as `print` reads its flags.
fn options(settings: &Settings) -> Result<Options> {
    let flag = |name: &&str| match (*name, settings.get(*name)?.as_str()) {
        ("feed", "false") => Some("--no-feed".into()),
        ("wrap", "false") => Some("--truncate".into()),
        ("flag" | "trailer", "false") => Some(format!("--{name}=none")),
        (_, "false") => None,
        (_, "true") => Some(format!("--{name}")),
        (_, value) => Some(format!("--{name}={value}")),
    };
    let command = Options::augment_args(clap::Command::new("").no_binary_name(true));
    let matches = command.try_get_matches_from(OFFERED.iter().filter_map(flag));
    matches.and_then(|matches| Options::from_arg_matches(&matches)).map_err(|error| {
        let text = error.to_string();
        anyhow!("{}", text.lines().next().unwrap_or_default().trim_start_matches("error: "))
    })
}

/// A backend's arguments.
pub struct Ticket {
    pub id: String,
    user: String,
    title: String,
    copies: u16,
    settings: Settings,
    /// With none, the job is on standard input, and filters have made its copies and page ranges.
    pub file: Option<PathBuf>,
}

impl Ticket {
    pub fn new(words: &[OsString]) -> Option<Self> {
        let ([id, user, title, copies, options], file @ ([] | [_])) = words.split_first_chunk()?
        else {
            return None;
        };
        let text = |word: &OsString, most| word.to_string_lossy().chars().take(most).collect();
        Some(Self {
            id: text(id, 20),
            user: text(user, MAX_TEXT / 2),
            title: text(title, MAX_TEXT),
            copies: copies.to_str()?.parse().unwrap_or(u16::MAX),
            settings: settings(&options.to_string_lossy()),
            file: file.first().map(PathBuf::from),
        })
    }

    /// What is the same when CUPS tries this job again, and differs for any other.
    pub fn identity(&self) -> String {
        let of = |name| self.settings.get(name).map_or("", String::as_str);
        // A job that had ended and is restarted is a reprint, and only the last of these shows it.
        let (created, completed) = (of("time-at-creation"), of("time-at-completed"));
        format!("{} {:.50} {created:.20} {completed:.20}", self.id, of("job-uuid"))
    }

    /// The submission for contents of the MIME type `kind`.
    pub fn submission(&self, address: &Address, kind: &str) -> Result<Submission> {
        let mut settings = address.defaults.clone();
        settings.extend(self.settings.clone());
        let unfiltered = self.file.is_some();
        if let Some(range) = settings.remove("page-ranges").filter(|_| unfiltered) {
            settings.entry("pages".into()).or_insert(range);
        }
        // A document that no filter has seen is given as text, to be refused: unchanged, it would
        // use up a box of paper.
        let document = ["application/pdf", "application/postscript", "image/"];
        let is_text = ["text/", "application/x-"].iter().any(|start| kind.starts_with(start))
            || unfiltered && document.iter().any(|start| kind.starts_with(start))
            || OF_TEXT.iter().any(|name| settings.contains_key(*name));
        settings.entry("passall".into()).or_insert((!is_text).to_string());

        let (options, mut file) = (options(&settings)?, JobFile::default());
        file.name.clone_from(&self.title);
        let mut job = options.job(vec![file])?;
        (job.name, job.user) = (self.title.clone(), self.user.clone());
        job.job_count = if unfiltered { self.copies } else { 1 };
        let mut submission = Submission::new(&address.queue, job);
        (submission.form_changes, submission.settings.form) =
            (options.form_changes(), options.form);
        Ok(submission)
    }
}

#[cfg(test)]
mod tests {
    use fanfold_symbiont::{CarriageControl, Overflow};

    use super::*;

    fn submission(uri: &str, options: &str, kind: &str) -> Result<Submission> {
        let words = ["7", "ann", "-title", "2", options, "d00007-001"].map(OsString::from);
        Ticket::new(&words).unwrap().submission(&Address::parse(uri)?, kind)
    }

    #[test]
    fn a_jobs_options_go_over_those_of_the_uri_and_name_no_file() {
        let uri = "fanfold:/SYS%24PRINT?form=WIDE+wrap&carriage-control=asa";
        let options = r#"nowrap note=a\ "b c" page-ranges=2-3 fcb=tape.txt library=. no-feed"#;
        let made = submission(uri, options, "application/octet-stream").unwrap();
        assert_eq!((&*made.queue, made.settings.form.as_deref()), ("SYS$PRINT", Some("WIDE")));
        assert_eq!(made.form_changes.overflow, Some(Overflow::Truncate));
        let (job, file) = (&made.job, &made.job.files[0].options);
        assert_eq!((job.note.as_deref(), job.job_count, &job.tape), (Some("a b c"), 2, &None));
        assert_eq!((file.carriage_control, file.passall), (CarriageControl::Asa, false));
        assert_eq!((file.pages.to_string(), file.feed), ("2-3".into(), Some(false)));
    }

    #[test]
    fn only_what_was_made_for_the_printer_goes_unchanged() {
        for (kind, options, unchanged) in [
            ("text/plain", "", false),
            ("text/plain", "passall", true),
            ("application/pdf", "", false),
            ("application/vnd.cups-raw", "", true),
            ("application/vnd.cups-raw", "nopassall", false),
            ("", "", true),
        ] {
            let made = submission("fanfold:/Q", options, kind).unwrap();
            assert_eq!(made.job.files[0].options.passall, unchanged, "{kind} {options}");
        }
    }

    #[test]
    fn a_wrong_uri_is_refused() {
        for uri in ["", "fanfold:/", "socket://host", "fanfold:/Q?fcb=x", "fanfold:/Q?length=x"] {
            assert!(Address::parse(uri).is_err(), "{uri}");
        }
    }
}
