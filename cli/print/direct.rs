//! Printing now, on a device of one's own.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, bail};
use fanfold_drivers::{Scheme, Uri};
use fanfold_queue::Client;
use fanfold_symbiont::{Form, Input, Job, JobFile, Print, PrintErrorKind, Printer, Spools, Status};
use nix::unistd::{User, getuid};

use super::Args;
use super::attend::{Interrupt, Unfinished, attend};
use super::keyboard::Keyboard;
use super::options::Options;
use super::progress::doubt;
use crate::report::{notice, several, wrong_call};
use crate::signals;

/// The job that `options` make of `files`, and the printer.
pub fn set_up(
    options: &Options,
    files: Vec<JobFile>,
    home: Option<&Path>,
) -> anyhow::Result<(Job, Printer)> {
    let printer = options.printer()?;
    let (name, changes) = options.form();
    let form = changes.apply(&named_form(name.as_deref(), home)?);
    let mut job = options.job(files)?;
    job.form = form.map_err(wrong_call)?;
    job.user = user();
    Ok((job, printer))
}

/// The name of whoever runs this.
fn user() -> String {
    let uid = getuid();
    User::from_uid(uid).ok().flatten().map_or_else(|| uid.to_string(), |user| user.name)
}

/// Forms are defined in the queue manager, but the default one needs none running.
fn named_form(name: Option<&str>, home: Option<&Path>) -> anyhow::Result<Form> {
    let default = Form::default();
    let Some(name) = name.filter(|name| !name.eq_ignore_ascii_case(&default.name)) else {
        return Ok(default);
    };
    let cure =
        || format!("cannot find the form {name}; describe it with --length, --width and --margin");
    let forms = Client::new(home).forms(Some(name)).with_context(cure)?;
    forms.into_iter().next().map(|info| info.form).with_context(cure)
}

pub fn run(args: &Args, uri: &Uri, home: Option<&Path>) -> anyhow::Result<()> {
    if args.json && uri.scheme() == Scheme::File && uri.target() == "-" {
        return Err(wrong_call("--json and --device file:- both write to standard output"));
    }
    let mut inputs = args.inputs()?;
    let (mut job, mut printer) = set_up(&args.options, Input::files(&inputs), home)?;
    printer.on_break = args.on_break.unwrap_or_default();
    let keyboard =
        if inputs.iter().any(Input::is_stdin) { Keyboard::Terminal } else { Keyboard::Stdin };
    let mut spools = args.checkpoint.as_deref().map(Spools::beside);
    let printed = if let Some(spools) = &mut spools {
        let file = spools.open_checkpoint(&mut inputs, &mut job, &printer)?;
        let print = Print::new(job, uri.clone()).printer(printer).checkpoints(file);
        until_signalled(print, keyboard, Interrupt::Stop)?
    } else {
        inputs.iter_mut().try_for_each(Input::spool)?;
        for (file, input) in job.files.iter_mut().zip(&inputs) {
            file.path.clone_from(&input.file.path);
        }
        until_signalled(Print::new(job, uri.clone()).printer(printer), keyboard, Interrupt::Abort)?
    };
    if args.json {
        let status = printed.as_ref().unwrap_or_else(|unfinished| unfinished.error.status());
        let mut result = serde_json::json!({
            "state": if printed.is_ok() { "completed" } else { "failed" },
            "pages_sent": status.pages_sent,
            "pages_confirmed": status.pages_confirmed,
            "pages_assumed": status.pages_assumed,
        });
        if let Some(pages) = status.in_doubt {
            result["in_doubt"] = serde_json::json!(pages);
        }
        writeln!(io::stdout(), "{result}")?;
    }
    conclude(printed, uri, args.checkpoint.as_deref())
}

/// Prints a job that another command has made.
pub fn print_now(job: Job, printer: Printer, uri: &Uri) -> anyhow::Result<()> {
    let print = Print::new(job, uri.clone()).printer(printer);
    conclude(until_signalled(print, Keyboard::Stdin, Interrupt::Abort)?, uri, None)
}

/// The outer error is a mistake in the call, or one that kept the job from being tried.
fn until_signalled(
    print: Print,
    keyboard: Keyboard,
    interrupt: Interrupt,
) -> anyhow::Result<Result<Status, Unfinished>> {
    crate::block_on(async {
        match attend(print, keyboard, signals::stopped()?, interrupt).await {
            Err(it) if it.error.kind() == PrintErrorKind::Uri => Err(wrong_call(it.error)),
            printed => Ok(printed),
        }
    })
}

/// Says what is on paper, and how to get the rest there.
fn conclude(
    printed: Result<Status, Unfinished>,
    uri: &Uri,
    checkpoint_file: Option<&Path>,
) -> anyhow::Result<()> {
    let Unfinished { error, unattended } = match printed {
        Ok(status) => {
            let pages = several(status.pages_confirmed, "page");
            notice(format_args!("printed {pages} on {}{}", uri.shown(), proof(&status, uri)));
            return Ok(());
        }
        Err(unfinished) => unfinished,
    };
    let confirmed = error.status().pages_confirmed;
    let doubt = doubt(error.status());
    let cause = match error.kind() {
        PrintErrorKind::Failed if confirmed > 0 => {
            bail!("{error} ({} printed)", several(confirmed, "page"));
        }
        PrintErrorKind::Held => format!("{error}{doubt}"),
        PrintErrorKind::Stopped | PrintErrorKind::Aborted => {
            unattended.unwrap_or(format!("interrupted{doubt}"))
        }
        _ => bail!(error),
    };
    let Some(checkpoint) = error.checkpoint() else { bail!(cause) };
    let so_far = several(checkpoint.pages_confirmed(), "page");
    let page = checkpoint.next_page();
    match checkpoint_file {
        Some(path) => bail!(
            "{cause}; {so_far} confirmed: run the same command again to resume at page {page} from \
             the checkpoint {}",
            path.display()
        ),
        None => bail!(
            "{cause}; {so_far} confirmed: --pages {page}- prints the rest of that file, and \
             --checkpoint makes a job resume"
        ),
    }
}

/// How it is known that a completed job's pages are printed.
fn proof(status: &Status, uri: &Uri) -> String {
    match status.pages_assumed {
        0 if matches!(uri.scheme(), Scheme::File | Scheme::Sim) => String::new(),
        0 => ", all confirmed".into(),
        assumed => {
            let confirmed = status.pages_confirmed - assumed;
            format!(", {confirmed} confirmed and {assumed} sent and assumed printed")
        }
    }
}
