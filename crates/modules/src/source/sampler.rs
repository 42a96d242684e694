//! Plays a recording at any pitch.

mod mipmap;

use std::ops::Range;

use tonewire_dsp::{Bits, LANES, Row, matrix};
use tonewire_formats::audio::{self, Audio};
use tonewire_protocol::ParamKind;

use self::mipmap::{BANDS, Mipmap, OCTAVES};
use crate::api::prelude::*;

const MIDDLE_C: f32 = 60.0;
/// The setting that leaves a choice to the file.
const FROM_FILE: i64 = -1;
/// The fade of a sound that a new attack cuts off, which is also the shortest release.
const RETRIGGER_FADE_SECONDS: f32 = 0.004;
/// The fade into a sound that starts part of the way through.
const ONSET_SECONDS: f32 = 0.001;
/// In bands: a speed that rounding has put just over 1 still reads the recording untouched.
const BAND_TOLERANCE: f32 = 0.02;

choice! {
    enum Mode {
        Gated = "gated",
        Oneshot = "oneshot",
    }
}

choice! {
    enum Looping {
        Auto = "auto",
        On = "on",
        Off = "off",
    }
}

pub(crate) struct Sampler {
    /// One for each channel, or none with no file.
    mipmaps: Vec<Mipmap>,
    gated: bool,
    /// Added to `pitch`, it gives the octaves above the recording's own pitch.
    transposition: f32,
    file_rate: f32,
    sample_rate: f32,
}

state! {
    pub(crate) struct SamplerState<V> {
        gate: V,
        head: Playhead<V>,
        /// What was playing at the last attack, and is fading out.
        previous: Playhead<V>,
    }
}

state! {
    pub(crate) struct Playhead<V> {
        frame: V::Bits,
        fraction: V,
        /// 1 until the release, and 0 once it has stopped.
        envelope: V,
        /// Falls from 1 to 0 over the onset.
        muted: V,
    }
}

/// The playback speed in each frame of a chunk.
#[derive(Default)]
struct Speeds {
    /// The whole frames that it advances by, as integers, and the rest.
    frames: Row,
    fractions: Row,
    /// Integers.
    bands: Row,
}

impl SerialModule for Sampler {
    type State = SamplerState<f32>;

    const ROLE: Role = Role::Generator;

    fn describe() -> ModuleInfo {
        let gate = PortInfo::gate("gate", "Starts the sound as it rises; with no cable it is always open");
        let pitch = PortInfo::control("pitch", "Octaves from A4, as a keyboard gives; with no cable, as recorded");
        let root = ParamKind::Integer { unit: Unit::Key, min: FROM_FILE, max: 127, default: FROM_FILE };
        let frames = || FROM_FILE..=i32::MAX.into();
        ModuleInfo::new("sampler", "source", "Plays a recording at any pitch, once or in a loop")
            .input(PortInfo { unplugged: 1.0, ..gate })
            .input(pitch.senses_cable())
            .input(PortInfo::level("level", "Scales the output"))
            .param("file", ParamKind::File, "The recording: WAV, FLAC or AIFF, mono or stereo, at any rate")
            .param("root", root, "The key that plays it as recorded; −1 for the file's own, or else 60")
            .choice_of("mode", Mode::Gated, "Fades out as the gate falls; or plays to the end, unlooped")
            .choice_of("loop", Looping::Auto, "`auto` loops if the file or the patch gives loop points")
            .integer("loop_start", frames(), FROM_FILE, "The loop's first frame in the file; −1 for the file's own")
            .integer("loop_end", frames(), FROM_FILE, "The frame after the loop's last; −1 for the file's own")
            .integer("loop_fade", 0..=i32::MAX.into(), 0, "The frames over which the loop's end blends into its start")
            .knob("start", Knob::new(Unit::Seconds, 0.0..=600.0, 0.0).unsmoothed(), "Where in the file a note begins")
            .knob("detune", Knob::new(Unit::Cents, -4800.0..=4800.0, 0.0), "Shifts the pitch")
            .knob("release", Knob::new(Unit::Seconds, 0.0..=60.0, 0.05), "The time to fade out when gated")
            .output(PortInfo::audio("out", "Stereo if the file is"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let gated = settings.choice::<Mode>("mode") == Mode::Gated;
        let sample_rate = settings.sample_rate;
        let Some(audio) = settings.load_file(|bytes| Ok(audio::decode(bytes)?.mono_or_stereo()))? else {
            return Ok(Self { mipmaps: Vec::new(), gated, transposition: 0.0, file_rate: sample_rate, sample_rate });
        };
        let sustain_loop = if gated { sustain_loop(settings, &audio) } else { None };
        let root = optional_integer(settings, "root").map(|key| key as f32).or(audio.tags.root).unwrap_or(MIDDLE_C);
        let mipmap = |samples| Mipmap::new(samples, sustain_loop.clone(), settings.integer("loop_fade") as usize);
        Ok(Self {
            mipmaps: audio.channels.into_iter().map(mipmap).collect(),
            gated,
            transposition: if settings.has_cable("pitch") { (69.0 - root) / 12.0 } else { 0.0 },
            file_rate: audio.sample_rate as f32,
            sample_rate,
        })
    }

    fn requirements(&self) -> Requirements {
        Requirements {
            memory: 0,
            table_bytes: self.mipmaps.iter().map(Mipmap::bytes).sum(),
            is_stereo: self.mipmaps.len() > 1,
        }
    }

    #[inline(always)]
    fn process<V: Frames>(&self, state: &mut SamplerState<f32>, io: &mut SerialIo<'_, V>) {
        let [gate, pitch, level] = io.inputs();
        let [start, detune, release] = io.knobs();
        let [out] = io.outputs();
        let Some(mipmap) = self.mipmaps.get(io.channel).or(self.mipmaps.first()) else { return };
        if !state.is_playing() && gate.steady().is_some_and(|gate| f32::from(gate > 0.0) == state.gate) {
            return;
        }
        let mut speeds = Speeds::default();
        let retrigger_step = 1.0 / (RETRIGGER_FADE_SECONDS * self.sample_rate);
        for chunk in io.chunks() {
            if chunk.changes(&[pitch, detune]) {
                speeds = self.speeds(pitch.at(chunk), detune.at(chunk));
            }
            let release_steps = (V::one() / (release.at(chunk) * self.sample_rate)).min(retrigger_step).store();
            // A frame's filter has its taps spread over the lanes, until they are added up below.
            let mut sounds = [V::zero(); LANES];
            let mut playing = Row::default();
            let gates = gate.at(chunk).store();
            for lane in chunk.lanes() {
                let open = gates.0[lane] > 0.0;
                if open && state.gate == 0.0 {
                    state.trigger(f64::from(start.at(chunk).store().0[lane]) * f64::from(self.file_rate));
                }
                state.gate = open.into();
                playing.0[lane] = state.is_playing().into();
                if state.head.envelope > 0.0 {
                    let fall = if self.gated && !open { release_steps.0[lane] } else { 0.0 };
                    sounds[lane] = self.next(&mut state.head, mipmap, &speeds, lane, fall);
                }
                if state.previous.envelope > 0.0 {
                    sounds[lane] += self.next(&mut state.previous, mipmap, &speeds, lane, retrigger_step);
                }
            }
            io.keep_alive_for(chunk, V::load(playing), V::zero());
            io.set(out, chunk, matrix::row_sums(sounds) * level.at(chunk));
        }
    }
}

impl Sampler {
    #[inline(always)]
    fn speeds<V: Frames>(&self, pitch: V, detune: V) -> Speeds {
        let octaves = detune.mul_add(1.0 / 1200.0, pitch.finite_or_zero() + self.transposition);
        let speed = (math::exp2(octaves) * (self.file_rate / self.sample_rate)).clamp(1e-6, (1 << OCTAVES) as f32);
        let band =
            (-math::log2(speed).mul_add(-(BANDS as f32), BAND_TOLERANCE).floor()).clamp(0.0, (OCTAVES * BANDS) as f32);
        Speeds {
            frames: speed.to_int().as_float().store(),
            fractions: (speed - speed.floor()).store(),
            bands: band.to_int().as_float().store(),
        }
    }

    /// `fall` is what the playhead's envelope loses in this frame.
    #[inline(always)]
    fn next<V: Frames>(&self, head: &mut Playhead<f32>, mipmap: &Mipmap, speeds: &Speeds, lane: usize, fall: f32) -> V {
        let band = speeds.bands.0[lane].to_bits() as usize;
        let Some(frame) = mipmap.wrap(head.frame as usize, band) else {
            head.envelope = 0.0;
            return V::zero();
        };
        let sound = mipmap.read::<V>(frame, head.fraction, band) * (head.envelope * head.envelope * (1.0 - head.muted));
        let position = head.fraction + speeds.fractions.0[lane];
        head.frame = (frame as i32).wrapping_add(speeds.frames.0[lane].to_bits() as i32 + i32::from(position >= 1.0));
        head.fraction = position - f32::from(position >= 1.0);
        head.envelope = Lanes::max(head.envelope - fall, 0.0);
        head.muted = Lanes::max(head.muted - 1.0 / (ONSET_SECONDS * self.sample_rate), 0.0);
        sound
    }
}

impl SamplerState<f32> {
    #[inline(always)]
    fn is_playing(&self) -> bool {
        self.head.envelope > 0.0 || self.previous.envelope > 0.0
    }

    #[inline(always)]
    fn trigger(&mut self, frame: f64) {
        if self.head.envelope > self.previous.envelope {
            self.previous = self.head;
        }
        let frame = (frame + 0.5) as i32;
        self.head = Playhead { frame, fraction: 0.0, envelope: 1.0, muted: f32::from(frame > 0) };
    }
}

fn optional_integer(settings: &Settings<'_>, name: &str) -> Option<usize> {
    usize::try_from(settings.integer(name)).ok()
}

/// Points that do not fit are no error, so that they can be moved past each other, or kept for a shorter file.
fn sustain_loop(settings: &Settings<'_>, audio: &Audio) -> Option<Range<usize>> {
    let start = optional_integer(settings, "loop_start");
    let end = optional_integer(settings, "loop_end");
    let frames = audio.frames();
    let tagged = audio.tags.sustain_loop.clone();
    let has_points = start.is_some() || end.is_some() || tagged.is_some();
    let wanted = match settings.choice("loop") {
        Looping::Auto => has_points,
        Looping::On => true,
        Looping::Off => false,
    };
    let default = tagged.unwrap_or(0..frames);
    Some(start.unwrap_or(default.start)..end.unwrap_or(default.end).min(frames))
        .filter(|span| wanted && !span.is_empty())
}
