//! `fanfold console` and `fanfold token`: signing in over HTTP.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use fanfold_operator::columns::table;
use fanfold_operator::listing::local;
use fanfold_queue::{Access, Request, TokenInfo, TokenRequest};

use crate::operate::{Json, order, with_manager};

/// Print a link that signs you in to the console, once and within ten minutes
#[derive(clap::Args)]
pub struct ConsoleArgs {
    #[command(flatten)]
    rights: Rights,
    /// Instead, sign out every browser that you have signed in
    #[arg(long, conflicts_with = "read_only")]
    sign_out: bool,
    /// Sign out this user's browsers; for operators
    #[arg(long, requires = "sign_out")]
    user: Option<String>,
}

#[derive(clap::Args, Clone, Copy)]
pub struct Rights {
    /// It can look, and change nothing
    #[arg(long)]
    read_only: bool,
}

impl From<Rights> for Access {
    fn from(rights: Rights) -> Self {
        if rights.read_only { Self::ReadOnly } else { Self::Full }
    }
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a new token, which has your rights until it is revoked. It is shown only now
    Create {
        /// What it is for
        name: String,
        #[command(flatten)]
        rights: Rights,
        /// Print it as a lasting link to the console, for staff with no shell or a wall screen
        #[arg(long)]
        link: bool,
        /// Give it this user's rights; for operators
        #[arg(long)]
        user: Option<String>,
    },
    /// List your tokens, or as an operator everybody's
    List(Json),
    /// Make a token useless, and sign out the browsers that used it
    Revoke {
        /// Its name
        name: String,
        /// Whose it is; for operators
        #[arg(long)]
        user: Option<String>,
    },
}

pub fn console(args: ConsoleArgs, home: Option<&Path>) -> Result<()> {
    with_manager(home, |client| {
        if args.sign_out {
            return order(client, Request::Token(TokenRequest::EndSessions { user: args.user }));
        }
        Ok(writeln!(io::stdout(), "{}", client.sign_in_link(args.rights.into())?)?)
    })
}

pub fn run(command: Command, home: Option<&Path>) -> Result<()> {
    with_manager(home, |client| match command {
        Command::Create { name, rights, link, user } => {
            let start = if link { client.link_start()? } else { String::new() };
            let secret = client.create_token(name, user, rights.into())?;
            Ok(writeln!(io::stdout(), "{start}{}", secret.reveal())?)
        }
        Command::List(json) => {
            let tokens = client.tokens()?;
            let row = |it: &TokenInfo| {
                [it.name.clone(), it.user.clone(), it.access.to_string(), local(it.created)]
            };
            json.write(&serde_json::json!({ "tokens": tokens }), || {
                table(["Token", "User", "Access", "Made"], tokens.iter().map(row))
            })
        }
        Command::Revoke { name, user } => {
            order(client, Request::Token(TokenRequest::Revoke { name, user }))
        }
    })
}
