//! A queue manager in a fresh home.

use std::fs;
use std::net::SocketAddr;
use std::process::Stdio;

use anyhow::{Result, ensure};
use fanfold_queue::{Client, QueueState};

use crate::http::{Connection, free_address};
use crate::rig::{Running, fanfold, home, time, wait_until};

pub struct Site {
    /// `None` between a crash and a restart.
    manager: Option<Running>,
    flags: String,
}

/// Where a manager takes other hosts' clients.
pub struct Servers {
    pub lpd: SocketAddr,
    ipp: SocketAddr,
    http: SocketAddr,
    token: String,
}

impl Servers {
    pub fn ipp(&self) -> Result<Connection> {
        Connection::to(self.ipp)
    }

    pub fn http(&self) -> Result<Connection> {
        Ok(Connection::to(self.http)?.with_token(&self.token))
    }
}

pub fn client() -> Client {
    Client::new(Some(&home()))
}

pub fn order(line: &str) -> Result<()> {
    time(&mut fanfold(line)).map(drop)
}

pub fn wait_for_state(queue: &str, state: QueueState) -> Result<()> {
    wait_until(&format!("{queue} to be {state}"), || Ok(client().queue(queue)?.state == state))
}

impl Site {
    pub fn new() -> Result<Self> {
        Self::with_flags(String::new())
    }

    fn with_flags(flags: String) -> Result<Self> {
        let _ = fs::remove_dir_all(home());
        let mut site = Self { manager: None, flags };
        site.restart()?;
        wait_until("the manager", || Ok(client().manager().is_ok()))?;
        Ok(site)
    }

    /// With one started queue, `LP`.
    pub fn with_queue(device: &str) -> Result<Self> {
        Self::new()?.add_queue(device)
    }

    /// Likewise, and with its servers.
    pub fn serving(device: &str) -> Result<(Self, Servers)> {
        let (lpd, ipp, http) = (free_address()?, free_address()?, free_address()?);
        let site = Self::with_flags(format!("--lpd {lpd} --ipp {ipp} --http {http}"))?;
        let token = fanfold("token create bench").stdout(Stdio::piped()).output()?.stdout;
        let token = str::from_utf8(&token)?.trim().into();
        Ok((site.add_queue(device)?, Servers { lpd, ipp, http, token }))
    }

    fn add_queue(self, device: &str) -> Result<Self> {
        order(&format!("queue create LP --device {device} --no-initial-ff --start"))?;
        Ok(self)
    }

    pub fn crash(&mut self) {
        self.manager = None;
    }

    pub fn restart(&mut self) -> Result<()> {
        self.manager = Some(Running::start(&mut fanfold(&format!("manager {}", self.flags)))?);
        Ok(())
    }

    /// The manager and its symbionts.
    pub fn pids(&self) -> Result<Vec<u32>> {
        let mut pids = Vec::from_iter(self.manager.as_ref().map(|it| it.0.id()));
        for manager in pids.clone() {
            for thread in fs::read_dir(format!("/proc/{manager}/task"))? {
                // A thread may end at any moment.
                let children = fs::read_to_string(thread?.path().join("children"));
                let children = children.unwrap_or_default();
                pids.extend(children.split_whitespace().filter_map(|pid| pid.parse::<u32>().ok()));
            }
        }
        ensure!(pids.len() > 1, "/proc shows no symbiont");
        Ok(pids)
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        let _ = order("manager --stop");
        self.crash();
        let _ = fs::remove_dir_all(home());
    }
}
