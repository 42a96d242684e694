//! Pulses at a tempo.

mod midi;

use tonewire_dsp::lag::Lag;

use crate::prelude::*;

pub(crate) struct Clock {
    /// The frames in a minute. Each frame counts the pulses in a minute, so that this count is one pulse, and a whole
    /// tempo is kept with no rounding at all.
    pulse: f32,
    follows_midi: bool,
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
        heard: midi::Heard<V>,
    }
}

impl Module for Clock {
    type State<V: Lanes> = Count<V>;

    fn describe() -> ModuleInfo {
        let plain = |range, default| Knob::new(Unit::None, range, default).unsmoothed();
        ModuleInfo::new("clock", "control", "Pulses at a tempo, the first of them at once")
            .input(PortInfo::gate("reset", "Starts again from a first pulse as it rises"))
            .choice(
                "sync",
                &["internal", "midi"],
                "internal",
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

    fn new(setup: &Setup<'_>) -> Result<Self, Problem> {
        Ok(Self { pulse: 60.0 * setup.sample_rate, follows_midi: setup.value("sync") == "midi" })
    }

    #[inline(always)]
    fn process<V: Lanes>(&self, count: &mut Count<V>, io: &mut Io<'_, V>) {
        if self.follows_midi {
            return self.follow_midi(count, io);
        }
        let [reset] = io.inputs();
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
