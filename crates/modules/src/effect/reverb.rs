//! A reverb: a pre-delay, all-passes that smear each side's attacks, and a feedback delay network.

mod network;

use tonewire_dsp::delay_line::SHORTEST;
use tonewire_dsp::lag::{self, Smoother};
use tonewire_dsp::read_head::ReadHead;
use tonewire_dsp::{LANES, Row};

use self::network::{Design, Network, Room};
use crate::api::prelude::*;
use crate::api::serial_delay::{Line, Lines};
use crate::api::serial_io::Chunk;

const LONGEST_PREDELAY_SECONDS: f32 = 0.5;
/// The left side's all-passes, then the right side's. They ring for about 0.1 s, which is under the shortest decay.
const DIFFUSER_SECONDS: [f32; 8] = [0.001_31, 0.002_87, 0.004_93, 0.007_61, 0.001_53, 0.002_59, 0.005_27, 0.007_19];
const DIFFUSION: f32 = 0.62;
/// A time constant in seconds. A change of size bends the pitch of the tail, and a quicker one would be a chirp.
const RESIZING: f32 = 0.15;

pub(crate) struct Reverb {
    sample_rate: f32,
    resizing: f32,
    diffuser_frames: [f32; 8],
    room: Room,
}

state! {
    pub(crate) struct Space<V> {
        lines: Lines<V>,
        /// 0 in a voice's first frame, and then 1.
        started: V,
        head: ReadHead<V>,
        size: Smoother<V>,
        network: Network<V>,
    }
}

impl SerialModule for Reverb {
    type State = Space<f32>;

    fn describe() -> ModuleInfo {
        let decay = Knob::new(Unit::Seconds, 0.2..=30.0, 2.0).curve(Curve::Log);
        let predelay = Knob::new(Unit::Seconds, 0.0..=LONGEST_PREDELAY_SECONDS.into(), 0.01).unsmoothed();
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
            resizing: lag::share(RESIZING * sample_rate),
            diffuser_frames: DIFFUSER_SECONDS.map(|seconds| (seconds * sample_rate).round().max(1.0)),
            room: Room::new(sample_rate),
        })
    }

    fn needs(&self) -> Needs {
        let frames = self.predelay_frames().into_iter().chain(self.diffuser_frames).chain(self.room.longest_frames);
        Needs { memory: frames.map(Line::memory).sum(), ..Needs::default() }
    }

    #[inline(always)]
    fn process<V: Frames>(&self, space: &mut Space<f32>, io: &mut SerialIo<'_, V>) {
        let inputs = io.inputs::<2>();
        let [decay, size, damping, predelay, width, mix] = io.knobs();
        let outputs = io.outputs::<2>();
        let size_rests = size.steady().is_some_and(|size| space.size.rests_at(size));
        let head_rests = predelay.steady().is_some_and(|seconds| space.head.rests_at(self.whole_frames(seconds)));
        let is_silent = space.lines.fall_asleep() && io.is_silent(inputs[0]) && io.is_silent(inputs[1]);
        if is_silent && size_rests && head_rests {
            for chunk in io.chunks() {
                space.network.drift::<V>(&self.room, chunk);
            }
            return;
        }

        let mut memory = io.memory();
        let mut predelays = space.lines.open(self.predelay_frames(), &mut memory, io.now);
        let mut diffusers = space.lines.open(self.diffuser_frames, &mut memory, io.now);
        let mut lines = space.lines.open(self.room.longest_frames, &mut memory, io.now);
        let mut design = Design::blank();
        for chunk in io.chunks() {
            if !size_rests || chunk.changes(&[decay, damping]) {
                let mut sizes = size.at(chunk).store();
                for lane in chunk.lanes().filter(|_| !size_rests) {
                    sizes.0[lane] = space.size.next(sizes.0[lane], self.resizing);
                }
                self.room.design(&mut design, V::load(sizes), decay.at(chunk), damping.at(chunk));
            }
            let wait = self.whole_frames(predelay.at(chunk));
            let heads = if head_rests { None } else { Some(self.move_head(space, &wait.store(), chunk)) };

            let dry = [inputs[0].at(chunk), inputs[1].at(chunk)];
            let mut sent = dry;
            for (side, line) in predelays.iter_mut().enumerate() {
                line.put(dry[side]);
                [sent[side]] = line.taps(heads.map_or(wait, |[present, ..]| V::load(present)).max(SHORTEST));
                if let Some([_, former, weight]) = heads {
                    let [fading] = line.taps(V::load(former).max(SHORTEST));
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
            let (middle, sides) = space.network.tick(sent, &mut lines, &self.room, &design, chunk);
            let (width, mix) = (width.at(chunk), mix.at(chunk));
            for (side, wet) in [sides.mul_add(width, middle), sides.mul_add(-width, middle)].into_iter().enumerate() {
                io.set(outputs[side], chunk, wet.mul_add(mix, dry[side] * (V::one() - mix)));
            }
            io.wait_for(chunk, dry[0].abs() + dry[1].abs(), wait + design.longest());
        }
        space.started = 1.0;
        space.lines.close(predelays.iter().chain(&diffusers).chain(&lines), io.frames);
    }
}

impl Reverb {
    fn predelay_frames(&self) -> [f32; 2] {
        [LONGEST_PREDELAY_SECONDS * self.sample_rate + 1.0; 2]
    }

    #[inline(always)]
    fn whole_frames<V: Lanes>(&self, seconds: V) -> V {
        (seconds * self.sample_rate).round()
    }

    /// Follows the pre-delay. Gives for each frame where it is read, where the read that is fading out is, and its weight.
    fn move_head(&self, space: &mut Space<f32>, waits: &Row, chunk: Chunk) -> [Row; 3] {
        let [mut present, mut former, mut weight] = [*waits, *waits, Row::default()];
        for lane in chunk.lanes() {
            space.head.follow(waits.0[lane], std::mem::replace(&mut space.started, 1.0) == 0.0, self.sample_rate);
            present.0[lane] = space.head.position();
            (former.0[lane], weight.0[lane]) = space.head.fading().unwrap_or((present.0[lane], 0.0));
        }
        [present, former, weight]
    }
}

/// Schroeder's all-pass. At low rates it is shorter than a chunk, and each round then gets that many more frames right.
#[inline(always)]
fn diffuse<V: Frames>(line: &mut Line<'_>, frames: f32, input: V, chunk: Chunk) -> V {
    let mut right = 0.0;
    loop {
        let [delayed] = line.taps(V::splat(frames));
        let entering = delayed.mul_add(DIFFUSION, input);
        line.put(entering);
        right += frames;
        if right >= LANES as f32 {
            line.advance(chunk);
            return entering.mul_add(-DIFFUSION, delayed);
        }
    }
}
