//! The transactions that wait for the editor. In a flood, a move gives way to the next one of the same control.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use tokio::sync::oneshot;
use tonewire_protocol::{Code, Problem};

use super::allowance::Allowance;
use super::transaction::Transaction;
use crate::timetable::{Held, Ticket};

/// Moves may fill as much again, so that their last values get in.
const MOST_BYTES: usize = 8 << 20;
/// More moves than this are a flood.
const MOVES_PER_SECOND: u32 = 2000;
const MOVE_BURST: u32 = 64;
/// What the editor is given at a time, so that its other clients get their turn.
pub(super) const BATCH: usize = 64;

pub(super) struct Job {
    pub(super) transaction: Arc<Transaction>,
    pub(super) purpose: Purpose,
    pub(super) notes: Option<Held>,
    /// Closes when the job is over.
    pub(super) _done: Option<oneshot::Sender<()>>,
}

#[derive(Clone, Copy)]
pub(super) enum Purpose {
    /// On a frame, or at once.
    Apply(Option<u64>),
    /// To find out now whether a transaction that waits in the timetable would be refused.
    Check { ticket: Ticket, seconds: f64, will_reshape: bool },
}

struct Entry {
    job: Job,
    bytes: usize,
    moved_addresses: Option<String>,
}

pub(super) struct Backlog {
    entries: BTreeMap<u64, Entry>,
    entered: u64,
    bytes: usize,
    /// The latest entry for each set of addresses.
    moves: HashMap<String, u64>,
    /// The latest entry that is not a move, and so may depend on those before it.
    barrier: u64,
    calm: Allowance,
    has_flooded: bool,
}

impl Job {
    pub(super) fn new(transaction: Arc<Transaction>, purpose: Purpose, notes: Option<Held>) -> Self {
        Self { transaction, purpose, notes: notes.filter(|notes| !notes.is_empty()), _done: None }
    }
}

impl Backlog {
    pub(super) fn new() -> Self {
        let (entries, moves, calm) = (BTreeMap::new(), HashMap::new(), Allowance::new(MOVES_PER_SECOND, MOVE_BURST));
        Self { entries, entered: 0, bytes: 0, moves, barrier: 0, calm, has_flooded: false }
    }

    pub(super) fn is_full(&self) -> bool {
        self.bytes >= MOST_BYTES
    }

    /// Returns the job that `job` has made needless, if any.
    pub(super) fn push(&mut self, job: Job) -> Result<Option<Job>, Problem> {
        let is_untimed = matches!(job.purpose, Purpose::Apply(None));
        let moved_addresses = is_untimed.then(|| job.transaction.moved_addresses()).flatten();
        let replaced = moved_addresses.as_ref().and_then(|addresses| self.make_way(addresses));
        if replaced.is_none() && self.bytes >= MOST_BYTES * if moved_addresses.is_some() { 2 } else { 1 } {
            return Err(Problem::new(Code::Busy, "too many messages are waiting for the editor")
                .hint("send more slowly, or over TCP"));
        }
        self.entered += 1;
        match &moved_addresses {
            Some(addresses) => _ = self.moves.insert(addresses.clone(), self.entered),
            None => self.barrier = self.entered,
        }
        let bytes = job.transaction.bytes();
        self.bytes += bytes;
        self.entries.insert(self.entered, Entry { job, bytes, moved_addresses });
        Ok(replaced)
    }

    /// The next batch. It ends with any job that leaves something to do after the editor, so that all keeps its order.
    pub(super) fn take(&mut self) -> Vec<Job> {
        let mut jobs: Vec<Job> = Vec::new();
        while jobs.len() < BATCH
            && jobs.last().is_none_or(|job| job.notes.is_none() && job.transaction.commands().next().is_none())
            && let Some(&first) = self.entries.keys().next()
        {
            jobs.extend(self.remove(first));
        }
        jobs
    }

    /// Whether there has been a flood since the last call.
    pub(super) fn take_flood(&mut self) -> bool {
        std::mem::take(&mut self.has_flooded)
    }

    fn make_way(&mut self, addresses: &str) -> Option<Job> {
        let is_flood = !self.calm.take();
        self.has_flooded |= is_flood;
        let earlier = *self.moves.get(addresses)?;
        let is_harmless = earlier > self.barrier && !self.entries.get(&earlier)?.job.transaction.may_be_press();
        let is_crowded = is_flood || self.entries.len() >= BATCH;
        ((is_crowded && is_harmless) || self.is_full()).then(|| self.remove(earlier)).flatten()
    }

    fn remove(&mut self, number: u64) -> Option<Job> {
        let Entry { job, bytes, moved_addresses } = self.entries.remove(&number)?;
        self.bytes -= bytes;
        if let Some(addresses) = moved_addresses.filter(|addresses| self.moves.get(addresses) == Some(&number)) {
            self.moves.remove(&addresses);
        }
        Some(job)
    }
}
