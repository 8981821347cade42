//! The site's nodes, and which of them runs a queue.
//!
//! The rest of the scheduler asks two things here: [`Scheduler::own_place`], where this node would
//! run a queue, and [`Scheduler::may_run`], whether it may now.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::state::Queue;
use super::{Scheduler, When, names};
use crate::store::{Node, QueueRecord, Store};
use crate::{Caller, Error, ErrorKind, NodeInfo, NodeState, Place, Reply, StoreKind};

pub(super) struct Nodes {
    /// This node's name. It is in `all` once the scheduler has settled in.
    pub own: String,
    /// Each node that has ever started, as it is stored. A queue may list others too.
    pub all: BTreeMap<String, Node>,
    up_since: Timestamp,
}

impl Nodes {
    pub fn new(up_since: Timestamp) -> Self {
        Self { own: host_name(), all: BTreeMap::new(), up_since }
    }

    pub fn autostart_is_enabled(&self) -> bool {
        self.all.get(&self.own).is_some_and(|node| node.autostart)
    }

    /// The one spelling of a node's name. No name means this node, and so does its host's.
    pub fn spelled(&self, name: Option<&str>) -> String {
        let name = name.map(|name| name.trim_end_matches(':').to_uppercase());
        let is_other = |name: &String| self.all.contains_key(name) || *name != host_name();
        name.filter(is_other).unwrap_or_else(|| self.own.clone())
    }

    fn find(&self, name: Option<&str>) -> Result<&Node, Error> {
        let name = self.spelled(name);
        self.all.get(&name).ok_or_else(|| {
            let own = &self.own;
            let message = format!(
                "there is no node {name}; this one is {own}, and `fanfold node list` shows them all"
            );
            Error::new(ErrorKind::NoSuchNode, message)
        })
    }
}

impl Scheduler {
    /// This node's place for `queue`, if the queue lists it.
    pub(super) fn own_place<'a>(&self, queue: &'a QueueRecord) -> Option<&'a Place> {
        queue.place_on(&self.nodes.own)
    }

    /// Whether this node may run `queue` now, provided that it is started.
    pub(super) fn may_run(&self, queue: &QueueRecord) -> bool {
        (!queue.executes() || self.own_place(queue).is_some())
            && (!queue.settings.autostart || self.nodes.autostart_is_enabled())
            && self.is_left_to_us(queue)
    }

    /// The node that runs an execution queue now. One that is leaving has it until its jobs end.
    pub(super) fn runner(&self, queue: &Queue) -> Option<&str> {
        if let Some(run) = self.run_elsewhere(queue.name()) {
            return Some(&run.node);
        }
        let here = self.is_active(&queue.record) || self.busy_slots(queue) > 0;
        (here && queue.record.executes()).then_some(&self.nodes.own)
    }

    /// The queues that `node` runs now.
    fn queues_of<'a>(&'a self, node: &'a str) -> impl Iterator<Item = &'a Queue> {
        self.all_queues().filter(move |queue| self.runner(queue) == Some(node))
    }

    pub(super) fn store_kind(&self) -> StoreKind {
        if self.cluster.is_some() { StoreKind::Postgresql } else { StoreKind::Sqlite }
    }

    pub(super) fn show_nodes(&self) -> Result<When, Error> {
        let nodes = self.nodes.all.values().map(|node| self.describe_node(node));
        Ok(When::Now(Reply::Nodes(nodes.collect())))
    }

    fn describe_node(&self, node: &Node) -> NodeInfo {
        let answering = node.name == self.nodes.own;
        let has_autostart_queue =
            self.queues_of(&node.name).any(|queue| queue.record.settings.autostart);
        let state = match () {
            () if !self.is_up(&node.name) => NodeState::Down,
            () if !node.autostart && has_autostart_queue => NodeState::Draining,
            () => NodeState::Up,
        };
        NodeInfo {
            name: node.name.clone(),
            state,
            autostart: node.autostart,
            host: node.host.clone(),
            since: match &self.cluster {
                Some(cluster) => cluster.member(&node.name).map(|member| member.since),
                None => answering.then_some(self.nodes.up_since),
            },
            queues: self.queues_of(&node.name).map(|queue| queue.name().into()).collect(),
            answering,
        }
    }

    pub(super) fn save_node(&mut self, node: Node) -> Result<(), Error> {
        self.store.change(|change| change.put(&node))?;
        self.nodes.all.insert(node.name.clone(), node);
        Ok(())
    }

    pub(super) fn autostart(
        &mut self,
        caller: &Caller,
        node: Option<&str>,
        enable: bool,
    ) -> Result<When, Error> {
        caller.need_operator("enable or disable autostart")?;
        let node = Node { autostart: enable, ..self.nodes.find(node)?.clone() };
        self.save_node(node)?;
        self.generation += 1;
        self.reconsider_all();
        let records = self.all_queues().map(|queue| &queue.record);
        let started = records.filter(|it| it.settings.autostart && it.state.is_started());
        Ok(When::AllSettled(started.map(|record| record.name.clone()).collect()))
    }

    /// Takes every queue off `node` at once. Autostart is disabled there, or they would come back.
    pub(super) fn stop_queues(
        &mut self,
        caller: &Caller,
        node: Option<&str>,
    ) -> Result<When, Error> {
        caller.need_operator("stop the queues of a node")?;
        let node = Node { autostart: false, ..self.nodes.find(node)?.clone() };
        let leaves = |queue: &&Queue| {
            let record = &queue.record;
            let has_no_other_node =
                !record.settings.autostart && record.place_on(&node.name).is_some();
            self.runner(queue) == Some(&node.name) || record.executes() && has_no_other_node
        };
        let leaving: Vec<String> =
            self.all_queues().filter(leaves).map(|queue| queue.name().into()).collect();
        self.save_node(node)?;
        self.generation += 1;
        self.reconsider_all();
        for name in &leaving {
            self.borrow(name)?;
            if self.can_fail_over(&self.queue(name)?.record) {
                self.queue_mut(name)?.must_move = true;
            } else {
                self.send_jobs_back(name)?;
            }
            self.edit_queue(name, |record| {
                if !record.settings.autostart {
                    record.stop(None);
                }
            })?;
            self.queue_mut(name)?.refusal = None;
        }
        Ok(When::AllSettled(leaving))
    }

    /// Names a single host. Unless it is given a name, it is the node that has the host's, or else
    /// the first.
    pub(super) fn take_name(&mut self, name: Option<&str>) -> Result<(), Error> {
        let Nodes { own, all, .. } = &mut self.nodes;
        if let Some(first) = all.keys().next().filter(|_| !all.contains_key(own)) {
            own.clone_from(first);
        }
        if let Some(name) = name.map(check_node_name).transpose()? {
            if self.nodes.all.len() == 1 && name != self.nodes.own {
                self.rename_only_node(&name)?;
            }
            self.nodes.own = name;
        }
        Ok(())
    }

    /// A host that was on its own keeps its queues when its site has been restored into the cluster,
    /// whatever it is now called. Its own store is out of date from here on.
    pub(super) fn leave_own_store(&mut self) -> Result<(), Error> {
        let Some(aside) = Store::set_aside(self.home.path())? else { return Ok(()) };
        tracing::warn!("the queues that this host had on its own are now in {}", aside.display());
        let (own, here) = (self.nodes.own.clone(), full_host_name());
        let was_here = |it: &&Node| it.host.as_ref().is_none_or(|host| *host == here);
        let only = self.nodes.all.values().find(was_here).filter(|_| self.nodes.all.len() == 1);
        if let Some(old) = only.map(|it| it.name.clone()).filter(|old| !self.is_up(old)) {
            self.nodes.own = old;
            self.rename_only_node(&own)?;
            self.reconsider_all();
        }
        Ok(())
    }

    /// Stores this node, and what every new database has.
    pub(super) fn settle_in(&mut self) -> Result<(), Error> {
        self.define_default_form()?;
        let (name, host) = (self.nodes.own.clone(), Some(full_host_name()));
        let Some(node) = self.nodes.all.get_mut(&name) else {
            return self.save_node(Node { name, host, ..Node::default() });
        };
        if node.host != host {
            node.host = host;
            // A full disk must not keep the manager from starting.
            let _ = self.store.change(|change| change.put(node));
        }
        Ok(())
    }

    /// A single host keeps its queues. One that has a place under the new name uses that.
    fn rename_only_node(&mut self, name: &str) -> Result<(), Error> {
        let old = self.nodes.own.clone();
        let node = Node { name: name.into(), ..self.nodes.all.remove(&old).unwrap_or_default() };
        let records = self.queues.values_mut().map(|queue| &mut queue.record);
        let places = records.filter(|it| it.place_on(name).is_none());
        for place in places.flat_map(|record| &mut record.settings.on) {
            if place.node.as_ref() == Some(&old) {
                place.node = Some(name.into());
            }
        }
        self.store.change(|change| {
            change.remove::<Node>(&old)?;
            change.put(&node)?;
            self.queues.values().try_for_each(|queue| change.put(&queue.record))
        })?;
        self.nodes.all.insert(name.into(), node);
        self.nodes.own = name.into();
        self.adopt_alerts(&old)
    }
}

pub(crate) fn check_node_name(name: &str) -> Result<String, Error> {
    names::check("node", name)
}

pub(crate) fn full_host_name() -> String {
    nix::unistd::gethostname().unwrap_or_default().to_string_lossy().into_owned()
}

/// The name that a node has unless it is given one.
pub fn host_name() -> String {
    let name = full_host_name().to_uppercase();
    name.split('.').next().filter(|name| !name.is_empty()).unwrap_or("LOCALHOST").into()
}
