//! An instrument's body: an all-pole filter for each register, run as a cascade of state-variable sections.
//!
//! A voice that slides into another register fades from one filter to the other. Moving the coefficients
//! instead would pass through filters that nobody designed, some of them very loud.

mod design;
mod roots;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use tonewire_dsp::State;
use tonewire_dsp::svf::{Svf, Tuning};
use tonewire_protocol::ParamKind;

use crate::api::analysis_data;
use crate::api::prelude::*;
use design::{Register, Section};

const CROSSFADE_SECONDS: f32 = 0.03;
/// 60 cents. A voice keeps its register this far past the border, so that vibrato does not flip it to and fro.
const HYSTERESIS: f32 = 1.035;
/// In frames. Those of a whole block would outgrow the cache.
const LONGEST_RUN: usize = 128;
/// Keeps the sections' memory finite, whatever comes in.
const LOUDEST_INPUT: f32 = 1e6;

pub(crate) struct Body {
    /// From low to high, all with the same number of sections.
    registers: Vec<Register>,
    /// Tells these filters from those of the module that this one replaces. Never 0.
    mark: f32,
    fade_step: f32,
}

state! {
    pub(crate) struct Choice<V> {
        /// The mark of the filters that the memory belongs to.
        mark: V,
        register: V,
        former: V,
        /// The weight of the former register, from 1 down to 0.
        fade: V,
    }
}

impl Module for Body {
    type State<V: Lanes> = Choice<V>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("body", "filter", "An instrument's body: an all-pole (LPC) filter for each register")
            .input(PortInfo::audio("in", "The string, or another source"))
            .knob("freq", Knob::pitch(), "Chooses the filter of the nearest pitch; a keyboard's pitch moves it from A4")
            .param("file", ParamKind::File, "Filters from `tonewire analyze lpc`; with none, the input passes as it is")
            .param("filters", ParamKind::Data, "The same list, written in the patch")
            .output(PortInfo::audio("out", "The filtered signal"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let registers =
            analysis_data::load(settings, "filters", |list| design::read(list, settings.sample_rate.into()))?;
        let registers = registers.unwrap_or_default();
        let cutoffs = registers.iter().flat_map(|register| &register.sections).map(|section| section.cutoff.to_bits());
        let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(cutoffs.collect::<Vec<_>>());
        Ok(Self {
            registers,
            mark: (hash >> 41) as f32 + 1.0,
            fade_step: 1.0 / (CROSSFADE_SECONDS * settings.sample_rate),
        })
    }

    fn memory(&self) -> usize {
        2 * Svf::<f32>::ROWS * self.registers.first().map_or(0, |register| register.sections.len())
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, choice: &mut Choice<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [freq] = io.knobs();
        let [out] = io.outputs();
        if self.registers.is_empty() {
            return out.copy(input, io.frames);
        }
        let memory = io.memory();
        let (present, former) = memory.split_at_mut(memory.len() / 2);
        let new = choice.mark.ne(self.mark);
        if new.any() {
            hand_over::<V>(new, present, former);
            let register = new.select(self.nearest(freq.at(0)), choice.register);
            *choice = Choice { mark: V::splat(self.mark), register, fade: new.select(0.0, choice.fade), ..*choice };
        }

        // The block is cut into runs in which no lane changes its register.
        let [mut coming, mut going, mut fades] = [[V::zero(); LONGEST_RUN]; 3];
        let (mut start, mut strayed) = (0, self.strays(choice.register, freq.at(0)));
        while start < io.frames {
            let (mut end, mut fading) = (start, false);
            while end < io.frames.min(start + LONGEST_RUN) {
                if freq.moves() {
                    strayed = self.strays(choice.register, freq.at(end));
                }
                let leaving = strayed & choice.fade.eq(0.0);
                if leaving.any() {
                    if end > start {
                        break;
                    }
                    hand_over::<V>(leaving, present, former);
                    choice.former = leaving.select(choice.register, choice.former);
                    choice.register = leaving.select(self.nearest(freq.at(end)), choice.register);
                    choice.fade = leaving.select(1.0, choice.fade);
                    strayed = strayed & !leaving;
                }
                fading |= choice.fade.gt(0.0).any();
                // The new filter starts empty, so it is its input that fades in.
                let n = end - start;
                fades[n] = math::smoothstep(choice.fade);
                going[n] = input.at(end).finite_or_zero().clamp(-LOUDEST_INPUT, LOUDEST_INPUT);
                coming[n] = going[n] * (V::one() - fades[n]);
                choice.fade = (choice.fade - self.fade_step).max(0.0);
                end += 1;
            }
            self.filter(choice.register, present, &mut coming[..end - start]);
            if fading {
                self.filter(choice.former, former, &mut going[..end - start]);
            }
            for n in 0..end - start {
                out.set(start + n, fades[n].gt(0.0).select(going[n].mul_add(fades[n], coming[n]), coming[n]));
            }
            start = end;
        }
    }
}

impl Body {
    #[inline(always)]
    fn nearest<V: Lanes>(&self, hertz: V) -> V {
        let mut index = V::zero();
        for register in &self.registers[1..] {
            index += hertz.ge(register.lowest).select(1.0, 0.0);
        }
        index
    }

    #[inline(always)]
    fn strays<V: Lanes>(&self, register: V, hertz: V) -> V::Mask {
        self.nearest(hertz * HYSTERESIS).lt(register) | self.nearest(hertz * (1.0 / HYSTERESIS)).gt(register)
    }

    /// Runs `signal` in place through each lane's register.
    #[inline(always)]
    fn filter<V: Lanes>(&self, register: V, memory: &mut [V::Stored], signal: &mut [V]) {
        // Two sections at a time, so that the processor can work on one while it waits for the other.
        for (pair, rows) in memory.chunks_exact_mut(2 * Svf::<V>::ROWS).enumerate() {
            let mut states = <[Svf<V>; 2]>::read(rows);
            let stages = [self.stage(register, 2 * pair), self.stage(register, 2 * pair + 1)];
            for sample in &mut *signal {
                for (svf, (tuning, blend)) in states.iter_mut().zip(&stages) {
                    let (band, low) = svf.tick(*sample, tuning);
                    *sample = low.mul_add(blend[2], band.mul_add(blend[1], *sample * blend[0]));
                }
            }
            states.write(rows);
        }
    }

    #[inline(always)]
    fn stage<V: Lanes>(&self, register: V, section: usize) -> (Tuning<V>, [V; 3]) {
        let mut values = [V::zero(); 5];
        for (index, candidate) in self.registers.iter().enumerate() {
            let Section { cutoff, damping, blend: [input, band, low] } = candidate.sections[section];
            let chosen = register.eq(index as f32);
            for (value, own) in values.iter_mut().zip([cutoff, damping, input, band, low]) {
                *value = chosen.select(own, *value);
            }
        }
        let [cutoff, damping, blend @ ..] = values;
        (Tuning::new(cutoff, damping), blend)
    }
}

/// In `lanes`, makes the present filter's memory the former's, and empties it.
#[inline(always)]
fn hand_over<V: Lanes>(lanes: V::Mask, present: &mut [V::Stored], former: &mut [V::Stored]) {
    for (present, former) in present.iter_mut().zip(former) {
        *former = lanes.select(V::load(*present), V::load(*former)).store();
        *present = lanes.select(0.0, V::load(*present)).store();
    }
}
