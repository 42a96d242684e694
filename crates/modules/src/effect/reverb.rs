//! A reverb: a pre-delay, all-passes that smear each side's attacks, and a feedback delay network.

mod network;

use tonewire_dsp::delay_line::MIN_DELAY;
use tonewire_dsp::lag::{self, Smoother};
use tonewire_dsp::read_head::ReadHead;
use tonewire_dsp::{LANES, Row};

use self::network::{Design, Network, NetworkLayout};
use crate::api::prelude::*;
use crate::api::serial_delay::{SerialDelayLine, SerialDelayState};
use crate::api::serial_io::Chunk;

const MAX_PREDELAY_SECONDS: f32 = 0.5;
/// The left side's all-passes, then the right side's. They ring for about 0.1 s, which is under the shortest decay.
const DIFFUSER_SECONDS: [f32; 8] = [0.001_31, 0.002_87, 0.004_93, 0.007_61, 0.001_53, 0.002_59, 0.005_27, 0.007_19];
const DIFFUSION: f32 = 0.62;
/// A time constant in seconds. A change of size bends the pitch of the tail, and a quicker one would be a chirp.
const SIZE_SMOOTHING_SECONDS: f32 = 0.15;

pub(crate) struct Reverb {
    sample_rate: f32,
    size_smoothing: f32,
    diffuser_frames: [f32; 8],
    layout: NetworkLayout,
}

state! {
    pub(crate) struct ReverbState<V> {
        lines: SerialDelayState<V>,
        /// 0 in a voice's first frame, and then 1.
        started: V,
        head: ReadHead<V>,
        size: Smoother<V>,
        network: Network<V>,
    }
}

impl SerialModule for Reverb {
    type State = ReverbState<f32>;

    fn describe() -> ModuleInfo {
        let decay = Knob::new(Unit::Seconds, 0.2..=30.0, 2.0).curve(Curve::Log);
        let predelay = Knob::new(Unit::Seconds, 0.0..=MAX_PREDELAY_SECONDS.into(), 0.01).unsmoothed();
        ModuleInfo::new("reverb", "effect", "A room or a hall, in stereo")
            .voicing(Voicing::Shared)
            .input(PortInfo::audio("in", "The signal").stereo())
            .knob("decay", decay, "The time that bass and middle take to fall by 60 dB")
            .knob("size", Knob::fraction(0.5), "From a small room to a cathedral; a change bends the tail's pitch")
            .knob("damping", Knob::fraction(0.4), "Shortens the decay above 5 kHz, at 1 to a tenth")
            .knob("predelay", predelay, "A wait before the sound enters the room")
            .knob("width", Knob::fraction(1.0), "From a mono tail to one whose sides are unrelated")
            .knob("mix", Knob::fraction(0.25), "From the input alone to the reverberation alone")
            .output(PortInfo::audio("out", "The input and its reverberation").stereo())
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        let sample_rate = settings.sample_rate;
        Ok(Self {
            sample_rate,
            size_smoothing: lag::coefficient(SIZE_SMOOTHING_SECONDS * sample_rate),
            diffuser_frames: DIFFUSER_SECONDS.map(|seconds| (seconds * sample_rate).round().max(1.0)),
            layout: NetworkLayout::new(sample_rate),
        })
    }

    fn requirements(&self) -> Requirements {
        let frames = self.predelay_frames().into_iter().chain(self.diffuser_frames).chain(self.layout.max_frames);
        Requirements { memory: frames.map(SerialDelayLine::memory).sum(), ..Requirements::default() }
    }

    #[inline(always)]
    fn process<V: Frames>(&self, state: &mut ReverbState<f32>, io: &mut SerialIo<'_, V>) {
        let inputs = io.inputs::<2>();
        let [decay, size, damping, predelay, width, mix] = io.knobs();
        let outputs = io.outputs::<2>();
        let is_size_settled = size.steady().is_some_and(|size| state.size.is_settled_at(size));
        let is_head_settled =
            predelay.steady().is_some_and(|seconds| state.head.is_settled_at(self.whole_frames(seconds)));
        let is_silent = state.lines.try_sleep() && io.is_silent(inputs[0]) && io.is_silent(inputs[1]);
        if is_silent && is_size_settled && is_head_settled {
            for chunk in io.chunks() {
                state.network.modulate::<V>(&self.layout, chunk);
            }
            return;
        }

        let mut memory = io.memory();
        let mut predelays = state.lines.open(self.predelay_frames(), &mut memory, io.now);
        let mut diffusers = state.lines.open(self.diffuser_frames, &mut memory, io.now);
        let mut lines = state.lines.open(self.layout.max_frames, &mut memory, io.now);
        let mut design = Design::zeroed();
        for chunk in io.chunks() {
            if !is_size_settled || chunk.changes(&[decay, damping]) {
                let mut sizes = size.at(chunk).store();
                for lane in chunk.lanes().filter(|_| !is_size_settled) {
                    sizes.0[lane] = state.size.next(sizes.0[lane], self.size_smoothing);
                }
                self.layout.design(&mut design, V::load(sizes), decay.at(chunk), damping.at(chunk));
            }
            let predelay_length = self.whole_frames(predelay.at(chunk));
            let heads =
                if is_head_settled { None } else { Some(self.move_head(state, &predelay_length.store(), chunk)) };

            let dry = [inputs[0].at(chunk), inputs[1].at(chunk)];
            let mut sent = dry;
            for (side, line) in predelays.iter_mut().enumerate() {
                line.write(dry[side]);
                [sent[side]] =
                    line.taps(heads.map_or(predelay_length, |[current, ..]| V::load(current)).max(MIN_DELAY));
                if let Some([_, previous, weight]) = heads {
                    let [fading] = line.taps(V::load(previous).max(MIN_DELAY));
                    sent[side] = sent[side].lerp(fading, V::load(weight));
                }
                line.advance(chunk);
            }
            for stage in 0..4 {
                for (side, sent) in sent.iter_mut().enumerate() {
                    *sent =
                        diffuse(&mut diffusers[4 * side + stage], self.diffuser_frames[4 * side + stage], *sent, chunk);
                }
            }
            let (middle, sides) = state.network.tick(sent, &mut lines, &self.layout, &design, chunk);
            let width = width.at(chunk);
            let mix = mix.at(chunk);
            for (side, wet) in [sides.mul_add(width, middle), sides.mul_add(-width, middle)].into_iter().enumerate() {
                io.set(outputs[side], chunk, wet.mul_add(mix, dry[side] * (V::one() - mix)));
            }
            io.keep_alive_for(chunk, dry[0].abs() + dry[1].abs(), predelay_length + design.max_delay());
        }
        state.started = 1.0;
        state.lines.close(predelays.iter().chain(&diffusers).chain(&lines), io.frames);
    }
}

impl Reverb {
    fn predelay_frames(&self) -> [f32; 2] {
        [MAX_PREDELAY_SECONDS * self.sample_rate + 1.0; 2]
    }

    #[inline(always)]
    fn whole_frames<V: Lanes>(&self, seconds: V) -> V {
        (seconds * self.sample_rate).round()
    }

    /// Follows the pre-delay. Gives for each frame where it is read, where the read that is fading out is, and its
    /// weight.
    fn move_head(&self, state: &mut ReverbState<f32>, predelays: &Row, chunk: Chunk) -> [Row; 3] {
        let [mut current, mut previous, mut weight] = [*predelays, *predelays, Row::default()];
        for lane in chunk.lanes() {
            state.head.follow(predelays.0[lane], std::mem::replace(&mut state.started, 1.0) == 0.0, self.sample_rate);
            current.0[lane] = state.head.position();
            (previous.0[lane], weight.0[lane]) = state.head.fading().unwrap_or((current.0[lane], 0.0));
        }
        [current, previous, weight]
    }
}

/// Schroeder's all-pass. At low rates it is shorter than a chunk, and each round then gets that many more frames right.
#[inline(always)]
fn diffuse<V: Frames>(line: &mut SerialDelayLine<'_>, frames: f32, input: V, chunk: Chunk) -> V {
    let mut valid_frames = 0.0;
    loop {
        let [delayed] = line.taps(V::splat(frames));
        let entering = delayed.mul_add(DIFFUSION, input);
        line.write(entering);
        valid_frames += frames;
        if valid_frames >= LANES as f32 {
            line.advance(chunk);
            return entering.mul_add(-DIFFUSION, delayed);
        }
    }
}
