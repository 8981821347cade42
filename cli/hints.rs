//! What to type instead, for those who come with the habits of lp and lpr.

use clap::error::{ContextKind, ContextValue, ErrorKind};
use fanfold_drivers::{Uri, UriError};

/// The commands of CUPS, System V and BSD, and what does their work here.
const COUNTERPARTS: &[(&[&str], &str)] = &[
    (&["lp", "lpr"], "`fanfold print FILE -P QUEUE` prints a file"),
    (&["lpstat"], "`fanfold queue list` shows the queues, and `fanfold job list` the jobs"),
    (&["lpq"], "`fanfold queue show QUEUE` shows a queue and its jobs"),
    (&["cancel", "lprm"], "`fanfold job delete ENTRY` removes a job"),
    (
        &["lpadmin", "lpoptions"],
        "`fanfold queue create` makes a queue, and `fanfold queue set` changes it",
    ),
    (&["lpc"], "`fanfold queue` starts, pauses and shows queues"),
    (&["lpinfo"], "`fanfold device list` shows the ports, and `fanfold printer list` the makes"),
    (&["lpmove"], "`fanfold job set ENTRY -P QUEUE` moves a job, and `fanfold queue merge` all"),
    (&["cupsenable", "enable"], "`fanfold queue start QUEUE` starts a queue"),
    (&["cupsdisable", "disable"], "`fanfold queue pause QUEUE` pauses a queue"),
    (&["cupsaccept", "accept"], "`fanfold queue set QUEUE --open` lets a queue take jobs"),
    (&["cupsreject", "reject"], "`fanfold queue set QUEUE --open=no` has a queue refuse jobs"),
    (&["cupsd", "lpd", "lpsched"], "`fanfold manager --detach` starts the queue manager"),
];

/// Adds a tip to the error, if it is for one of those commands.
pub fn with_counterpart(mut error: clap::Error) -> clap::Error {
    let typed = error.get(ContextKind::InvalidSubcommand).map(ToString::to_string);
    if error.kind() == ErrorKind::InvalidSubcommand
        && let Some(typed) = typed
        && let Some((_, tip)) = COUNTERPARTS.iter().find(|(names, _)| names.contains(&&*typed))
    {
        // A command that is only spelled alike is of no help.
        error.remove(ContextKind::SuggestedSubcommand);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![(*tip).into()]));
    }
    error
}

/// Reads `-d`, which to lp is a queue.
pub fn device(text: &str) -> Result<Uri, String> {
    let name = text.strip_suffix(':').unwrap_or(text);
    let is_name =
        !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "$_-".contains(c));
    text.parse().map_err(|error| match error {
        UriError::Scheme(_) if is_name => {
            format!("for the queue {name}, write -P {name}\n\n{error}")
        }
        _ => error.to_string(),
    })
}

/// Reads `-P`, which is not for a device.
pub fn queue(text: &str) -> Result<String, &'static str> {
    match text.parse::<Uri>() {
        Ok(_) => Err("that is a device, not a queue; to print on it with no queue, use --device"),
        Err(_) => Ok(text.into()),
    }
}
