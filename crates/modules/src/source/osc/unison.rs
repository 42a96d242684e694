//! The oscillator with unison, hard sync or high quality.

use std::f32::consts::TAU;

use tonewire_dsp::State;
use tonewire_dsp::random::White;
use tonewire_dsp::wave::{Phase, PhaseIncrement, Shape};

use super::blep::{BlepRenderer, HardSync};
use super::blep_table::{BlepTable, HIGH, RING_FRAMES, STANDARD};
use super::copies::{Phasor, UnisonCopy, render_frame, run_steady};
use crate::api::prelude::*;
use crate::runtime::signal::{Output, Signal};

pub(super) const MAX_COPIES: usize = 16;

choice! {
    pub(super) enum Quality {
        Standard = "standard",
        High = "high",
    }
}

pub(super) struct Unison {
    shape: Shape,
    /// Seconds in a frame.
    period: f32,
    offsets: Vec<CopyOffset>,
    synced: bool,
    /// None where the plain waves will do.
    blep_table: Option<&'static BlepTable>,
}

/// Where a copy lies in pitch and between the speakers, each from −1 to 1.
struct CopyOffset {
    pitch: f32,
    pan: f32,
}

/// All that a call needs, by value, so that the plain oscillator's variables can stay in registers.
pub(super) struct Block<'a, V: Lanes> {
    inputs: [Signal<'a, V>; 3],
    knobs: [Signal<'a, V>; 6],
    out: Output<'a, V>,
    memory: &'a mut [V::Stored],
    new: V::Mask,
    voice: V,
    frames: usize,
    now: u64,
    channel: usize,
}

impl<'a, V: Lanes> Block<'a, V> {
    /// `new` are the voices that begin with this block.
    #[inline(always)]
    pub(super) fn new(io: &mut Io<'a, V>, new: V::Mask) -> Self {
        let [out] = io.outputs();
        let memory = io.memory();
        let voice = io.voice();
        let Io { frames, now, channel, .. } = *io;
        Self { inputs: io.inputs(), knobs: io.knobs(), out, memory, new, voice, frames, now, channel }
    }
}

state! {
    /// Earlier values of the inputs.
    struct InputHistory<V> {
        /// One frame ago, and two.
        sync: [V; 2],
        width: V,
    }
}

impl Unison {
    /// None if the plain oscillator does all that is asked.
    pub(super) fn new(shape: Shape, settings: &Settings<'_>) -> Option<Self> {
        let count = (settings.integer("unison") as usize).clamp(1, MAX_COPIES);
        let synced = settings.has_cable("sync");
        let high = settings.choice::<Quality>("quality") == Quality::High;
        let uses_blep = synced || (high && shape != Shape::Sine);
        let offset = |n: usize| {
            let even = (2.0 * n as f32 - (count - 1) as f32) / (count - 1).max(1) as f32;
            // Even steps in pitch would beat in time with each other. Each side gets both flat and sharp copies.
            let side = if n.min(count - 1 - n).is_multiple_of(2) { 1.0 } else { -1.0 };
            CopyOffset { pitch: even * (1.0 + even.abs()) / 2.0, pan: even * side }
        };
        (uses_blep || count > 1).then(|| Self {
            shape,
            period: 1.0 / settings.sample_rate,
            offsets: (0..count).map(offset).collect(),
            synced,
            blep_table: uses_blep.then(|| if high { &*HIGH } else { &*STANDARD }),
        })
    }

    pub(super) fn rows(&self) -> usize {
        InputHistory::<f32>::ROWS
            + self.offsets.len() * Phasor::<f32>::ROWS
            + self.blep_table.map_or(0, |_| RING_FRAMES)
    }

    pub(super) fn is_stereo(&self) -> bool {
        self.offsets.len() > 1
    }

    #[inline(never)]
    pub(super) fn play<V: Lanes>(&self, block: Block<'_, V>) {
        V::vectorize(
            #[inline(always)]
            move || self.run(block),
        );
    }

    #[inline(always)]
    fn run<V: Lanes>(&self, mut block: Block<'_, V>) {
        let memory = std::mem::take(&mut block.memory);
        let [pm, _, sync] = block.inputs;
        let width = block.knobs[3];
        let empty = UnisonCopy {
            phasor: Phasor::fresh(),
            increment: PhaseIncrement::new(V::zero()),
            scale: V::zero(),
            gain: V::zero(),
        };
        let mut copies = [empty; MAX_COPIES];
        let copies = &mut copies[..self.offsets.len()];
        self.tune(copies, &block, 0);
        if block.new.any() {
            self.start_voices(copies, &block, memory);
        }
        let (history_rows, memory) = memory.split_at_mut(InputHistory::<V>::ROWS);
        let (phasor_rows, ring) = memory.split_at_mut(copies.len() * Phasor::<V>::ROWS);
        let mut history = InputHistory::<V>::read(history_rows);
        for (copy, rows) in copies.iter_mut().zip(phasor_rows.chunks(Phasor::<V>::ROWS)) {
            copy.phasor = Phasor::read(rows);
        }
        let mut blep = self.blep(ring, block.now);

        let is_steady = !self.synced && !block.inputs[..2].iter().chain(&block.knobs).any(|signal| signal.moves());
        if is_steady {
            let shift = Phase::from_cycles(pm.at(0) * (1.0 / TAU));
            let width = width.at(0);
            // Passing a constant gives the saw loops of its own.
            match self.shape {
                Shape::Saw => {
                    run_steady(Shape::Saw, copies, blep.take(), shift, [history.width, width], block.out, block.frames)
                }
                shape => run_steady(shape, copies, blep.take(), shift, [history.width, width], block.out, block.frames),
            }
            history.width = width;
        } else {
            for i in 0..block.frames {
                if i > 0 {
                    self.tune(copies, &block, i);
                }
                let shift = Phase::from_cycles(pm.at(i) * (1.0 / TAU));
                let width = width.at(i);
                let mut sum = V::zero();
                if let Some(blep) = &mut blep {
                    let hard_sync = history.follow_sync(sync.at(i).finite_or_zero());
                    sum = render_frame::<V, true>(copies, blep, shift, [history.width, width], hard_sync);
                } else {
                    for UnisonCopy { phasor, increment, gain, .. } in &mut *copies {
                        sum = self.shape.sample(phasor.phase.plus(shift), increment, width).mul_add(*gain, sum);
                        phasor.phase.advance(increment);
                    }
                }
                history.width = width;
                block.out.set(i, sum);
            }
        }

        history.write(history_rows);
        for (copy, rows) in copies.iter().zip(phasor_rows.chunks_mut(Phasor::<V>::ROWS)) {
            copy.phasor.write(rows);
        }
    }

    #[inline(always)]
    fn blep<'a, V: Lanes>(&self, ring: &'a mut [V::Stored], now: u64) -> Option<BlepRenderer<'a, V>> {
        let cursor = (now % RING_FRAMES as u64) as usize;
        Some(BlepRenderer { shape: self.shape, blep_table: self.blep_table?, ring: ring.first_chunk_mut()?, cursor })
    }

    /// Brings the copies' speeds and gains up to frame `i`.
    #[inline(always)]
    fn tune<V: Lanes>(&self, copies: &mut [UnisonCopy<V>], block: &Block<'_, V>, i: usize) {
        let [_, fm, _] = block.inputs;
        let [freq, ratio, detune, _, spread, stereo] = block.knobs;
        let detuned = detune.changes_at(i) || spread.changes_at(i);
        let is_pitch_moving = detuned || freq.changes_at(i) || ratio.changes_at(i) || fm.changes_at(i);
        if !is_pitch_moving && !stereo.changes_at(i) {
            return;
        }
        let hertz = freq.at(i) * ratio.at(i) * (fm.at(i) + 1.0);
        let side = 2.0 * block.channel as f32 - 1.0;
        for (copy, offset) in copies.iter_mut().zip(&self.offsets) {
            if detuned {
                copy.scale =
                    math::exp2(spread.at(i).mul_add(offset.pitch, detune.at(i)) * (1.0 / 1200.0)) * self.period;
            }
            copy.increment = PhaseIncrement::new(hertz * copy.scale);
            if stereo.changes_at(i) {
                // The copies drift in phase, so it is their powers that add up.
                copy.gain = (stereo.at(i).mul_add(offset.pan * side, 1.0) / self.offsets.len() as f32).sqrt();
            }
        }
    }

    /// Fills the memory of the new voices.
    #[inline(always)]
    fn start_voices<V: Lanes>(&self, copies: &mut [UnisonCopy<V>], block: &Block<'_, V>, memory: &mut [V::Stored]) {
        let shift = Phase::from_cycles(block.inputs[0].at(0) * (1.0 / TAU));
        let width = block.knobs[3].at(0);
        // With no sync to wait for, the wave is rendered ahead of time, and so comes out with no delay.
        let lead = self.blep_table.filter(|_| !self.synced).map_or(0, |blep_table| blep_table.half_width);
        let mut random = White::fresh();
        let stream = White::stream(0, block.voice);
        for UnisonCopy { phasor, increment, .. } in &mut *copies {
            // Copies that began together would sweep like a flanger at the start of every note.
            let start = if self.is_stereo() { Phase::from_cycles(random.next(stream)) } else { Phase::fresh() };
            phasor.phase = start.rewound(increment, lead);
            phasor.previous_phase = phasor.phase.rewound(increment, usize::from(!self.synced)).plus(shift);
        }
        let mut ring = [V::Stored::default(); RING_FRAMES];
        if let Some(mut blep) = self.blep(&mut ring, block.now + (RING_FRAMES - 2 * lead) as u64) {
            for _ in 0..2 * lead {
                render_frame::<V, false>(copies, &mut blep, shift, [width; 2], None);
            }
        }

        let (history, memory) = memory.split_at_mut(InputHistory::<V>::ROWS);
        let (phasor_rows, old_ring) = memory.split_at_mut(copies.len() * Phasor::<V>::ROWS);
        let old = InputHistory::<V>::read(history);
        let sync = [block.new.select(0.0, old.sync[0]), block.new.select(0.0, old.sync[1])];
        InputHistory { sync, width: block.new.select(width, old.width) }.write(history);
        for (copy, rows) in copies.iter().zip(phasor_rows.chunks_mut(Phasor::<V>::ROWS)) {
            let mut phasor = Phasor::<V>::read(rows);
            phasor.phase.jump(block.new, copy.phasor.phase);
            phasor.previous_phase.jump(block.new, copy.phasor.previous_phase);
            phasor.write(rows);
        }
        for (old, new) in old_ring.iter_mut().zip(&ring) {
            *old = block.new.select(V::load(*new), V::load(*old)).store();
        }
    }
}

impl<V: Lanes> InputHistory<V> {
    /// Finds the moment between two frames at which `sync` rose through zero.
    #[inline(always)]
    fn follow_sync(&mut self, sync: V) -> Option<HardSync<V>> {
        let [last, earlier] = self.sync;
        self.sync = [sync, last];
        let lanes = sync.gt(0.0) & last.le(0.0);
        if !lanes.any() {
            return None;
        }
        // A gate rises from a rest at zero, and means this very frame.
        let between = lanes & (last.lt(0.0) | earlier.lt(0.0));
        Some(HardSync { lanes, ago: between.select(sync / (sync - last), 0.0) })
    }
}
