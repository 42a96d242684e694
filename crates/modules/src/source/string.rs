//! A Karplus-Strong string: a loop of a delay line, a tuning all-pass and a damping low-pass.
//!
//! The all-pass is a third-order Thiran filter that takes its past inputs from the line, and remembers only its
//! outputs. Those stay right when a bend moves the line's tap by a whole frame, so the move makes no click.

mod pluck;

use std::f32::consts::{LN_10, TAU};

use tonewire_dsp::delay_line::{DelayLine, rows_for};

use crate::api::prelude::*;
use pluck::Pluck;

const MIN_HERTZ: f32 = 16.0;
/// In cycles per frame. The loop's filters need five frames between them.
const MAX_CYCLES_PER_FRAME: f32 = 0.2;
/// Nepers in 60 dB.
const SIXTY_DECIBELS: f32 = 3.0 * LN_10;
/// The most nepers that the low-pass takes from the fundamental in one trip. More would pull it out of tune.
const MAX_DAMPING: f32 = 0.02;
/// Plucks that fall in step with the string would otherwise pile up without end.
const MAX_AMPLITUDE: f32 = 4.0;

pub(crate) struct Waveguide {
    sample_rate: f32,
}

state! {
    pub(crate) struct StringState<V> {
        line: DelayLine<V>,
        /// The all-pass's last outputs, newest first.
        tuned: [V; 3],
        damped: V,
        /// The period one frame ago, in frames.
        period: V,
        pluck: Pluck<V>,
    }
}

/// The loop for one pitch, decay and brightness.
#[derive(Clone, Copy)]
struct LoopDesign<V> {
    /// In frames.
    period: V,
    /// The whole frames of delay that the line gives.
    tap: V,
    allpass: [V; 3],
    pole: V,
    gain: V,
    /// Scales the input so that the fundamental resonates at 0 dB, however long the decay.
    coupling: V,
}

impl Module for Waveguide {
    type State<V: Lanes> = StringState<V>;

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        let freq = Knob::new(Unit::Hertz, MIN_HERTZ.into()..=8000.0, 440.0);
        let decay = Knob::new(Unit::Seconds, 0.01..=60.0, 2.0).curve(Curve::Log);
        let position = Knob::new(Unit::None, 0.02..=0.5, 0.13);
        ModuleInfo::new("string", "source", "A plucked or bowed string (Karplus-Strong)")
            .input(PortInfo::audio("in", "Bows it: feed it noise and a saw at its pitch, which comes out at 0 dB"))
            .input(PortInfo::gate("trigger", "Plucks it with a noise burst"))
            .knob("freq", freq, "The frequency; a keyboard's pitch moves it from A4")
            .knob("decay", decay, "The time in which the fundamental falls by 60 dB")
            .knob("brightness", Knob::fraction(0.5), "From a soft pluck whose overtones die first, to a hard, even one")
            .knob("position", position, "Where it is plucked, from the bridge: 0.25 leaves out every fourth harmonic")
            .knob("strength", Knob::fraction(1.0), "The level of the next pluck")
            .output(PortInfo::audio("out", "Within about ±1 after a pluck"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { sample_rate: settings.sample_rate })
    }

    fn memory(&self) -> usize {
        rows_for(self.sample_rate / MIN_HERTZ)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut StringState<V>, io: &mut Io<'_, V>) {
        let [input, trigger] = io.inputs();
        let [freq, decay, brightness, position, strength] = io.knobs();
        let [out] = io.outputs();
        let mut line = state.line.open(io.memory(), io.now);
        let mut design = derived!(|freq, decay, brightness| self.design(freq, decay, brightness));
        let mut taps = [V::zero(); 4];
        for i in 0..io.frames {
            let tuning = design.at(i);
            if let Some(plucked) = trigger.rising_edge(i, 0.0, &mut state.pluck.trigger)
                && plucked.any()
            {
                let touch = [brightness.at(i), position.at(i), strength.at(i)];
                state.pluck.start(plucked, io.voice(), tuning.period, touch);
            }

            // While the tap stands still, all but its newest point have been read before.
            taps = if design.changes_at(i) {
                line.taps(tuning.tap)
            } else {
                [line.taps::<1>(tuning.tap)[0], taps[0], taps[1], taps[2]]
            };
            let [x0, x1, x2, x3] = taps;
            let [a1, a2, a3] = tuning.allpass;
            let [y1, y2, y3] = state.tuned;
            let tuned = (x2 - y1).mul_add(a1, (x1 - y2).mul_add(a2, (x0 - y3).mul_add(a3, x3)));
            state.tuned = [tuned, y1, y2];
            state.damped = tuned.lerp(state.damped, tuning.pole);

            // A tap that leaps about under audio-rate modulation adds energy, which this takes out again.
            let period_change = (tuning.period - state.period).abs().min(1.0);
            state.period = tuning.period;
            let gain = tuning.gain * (period_change * period_change).mul_add(-0.4, 1.0);

            let excitation = input.at(i).finite_or_zero().mul_add(tuning.coupling, state.pluck.next());
            let sample = state.damped.mul_add(gain, excitation).clamp(-MAX_AMPLITUDE, MAX_AMPLITUDE);
            line.write(sample);
            out.set(i, sample);
        }
    }
}

impl Waveguide {
    /// Harmonic h dies 1 + (h² − 1)·(1 − brightness)⁴ / 2 times as fast as the fundamental, at any sample rate.
    #[inline(always)]
    fn design<V: Lanes>(&self, hertz: V, decay: V, brightness: V) -> LoopDesign<V> {
        let period = (V::splat(self.sample_rate) / hertz).max(1.0 / MAX_CYCLES_PER_FRAME);
        let speed = V::one() / period;
        let loss = period * (SIXTY_DECIBELS / self.sample_rate) / decay;
        let dullness = (V::one() - brightness) * (V::one() - brightness);
        let damping = (dullness * dullness * loss * 0.5).min(MAX_DAMPING);

        // A one-pole low-pass that delays DC by `lag` frames has 1/|H|² = 1 + 2·lag·(1 + lag)·(1 − cos ω).
        let half_sine = math::quarter_sine(speed * 2.0);
        let versine = half_sine * half_sine * 2.0;
        let lag = (damping / versine + 0.25).sqrt() - 0.5;
        let tangent = lag * math::quarter_sine(speed * 4.0) / lag.mul_add(versine, 1.0);
        let square = tangent * tangent;
        let radians = square.mul_add(0.2, -1.0 / 3.0).mul_add(square, 1.0) * tangent;

        // The all-pass gives from 2.5 to 3.5 frames, where it is most accurate.
        let rest = period * radians.mul_add(-1.0 / TAU, 1.0);
        let tap = (rest - 2.5).floor();
        let delay = rest - tap;
        let a1 = (delay - 3.0) * -3.0 / (delay + 1.0);
        let a2 = -a1 * (delay - 2.0) / (delay + 2.0);
        let a3 = -a2 * (delay - 1.0) / delay.mul_add(3.0, 9.0);

        let kept = math::exp(-loss);
        LoopDesign {
            period,
            tap,
            allpass: [a1, a2, a3],
            pole: lag / (lag + 1.0),
            gain: kept * damping.mul_add(2.0, 1.0).sqrt(),
            coupling: V::one() - kept,
        }
    }
}
