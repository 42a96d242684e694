//! The Audio EQ Cookbook's responses, each as a blend of a state-variable filter's input, band and low outputs.

use tonewire_dsp::svf::{Svf, Tuning};

use crate::api::prelude::*;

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
        // Choosing here gives the commonest mode loops of its own, without the blend or the skew.
        match self.mode {
            Lowpass => self.filter(Lowpass, svf, io),
            mode => self.filter(mode, svf, io),
        }
    }
}

impl Biquad {
    #[inline(always)]
    fn filter<V: Lanes>(&self, mode: Mode, svf: &mut Svf<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [cutoff, q, gain] = io.knobs();
        let [out] = io.outputs();
        let design = Design::new(mode, q.at(0), gain.at(0));
        if q.moves() || gain.moves() {
            for i in 0..io.frames {
                let design = Design::new(mode, q.at(i), gain.at(i));
                out.set(i, design.tick(svf, input.at(i), &design.tuning(cutoff.at(i), self.period)));
            }
        } else if let Some(cutoff) = cutoff.moving() {
            for i in 0..io.frames {
                out.set(i, design.tick(svf, input.at(i), &design.tuning(cutoff.at(i), self.period)));
            }
        } else {
            let tuning = design.tuning(cutoff.at(0), self.period);
            for i in 0..io.frames {
                out.set(i, design.tick(svf, input.at(i), &tuning));
            }
        }
    }
}

struct Design<V> {
    damping: V,
    skew: V,
    /// How much of input, band and low to take. None is the low-pass alone.
    blend: Option<[V; 3]>,
}

impl<V: Lanes> Design<V> {
    #[inline(always)]
    fn new(mode: Mode, q: V, decibels: V) -> Self {
        let (zero, one, k) = (V::zero(), V::one(), V::one() / q);
        let root = math::decibels_to_gain(decibels * 0.25);
        let a = root * root;
        let (damping, skew, blend) = match mode {
            Lowpass => return Self { damping: k, skew: one, blend: None },
            Highpass => (k, one, [one, -k, -one]),
            Bandpass => (k, one, [zero, k, zero]),
            Notch => (k, one, [one, -k, zero]),
            Allpass => (k, one, [one, k * -2.0, zero]),
            Peak => (k / a, one, [one, k / a * (a * a - 1.0), zero]),
            Lowshelf => (k, one / root, [one, k * (a - 1.0), a * a - 1.0]),
            Highshelf => (k, root, [a * a, k * a * (one - a), one - a * a]),
        };
        Self { damping, skew, blend: Some(blend) }
    }

    #[inline(always)]
    fn tuning(&self, cutoff: V, period: f32) -> Tuning<V> {
        Tuning::in_hertz(cutoff, period, self.damping, self.skew)
    }

    #[inline(always)]
    fn tick(&self, svf: &mut Svf<V>, input: V, tuning: &Tuning<V>) -> V {
        let (band, low) = svf.tick(input, tuning);
        let Some(blend) = self.blend else { return low };
        low.mul_add(blend[2], band.mul_add(blend[1], input * blend[0]))
    }
}
