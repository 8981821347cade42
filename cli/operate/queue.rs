//! `fanfold queue`.

use std::path::Path;

use anyhow::Result;
use clap::{ArgAction, Subcommand};
use fanfold_operator::listing;
use fanfold_queue::{Client, QueueInfo, Reply, Request, Requeue, Stop};
use fanfold_symbiont::Position;
use serde_json::json;

use super::flags::QueueFlags;
use super::screen::Screen;
use super::{Json, order, watch, with_manager};

#[derive(Subcommand)]
pub enum Command {
    /// List queues, one a line
    List {
        /// Only those that match; * is any text and ? one character
        pattern: Option<String>,
        #[command(flatten)]
        json: Json,
    },
    /// Show a queue's state, settings and jobs
    Show {
        /// A name, or a pattern [default: all]
        queue: Option<String>,
        /// Show it again whenever it changes; on a terminal it fits the screen, and q quits
        #[arg(long)]
        watch: bool,
        #[command(flatten)]
        json: Json,
    },
    /// Make a queue, or change a stopped one
    #[command(visible_alias = "init")]
    Create {
        /// Its name
        queue: String,
        /// Start it too
        #[arg(long)]
        start: bool,
        #[command(flatten)]
        settings: QueueFlags,
    },
    /// Change a queue. A running job keeps what it started with
    Set {
        /// Its name
        queue: String,
        #[command(flatten)]
        settings: QueueFlags,
    },
    /// Start a stopped queue, or resume a paused one
    #[command(visible_alias = "resume")]
    Start {
        /// Its name
        queue: String,
        #[command(flatten)]
        settings: QueueFlags,
        #[command(flatten, next_help_heading = "Where a paused job goes on")]
        position: PositionFlags,
    },
    /// Pause after the page being sent, keeping the job
    Pause(Named),
    /// Stop once the jobs that are printing have ended
    Stop(Named),
    /// Stop at once. The jobs that are printing wait again, with their checkpoints
    Reset(Named),
    /// End the current job, and go on with the next
    Abort(Named),
    /// Stop the current job and queue it again, to go on from its checkpoint
    Requeue {
        /// The queue that is printing it
        queue: String,
        #[command(flatten)]
        how: RequeueFlags,
    },
    /// Move all the jobs that wait in one queue to another
    Merge {
        /// The queue that they are in
        source: String,
        /// The queue that they go to
        #[arg(long, value_name = "QUEUE")]
        to: String,
    },
    /// Delete a stopped queue and its jobs
    Delete(Named),
    /// Let autostart queues run, or stop them after their current jobs
    Autostart {
        /// on or off
        #[arg(action = ArgAction::Set, value_name = "on|off", hide_possible_values = true)]
        #[arg(value_parser = clap::builder::BoolishValueParser::new())]
        enable: bool,
    },
}

#[derive(clap::Args)]
pub struct Named {
    /// The queue
    queue: String,
}

#[derive(clap::Args)]
pub struct PositionFlags {
    /// In this job; those before it are taken as printed, and those after it are sent again
    #[arg(long, value_name = "N", conflicts_with = "next")]
    entry: Option<u64>,
    /// At page 1 of the file
    #[arg(long, conflicts_with = "page")]
    top_of_file: bool,
    /// At this page of the file
    #[arg(long, value_name = "P")]
    page: Option<u64>,
    /// This many pages on [without N: 1]
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "1")]
    forward: Option<u64>,
    /// This many pages back [without N: 1]
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "1")]
    backward: Option<u64>,
    /// At the next page that holds this text
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,
    /// Print N pages to line the paper up, come back, and pause again [without N: 1]
    #[arg(long, value_name = "N", num_args = 0..=1, default_missing_value = "1")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    align: Option<u16>,
    /// In those pages, print letters as x and digits as 9
    #[arg(long, requires = "align")]
    mask: bool,
    /// Abort the paused job, and go on with the next
    #[arg(long)]
    next: bool,
}

#[derive(clap::Args)]
pub struct RequeueFlags {
    /// Send it to this queue
    #[arg(long, value_name = "QUEUE")]
    to: Option<String>,
    /// Have it wait to be released
    #[arg(long)]
    hold: bool,
    /// Its new priority
    #[arg(long, value_name = "N")]
    priority: Option<u8>,
}

impl RequeueFlags {
    pub fn request(self, queue: Option<String>, entries: Vec<u64>) -> Request {
        let mut requeue = Requeue::default();
        requeue.queue = queue;
        requeue.entries = entries;
        requeue.to = self.to;
        requeue.hold = self.hold;
        requeue.priority = self.priority;
        Request::Requeue(requeue)
    }
}

pub fn run(command: Command, home: Option<&Path>) -> Result<()> {
    with_manager(home, |client| {
        let stop = |Named { queue }, how| Request::StopQueue { queue, how };
        let request = match command {
            Command::List { pattern, json } => return list(client, pattern, json),
            Command::Show { queue, watch: false, json } => {
                let pattern = queue.as_deref();
                return show(&client.queues(pattern)?, pattern, json);
            }
            Command::Show { queue, json, .. } if !json.json && Screen::is_at_hand() => {
                return watch::on_screen(Client::new(home), queue);
            }
            Command::Show { queue, json, .. } => {
                let pattern = queue.as_deref();
                return watch::follow(client, pattern, |queues| show(queues, pattern, json));
            }
            Command::Create { queue, start, settings } => {
                Request::InitializeQueue { queue, changes: settings.changes(), start }
            }
            Command::Set { queue, settings } => {
                Request::SetQueue { queue, changes: settings.changes() }
            }
            Command::Start { queue, settings, position: flags } => {
                let mut position = Position::default();
                position.top_of_file = flags.top_of_file;
                position.page = flags.page;
                position.forward = flags.forward.unwrap_or_default();
                position.backward = flags.backward.unwrap_or_default();
                position.search = flags.search;
                position.mask = flags.mask;
                position.align = flags.align.unwrap_or_default();
                let changes = settings.changes();
                match flags.entry {
                    Some(entry) => Request::ResumeEntry { queue, entry, changes, position },
                    None => Request::StartQueue { queue, changes, position, next: flags.next },
                }
            }
            Command::Pause(queue) => stop(queue, Stop::Pause),
            Command::Stop(queue) => stop(queue, Stop::Next),
            Command::Reset(queue) => stop(queue, Stop::Reset),
            Command::Abort(queue) => stop(queue, Stop::Abort),
            Command::Requeue { queue, how } => how.request(Some(queue), Vec::new()),
            Command::Merge { source, to } => Request::Merge { target: to, source },
            Command::Delete(Named { queue }) => Request::DeleteQueue { queue },
            Command::Autostart { enable } => Request::Autostart { node: None, enable },
        };
        order(client, request)
    })
}

fn list(client: &mut Client, pattern: Option<String>, json: Json) -> Result<()> {
    let Reply::Queues(queues) = client.call(Request::ShowQueues { pattern, jobs: json.json })?
    else {
        anyhow::bail!("the queue manager listed no queues");
    };
    json.write(&json!({ "queues": queues }), || listing::queues(&queues))
}

fn show(queues: &[QueueInfo], pattern: Option<&str>, json: Json) -> Result<()> {
    let one = pattern.is_some_and(|name| !name.contains(['*', '?', '%']));
    let value = if one { json!(queues.first()) } else { json!({ "queues": queues }) };
    json.write(&value, || listing::in_full(queues))
}
