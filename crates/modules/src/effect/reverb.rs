//! A reverb: a pre-delay, all-passes that smear each side's attacks, and a feedback delay network.

mod network;

use tonewire_dsp::delay_line::{DelayLine, OpenLine, rows_for};
use tonewire_dsp::lag::{self, Smoother};
use tonewire_dsp::read_head::ReadHead;

use self::network::{Design, Network, Room};
use super::tail::Tail;
use crate::prelude::*;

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
        predelays: [DelayLine<V>; 2],
        head: ReadHead<V>,
        diffusers: [DelayLine<V>; 8],
        size: Smoother<V>,
        lines: [DelayLine<V>; network::LINES],
        network: Network<V>,
        tail: Tail<V>,
    }
}

impl Module for Reverb {
    type State<V: Lanes> = Space<V>;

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

    fn new(setup: &Setup<'_>) -> Result<Self, Problem> {
        let sample_rate = setup.sample_rate;
        Ok(Self {
            sample_rate,
            resizing: lag::share(RESIZING * sample_rate),
            diffuser_frames: DIFFUSER_SECONDS.map(|seconds| (seconds * sample_rate).round().max(1.0)),
            room: Room::new(sample_rate),
        })
    }

    fn memory(&self) -> usize {
        let frames = self.predelay_frames().into_iter().chain(self.diffuser_frames).chain(self.room.longest_frames());
        frames.map(rows_for).sum()
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, space: &mut Space<V>, io: &mut Io<'_, V>) {
        let inputs = io.inputs::<2>();
        let [decay, size, damping, predelay, width, mix] = io.knobs();
        let outputs = io.outputs::<2>();
        let mut rows = io.memory();
        let mut predelays = open(&mut space.predelays, self.predelay_frames(), &mut rows, io.now);
        let mut diffusers = open(&mut space.diffusers, self.diffuser_frames, &mut rows, io.now);
        let mut lines = open(&mut space.lines, self.room.longest_frames(), &mut rows, io.now);
        let (mut design, mut designed_size) = (Design::blank(), V::zero());
        for i in 0..io.frames {
            let size = space.size.next(size.at(i), self.resizing);
            if decay.changes_at(i) || damping.changes_at(i) || size.ne(designed_size).any() {
                (design, designed_size) = (self.room.design(size, decay.at(i), damping.at(i)), size);
            }
            let wait = (predelay.at(i) * self.sample_rate).round();
            space.head.follow(wait, predelays[0].is_new(), self.sample_rate);

            let mut sent = [V::zero(); 2];
            for side in 0..2 {
                sent[side] = space.head.read(&predelays[side]);
                predelays[side].write(inputs[side].at(i));
                for (diffuser, &frames) in diffusers[4 * side..][..4].iter_mut().zip(&self.diffuser_frames[4 * side..])
                {
                    let [delayed] = diffuser.taps(V::splat(frames));
                    let entering = delayed.mul_add(DIFFUSION, sent[side]);
                    diffuser.write(entering);
                    sent[side] = entering.mul_add(-DIFFUSION, delayed);
                }
            }
            let (middle, sides) = space.network.tick(sent, &mut lines, &self.room, &design);
            let wet = [sides.mul_add(width.at(i), middle), sides.mul_add(-width.at(i), middle)];
            for side in 0..2 {
                outputs[side].set(i, wet[side].mul_add(mix.at(i), inputs[side].at(i) * (V::one() - mix.at(i))));
            }
            space.tail.wait_for(inputs[0].at(i).abs() + inputs[1].at(i).abs(), wait + design.longest(), io);
        }
    }
}

impl Reverb {
    fn predelay_frames(&self) -> [f32; 2] {
        [LONGEST_PREDELAY_SECONDS * self.sample_rate + 1.0; 2]
    }
}

/// Opens `lines` for delays of up to `frames`, taking their memory from the front of `rows`.
#[inline(always)]
fn open<'a, V: Lanes, const N: usize>(
    lines: &'a mut [DelayLine<V>; N],
    frames: [f32; N],
    rows: &mut &'a mut [V::Stored],
    now: u64,
) -> [OpenLine<'a, V>; N] {
    let mut index = 0;
    lines.each_mut().map(|line| {
        let (own, rest) = std::mem::take(rows).split_at_mut(rows_for(frames[index]));
        (*rows, index) = (rest, index + 1);
        line.open(own, now)
    })
}
