//! Convolution with a recorded impulse response, with no latency.
//!
//! The first taps are applied directly. Later ones go through FFTs, in partitions that grow as there is more
//! time to work on them. All the work falls on a grid of ticks on the engine's clock, wherever blocks are split.

mod resample;
mod stage;

use std::hash::{DefaultHasher, Hasher};

use tonewire_fft::FftPlanner32;
use tonewire_formats::audio::{self, Audio};
use tonewire_protocol::{Code, ParamKind};

use self::resample::resample_response;
use self::stage::{HISTORY, PARTITIONS, Stage, TICK};
use crate::api::prelude::*;
use crate::api::tail::Tail;

const MAX_SECONDS: usize = 30;
/// Input is clamped to this, so that no sum of it can overflow and linger for the length of the response.
const MAX_AMPLITUDE: f32 = 1e6;
const ONSET_SECONDS: f32 = 0.005;

pub(crate) struct Convolver {
    /// One for each channel of the file.
    responses: Vec<ImpulseResponse>,
    gain: f32,
    onset_step: f32,
}

struct ImpulseResponse {
    head: [f32; TICK],
    stages: Vec<Stage>,
    frames: usize,
    /// A whole number from 1 up that identifies this impulse response.
    fingerprint: f32,
}

state! {
    pub(crate) struct ConvolverState<V> {
        /// The fingerprint of the response for which the memory was filled.
        fingerprint: V,
        /// How many spectra each stage has stored since then.
        stored: [V; PARTITIONS.len()],
        /// Falls from 1 to 0 as the input fades in to a response that has replaced another.
        muted: V,
        tail: Tail<V>,
    }
}

impl Module for Convolver {
    type State<V: Lanes> = ConvolverState<V>;

    fn describe() -> ModuleInfo {
        ModuleInfo::new(
            "convolver",
            "effect",
            "Plays a signal through a recorded room, cabinet or body, with no latency",
        )
        .voicing(Voicing::Shared)
        .input(PortInfo::audio("in", "The signal"))
        .param("file", ParamKind::File, "The impulse response: WAV, FLAC or AIFF, mono or stereo, up to 30 s")
        .knob("mix", Knob::fraction(1.0), "From the input alone to the convolved signal alone")
        .toggle("normalize", true, "Scales the response so that white noise comes out as loud as it goes in")
        .output(PortInfo::audio("out", "Stereo if the input or the response is; the input itself with no file"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let read = |bytes| Self::from_audio(&audio::decode(bytes)?.mono_or_stereo(), settings);
        let unit_impulse = || {
            let impulse = vec![vec![1.0]];
            Self::from_audio(
                &Audio { sample_rate: settings.sample_rate as u32, channels: impulse, tags: <_>::default() },
                settings,
            )
        };
        settings.load_file(read)?.map_or_else(unit_impulse, Ok)
    }

    fn memory(&self) -> usize {
        2 * TICK + HISTORY + self.responses[0].stages.iter().map(Stage::rows).sum::<usize>()
    }

    fn table_bytes(&self) -> usize {
        self.responses.iter().flat_map(|response| &response.stages).map(Stage::bytes).sum()
    }

    fn is_stereo(&self) -> bool {
        self.responses.len() > 1
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, state: &mut ConvolverState<V>, io: &mut Io<'_, V>) {
        let [input] = io.inputs();
        let [mix] = io.knobs();
        let [out] = io.outputs();
        let response = &self.responses[io.channel.min(self.responses.len() - 1)];
        let memory = io.memory();
        response.reset_stale_lanes(state, memory);
        // `recent` is the input of the tick before and of this one, in a line.
        let (recent, memory) = memory.split_at_mut(2 * TICK);
        let (history, memory) = memory.split_at_mut(HISTORY);

        let mut start = 0;
        while start < io.frames {
            let now = io.now + start as u64;
            let offset = (now % TICK as u64) as usize;
            let frames = (TICK - offset).min(io.frames - start);
            if offset == 0 {
                recent.copy_within(TICK.., 0);
            }
            let cursor = (now % HISTORY as u64) as usize;
            for i in 0..frames {
                state.muted = (state.muted - self.onset_step).max(0.0);
                let sent = input.at(start + i).finite_or_zero().clamp(-MAX_AMPLITUDE, MAX_AMPLITUDE)
                    * (V::one() - state.muted);
                recent[TICK + offset + i] = sent.store();
                history[cursor + i] = sent.store();
                state.tail.keep_alive_for(sent, V::splat(response.frames as f32), io);
            }

            let mut wet = [V::zero(); TICK];
            let wet = &mut wet[..frames];
            for (age, &tap) in response.head.iter().enumerate() {
                for (sum, &sample) in wet.iter_mut().zip(&recent[TICK + offset - age..]) {
                    *sum += V::load(sample) * tap;
                }
            }
            let mut rest = &mut *memory;
            for (stage, stored) in response.stages.iter().zip(&mut state.stored) {
                let own;
                (own, rest) = rest.split_at_mut(stage.rows());
                if offset == 0 {
                    stage.tick(now, history, own, stored);
                }
                for (sum, &sample) in wet.iter_mut().zip(stage.output(now, own)) {
                    *sum += V::load(sample);
                }
            }
            for (i, &wet) in (start..).zip(&*wet) {
                out.set(i, (wet * self.gain).mul_add(mix.at(i), input.at(i) * (V::one() - mix.at(i))));
            }
            start += frames;
        }
    }
}

impl Convolver {
    fn from_audio(audio: &Audio, settings: &Settings<'_>) -> Result<Self, Problem> {
        let last_sound = audio.channels.iter().filter_map(|taps| taps.iter().rposition(|&tap| tap != 0.0)).max();
        let frames = last_sound.map_or(1, |last| last + 1);
        if frames > MAX_SECONDS * audio.sample_rate as usize {
            let seconds = frames as f32 / audio.sample_rate as f32;
            let message = format!("it lasts {seconds:.1} s, over the limit of {MAX_SECONDS} s for a response");
            return Err(Problem::new(Code::Limit, message).hint("trim it"));
        }
        let mut planner = FftPlanner32::default();
        let responses = audio.channels.iter().map(|taps| {
            let taps = resample_response(&taps[..frames], audio.sample_rate, settings.sample_rate as u32)?;
            Ok(ImpulseResponse::new(&taps, &mut planner))
        });
        // Taken before resampling, so that a patch is as loud at any sample rate.
        let energy: f64 = audio.channels.iter().flatten().map(|&tap| f64::from(tap).powi(2)).sum();
        let level = (energy / audio.channels.len() as f64).sqrt().max(1e-9) as f32;
        Ok(Self {
            responses: responses.collect::<Result<_, Problem>>()?,
            gain: if settings.toggle("normalize") { 1.0 / level } else { 1.0 },
            onset_step: 1.0 / (ONSET_SECONDS * settings.sample_rate),
        })
    }
}

impl ImpulseResponse {
    fn new(taps: &[f32], planner: &mut FftPlanner32) -> Self {
        let starts = PARTITIONS.map(Stage::lag);
        let stages = PARTITIONS.iter().enumerate().filter(|&(n, _)| starts[n] < taps.len()).map(|(n, &partition)| {
            let end = starts.get(n + 1).map_or(taps.len(), |&next| next.min(taps.len()));
            Stage::new(partition, &taps[starts[n]..end], planner)
        });
        let mut hasher = DefaultHasher::new();
        for tap in taps {
            hasher.write_u32(tap.to_bits());
        }
        Self {
            head: std::array::from_fn(|n| taps.get(n).copied().unwrap_or(0.0)),
            stages: stages.collect(),
            frames: taps.len(),
            fingerprint: (1 + (hasher.finish() >> 41)) as f32,
        }
    }

    /// Starts from scratch in the lanes whose memory was left by another voice, or by another response of this length.
    #[inline(always)]
    fn reset_stale_lanes<V: Lanes>(&self, state: &mut ConvolverState<V>, memory: &mut [V::Stored]) {
        let stale = state.fingerprint.ne(self.fingerprint);
        if !stale.any() {
            return;
        }
        state.muted = stale.select(state.fingerprint.min(1.0), state.muted);
        state.fingerprint = V::splat(self.fingerprint);
        let (input, mut rest) = memory.split_at_mut(2 * TICK + HISTORY);
        clear_lanes::<V>(input, stale);
        for (stage, stored) in self.stages.iter().zip(&mut state.stored) {
            *stored = stale.select(0.0, *stored);
            clear_lanes::<V>(&mut rest[..stage.working_rows()], stale);
            rest = &mut rest[stage.rows()..];
        }
    }
}

#[inline(always)]
fn clear_lanes<V: Lanes>(rows: &mut [V::Stored], lanes: V::Mask) {
    for row in rows {
        *row = lanes.select(0.0, V::load(*row)).store();
    }
}
