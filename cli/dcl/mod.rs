//! `fanfold dcl`: the queue commands of OpenVMS.
//!
//! `syntax` turns text into checked commands, `plan` turns those into the manager's requests,
//! `desk` carries them out, and `session` steers a procedure from one to the next.

mod batch;
mod desk;
mod files;
mod input;
#[cfg(test)]
pub mod manual;
mod misfits;
mod plan;
mod procedure;
mod session;
mod show;
mod submit;
mod syntax;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::report::wrong_call;
use procedure::Procedure;
use session::Session;
use syntax::{SyntaxError, read_procedure};

/// Operate queues in DCL, as on OpenVMS
///
/// With neither a command nor --file, commands are read from standard input.
/// `fanfold dcl HELP` lists them.
#[derive(clap::Args)]
pub struct Args {
    /// Run this command procedure
    #[arg(short, long, value_name = "PROCEDURE")]
    file: Option<PathBuf>,

    /// The command, as in 'START/QUEUE/BACKWARD=3 LPA0'; with --file, the parameters P1 to P8
    #[arg(value_name = "COMMAND")]
    words: Vec<String>,
}

pub fn run(args: Args, home: Option<&Path>) -> Result<()> {
    let mut session = Session::new(home);
    if let Some(file) = args.file {
        session.call(&file, &args.words)?;
    } else if !args.words.is_empty() {
        let statements = read_procedure(&args.words.join(" "));
        if let [statement] = &statements[..] {
            let alone = session.run_alone(statement);
            alone.map_err(
                |error| if error.is::<SyntaxError>() { wrong_call(error) } else { error },
            )?;
        } else {
            session.run(Procedure::new(Some("the command".into()), statements.into_iter()));
        }
    } else if io::stdin().is_terminal() {
        session.run(Procedure::new(None, input::lines(true)));
        // Whoever typed a command has seen it fail.
        return session.finish().or(Ok(()));
    } else {
        session.run(input::piped()?);
    }
    session.finish()
}
