//! What must hold whatever goes wrong. It goes by the paper, the users' receipts and the shared
//! store, and not by what any node says.

use serde_json::{Value, json};
use tokio::time::{Instant, sleep};

use super::ledger::{Account, Kind, Page, Receipt};
use super::puppet::WINDOW;
use super::seconds;
use super::site::{BATCH, NODES, Site, World};
use crate::JobResult;
use crate::cluster::LETTERS;
use crate::store::{JobRecord, Named, Node, QueueRecord, Scope, Store, table};

/// One stream of one symbiont.
pub struct Sender {
    id: u64,
    node: String,
    queue: String,
}

impl World {
    pub fn open_stream(&self, node: &str, queue: &str) -> Sender {
        let id = self.ledger.new_id();
        self.ledger.streams.borrow_mut().insert(queue.into(), id);
        Sender { id, node: node.into(), queue: queue.into() }
    }

    pub fn start_task(&self, Sender { node, queue, .. }: &Sender, job: &str) -> u64 {
        let task = self.ledger.new_id();
        self.ledger.note(format_args!("{node} starts {job} on {queue}"));
        self.ledger.edit(job, |account| account.tasks.push(task));
        task
    }

    pub fn write_page(&self, sender: &Sender, job: &str, task: u64, number: u64) {
        let (ledger, Sender { id, node, queue }) = (&self.ledger, sender);
        ledger.note(format_args!("{node} writes page {number} of {job} on {queue}"));
        let holds = self.holder(queue).as_ref() == Some(node);
        ledger.require(holds, || format!("{node} wrote on {queue}, which it has lost"));
        let is_alone = queue == BATCH || ledger.streams.borrow()[queue] == *id;
        ledger.require(is_alone, || format!("{queue} has two senders"));
        let is_only_task = ledger.edit(job, |account| {
            account.pages.push(Page { number, task, node: node.clone(), at: ledger.now() });
            account.tasks.last() == Some(&task)
        });
        ledger.require(is_only_task, || format!("{job} runs in two places"));
    }

    /// A manager has begun its `count`th term.
    pub fn note_term(&self, node: &str, count: u32) {
        self.ledger.note(format_args!("{node} begins its term {count}"));
        let is_excused = self.excuses.borrow().get(node).is_some_and(|it| Instant::now() <= *it);
        let wrong = || format!("{node} started afresh, and no fault had befallen it");
        self.ledger.require(count == 1 || is_excused, wrong);
    }
}

impl Site {
    /// Waits for the end of all work, and gives all that has been wrong.
    pub async fn verdict(&self) -> Vec<String> {
        let (ledger, database) = (&self.world.ledger, &self.world.database);
        self.until("all nodes are up", || self.all_listen()).await;
        let all_have_ended =
            || database.tables().endings.len() == database.tables().names(table::JOBS).len();
        self.until("all jobs have ended", all_have_ended).await;
        sleep(seconds(3)).await;
        let calls = database.calls.get();
        sleep(seconds(10)).await;
        ledger.require(database.calls.get() == calls, || "an idle cluster is not quiet".into());
        let letters = database.tables().names(LETTERS).len();
        ledger.require(letters == 0, || format!("{letters} letters are left"));

        let jobs = self.jobs();
        for (name, account) in ledger.accounts.borrow().iter() {
            let own: Vec<_> = jobs.iter().filter(|job| job.job.name == *name).collect();
            self.judge_job(name, account, &own);
        }
        for node in NODES {
            let manager = self.manager(node);
            self.judge_replica(node, &manager.scheduler.borrow().as_ref().unwrap().store, &jobs);
        }
        ledger.wrongs.borrow().clone()
    }

    pub async fn judge(&self) {
        assert_eq!(self.verdict().await, [""; 0]);
    }

    fn judge_job(&self, name: &str, account: &Account, stored: &[&JobRecord]) {
        let require = |holds, how: &str| {
            self.world.ledger.require(holds, || format!("{name} {how}: {account:?}"));
        };
        let job = match (account.receipt, stored) {
            (Receipt::Refused | Receipt::Unknown, []) => {
                return require(account.tasks.is_empty(), "ran, and is not stored");
            }
            (Receipt::Refused, _) => return require(false, "was refused, and is stored"),
            (_, []) => return require(false, "is lost"),
            (_, [job]) => job,
            _ => return require(false, "is stored twice"),
        };
        let receipts = [Receipt::Unknown, Receipt::Entry(job.entry)];
        require(receipts.contains(&account.receipt), "has another entry than its user was told");
        let endings = self.world.database.tables().endings.get(&job.entry).copied();
        require(endings == Some(1), "did not end exactly once");
        if account.kind == Kind::Batch {
            require(account.tasks.len() <= 1, "was started twice");
            if job.result == Some(JobResult::Failed) {
                return;
            }
        }
        require(job.result == Some(JobResult::Completed), "did not complete");
        let most_repeated = if account.kind == Kind::Print { WINDOW } else { account.length };
        let (mut last, mut last_task) = (0, None);
        for page in &account.pages {
            require(page.number <= last + 1, "lost a page");
            let is_break = last_task.replace(page.task) != Some(page.task);
            let may_repeat = if is_break { most_repeated } else { 0 };
            require(page.number + may_repeat > last, "repeated too many pages");
            last = page.number;
        }
        let furthest = account.pages.iter().map(|page| page.number).max();
        require(furthest == Some(account.length), "lost its last page");
    }

    fn judge_replica(&self, node: &str, replica: &Store, jobs: &[JobRecord]) {
        let require = |holds, what: &str| {
            self.world.ledger.require(holds, || format!("the replica of {node} differs in {what}"));
        };
        let count = |scope| replica.entries(scope, usize::MAX).unwrap().len();
        require(count(Scope::Queued(0)) + count(Scope::Ended(0)) == jobs.len(), "its jobs");
        let whole = |job: &JobRecord| serde_json::to_string(&(job, &job.progress)).unwrap();
        for job in jobs {
            let own = replica.job(job.entry).unwrap();
            require(own.as_ref().map(whole) == Some(whole(job)), &job.job.name);
        }
        require(self.agrees_on::<QueueRecord>(replica), "its queues");
        require(self.agrees_on::<Node>(replica), "its nodes");
    }

    fn agrees_on<T: Named>(&self, replica: &Store) -> bool {
        let tables = self.world.database.tables();
        let record = |name: String| (name.clone(), tables.get(T::TABLE, name).unwrap());
        let shared = Value::Object(tables.names(T::TABLE).into_iter().map(record).collect());
        json!(replica.all::<T>().unwrap()) == shared
    }
}
