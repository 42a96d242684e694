//! An envelope whose stages take exactly their time.

use std::f32::consts::E;

use crate::api::prelude::*;
use crate::runtime::signal::Ramp;

const IDLE: f32 = 0.0;
const ATTACK: f32 = 1.0;
const DECAY: f32 = 2.0;
const RELEASE: f32 = 4.0;

/// Time constants in an exponential stage. An analogue attack is cut off early; a fall runs to about −52 dB.
const ATTACK_TIME_CONSTANTS: i32 = 2;
const DECAY_TIME_CONSTANTS: i32 = 6;

pub(crate) struct Adsr {
    sample_rate: f32,
}

state! {
    /// The position in a stage is `count × rate + base`. Adding `rate` each sample would drift on long stages.
    pub(crate) struct Envelope<V> {
        /// Idle, attack, decay, sustain and release, from 0 to 4.
        stage: V,
        gate: V,
        /// The level at which the stage began.
        from: V,
        count: V,
        rate: V,
        base: V,
    }
}

/// The path of the current stage.
struct Segment<V> {
    from: V,
    target: V,
    span: V,
    /// The stage's length in frames, or 0 if only the gate ends it.
    length: V,
}

impl Module for Adsr {
    type State<V: Lanes> = Envelope<V>;

    const ROLE: Role = Role::Envelope;

    fn describe() -> ModuleInfo {
        let time = |default| Knob::new(Unit::Seconds, 0.0..=60.0, default);
        ModuleInfo::new("adsr", "control", "An envelope: attack, decay, sustain and release")
            .input(PortInfo::gate("gate", "Starts the attack as it rises, and the release as it falls"))
            .input(PortInfo::level("level", "Scales the output"))
            .knob("attack", time(0.01), "The time from the level reached up to 1")
            .knob("decay", time(0.1), "The time from 1 down to the sustain level")
            .knob("sustain", Knob::fraction(0.7), "The level while the gate stays open")
            .knob("release", time(0.2), "The time from the level reached down to 0")
            .knob("curve", Knob::fraction(0.0), "0 for straight lines, up to 1 for exponential ones")
            .output(PortInfo::control("out", "0 to 1, times `level`"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { sample_rate: settings.sample_rate })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, envelope: &mut Envelope<V>, io: &mut Io<'_, V>) {
        let [out] = io.outputs();
        // Most blocks lie within one straight stage in every lane.
        if let Some(([gate, level], [attack, decay, sustain, release, curve])) = io.steady() {
            let (segment, rate) = envelope.segment([attack, decay, release], self.sample_rate, sustain);
            let frames = io.frames as u32 as f32;
            let is_flat = segment.length.eq(0.0);
            let is_unchanged = gate.gt(0.0).select(1.0, 0.0).eq(envelope.gate) & rate.eq(envelope.rate);
            if (is_unchanged & is_flat).all() {
                return out.hold(segment.from * level);
            } else if (is_unchanged & curve.eq(0.0) & envelope.left(&segment).ge(frames)).all() {
                out.ramp(envelope.ramp(&segment, level), io.frames);
                envelope.count += V::splat(frames);
                return;
            }
        }
        let [gate, level] = io.inputs();
        let [attack, decay, sustain, release, curve] = io.knobs();
        let has_moving_knob = attack.moves() || decay.moves() || sustain.moves() || release.moves();

        // Stages change seldom, so the block is cut into runs in which no lane changes its own.
        let mut start = 0;
        while start < io.frames {
            let times = [attack.at(start), decay.at(start), release.at(start)];
            let open = gate.at(start).gt(0.0).select(1.0, 0.0);
            let segment = envelope.enter(open, times, self.sample_rate, sustain.at(start), curve.at(start));
            let mut end = start + 1;
            if !has_moving_knob {
                let last = start + envelope.frames_left(&segment, io.frames - start);
                while gate.moves() && end < last && gate.at(end).gt(0.0).select(1.0, 0.0).eq(open).all() {
                    end += 1;
                }
                end = if gate.moves() { end } else { last };
            }

            if end - start == io.frames && !level.moves() && segment.length.eq(0.0).all() {
                return out.hold(segment.from * level.at(0));
            }
            if curve.stays_at(0.0) && !level.moves() {
                let ramp = envelope.ramp(&segment, level.at(0));
                if end - start == io.frames {
                    out.ramp(ramp, io.frames)
                } else {
                    out.write_ramp(ramp, start..end)
                }
                envelope.count += V::splat((end - start) as u32 as f32);
            } else {
                for i in start..end {
                    let straight = envelope.ramp(&segment, level.at(i)).at(0);
                    let curve_offset = envelope.curve_offset() * curve.at(i);
                    out.set(i, curve_offset.mul_add(segment.span * level.at(i), straight));
                    envelope.count += V::one();
                }
            }
            start = end;
        }
    }
}

impl<V: Lanes> Envelope<V> {
    #[inline(always)]
    fn position(&self) -> V {
        self.count.mul_add(self.rate, self.base)
    }

    /// The straight stage times `level`, from this frame on.
    #[inline(always)]
    fn ramp(&self, segment: &Segment<V>, level: V) -> Ramp<V> {
        let origin = self.base.mul_add(segment.span, segment.from) * level;
        Ramp { count: self.count, slope: self.rate * segment.span * level, origin }
    }

    /// How far an exponential stage is ahead of a straight one, as a fraction of the span.
    #[inline(always)]
    fn curve_offset(&self) -> V {
        let rising = self.stage.eq(ATTACK);
        let left =
            math::exp(self.position() * rising.select(-ATTACK_TIME_CONSTANTS as f32, -DECAY_TIME_CONSTANTS as f32));
        let scale =
            rising.select(1.0 / (1.0 - E.powi(-ATTACK_TIME_CONSTANTS)), 1.0 / (1.0 - E.powi(-DECAY_TIME_CONSTANTS)));
        (V::one() - left).mul_add(scale, -self.position())
    }

    /// The current stage's path, and the fraction of it that a frame takes. `times` are attack, decay and release.
    #[inline(always)]
    fn segment(&self, times: [V; 3], sample_rate: f32, sustain: V) -> (Segment<V>, V) {
        let rising = self.stage.eq(ATTACK);
        let falling = self.stage.eq(DECAY);
        let releasing = self.stage.eq(RELEASE);
        let timed = rising | falling | releasing;
        let length = (rising.select(times[0], falling.select(times[1], times[2])) * sample_rate).round().max(0.5);
        let target = rising.select(1.0, (releasing | self.stage.eq(IDLE)).select(0.0, sustain));
        let from = timed.select(self.from, target);
        let segment = Segment { from, target, span: target - from, length: timed.select(length, 0.0) };
        (segment, timed.select(V::one() / length, 0.0))
    }

    /// Moves every lane to the stage that it should be in at this frame. Stages of no length are passed through.
    #[inline(always)]
    fn enter(&mut self, gate: V, times: [V; 3], sample_rate: f32, sustain: V, curve: V) -> Segment<V> {
        loop {
            let (segment, rate) = self.segment(times, sample_rate, sustain);
            let retimed = rate.ne(self.rate);
            self.base = retimed.select(self.position(), self.base);
            self.count = retimed.select(0.0, self.count);
            self.rate = rate;

            let finished = self.position().ge(rate.mul_add(-0.5, 1.0));
            let switched = !finished & gate.ne(self.gate);
            let leaving = finished | switched;
            if !leaving.any() {
                return segment;
            }

            let reached = self.curve_offset().mul_add(curve, self.position()).mul_add(segment.span, segment.from);
            self.from = finished.select(segment.target, switched.select(reached, self.from));
            let following = self.stage.eq(RELEASE).select(IDLE, self.stage + 1.0);
            let next = finished.select(following, gate.gt(0.0).select(ATTACK, RELEASE));
            self.stage = leaving.select(next, self.stage);
            self.gate = switched.select(gate, self.gate);
            self.count = leaving.select(0.0, self.count);
            self.base = leaving.select(0.0, self.base);
        }
    }

    /// The frames that each lane's stage lasts at least.
    #[inline(always)]
    fn left(&self, segment: &Segment<V>) -> V {
        // A little under 1, to err on the early side of rounding.
        segment.length.gt(0.0).select((V::splat(0.999_999) - self.position()) * segment.length, 1e6)
    }

    /// No lane finishes its stage in fewer frames than this, which is from 1 to `max_frames`.
    #[inline(always)]
    fn frames_left(&self, segment: &Segment<V>, max_frames: usize) -> usize {
        let left = self.left(segment);
        if left.ge(max_frames as u32 as f32).all() {
            max_frames
        } else {
            (left.lane_min() as u32 as usize).clamp(1, max_frames)
        }
    }
}
