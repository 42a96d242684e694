//! Knobs and fades as signals. Only the ones that move cost anything.

use std::sync::Arc;

use tonewire_modules::Buffer;

use crate::compile::controls::{ControlIndices, ControlKey, ControlStart};
use crate::knobs::KnobKey;
use crate::smoother::{Glide, Motion};

pub(crate) struct Controls {
    indices: Arc<ControlIndices>,
    glides: Vec<Glide>,
    starts: Vec<ControlStart>,
    /// The controls whose buffers must be written, with room for all of them.
    stale: Vec<usize>,
    is_stale: Vec<bool>,
}

impl Controls {
    pub(crate) fn new(starts: Vec<ControlStart>, indices: Arc<ControlIndices>) -> Self {
        let glides = starts.iter().map(|start| Glide::at(start.value)).collect();
        Self { indices, glides, stale: Vec::with_capacity(starts.len()), is_stale: vec![false; starts.len()], starts }
    }

    /// `buffers` begins with the first control's.
    pub(crate) fn write_start_values(&self, buffers: &[Buffer<f32>]) {
        for (buffer, start) in buffers.iter().zip(&self.starts) {
            buffer.write::<f32>().hold(start.value);
        }
    }

    pub(crate) fn take_over(&mut self, former: &Controls) {
        for control in 0..self.starts.len() {
            let ControlStart { former: index, aim, .. } = self.starts[control];
            // A knob that the audio thread has set rests somewhere that the planner did not know.
            if let Some(glide) = index.map(|index| former.glides[index])
                && (glide.is_moving() || glide.target() != self.starts[control].value)
            {
                self.glides[control] = glide;
                self.mark_stale(control);
            }
            if let Some((target, motion)) = aim {
                self.aim(control, target, motion);
            }
        }
    }

    pub(crate) fn aim(&mut self, control: usize, target: f32, motion: Motion) {
        self.glides[control].aim(target, motion);
        self.mark_stale(control);
    }

    /// Does nothing for a bypassed module's knob, which is in no plan.
    pub(crate) fn set_knob(&mut self, key: KnobKey, target: f32, motion: Motion) {
        if let Some(&control) = self.indices.get(&ControlKey::Knob(key))
            && self.glides[control].target() != target
        {
            self.aim(control, target, motion);
        }
    }

    /// Undoes the audio thread's move of a knob, even if the planner's new value is the one that it had before.
    pub(crate) fn restore_knob(&mut self, key: KnobKey, motion: Motion) {
        if let Some(&control) = self.indices.get(&ControlKey::Knob(key))
            && self.starts[control].aim.is_none()
        {
            self.set_knob(key, self.starts[control].value, motion);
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
            let (glide, out) = (&mut self.glides[control], buffers[control].write::<f32>());
            let moving = glide.is_moving();
            if moving {
                (0..frames).for_each(|i| out.set(i, glide.next()))
            } else {
                out.hold(glide.next())
            }
            self.is_stale[control] = moving;
            moving
        });
    }
}
