//! Four trapezoidal one-pole low-passes in a loop, with a saturator where the feedback meets the input.
//!
//! The loop is solved with no delay in it, so it turns the phase by half a cycle exactly at the cutoff. The
//! saturator only lowers the loop's gain, and so leaves the pitch of the oscillation there too.

use std::f32::consts::PI;

use tonewire_dsp::oversample::Oversampler;

use crate::api::prelude::*;

/// The loop oscillates from a gain of 4, which is this much `resonance`.
const SELF_OSCILLATION: f32 = 0.9;
/// A digital loop has no noise to start from, so one that is quieter than `QUIET_LEVEL` gets an impulse when it may
/// self-oscillate.
const START_IMPULSE: f32 = 0.02;
const QUIET_LEVEL: f32 = 0.001;

pub(crate) struct Ladder {
    factor: usize,
    /// Seconds in an oversampled frame.
    period: f32,
}

state! {
    pub(crate) struct LadderState<V> {
        stages: [V; 4],
        /// The resonance one frame ago.
        resonance: V,
        oversampler: Oversampler<V>,
    }
}

impl Module for Ladder {
    type State<V: Lanes> = LadderState<V>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("ladder", "filter", "A four-pole low-pass that saturates, and can sing by itself")
            .input(PortInfo::audio("in", "The signal"))
            .knob("cutoff", Knob::new(Unit::Hertz, 10.0..=20_000.0, 1000.0), "The corner, and the pitch that it sings")
            .knob("resonance", Knob::fraction(0.2), "The peak at the cutoff; above 0.9 it oscillates")
            .knob("drive", Knob::new(Unit::Gain, 0.0..=32.0, 1.0), "The gain into the saturator, which levels off at 2")
            .choice("oversample", &[1, 2, 4], 2, "More gives fewer aliases; 1 is fastest, and has no delay")
            .output(PortInfo::audio("out", "The filtered signal; resonance takes at most 5 dB from the bass"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let factor = settings.integer("oversample") as usize;
        Ok(Self { factor, period: 1.0 / (settings.sample_rate * factor as f32) })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut LadderState<V>, io: &mut Io<'_, V>) {
        // Passing a constant gives the usual factor a loop of its own, whose state stays in registers.
        match self.factor {
            2 => self.filter(2, state, io),
            factor => self.filter(factor, state, io),
        }
    }
}

impl Ladder {
    #[inline(always)]
    fn filter<V: Lanes>(&self, factor: usize, state: &mut LadderState<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [cutoff, resonance, drive] = io.knobs();
        let [out] = io.outputs();
        let mut frames = [V::zero(); 8];
        let mut coefficients = derived!(|cutoff, resonance| {
            let (numerator, denominator) = math::tan_ratio((cutoff * self.period).min(0.45) * PI);
            let stage_gain = numerator / (numerator + denominator);
            let feedback = resonance * (4.0 / SELF_OSCILLATION);
            (
                stage_gain,
                feedback,
                V::one() / (stage_gain * stage_gain * stage_gain * stage_gain).mul_add(feedback, 1.0),
            )
        });
        for i in 0..io.frames {
            let (stage_gain, feedback, loop_scale) = coefficients.at(i);
            if let Some(starts_oscillating) = resonance.rising_edge(i, SELF_OSCILLATION, &mut state.resonance) {
                let is_quiet = (state.stages[1].abs() + state.stages[3].abs()).lt(QUIET_LEVEL);
                state.stages[0] = (starts_oscillating & is_quiet).select(START_IMPULSE, state.stages[0]);
            }

            state.oversampler.up(input.at(i) * drive.at(i), factor, &mut frames);
            for frame in &mut frames[..factor] {
                // What the last stage would give if nothing came in.
                let mut zero_input_response = V::zero();
                for stage in state.stages {
                    zero_input_response = stage.lerp(zero_input_response, stage_gain);
                }
                let saturator_input = zero_input_response.mul_add(-feedback, *frame) * loop_scale;
                *frame = saturator_input / (saturator_input * saturator_input).mul_add(0.25, 1.0).sqrt();
                for stage in &mut state.stages {
                    let step = (*frame - *stage) * stage_gain;
                    *frame = *stage + step;
                    *stage = *frame + step;
                }
            }
            // The feedback divides the bass by 1 + feedback. Making all of that up would leave the peak too loud.
            out.set(i, state.oversampler.down(&mut frames, factor) * feedback.mul_add(0.5, 1.0));
        }
    }
}
