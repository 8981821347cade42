//! The `fanfold` command.

mod cups;
mod database;
mod dcl;
#[cfg(feature = "console")]
mod demo;
mod devctl;
mod device;
mod feed;
mod hints;
#[cfg(feature = "console")]
mod http;
mod jes3;
mod manager;
mod manual;
mod operate;
mod print;
mod printer;
mod report;
mod signals;
mod sim;
mod store;
mod symbiont;
mod token;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{ArgAction, Parser, Subcommand};

/// Prints text on line printers, dot-matrix printers and printing terminals,
/// and always knows which page is on the paper.
#[derive(Parser)]
#[command(name = "fanfold", version)]
struct Cli {
    /// Log what happens; twice for more
    #[arg(short, long, action = ArgAction::Count, global = true)]
    verbose: u8,

    /// The folder that holds the queue database, spool, socket and libraries
    #[arg(long, env = "FANFOLD_HOME", value_name = "FOLDER", global = true)]
    home: Option<PathBuf>,

    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Print(Box<print::Args>),
    Feed(Box<feed::Args>),
    /// List, explain and change device-control libraries
    #[command(subcommand)]
    Devctl(devctl::Command),
    /// List and show printer profiles
    #[command(subcommand)]
    Printer(printer::Command),
    /// Find ports, ask a printer how it is, or print a test page
    #[command(subcommand)]
    Device(device::Command),
    /// Render a capture on the simulated printer, or be a printer for any program
    #[command(subcommand)]
    Sim(sim::Command),
    #[cfg(feature = "console")]
    Demo(demo::Args),
    Manager(Box<manager::Args>),
    Console(token::ConsoleArgs),
    /// Make, list and revoke tokens for the HTTP API, and lasting links to the console
    #[command(subcommand)]
    Token(token::Command),
    /// Back up, restore and check all that a home holds
    #[command(subcommand)]
    Store(store::Command),
    /// Make, start, pause and show queues
    #[command(subcommand)]
    Queue(Box<operate::queue::Command>),
    /// Show, change, wait for and remove queued jobs
    #[command(subcommand)]
    Job(operate::job::Command),
    /// List the nodes, and move queues off one
    #[command(subcommand)]
    Node(operate::node::Command),
    /// Define and list forms
    #[command(subcommand)]
    Form(operate::catalog::FormCommand),
    /// Define and list what a job can need of a queue
    #[command(subcommand)]
    Characteristic(operate::catalog::CharacteristicCommand),
    Submit(operate::submit::Args),
    Dcl(dcl::Args),
    Jes3(jes3::Args),
    /// Check a symbiont of your own
    #[command(subcommand)]
    Symbiont(symbiont::Command),
    /// Write man pages and shell completions
    #[command(subcommand)]
    Manual(manual::Command),
    #[command(hide = true)]
    CupsBackend(cups::Args),
}

/// One command, parsed without defining every other. That would cost `print` time for each job,
/// and the manager and its symbionts memory for as long as they run.
#[derive(Parser)]
struct Alone<A: clap::Args> {
    #[arg(long, env = "FANFOLD_HOME")]
    home: Option<PathBuf>,
    #[command(flatten)]
    args: A,
}

#[derive(clap::Args)]
struct SymbiontArgs {
    #[command(subcommand)]
    command: symbiont::Command,
}

/// All else, and so all help and mistakes, is left to [`Cli`].
fn parse_alone() -> Option<Cli> {
    fn parse<A: clap::Args>(command: fn(A) -> Command) -> Option<Cli> {
        let Alone { home, args } = Alone::try_parse_from(std::env::args_os().skip(1)).ok()?;
        Some(Cli { verbose: 0, home, command: command(args) })
    }
    match std::env::args_os().nth(1)?.to_str()? {
        "print" => parse(Command::Print),
        "manager" => parse(Command::Manager),
        "symbiont" => parse(|args: SymbiontArgs| Command::Symbiont(args.command)),
        _ => None,
    }
}

fn main() -> ExitCode {
    let cli = parse_alone().unwrap_or_else(|| {
        Cli::try_parse().unwrap_or_else(|error| hints::with_counterpart(error).exit())
    });
    report::start_logging(cli.verbose);
    report::exit(run(cli))
}

fn run(cli: Cli) -> anyhow::Result<()> {
    let home = cli.home.as_deref();
    match cli.command {
        Command::Print(args) => print::run(*args, home),
        Command::Feed(args) => feed::run(*args, home),
        Command::Manual(command) => manual::run(command),
        Command::CupsBackend(args) => cups::run(args, home),
        Command::Devctl(command) => devctl::run(command, home),
        Command::Printer(command) => printer::run(command),
        Command::Device(command) => device::run(command, home),
        Command::Sim(command) => sim::run(command),
        #[cfg(feature = "console")]
        Command::Demo(args) => block_on(demo::run(args)),
        Command::Manager(args) => manager::run(*args, home),
        Command::Console(args) => token::console(args, home),
        Command::Token(command) => token::run(command, home),
        Command::Store(command) => store::run(command, home),
        Command::Queue(command) => operate::queue::run(*command, home),
        Command::Job(command) => operate::job::run(command, home),
        Command::Node(command) => operate::node::run(command, home),
        Command::Form(command) => operate::catalog::form(command, home),
        Command::Characteristic(command) => operate::catalog::characteristic(command, home),
        Command::Submit(args) => operate::submit::run(args, home),
        Command::Dcl(args) => dcl::run(args, home),
        Command::Jes3(args) => jes3::run(args, home),
        Command::Symbiont(command) => symbiont::run(command),
    }
}

/// Runs the asynchronous part of a command on this thread.
fn block_on<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(work);
    // A thread stuck on a device must not hold up the exit.
    runtime.shutdown_background();
    result
}
