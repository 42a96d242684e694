//! An instrument's body: an all-pole filter for each register, run as a cascade of state-variable sections.
//!
//! A voice that slides into another register fades from one filter to the other. Moving the coefficients
//! instead would pass through filters that nobody designed, some of them very loud.

mod design;
mod roots;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use tonewire_dsp::State;
use tonewire_dsp::svf::{Coefficients, Svf};
use tonewire_protocol::ParamKind;

use crate::api::analysis_data;
use crate::api::prelude::*;
use design::{Register, Section};

const CROSSFADE_SECONDS: f32 = 0.03;
/// 60 cents. A voice keeps its register this far past the border, so that vibrato does not flip it to and fro.
const HYSTERESIS: f32 = 1.035;
/// In frames. Those of a whole block would outgrow the cache.
const MAX_RUN_FRAMES: usize = 128;
/// Keeps the sections' memory finite, whatever comes in.
const MAX_AMPLITUDE: f32 = 1e6;

pub(crate) struct Body {
    /// From low to high, all with the same number of sections.
    registers: Vec<Register>,
    /// Distinguishes these filters from those of the module that this one replaces. Never 0.
    fingerprint: f32,
    fade_step: f32,
}

state! {
    pub(crate) struct BodyState<V> {
        /// The fingerprint of the filters that the memory belongs to.
        fingerprint: V,
        register: V,
        previous: V,
        /// The weight of the previous register, from 1 down to 0.
        fade: V,
    }
}

impl Module for Body {
    type State<V: Lanes> = BodyState<V>;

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
            fingerprint: (hash >> 41) as f32 + 1.0,
            fade_step: 1.0 / (CROSSFADE_SECONDS * settings.sample_rate),
        })
    }

    fn memory(&self) -> usize {
        2 * Svf::<f32>::ROWS * self.registers.first().map_or(0, |register| register.sections.len())
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut BodyState<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [freq] = io.knobs();
        let [out] = io.outputs();
        if self.registers.is_empty() {
            return out.copy(input, io.frames);
        }
        let memory = io.memory();
        let (current, previous) = memory.split_at_mut(memory.len() / 2);
        let new = state.fingerprint.ne(self.fingerprint);
        if new.any() {
            swap_in_empty_filter::<V>(new, current, previous);
            let register = new.select(self.nearest(freq.at(0)), state.register);
            *state = BodyState {
                fingerprint: V::splat(self.fingerprint),
                register,
                fade: new.select(0.0, state.fade),
                ..*state
            };
        }

        // The block is cut into runs in which no lane changes its register.
        let [mut fading_in, mut fading_out, mut fades] = [[V::zero(); MAX_RUN_FRAMES]; 3];
        let mut start = 0;
        let mut outside = self.is_outside(state.register, freq.at(0));
        while start < io.frames {
            let mut end = start;
            let mut fading = false;
            while end < io.frames.min(start + MAX_RUN_FRAMES) {
                if freq.moves() {
                    outside = self.is_outside(state.register, freq.at(end));
                }
                let leaving = outside & state.fade.eq(0.0);
                if leaving.any() {
                    if end > start {
                        break;
                    }
                    swap_in_empty_filter::<V>(leaving, current, previous);
                    state.previous = leaving.select(state.register, state.previous);
                    state.register = leaving.select(self.nearest(freq.at(end)), state.register);
                    state.fade = leaving.select(1.0, state.fade);
                    outside = outside & !leaving;
                }
                fading |= state.fade.gt(0.0).any();
                // The new filter starts empty, so it is its input that fades in.
                let n = end - start;
                fades[n] = math::smoothstep(state.fade);
                fading_out[n] = input.at(end).finite_or_zero().clamp(-MAX_AMPLITUDE, MAX_AMPLITUDE);
                fading_in[n] = fading_out[n] * (V::one() - fades[n]);
                state.fade = (state.fade - self.fade_step).max(0.0);
                end += 1;
            }
            self.filter(state.register, current, &mut fading_in[..end - start]);
            if fading {
                self.filter(state.previous, previous, &mut fading_out[..end - start]);
            }
            for n in 0..end - start {
                out.set(
                    start + n,
                    fades[n].gt(0.0).select(fading_out[n].mul_add(fades[n], fading_in[n]), fading_in[n]),
                );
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
    fn is_outside<V: Lanes>(&self, register: V, hertz: V) -> V::Mask {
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
                for (svf, (coefficients, mix)) in states.iter_mut().zip(&stages) {
                    let (band, low) = svf.tick(*sample, coefficients);
                    *sample = low.mul_add(mix[2], band.mul_add(mix[1], *sample * mix[0]));
                }
            }
            states.write(rows);
        }
    }

    #[inline(always)]
    fn stage<V: Lanes>(&self, register: V, section: usize) -> (Coefficients<V>, [V; 3]) {
        let mut values = [V::zero(); 5];
        for (index, candidate) in self.registers.iter().enumerate() {
            let Section { cutoff, damping, mix: [input, band, low] } = candidate.sections[section];
            let chosen = register.eq(index as f32);
            for (value, own) in values.iter_mut().zip([cutoff, damping, input, band, low]) {
                *value = chosen.select(own, *value);
            }
        }
        let [cutoff, damping, mix @ ..] = values;
        (Coefficients::new(cutoff, damping), mix)
    }
}

/// In `lanes`, makes the current filter's memory the previous one's, and empties it.
#[inline(always)]
fn swap_in_empty_filter<V: Lanes>(lanes: V::Mask, current: &mut [V::Stored], previous: &mut [V::Stored]) {
    for (current, previous) in current.iter_mut().zip(previous) {
        *previous = lanes.select(V::load(*current), V::load(*previous)).store();
        *current = lanes.select(0.0, V::load(*current)).store();
    }
}
