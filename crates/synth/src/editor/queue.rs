//! The editor's one queue. In a flood, a move gives way to the next one of the same control.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde_json::Value;
use tonewire_protocol::{Code, Problem};

use super::Editor;
use crate::events::control::Control;
use crate::events::note_order::{Deferred, TimedEvent};
use crate::events::scheduler::{EntryId, Work};
use crate::rate_limiter::RateLimiter;
use crate::system::{Pending, catch_panic, lock};
use crate::transaction::{Command, Input, Params, Progress, Reply, ReplyFn, Transaction};

/// For each lane. Moves may fill as much again, so that their last values get in, and so may a lone `Sync`.
const MAX_BYTES: usize = 8 << 20;
/// More moves than this are a flood.
const MOVES_PER_SECOND: u32 = 2000;
const MOVE_BURST: u32 = 64;
/// After each batch of a flood, so that moves merge rather than fill the editor's time and its subscribers'.
const FLOOD_PAUSE: Duration = Duration::from_millis(2);
/// A lane with this many jobs merges its moves, and one that has had this many in a row lets the others go first.
const BATCH: usize = 64;
/// The same for MIDI, where each message may be an encoder's tick or a part of an NRPN.
const MIDI_BATCH: usize = 2048;

pub(crate) enum Job {
    /// On `frame`, or as soon as possible. Its `notes` are played if it is accepted.
    Apply { work: Work, frame: Option<u64>, counts_if_late: bool, notes: Option<Deferred> },
    /// Finds out now whether a transaction that waits in the scheduler would be refused.
    Check { work: Work, id: EntryId, names_may_change: bool },
    /// For events that have been played.
    FollowMappings { events: Vec<TimedEvent>, reply: Option<ReplyFn> },
    /// A question, or the synth's own housekeeping.
    Task(Box<dyn FnOnce(&mut Editor) + Send>),
}

/// Jobs leave in the order in which they came. Sources of one name share a lane, with a limit of its own, so that a
/// flood by one protocol neither refuses nor starves another.
#[derive(Default)]
pub(crate) struct EditorQueue {
    state: Mutex<State>,
    has_job: Condvar,
}

#[derive(Default)]
struct State {
    lanes: Vec<Lane>,
    last_number: u64,
    is_closed: bool,
    is_editor_waiting: bool,
}

struct Lane {
    name: Box<str>,
    jobs: BTreeMap<u64, (Job, Option<MergeKey>, Reservation)>,
    bytes: Arc<AtomicUsize>,
    /// The number of the latest job for each key.
    moves: HashMap<MergeKey, u64>,
    /// The number of the latest job that is not a move, and so may depend on those before it.
    barrier: u64,
    /// Jobs that it has had since another lane had one.
    streak: usize,
    move_rate: RateLimiter,
    has_flooded: bool,
    /// The job after which it pauses.
    batch_end: Option<u64>,
    paused_until: Option<Instant>,
    /// It has given out a [`Command::Sync`], whose reply has yet to be dropped.
    is_blocked: bool,
}

/// Jobs with the same key move the same controls, so a later one leaves nothing of an earlier one.
#[derive(Clone, PartialEq, Eq, Hash)]
enum MergeKey {
    Midi(Control),
    Params(String),
}

/// Counts against a lane's limit until it is dropped.
pub(crate) struct Reservation {
    lane_bytes: Arc<AtomicUsize>,
    bytes: usize,
    /// The queue, if the lane is blocked until then.
    blocked: Option<Arc<EditorQueue>>,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if let Some(queue) = &self.blocked {
            let mut state = lock(&queue.state);
            for lane in state.lanes.iter_mut().filter(|lane| Arc::ptr_eq(&lane.bytes, &self.lane_bytes)) {
                lane.is_blocked = false;
            }
            queue.wake_editor(state);
        }
        self.lane_bytes.fetch_sub(self.bytes, Relaxed);
    }
}

impl EditorQueue {
    pub(crate) fn is_full(&self, lane: &str) -> bool {
        self.bytes(lane) >= MAX_BYTES
    }

    pub(crate) fn check_room(&self, lane: &str, transaction: &Transaction) -> Result<(), Problem> {
        let bytes = self.bytes(lane);
        let may_overfill =
            || matches!(transaction.commands[..], [Command::Sync]) || moved_params(transaction).is_some();
        if bytes < MAX_BYTES || (bytes < 2 * MAX_BYTES && may_overfill()) {
            return Ok(());
        }
        Err(Problem::new(Code::Busy, "too many messages are waiting for the editor")
            .hint("send more slowly, or over TCP"))
    }

    fn bytes(&self, lane: &str) -> usize {
        lock(&self.state).lanes.iter().find(|own| *own.name == *lane).map_or(0, |lane| lane.bytes.load(Relaxed))
    }

    /// Once the queue is closed, `job` is dropped.
    pub(crate) fn push(&self, lane: &str, job: Job) {
        let key = job.merge_key();
        let mut state = lock(&self.state);
        if state.is_closed {
            return;
        }
        state.last_number += 1;
        let number = state.last_number;
        let lane = state.lane(lane);
        let merged = lane.push(number, job, key);
        // During a pause, the editor wakes by itself at the end of it.
        if lane.paused_until.is_none() {
            self.wake_editor(state);
        } else {
            drop(state);
        }
        if let Some(Job::Apply { work: Work { reply: Some(reply), .. }, .. }) = merged {
            reply(Reply::without_outcomes(Progress::Merged));
        }
    }

    fn wake_editor(&self, state: MutexGuard<'_, State>) {
        // A notification is a system call even when nobody waits.
        if state.is_editor_waiting {
            drop(state);
            self.has_job.notify_one();
        }
    }

    /// Runs `task` on the editor thread, even if nobody waits for its result.
    pub(crate) fn run<T: Send + 'static>(
        &self,
        task: impl FnOnce(&mut Editor) -> Result<T, Problem> + Send + 'static,
    ) -> Pending<T> {
        let (resolver, result) = Pending::channel();
        let task = move |editor: &mut Editor| {
            let _ = resolver.send(catch_panic(|| task(editor)).flatten());
        };
        self.push("", Job::Task(Box::new(task)));
        result
    }

    /// Has the editor do what it does after any job: see [`Editor::settle`].
    pub(crate) fn wake(&self) {
        self.push("", Job::Task(Box::new(|_| {})));
    }

    /// The jobs that wait are still given out.
    pub(crate) fn close(&self) {
        lock(&self.state).is_closed = true;
        self.has_job.notify_one();
    }

    pub(crate) fn is_empty(&self) -> bool {
        lock(&self.state).lanes.iter().all(|lane| lane.jobs.is_empty())
    }

    pub(crate) fn is_finished(&self) -> bool {
        let is_closed = lock(&self.state).is_closed;
        is_closed && self.is_empty()
    }

    /// Waits for a job, but not past `deadline`, nor once the queue is finished.
    pub(crate) fn pop(self: &Arc<Self>, deadline: Option<Instant>) -> Option<(Job, Reservation)> {
        let mut state = lock(&self.state);
        loop {
            let now = Instant::now();
            if let Some((job, mut reservation)) = state.pop(now) {
                reservation.blocked = job.is_sync().then(|| self.clone());
                return Some((job, reservation));
            }
            let pause_end = state.lanes.iter().filter_map(|lane| lane.paused_until).min();
            if deadline.is_some_and(|deadline| deadline <= now) || (state.is_closed && pause_end.is_none()) {
                return None;
            }
            state.is_editor_waiting = true;
            state = match pause_end.into_iter().chain(deadline).min() {
                Some(end) => self.has_job.wait_timeout(state, end - now).unwrap_or_else(PoisonError::into_inner).0,
                None => self.has_job.wait(state).unwrap_or_else(PoisonError::into_inner),
            };
            state.is_editor_waiting = false;
        }
    }
}

impl State {
    fn lane(&mut self, name: &str) -> &mut Lane {
        let index = self.lanes.iter().position(|lane| *lane.name == *name).unwrap_or_else(|| {
            // Each MIDI file has a name of its own.
            self.lanes.retain(|lane| lane.bytes.load(Relaxed) > 0 || lane.paused_until.is_some() || lane.streak > 0);
            self.lanes.push(Lane::new(name));
            self.lanes.len() - 1
        });
        &mut self.lanes[index]
    }

    fn pop(&mut self, now: Instant) -> Option<(Job, Reservation)> {
        for lane in &mut self.lanes {
            lane.paused_until.take_if(|end| *end <= now);
        }
        let is_ready = |lane: &Lane| lane.paused_until.is_none() && (self.is_closed || !lane.is_blocked);
        let ready = self.lanes.iter().enumerate().filter(|(_, lane)| is_ready(lane));
        let ranks = ready.filter_map(|(index, lane)| Some((lane.streak >= BATCH, *lane.jobs.keys().next()?, index)));
        let (_, number, chosen) = ranks.min()?;
        for (index, lane) in self.lanes.iter_mut().enumerate() {
            lane.streak = if index == chosen { lane.streak + 1 } else { 0 };
        }
        self.lanes[chosen].pop(number, now)
    }
}

impl Lane {
    fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            jobs: BTreeMap::new(),
            bytes: Arc::default(),
            moves: HashMap::new(),
            barrier: 0,
            streak: 0,
            move_rate: RateLimiter::new(MOVES_PER_SECOND, MOVE_BURST),
            has_flooded: false,
            batch_end: None,
            paused_until: None,
            is_blocked: false,
        }
    }

    /// Returns the job that `job` has made needless, if any.
    fn push(&mut self, number: u64, job: Job, key: Option<MergeKey>) -> Option<Job> {
        let merged = key.as_ref().and_then(|key| self.merge(key));
        match &key {
            Some(key) => drop(self.moves.insert(key.clone(), number)),
            None => self.barrier = number,
        }
        let reservation = Reservation { lane_bytes: self.bytes.clone(), bytes: job.bytes(), blocked: None };
        self.bytes.fetch_add(job.bytes(), Relaxed);
        self.jobs.insert(number, (job, key, reservation));
        merged
    }

    fn merge(&mut self, key: &MergeKey) -> Option<Job> {
        let is_midi = matches!(key, MergeKey::Midi(_));
        let is_flood = !is_midi && !self.move_rate.take();
        self.has_flooded |= is_flood;
        let earlier = *self.moves.get(key)?;
        let is_harmless = earlier > self.barrier && !self.jobs.get(&earlier)?.0.may_be_press();
        let should_merge = match is_midi {
            true => self.jobs.len() >= MIDI_BATCH,
            false => is_harmless && (is_flood || self.jobs.len() >= BATCH),
        };
        (should_merge || self.bytes.load(Relaxed) >= MAX_BYTES).then(|| self.remove(earlier))?.map(|(job, _)| job)
    }

    fn pop(&mut self, number: u64, now: Instant) -> Option<(Job, Reservation)> {
        if self.batch_end.is_none() && std::mem::take(&mut self.has_flooded) {
            self.batch_end = self.jobs.keys().next_back().copied();
        }
        if self.batch_end.take_if(|end| *end <= number).is_some() {
            self.paused_until = Some(now + FLOOD_PAUSE);
        }
        self.remove(number).inspect(|(job, _)| self.is_blocked = job.is_sync())
    }

    fn remove(&mut self, number: u64) -> Option<(Job, Reservation)> {
        let (job, key, reservation) = self.jobs.remove(&number)?;
        if let Some(key) = key.filter(|key| self.moves.get(key) == Some(&number)) {
            self.moves.remove(&key);
        }
        Some((job, reservation))
    }
}

impl Job {
    fn bytes(&self) -> usize {
        match self {
            Job::Apply { work, .. } | Job::Check { work, .. } => work.transaction.bytes,
            _ => Transaction::MIN_BYTES,
        }
    }

    fn is_sync(&self) -> bool {
        let is_sync = |command: &Command| match command {
            Command::Control(message) => message.commands.iter().any(|own| matches!(own, Command::Sync)),
            other => matches!(other, Command::Sync),
        };
        matches!(self, Job::Apply { work, .. } if work.transaction.commands.iter().any(is_sync))
    }

    fn merge_key(&self) -> Option<MergeKey> {
        match self {
            Job::Apply { work, frame: None, .. } => moved_params(&work.transaction).map(MergeKey::Params),
            Job::FollowMappings { events, reply: None } => {
                Some(MergeKey::Midi(Control::of(events.first()?.event.kind)))
            }
            _ => None,
        }
    }

    /// Whether it may be the press of a mapped button, which its release must not wipe out.
    fn may_be_press(&self) -> bool {
        let Job::Apply { work, .. } = self else { return false };
        work.transaction.commands.iter().any(|command| {
            matches!(command, Command::Control(message)
                if message.commands.is_empty() && message.arguments.first().is_none_or(|level| *level == 1))
        })
    }
}

/// Names the controls that a transaction moves to numbers. None if it does anything else.
fn moved_params(transaction: &Transaction) -> Option<String> {
    let is_move = |command: &Command| {
        matches!(
            command,
            Command::Set { value: Input::Clamped(Value::Number(_)) | Input::Normalised(Value::Number(_)), .. }
        )
    };
    let mut names = String::new();
    for command in &transaction.commands {
        match command {
            Command::Set { params: Params::One(path), .. } if is_move(command) => write!(names, "{path}\0").ok()?,
            Command::Control(message) if message.commands.iter().all(is_move) => {
                write!(names, "{}\0", message.address).ok()?;
            }
            _ => return None,
        }
    }
    Some(names)
}
