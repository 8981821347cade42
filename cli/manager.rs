//! `fanfold manager`: the queue manager.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use fanfold_gateways::{Peers, ipp, lpd};
use fanfold_queue::limits::MAX_JOB_BYTES;
use fanfold_queue::{Caller, Client, Home, Manager, ManagerOptions, Request, launch};
use fanfold_symbiont::protocol::ANSWER_TIME;
use tokio::signal::unix::{SignalKind, signal};

use crate::report::notice;

/// Run the queue manager, in the foreground
#[derive(clap::Args)]
pub struct Args {
    /// Run in the background, logging to manager.log in the home, and return once it serves
    #[arg(long)]
    detach: bool,
    /// Stop the running manager. Its jobs go on from their checkpoints at the next start
    #[arg(long, conflicts_with_all = ["detach", "new_version"])]
    stop: bool,
    /// Set the old queues and jobs aside, and start with none
    #[arg(long)]
    new_version: bool,
    /// This node's name [default: the one that it last had; at first, the host's]
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    #[command(flatten)]
    database: crate::database::Database,
    /// In a cluster, the other nodes take this one's queues when it has been silent for this long
    #[arg(long, value_name = "SECONDS", default_value_t = fanfold_queue::limits::LEASE.as_secs())]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=100))]
    lease: u64,
    /// Members of this group are operators, beside root and the manager's own user
    #[arg(long, value_name = "GROUP")]
    operators: Option<String>,
    /// Refuse a job whose files are larger than this
    #[arg(long, value_name = "BYTES", default_value_t = MAX_JOB_BYTES)]
    max_job_size: u64,
    /// A symbiont that owes an answer for this long is hung, and is restarted
    #[arg(long, value_name = "SECONDS", default_value_t = ANSWER_TIME.as_secs())]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=86_400))]
    symbiont_timeout: u64,
    /// Run this program for each alert, with one line of JSON on its input
    #[arg(long, value_name = "PROGRAM")]
    alert: Option<PathBuf>,
    /// Raise an alert for a stall that has lasted this long [default: 60, after the time that a slow printer could need]
    #[arg(long, value_name = "SECONDS")]
    #[arg(requires = "alert", value_parser = clap::value_parser!(u64).range(..=604_800))]
    alert_after: Option<u64>,
    /// Take jobs from LPD clients on this address, such as 127.0.0.1:515
    #[arg(long, value_name = "HOST:PORT")]
    lpd: Option<String>,
    /// Admit these LPD clients as well as loopback: 192.0.2.7,2001:db8::/32
    #[arg(long, value_name = "NETWORKS", requires = "lpd")]
    lpd_allow: Vec<Peers>,
    /// Hang up on an LPD client that takes this long over a line or 4 KiB of a file
    #[arg(long, value_name = "SECONDS", default_value_t = 60, requires = "lpd")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=86_400))]
    lpd_timeout: u64,
    /// Serve each print queue as ipp://HOST:PORT/printers/QUEUE, such as on 127.0.0.1:631
    #[arg(long, value_name = "HOST:PORT")]
    ipp: Option<String>,
    /// Admit these IPP clients as well as loopback: 192.0.2.7,2001:db8::/32
    #[arg(long, value_name = "NETWORKS", requires = "ipp")]
    ipp_allow: Vec<Peers>,
    /// Give up on an IPP client that takes this long over a request or 4 KiB of a document
    #[arg(long, value_name = "SECONDS", default_value_t = 300, requires = "ipp")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=86_400))]
    ipp_timeout: u64,
    #[cfg(feature = "console")]
    #[command(flatten)]
    http: crate::http::Args,
    /// Leave the caller's session, and write a line to standard output once serving
    #[arg(long, hide = true)]
    background: bool,
}

pub fn run(args: Args, home: Option<&Path>) -> Result<()> {
    if args.stop {
        Client::new(home).call(Request::StopManager)?;
        return Ok(());
    }
    let home = Home::find(home);
    if args.detach {
        // All else that was said goes to the manager proper.
        let words = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
        let mut words = words.skip_while(|word| word != "manager").skip(1);
        let mut passed = Vec::new();
        while let Some(word) = words.next() {
            match word.split('=').next() {
                Some("--home") if word == "--home" => _ = words.next(),
                Some("--home" | "--detach") => {}
                _ => passed.push(word),
            }
        }
        return Ok(launch(&std::env::current_exe()?, &home, passed)?);
    }
    crate::block_on(serve(args, home))
}

async fn serve(args: Args, home: Home) -> Result<()> {
    if args.background {
        nix::unistd::setsid()?;
    }
    let mut options = ManagerOptions::default();
    options.new_version = args.new_version;
    options.node = args.node;
    #[cfg(feature = "cluster")]
    {
        options.database = args.database.address()?;
    }
    options.lease = Duration::from_secs(args.lease);
    options.operators = args.operators;
    options.max_job_bytes = args.max_job_size;
    options.answer_time = Duration::from_secs(args.symbiont_timeout);
    options.alert = args.alert;
    options.alert_after = args.alert_after.map(Duration::from_secs);
    // With this caught, passing a limit on file size is an error like any other full disk.
    let _too_large = signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?;
    // A port that cannot be had must fail the start before any queue has begun to print.
    let (peers, patience) =
        (args.lpd_allow.into_iter().collect(), Duration::from_secs(args.lpd_timeout));
    let lpd = match &args.lpd {
        Some(address) => Some(lpd::Server::bind(address, peers, patience).await?),
        None => None,
    };
    let (peers, patience) =
        (args.ipp_allow.into_iter().collect(), Duration::from_secs(args.ipp_timeout));
    let ipp = match &args.ipp {
        Some(address) => Some(ipp::Server::bind(address, peers, patience).await?),
        None => None,
    };
    #[cfg(feature = "console")]
    let console = args.http.bind()?;
    let manager = Manager::open(&home, options)?;
    #[cfg(feature = "console")]
    if let Some(console) = console {
        notice(format_args!("HTTP is listening on {}", console.address()));
        notice(format_args!("the console is at {}/", console.site().url()));
        console.start(manager.handle())?;
    }
    if let Some(lpd) = lpd {
        notice(format_args!("LPD is listening on {}", lpd.address()));
        tokio::spawn(lpd.serve(manager.handle()));
    }
    if let Some(ipp) = ipp {
        notice(format_args!("IPP is listening on {}", ipp.address()));
        tokio::spawn(ipp.serve(manager.handle(), crate::cups::Flags));
    }

    let (stopped, handle) = (crate::signals::stopped()?, manager.handle());
    tokio::spawn(async move {
        stopped.await;
        handle.call(&Caller::manager(), Request::StopManager).await
    });
    notice(format_args!("the queue manager is running in {}", home.path().display()));
    fanfold_queue::tell_systemd_ready();
    if args.background {
        writeln!(io::stdout(), "ready")?;
    }
    Ok(manager.run().await?)
}
