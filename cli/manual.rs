//! `fanfold manual`: man pages and completions, made from the definitions that `--help` shows.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::CommandFactory;
use clap_complete::Shell;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write a man page for each command into a folder
    Pages {
        /// It is made if need be
        folder: PathBuf,
    },
    /// Write a shell's completion script to standard output
    Completions {
        /// The shell
        #[arg(ignore_case = true)]
        shell: Shell,
    },
}

pub fn run(command: Command) -> Result<()> {
    let mut cli = crate::Cli::command();
    match command {
        Command::Pages { folder } => fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(cli, &folder))
            .with_context(|| format!("cannot write man pages in {}", folder.display())),
        Command::Completions { shell } => {
            // The generator panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut cli, "fanfold", &mut script);
            Ok(io::stdout().lock().write_all(&script)?)
        }
    }
}
