//! `fanfold symbiont`: the built-in symbionts, and the check of anyone's.

mod batch;
mod check;
mod exec;
mod program;
mod session;
mod submitter;

use std::process::ExitCode;

use clap::{Subcommand, ValueEnum};
use fanfold_symbiont::{Halt, Server, ServerTask, serve};

#[derive(Subcommand)]
pub enum Command {
    /// Drive a symbiont as the queue manager would, and say what it gets wrong
    Check(check::Args),
    /// Be a built-in symbiont. The queue manager runs this
    #[command(hide = true)]
    Run {
        #[arg(ignore_case = true)]
        which: BuiltIn,
    },
    /// Kill a symbiont's programs when it dies. The symbiont runs this
    #[command(hide = true)]
    Warden,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum BuiltIn {
    Exec,
    Null,
    Batch,
}

pub fn run(command: Command) -> anyhow::Result<()> {
    let ended = match command {
        Command::Check(args) => return crate::block_on(check::run(args)),
        Command::Warden => {
            session::ward();
            ExitCode::SUCCESS
        }
        Command::Run { which: BuiltIn::Exec } => serve(exec::Exec),
        Command::Run { which: BuiltIn::Null } => serve(Null),
        Command::Run { which: BuiltIn::Batch } => serve(batch::Batch),
    };
    if ended != ExitCode::SUCCESS {
        // It has said why, and its last words are what the manager shows.
        std::process::exit(1);
    }
    Ok(())
}

/// Completes each job and does nothing with it.
struct Null;

impl Server for Null {
    fn run(&self, _: &mut ServerTask) -> Result<(), Halt> {
        Ok(())
    }
}
