//! Three copies of a sound, each drifting in time and so in pitch.

use tonewire_dsp::wave::Phase;

use crate::api::prelude::*;
use crate::api::serial_delay::{SerialDelayLine, SerialDelayState};

const MAX_SECONDS: f64 = 0.03;
const MAX_DEPTH_SECONDS: f64 = 0.02;
/// Each copy's delay as a multiple of `time`. In no simple ratio, so that their notches do not line up.
const SPACING: [f32; 3] = [1.0, 1.29, 1.67];
/// 1/√3: copies that have drifted apart add in power.
const COPY_LEVEL: f32 = 0.577_350_26;

pub(crate) struct Chorus {
    sample_rate: f32,
}

state! {
    pub(crate) struct ChorusState<V> {
        lines: SerialDelayState<V>,
        phase: Phase<V>,
    }
}

impl SerialModule for Chorus {
    type State = ChorusState<f32>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("chorus", "effect", "Thickens and widens a sound with three drifting copies on each side")
            .voicing(Voicing::Shared)
            .input(PortInfo::audio("in", "The signal"))
            .knob("rate", Knob::new(Unit::Hertz, 0.0..=20.0, 0.6), "Drifts a second")
            .knob(
                "depth",
                Knob::new(Unit::Seconds, 0.0..=MAX_DEPTH_SECONDS, 0.003),
                "How much the drift adds to a delay",
            )
            .knob("time", Knob::new(Unit::Seconds, 0.001..=MAX_SECONDS, 0.011), "The first copy's shortest delay")
            .knob("spread", Knob::fraction(1.0), "From both sides drifting together to drifting in opposite ways")
            .knob("mix", Knob::fraction(0.5), "From the input alone to the copies alone")
            .output(PortInfo::audio("out", "In stereo, even from a mono input"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { sample_rate: settings.sample_rate })
    }

    fn requirements(&self) -> Requirements {
        Requirements {
            memory: SerialDelayLine::memory(self.max_delay_frames()),
            is_stereo: true,
            ..Requirements::default()
        }
    }

    #[inline(always)]
    fn process<V: Frames>(&self, state: &mut ChorusState<f32>, io: &mut SerialIo<'_, V>) {
        let [input] = io.inputs();
        let [rate, depth, time, spread, mix] = io.knobs();
        let [out] = io.outputs();
        let is_asleep = state.lines.try_sleep() && io.is_silent(input);
        let [mut line] = state.lines.open([self.max_delay_frames()], &mut io.memory(), io.now);
        for chunk in io.chunks() {
            let phase = state.phase.run(rate.at(chunk) * (1.0 / self.sample_rate), chunk.frames);
            if is_asleep {
                continue;
            }
            let depth = depth.at(chunk) * self.sample_rate;
            let time = time.at(chunk) * self.sample_rate;
            let cycles = spread.at(chunk).mul_add(0.5 * io.channel as f32, phase.cycles());
            let dry = input.at(chunk);
            let mut wet = V::zero();
            line.write(dry);
            for (copy, spacing) in SPACING.into_iter().enumerate() {
                let modulation = math::sine(cycles + copy as f32 / 3.0).mul_add(0.5, 0.5);
                wet += line.read(modulation.mul_add(depth, time * spacing));
            }
            line.advance(chunk);
            io.keep_alive_for(chunk, dry, time.mul_add(SPACING[2], depth));
            io.set(out, chunk, dry.lerp(wet * COPY_LEVEL, mix.at(chunk)));
        }
        if !is_asleep {
            state.lines.close([&line], io.frames);
        }
    }
}

impl Chorus {
    fn max_delay_frames(&self) -> f32 {
        (MAX_SECONDS as f32 * SPACING[2] + MAX_DEPTH_SECONDS as f32) * self.sample_rate
    }
}
