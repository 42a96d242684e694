//! Doubling and halving the sample rate, with elliptic half-band filters made of two all-pass chains.
//!
//! They delay by about four samples where linear-phase filters would take thirty, at the price of a phase
//! that bends near Nyquist.

use crate::{Lanes, state};

/// Flat to 0.46 of the lower rate, and 99 dB down from 0.54.
const FIRST_STAGE: [f32; 8] =
    [0.040_633_462, 0.150_505_13, 0.300_757_05, 0.460_774_5, 0.609_524_3, 0.738_503_8, 0.849_223_8, 0.949_742_8];
/// For later doublings, whose input fills only half its band: 116 dB down.
const LATER_STAGES: [f32; 4] = [0.042_454_71, 0.170_739_84, 0.393_319_9, 0.745_713_6];

state! {
    /// Runs a function at 1, 2, 4 or 8 times the sample rate.
    pub struct Oversampler<V> {
        first: [[V; 8]; 2],
        later: [[[V; 4]; 2]; 2],
    }
}

impl<V: Lanes> Oversampler<V> {
    /// Fills the first `factor` elements of `frames` from one input frame.
    #[inline(always)]
    pub fn up(&mut self, input: V, factor: usize, frames: &mut [V; 8]) {
        frames[0] = input;
        if factor >= 2 {
            [frames[0], frames[1]] = all_passes(&mut self.first[0], &FIRST_STAGE, [input; 2]);
        }
        for (stage, count) in [(0, 2), (1, 4)] {
            if factor > count {
                let slow = *frames;
                for n in 0..count {
                    [frames[2 * n], frames[2 * n + 1]] =
                        all_passes(&mut self.later[stage][0], &LATER_STAGES, [slow[n]; 2]);
                }
            }
        }
    }

    /// Turns the first `factor` of `frames` back into one.
    #[inline(always)]
    pub fn down(&mut self, frames: &mut [V; 8], factor: usize) -> V {
        for (stage, count) in [(1, 4), (0, 2)] {
            if factor > count {
                for n in 0..count {
                    let [a, b] =
                        all_passes(&mut self.later[stage][1], &LATER_STAGES, [frames[2 * n + 1], frames[2 * n]]);
                    frames[n] = (a + b) * 0.5;
                }
            }
        }
        if factor < 2 {
            return frames[0];
        }
        let [a, b] = all_passes(&mut self.first[1], &FIRST_STAGE, [frames[1], frames[0]]);
        (a + b) * 0.5
    }
}

/// Even sections filter the first of `pair`, and odd sections the second.
#[inline(always)]
fn all_passes<V: Lanes, const N: usize>(memory: &mut [V; N], coefficients: &[f32; N], mut pair: [V; 2]) -> [V; 2] {
    for section in 0..N {
        let input = pair[section % 2];
        let output = input.mul_add(coefficients[section], memory[section]);
        memory[section] = output.mul_add(-coefficients[section], input);
        pair[section % 2] = output;
    }
    pair
}
