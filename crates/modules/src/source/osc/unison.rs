//! The oscillator with unison, hard sync or high quality.

use std::f32::consts::TAU;

use tonewire_dsp::State;
use tonewire_dsp::random::White;
use tonewire_dsp::wave::{Pace, Phase, Shape};

use super::blep::{Restart, Tracer};
use super::blep_table::{HIGH, RING, Residues, STANDARD};
use super::copies::{Layer, Runner, run_steady, trace};
use crate::api::prelude::*;
use crate::runtime::signal::{Output, Signal};

pub(super) const MOST_COPIES: usize = 16;

choice! {
    pub(super) enum Quality {
        Standard = "standard",
        High = "high",
    }
}

pub(super) struct Stack {
    shape: Shape,
    /// Seconds in a frame.
    period: f32,
    places: Vec<Place>,
    synced: bool,
    /// None where the plain waves will do.
    residues: Option<&'static Residues>,
}

/// Where a copy lies in pitch and between the speakers, each from −1 to 1.
struct Place {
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
        let ([out], memory, voice) = (io.outputs(), io.memory(), io.voice());
        let Io { frames, now, channel, .. } = *io;
        Self { inputs: io.inputs(), knobs: io.knobs(), out, memory, new, voice, frames, now, channel }
    }
}

state! {
    /// What the inputs were.
    struct Past<V> {
        /// One frame ago, and two.
        sync: [V; 2],
        width: V,
    }
}

impl Stack {
    /// None if the plain oscillator does all that is asked.
    pub(super) fn new(shape: Shape, settings: &Settings<'_>) -> Option<Self> {
        let copies = (settings.integer("unison") as usize).clamp(1, MOST_COPIES);
        let (synced, high) = (settings.has_cable("sync"), settings.choice::<Quality>("quality") == Quality::High);
        let traced = synced || (high && shape != Shape::Sine);
        let place = |n: usize| {
            let even = (2.0 * n as f32 - (copies - 1) as f32) / (copies - 1).max(1) as f32;
            // Even steps in pitch would beat in time with each other. Each side gets both flat and sharp copies.
            let side = if n.min(copies - 1 - n).is_multiple_of(2) { 1.0 } else { -1.0 };
            Place { pitch: even * (1.0 + even.abs()) / 2.0, pan: even * side }
        };
        (traced || copies > 1).then(|| Self {
            shape,
            period: 1.0 / settings.sample_rate,
            places: (0..copies).map(place).collect(),
            synced,
            residues: traced.then(|| if high { &*HIGH } else { &*STANDARD }),
        })
    }

    pub(super) fn rows(&self) -> usize {
        Past::<f32>::ROWS + self.places.len() * Runner::<f32>::ROWS + self.residues.map_or(0, |_| RING)
    }

    pub(super) fn is_stereo(&self) -> bool {
        self.places.len() > 1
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
        let ([pm, _, sync], width) = (block.inputs, block.knobs[3]);
        let blank = Layer { runner: Runner::fresh(), pace: Pace::new(V::zero()), scale: V::zero(), gain: V::zero() };
        let mut layers = [blank; MOST_COPIES];
        let layers = &mut layers[..self.places.len()];
        self.tune(layers, &block, 0);
        if block.new.any() {
            self.begin(layers, &block, memory);
        }
        let (past_rows, memory) = memory.split_at_mut(Past::<V>::ROWS);
        let (runners, ring) = memory.split_at_mut(layers.len() * Runner::<V>::ROWS);
        let mut past = Past::<V>::read(past_rows);
        for (layer, rows) in layers.iter_mut().zip(runners.chunks(Runner::<V>::ROWS)) {
            layer.runner = Runner::read(rows);
        }
        let mut tracer = self.tracer(ring, block.now);

        let is_steady = !self.synced && !block.inputs[..2].iter().chain(&block.knobs).any(|signal| signal.moves());
        if is_steady {
            let (shift, width) = (Phase::from_cycles(pm.at(0) * (1.0 / TAU)), width.at(0));
            // Choosing here gives the saw loops of its own.
            match self.shape {
                Shape::Saw => {
                    run_steady(Shape::Saw, layers, tracer.take(), shift, [past.width, width], block.out, block.frames)
                }
                shape => run_steady(shape, layers, tracer.take(), shift, [past.width, width], block.out, block.frames),
            }
            past.width = width;
        } else {
            for i in 0..block.frames {
                if i > 0 {
                    self.tune(layers, &block, i);
                }
                let (shift, width) = (Phase::from_cycles(pm.at(i) * (1.0 / TAU)), width.at(i));
                let mut sum = V::zero();
                if let Some(tracer) = &mut tracer {
                    let restart = past.follow_sync(sync.at(i).finite_or_zero());
                    sum = trace::<V, true>(layers, tracer, shift, [past.width, width], restart);
                } else {
                    for Layer { runner, pace, gain, .. } in &mut *layers {
                        sum = self.shape.sample(runner.phase.plus(shift), pace, width).mul_add(*gain, sum);
                        runner.phase.advance(pace);
                    }
                }
                past.width = width;
                block.out.set(i, sum);
            }
        }

        past.write(past_rows);
        for (layer, rows) in layers.iter().zip(runners.chunks_mut(Runner::<V>::ROWS)) {
            layer.runner.write(rows);
        }
    }

    #[inline(always)]
    fn tracer<'a, V: Lanes>(&self, ring: &'a mut [V::Stored], now: u64) -> Option<Tracer<'a, V>> {
        let cursor = (now % RING as u64) as usize;
        Some(Tracer { shape: self.shape, residues: self.residues?, ring: ring.first_chunk_mut()?, cursor })
    }

    /// Brings the copies' speeds and gains up to frame `i`.
    #[inline(always)]
    fn tune<V: Lanes>(&self, layers: &mut [Layer<V>], block: &Block<'_, V>, i: usize) {
        let ([_, fm, _], [freq, ratio, detune, _, spread, stereo]) = (block.inputs, block.knobs);
        let detuned = detune.changes_at(i) || spread.changes_at(i);
        let retuned = detuned || freq.changes_at(i) || ratio.changes_at(i) || fm.changes_at(i);
        if !retuned && !stereo.changes_at(i) {
            return;
        }
        let (hertz, side) = (freq.at(i) * ratio.at(i) * (fm.at(i) + 1.0), 2.0 * block.channel as f32 - 1.0);
        for (layer, place) in layers.iter_mut().zip(&self.places) {
            if detuned {
                layer.scale =
                    math::exp2(spread.at(i).mul_add(place.pitch, detune.at(i)) * (1.0 / 1200.0)) * self.period;
            }
            layer.pace = Pace::new(hertz * layer.scale);
            if stereo.changes_at(i) {
                // The copies drift in phase, so it is their powers that add up.
                layer.gain = (stereo.at(i).mul_add(place.pan * side, 1.0) / self.places.len() as f32).sqrt();
            }
        }
    }

    /// Fills the memory of the new voices.
    #[inline(always)]
    fn begin<V: Lanes>(&self, layers: &mut [Layer<V>], block: &Block<'_, V>, memory: &mut [V::Stored]) {
        let (shift, width) = (Phase::from_cycles(block.inputs[0].at(0) * (1.0 / TAU)), block.knobs[3].at(0));
        // With no sync to wait for, the wave is traced ahead of time, and so comes out with no delay.
        let lead = self.residues.filter(|_| !self.synced).map_or(0, |residues| residues.reach);
        let (mut dice, stream) = (White::fresh(), White::stream(0, block.voice));
        for Layer { runner, pace, .. } in &mut *layers {
            // Copies that began together would sweep like a flanger at the start of every note.
            let start = if self.is_stereo() { Phase::from_cycles(dice.next(stream)) } else { Phase::fresh() };
            runner.phase = start.rewound(pace, lead);
            runner.heard = runner.phase.rewound(pace, usize::from(!self.synced)).plus(shift);
        }
        let mut ring = [V::Stored::default(); RING];
        if let Some(mut tracer) = self.tracer(&mut ring, block.now + (RING - 2 * lead) as u64) {
            for _ in 0..2 * lead {
                trace::<V, false>(layers, &mut tracer, shift, [width; 2], None);
            }
        }

        let (past, memory) = memory.split_at_mut(Past::<V>::ROWS);
        let (runners, old_ring) = memory.split_at_mut(layers.len() * Runner::<V>::ROWS);
        let old = Past::<V>::read(past);
        let sync = [block.new.select(0.0, old.sync[0]), block.new.select(0.0, old.sync[1])];
        Past { sync, width: block.new.select(width, old.width) }.write(past);
        for (layer, rows) in layers.iter().zip(runners.chunks_mut(Runner::<V>::ROWS)) {
            let mut runner = Runner::<V>::read(rows);
            runner.phase.jump(block.new, layer.runner.phase);
            runner.heard.jump(block.new, layer.runner.heard);
            runner.write(rows);
        }
        for (old, new) in old_ring.iter_mut().zip(&ring) {
            *old = block.new.select(V::load(*new), V::load(*old)).store();
        }
    }
}

impl<V: Lanes> Past<V> {
    /// Finds the moment between two frames at which `sync` rose through zero.
    #[inline(always)]
    fn follow_sync(&mut self, sync: V) -> Option<Restart<V>> {
        let [last, earlier] = self.sync;
        self.sync = [sync, last];
        let lanes = sync.gt(0.0) & last.le(0.0);
        if !lanes.any() {
            return None;
        }
        // A gate rises from a rest at zero, and means this very frame.
        let between = lanes & (last.lt(0.0) | earlier.lt(0.0));
        Some(Restart { lanes, ago: between.select(sync / (sync - last), 0.0) })
    }
}
