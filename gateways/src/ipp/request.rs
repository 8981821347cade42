//! What every request says: its form, what it is about, and who sends it.

use std::fmt::Display;

use fanfold_devctl::printable;
use fanfold_drivers::ipp::{Attribute, GroupTag, Message, Status, Value};
use fanfold_queue::{Error, ErrorKind};
use fanfold_symbiont::MAX_TEXT;
use percent_encoding::percent_decode_str;

/// Why a request is not carried out.
#[derive(Debug)]
pub(super) struct Refusal {
    pub status: Status,
    pub message: String,
    /// The attributes that are the cause.
    pub unsupported: Vec<Attribute>,
}

impl Refusal {
    pub fn new(status: Status, message: impl Display) -> Self {
        Self { status, message: message.to_string(), unsupported: Vec::new() }
    }

    pub fn of_value(attribute: &Attribute, cure: impl Display) -> Self {
        let message = format!("this value of {} is not supported; {cure}", attribute.name);
        let unsupported = vec![attribute.clone()];
        Self { status: Status::ATTRIBUTES_OR_VALUES_NOT_SUPPORTED, message, unsupported }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let status = match error.kind() {
            ErrorKind::NoSuchQueue | ErrorKind::NoSuchJob | ErrorKind::WrongKind => {
                Status::NOT_FOUND
            }
            ErrorKind::Denied => Status::NOT_AUTHORIZED,
            ErrorKind::Closed => Status::NOT_ACCEPTING_JOBS,
            ErrorKind::Executing => Status::NOT_POSSIBLE,
            ErrorKind::Limit => Status::REQUEST_ENTITY_TOO_LARGE,
            ErrorKind::NotText => Status::DOCUMENT_FORMAT_NOT_SUPPORTED,
            ErrorKind::Invalid | ErrorKind::NoSuchForm | ErrorKind::InconsistentForm => {
                Status::ATTRIBUTES_OR_VALUES_NOT_SUPPORTED
            }
            // At this one, as for a full disk, a client keeps its job and tries again.
            _ => Status::SERVICE_UNAVAILABLE,
        };
        Self::new(status, error)
    }
}

/// A client's words, fit to be shown, and no longer than IPP's names and texts may be.
pub(super) fn tidy(words: &str) -> String {
    let words = printable(words.trim());
    words[..words.floor_char_boundary(MAX_TEXT)].into()
}

/// A request of the right form.
#[derive(Clone, Copy)]
pub(super) struct Request<'a>(pub &'a Message);

impl<'a> Request<'a> {
    /// Makes the checks of RFC 8011 section 4.1.
    pub fn check(message: &'a Message) -> Result<Self, Refusal> {
        let bad = |why| Err(Refusal::new(Status::BAD_REQUEST, why));
        if !(1..=2).contains(&message.version.0) {
            return Err(Refusal::new(Status::VERSION_NOT_SUPPORTED, "use IPP 1.1"));
        } else if message.request_id <= 0 {
            return bad("a request's number must be above 0");
        }
        let first = message.groups.first().filter(|group| group.tag == GroupTag::OPERATION);
        let names = first.into_iter().flat_map(|group| &group.attributes).map(|it| &it.name);
        if !names.take(2).eq(["attributes-charset", "attributes-natural-language"]) {
            return bad("a request must begin with its character set and its language");
        }
        let request = Self(message);
        let charset = request.text("attributes-charset").unwrap_or_default();
        if !["utf-8", "us-ascii"].iter().any(|known| charset.eq_ignore_ascii_case(known)) {
            return Err(Refusal::new(Status::CHARSET_NOT_SUPPORTED, "use utf-8"));
        }
        Ok(request)
    }

    /// The attributes in the groups of one kind.
    pub fn attributes(self, tag: GroupTag) -> impl Iterator<Item = &'a Attribute> {
        self.0.groups(tag).flat_map(|group| &group.attributes)
    }

    pub fn value(self, name: &str) -> Option<&'a Value> {
        self.0.value(GroupTag::OPERATION, name)
    }

    pub fn text(self, name: &str) -> Option<&'a str> {
        self.value(name)?.as_str()
    }

    pub fn is_true(self, name: &str) -> bool {
        self.value(name) == Some(&Value::Boolean(true))
    }

    /// A name that the client gives, if it is not empty.
    pub fn name(self, name: &str) -> Option<String> {
        self.text(name).map(tidy).filter(|name| !name.is_empty())
    }

    /// Spelled as by LPD, so that a user owns the same jobs by both.
    pub fn user(self) -> String {
        self.name("requesting-user-name").map_or("anonymous".into(), |user| user.replace(' ', "_"))
    }

    /// The names and groups of the attributes that are asked for, or else `usual`.
    pub fn wanted(self, usual: &[&'static str]) -> Vec<&'a str> {
        let asked = self.0.groups[0].values("requested-attributes");
        match asked {
            [] => usual.into(),
            _ => asked.iter().filter_map(Value::as_str).collect(),
        }
    }

    /// The queue in `printer-uri`, or `None` if that stands for the whole server.
    pub fn any_queue(self) -> Result<Option<String>, Refusal> {
        let missing = || Refusal::new(Status::BAD_REQUEST, "the request has no printer-uri");
        match steps(self.text("printer-uri").ok_or_else(missing)?)[..] {
            [] | ["printers" | "jobs"] => Ok(None),
            // Windows adds the last step for its own print servers.
            ["printers", queue] | ["printers", queue, ".printer"] => {
                Ok(Some(tidy(&percent_decode_str(queue).decode_utf8_lossy())))
            }
            _ => Err(no_queue()),
        }
    }

    pub fn queue(self) -> Result<String, Refusal> {
        self.any_queue()?.ok_or_else(no_queue)
    }

    /// The job in `job-uri` or `job-id`. Numbers are those of all queues, so none need be named.
    pub fn entry(self) -> Result<u64, Refusal> {
        let entry = match self.text("job-uri").map(steps).as_deref() {
            Some(["jobs", number]) => number.parse().ok(),
            Some(_) => None,
            None => self.value("job-id").and_then(|id| id.as_integer()?.try_into().ok()),
        };
        entry.ok_or_else(|| Refusal::new(Status::BAD_REQUEST, "the request names no job"))
    }

    /// The scheme that the client knows this server by. IPP 1.0 had none of its own.
    pub fn scheme(self) -> &'static str {
        let uri = self.text("printer-uri").or_else(|| self.text("job-uri")).unwrap_or_default();
        if uri.starts_with("http:") { "http" } else { "ipp" }
    }
}

fn no_queue() -> Refusal {
    Refusal::new(Status::NOT_FOUND, "a queue's path is /printers/QUEUE")
}

/// The steps of a URI's path. Its host is often `localhost`, and means nothing.
fn steps(uri: &str) -> Vec<&str> {
    let uri = uri.split(['?', '#']).next().unwrap_or_default();
    let past_scheme = uri.split_once("://").map_or(uri, |(_, rest)| rest);
    past_scheme.split('/').skip(1).filter(|step| !step.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_words_are_cut_between_characters() {
        assert_eq!(tidy(&"x".repeat(256)), "x".repeat(255));
        assert_eq!(tidy(&"é".repeat(128)), "é".repeat(127));
    }
}
