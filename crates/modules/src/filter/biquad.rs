//! The Audio EQ Cookbook's responses, each as a mix of a state-variable filter's input, band and low outputs.

use tonewire_dsp::svf::{Coefficients, Svf};

use crate::api::prelude::*;

choice! {
    enum Mode {
        Lowpass = "lowpass",
        Highpass = "highpass",
        Bandpass = "bandpass",
        Notch = "notch",
        Allpass = "allpass",
        Peak = "peak",
        Lowshelf = "lowshelf",
        Highshelf = "highshelf",
    }
}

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
            .choice_of("mode", Mode::Lowpass, "The response")
            .knob("cutoff", Knob::new(Unit::Hertz, 10.0..=24_000.0, 1000.0), "The corner or centre")
            .knob("q", Knob::new(Unit::None, 0.05..=100.0, 0.7071).curve(Curve::Log), "The resonance")
            .knob("gain", Knob::new(Unit::Decibels, -48.0..=48.0, 0.0), "The boost or cut of a peak or shelf")
            .output(PortInfo::audio("out", "The filtered signal"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { mode: settings.choice("mode"), period: 1.0 / settings.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, svf: &mut Svf<V>, io: &mut Io<'_, V>) {
        // Passing a constant compiles the commonest mode separately, without the mix or the skew.
        match self.mode {
            Mode::Lowpass => self.filter(Mode::Lowpass, svf, io),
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
        frame_loop!(
            io,
            design = |q, gain| Design::new(mode, q, gain),
            coefficients = |cutoff| Coefficients::in_hertz(cutoff, self.period, design.damping, design.skew),
            |i| out.set(i, design.tick(svf, input.at(i), &coefficients)),
        );
    }
}

/// What the mode, the Q and the gain make of the filter.
struct Design<V> {
    damping: V,
    /// Multiplies the warped cutoff, so that a shelf keeps its midpoint.
    skew: V,
    /// How much of input, band and low to take. None is the low-pass alone.
    mix: Option<[V; 3]>,
}

impl<V: Lanes> Design<V> {
    #[inline(always)]
    fn new(mode: Mode, q: V, decibels: V) -> Self {
        let zero = V::zero();
        let one = V::one();
        let k = one / q;
        let root = math::decibels_to_gain(decibels * 0.25);
        let a = root * root;
        let (damping, skew, mix) = match mode {
            Mode::Lowpass => (k, one, None),
            Mode::Highpass => (k, one, Some([one, -k, -one])),
            Mode::Bandpass => (k, one, Some([zero, k, zero])),
            Mode::Notch => (k, one, Some([one, -k, zero])),
            Mode::Allpass => (k, one, Some([one, k * -2.0, zero])),
            Mode::Peak => (k / a, one, Some([one, k / a * (a * a - 1.0), zero])),
            Mode::Lowshelf => (k, one / root, Some([one, k * (a - 1.0), a * a - 1.0])),
            Mode::Highshelf => (k, root, Some([a * a, k * a * (one - a), one - a * a])),
        };
        Self { damping, skew, mix }
    }

    #[inline(always)]
    fn tick(&self, svf: &mut Svf<V>, input: V, coefficients: &Coefficients<V>) -> V {
        let (band, low) = svf.tick(input, coefficients);
        let Some(mix) = self.mix else { return low };
        low.mul_add(mix[2], band.mul_add(mix[1], input * mix[0]))
    }
}
