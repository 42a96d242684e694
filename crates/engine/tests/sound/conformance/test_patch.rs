//! A patch around any module, wired by the roles of its ports.

use serde_json::{Value, json};
use tonewire_engine::{Config, Frame};
use tonewire_protocol::{Knob, SignalRole, Unit, Voicing};

use super::subject::{Subject, recording_files};
use crate::harness::*;

pub(super) const WHEEL: u8 = 1;
/// The controller that unmutes a voice, so that others can play beside it unheard.
pub(super) const UNMUTE: u8 = 74;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum RunMode {
    Shared,
    PerVoice,
}

/// What moves the knobs and the control inputs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Modulation {
    /// Nothing.
    Steady,
    /// Each voice's wheel, by a tenth of their travel: steady, but for moments.
    Wheel,
    /// The right input, by as much. It works the gates too.
    Audio,
    /// The right input, from end to end of their ranges: of all the knobs, or of one.
    FullRange(Option<usize>),
}

/// How one subject is wired and modulated for a test.
#[derive(Clone, Copy)]
pub(super) struct TestPatch<'a> {
    pub(super) subject: &'a Subject,
    pub(super) mode: RunMode,
    pub(super) modulation: Modulation,
    /// The one output to render, in place of their sum.
    pub(super) output: Option<usize>,
}

impl std::fmt::Display for TestPatch<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?}, {:?}", self.mode, self.modulation)
    }
}

impl Subject {
    pub(super) fn can_run_per_voice(&self) -> bool {
        matches!(self.info.voicing, Voicing::Inferred | Voicing::Shared)
    }

    pub(super) fn test_patch(&self, mode: RunMode, modulation: Modulation) -> TestPatch<'_> {
        TestPatch { subject: self, mode, modulation, output: None }
    }

    /// One for each modulation, in each mode in which the module can run.
    pub(super) fn test_patches(&self, modulations: &[Modulation]) -> Vec<TestPatch<'_>> {
        let modes = [RunMode::Shared].into_iter().chain(self.can_run_per_voice().then_some(RunMode::PerVoice));
        modes.flat_map(|mode| modulations.iter().map(move |&modulation| self.test_patch(mode, modulation))).collect()
    }
}

impl TestPatch<'_> {
    /// The sound card's input, times each voice's velocity, is what the module `it` is fed.
    pub(super) fn patch(&self) -> Value {
        let info = self.subject.info;
        let mut it = self.subject.module.clone();
        if self.subject.can_run_per_voice() {
            it["poly"] = json!(self.mode == RunMode::PerVoice);
        }
        let mut modules = json!({
            "keys": { "type": "keyboard", "voices": 17 },
            "in": { "type": "input" },
            "feed": { "type": "vca" },
            "sides": { "type": "split" },
            "it": it,
            "heard": { "type": "vca" },
        });
        if info.voicing == Voicing::Keyboard {
            // One keyboard's voices cannot reach another's.
            modules["sides"]["poly"] = json!(false);
        }
        let mut cables = vec![json!("in -> feed -> sides"), json!("keys.velocity -> feed.cv"), json!("heard -> out")];
        if self.mode == RunMode::PerVoice {
            cables.push(json!("keys.timbre -> heard.cv"));
        }
        let mut connect = |from: &str, to: &str, amount: f64| {
            cables.push(json!({ "from": from, "to": format!("it.{to}"), "amount": amount }));
        };
        let modulator = match self.modulation {
            Modulation::Steady => None,
            Modulation::Wheel if info.voicing == Voicing::Keyboard => None,
            Modulation::Wheel => Some("keys.mod"),
            Modulation::Audio | Modulation::FullRange(_) => Some("sides.right"),
        };
        for port in &info.inputs {
            match (port.role, modulator) {
                (SignalRole::Audio, _) => connect(if port.stereo { "feed" } else { "sides.left" }, &port.name, 1.0),
                (SignalRole::Gate, Some("sides.right")) => connect("sides.right", &port.name, 1.0),
                (SignalRole::Gate, _) => connect("keys.gate", &port.name, 1.0),
                (_, Some(modulator)) => connect(modulator, &port.name, 0.5),
                (_, None) => {}
            }
        }
        for (index, (name, knob)) in info.knobs().enumerate() {
            match (self.modulation, modulator) {
                (Modulation::FullRange(Some(only)), _) if only != index => {}
                (Modulation::FullRange(_), Some(modulator)) => {
                    connect(modulator, name, 4.0 * cable_amount(knob, knob.min, knob.max))
                }
                (_, Some(modulator)) => connect(modulator, name, small_modulation(knob)),
                (_, None) => {}
            }
        }
        let outputs =
            info.outputs.iter().enumerate().filter(|(index, _)| self.output.is_none_or(|only| only == *index));
        cables.extend(outputs.map(|(_, port)| json!(format!("it.{} -> heard", port.name))));
        wired(modules, cables.into())
    }

    pub(super) fn engine(&self, config: Config) -> TestEngine {
        TestEngine::with(&self.patch(), config, recording_files())
    }
}

/// What a cable must carry to move a knob between two values.
fn cable_amount(knob: &Knob, from: f64, to: f64) -> f64 {
    let amount = if knob.unit == Unit::Hertz { (to.max(1e-3) / from.max(1e-3)).log2() } else { to - from };
    amount.clamp(-2e5, 2e5)
}

/// Moves a knob a tenth of its travel from its default, towards the middle.
fn small_modulation(knob: &Knob) -> f64 {
    let position = knob.position(knob.default);
    let moved = position + if position < 0.45 { 0.1 } else { -0.1 };
    cable_amount(knob, knob.default, knob.value(moved))
}

/// Starts a note on the first channel that is heard, with its wheel up.
pub(super) fn play(engine: &mut TestEngine, frame: usize) -> &mut TestEngine {
    engine.midi(frame, [0xb0, UNMUTE, 127]).midi(frame, [0xb0, WHEEL, 127]).note_on(frame, 60)
}

/// Noise on the left, and on the right a tone with a period of about 200 frames.
pub(super) fn noise_and_tone(frames: usize) -> Vec<Frame> {
    noise(frames).into_iter().zip(sine(237.0, 0.5, frames)).map(|(left, right)| [left, right]).collect()
}

/// Whether one note differs from the next, as those of noise do.
pub(super) fn is_random(subject: &Subject) -> bool {
    let note = |earlier_notes: u8| {
        let mut engine = subject.test_patch(RunMode::PerVoice, Modulation::Wheel).engine(config(8000));
        for key in 0..earlier_notes {
            engine.midi(0, [0x91, key, 1]).midi(0, [0xb1, UNMUTE, 0]);
        }
        play(&mut engine, 0).process_stereo(&noise_and_tone(2000))
    };
    subject.can_run_per_voice() && note(1) != note(2)
}
