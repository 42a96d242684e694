//! Plays a written pattern, one step for each pulse of a clock.

mod pattern;

use tonewire_dsp::Stored;

use self::pattern::Step;
use crate::api::prelude::*;

/// A tie outlasts its pulse, and would hang if the clock stopped. It times out after this many times the length of
/// the step before, which is more than the strongest swing needs.
const TIE_TIMEOUT_STEPS: f32 = 4.0;
/// The same where there was no step before, and the most in any case.
const MAX_TIE_SECONDS: f32 = 10.0;

pub(crate) struct Sequencer {
    /// Never empty.
    steps: Vec<Step>,
    max_tie_frames: f32,
}

state! {
    pub(crate) struct SequencerState<V> {
        clock: V,
        reset: V,
        /// The step that the coming pulse plays.
        next: V,
        /// The fields of the step that is playing. They are copied, so that an edit is heard from the next one.
        pitch: V,
        velocity: V,
        sounds: V,
        tied: V,
        gate: V,
        /// Frames since the last pulse, or 0 before the first.
        age: V,
        /// The age at which a tie times out.
        tie_timeout: V,
    }
}

impl Module for Sequencer {
    type State<V: Lanes> = SequencerState<V>;

    fn describe() -> ModuleInfo {
        let steps = tonewire_protocol::ParamKind::Text { default: "C4 E4 G4 C5".into() };
        let help = "Up to 1,024 steps between spaces: a key (`C4`, `60`), with a velocity (`C4:127`; else 100), tied \
                    to the note before (`~D4`); `-` holds that note, `.` rests, and `|` is for the eye";
        let transpose = Knob::new(Unit::Semitones, -48.0..=48.0, 0.0).unsmoothed();
        ModuleInfo::new("sequencer", "control", "Plays a pattern of notes over and over, with a keyboard's outputs")
            .input(PortInfo::gate("clock", "Plays the next step as it rises, and ends an untied note as it falls"))
            .input(PortInfo::gate("reset", "Makes the first step the next one as it rises"))
            .param("steps", steps, help)
            .knob("transpose", transpose, "Shifts every note")
            .output(PortInfo::control("pitch", "Octaves from A4; it stays put through a rest"))
            .output(PortInfo::gate("gate", "1 while a note is held"))
            .output(PortInfo::gate("trigger", "1 for one sample at each attack"))
            .output(PortInfo::control("velocity", "The note's velocity / 127"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let steps = pattern::read(&settings.text("steps"));
        let steps = steps.map_err(|problem| problem.within("steps"))?;
        Ok(Self { steps, max_tie_frames: MAX_TIE_SECONDS * settings.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut SequencerState<V>, io: &mut Io<'_, V>) {
        let [clock, reset] = io.inputs();
        let [transpose] = io.knobs();
        let [pitch, gate, trigger, velocity] = io.outputs();
        for i in 0..io.frames {
            state.next = (reset.at(i).gt(0.0) & state.reset.le(0.0)).select(0.0, state.next);
            let pulse = clock.at(i).gt(0.0) & state.clock.le(0.0);
            state.clock = clock.at(i);
            state.reset = reset.at(i);
            if pulse.any() {
                self.take_step(state, pulse);
            }
            state.age += (pulse | state.age.gt(0.0)).select(1.0, 0.0);

            let open =
                state.sounds.gt(0.0) & (state.clock.gt(0.0) | (state.tied.gt(0.0) & state.age.le(state.tie_timeout)));
            trigger.set(i, (open & state.gate.eq(0.0)).select(1.0, 0.0));
            state.gate = open.select(1.0, 0.0);
            gate.set(i, state.gate);
            pitch.set(i, transpose.at(i).mul_add(1.0 / 12.0, state.pitch));
            velocity.set(i, state.velocity);
        }
        for output in [pitch, gate, trigger, velocity] {
            output.settle(io.frames - 1, io.frames);
        }
    }
}

impl Sequencer {
    #[inline(always)]
    fn take_step<V: Lanes>(&self, state: &mut SequencerState<V>, lanes: V::Mask) {
        let mut rows = [V::Stored::default(); 5];
        for (lane, &next) in state.next.store().lanes().iter().enumerate() {
            let index = next as usize % self.steps.len();
            let Step { pitch, velocity, sounds, tied } = self.steps[index];
            let next = (index + 1) % self.steps.len();
            for (row, value) in rows.iter_mut().zip([next as f32, pitch, velocity, sounds.into(), tied.into()]) {
                row.lanes_mut()[lane] = value;
            }
        }
        let fields = [&mut state.next, &mut state.pitch, &mut state.velocity, &mut state.sounds, &mut state.tied];
        for (field, row) in fields.into_iter().zip(rows) {
            *field = lanes.select(V::load(row), *field);
        }
        let tie_timeout = state.age.gt(0.0).select(state.age * TIE_TIMEOUT_STEPS, f32::MAX).min(self.max_tie_frames);
        state.tie_timeout = lanes.select(tie_timeout, state.tie_timeout);
        state.age = lanes.select(0.0, state.age);
    }
}
