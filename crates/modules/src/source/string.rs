//! A Karplus-Strong string: a loop of a delay line, a tuning all-pass and a damping low-pass.
//!
//! The all-pass is a third-order Thiran filter that takes its past inputs from the line, and remembers only its
//! outputs. Those stay right when a bend moves the line's tap by a whole frame, so the move makes no click.

mod pluck;

use std::f32::consts::{LN_10, TAU};

use tonewire_dsp::delay_line::{DelayLine, rows_for};

use crate::api::prelude::*;
use pluck::Pluck;

const LOWEST_HERTZ: f32 = 16.0;
/// In cycles per frame. The loop's filters need five frames between them.
const HIGHEST_SPEED: f32 = 0.2;
/// Nepers in 60 dB.
const SIXTY_DECIBELS: f32 = 3.0 * LN_10;
/// The most nepers that the low-pass takes from the fundamental in one trip. More would pull it out of tune.
const MOST_DAMPING: f32 = 0.02;
/// Plucks that fall in step with the string would otherwise pile up without end.
const HEADROOM: f32 = 4.0;

pub(crate) struct Waveguide {
    sample_rate: f32,
}

state! {
    pub(crate) struct Vibration<V> {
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
struct Loop<V> {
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
    type State<V: Lanes> = Vibration<V>;

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        let freq = Knob::new(Unit::Hertz, LOWEST_HERTZ.into()..=8000.0, 440.0);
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
        rows_for(self.sample_rate / LOWEST_HERTZ)
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, string: &mut Vibration<V>, io: &mut Io<'_, V>) {
        let [input, trigger] = io.inputs();
        let [freq, decay, brightness, position, strength] = io.knobs();
        let [out] = io.outputs();
        let mut line = string.line.open(io.memory(), io.now);
        let mut design = derived!(|freq, decay, brightness| self.design(freq, decay, brightness));
        let mut taps = [V::zero(); 4];
        for i in 0..io.frames {
            let trip = design.at(i);
            if let Some(struck) = trigger.rising_edge(i, 0.0, &mut string.pluck.trigger)
                && struck.any()
            {
                let touch = [brightness.at(i), position.at(i), strength.at(i)];
                string.pluck.start(struck, io.voice(), trip.period, touch);
            }

            // While the tap stands still, all but its newest point have been read before.
            taps = if design.changes_at(i) {
                line.taps(trip.tap)
            } else {
                [line.taps::<1>(trip.tap)[0], taps[0], taps[1], taps[2]]
            };
            let [x0, x1, x2, x3] = taps;
            let ([a1, a2, a3], [y1, y2, y3]) = (trip.allpass, string.tuned);
            let tuned = (x2 - y1).mul_add(a1, (x1 - y2).mul_add(a2, (x0 - y3).mul_add(a3, x3)));
            string.tuned = [tuned, y1, y2];
            string.damped = tuned.lerp(string.damped, trip.pole);

            // A tap that leaps about under audio-rate modulation adds energy, which this takes out again.
            let leap = (trip.period - string.period).abs().min(1.0);
            string.period = trip.period;
            let gain = trip.gain * (leap * leap).mul_add(-0.4, 1.0);

            let excitation = input.at(i).finite_or_zero().mul_add(trip.coupling, string.pluck.next());
            let sample = string.damped.mul_add(gain, excitation).clamp(-HEADROOM, HEADROOM);
            line.write(sample);
            out.set(i, sample);
        }
    }
}

impl Waveguide {
    /// Harmonic h dies 1 + (h² − 1)·(1 − brightness)⁴ / 2 times as fast as the fundamental, at any sample rate.
    #[inline(always)]
    fn design<V: Lanes>(&self, hertz: V, decay: V, brightness: V) -> Loop<V> {
        let period = (V::splat(self.sample_rate) / hertz).max(1.0 / HIGHEST_SPEED);
        let speed = V::one() / period;
        let loss = period * (SIXTY_DECIBELS / self.sample_rate) / decay;
        let dullness = (V::one() - brightness) * (V::one() - brightness);
        let damping = (dullness * dullness * loss * 0.5).min(MOST_DAMPING);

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
        Loop {
            period,
            tap,
            allpass: [a1, a2, a3],
            pole: lag / (lag + 1.0),
            gain: kept * damping.mul_add(2.0, 1.0).sqrt(),
            coupling: V::one() - kept,
        }
    }
}
