//! Runs a plan's passes. A group of voices goes through its whole pass before the next, so its buffers stay in cache.

use std::cell::Cell;
use std::time::Instant;

use tonewire_dsp::{Isa, LANES, Lanes, LanesTask, Mask, Row, math, matrix};
use tonewire_modules::{BLOCK, Buffer, Notes, Scope, Transport};

use super::steps::{StepContext, run_steps};
use crate::compile::schedule::{FIRST_CONTROL, Pass, Step};
use crate::config::Config;
use crate::ids::Uid;
use crate::monitor::faults::Faults;
use crate::monitor::profile::{Profiler, Stopwatch};
use crate::plan::scratch::Scratch;
use crate::plan::{GroupMemory, KeyboardMemory, NodeInfo, Plan};
use crate::voices::group::{Group, GroupInputs};
use crate::voices::{VoiceIndex, Voices};
use crate::workers::{SharedBuffers, WorkerPool};

/// In seconds: with less work than this in a span, handing it out takes longer than doing it.
const MIN_SHARED_SECONDS: f32 = 8e-6;
/// How far a keyboard's `frame_cost` moves towards each new measurement.
const COST_SMOOTHING: f32 = 0.05;

impl Plan {
    /// Returns whether a shared module holds sound that is still to come.
    pub(super) fn run(&mut self, config: Config, transport: &Transport, now: u64, frames: usize) -> bool {
        let notes = &Notes::default();
        let activity = &Cell::new(0.0);
        self.controls.write(&self.shared[FIRST_CONTROL as usize..], frames);
        let shared = &self.shared[..];
        let nodes = &self.nodes[..];
        let faults = &*self.context.faults;
        let profiler = self.context.profiler.as_deref().and_then(|profiler| profiler.sampling(now, frames));
        for pass in &self.schedule.passes {
            if let Some(keyboard) = pass.keyboard {
                let voices = &mut self.keyboards[keyboard];
                let shared = SharedBuffers::new(shared);
                let newest = voices.newest();
                let keyboard_memory = &mut self.keyboard_memories[keyboard];
                let keyboard = keyboard_memory.keyboard;
                let pass = VoicePass {
                    pass,
                    keyboard,
                    nodes,
                    shared,
                    transport,
                    profiler,
                    faults,
                    newest,
                    now,
                    frames,
                    config,
                };
                pass.run(voices, keyboard_memory, &mut self.scratches, self.context.pool.as_deref());
                continue;
            }
            let adapters = &self.shared_adapters;
            let scope = Scope { own: shared, shared, adapters, offset: 0, frames, now, notes, transport, activity };
            let mut context = StepContext {
                nodes,
                memory: &mut self.shared_memory,
                newest: None,
                gain: &shared[0],
                audible: &Row::default(),
                buses: &mut [],
                stashes: &[],
                span: frames,
                block: config.block(),
                faults,
                stopwatch: profiler.map(Stopwatch::start),
            };
            run_steps::<f32>(&pass.steps, &scope, &mut context);
        }
        activity.get() > 0.0
    }
}

/// What all the threads that run a pass of voices have in common.
struct VoicePass<'a> {
    pass: &'a Pass,
    keyboard: Uid,
    nodes: &'a [Option<NodeInfo>],
    shared: SharedBuffers<'a>,
    transport: &'a Transport,
    profiler: Option<&'a Profiler>,
    faults: &'a Faults,
    newest: Option<VoiceIndex>,
    now: u64,
    frames: usize,
    config: Config,
}

impl VoicePass<'_> {
    /// The voices are added up batch by batch, in the same order whichever thread took each.
    fn run(
        &self,
        voices: &mut Voices,
        keyboard_memory: &mut KeyboardMemory,
        scratches: &mut [Scratch],
        pool: Option<&WorkerPool>,
    ) {
        let in_use = voices.groups_in_use();
        let batch_size = keyboard_memory.batch_size;
        let isa = self.config.isa;
        let groups = &mut voices.groups[..in_use];
        let memory = &mut keyboard_memory.groups[..in_use];
        let work = |scratch: &mut Scratch, first: usize, groups: &mut [Group], memory: &mut [GroupMemory]| {
            run_batch(isa, Batch { pass: self, scratch, first, groups, memory });
        };
        let pool = pool.filter(|_| in_use > batch_size);
        let start = pool.map(|_| Instant::now());
        let frame_seconds = keyboard_memory.frame_cost * in_use as f32;
        let threads = scratches.len().min(in_use.div_ceil(batch_size));
        let load = frame_seconds * self.config.sample_rate as f32;
        scratches[0].groups_run = 0;
        match pool.filter(|pool| load > pool.threshold && frame_seconds * self.frames as f32 > MIN_SHARED_SECONDS) {
            Some(pool) => pool.share(&mut scratches[..threads], (groups, memory), batch_size, work),
            None => {
                for (index, (groups, memory)) in
                    groups.chunks_mut(batch_size).zip(memory.chunks_mut(batch_size)).enumerate()
                {
                    work(&mut scratches[0], index * batch_size, groups, memory);
                }
            }
        }
        if let Some(start) = start.filter(|_| scratches[0].groups_run > 0) {
            let frame_cost = start.elapsed().as_secs_f32() / (scratches[0].groups_run * self.frames) as f32;
            // A thread that lost its core for a moment is no sign of more work.
            let frame_cost = frame_cost.min(keyboard_memory.frame_cost.mul_add(4.0, 1e-8));
            keyboard_memory.frame_cost += (frame_cost - keyboard_memory.frame_cost) * COST_SMOOTHING;
        }
        self.sum_batches(&keyboard_memory.groups[..in_use], batch_size);
    }

    /// Writes each bus's sum over `groups` to its shared buffer.
    fn sum_batches(&self, groups: &[GroupMemory], batch_size: usize) {
        for (bus, &total) in self.pass.buses.iter().enumerate() {
            let out = self.shared.get()[total as usize].write::<f32>();
            if groups.is_empty() {
                out.hold(0.0);
                continue;
            }
            let mut sum = [0.0; BLOCK];
            for first in groups.iter().step_by(batch_size) {
                for (sum, part) in sum.iter_mut().zip(&first.totals[bus][..self.frames]) {
                    *sum += part;
                }
            }
            for (i, sample) in sum[..self.frames].iter().enumerate() {
                out.set(i, *sample);
            }
        }
    }
}

/// Some neighbouring groups, on one thread.
struct Batch<'a> {
    pass: &'a VoicePass<'a>,
    scratch: &'a mut Scratch,
    /// The index of the first group.
    first: usize,
    groups: &'a mut [Group],
    memory: &'a mut [GroupMemory],
}

/// One copy of the steps' code for each instruction set.
#[inline(never)]
fn run_batch(isa: Isa, batch: Batch<'_>) {
    isa.run(batch);
}

impl LanesTask for Batch<'_> {
    type Output = ();

    fn run<V: Lanes<Stored = Row>>(self) {
        V::vectorize(
            #[inline(always)]
            || self.run_groups::<V>(),
        );
    }
}

impl Batch<'_> {
    #[inline(always)]
    fn run_groups<V: Lanes<Stored = Row>>(mut self) {
        for index in 0..self.groups.len() {
            if self.groups[index].is_sounding() {
                self.run_group::<V>(index);
                self.scratch.groups_run += 1;
            }
        }
        let buses = &mut self.scratch.buses.all()[..self.pass.pass.buses.len()];
        for (bus, totals) in buses.iter_mut().zip(&mut self.memory[0].totals) {
            let squares = bus.as_chunks_mut::<LANES>().0.iter_mut().take(self.pass.frames.div_ceil(LANES));
            for (rows, totals) in squares.zip(totals.as_chunks_mut().0) {
                let mut frames = [V::zero(); LANES];
                for (frame, row) in frames.iter_mut().zip(rows) {
                    *frame = V::load(std::mem::take(row));
                }
                let mut sums = matrix::row_sums(frames);
                // An overflow in one voice's cables must not silence the others.
                if !sums.abs().le(f32::MAX).all() {
                    self.pass.faults.record(self.pass.keyboard, self.pass.now);
                    for frame in &mut frames {
                        *frame = frame.finite_or_zero();
                    }
                    sums = matrix::row_sums(frames);
                }
                *totals = sums.store().0;
            }
        }
    }

    /// Runs the stretches between the group's events.
    #[inline(always)]
    fn run_group<V: Lanes<Stored = Row>>(&mut self, index: usize) {
        let VoicePass { pass, nodes, shared, transport, profiler, faults, frames: span, .. } = *self.pass;
        let newest = self.pass.newest.filter(|(group, _)| *group == self.first + index).map(|(_, lane)| lane);
        let Group { inputs, events, peaks, .. } = &mut self.groups[index];
        let GroupMemory { nodes: memory, stashes, .. } = &mut self.memory[index];
        let Scratch { buffers: own, adapters, gain, buses, .. } = &mut *self.scratch;
        let shared = shared.get();
        let activity = Cell::from_mut(peaks);
        let buses = buses.all();
        let block = self.pass.config.block();
        // Another pass may replay the same events, so they are applied to a copy.
        let mut copy: Option<GroupInputs> = None;
        let mut offset = 0;
        let mut events = &events[..];
        while offset < span {
            while let [event, rest @ ..] = events
                && event.offset <= offset
            {
                copy.get_or_insert(*inputs).apply(event);
                events = rest;
            }
            let current = copy.as_ref().unwrap_or(inputs);
            let frames = events.first().map_or(span, |event| event.offset) - offset;
            if current.new_voices != 0 {
                clear_voices(&pass.steps, nodes, memory, current.new_voices);
            }
            let frames_left = V::load(current.frames_left) - offset as u32 as f32;
            write_gain(gain, frames_left, current.fade_frames, frames);

            let now = self.pass.now + offset as u64;
            let notes = &current.notes;
            let scope = Scope { own, shared, adapters, offset, frames, now, notes, transport, activity };
            let stopwatch = profiler.map(Stopwatch::start);
            let audible = &frames_left.store();
            let mut context =
                StepContext { nodes, memory, newest, gain, audible, buses, stashes, span, block, faults, stopwatch };
            run_steps::<V>(&pass.steps, &scope, &mut context);

            offset += frames;
            if offset < span {
                copy.get_or_insert(*inputs).new_voices = 0;
            }
        }
    }
}

/// `frames_left` is the frames until each voice has faded out.
#[inline(always)]
fn write_gain<V: Lanes<Stored = Row>>(gain: &Buffer<Row>, frames_left: V, fade_frames: f32, frames: usize) {
    let gain = gain.write::<V>();
    if !(frames_left.gt(0.0) & frames_left.lt(fade_frames + frames as u32 as f32)).any() {
        gain.hold(frames_left.gt(0.0).select(1.0, 0.0));
        return;
    }
    for i in 0..frames {
        gain.set(i, math::smoothstep((frames_left - i as u32 as f32) * (1.0 / fade_frames.max(1.0))));
    }
}

/// Gives the voices in the bit set `lanes` a new voice's state.
fn clear_voices(steps: &[Step], nodes: &[Option<NodeInfo>], memory: &mut [Box<[Row]>], lanes: u16) {
    for lane in (0..LANES).filter(|lane| lanes >> lane & 1 == 1) {
        for step in steps {
            // A `feedback` that is read in an earlier pass than it runs in is cleared in both.
            if let Step::Run { node, .. } | Step::ReadFeedback { node, .. } = step
                && let Some(node) = &nodes[*node]
            {
                for row in &mut memory[node.slot][..node.state_rows] {
                    row.0[lane] = 0.0;
                }
            }
        }
    }
}
