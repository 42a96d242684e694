//! Sends each transaction its way: notes to the audio thread at once, timed work to the scheduler, and the rest to
//! the editor's queue. Any thread but the audio thread calls it, and nothing here waits for another thread's work.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::Thread;
use std::time::{Duration, Instant};

use tokio::sync::broadcast;
use tonewire_engine::{Event, EventKind, Player, SourceId};
use tonewire_protocol::midi::{MidiMessage, controller};
use tonewire_protocol::rpc::Status;
use tonewire_protocol::{Code, Problem};

use super::held_notes::HeldNotes;
use super::mapped_midi::MappedMidi;
use super::note_order::{Deferred, NoteOrder, TimedEvent};
use super::scheduler::{Entry, EntryId, Scheduler, Work};
use super::throttle::Throttle;
use super::wall_clock::unix_time;
use crate::config::EventHook;
use crate::editor::queue::{EditorQueue, Job};
use crate::processor::clock::Clock;
use crate::system::{catch_panic, lock};
use crate::transaction::{Command, Progress, Refusal, Reply, ReplyFn, Transaction, When};

/// Time to put several events into the engine's queue, so that all are there before the frame that they share.
const CHORD_DELAY: Duration = Duration::from_millis(1);
/// How often controllers that a throttle holds are let through.
const THROTTLE_INTERVAL: Duration = Duration::from_millis(2);
/// Messages that a MIDI monitor may fall behind by before it misses some.
const MONITOR_CAPACITY: usize = 1024;

pub(crate) struct Router {
    state: Mutex<State>,
    pub(crate) player: Player,
    pub(crate) clock: Clock,
    pub(crate) queue: Arc<EditorQueue>,
    pub(crate) mapped: Arc<MappedMidi>,
    /// Each MIDI message, with its source's name.
    pub(crate) monitor: broadcast::Sender<(Arc<str>, MidiMessage)>,
    /// The thread that calls [`Self::run_due`].
    pub(crate) timer: OnceLock<Thread>,
    /// Timed transactions that missed their time, on the way to the synth or within it.
    late_events: AtomicU64,
    event_hook: Option<EventHook>,
}

#[derive(Default)]
struct State {
    sources: BTreeMap<SourceId, OpenSource>,
    next_source: u32,
    held: HeldNotes,
    order: NoteOrder,
    scheduler: Scheduler,
    /// The latest frame that a MIDI file has been given. Files share their channels, so each follows the one before.
    last_file_frame: u64,
}

struct OpenSource {
    name: Arc<str>,
    throttle: Throttle,
}

impl Router {
    pub(crate) fn new(player: Player, clock: Clock, mapped: Arc<MappedMidi>, event_hook: Option<EventHook>) -> Self {
        Self {
            state: Mutex::default(),
            player,
            clock,
            queue: Arc::default(),
            mapped,
            monitor: broadcast::channel(MONITOR_CAPACITY).0,
            timer: OnceLock::new(),
            late_events: AtomicU64::new(0),
            event_hook,
        }
    }

    /// `id` is [`SourceId::live`] or [`SourceId::midi_file`].
    pub(crate) fn open(&self, name: &str, id: fn(u32) -> SourceId) -> SourceId {
        let state = &mut *lock(&self.state);
        // After 2³² sources, the numbers come round to those that have been open all along.
        while state.sources.contains_key(&id(state.next_source)) {
            state.next_source = state.next_source.wrapping_add(1);
        }
        let source = id(state.next_source);
        state.next_source = state.next_source.wrapping_add(1);
        state.sources.insert(source, OpenSource { name: name.into(), throttle: Throttle::default() });
        source
    }

    pub(crate) fn close(&self, source: SourceId) {
        let state = &mut *lock(&self.state);
        self.release_source(state, source, 0);
        state.sources.remove(&source);
    }

    /// A MIDI file's source is also closed by a panic.
    pub(crate) fn is_open(&self, source: SourceId) -> bool {
        lock(&self.state).sources.contains_key(&source)
    }

    pub(crate) fn is_holding(&self, source: SourceId) -> bool {
        lock(&self.state).held.is_holding(source)
    }

    /// Releases what `source` holds, no earlier than `frame`.
    pub(crate) fn release(&self, source: SourceId, frame: u64) {
        self.release_source(&mut lock(&self.state), source, frame);
    }

    /// Leaves what `source` holds as it is, for anybody to release.
    pub(crate) fn forget(&self, source: SourceId) {
        lock(&self.state).held.remove(source);
    }

    pub(crate) fn is_queue_full(&self, source: SourceId) -> bool {
        lock(&self.state).sources.get(&source).is_some_and(|open| self.queue.is_full(&open.name))
    }

    pub(crate) fn last_file_frame(&self) -> u64 {
        lock(&self.state).last_file_frame
    }

    /// After an error, `reply` is not called. Notes need no reply: without one, they can be merged in a flood.
    pub(crate) fn submit(&self, transaction: Transaction, reply: Option<ReplyFn>) -> Result<(), Refusal> {
        let invalid = |command: &Command| matches!(command, Command::Midi(message) if !message.is_valid());
        if let Some(command) = transaction.commands.iter().position(invalid) {
            let problem = Problem::new(Code::BadValue, "a MIDI message has a field that is out of range");
            return Err(Refusal {
                command,
                problem: problem.hint("channels run from 0 to 15, and data from 0 to 127"),
            });
        }
        Ok(catch_panic(|| self.route(&mut lock(&self.state), transaction, reply)).flatten()?)
    }

    fn route(&self, state: &mut State, transaction: Transaction, reply: Option<ReplyFn>) -> Result<(), Problem> {
        let Transaction { source, at, .. } = transaction;
        let closed = || Problem::new(Code::Conflict, "the transaction's source is closed");
        let source_name = state.sources.get(&source).ok_or_else(closed)?.name.clone();
        let (mut events, has_panic) = transaction.events();
        if has_panic && matches!(at, When::UnixTime(seconds) if seconds > unix_time()) {
            let all_sound_off =
                |channel| MidiMessage::ControlChange { channel, controller: controller::ALL_SOUND_OFF, value: 0 };
            events.splice(..0, (0..16).map(all_sound_off).map(EventKind::Midi));
        } else if has_panic {
            self.stop_all_notes(state);
        }
        if source.is_live() {
            events.iter().for_each(|event| state.held.track(source, at, *event));
        }
        let mut entry = Entry { source, source_name, events, work: None };
        if !transaction.needs_editor() {
            return self.dispatch_at(state, entry, at, reply);
        }
        if let Err(problem) = self.queue.check_room(&entry.source_name, &transaction) {
            let _ = self.dispatch_at(state, entry.into_releases(), at, None);
            return Err(problem);
        }
        entry.work = Some(Work { transaction: Arc::new(transaction), reply });
        self.dispatch_at(state, entry, at, None)
    }

    /// `reply` is for an entry that has no work for the editor.
    fn dispatch_at(&self, state: &mut State, entry: Entry, at: When, reply: Option<ReplyFn>) -> Result<(), Problem> {
        match at {
            When::Now => self.dispatch(state, entry, None, false, reply),
            When::Frame(frame) => self.dispatch(state, entry, Some(frame), false, reply),
            When::UnixTime(seconds) => {
                self.schedule(state, entry, seconds)?;
                if let Some(reply) = reply {
                    reply(Reply::without_outcomes(Progress::Scheduled));
                }
                Ok(())
            }
        }
    }

    fn schedule(&self, state: &mut State, entry: Entry, seconds: f64) -> Result<(), Problem> {
        let source = entry.source;
        let source_name = entry.source_name.clone();
        let work = entry.work.clone();
        let names_may_change = state.scheduler.will_change_structure();
        let pushed = state.scheduler.push(seconds, entry);
        // At once, so that an entry which is due comes before whatever arrives next.
        while self.dispatch_next_due(state) {}
        let id = match pushed {
            Ok(id) => id,
            Err((problem, events)) => {
                // It may have kept a release, which may now be its first entry.
                self.wake_timer();
                let _ = self.dispatch(state, Entry { source, source_name, events, work: None }, None, false, None);
                return Err(problem);
            }
        };
        if state.scheduler.is_first(id) {
            self.wake_timer();
        }
        if let Some(work) = work.filter(|_| state.scheduler.contains(id)) {
            self.queue.push(&source_name, Job::Check { work, id, names_may_change });
        }
        Ok(())
    }

    fn dispatch_next_due(&self, state: &mut State) -> bool {
        let Some((entry, frame)) = state.scheduler.pop_due(|time| self.clock.frame_at(time).round() as u64) else {
            return false;
        };
        self.late_events.fetch_add(frame.is_none().into(), Relaxed);
        // What the engine has no room for is counted in `dropped_events`.
        let _ = self.dispatch(state, entry, frame, frame.is_some(), None);
        true
    }

    /// With no `frame`, the events share one that is as early as possible.
    fn dispatch(
        &self,
        state: &mut State,
        entry: Entry,
        frame: Option<u64>,
        counts_if_late: bool,
        reply: Option<ReplyFn>,
    ) -> Result<(), Problem> {
        let Entry { source, source_name, events, work } = entry;
        let is_chord = events.len() > 1 && work.is_none();
        let start = frame.unwrap_or_else(|| if is_chord { self.clock.frame_after(CHORD_DELAY) } else { 0 });
        let timed = |kind| TimedEvent { event: Event { source, kind }, source_name: source_name.clone(), frame: start };
        if let Some(work) = work {
            let notes = (!events.is_empty()).then(|| state.order.defer(events.into_iter().map(timed)));
            self.queue.push(&source_name, Job::Apply { work, frame, counts_if_late, notes });
            return Ok(());
        }
        let mut outcome = Ok(());
        let mut ready = Vec::with_capacity(events.len());
        for mut event in events.into_iter().map(timed) {
            if source.is_live() {
                outcome = outcome.and(state.order.push(event, frame.is_some()).map(|event| ready.extend(event)));
            } else {
                state.last_file_frame = state.last_file_frame.max(event.frame);
                event.frame = state.last_file_frame;
                ready.push(event);
            }
        }
        state.order.prune(self.player.telemetry().frames());
        let reply = reply.filter(|_| outcome.is_ok());
        outcome.and(self.play(state, ready, reply))
    }

    /// Plays the notes of a transaction that the editor has accepted on `frame`, or with None only their releases.
    pub(crate) fn resolve(&self, notes: &Deferred, frame: Option<u64>) -> Result<(), Problem> {
        let state = &mut *lock(&self.state);
        let ready = state.order.resolve(notes, frame);
        self.play(state, ready, None)
    }

    /// The one way from other threads to the audio thread. A failure of one event does not stop the others.
    /// `reply` is called once the controls that are mapped have taken effect.
    fn play(&self, state: &mut State, events: Vec<TimedEvent>, reply: Option<ReplyFn>) -> Result<(), Problem> {
        let sent = events.iter().map(|timed| self.send_to_engine(state, timed)).fold(Ok(()), Result::and);
        let reply = reply.filter(|_| sent.is_ok());
        let is_mapped = |timed: &TimedEvent| timed.midi().is_some_and(|message| self.mapped.contains(message));
        if reply.is_some() && events.iter().any(is_mapped) {
            let source_name = events[0].source_name.clone();
            self.queue.push(&source_name, Job::FollowMappings { events, reply });
            return sent;
        }
        events.into_iter().for_each(|timed| self.offer_to_editor(timed));
        if let Some(reply) = reply {
            reply(Reply::without_outcomes(Progress::Applied));
        }
        sent
    }

    fn send_to_engine(&self, state: &mut State, timed: &TimedEvent) -> Result<(), Problem> {
        if let Some(hook) = &self.event_hook {
            hook(timed.event.kind);
        }
        // The releases that the router makes up for a source that has gone are no news of what arrives.
        if state.sources.contains_key(&timed.event.source) || !timed.is_rest() {
            self.tell_monitors(timed);
        }
        if timed.midi().is_some_and(|message| self.mapped.silences(message)) {
            return Ok(());
        }
        // The file player keeps to a share of the engine's queue by itself.
        let is_throttled = self.clock.is_real_time() && timed.event.source.is_live();
        if let Some(OpenSource { throttle, .. }) = state.sources.get_mut(&timed.event.source).filter(|_| is_throttled) {
            let was_empty = throttle.is_empty();
            if !throttle.allows(timed.frame, timed.event) {
                if was_empty {
                    self.wake_timer();
                }
                return Ok(());
            }
        }
        self.player.send(timed.frame, timed.event)
    }

    /// For a message that the audio thread has played by itself.
    pub(crate) fn observe(&self, source: SourceId, message: MidiMessage) {
        let state = &mut *lock(&self.state);
        let Some(OpenSource { name, .. }) = state.sources.get(&source) else { return };
        let timed = TimedEvent { event: Event::midi(source, message), source_name: name.clone(), frame: 0 };
        state.held.track(source, When::Now, timed.event.kind);
        self.tell_monitors(&timed);
        self.offer_to_editor(timed);
    }

    fn tell_monitors(&self, timed: &TimedEvent) {
        if let Some(message) = timed.midi().filter(|_| self.monitor.receiver_count() > 0) {
            let _ = self.monitor.send((timed.source_name.clone(), message));
        }
    }

    fn offer_to_editor(&self, timed: TimedEvent) {
        if timed.midi().is_some_and(|message| self.mapped.wants(message)) {
            let source_name = timed.source_name.clone();
            self.queue.push(&source_name, Job::FollowMappings { events: vec![timed], reply: None });
        }
    }

    fn release_source(&self, state: &mut State, source: SourceId, frame: u64) {
        let Some(OpenSource { name, throttle }) = state.sources.get_mut(&source) else { return };
        let source_name = name.clone();
        // The engine always finds room for a release, and counts what else it has to drop.
        if !source.is_live() {
            state.last_file_frame = state.last_file_frame.max(frame);
            let _ = self.player.send(state.last_file_frame, Event::midi(source, MidiMessage::Reset));
            return;
        }
        for (frame, event) in throttle.flush() {
            let _ = self.player.send(frame, event);
        }
        // As if it had gone, so that no wheel is left waiting in its throttle.
        let open = state.sources.remove(&source);
        for (release, pressed) in state.held.remove(source) {
            // A key that has yet to go down comes up as soon as it has.
            let is_to_come = matches!(pressed, When::UnixTime(seconds) if seconds > unix_time());
            let entry = Entry { source, source_name: source_name.clone(), events: vec![release], work: None };
            let _ = self.dispatch_at(state, entry, if is_to_come { pressed } else { When::Now }, None);
        }
        state.sources.extend(open.map(|open| (source, open)));
    }

    /// What [`Command::Panic`] and a control that is mapped to `panic` do.
    pub(crate) fn panic(&self) {
        self.stop_all_notes(&mut lock(&self.state));
    }

    fn stop_all_notes(&self, state: &mut State) {
        let files: Vec<SourceId> = state.sources.keys().copied().filter(|source| !source.is_live()).collect();
        for file in files {
            self.release_source(state, file, 0);
            state.sources.remove(&file);
        }
        state.scheduler.forget_notes();
        state.order.forget_waiting();
        state.held.forget_notes();
        self.player.panic();
    }

    /// Closes every source and the editor's queue, and drops what is scheduled, so that nobody is left waiting.
    pub(crate) fn stop(&self) {
        let state = &mut *lock(&self.state);
        self.stop_all_notes(state);
        state.sources.clear();
        state.scheduler = Scheduler::default();
        self.queue.close();
    }

    /// Takes back a scheduled transaction that has failed its check.
    pub(crate) fn cancel(&self, id: EntryId) {
        lock(&self.state).scheduler.cancel(id);
    }

    /// Dispatches what is due in the scheduler and the throttles. Returns when to call it again.
    pub(crate) fn run_due(&self) -> Option<Instant> {
        while self.dispatch_next_due(&mut lock(&self.state)) {}
        let state = &mut *lock(&self.state);
        let mut is_throttling = false;
        for OpenSource { throttle, .. } in state.sources.values_mut() {
            while let Some((frame, event)) = throttle.pop() {
                let _ = self.player.send(frame, event);
            }
            is_throttling |= !throttle.is_empty();
        }
        let next_throttle = is_throttling.then(|| Instant::now() + THROTTLE_INTERVAL);
        next_throttle.into_iter().chain(state.scheduler.next_deadline()).min()
    }

    pub(crate) fn wake_timer(&self) {
        if let Some(timer) = self.timer.get() {
            timer.unpark();
        }
    }

    /// For a transaction that left the scheduler in time for `frame`, once the editor has applied it.
    pub(crate) fn count_if_late(&self, frame: u64) {
        let is_late = self.clock.frame_at(Instant::now()) > frame as f64;
        self.late_events.fetch_add(is_late.into(), Relaxed);
    }

    pub(crate) fn report(&self, status: &mut Status) {
        status.osc.scheduled_events = lock(&self.state).scheduler.len() as u64;
        status.osc.late_events = self.late_events.load(Relaxed);
    }
}
