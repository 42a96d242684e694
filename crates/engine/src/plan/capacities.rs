//! How many groups of voices each keyboard has memory for.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use tonewire_dsp::LANES;

use crate::ids::Uid;
use crate::voices::Capacity;
use crate::voices::group::GROUP_BYTES;
use crate::wiring::Wiring;

/// Each keyboard's capacity in one plan, in the order of [`Wiring::keyboards`].
#[derive(Default)]
pub(crate) struct Capacities(IndexMap<Uid, Capacity, FxBuildHasher>);

impl Capacities {
    /// The capacities for `wiring`, when it follows these. `backlog` messages will be played before it.
    pub(crate) fn following(&self, wiring: &Wiring, backlog: usize) -> Self {
        let capacities = wiring.keyboards().map(|(uid, settings)| {
            let Some(previous) = self.0.get(&uid) else {
                return (uid, Capacity { groups: settings.groups(), in_use: Arc::default() });
            };
            // A keyboard that is given fewer voices keeps the groups that sound, or that notes on their way may take.
            let busy = previous.in_use.load(Relaxed) + backlog.div_ceil(LANES) + 1;
            (
                uid,
                Capacity { groups: settings.groups().max(busy.min(previous.groups)), in_use: previous.in_use.clone() },
            )
        });
        Self(capacities.collect())
    }

    /// The capacities that `wiring` itself asks for, even if that cuts off voices that are sounding.
    pub(crate) fn smallest(&self, wiring: &Wiring) -> Self {
        let mut capacities = self.following(wiring, 0);
        for (capacity, (_, settings)) in capacities.0.values_mut().zip(wiring.keyboards()) {
            capacity.groups = settings.groups();
        }
        capacities
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Capacity> {
        self.0.values()
    }

    pub(crate) fn index_of(&self, keyboard: Uid) -> Option<usize> {
        self.0.get_index_of(&keyboard)
    }

    pub(crate) fn total_groups(&self) -> usize {
        self.iter().map(|capacity| capacity.groups).sum()
    }

    pub(crate) fn groups(&self, keyboard: Uid) -> usize {
        self.0.get(&keyboard).map_or(0, |capacity| capacity.groups)
    }

    /// The memory that `wiring` takes with these capacities.
    pub(crate) fn bytes(&self, wiring: &Wiring) -> usize {
        wiring.bytes(|keyboard| self.groups(keyboard)).saturating_add(self.total_groups() * GROUP_BYTES)
    }
}
