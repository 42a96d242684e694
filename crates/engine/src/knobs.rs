//! Knobs that the audio thread sets itself, and how the planner learns their values afterwards.
//!
//! Each such knob has a slot, in which the audio thread leaves the latest value that it set. The planner can change the
//! same knob, and its change reaches the audio thread later. So each of the planner's changes has a *revision*, and the
//! audio thread stores the last revision that it received beside the value. A value under an older revision is about
//! to be overwritten, and the planner ignores it.

use std::hash::{Hash, Hasher};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock};

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use tonewire_protocol::{Code, Knob, Problem};

use crate::ids::Uid;

const MAX_KNOB_IDS: usize = 16_384;

/// A slot's state is the bits of an `f32`, these two flags, and a revision in the top 30 bits.
const HAS_VALUE: u64 = 1 << 32;
const IS_UNREAD: u64 = 1 << 33;
const REVISION_STEP: u64 = 1 << 34;
const REVISION_MASK: u64 = !(REVISION_STEP - 1);

/// A module, and an index among its knobs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct KnobKey {
    pub(crate) module: Uid,
    pub(crate) index: usize,
}

impl KnobKey {
    /// Never 0, since no module's id is.
    fn to_bits(self) -> u64 {
        self.module.0 << 16 | self.index as u64
    }

    fn from_bits(bits: u64) -> Self {
        Self { module: Uid(bits >> 16), index: usize::from(bits as u16) }
    }
}

/// Names a knob for [`Renderer::set_knob`](crate::Renderer::set_knob), on the audio thread.
///
/// It stays valid through edits, renames and changes of sample rate. Once its module is removed, it is ignored.
#[derive(Clone, Copy, Debug)]
pub struct KnobId {
    pub(crate) key: KnobKey,
    pub(crate) knob: &'static Knob,
    slot: usize,
}

impl PartialEq for KnobId {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl Eq for KnobId {}

impl Hash for KnobId {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.key.hash(hasher);
    }
}

/// Tells the audio thread that a change by the planner replaces the value in a slot.
#[derive(Clone, Copy)]
pub(crate) struct KnobRevision {
    slot: usize,
    /// As it is placed in a slot's state. It wraps around.
    bits: u64,
}

#[derive(Default)]
struct Slot {
    /// A [`KnobKey`], or 0 while the slot is free.
    owner: AtomicU64,
    state: AtomicU64,
}

/// The slots, which the planner and the audio thread share. The methods here are the audio thread's.
#[derive(Default)]
pub(crate) struct KnobSlots {
    /// The planner allocates them when it makes the first id.
    slots: OnceLock<Box<[Slot]>>,
    /// How many have ever had an owner.
    used: AtomicUsize,
}

impl KnobSlots {
    fn in_use(&self) -> &[Slot] {
        self.slots.get().map_or(&[], |slots| &slots[..self.used.load(SeqCst)])
    }

    /// Leaves `value` for the planner. Returns false if the knob's module has been removed.
    pub(crate) fn store(&self, id: KnobId, value: f32) -> bool {
        let Some(slot) = self.in_use().get(id.slot) else { return false };
        // The planner changes the state after the owner, so no value can land in a slot that has changed owner.
        let with_value = |state: u64| {
            let is_owner = slot.owner.load(SeqCst) == id.key.to_bits();
            is_owner.then_some(state & REVISION_MASK | HAS_VALUE | IS_UNREAD | u64::from(value.to_bits()))
        };
        slot.state.fetch_update(SeqCst, SeqCst, with_value).is_ok()
    }

    /// Clears the slot's value, if `revision` is newer than the slot's. Returns the knob if there was a value to clear.
    pub(crate) fn receive(&self, revision: KnobRevision) -> Option<KnobKey> {
        let slot = self.in_use().get(revision.slot)?;
        let is_newer = |state: u64| revision.bits.wrapping_sub(state & REVISION_MASK).cast_signed() > 0;
        let before = slot.state.fetch_update(SeqCst, SeqCst, |state| is_newer(state).then_some(revision.bits)).ok()?;
        (before & HAS_VALUE != 0).then(|| KnobKey::from_bits(slot.owner.load(SeqCst)))
    }

    /// The knobs whose latest value came from the audio thread.
    pub(crate) fn values(&self) -> impl Iterator<Item = (KnobKey, f32)> {
        self.in_use().iter().filter_map(|slot| {
            // In this order, since a slot's state is cleared before it gets another owner.
            let key = KnobKey::from_bits(slot.owner.load(SeqCst));
            let state = slot.state.load(SeqCst);
            (state & HAS_VALUE != 0).then_some((key, f32::from_bits(state as u32)))
        })
    }
}

/// The planner's record of the knobs that have ids.
#[derive(Default)]
pub(crate) struct KnobRegistry {
    slots: Arc<KnobSlots>,
    /// Each knob's slot, and the revision of the planner's last change to it.
    knobs: IndexMap<KnobKey, KnobRevision, FxBuildHasher>,
    free: Vec<KnobRevision>,
}

impl KnobRegistry {
    pub(crate) fn slots(&self) -> Arc<KnobSlots> {
        self.slots.clone()
    }

    pub(crate) fn id(&mut self, key: KnobKey, knob: &'static Knob) -> Result<KnobId, Problem> {
        if let Some(known) = self.knobs.get(&key) {
            return Ok(KnobId { key, knob, slot: known.slot });
        }
        if self.knobs.len() == MAX_KNOB_IDS {
            return Err(Problem::new(
                Code::Limit,
                format!("{MAX_KNOB_IDS} knobs have ids already, which is the limit"),
            )
            .hint("ask for ids only for the knobs that the audio thread sets"));
        }
        let slots = self.slots.slots.get_or_init(|| (0..MAX_KNOB_IDS).map(|_| Slot::default()).collect());
        let unused = || KnobRevision { slot: self.slots.used.fetch_add(1, SeqCst), bits: 0 };
        let revision = self.free.pop().unwrap_or_else(unused);
        slots[revision.slot].owner.store(key.to_bits(), SeqCst);
        self.knobs.insert(key, revision);
        Ok(KnobId { key, knob, slot: revision.slot })
    }

    pub(crate) fn contains(&self, key: KnobKey) -> bool {
        self.knobs.contains_key(&key)
    }

    pub(crate) fn keys(&self) -> Vec<KnobKey> {
        self.knobs.keys().copied().collect()
    }

    /// Counts a change by the planner. None if the knob has no id.
    pub(crate) fn revise(&mut self, key: KnobKey) -> Option<KnobRevision> {
        let revision = self.knobs.get_mut(&key)?;
        revision.bits = revision.bits.wrapping_add(REVISION_STEP);
        Some(*revision)
    }

    pub(crate) fn revisions(&self) -> Vec<KnobRevision> {
        self.knobs.values().copied().collect()
    }

    /// Makes the audio thread ignore the knob's id from now on.
    pub(crate) fn remove(&mut self, key: KnobKey) {
        let Some(revision) = self.revise(key) else { return };
        let slot = &self.slots.in_use()[revision.slot];
        slot.owner.store(0, SeqCst);
        slot.state.store(revision.bits, SeqCst);
        self.knobs.swap_remove(&key);
        self.free.push(revision);
    }

    /// The values that the audio thread has set since the last call.
    pub(crate) fn take_values(&self) -> Vec<(KnobKey, f32)> {
        let slots = self.slots.in_use();
        let take = |(key, revision): (&KnobKey, &KnobRevision)| {
            let state = slots[revision.slot].state.fetch_and(!IS_UNREAD, SeqCst);
            let is_current = state & REVISION_MASK == revision.bits;
            (state & IS_UNREAD != 0 && is_current).then_some((*key, f32::from_bits(state as u32)))
        };
        self.knobs.iter().filter_map(take).collect()
    }
}
