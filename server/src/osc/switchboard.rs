//! Sends each packet's transactions their way: to the engine, the timetable or the backlog. Nothing here waits.

use std::net::SocketAddr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use tokio::sync::{Notify, Semaphore, oneshot};
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::OscStatus;

use super::backlog::{Backlog, Job, Purpose};
use super::monitor::{Monitor, shown};
use super::packet::{self, Bundle};
use super::peer::Origin;
use super::peers::Peers;
use super::request::{Command, Request};
use super::transaction::{Line, Refusal, Transaction};
use super::values::Family;
use super::{FROM, Targets, leases};
use crate::containment::contain;
use crate::midi::in_words;
use crate::midi_messages::Message;
use crate::panic_button;
use crate::system::lock;
use crate::timetable::{Event, Work, wall_time};

const ALL_SOUND_OFF: u8 = 120;

pub(super) struct Switchboard {
    pub(super) targets: Targets,
    pub(super) peers: Mutex<Peers>,
    pub(super) backlog: Mutex<Backlog>,
    /// Rung for the clerk when the backlog has grown.
    pub(super) bell: Notify,
    pub(super) monitor: Monitor,
    pub(super) stream_room: Arc<Semaphore>,
    packets: AtomicU64,
}

impl Switchboard {
    pub(super) fn new(targets: Targets, peers: Peers) -> Self {
        Self {
            targets,
            peers: Mutex::new(peers),
            backlog: Mutex::new(Backlog::new()),
            bell: Notify::new(),
            monitor: Monitor::new(),
            stream_room: Arc::new(Semaphore::new(leases::MOST_STREAMS)),
            packets: AtomicU64::new(0),
        }
    }

    /// One who is not admitted gets no reply of any kind.
    pub(super) fn admits(&self, from: SocketAddr) -> bool {
        let host = from.ip().to_canonical();
        let is_admitted = self.targets.guard.allows(host);
        if !is_admitted {
            self.monitor.show(from, &Line::default(), true, || format!("ignored; `twctl allow {host}` admits it"));
        }
        is_admitted
    }

    /// Returns whether any of `packet` is left for the editor.
    pub(super) fn receive(self: &Arc<Self>, origin: &Origin, packet: &[u8]) -> bool {
        self.packets.fetch_add(1, Relaxed);
        contain(|| self.unpack(origin, packet)).inspect_err(|fault| origin.error("", fault)).unwrap_or(false)
    }

    fn unpack(self: &Arc<Self>, origin: &Origin, packet: &[u8]) -> bool {
        let bundles = packet::bundles(packet).inspect_err(|problem| self.complain(origin, &Line::default(), problem));
        let (mut patterns, mut needs_editor) = (0, false);
        for Bundle { time, messages } in bundles.unwrap_or_default() {
            let (lines, problems): (_, Vec<_>) = messages.into_iter().map(|m| Line::read(m, &mut patterns)).unzip();
            let mut transaction = Transaction { origin: origin.clone(), lines };
            let misread =
                problems.into_iter().enumerate().find_map(|(line, problem)| Some(Refusal { line, problem: problem? }));
            match misread.map_or_else(|| self.follow_hello(&mut transaction), Err) {
                Ok(()) => {
                    needs_editor |= transaction.needs_editor();
                    self.route(Arc::new(transaction), time);
                }
                Err(refusal) => {
                    self.play_releases(transaction.midi().0, time);
                    self.refuse(&transaction, &refusal);
                }
            }
        }
        needs_editor
    }

    /// Acts as if `origin` had sent `/hello`.
    pub(super) fn greet(&self, origin: Origin) {
        let requests = vec![Request::Command(Command::Hello { port: None, families: Family::ALL.into() })];
        let lines = vec![Line { address: "/hello".into(), requests, ..Line::default() }];
        self.enqueue(Job::new(Arc::new(Transaction { origin, lines }), Purpose::Apply(None), None));
    }

    /// Waits for all that is in the backlog now.
    pub(super) async fn catch_up(&self, origin: &Origin) {
        let (done, over) = oneshot::channel();
        let nothing = Arc::new(Transaction { origin: origin.clone(), lines: Vec::new() });
        self.enqueue(Job { _done: Some(done), ..Job::new(nothing, Purpose::Apply(None), None) });
        let _ = over.await;
    }

    /// Plays the releases among `midi` at `time`, or now if that has passed.
    pub(super) fn play_releases(&self, mut midi: Vec<Message>, time: Option<f64>) {
        midi.retain(|message| crate::timetable::is_release(*message));
        match time.filter(|seconds| *seconds > wall_time() && !midi.is_empty()) {
            Some(seconds) => _ = self.targets.timetable.enter(seconds, Event { from: FROM, midi, work: None }),
            None => self.targets.timetable.notes().play_releases(FROM, &midi),
        }
    }

    pub(super) fn refuse(&self, transaction: &Transaction, refusal: &Refusal) {
        for (index, line) in transaction.lines.iter().enumerate() {
            if index == refusal.line {
                self.complain(&transaction.origin, line, &refusal.problem);
            } else {
                self.monitor.show(transaction.origin.from, line, true, || "refused with its bundle".into());
            }
        }
    }

    pub(super) fn complain(&self, origin: &Origin, line: &Line, problem: &Problem) {
        origin.error(&line.address, problem);
        self.monitor.log(origin.from, &line.address, problem);
        self.monitor.show(origin.from, line, true, || problem.sentence());
    }

    /// Shows watchers what each line did.
    pub(super) fn show(&self, transaction: &Transaction, outcome: impl Fn(&Line) -> String) {
        transaction
            .lines
            .iter()
            .for_each(|line| self.monitor.show(transaction.origin.from, line, false, || outcome(line)));
    }

    pub(super) fn report(&self, status: &mut OscStatus) {
        status.osc_packets = self.packets.load(Relaxed);
        status.osc_controllers = lock(&self.peers).controllers().iter().map(|peer| shown(peer.address)).collect();
    }

    /// A reply port counts from the moment that it is read, so that it serves the packets right behind.
    fn follow_hello(&self, transaction: &mut Transaction) -> Result<(), Refusal> {
        let port = transaction.commands().find_map(|c| if let Command::Hello { port, .. } = c { *port } else { None });
        if let Some(port) = port {
            let line = transaction.lines.iter().position(|line| line.address == "/hello").unwrap_or(0);
            let origin = lock(&self.peers).redirect(&transaction.origin, port);
            transaction.origin = origin.map_err(|problem| Refusal { line, problem })?;
        }
        Ok(())
    }

    fn route(self: &Arc<Self>, transaction: Arc<Transaction>, time: Option<f64>) {
        let (mut midi, has_panic) = transaction.midi();
        match time.filter(|seconds| *seconds > wall_time()) {
            Some(_) if has_panic => drop(midi.splice(..0, (0xb0..0xc0).map(|status| [status, ALL_SOUND_OFF, 0]))),
            None if has_panic => {
                transaction.origin.peer.take_owed_releases();
                panic_button::press(&self.targets.desk, &self.targets.playback, &self.targets.timetable);
            }
            _ => {}
        }
        transaction.origin.peer.note_midi(&midi, time);
        let notes = self.targets.timetable.notes();
        let outcome = match time {
            Some(seconds) => self.schedule(&transaction, seconds, midi),
            None if transaction.needs_editor() => {
                let held = (!midi.is_empty()).then(|| notes.hold(FROM, midi));
                return self.enqueue(Job::new(transaction, Purpose::Apply(None), held));
            }
            None => notes.play(FROM, None, &midi).map(|()| self.show(&transaction, playing)),
        };
        outcome.unwrap_or_else(|problem| self.refuse(&transaction, &Refusal { line: 0, problem }));
    }

    fn schedule(
        self: &Arc<Self>,
        transaction: &Arc<Transaction>,
        seconds: f64,
        midi: Vec<Message>,
    ) -> Result<(), Problem> {
        let (board, due) = (self.clone(), transaction.clone());
        let work = transaction.needs_editor().then(|| Work {
            bytes: transaction.bytes(),
            reshapes: transaction.reshapes(),
            start: Box::new(move |notes, frame| board.enqueue(Job::new(due, Purpose::Apply(frame), Some(notes)))),
        });
        let will_reshape = self.targets.timetable.will_reshape();
        let ticket = self.targets.timetable.enter(seconds, Event { from: FROM, midi, work })?;
        if !transaction.needs_editor() {
            self.show(transaction, |line| format!("{}, {}", playing(line), when(seconds)));
        } else if let Some(ticket) = ticket {
            // Without room to be checked now, it is still checked at its time.
            let check = Job::new(transaction.clone(), Purpose::Check { ticket, seconds, will_reshape }, None);
            let _ = lock(&self.backlog).push(check);
            self.bell.notify_one();
        }
        Ok(())
    }

    fn enqueue(&self, job: Job) {
        let transaction = job.transaction.clone();
        let pushed = lock(&self.backlog).push(job);
        match pushed {
            Ok(Some(replaced)) => self.show(&replaced.transaction, |_| "merged with a later value".into()),
            Ok(None) => {}
            Err(problem) => self.refuse(&transaction, &Refusal { line: 0, problem }),
        }
        self.bell.notify_one();
    }
}

/// What a line that needs no editor does, in words.
pub(super) fn playing(line: &Line) -> String {
    let words = line.requests.iter().flat_map(|request| match request {
        Request::Midi(messages) => messages.iter().map(|message| in_words(*message)).collect(),
        Request::Panic => vec!["panic".into()],
        _ => Vec::new(),
    });
    Some(words.collect::<Vec<_>>().join("; ")).filter(|words| !words.is_empty()).unwrap_or("ignored".into())
}

pub(super) fn when(seconds: f64) -> String {
    match seconds - wall_time() {
        ahead if ahead >= 0.0 => format!("in {ahead:.3} s"),
        ahead => format!("late by {:.3} s", -ahead),
    }
}
