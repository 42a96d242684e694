//! Pulses at a tempo: its own, or that of MIDI clock.

use tonewire_dsp::Stored;
use tonewire_dsp::lag::Lag;

use crate::api::prelude::*;
use crate::runtime::notes::Transport;

/// The fraction of a tick that the clock goes by itself. The next tick may never come, so no pulse anticipates it.
const MAX_EXTRAPOLATION: f32 = 0.999;
/// Pairs of pulses are numbered up to this, which an `f32` holds exactly.
const MAX_PAIRS: f64 = 65_536.0;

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
    pub(crate) struct ClockState<V> {
        /// Since the start of a pair of pulses, whose second swings.
        position: Lag<V>,
        /// 1 in the second pulse of the pair.
        offbeat: V,
        running: V,
        reset: V,
        gate: V,
        /// 1 while a pulse waits for the gate to close, without which it would have no edge.
        pending: V,
        midi: MidiSync<V>,
    }
}

state! {
    /// As on the frame before.
    pub(crate) struct MidiSync<V> {
        departure: V,
        division: V,
        pair: V,
    }
}

impl Module for Clock {
    type State<V: Lanes> = ClockState<V>;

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
    fn process<V: Lanes>(&self, state: &mut ClockState<V>, io: &mut Io<'_, V>) {
        let [reset] = io.inputs();
        if self.source == TempoSource::Midi {
            return self.follow_midi(state, io);
        }
        let [tempo, division, swing, width, run] = io.knobs();
        let [out, trigger, bpm, started] = io.outputs();
        let pair = V::splat(2.0 * self.pulse);
        for i in 0..io.frames {
            let running = run.at(i).gt(0.0);
            let restarted = state.running.eq(0.0) | (reset.at(i).gt(0.0) & state.reset.le(0.0));
            state.running = running.select(1.0, 0.0);
            state.reset = reset.at(i);
            state.position.jump(restarted, pair);

            let middle = swing.at(i).mul_add(self.pulse, self.pulse);
            let first = state.position.value.ge(pair);
            state.position.value -= first.select(pair, 0.0);
            let position = state.position.value;
            let second = state.offbeat.eq(0.0) & position.ge(middle);
            state.offbeat = first.select(0.0, second.select(1.0, state.offbeat));

            let offbeat = state.offbeat.gt(0.0);
            let start = offbeat.select(middle, 0.0);
            let end = offbeat.select(pair, middle);
            let next = state.position.advance(tempo.at(i) * division.at(i));
            let lasts = position.lt(start.lerp(end, width.at(i))) & next.lt(end);
            trigger.set(i, state.update_gate(running, first | second, lasts));
            out.set(i, state.gate);
            started.set(i, (restarted & running).select(1.0, 0.0));
        }
        for output in [out, trigger, started] {
            output.settle(io.frames - 1, io.frames);
        }
        bpm.copy(tempo, io.frames);
    }
}

impl<V: Lanes> ClockState<V> {
    /// Opens the gate where a pulse `begins`, and closes it where none `lasts`. Returns 1 where it has opened.
    #[inline(always)]
    fn update_gate(&mut self, running: V::Mask, begins: V::Mask, lasts: V::Mask) -> V {
        let pending = running & (begins | self.pending.gt(0.0));
        let was_open = self.gate.gt(0.0);
        let opens = pending & !was_open;
        let waits = pending & was_open;
        let stays = was_open & running & !pending & lasts;
        self.gate = (opens | stays).select(1.0, 0.0);
        self.pending = waits.select(1.0, 0.0);
        opens.select(1.0, 0.0)
    }
}

impl Clock {
    /// The position comes from the count of ticks, so it cannot drift from the sender. It is in pairs of pulses.
    #[inline(always)]
    fn follow_midi<V: Lanes>(&self, state: &mut ClockState<V>, io: &mut Io<'_, V>) {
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
            let elapsed = step * (io.now + i as u64).saturating_sub(transport.tick_frame) as f32;
            let reached = at_tick + elapsed.min(per_tick * MAX_EXTRAPOLATION);
            let pair = whole + reached.floor();
            let pair = pair.ge(MAX_PAIRS as f32).select(pair - MAX_PAIRS as f32, pair);
            let position = reached - reached.floor();
            let expected = at_tick + elapsed - reached.floor();

            let running = run.at(i).gt(0.0) & V::splat(transport.running.into()).gt(0.0);
            let joined = state.running.eq(0.0) | departure.ne(state.midi.departure);
            let jumped = joined | division.at(i).ne(state.midi.division);
            let same_pair = !jumped & pair.eq(state.midi.pair);
            let middle = swing.at(i).mul_add(0.5, 0.5);
            let was_offbeat = state.offbeat.gt(0.0);
            let offbeat = position.ge(middle) | (same_pair & was_offbeat);
            let start = offbeat.select(middle, 0.0);
            let end = offbeat.select(1.0, middle);
            // After a jump into the middle of a pulse, it waits for the next.
            let is_at_start = position.lt(start + step);
            let begins = (jumped & is_at_start) | (!jumped & (!same_pair | (offbeat & !was_offbeat)));
            state.midi = MidiSync { departure, division: division.at(i), pair };
            state.running = running.select(1.0, 0.0);
            state.offbeat = offbeat.select(1.0, 0.0);
            // For a change to `internal`, which goes on from here.
            state.position.value = position * (2.0 * self.pulse);

            // The gate closes in time even if the ticks have ceased.
            let lasts = !joined & expected.lt(start.lerp(end, width.at(i))) & step.mul_add(1.5, expected).lt(end);
            trigger.set(i, state.update_gate(running, begins, lasts));
            out.set(i, state.gate);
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
        wholes.lanes_mut()[lane] = (pairs.floor() % MAX_PAIRS) as f32;
        rests.lanes_mut()[lane] = pairs.fract() as f32;
    }
    (V::load(wholes), V::load(rests))
}
