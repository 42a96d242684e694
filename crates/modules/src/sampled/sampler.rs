//! Plays a recording at any pitch.
//!
//! Voices read different parts of it, so they are played one at a time, and it is each one's filter that vectorises.

mod tape;

use std::ops::Range;

use tonewire_dsp::{State, Stored};
use tonewire_protocol::ParamKind;

use self::tape::{BANDS, OCTAVES, Tape};
use crate::BLOCK;
use crate::audio_file::{self, Audio};
use crate::prelude::*;

const MIDDLE_C: f32 = 60.0;
/// The setting that leaves a choice to the file.
const FROM_FILE: i64 = -1;
/// The fade of a sound that a new attack cuts off, which is also the shortest release.
const CUT_SECONDS: f32 = 0.004;
/// The fade into a sound that starts part of the way through.
const ONSET_SECONDS: f32 = 0.001;
/// In bands: a speed that rounding has put a hair over 1 still reads the recording untouched.
const SLACK: f32 = 0.02;

pub(crate) struct Sampler {
    /// One for each channel, or none with no file.
    tapes: Vec<Tape>,
    gated: bool,
    /// Added to `pitch`, it gives the octaves above the recording's own pitch.
    transposition: f32,
    file_rate: f32,
    sample_rate: f32,
}

state! {
    pub(crate) struct Player<V> {
        gate: V,
        head: Head<V>,
        /// What was playing at the last attack, and is fading out.
        former: Head<V>,
    }
}

state! {
    pub(crate) struct Head<V> {
        frame: V::Bits,
        fraction: V,
        /// 1 until the release, and 0 once it has stopped.
        life: V,
        /// Falls from 1 to 0 over the onset.
        muted: V,
    }
}

impl Module for Sampler {
    type State<V: Lanes> = Player<V>;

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
            .choice(
                "mode",
                &["gated", "oneshot"],
                "gated",
                "Fades out as the gate falls; or plays to the end, unlooped",
            )
            .choice("loop", &["auto", "on", "off"], "auto", "`auto` loops if the file or the patch gives loop points")
            .integer("loop_start", frames(), FROM_FILE, "The loop's first frame in the file; −1 for the file's own")
            .integer("loop_end", frames(), FROM_FILE, "The frame after the loop's last; −1 for the file's own")
            .integer("loop_fade", 0..=i32::MAX.into(), 0, "The frames over which the loop's end blends into its start")
            .knob("start", Knob::new(Unit::Seconds, 0.0..=600.0, 0.0).unsmoothed(), "Where in the file a note begins")
            .knob("detune", Knob::new(Unit::Cents, -4800.0..=4800.0, 0.0), "Shifts the pitch")
            .knob("release", Knob::new(Unit::Seconds, 0.0..=60.0, 0.05), "The time to fade out when gated")
            .output(PortInfo::audio("out", "Stereo if the file is"))
    }

    fn new(setup: &Setup<'_>) -> Result<Self, Problem> {
        let (gated, sample_rate) = (setup.choice("mode") == 0, setup.sample_rate);
        let Some(audio) = audio_file::load(setup, |bytes| audio_file::decode(bytes)?.mono_or_stereo())? else {
            return Ok(Self { tapes: Vec::new(), gated, transposition: 0.0, file_rate: sample_rate, sample_rate });
        };
        let sustain_loop = if gated { sustain_loop(setup, &audio) } else { None };
        let root = given(setup, "root").map(|key| key as f32).or(audio.tags.root).unwrap_or(MIDDLE_C);
        let tape = |samples| Tape::new(samples, sustain_loop.clone(), setup.integer("loop_fade") as usize);
        Ok(Self {
            tapes: audio.channels.into_iter().map(tape).collect(),
            gated,
            transposition: if setup.has_cable("pitch") { (69.0 - root) / 12.0 } else { 0.0 },
            file_rate: audio.sample_rate as f32,
            sample_rate,
        })
    }

    fn table_bytes(&self) -> usize {
        self.tapes.iter().map(Tape::bytes).sum()
    }

    fn is_stereo(&self) -> bool {
        self.tapes.len() > 1
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, players: &mut Player<V>, io: &mut Io<'_, V>) {
        let [gate, pitch, level] = io.inputs();
        let [start, detune, release] = io.knobs();
        let [out] = io.outputs();
        let Some(tape) = self.tapes.get(io.channel).or(self.tapes.first()) else { return out.hold(V::zero()) };

        let [mut speeds, mut bands, mut sound] = [[V::Stored::default(); BLOCK]; 3];
        for i in 0..io.frames {
            let octaves = detune.at(i).mul_add(1.0 / 1200.0, pitch.at(i).finite_or_zero() + self.transposition);
            let speed = (math::exp2(octaves) * (self.file_rate / self.sample_rate)).clamp(1e-6, (1 << OCTAVES) as f32);
            let band = -math::log2(speed).mul_add(-(BANDS as f32), SLACK).floor();
            (speeds[i], bands[i]) = (speed.store(), band.clamp(0.0, (OCTAVES * BANDS) as f32).store());
        }

        let mut rows = [V::Stored::default(); Player::<f32>::ROWS];
        players.write(&mut rows);
        let mut playing = V::Stored::default();
        let cut_step = 1.0 / (CUT_SECONDS * self.sample_rate);
        for lane in 0..playing.lanes().len() {
            let mut own = rows.map(|row| row.lanes()[lane]);
            let mut player = Player::<f32>::read(&own);
            for i in 0..io.frames {
                let open = of_lane(gate.at(i), lane) > 0.0;
                if open && player.gate == 0.0 {
                    player.strike(f64::from(of_lane(start.at(i), lane)) * f64::from(self.file_rate));
                }
                player.gate = f32::from(open);
                if player.head.life > 0.0 || player.former.life > 0.0 {
                    let (speed, band) = (speeds[i].lanes()[lane], bands[i].lanes()[lane] as usize);
                    let release_step = (1.0 / (of_lane(release.at(i), lane) * self.sample_rate)).min(cut_step);
                    let fall = if self.gated && !open { release_step } else { 0.0 };
                    sound[i].lanes_mut()[lane] = self.next::<V>(&mut player.head, tape, speed, band, fall)
                        + self.next::<V>(&mut player.former, tape, speed, band, cut_step);
                    playing.lanes_mut()[lane] = 1.0;
                } else if !gate.moves() {
                    break;
                }
            }
            player.write(&mut own);
            rows.iter_mut().zip(own).for_each(|(row, value)| row.lanes_mut()[lane] = value);
        }
        *players = Player::read(&rows);
        io.keep_alive(V::load(playing).gt(0.0));
        for (i, &sample) in sound[..io.frames].iter().enumerate() {
            out.set(i, V::load(sample) * level.at(i));
        }
    }
}

impl Sampler {
    /// `fall` is what the head's life loses in this frame.
    #[inline(always)]
    fn next<V: Lanes>(&self, head: &mut Head<f32>, tape: &Tape, speed: f32, band: usize, fall: f32) -> f32 {
        let Some(frame) = tape.wrap(head.frame as usize, band).filter(|_| head.life > 0.0) else {
            head.life = 0.0;
            return 0.0;
        };
        let sample = tape.read::<V>(frame, head.fraction, band) * head.life * head.life * (1.0 - head.muted);
        let place = head.fraction + speed;
        (head.frame, head.fraction) = (frame as i32 + place as i32, place - (place as i32) as f32);
        head.life = (head.life - fall).max(0.0);
        head.muted = (head.muted - 1.0 / (ONSET_SECONDS * self.sample_rate)).max(0.0);
        sample
    }
}

impl Player<f32> {
    #[inline(always)]
    fn strike(&mut self, frame: f64) {
        if self.head.life > self.former.life {
            self.former = self.head;
        }
        let frame = (frame + 0.5) as i32;
        self.head = Head { frame, fraction: 0.0, life: 1.0, muted: f32::from(frame > 0) };
    }
}

#[inline(always)]
fn of_lane<V: Lanes>(value: V, lane: usize) -> f32 {
    value.store().lanes()[lane]
}

fn given(setup: &Setup<'_>, name: &str) -> Option<usize> {
    usize::try_from(setup.integer(name)).ok()
}

/// Points that do not fit are no error, so that they can be moved past each other, or kept for a shorter file.
fn sustain_loop(setup: &Setup<'_>, audio: &Audio) -> Option<Range<usize>> {
    let (start, end, frames) = (given(setup, "loop_start"), given(setup, "loop_end"), audio.frames());
    let marked = audio.tags.sustain_loop.clone();
    let has_points = start.is_some() || end.is_some() || marked.is_some();
    let wanted = setup.value("loop") == "on" || (setup.value("loop") == "auto" && has_points);
    let usual = marked.unwrap_or(0..frames);
    Some(start.unwrap_or(usual.start)..end.unwrap_or(usual.end).min(frames)).filter(|span| wanted && !span.is_empty())
}
