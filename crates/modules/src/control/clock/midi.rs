//! A clock that follows MIDI clock. Its place comes from the count of ticks, so it cannot drift from the sender.

use tonewire_dsp::Stored;

use super::{Clock, Count};
use crate::notes::Transport;
use crate::prelude::*;

/// The share of a tick that the clock goes by itself. The next tick may never come, so no pulse anticipates it.
const LEAD: f32 = 0.999;
/// Pairs of pulses are numbered up to this, which an `f32` holds exactly.
const PAIRS: f64 = 65_536.0;

state! {
    /// As on the frame before.
    pub(crate) struct Heard<V> {
        departure: V,
        division: V,
        pair: V,
    }
}

impl Clock {
    /// Positions are in pairs of pulses.
    #[inline(always)]
    pub(super) fn follow_midi<V: Lanes>(&self, count: &mut Count<V>, io: &mut Io<'_, V>) {
        let [tempo, division, swing, width, run] = io.knobs();
        let [out, trigger, bpm, started] = io.outputs();
        let transport = io.transport();
        let departure = V::splat(transport.departure.into());
        let (mut whole, mut at_tick, mut per_tick) = (V::zero(), V::zero(), V::zero());
        for i in 0..io.frames {
            if division.changes_at(i) {
                (whole, at_tick) = position_of(transport.tick, division.at(i));
                per_tick = division.at(i) / (2.0 * Transport::TICKS_PER_BEAT);
            }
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
