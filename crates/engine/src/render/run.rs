//! Runs a plan's passes. A group of voices goes through its whole pass before the next, so its buffers stay in cache.

use std::cell::Cell;

use tonewire_dsp::{Isa, LANES, Lanes, LanesTask, Mask, Row, math};
use tonewire_modules::{Buffer, Notes, Scope, Transport};

use super::plan::{NodeState, Plan, VoiceScratch};
use super::steps::{Machine, run_steps};
use super::voices::{Group, View, Voices};
use crate::schedule::{FIRST_CONTROL, Pass, Step};

impl Plan {
    /// Returns whether a shared module holds sound that is still to come.
    pub(super) fn run(&mut self, isa: Isa, transport: &Transport, now: u64, frames: usize) -> bool {
        let (notes, activity) = (&Notes::default(), &Cell::new(0.0));
        self.controls.write(&self.shared[FIRST_CONTROL as usize..], frames);
        let (shared, nodes) = (&self.shared[..], &mut self.nodes[..]);
        for pass in &self.schedule.passes {
            if let Some(keyboard) = pass.keyboard {
                let (voices, scratch, stashes) =
                    (&mut self.keyboards[keyboard], &mut self.voice, self.schedule.stashes);
                isa.run(VoicePass { pass, voices, nodes, scratch, shared, transport, stashes, now, frames });
                continue;
            }
            let scope = Scope {
                own: shared,
                shared,
                adapters: &self.shared_adapters,
                offset: 0,
                frames,
                now,
                notes,
                transport,
                activity,
            };
            let mut machine =
                Machine { nodes, group: 0, newest: None, gain: &shared[0], buses: &mut [], stashes: &[], span: frames };
            run_steps::<f32>(&pass.steps, &scope, &mut machine);
        }
        activity.get() > 0.0
    }
}

struct VoicePass<'a> {
    pass: &'a Pass,
    voices: &'a mut Voices,
    nodes: &'a mut [Option<NodeState>],
    scratch: &'a mut VoiceScratch,
    shared: &'a [Buffer<f32>],
    transport: &'a Transport,
    /// For each group.
    stashes: usize,
    now: u64,
    frames: usize,
}

impl LanesTask for VoicePass<'_> {
    type Output = ();

    fn run<V: Lanes<Stored = Row>>(self) {
        V::vectorize(
            #[inline(always)]
            || self.run_groups::<V>(),
        );
    }
}

impl VoicePass<'_> {
    #[inline(always)]
    fn run_groups<V: Lanes<Stored = Row>>(mut self) {
        let in_use = self.voices.groups_in_use();
        if in_use == 0 {
            return self.pass.buses.iter().for_each(|&total| self.shared[total as usize].write::<f32>().hold(0.0));
        }
        self.scratch.buses[..self.pass.buses.len()].iter_mut().for_each(|bus| bus[..self.frames].fill(Row::default()));
        for index in 0..in_use {
            if self.voices.groups[index].is_sounding() {
                self.run_group::<V>(index);
            }
        }
        for (bus, &total) in self.scratch.buses.iter().zip(&self.pass.buses) {
            let total = self.shared[total as usize].write::<f32>();
            for (i, lanes) in bus[..self.frames].iter().enumerate() {
                total.set(i, V::load(*lanes).lane_sum());
            }
        }
    }

    /// Runs the stretches between the group's events.
    #[inline(always)]
    fn run_group<V: Lanes<Stored = Row>>(&mut self, index: usize) {
        let newest = self.voices.newest().filter(|(group, _)| *group == index).map(|(_, lane)| lane);
        let Group { view, events, peaks, .. } = &mut self.voices.groups[index];
        let activity = Cell::from_mut(peaks);
        // Another pass may replay the same events, so they are applied to a copy.
        let mut copy: Option<View> = None;
        let (mut start, mut events) = (0, &events[..]);
        while start < self.frames {
            while let [event, rest @ ..] = events
                && event.offset <= start
            {
                copy.get_or_insert(*view).apply(event);
                events = rest;
            }
            let current = copy.as_ref().unwrap_or(view);
            let frames = events.first().map_or(self.frames, |event| event.offset) - start;
            if current.new_voices != 0 {
                clear_voices(&self.pass.steps, self.nodes, index, current.new_voices);
            }
            write_gain::<V>(&self.scratch.gain, current, start, frames);

            let VoiceScratch { buffers: own, adapters, gain, buses, stashes } = &mut *self.scratch;
            let (shared, now) = (self.shared, self.now + start as u64);
            let scope = Scope {
                own,
                shared,
                adapters,
                offset: start,
                frames,
                now,
                notes: &current.notes,
                transport: self.transport,
                activity,
            };
            let stashes = &stashes[index * self.stashes..];
            let mut machine =
                Machine { nodes: self.nodes, group: index, newest, gain, buses, stashes, span: self.frames };
            run_steps::<V>(&self.pass.steps, &scope, &mut machine);

            start += frames;
            if start < self.frames {
                copy.get_or_insert(*view).new_voices = 0;
            }
        }
    }
}

#[inline(always)]
fn write_gain<V: Lanes<Stored = Row>>(gain: &Buffer<Row>, view: &View, start: usize, frames: usize) {
    let (gain, left) = (gain.write::<V>(), V::load(view.frames_left) - start as f32);
    if !(left.gt(0.0) & left.lt(f32::INFINITY)).any() {
        return gain.hold(left.gt(0.0).select(1.0, 0.0));
    }
    for i in 0..frames {
        gain.set(i, math::smoothstep((left - i as f32) * (1.0 / view.fade_frames.max(1.0))));
    }
}

/// Gives the voices in the bit set `lanes` a new voice's state.
fn clear_voices(steps: &[Step], nodes: &mut [Option<NodeState>], group: usize, lanes: u16) {
    for lane in (0..LANES).filter(|lane| lanes >> lane & 1 == 1) {
        for step in steps {
            // A `feedback` that is recalled in an earlier pass than it runs in is cleared in both.
            if let Step::Run { node, .. } | Step::Recall { node, .. } = step
                && let Some(node) = &mut nodes[*node]
            {
                node.groups[group][..node.state_rows].iter_mut().for_each(|row| row.0[lane] = 0.0);
            }
        }
    }
}
