//! Taking requests, and answering each when its time has come.

use std::pin::Pin;
use std::time::{Duration, Instant};

use fanfold_symbiont::devctl::Profile;
use tokio::sync::oneshot;

use super::errands::Errand;
use super::other_hosts::{HostQuery, Reserved};
use super::start::GoOn;
use super::{PATIENCE, Responder, Scheduler, Timer};
use crate::store::{Bundle, Contents, Snapshot};
use crate::wire::Answer;
use crate::{Caller, Error, ErrorKind, Reply, Request, Submission};

/// How long symbionts get to hand in their last checkpoints when the manager stops.
const LAST_CALL: Duration = Duration::from_secs(3);
/// On a node of a cluster they finish their pages first.
const LAST_PAGE: Duration = Duration::from_secs(60);

pub(crate) enum Ask {
    Request(Request),
    Admit {
        queue: String,
        batch: bool,
    },
    Submit(Box<Submission>, Contents),
    Printers {
        queue: String,
        to: oneshot::Sender<Vec<Profile>>,
    },
    OtherHost(HostQuery),
    /// A number for a job that is yet to be submitted.
    Reserve {
        key: Option<String>,
        to: oneshot::Sender<Reserved>,
    },
    Snapshot(oneshot::Sender<Snapshot>),
    /// Keep this file of an operator's, or bring all copies up to date.
    Keep {
        path: String,
        contents: Bundle,
    },
    KeepAll,
    /// The readings of some queues after this name.
    Readings {
        after: String,
        to: oneshot::Sender<super::Readings>,
    },
}

/// When a request is answered.
pub(super) enum When {
    Now(Reply),
    /// When this queue's symbiont has done as it was told.
    Settled(String),
    /// Likewise for all of these.
    AllSettled(Vec<String>),
    /// When this job has ended.
    Ended(u64),
    Changed,
    Closed,
    /// When the rest of its parts are done.
    InParts(Errand),
    /// When this work, which is too slow for the scheduler's thread, is done.
    Later(Work),
    /// Likewise, but the work changes nothing, and is given up if its caller goes away.
    IfStillWanted(Work),
}

type Work = Pin<Box<dyn Future<Output = Result<Reply, Error>> + Send>>;

pub(super) const DONE: When = When::Now(Reply::Done);

/// A command that waits for its queues to settle.
pub(super) struct Settling {
    pub queues: Vec<String>,
    pub deadline: Instant,
    responder: Responder,
    notices: Vec<String>,
}

impl Scheduler {
    pub(super) fn serve(&mut self, caller: &Caller, ask: Ask) -> Result<When, Error> {
        use Request as R;
        let request = match ask {
            _ if self.closing => {
                return Err(Error::new(ErrorKind::NoManager, "the queue manager is stopping"));
            }
            Ask::Request(request) => request,
            Ask::Admit { queue, batch } => return self.admit(caller, &queue, batch).map(|_| DONE),
            Ask::Submit(submission, contents) => return self.submit(caller, *submission, contents),
            Ask::Printers { queue, to } => {
                let _ = to.send(self.printers(&queue)?);
                return Ok(DONE);
            }
            Ask::OtherHost(query) => return self.answer_host(caller, query),
            Ask::Reserve { key, to } => {
                let _ = to.send(self.reserve(caller, key.as_deref())?);
                return Ok(DONE);
            }
            Ask::Snapshot(to) => {
                caller.need_operator("back up or check the store")?;
                self.keep_all();
                let _ = to.send(self.store.snapshot()?);
                return Ok(DONE);
            }
            Ask::Keep { path, contents } => return self.keep_sent(&path, contents).map(|()| DONE),
            Ask::Readings { after, to } => {
                let _ = to.send(self.readings(&after)?);
                return Ok(DONE);
            }
            Ask::KeepAll => {
                self.keep_all();
                return Ok(DONE);
            }
        };
        match request {
            R::InitializeQueue { queue, changes, start } => {
                self.initialize_queue(caller, &queue, &changes, start)
            }
            R::StartQueue { queue, changes, position, next } => {
                self.start_queue(caller, &queue, &changes, GoOn { entry: None, position, next })
            }
            R::ResumeEntry { queue, entry, changes, position } => {
                let go_on = GoOn { entry: Some(entry), position, next: false };
                self.start_queue(caller, &queue, &changes, go_on)
            }
            R::SetQueue { queue, changes } => self.set_queue(caller, &queue, &changes),
            R::StopQueue { queue, how } => self.stop_queue(caller, &queue, how),
            R::Requeue(requeue) => self.requeue(caller, &requeue),
            R::Restart(restart) => self.restart(caller, &restart),
            R::DeleteQueue { queue } => self.delete_queue(caller, &queue),
            R::Merge { target, source } => self.merge(caller, &target, &source),
            R::Autostart { node, enable } => self.autostart(caller, node.as_deref(), enable),
            R::ShowQueues { pattern, jobs } => self.show_queues(caller, pattern.as_deref(), jobs),
            R::SetEntry { entry, changes } => self.set_entry(caller, entry, &changes),
            R::DeleteEntry { entry } => self.delete_entry(caller, entry),
            R::AbortEntry { queue, entry } => self.abort_entry(caller, queue.as_deref(), entry),
            R::ShowJobs(filter) => self.show_jobs(caller, &filter),
            R::Wait { entry } => self.wait(caller, entry),
            R::Preview { entry, file, page } => self.preview(caller, entry, file, page),
            R::Search { entry, file, text } => self.search_pages(caller, entry, file, text),
            R::Reprint(reprint) => self.reprint(caller, &reprint),
            R::Reorder { queue, entries } => self.reorder(caller, &queue, &entries),
            R::Browse(browse) => self.browse(caller, &browse),
            R::DefineForm(definition) => self.define_form(caller, &definition),
            R::DeleteForm { form } => self.delete_form(caller, &form),
            R::ShowForms { pattern } => self.show_forms(pattern.as_deref()),
            R::DefineCharacteristic { name, number } => {
                self.define_characteristic(caller, &name, number)
            }
            R::DeleteCharacteristic { name } => self.delete_characteristic(caller, &name),
            R::ShowCharacteristics { pattern } => self.show_characteristics(pattern.as_deref()),
            R::SetDevice { name, changes } => self.set_device(caller, &name, &changes),
            R::DeleteDevice { name } => self.delete_device(caller, &name),
            R::ShowDevices { pattern } => self.show_devices(caller, pattern.as_deref()),
            R::DefineName { name, value } => self.define_name(caller, &name, value),
            R::Provided { seen, request } => {
                self.check_seen(caller, &seen)?;
                self.serve(caller, Ask::Request(*request))
            }
            R::Token(request) => self.token(caller, request),
            R::ShowNames => Ok(When::Now(Reply::Names(self.logical_names()))),
            R::ShowNodes => self.show_nodes(),
            R::StopQueues { node } => self.stop_queues(caller, node.as_deref()),
            R::Watch { seen } if seen == self.generation => Ok(When::Changed),
            R::Watch { .. } | R::ShowManager => Ok(When::Now(self.describe_manager())),
            R::StopManager => {
                caller.need_operator("stop the queue manager")?;
                self.closing = true;
                let time = if self.cluster.is_some() { LAST_PAGE } else { LAST_CALL };
                self.timers.insert((self.clock.now() + time, Timer::Close));
                self.begin_to_leave()?;
                self.reconsider_all();
                Ok(When::Closed)
            }
        }
    }

    pub(super) fn answer(&mut self, when: Result<When, Error>, responder: Responder) {
        let notices = std::mem::take(&mut self.notices);
        match when {
            Err(error) => self.answers.push((responder, Err(error).into())),
            Ok(When::Now(reply)) => {
                self.answers.push((responder, Answer { result: Ok(reply), notices }));
            }
            Ok(When::Settled(queue)) => {
                self.notices = notices;
                self.answer(Ok(When::AllSettled(vec![queue])), responder);
            }
            Ok(When::AllSettled(queues)) => {
                let deadline = self.clock.now() + PATIENCE;
                self.settling.push(Settling { queues, deadline, responder, notices });
            }
            Ok(When::Ended(entry)) => {
                let waiters = self.waiters.entry(entry).or_default();
                waiters.retain(|waiter| !waiter.is_closed());
                waiters.push(responder);
            }
            Ok(When::Changed) => {
                self.watchers.retain(|watcher| !watcher.is_closed());
                if self.watchers.is_empty() {
                    self.watched = self.generation;
                }
                self.watchers.push(responder);
            }
            Ok(When::InParts(errand)) => self.errands.take(errand, responder, notices),
            Ok(When::Later(work)) => {
                self.spawner
                    .runtime
                    .spawn(async move { responder.send(work.await.into()).is_ok() });
            }
            Ok(When::IfStillWanted(work)) => {
                let mut responder = responder;
                self.spawner.runtime.spawn(async move {
                    tokio::select! {
                        biased;
                        () = responder.closed() => false,
                        result = work => responder.send(result.into()).is_ok(),
                    }
                });
            }
            Ok(When::Closed) => self.closers.push(responder),
        }
    }

    pub(super) fn answer_waiting(&mut self) {
        for mut command in std::mem::take(&mut self.settling) {
            let settled = command.queues.iter().all(|queue| self.is_settled(queue));
            if !settled && self.clock.now() < command.deadline {
                self.settling.push(command);
                continue;
            }
            let mut result = Ok(Reply::Done);
            for name in &command.queues {
                if let Some(queue) = self.queues.get_mut(name) {
                    result = queue.refusal.take().map_or(result, Err);
                    command.notices.extend(queue.trouble.clone());
                }
                command.notices.extend(self.stopping_notice(name).filter(|_| settled));
            }
            if !settled {
                command.notices.push("the symbiont has not acted on this yet".into());
            }
            self.answers.push((command.responder, Answer { result, notices: command.notices }));
        }
        if self.watched != self.generation {
            for watcher in std::mem::take(&mut self.watchers) {
                self.views.push((watcher, Ok(self.describe_manager()).into()));
            }
        }
    }

    pub(super) fn refuse_settling(&mut self, refusal: &Error) {
        for command in self.settling.drain(..) {
            self.views.push((command.responder, Err(refusal.clone()).into()));
        }
    }

    fn stopping_notice(&self, queue: &str) -> Option<String> {
        let job = self.jobs_of(self.queues.get(queue)?).find(|job| job.stop.is_some())?;
        Some(format!("entry {} stops once its page is finished", job.record.entry))
    }
}
