//! The queue commands of OpenVMS.
//!
//! `syntax` turns text into checked commands, `plan` turns those into the manager's requests,
//! `executor` carries them out, and `session` steers a procedure from one to the next.

mod batch;
mod executor;
mod files;
mod input;
mod lexicals;
mod library;
pub mod logicals;
mod misfits;
pub mod plan;
mod procedure;
mod session;
mod show;
pub mod spec;
mod submit;
pub mod syntax;

use std::io::{self, IsTerminal};
use std::path::Path;

use crate::Error;
use input::Prompt;
#[cfg(test)]
pub use lexicals::getqui_items;
use procedure::Procedure;
use session::Session;
use syntax::{SyntaxError, read_procedure};

/// Runs the procedure in `file`, with its parameters P1 to P8.
pub fn run_file(file: &Path, parameters: &[String], home: Option<&Path>) -> Result<(), Error> {
    let mut session = Session::new(home);
    session.call(file, parameters)?;
    Ok(session.finish()?)
}

/// Runs one command, or the lines of a procedure.
pub fn run_text(text: &str, home: Option<&Path>) -> Result<(), Error> {
    let mut session = Session::new(home);
    let statements = read_procedure(text);
    if let [statement] = &statements[..] {
        match session.run_alone(statement) {
            Err(error)
                if matches!(
                    error.downcast_ref(),
                    Some(
                        SyntaxError::Outside(_) | SyntaxError::Wrong(_) | SyntaxError::Undecided(_)
                    )
                ) =>
            {
                return Err(Error::Syntax(error.to_string()));
            }
            done => done?,
        }
    } else {
        session.run(Procedure::new(Some("the command".into()), statements.into_iter()));
    }
    Ok(session.finish()?)
}

/// Runs what comes on standard input, with a prompt if that is a terminal.
pub fn run_input(home: Option<&Path>) -> Result<(), Error> {
    let mut session = Session::new(home);
    if io::stdin().is_terminal() {
        session.run(Procedure::new(None, input::lines(Prompt::Shown)));
        // Whoever typed a command has seen it fail.
        return session.finish().or(Ok(()));
    }
    session.run(input::piped()?);
    Ok(session.finish()?)
}
