//! The knobs, fades and constants of one plan, and how each follows from the plan before.

use rustc_hash::FxHashMap;
use tonewire_modules::Source;
use tonewire_protocol::Knob;

use crate::instances::Uid;
use crate::render::{ControlStart, Motion};
use crate::schedule::FIRST_CONTROL;
use crate::wiring::Wire;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ControlKey {
    Knob(Uid, usize),
    Fade(u64),
    /// The bits of an `f32`.
    Constant(u32),
}

/// Each control's index in a plan, and the value that it is at or on its way to.
pub(crate) type ControlTable = FxHashMap<ControlKey, (usize, f32)>;

pub(crate) struct ControlBook<'a> {
    pub(crate) former: &'a ControlTable,
    /// The knobs of the modules in the patch. One that is fading out keeps the values that it had.
    pub(crate) knobs: FxHashMap<Uid, &'a [f32]>,
    /// Seconds, for the knobs that were given a glide.
    pub(crate) glides: FxHashMap<ControlKey, f64>,
    pub(crate) sample_rate: u32,
    pub(crate) table: ControlTable,
    pub(crate) starts: Vec<ControlStart>,
}

impl ControlBook<'_> {
    pub(super) fn len(&self) -> usize {
        self.starts.len()
    }

    pub(super) fn constant(&mut self, value: f32) -> Source {
        self.enter(ControlKey::Constant(value.to_bits()), None, [value; 2], Motion::JUMP)
    }

    pub(super) fn knob(&mut self, module: Uid, index: usize, knob: &Knob) -> Source {
        let key = ControlKey::Knob(module, index);
        let former = self.former.get(&key).copied();
        let value = self.knobs.get(&module).map(|values| values[index]).or(former.map(|(_, value)| value));
        let motion = Motion::of_knob(knob, self.glides.get(&key).copied(), self.sample_rate);
        self.enter(key, former, [value.unwrap_or(knob.default as f32); 2], motion)
    }

    pub(super) fn amount(&mut self, wire: &Wire) -> Source {
        let Some(fade) = wire.fade else { return self.constant(wire.amount) };
        let ids = [Some(fade.id), fade.forked_from].into_iter().flatten();
        let former = ids.filter_map(|id| self.former.get(&ControlKey::Fade(id))).next().copied();
        self.enter(
            ControlKey::Fade(fade.id),
            former,
            [fade.start, wire.amount],
            Motion::smooth(fade.seconds, self.sample_rate),
        )
    }

    /// `start` counts only where there is no `former` control to go on from.
    fn enter(
        &mut self,
        key: ControlKey,
        former: Option<(usize, f32)>,
        [start, target]: [f32; 2],
        motion: Motion,
    ) -> Source {
        let (index, _) = *self.table.entry(key).or_insert_with(|| {
            let heading = former.map_or(start, |(_, heading)| heading);
            let former = former.map(|(index, _)| index);
            self.starts.push(ControlStart {
                value: heading,
                former,
                aim: (heading != target).then_some((target, motion)),
            });
            (self.starts.len() - 1, target)
        });
        Source::Shared(FIRST_CONTROL + index as u32)
    }
}
