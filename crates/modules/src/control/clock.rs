//! Pulses at a tempo: its own, or that of MIDI clock.

use tonewire_dsp::Stored;
use tonewire_dsp::lag::Lag;

use crate::api::prelude::*;
use crate::runtime::notes::Transport;

/// The share of a tick that the clock goes by itself. The next tick may never come, so no pulse anticipates it.
const LEAD: f32 = 0.999;
/// Pairs of pulses are numbered up to this, which an `f32` holds exactly.
const PAIRS: f64 = 65_536.0;

choice! {
    enum TempoSource {
        Internal = "internal",
        Midi = "midi",
    }
}

pub(crate) struct Clock {
    /// The frames in a minute. Each frame counts the pulses in a minute, so that this count is one pulse, and a whole
    /// tempo is kept with no rounding at all.
    pulse: f32,
    source: TempoSource,
}

state! {
    pub(crate) struct Count<V> {
        /// Since the start of a pair of pulses, whose second swings.
        position: Lag<V>,
        /// 1 in the second pulse of the pair.
        offbeat: V,
        running: V,
        reset: V,
        gate: V,
        /// 1 while a pulse waits for the gate to close, without which it would have no edge.
        due: V,
        heard: Heard<V>,
    }
}

state! {
    /// As on the frame before.
    pub(crate) struct Heard<V> {
        departure: V,
        division: V,
        pair: V,
    }
}

impl Module for Clock {
    type State<V: Lanes> = Count<V>;

    fn describe() -> ModuleInfo {
        let plain = |range, default| Knob::new(Unit::None, range, default).unsmoothed();
        ModuleInfo::new("clock", "control", "Pulses at a tempo, the first of them at once")
            .input(PortInfo::gate("reset", "Starts again from a first pulse as it rises"))
            .choice_of(
                "sync",
                TempoSource::Internal,
                "`midi` takes tempo and position from MIDI clock, start and stop, and ignores `reset`",
            )
            .knob("tempo", plain(1.0..=999.0, 120.0).curve(Curve::Log), "Beats a minute")
            .knob("division", plain(0.0625..=96.0, 4.0).curve(Curve::Log), "Pulses in a beat; 4 gives sixteenth notes")
            .knob(
                "swing",
                plain(0.0..=0.5, 0.0),
                "The share of a pulse by which every second is late; 0.33 is triplets",
            )
            .knob("width", plain(0.01..=1.0, 0.5), "The share of each pulse for which `out` is 1")
            .knob(
                "run",
                plain(0.0..=1.0, 1.0),
                "0 stops and rewinds it; set 0 and connect a gate to run while that is open",
            )
            .output(PortInfo::gate("out", "1 for the first part of each pulse, and 0 for a sample at least"))
            .output(PortInfo::gate("trigger", "1 for one sample at each pulse"))
            .output(PortInfo::control("bpm", "The tempo, for a delay's `tempo`"))
            .output(PortInfo::gate("start", "1 for one sample as it starts from the top, for a sequencer's `reset`"))
    }

    fn new(settings: &Settings<'_>) -> Result<Self, Problem> {
        Ok(Self { pulse: 60.0 * settings.sample_rate, source: settings.choice("sync") })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, count: &mut Count<V>, io: &mut Io<'_, V>) {
        let [reset] = io.inputs();
        if self.source == TempoSource::Midi {
            return self.follow_midi(count, io);
        }
        let [tempo, division, swing, width, run] = io.knobs();
        let [out, trigger, bpm, started] = io.outputs();
        let pair = V::splat(2.0 * self.pulse);
        for i in 0..io.frames {
            let running = run.at(i).gt(0.0);
            let restarted = count.running.eq(0.0) | (reset.at(i).gt(0.0) & count.reset.le(0.0));
            (count.running, count.reset) = (running.select(1.0, 0.0), reset.at(i));
            count.position.jump(restarted, pair);

            let middle = swing.at(i).mul_add(self.pulse, self.pulse);
            let first = count.position.value.ge(pair);
            count.position.value -= first.select(pair, 0.0);
            let position = count.position.value;
            let second = count.offbeat.eq(0.0) & position.ge(middle);
            count.offbeat = first.select(0.0, second.select(1.0, count.offbeat));

            let offbeat = count.offbeat.gt(0.0);
            let (start, end) = (offbeat.select(middle, 0.0), offbeat.select(pair, middle));
            let next = count.position.advance(tempo.at(i) * division.at(i));
            let lasts = position.lt(start.lerp(end, width.at(i))) & next.lt(end);
            trigger.set(i, count.work_gate(running, first | second, lasts));
            out.set(i, count.gate);
            started.set(i, (restarted & running).select(1.0, 0.0));
        }
        for output in [out, trigger, started] {
            output.settle(io.frames - 1, io.frames);
        }
        bpm.copy(tempo, io.frames);
    }
}

impl<V: Lanes> Count<V> {
    /// Opens the gate where a pulse `begins`, and closes it where none `lasts`. Returns 1 where it has opened.
    #[inline(always)]
    fn work_gate(&mut self, running: V::Mask, begins: V::Mask, lasts: V::Mask) -> V {
        let due = running & (begins | self.due.gt(0.0));
        let was_open = self.gate.gt(0.0);
        let (opens, waits) = (due & !was_open, due & was_open);
        let stays = was_open & running & !due & lasts;
        (self.gate, self.due) = ((opens | stays).select(1.0, 0.0), waits.select(1.0, 0.0));
        opens.select(1.0, 0.0)
    }
}

impl Clock {
    /// The position comes from the count of ticks, so it cannot drift from the sender. It is in pairs of pulses.
    #[inline(always)]
    fn follow_midi<V: Lanes>(&self, count: &mut Count<V>, io: &mut Io<'_, V>) {
        let [tempo, division, swing, width, run] = io.knobs();
        let [out, trigger, bpm, started] = io.outputs();
        let transport = io.transport();
        let departure = V::splat(transport.departure.into());
        let mut grid = derived!(|division| {
            (position_of(transport.tick, division), division / (2.0 * Transport::TICKS_PER_BEAT))
        });
        for i in 0..io.frames {
            let ((whole, at_tick), per_tick) = grid.at(i);
            let tempo = if let Some(measured) = transport.tempo { V::splat(measured) } else { tempo.at(i) };
            let step = tempo * Transport::TICKS_PER_BEAT / self.pulse * per_tick;
            let gone = step * (io.now + i as u64).saturating_sub(transport.tick_frame) as f32;
            let reached = at_tick + gone.min(per_tick * LEAD);
            let pair = whole + reached.floor();
            let pair = pair.ge(PAIRS as f32).select(pair - PAIRS as f32, pair);
            let (position, expected) = (reached - reached.floor(), at_tick + gone - reached.floor());

            let running = run.at(i).gt(0.0) & V::splat(transport.running.into()).gt(0.0);
            let joined = count.running.eq(0.0) | departure.ne(count.heard.departure);
            let jumped = joined | division.at(i).ne(count.heard.division);
            let same_pair = !jumped & pair.eq(count.heard.pair);
            let (middle, was_offbeat) = (swing.at(i).mul_add(0.5, 0.5), count.offbeat.gt(0.0));
            let offbeat = position.ge(middle) | (same_pair & was_offbeat);
            let (start, end) = (offbeat.select(middle, 0.0), offbeat.select(1.0, middle));
            // After a jump into the middle of a pulse, it waits for the next.
            let is_at_start = position.lt(start + step);
            let begins = (jumped & is_at_start) | (!jumped & (!same_pair | (offbeat & !was_offbeat)));
            count.heard = Heard { departure, division: division.at(i), pair };
            (count.running, count.offbeat) = (running.select(1.0, 0.0), offbeat.select(1.0, 0.0));
            // For a change to `internal`, which goes on from here.
            count.position.value = position * (2.0 * self.pulse);

            // The gate closes in time even if the ticks have ceased.
            let lasts = !joined & expected.lt(start.lerp(end, width.at(i))) & step.mul_add(1.5, expected).lt(end);
            trigger.set(i, count.work_gate(running, begins, lasts));
            out.set(i, count.gate);
            started.set(i, (running & joined & begins).select(f32::from(transport.tick == 0), 0.0));
            bpm.set(i, tempo);
        }
        for output in [out, trigger, bpm, started] {
            output.settle(io.frames - 1, io.frames);
        }
    }
}

/// The whole pairs before `tick`, and the rest. An `f32` would lose the rest in a long song.
#[inline(always)]
fn position_of<V: Lanes>(tick: u32, division: V) -> (V, V) {
    let [mut wholes, mut rests] = [V::Stored::default(); 2];
    for (lane, &division) in division.store().lanes().iter().enumerate() {
        let pairs = f64::from(tick) * f64::from(division) / f64::from(2.0 * Transport::TICKS_PER_BEAT);
        (wholes.lanes_mut()[lane], rests.lanes_mut()[lane]) = ((pairs.floor() % PAIRS) as f32, pairs.fract() as f32);
    }
    (V::load(wholes), V::load(rests))
}
