//! Turns a voice's note and controllers into signals. The engine decides which voice plays which note.

use tonewire_protocol::{ParamKind, limits};

use crate::api::prelude::*;
use crate::runtime::signal::Output;

/// The time constant, in seconds, that hides the steps of a 7-bit controller.
const SMOOTHING_SECONDS: f32 = 0.004;
/// A smoothed value this near its target lands on it, so that the signal becomes steady.
const SNAP_DISTANCE: f32 = 1e-4;
const CONCERT_PITCH: f32 = 440.0;

pub(crate) struct Keyboard {
    sample_rate: f32,
    /// The fraction of the distance to its target that a controller goes in a frame.
    smoothing: f32,
}

state! {
    pub(crate) struct KeyboardState<V> {
        started: V,
        gate: V,
        strike: V,
        key: V,
        /// Semitones from `key` to where the glide began.
        glide_span: V,
        /// Falls from 1 to 0 over the glide.
        glide_left: V,
        /// Bend, velocity, pressure, timbre, wheel and shift.
        controls: [V; 6],
        /// For the middle, the left and the right. Each is smoothed twice, since a corner in a gain is a click.
        gains: [[V; 2]; 3],
    }
}

impl Module for Keyboard {
    type State<V: Lanes> = KeyboardState<V>;

    const ROLE: Role = Role::Keyboard;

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
            .choice("priority", &["last", "low", "high"], "last", "Which of the keys that are down a lone voice plays")
            .param("scale", ParamKind::File, "A Scala `.scl` tuning; without it, twelve equal steps")
            .param("key_map", ParamKind::File, "A Scala `.kbm` file; without it, the scale starts on C4")
            .knob("glide", Knob::new(Unit::Seconds, 0.0..=10.0, 0.0), "The time to slide from the former key")
            .knob("bend_range", Knob::new(Unit::Semitones, 0.0..=96.0, 2.0), "How far the pitch wheel bends")
            .knob(
                "reference",
                Knob::new(Unit::Hertz, 220.0..=880.0, CONCERT_PITCH.into()),
                "The pitch of A4; it moves a Scala tuning by the same ratio",
            )
            .knob(
                "velocity_curve",
                Knob::new(Unit::None, -1.0..=1.0, 0.0),
                "Above 0, soft playing gives more `velocity`; below, less",
            )
            .output(PortInfo::control("pitch", "Octaves from A4: (key − 69) / 12, with tuning, glide and bend"))
            .output(PortInfo::gate("gate", "1 while the key or a pedal holds the note"))
            .output(PortInfo::gate("trigger", "1 for one sample at each attack"))
            .output(PortInfo::control("velocity", "Key velocity / 127, through `velocity_curve`"))
            .output(PortInfo::control("pressure", "Channel or key pressure, 0 to 1"))
            .output(PortInfo::control("timbre", "Controller 74, 0 to 1"))
            .output(PortInfo::control("mod", "The modulation wheel, 0 to 1"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self {
            sample_rate: settings.sample_rate,
            smoothing: 1.0 - (-1.0 / (SMOOTHING_SECONDS * settings.sample_rate)).exp(),
        })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, voice: &mut KeyboardState<V>, io: &mut Io<'_, V>) {
        let [glide, bend_range, reference, velocity_curve] = io.knobs();
        // The last three are not described: the engine applies them where the voices are summed.
        let [outputs @ .., middle, left, right] = io.outputs::<10>();
        let notes = io.notes();
        let key = V::load(notes.key);
        let gate = V::load(notes.gate);
        let strike = V::load(notes.strike);
        let targets = [notes.bend, notes.velocity, notes.pressure, notes.timbre, notes.wheel, notes.shift];
        let is_retuned = !reference.stays_at(CONCERT_PITCH);
        let is_curved = !velocity_curve.stays_at(0.0);

        let new = voice.started.eq(0.0);
        let moved = new | key.ne(voice.key);
        let reached = new.select(V::load(notes.former_key), voice.glide_span.mul_add(voice.glide_left, voice.key));
        voice.glide_span = moved.select(reached - key, voice.glide_span);
        voice.glide_left = moved.select(1.0, voice.glide_left);
        voice.key = key;
        voice.started = V::one();
        self.follow_gains(&mut voice.gains, new, [middle, left, right], io);

        for i in 0..io.frames {
            // A second attack under an open gate closes it for one sample, so that envelopes start again.
            let is_retriggered = strike.ne(voice.strike);
            let closing = is_retriggered & voice.gate.gt(0.0);
            voice.gate = closing.select(0.0, gate);
            voice.strike = closing.select(voice.strike, strike);
            let glide_frames = glide.at(i).max(V::load(notes.portamento)) * self.sample_rate;
            voice.glide_left = (voice.glide_left - V::one() / glide_frames.max(1.0)).max(0.0);

            let mut busy = is_retriggered | voice.glide_left.gt(0.0);
            for (control, target) in voice.controls.iter_mut().zip(targets) {
                busy = busy | self.approach(control, V::load(target), new);
            }

            let [bend, velocity, pressure, timbre, wheel, shift] = voice.controls;
            let semitones = bend.mul_add(bend_range.at(i), voice.glide_span.mul_add(voice.glide_left, key - 69.0));
            let detuning = if is_retuned { math::log2(reference.at(i) / CONCERT_PITCH) } else { V::zero() };
            let velocity = if is_curved { apply_velocity_curve(velocity, velocity_curve.at(i)) } else { velocity };
            let trigger = (is_retriggered & !closing).select(1.0, 0.0);
            let values =
                [(semitones + shift) / 12.0 + detuning, voice.gate, trigger, velocity, pressure, timbre, wheel];
            for (output, value) in outputs.into_iter().zip(values) {
                output.set(i, value);
            }
            if !(busy.any() || bend_range.moves() || reference.moves() || velocity_curve.moves()) {
                for output in outputs {
                    output.settle(i, io.frames);
                }
                return;
            }
        }
    }
}

impl Keyboard {
    /// Moves `control` on by a frame, and returns the lanes that have not arrived. `new` ones arrive at once.
    #[inline(always)]
    fn approach<V: Lanes>(&self, control: &mut V, target: V, new: V::Mask) -> V::Mask {
        let next = control.lerp(target, self.smoothing);
        // Far from zero, rounding stops a value before it is near.
        let is_moving = !new & (target - *control).abs().gt(SNAP_DISTANCE) & next.ne(*control);
        *control = is_moving.select(next, target);
        is_moving
    }

    /// Pans with equal power, and with no loss in the middle.
    #[inline(always)]
    fn follow_gains<V: Lanes>(
        &self,
        gains: &mut [[V; 2]; 3],
        new: V::Mask,
        outputs: [Output<'_, V>; 3],
        io: &Io<'_, V>,
    ) {
        let level = V::load(io.notes().level);
        let pan = V::load(io.notes().pan);
        let targets = [level, level * (V::one() - pan).sqrt(), level * (pan + 1.0).sqrt()];
        for (([first, second], target), output) in gains.iter_mut().zip(targets).zip(outputs) {
            if (new | (first.eq(target) & second.eq(target))).all() {
                *first = target;
                *second = target;
                output.hold(target);
                continue;
            }
            for i in 0..io.frames {
                self.approach(first, target, new);
                self.approach(second, *first, new);
                output.set(i, *second);
            }
        }
    }
}

/// `velocity` to the power of 4^−`curve`.
#[inline(always)]
fn apply_velocity_curve<V: Lanes>(velocity: V, curve: V) -> V {
    let power = math::exp2(math::log2(velocity) * math::exp2(curve * -2.0));
    (curve.ne(0.0) & velocity.gt(0.0)).select(power, velocity)
}
