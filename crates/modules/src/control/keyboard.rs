//! Turns what a voice was told into signals. The engine decides which voice plays which note.

use tonewire_protocol::limits;

use crate::prelude::*;

/// The time constant, in seconds, that hides the steps of a 7-bit controller.
const SMOOTHING: f32 = 0.004;
/// A smoothed value this near its target lands on it, so that the signal becomes steady.
const NEAR: f32 = 1e-4;

pub(crate) struct Keyboard {
    sample_rate: f32,
    /// The share of the way to its target that a controller goes in a frame.
    smoothing: f32,
}

state! {
    pub(crate) struct Voice<V> {
        started: V,
        gate: V,
        strike: V,
        key: V,
        /// Semitones from `key` to where the glide began.
        glide_span: V,
        /// Falls from 1 to 0 over the glide.
        glide_left: V,
        /// Bend, velocity, pressure, timbre and wheel.
        controls: [V; 5],
    }
}

impl Module for Keyboard {
    type State<V: Lanes> = Voice<V>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new("keyboard", "control", "Plays notes: what it feeds runs once per voice")
            .voicing(Voicing::Keyboard)
            .integer("voices", 1..=limits::VOICES as i64, 16, "How many notes can sound at once")
            .integer("channel", 0..=16, 0, "The MIDI channel to hear, or 0 for all")
            .key("low", 0, "The lowest key to hear")
            .key("high", 127, "The highest key to hear")
            .choice(
                "mode",
                &["poly", "mono", "legato"],
                "poly",
                "Chords; one voice; or one voice that ties overlapping notes",
            )
            .knob("glide", Knob::new(Unit::Seconds, 0.0..=10.0, 0.0), "The time to slide from the former key")
            .knob("bend_range", Knob::new(Unit::Semitones, 0.0..=96.0, 2.0), "How far the pitch wheel bends")
            .output(PortInfo::control("pitch", "Octaves from A4: (key − 69) / 12, with glide and bend"))
            .output(PortInfo::gate("gate", "1 while the key or the sustain pedal is down"))
            .output(PortInfo::gate("trigger", "1 for one sample at each attack"))
            .output(PortInfo::control("velocity", "Key velocity / 127"))
            .output(PortInfo::control("pressure", "Channel or key pressure, 0 to 1"))
            .output(PortInfo::control("timbre", "Controller 74, 0 to 1"))
            .output(PortInfo::control("mod", "The modulation wheel, 0 to 1"))
    }

    fn new(setup: &Setup<'_>) -> Result<Self, Problem> {
        Ok(Self { sample_rate: setup.sample_rate, smoothing: 1.0 - (-1.0 / (SMOOTHING * setup.sample_rate)).exp() })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, voice: &mut Voice<V>, io: &mut Io<'_, V>) {
        let [glide, bend_range] = io.knobs();
        let outputs = io.outputs::<7>();
        let notes = io.notes();
        let (key, gate, strike) = (V::load(notes.key), V::load(notes.gate), V::load(notes.strike));
        let targets = [notes.bend, notes.velocity, notes.pressure, notes.timbre, notes.wheel];

        let new = voice.started.eq(0.0);
        let moved = new | key.ne(voice.key);
        let reached = new.select(V::load(notes.former_key), voice.glide_span.mul_add(voice.glide_left, voice.key));
        voice.glide_span = moved.select(reached - key, voice.glide_span);
        voice.glide_left = moved.select(1.0, voice.glide_left);
        (voice.key, voice.started) = (key, V::one());

        for i in 0..io.frames {
            // A second attack under an open gate closes it for one sample, so that envelopes start again.
            let struck = strike.ne(voice.strike);
            let closing = struck & voice.gate.gt(0.0);
            voice.gate = closing.select(0.0, gate);
            voice.strike = closing.select(voice.strike, strike);
            voice.glide_left = (voice.glide_left - V::one() / (glide.at(i) * self.sample_rate).max(1.0)).max(0.0);

            let mut busy = struck | voice.glide_left.gt(0.0);
            for (control, target) in voice.controls.iter_mut().zip(targets) {
                let target = V::load(target);
                let on_the_way = !new & (target - *control).abs().gt(NEAR);
                *control = on_the_way.select(control.lerp(target, self.smoothing), target);
                busy = busy | on_the_way;
            }

            let [bend, velocity, pressure, timbre, wheel] = voice.controls;
            let semitones = bend.mul_add(bend_range.at(i), voice.glide_span.mul_add(voice.glide_left, key - 69.0));
            let trigger = (struck & !closing).select(1.0, 0.0);
            let values = [semitones / 12.0, voice.gate, trigger, velocity, pressure, timbre, wheel];
            for (output, value) in outputs.into_iter().zip(values) {
                output.set(i, value);
            }
            if !busy.any() && !bend_range.moves() {
                for output in outputs {
                    output.settle(i, io.frames);
                }
                return;
            }
        }
    }
}
