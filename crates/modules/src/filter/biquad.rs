//! The Audio EQ Cookbook's responses, each as a blend of a state-variable filter's input, band and low outputs.

use tonewire_dsp::svf::{Svf, Tuning};

use crate::prelude::*;

#[derive(Clone, Copy)]
enum Mode {
    Lowpass,
    Highpass,
    Bandpass,
    Notch,
    Allpass,
    Peak,
    Lowshelf,
    Highshelf,
}
use Mode::*;

const MODES: [Mode; 8] = [Lowpass, Highpass, Bandpass, Notch, Allpass, Peak, Lowshelf, Highshelf];
const NAMES: [&str; 8] = ["lowpass", "highpass", "bandpass", "notch", "allpass", "peak", "lowshelf", "highshelf"];

pub(crate) struct Biquad {
    mode: Mode,
    /// Seconds in a frame.
    period: f32,
}

impl Module for Biquad {
    type State<V: Lanes> = Svf<V>;

    #[expect(clippy::approx_constant, reason = "the default Q is the number that people read and type")]
    fn describe() -> ModuleInfo {
        ModuleInfo::new("biquad", "filter", "A two-pole filter or equaliser")
            .input(PortInfo::audio("in", "The signal"))
            .choice("mode", &NAMES, "lowpass", "The response")
            .knob("cutoff", Knob::new(Unit::Hertz, 10.0..=24_000.0, 1000.0), "The corner or centre")
            .knob("q", Knob::new(Unit::None, 0.05..=100.0, 0.7071).curve(Curve::Log), "The resonance")
            .knob("gain", Knob::new(Unit::Decibels, -48.0..=48.0, 0.0), "The boost or cut of a peak or shelf")
            .output(PortInfo::audio("out", "The filtered signal"))
    }

    fn new(setup: &Setup<'_>) -> Result<Self, Problem> {
        Ok(Self { mode: MODES[setup.choice("mode")], period: 1.0 / setup.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, svf: &mut Svf<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [cutoff, q, gain] = io.knobs();
        let [out] = io.outputs();
        let (mut damping, mut skew, mut blend) = self.design(q.at(0), gain.at(0));
        let mut tuning = Tuning::skewed(cutoff.at(0) * self.period, damping, skew);
        let reshaped = q.moves() || gain.moves();
        for i in 0..io.frames {
            if reshaped {
                (damping, skew, blend) = self.design(q.at(i), gain.at(i));
            }
            if reshaped || cutoff.moves() {
                tuning = Tuning::skewed(cutoff.at(i) * self.period, damping, skew);
            }
            let (band, low) = svf.tick(input.at(i), &tuning);
            out.set(i, low.mul_add(blend[2], band.mul_add(blend[1], input.at(i) * blend[0])));
        }
    }
}

impl Biquad {
    /// The damping, the skew of the cutoff, and how much of input, band and low to take.
    #[inline(always)]
    fn design<V: Lanes>(&self, q: V, decibels: V) -> (V, V, [V; 3]) {
        let (zero, one, k) = (V::zero(), V::one(), V::one() / q);
        let root = math::decibels_to_gain(decibels * 0.25);
        let a = root * root;
        match self.mode {
            Lowpass => (k, one, [zero, zero, one]),
            Highpass => (k, one, [one, -k, -one]),
            Bandpass => (k, one, [zero, k, zero]),
            Notch => (k, one, [one, -k, zero]),
            Allpass => (k, one, [one, k * -2.0, zero]),
            Peak => (k / a, one, [one, k / a * (a * a - 1.0), zero]),
            Lowshelf => (k, one / root, [one, k * (a - 1.0), a * a - 1.0]),
            Highshelf => (k, root, [a * a, k * a * (one - a), one - a * a]),
        }
    }
}
