//! Knob moves, which need no compiling: those that the planner sends, and those that the audio thread made itself.

use rustc_hash::FxHashMap;
use tonewire_protocol::{Code, Knob, ParamPath, Problem};

use super::Planner;
use super::draft::Glides;
use crate::graph::instances::Instances;
use crate::ids::Uid;
use crate::knobs::{KnobId, KnobKey};
use crate::queue::Message;
use crate::smoother::RampShape;

/// A knob of a patch's module.
struct FoundKnob {
    key: KnobKey,
    /// The module's index in the patch.
    module: usize,
    knob: &'static Knob,
}

fn find_knob(instances: &Instances, path: &ParamPath) -> Result<FoundKnob, Problem> {
    let missing = || Problem::new(Code::UnknownName, format!("`{path}` is not a continuous parameter"));
    let (module, _, instance) = instances.get_full(&path.module).ok_or_else(missing)?;
    let mut knobs = instance.info.knobs().enumerate();
    let (index, (_, knob)) = knobs.find(|(_, (name, _))| *name == path.param).ok_or_else(missing)?;
    Ok(FoundKnob { key: KnobKey { module: instance.uid, index }, module, knob })
}

/// Compares the knobs of two versions of a patch.
struct KnobDiff<'a> {
    before: FxHashMap<Uid, &'a [f32]>,
    after: FxHashMap<Uid, &'a [f32]>,
}

impl<'a> KnobDiff<'a> {
    fn new(before: &'a Instances, after: &'a Instances) -> Self {
        let values = |instances: &'a Instances| instances.values().map(|it| (it.uid, &it.knobs[..])).collect();
        Self { before: values(before), after: values(after) }
    }

    /// None if the knob's module is missing from either version.
    fn has_changed(&self, key: KnobKey) -> Option<bool> {
        Some(self.before.get(&key.module)?[key.index] != self.after.get(&key.module)?[key.index])
    }
}

impl Planner {
    /// Moves a continuous parameter, without compiling anything. `value` must be within its range.
    pub fn set_knob(&mut self, path: &ParamPath, value: f64, glide: Option<f64>) -> Result<(), Problem> {
        self.set_knobs(&[(path, value, glide)])
    }

    /// As [`Self::set_knob`] for each, on one sample. A refusal changes nothing.
    pub fn set_knobs(&mut self, moves: &[(&ParamPath, f64, Option<f64>)]) -> Result<(), Problem> {
        let knobs = moves.iter().map(|(path, ..)| find_knob(&self.instances, path)).collect::<Result<Vec<_>, _>>()?;
        let mut messages = Vec::new();
        let mut moved = Vec::new();
        for (found, &(_, value, glide)) in knobs.iter().zip(moves) {
            self.instances[found.module].knobs[found.key.index] = value as f32;
            let count = messages.len();
            if let Some(control) = self.newest.controls.index_of(found.key) {
                let shape = RampShape::of_knob(found.knob, glide, self.config.sample_rate);
                messages.push(Message::SetTarget { control, target: value as f32, shape });
            }
            messages.extend(self.knobs.revise(found.key).map(Message::KnobRevision));
            if messages.len() > count {
                moved.push(found.key);
            }
        }
        // Moves must not overtake the changes that are still unsent.
        let is_sent = self.unsent.is_none() && self.player.push_all(self.timing.schedule_moves(&moved), messages);
        for (found, &(_, value, glide)) in knobs.iter().zip(moves) {
            if is_sent {
                self.newest.controls.set_target(found.key, value as f32);
            } else if let Some(seconds) = glide {
                self.mark_unsent().glides.insert(found.key, seconds);
            } else {
                self.mark_unsent().glides.remove(&found.key);
            }
        }
        Ok(())
    }

    /// Names a continuous parameter for [`Renderer::set_knob`](crate::Renderer::set_knob). The id can be used at once.
    pub fn knob_id(&mut self, path: &ParamPath) -> Result<KnobId, Problem> {
        let found = find_knob(&self.instances, path)?;
        let is_new = !self.knobs.contains(found.key);
        let id = self.knobs.id(found.key, found.knob)?;
        // A timed change that is already queued has no revision. A plan after it restores the audio thread's value.
        if is_new && self.timing.latest() > self.player.telemetry().frames() {
            self.mark_unsent();
        }
        Ok(id)
    }

    /// The latest value of each knob that [`Renderer::set_knob`](crate::Renderer::set_knob) has moved since the last
    /// call. Store them in the patch: applying one that still has the old values would move the knobs back.
    ///
    /// A move is left out if a change that this planner made replaces it.
    pub fn take_knob_changes(&mut self) -> Vec<(ParamPath, f64)> {
        let mut changes = Vec::new();
        for (key, value) in self.knobs.take_values() {
            let Some((id, instance)) = self.instances.iter_mut().find(|(_, it)| it.uid == key.module) else { continue };
            let Some((name, knob)) = instance.info.knobs().nth(key.index) else { continue };
            // The shortest decimal, so that a saved patch says 0.1 and not 0.10000000149011612.
            let value = value.to_string().parse().unwrap_or(f64::from(value)).clamp(knob.min, knob.max);
            instance.knobs[key.index] = value as f32;
            self.newest.controls.set_target(key, value as f32);
            changes.push((ParamPath { module: id.clone(), param: name.into() }, value));
        }
        changes
    }

    /// The glides for a plan that leads to `next`: those `requested`, and the unsent ones that still apply.
    pub(super) fn glides_after(&self, next: &Instances, requested: &[(ParamPath, f64)]) -> Glides {
        let mut glides = Glides::default();
        if let Some(unsent) = &self.unsent {
            let diff = KnobDiff::new(&self.instances, next);
            glides.extend(unsent.glides.iter().filter(|(key, _)| diff.has_changed(**key) == Some(false)));
        }
        for (path, seconds) in requested {
            if let Ok(found) = find_knob(next, path) {
                glides.insert(found.key, *seconds);
            }
        }
        glides
    }

    /// Counts the changes that `next` makes to knobs that have ids, and frees the ids of the modules that it removes.
    pub(super) fn revise_knob_ids(&mut self, next: &Instances) {
        let keys = self.knobs.keys();
        if keys.is_empty() {
            return;
        }
        let diff = KnobDiff::new(&self.instances, next);
        for key in keys {
            match diff.has_changed(key) {
                Some(true) => {
                    self.knobs.revise(key);
                }
                Some(false) => {}
                None => self.knobs.remove(key),
            }
        }
    }
}
