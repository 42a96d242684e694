//! Knobs and fades as signals. Only the ones that move cost anything.

use std::sync::Arc;

use tonewire_modules::Buffer;

use crate::compile::controls::{ControlIndices, ControlKey, ControlStart};
use crate::knobs::KnobKey;
use crate::smoother::{RampShape, Smoother};

/// A plan's controls: its knobs, fades and constants, each with a smoother. The audio thread moves them.
pub(crate) struct Controls {
    indices: Arc<ControlIndices>,
    smoothers: Vec<Smoother>,
    starts: Vec<ControlStart>,
    /// The controls whose buffers must be written, with room for all of them.
    stale: Vec<usize>,
    is_stale: Vec<bool>,
}

impl Controls {
    pub(crate) fn new(starts: Vec<ControlStart>, indices: Arc<ControlIndices>) -> Self {
        let smoothers = starts.iter().map(|start| Smoother::at(start.value)).collect();
        Self {
            indices,
            smoothers,
            stale: Vec::with_capacity(starts.len()),
            is_stale: vec![false; starts.len()],
            starts,
        }
    }

    /// `buffers` begins with the first control's.
    pub(crate) fn write_start_values(&self, buffers: &[Buffer<f32>]) {
        for (buffer, start) in buffers.iter().zip(&self.starts) {
            buffer.write::<f32>().hold(start.value);
        }
    }

    pub(crate) fn take_over(&mut self, previous: &Controls) {
        for control in 0..self.starts.len() {
            let ControlStart { previous: index, ramp, .. } = self.starts[control];
            // A knob that the audio thread has set rests somewhere that the planner did not know.
            if let Some(smoother) = index.map(|index| previous.smoothers[index])
                && (smoother.is_moving() || smoother.target() != self.starts[control].value)
            {
                self.smoothers[control] = smoother;
                self.mark_stale(control);
            }
            if let Some((target, shape)) = ramp {
                self.set_target(control, target, shape);
            }
        }
    }

    pub(crate) fn set_target(&mut self, control: usize, target: f32, shape: RampShape) {
        self.smoothers[control].set_target(target, shape);
        self.mark_stale(control);
    }

    /// Does nothing for a bypassed module's knob, which is in no plan.
    pub(crate) fn set_knob(&mut self, key: KnobKey, target: f32, shape: RampShape) {
        if let Some(&control) = self.indices.get(&ControlKey::Knob(key))
            && self.smoothers[control].target() != target
        {
            self.set_target(control, target, shape);
        }
    }

    /// Undoes the audio thread's move of a knob, even if the planner's new value is the one that it had before.
    pub(crate) fn restore_knob(&mut self, key: KnobKey, shape: RampShape) {
        if let Some(&control) = self.indices.get(&ControlKey::Knob(key))
            && self.starts[control].ramp.is_none()
        {
            self.set_knob(key, self.starts[control].value, shape);
        }
    }

    fn mark_stale(&mut self, control: usize) {
        if !std::mem::replace(&mut self.is_stale[control], true) {
            self.stale.push(control);
        }
    }

    /// `buffers` begins with the first control's.
    pub(crate) fn write(&mut self, buffers: &[Buffer<f32>], frames: usize) {
        self.stale.retain(|&control| {
            let smoother = &mut self.smoothers[control];
            let out = buffers[control].write::<f32>();
            let is_moving = smoother.is_moving();
            if is_moving {
                for i in 0..frames {
                    out.set(i, smoother.advance());
                }
            } else {
                out.hold(smoother.advance())
            }
            self.is_stale[control] = is_moving;
            is_moving
        });
    }
}
