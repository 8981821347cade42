//! Starting symbionts, writing to them, and ending those that misbehave.

use std::sync::Arc;
use std::time::Duration;

use fanfold_symbiont::protocol::{Hello, Message, Reply, Request, StreamId, VERSION};

use super::paper::Paper;
use super::replies::words;
use super::setup::Setup;
use super::slot::{OpenStream, Phase, Slot};
use super::state::Process;
use super::{ProcessId, Scheduler, Timer};
use crate::Error;
use crate::heard::Heard;

/// A symbiont floods if it sends more messages than this burst and these rates allow.
const BURST: f64 = 20_000.0;
const A_SECOND: f64 = 1000.0;
const A_SECOND_A_STREAM: f64 = 20.0;
const A_REQUEST: f64 = 4.0;
/// After this many failures in a row a queue gets a process of its own, in case its job is the cause.
const SHARED_FAILURES: u32 = 3;
/// A process that has lived this long did not fail for the same reason as the one before it.
const LONG_LIFE: Duration = Duration::from_secs(120);

impl Scheduler {
    pub(super) fn open_stream(&mut self, id: StreamId, setup: Arc<Setup>) {
        let Some(slot) = self.slots.get(&id) else { return };
        let suspect = self.find_queue(&slot.queue).is_some_and(|it| it.failures >= SHARED_FAILURES);
        let mut program = setup.program.clone();
        program.only_for = (suspect && !slot.jobs.is_empty()).then(|| slot.queue.clone());
        let shared = self.processes.iter().find(|(_, process)| {
            process.program == program
                && process.handle.is_some()
                && process.max_streams.is_none_or(|most| process.streams.len() < most)
        });
        let process = shared.map(|(id, _)| *id).unwrap_or_else(|| {
            let (id, now) = (self.new_id(), self.clock.now());
            let process = Process {
                handle: Some(self.spawner.spawn(id, program.clone())),
                program,
                pid: None,
                born: now,
                max_streams: None,
                streams: [].into(),
                owed: Some(now),
                watched: false,
                credit: (BURST, now),
                fault: None,
            };
            self.processes.insert(id, process);
            self.send(id, Request::Hello { versions: vec![VERSION] }.to_line().unwrap_or_default());
            id
        });
        let stream = OpenStream { process, phase: Phase::Waiting, setup, owed: None };
        self.slots.entry(id).and_modify(|slot| slot.stream = Some(stream));
        if let Some(process) = self.processes.get_mut(&process) {
            process.streams.insert(id);
            if process.max_streams.is_some() {
                self.start_stream(id);
            }
        }
    }

    fn start_stream(&mut self, id: StreamId) {
        let Some(slot) = self.slots.get_mut(&id) else { return };
        let Some(stream) = &mut slot.stream else { return };
        stream.phase = Phase::Starting;
        stream.owed = Some(self.clock.now());
        let mut start = stream.setup.stream.clone();
        start.stream = id;
        start.initial_ff = self.queues.get(&slot.queue).is_some_and(|it| it.owes_form_feed());
        if let Err(error) = self.tell(id, &Request::StartStream(Box::new(start))) {
            self.stream_stopped(id, Some(error.to_string()));
        }
    }

    /// Takes a slot's stream from its process. A process with no stream left is let go.
    pub(super) fn detach(&mut self, id: StreamId) {
        let Some(slot) = self.slots.get_mut(&id) else { return };
        if let Some(queue) = self.queues.get_mut(&slot.queue).filter(|_| slot.has_live()) {
            queue.note_paper(Paper::Unknown);
        }
        slot.interrupt();
        if let Some(process) = slot.stream.take().and_then(|it| self.processes.get_mut(&it.process))
        {
            process.streams.remove(&id);
            if process.streams.is_empty() {
                process.handle = None;
            }
        }
        let queue = slot.queue.clone();
        self.mark(&queue);
    }

    /// Sends `request` to the process of slot `id`, after the next sync.
    pub(super) fn tell(&mut self, id: StreamId, request: &Request) -> Result<(), Error> {
        if let Some(stream) = self.slots.get(&id).and_then(|slot| slot.stream.as_ref()) {
            let unsaid = |cause| Error::other(format!("cannot tell the symbiont: {cause}"));
            self.send(stream.process, request.to_line().map_err(unsaid)?);
        }
        Ok(())
    }

    fn send(&mut self, id: ProcessId, line: Vec<u8>) {
        let Some(process) = self.processes.get_mut(&id) else { return };
        process.credit.0 += A_REQUEST;
        self.lines.push((id, line));
        if !std::mem::replace(&mut process.watched, true) {
            self.timers.insert((self.clock.now() + self.answer_time / 3, Timer::Watch(id)));
        }
    }

    /// Looks whether a process is hung. The looks end when it has nothing to do.
    pub(super) fn watch(&mut self, id: ProcessId) {
        let Some(process) = self.processes.get(&id).filter(|it| it.handle.is_some()) else {
            return;
        };
        let slots = || process.streams.iter().filter_map(|id| self.slots.get(id));
        let owed = slots().filter_map(Slot::owed).chain(process.owed).min();
        let busy = slots().any(Slot::has_live);
        let limit = self.answer_time;
        if owed.is_some_and(|asked| self.clock.since(self.owed_since(asked)) >= limit) {
            return self.condemn(id, format!("hung: it gave no answer for {limit:?}"));
        }
        let Some(process) = self.processes.get_mut(&id) else { return };
        process.watched = busy || owed.is_some();
        if process.watched {
            self.timers.insert((self.clock.now() + limit / 3, Timer::Watch(id)));
        }
        if busy && process.owed.is_none() {
            process.owed = Some(self.clock.now());
            self.send(id, Request::Ping.to_line().unwrap_or_default());
        }
    }

    /// Ends a process. Its streams stay its own until it is gone, so that no two drive one printer.
    fn condemn(&mut self, id: ProcessId, fault: String) {
        if let Some(process) = self.processes.get_mut(&id) {
            process.handle = None;
            process.fault = Some(fault);
        }
    }

    pub(super) fn exited(&mut self, id: ProcessId, why: &str) {
        let Some(process) = self.processes.remove(&id) else { return };
        let why = words(process.fault.as_deref().unwrap_or(why));
        let why = match self.was_fenced(&process) {
            true => "this node's lease could not be renewed in time".into(),
            false => format!("the symbiont {} {why}", process.program.name),
        };
        for id in process.streams {
            self.detach(id);
            let Some(name) = self.slots.get(&id).map(|slot| slot.queue.clone()) else { continue };
            if self.clock.since(process.born) > LONG_LIFE {
                self.queues.entry(name.clone()).and_modify(|queue| queue.failures = 0);
            }
            self.back_off(&name, &why);
        }
    }

    pub(super) fn heard(&mut self, id: ProcessId, heard: Option<Heard>) {
        let Some(process) = self.processes.get_mut(&id).filter(|it| it.fault.is_none()) else {
            return;
        };
        let (credit, reckoned) = process.credit;
        let rate = A_SECOND + A_SECOND_A_STREAM * process.streams.len() as f64;
        let credit = (credit + rate * self.clock.since(reckoned).as_secs_f64()).min(BURST) - 1.0;
        process.credit = (credit, self.clock.now());
        let result = match heard {
            _ if credit < 0.0 => Err("flooded the manager with messages".into()),
            None => Ok(()),
            Some(Heard { reply: Reply::Hello(hello), .. }) if process.max_streams.is_none() => {
                self.greeted(id, &hello)
            }
            Some(_) if process.max_streams.is_none() => Err("did not begin with hello".into()),
            Some(heard) => match heard.reply.stream() {
                Some(stream) if process.streams.contains(&stream) => self.heard_of(stream, heard),
                // An answer can cross the end of its stream.
                Some(stream) if stream <= self.last_id && stream > 0 => Ok(()),
                Some(stream) => Err(format!("spoke of stream {stream}, which it was never given")),
                None => {
                    process.owed = None;
                    Ok(())
                }
            },
        };
        if let Err(fault) = result {
            self.condemn(id, fault);
        }
    }

    fn greeted(&mut self, id: ProcessId, hello: &Hello) -> Result<(), String> {
        if hello.version != VERSION {
            return Err(format!("speaks version {} of the protocol, not {VERSION}", hello.version));
        }
        let Some(process) = self.processes.get_mut(&id) else { return Ok(()) };
        let most = hello.max_streams.max(1) as usize;
        process.max_streams = Some(most);
        process.owed = None;
        for (count, stream) in process.streams.clone().into_iter().enumerate() {
            if count < most { self.start_stream(stream) } else { self.detach(stream) }
        }
        Ok(())
    }
}
