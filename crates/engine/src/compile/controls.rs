//! The knobs, fades and constants of one plan, and how each follows from the previous plan.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use tonewire_modules::Source;
use tonewire_protocol::Knob;

use super::schedule::FIRST_CONTROL;
use crate::ids::Uid;
use crate::knobs::KnobKey;
use crate::smoother::RampShape;
use crate::wiring::Wire;

/// Identifies a control from one plan to the next. A control is a shared signal that no step writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ControlKey {
    Knob(KnobKey),
    Fade(u64),
    /// The bits of an `f32`.
    Constant(u32),
}

/// How a control enters a plan.
pub(crate) struct ControlStart {
    /// Where it rests, unless it goes on from a previous control that is moving.
    pub(crate) value: f32,
    /// Its index in the previous plan.
    pub(crate) previous: Option<usize>,
    pub(crate) ramp: Option<(f32, RampShape)>,
}

/// Each control's index in a plan.
pub(crate) type ControlIndices = FxHashMap<ControlKey, usize>;

/// The planner's record of a plan's controls.
#[derive(Default)]
pub(crate) struct ControlTable {
    /// Shared with the plan.
    pub(crate) indices: Arc<ControlIndices>,
    /// By index: the value that each is at, or on its way to.
    pub(crate) targets: Vec<f32>,
}

impl ControlTable {
    /// The control's index and target.
    fn get(&self, key: ControlKey) -> Option<(usize, f32)> {
        self.indices.get(&key).map(|&index| (index, self.targets[index]))
    }

    /// None for a bypassed module's knob, which is in no plan.
    pub(crate) fn index_of(&self, knob: KnobKey) -> Option<usize> {
        self.indices.get(&ControlKey::Knob(knob)).copied()
    }

    pub(crate) fn set_target(&mut self, knob: KnobKey, target: f32) {
        if let Some(index) = self.index_of(knob) {
            self.targets[index] = target;
        }
    }
}

/// Collects the controls that a schedule reads while it is compiled.
pub(crate) struct ControlBuilder<'a> {
    pub(crate) previous: &'a ControlTable,
    /// The knobs of the modules in the patch. One that is fading out keeps the values that it had.
    pub(crate) knobs: FxHashMap<Uid, &'a [f32]>,
    /// Seconds, for the knobs that were given a glide.
    pub(crate) glides: &'a FxHashMap<KnobKey, f64>,
    pub(crate) sample_rate: u32,
    pub(crate) indices: ControlIndices,
    pub(crate) targets: Vec<f32>,
    pub(crate) starts: Vec<ControlStart>,
}

impl ControlBuilder<'_> {
    pub(super) fn len(&self) -> usize {
        self.starts.len()
    }

    pub(super) fn constant(&mut self, value: f32) -> Source {
        self.add(ControlKey::Constant(value.to_bits()), None, [value; 2], RampShape::JUMP)
    }

    pub(super) fn knob(&mut self, module: Uid, index: usize, knob: &Knob) -> Source {
        let key = KnobKey { module, index };
        let previous = self.previous.get(ControlKey::Knob(key));
        let value = self.knobs.get(&module).map(|values| values[index]).or(previous.map(|(_, value)| value));
        let shape = RampShape::of_knob(knob, self.glides.get(&key).copied(), self.sample_rate);
        self.add(ControlKey::Knob(key), previous, [value.unwrap_or(knob.default as f32); 2], shape)
    }

    pub(super) fn amount(&mut self, wire: &Wire) -> Source {
        let Some(fade) = wire.fade else { return self.constant(wire.amount) };
        let ids = [Some(fade.id), fade.forked_from].into_iter().flatten();
        let previous = ids.into_iter().find_map(|id| self.previous.get(ControlKey::Fade(id)));
        self.add(
            ControlKey::Fade(fade.id),
            previous,
            [fade.start, wire.amount],
            RampShape::smooth(fade.seconds, self.sample_rate),
        )
    }

    /// `start` counts only where there is no `previous` control to go on from.
    fn add(
        &mut self,
        key: ControlKey,
        previous: Option<(usize, f32)>,
        [start, target]: [f32; 2],
        shape: RampShape,
    ) -> Source {
        let index = *self.indices.entry(key).or_insert_with(|| {
            let current_target = previous.map_or(start, |(_, current_target)| current_target);
            let previous = previous.map(|(index, _)| index);
            self.starts.push(ControlStart {
                value: current_target,
                previous,
                ramp: (current_target != target).then_some((target, shape)),
            });
            self.targets.push(target);
            self.starts.len() - 1
        });
        Source::Shared(FIRST_CONTROL + index as u32)
    }
}
