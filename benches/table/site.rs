//! A queue manager in a fresh home.

use std::fs;

use anyhow::{Result, ensure};
use fanfold_queue::{Client, QueueState};

use crate::rig::{Running, fanfold, home, time, wait_until};

pub struct Site {
    /// `None` between a crash and a restart.
    manager: Option<Running>,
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
        let _ = fs::remove_dir_all(home());
        let mut site = Self { manager: None };
        site.restart()?;
        wait_until("the manager", || Ok(client().manager().is_ok()))?;
        Ok(site)
    }

    /// With one started queue, `LP`.
    pub fn with_queue(device: &str) -> Result<Self> {
        let site = Self::new()?;
        order(&format!("queue create LP --device {device} --no-initial-ff --start"))?;
        Ok(site)
    }

    pub fn crash(&mut self) {
        self.manager = None;
    }

    pub fn restart(&mut self) -> Result<()> {
        self.manager = Some(Running::start(&mut fanfold("manager"))?);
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
