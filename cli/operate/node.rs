//! `fanfold node`.

use std::path::Path;

use anyhow::Result;
use clap::Subcommand;
use fanfold_operator::listing;
use fanfold_queue::Request;
use serde_json::json;

use super::{Json, order, with_manager};

#[derive(Subcommand)]
pub enum Command {
    /// List the nodes, and the queues that each runs
    List(Json),
    /// Move a node's autostart queues away once their current jobs have ended
    Drain {
        /// The node [default: this one]
        node: Option<String>,
        /// Do not wait: jobs wait again with their checkpoints, and its other queues stop
        #[arg(long)]
        now: bool,
        #[command(flatten)]
        json: Json,
    },
    /// Let autostart queues run on a node
    Enable {
        /// The node [default: this one]
        node: Option<String>,
        #[command(flatten)]
        json: Json,
    },
}

pub fn run(command: Command, home: Option<&Path>) -> Result<()> {
    let (request, json) = match command {
        Command::List(json) => (None, json),
        Command::Drain { node, now: true, json } => (Some(Request::StopQueues { node }), json),
        Command::Drain { node, json, .. } => {
            (Some(Request::Autostart { node, enable: false }), json)
        }
        Command::Enable { node, json } => (Some(Request::Autostart { node, enable: true }), json),
    };
    with_manager(home, |client| {
        if let Some(request) = request {
            order(client, request)?;
            if !json.json {
                return Ok(());
            }
        }
        let nodes = client.nodes()?;
        json.write(&json!({ "nodes": nodes }), || listing::nodes(&nodes))
    })
}
