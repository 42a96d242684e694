//! The same pitch, times and level at every sample rate.
//!
//! A module that takes 44.1 kHz for 48 is off by 147 cents and by 9% in time. The bounds lie well inside that.

use std::f64::consts::{PI, SQRT_2, TAU};

use tonewire_dsp::FlushToZero;
use tonewire_engine::Frame;
use tonewire_measure::{Spectrum, cents_off, decibels, rms};
use tonewire_protocol::SignalRole;

use super::subject::*;
use super::test_patch::*;
use crate::harness::*;

/// In seconds: the input's burst, the note, and all that is rendered.
const BURST: f64 = 0.06;
const NOTE: f64 = 0.3;
const LENGTH: f64 = 0.7;
const ENERGY_FRACTIONS: [f64; 4] = [0.1, 0.5, 0.9, 0.98];

/// The same sound at any rate: two hundred sines from 100 Hz to 3 kHz, under a smooth window.
fn burst(rate: u32) -> Vec<Frame> {
    let phases = noise(200);
    let sample = |t: f64| {
        let partial = |(n, phase): (usize, &f32)| (TAU * ((100.0 + 14.7 * n as f64) * t + f64::from(*phase))).sin();
        let window = 0.5 - 0.5 * (TAU * t / BURST).cos();
        (0.03 * window * phases.iter().enumerate().map(partial).sum::<f64>()) as f32
    };
    let times = (0..frames(LENGTH, rate)).map(|frame| frame as f64 / f64::from(rate));
    times.map(|t| [if t < BURST { sample(t) } else { 0.0 }; 2]).collect()
}

fn frames(seconds: f64, rate: u32) -> usize {
    (seconds * f64::from(rate)).round() as usize
}

struct Rendering {
    rate: u32,
    sound: Vec<f32>,
}

impl Rendering {
    /// Keeps what lies under 8 kHz, through two Butterworth low-passes: a higher rate has room for more partials.
    fn new(rate: u32, mut sound: Vec<f32>) -> Self {
        let _quick_tails = FlushToZero::enable();
        let k = (PI * 8000.0 / f64::from(rate)).tan();
        let [a0, a1, a2] = [1.0 + SQRT_2 * k + k * k, 2.0 * (k * k - 1.0), 1.0 - SQRT_2 * k + k * k];
        for _ in 0..2 {
            let mut near = 0.0;
            let mut far = 0.0;
            for sample in &mut sound {
                let now = (f64::from(*sample) - a1 * near - a2 * far) / a0;
                *sample = (k * k * (now + 2.0 * near + far)) as f32;
                far = near;
                near = now;
            }
        }
        Self { rate, sound }
    }

    /// After the burst, while the key is down.
    fn held(&self) -> &[f32] {
        &self.sound[frames(BURST, self.rate)..frames(NOTE, self.rate)]
    }

    /// The strongest partial, if it holds a good part of the sound.
    fn pitch(&self) -> Option<f64> {
        let level = rms(self.held());
        let spectrum = (level > 1e-3).then(|| Spectrum::new(self.held(), self.rate))?;
        let pitch = spectrum.strongest_between(60.0, 8000.0);
        ((70.0..7000.0).contains(&pitch) && spectrum.amplitude(pitch) > 0.3 * level).then_some(pitch)
    }

    /// The fraction of all the energy that has come by a time.
    fn energy_by(&self, seconds: f64) -> f64 {
        let end = frames(seconds.max(0.0), self.rate).min(self.sound.len());
        energy(&self.sound[..end]) / energy(&self.sound)
    }

    fn time_of(&self, fraction: f64) -> f64 {
        let mut left = fraction * energy(&self.sound);
        let frame = self.sound.iter().position(|&sample| {
            left -= f64::from(sample).powi(2);
            left <= 0.0
        });
        frame.unwrap_or(self.sound.len()) as f64 / f64::from(self.rate)
    }
}

fn energy(sound: &[f32]) -> f64 {
    sound.iter().map(|&sample| f64::from(sample).powi(2)).sum()
}

fn same_pitch(reference: &Rendering, other: &Rendering) -> TestResult {
    let Some(expected) = reference.pitch() else { return Ok(()) };
    let pitch = Spectrum::new(other.held(), other.rate).strongest_between(expected / 1.05, expected * 1.05);
    require(cents_off(pitch, expected) < 5.0, || format!("the pitch is {pitch:.2} Hz, not {expected:.2}"))
}

fn same_times(reference: &Rendering, other: &Rendering) -> TestResult {
    for fraction in ENERGY_FRACTIONS {
        let expected = reference.time_of(fraction);
        // Between echoes the energy stands still, so a little of it is a long time.
        let time_tolerance = 0.002 + 0.02 * expected;
        let energy_tolerance = 0.1 * fraction.min(1.0 - fraction);
        let on_time = other.energy_by(expected - time_tolerance) <= fraction + energy_tolerance
            && other.energy_by(expected + time_tolerance) >= fraction - energy_tolerance;
        require(on_time, || {
            format!("{fraction} of the energy takes {:.4} s, not {expected:.4}", other.time_of(fraction))
        })?;
    }
    Ok(())
}

fn same_level(reference: &Rendering, other: &Rendering) -> TestResult {
    let gain = decibels(rms(&other.sound) / rms(&reference.sound));
    require(gain.abs() < 1.0, || format!("the level is off by {gain:.1} dB"))
}

#[test]
fn pitch_times_and_level_are_the_same_at_every_rate() {
    let inputs = [48_000, 44_100, 96_000].map(|rate| (rate, burst(rate)));
    for_every_subject(|subject| {
        // Noise is another noise at another rate, and so is all that it sets ringing.
        let is_random = is_random(subject);
        for (output, port) in subject.info.outputs.iter().enumerate() {
            for modulation in [Modulation::Steady, Modulation::Wheel] {
                let test = TestPatch { output: Some(output), ..subject.test_patch(RunMode::Shared, modulation) };
                let [reference, others @ ..] = inputs.each_ref().map(|(rate, input)| {
                    let mut engine = test.engine(config(*rate));
                    let sound = play(&mut engine, 0).note_off(frames(NOTE, *rate), 60).process_stereo(input);
                    Rendering::new(*rate, side(&sound, 0))
                });
                for other in others.iter().filter(|other| rms(&reference.sound).max(rms(&other.sound)) > 1e-4) {
                    let at = |fault| format!("{test}: `{}` at {} Hz: {fault}", port.name, other.rate);
                    same_pitch(&reference, other).map_err(at)?;
                    if !is_random {
                        same_times(&reference, other).map_err(at)?;
                    }
                    // A trigger lasts one sample, however long that is.
                    if !is_random && port.role != SignalRole::Gate {
                        same_level(&reference, other).map_err(at)?;
                    }
                }
            }
        }
        Ok(())
    });
}
