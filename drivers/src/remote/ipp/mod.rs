//! The client's side of IPP (RFC 8011).

mod http;
mod send;
mod state;
mod tls;

use std::time::Duration;

use tokio::time::timeout;

pub(super) use self::send::{FormatChoice, Terms, deliver};
use self::state::words;
use super::follow::Look;
use super::{Description, Ticket, Trouble, cut, plain, unix_time};
use crate::ipp::{Attribute, Group, GroupTag, Message, Operation, Status, Value};
use crate::{DeviceError, FailureKind, Identity, Uri};

/// How long a printer has to answer a request that has no document.
const ANSWER_TIME: Duration = Duration::from_secs(30);
/// The most bytes in a name.
const MAX_NAME: usize = 255;

const ABOUT_PRINTER: [&str; 9] = [
    "printer-state",
    "printer-state-reasons",
    "printer-state-message",
    "printer-up-time",
    "printer-is-accepting-jobs",
    "printer-make-and-model",
    "printer-device-id",
    "operations-supported",
    "document-format-supported",
];
const ABOUT_JOB: [&str; 8] = [
    "job-id",
    "job-name",
    "job-state",
    "job-state-reasons",
    "job-state-message",
    "job-impressions-completed",
    "job-media-sheets-completed",
    "time-at-processing",
];

fn name(attribute: &str, text: &str) -> Attribute {
    Attribute::new(attribute, Value::Name(cut(&plain(text), MAX_NAME).into()))
}

/// A request about the printer, or about its job `id`.
fn request(
    uri: &Uri,
    operation: Operation,
    user: &str,
    id: Option<i32>,
    rest: impl IntoIterator<Item = Attribute>,
) -> Message {
    let printer = format!("{}://{}{}", uri.scheme(), uri.place(), http::path(uri));
    let target = [
        Some(Attribute::new("printer-uri", Value::Uri(printer))),
        id.map(|id| Attribute::new("job-id", Value::Integer(id))),
        Some(name("requesting-user-name", user)),
    ];
    Message::request(operation, 1, target.into_iter().flatten().chain(rest))
}

async fn ask(uri: &Uri, message: Message) -> Result<Message, DeviceError> {
    let (mut request, response) = http::connect(uri).await?;
    let talk = async {
        request.whole(&message).await.map_err(|error| http::lost(uri, &error))?;
        response.read().await
    };
    let silent = || DeviceError::new(FailureKind::Busy, format!("{} does not answer", uri.place()));
    timeout(ANSWER_TIME, talk).await.map_err(|_| silent())?
}

/// The response, if it says that the request was carried out.
fn granted(uri: &Uri, response: Message) -> Result<Message, DeviceError> {
    let (kind, words) = match response.status() {
        status if status.is_success() => return Ok(response),
        Status::BUSY => (FailureKind::Busy, "is busy with another job"),
        Status::SERVICE_UNAVAILABLE | Status::TEMPORARY_ERROR => {
            (FailureKind::Busy, "takes no job just now")
        }
        Status::NOT_ACCEPTING_JOBS => (FailureKind::Refused, "is not accepting jobs"),
        Status::NOT_FOUND | Status::GONE => (FailureKind::Refused, "has no such printer or job"),
        Status::FORBIDDEN | Status::NOT_AUTHENTICATED | Status::NOT_AUTHORIZED => {
            (FailureKind::Refused, "does not let this user or host print")
        }
        Status::REQUEST_ENTITY_TOO_LARGE => (FailureKind::Lasting, "takes no job so large"),
        _ => (FailureKind::Passing, "refuses the request"),
    };
    let said = response.value(GroupTag::OPERATION, "status-message").and_then(Value::as_str);
    let said = said.map_or_else(|| response.status().to_string(), plain);
    Err(DeviceError::new(kind, format!("{} {words} ({said})", uri.place())))
}

async fn printer(uri: &Uri) -> Result<Group, DeviceError> {
    let wanted = [Attribute::keywords("requested-attributes", ABOUT_PRINTER)];
    let request = request(uri, Operation::GET_PRINTER_ATTRIBUTES, "fanfold", None, wanted);
    let response = granted(uri, ask(uri, request).await?)?;
    let attributes = response.groups(GroupTag::PRINTER).flat_map(|group| &group.attributes);
    Ok(Group::new(GroupTag::PRINTER, attributes.cloned()))
}

/// By its id, or else by its name among all jobs. Those that have ended are asked for last, so that
/// one that ends meanwhile is not missed.
async fn job(uri: &Uri, ticket: &Ticket) -> Result<Option<Group>, DeviceError> {
    let wanted = Attribute::keywords("requested-attributes", ABOUT_JOB);
    let listing = |which| {
        let rest = [wanted.clone(), Attribute::keywords("which-jobs", [which])];
        request(uri, Operation::GET_JOBS, &ticket.user, None, rest)
    };
    let requests = match ticket.id {
        None => vec![listing("not-completed"), listing("completed")],
        id => vec![request(uri, Operation::GET_JOB_ATTRIBUTES, &ticket.user, id, [wanted.clone()])],
    };
    for request in requests {
        let response = ask(uri, request).await?;
        let is_unknown = [
            Status::NOT_FOUND,
            Status::GONE,
            Status::OPERATION_NOT_SUPPORTED,
            Status::ATTRIBUTES_OR_VALUES_NOT_SUPPORTED,
        ]
        .contains(&response.status());
        if !is_unknown {
            // It has answered, so it has not been away.
            let response = granted(uri, response)
                .map_err(|error| DeviceError::new(FailureKind::Busy, error.to_string()))?;
            let found = response.groups(GroupTag::JOB).find(|job| state::is_ours(job, ticket));
            if found.is_some() {
                return Ok(found.cloned());
            }
        }
    }
    Ok(None)
}

pub(super) async fn look(uri: &Uri, ticket: &Ticket) -> Result<Look, DeviceError> {
    let (job, printer) = (job(uri, ticket).await?, printer(uri).await?);
    Ok(match job {
        Some(job) => Look::Found(state::found(&job, &printer, uri.settings.remote, &uri.place())),
        None => {
            let trouble = state::stall(&printer).map(|(stall, words)| Trouble::Told(stall, words));
            Look::Missing(state::restarted(&printer, ticket, unix_time()), trouble)
        }
    })
}

/// False if the printer will not.
pub(super) async fn cancel(uri: &Uri, ticket: &Ticket, id: i32) -> Result<bool, DeviceError> {
    match ask(uri, request(uri, Operation::CANCEL_JOB, &ticket.user, Some(id), [])).await {
        Ok(response) => Ok(response.status().is_success()),
        Err(error) if error.kind() == FailureKind::Refused => Ok(false),
        Err(error) => Err(error),
    }
}

pub(super) async fn describe(uri: &Uri) -> Result<Description, DeviceError> {
    let printer = printer(uri).await?;
    let by_id = words(&printer, "printer-device-id").find_map(Identity::from_device_id);
    let identity = by_id.or_else(|| {
        let model = words(&printer, "printer-make-and-model").next()?;
        Some(Identity { model: Some(model.into()), ..Identity::default() })
    });
    let status = match (Terms::of(uri, &printer), state::stall(&printer)) {
        (Err(error), _) => error.to_string(),
        (_, Some((_, words))) => words,
        _ => "ready".into(),
    };
    Ok(Description { identity, status: Some(status) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_name_is_cut_between_characters() {
        assert_eq!(name("job-name", &"x".repeat(300)).values, [Value::Name("x".repeat(200))]);
        assert_eq!(name("job-name", &"é".repeat(128)).values, [Value::Name("é".repeat(127))]);
    }
}
