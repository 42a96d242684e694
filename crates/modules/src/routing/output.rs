//! The audio output, with its limiter. The engine takes two outputs from it that patches do not see.

use crate::api::prelude::*;

/// In seconds: a whole cycle of 40 Hz, so that the gain does not follow a bass note's waveform.
const HOLD_SECONDS: f32 = 0.025;
const RELEASE_DB_PER_SECOND: f32 = 80.0;

pub(crate) struct Output {
    limit: bool,
    hold_frames: f32,
    /// What the remembered peak is multiplied by in each frame of the release.
    release: f32,
}

state! {
    pub(crate) struct Limiter<V> {
        /// How far the remembered peak is over 1.
        excess: V,
        /// Frames until the release begins.
        hold: V,
    }
}

impl Module for Output {
    type State<V: Lanes> = Limiter<V>;

    const ROLE: Role = Role::Output;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("output", "routing", "Sends sound to the sound card or the file")
            .voicing(Voicing::AlwaysShared)
            .input(PortInfo::audio("in", "What is heard").stereo())
            .knob("volume", Knob::new(Unit::Decibels, -120.0..=24.0, 0.0), "The level")
            .toggle("limit", true, "Turns peaks down to ±1, with no delay")
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let release = math::decibels_to_gain(-RELEASE_DB_PER_SECOND / settings.sample_rate);
        Ok(Self { limit: settings.toggle("limit"), hold_frames: HOLD_SECONDS * settings.sample_rate, release })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, limiter: &mut Limiter<V>, io: &mut Io<'_, V>) {
        let [left, right] = io.inputs();
        let [volume] = io.knobs();
        let [left_out, right_out] = io.outputs();
        let mut gain = derived!(|volume| math::decibels_to_gain(volume));
        // With nothing to limit, frames do not depend on each other, and the compiler does several at once.
        if !volume.moves() && limiter.excess.eq(0.0).all() {
            let gain = gain.at(0);
            let ceiling = if self.limit { 1.0 } else { f32::MAX };
            let mut is_over = false;
            for (input, out) in [(left, left_out), (right, right_out)] {
                for i in out.following(&[input], io.frames) {
                    let sample = input.moving_at(i) * gain;
                    is_over |= !sample.abs().le(ceiling).all();
                    out.set(i, sample);
                }
            }
            if !is_over {
                return;
            }
        }
        let [left_out, right_out] = io.outputs();
        for i in 0..io.frames {
            let gain = gain.at(i);
            let mut left = io.finite(left.at(i) * gain);
            let mut right = io.finite(right.at(i) * gain);
            let peak = left.abs().max(right.abs());
            if self.limit && (peak.gt(1.0) | limiter.excess.gt(0.0)).any() {
                let held_peak = (limiter.excess + 1.0) * limiter.hold.gt(0.0).select(1.0, self.release);
                let ceiling = held_peak.max(peak).max(1.0);
                limiter.hold = peak.ge(held_peak).select(self.hold_frames, (limiter.hold - 1.0).max(0.0));
                // However wild the peak was, the level is back within about a second.
                limiter.excess = (ceiling - 1.0).min(1e4);
                left = left / ceiling;
                right = right / ceiling;
            }
            left_out.set(i, left);
            right_out.set(i, right);
        }
    }
}
