//! Runs a program's steps on the audio thread. Each step covers a run of frames, or one frame if it is steady.

use std::cell::Cell;
use std::ops::Range;

use tonewire_dsp::State;
use tonewire_dsp::random::White;

use super::algebra::{Id, Node, Operation};
use super::phasor::Phasor;
use super::program::{MAX_STEPS, Program};
use crate::api::prelude::*;
use crate::runtime::signal::{Output, Signal};

/// A register ends in the rows that its step keeps from frame to frame.
const STATE_ROWS: usize = 2;
/// Longer runs would push a small formula's registers out of the first-level cache.
const MAX_RUN_FRAMES: usize = 32;
/// The longest program gets runs of 8 frames.
pub(super) const REGISTER_ROWS: usize = MAX_STEPS * (8 + STATE_ROWS);

/// What the steps read from outside, over one call.
pub(super) struct Context<'a, V: Lanes> {
    pub(super) signals: &'a [Signal<'a, V>],
    pub(super) key_gate: V,
    pub(super) voice: V,
    pub(super) sample_rate: f32,
    /// Frames since the note began, as a sum of two parts.
    pub(super) age: [V; 2],
    /// The lanes whose rows hold something other than this program's past.
    pub(super) stale: V::Mask,
    /// Those, and the lanes that have begun another note.
    pub(super) restarted: V::Mask,
    /// For each step, whether it depends on `freq`.
    pub(super) is_pitched: &'a [bool],
}

pub(super) struct Interpreter<'a, V: Lanes> {
    program: &'a Program,
    context: &'a Context<'a, V>,
    state_variables: &'a mut [V::Stored],
    rows: &'a [Cell<V::Stored>],
    /// The frames in a register.
    run: usize,
    /// Where in the call the current run begins.
    start: usize,
    moves: [bool; MAX_STEPS],
}

#[derive(Clone, Copy)]
struct Register<'a, V: Lanes> {
    rows: &'a [Cell<V::Stored>],
    /// Sends every read of a steady value to the first row.
    mask: usize,
}

impl<V: Lanes> Register<'_, V> {
    #[inline(always)]
    fn at(self, frame: usize) -> V {
        V::load(self.rows[frame & self.mask].get())
    }

    #[inline(always)]
    fn set(self, frame: usize, value: V) {
        self.rows[frame].set(value.store());
    }

    #[inline(always)]
    fn state<S: State<V>>(self) -> S {
        let last = self.rows.len() - 1;
        S::read(&[self.rows[last - 1].get(), self.rows[last].get()])
    }

    #[inline(always)]
    fn set_state(self, state: impl State<V>) {
        let last = self.rows.len() - 1;
        let mut rows = [V::Stored::default(); STATE_ROWS];
        state.write(&mut rows);
        self.rows[last - 1].set(rows[0]);
        self.rows[last].set(rows[1]);
    }
}

impl<'a, V: Lanes> Interpreter<'a, V> {
    #[inline(always)]
    pub(super) fn new(
        program: &'a Program,
        context: &'a Context<'a, V>,
        state_variables: &'a mut [V::Stored],
        registers: &'a mut [V::Stored],
    ) -> Self {
        let run = (REGISTER_ROWS / program.steps.len() - STATE_ROWS).min(MAX_RUN_FRAMES);
        let rows = Cell::from_mut(registers).as_slice_of_cells();
        Self { program, context, state_variables, rows, run, start: 0, moves: [false; MAX_STEPS] }
    }

    #[inline(always)]
    pub(super) fn render(&mut self, out: Output<'_, V>, io: &mut Io<'_, V>) {
        let frames = io.frames;
        let Program { steps, recursive, state_variables, result } = self.program;
        while self.start < frames {
            let length = self.run.min(frames - self.start);
            // One loop for all three stages, so that the steps' code is inlined once.
            for pass in 0..if state_variables.is_empty() { 1 } else { length + 2 } {
                let is_recursive = (1..=length).contains(&pass);
                let (stage, frames) = match pass {
                    0 => (0..recursive.start, 0..length),
                    _ if is_recursive => (recursive.clone(), pass - 1..pass),
                    _ => (recursive.end..steps.len(), 0..length),
                };
                for step in stage {
                    self.moves[step] = self.step(step, &steps[step], frames.clone());
                }
                if is_recursive {
                    for (slot, variable) in state_variables.iter().enumerate() {
                        self.state_variables[slot] = io.finite(self.register(variable.step).at(frames.start)).store();
                    }
                }
            }
            let value = self.register(*result);
            if !self.moves[*result] {
                return out.hold(io.finite(value.at(0)));
            }
            for i in 0..length {
                out.set(self.start + i, io.finite(value.at(i)));
            }
            self.start += length;
        }
    }

    #[inline(always)]
    fn register(&self, step: Id) -> Register<'a, V> {
        let size = self.run + STATE_ROWS;
        Register { rows: &self.rows[step * size..][..size], mask: if self.moves[step] { usize::MAX } else { 0 } }
    }

    /// Returns whether the step's value moves. If it does not, it is in the register's first row.
    #[inline(always)]
    fn step(&self, step: Id, node: &Node, frames: Range<usize>) -> bool {
        let out = self.register(step);
        let context = self.context;
        let is_first = self.start + frames.start == 0;
        match node.operation {
            Operation::Constant(number) => {
                out.set(0, V::splat(number.get() as f32));
                return false;
            }
            Operation::KeyGate => {
                out.set(0, context.key_gate);
                return false;
            }
            Operation::Signal(index) => {
                let signal = context.signals[index];
                for i in if signal.moves() { frames } else { 0..1 } {
                    out.set(i, signal.at(self.start + i));
                }
                return signal.moves();
            }
            Operation::Time => {
                for i in frames {
                    out.set(i, (context.age[0] + (context.age[1] + (self.start + i) as f32)) / context.sample_rate);
                }
            }
            Operation::Recall(slot) => out.set(frames.start, V::load(self.state_variables[slot])),
            Operation::Noise(seed) => {
                if is_first {
                    out.set_state(context.stale.select_bits(0.into(), out.state()));
                }
                let mut white = out.state::<White<V>>();
                let stream = White::stream(!seed, context.voice);
                for i in frames {
                    out.set(i, white.next(stream));
                }
                out.set_state(white);
            }
            Operation::Phasor(scale) => {
                let factor = self.register(node.arguments[0]);
                let mut phasor = out.state::<Phasor<V>>();
                // A pitched phase runs on through a mono keyboard's next note, as an oscillator's does.
                let lanes = if context.is_pitched[step] { context.stale } else { context.restarted };
                if is_first && lanes.any() {
                    phasor.catch_up(lanes, factor.at(0), scale.get(), context.age);
                }
                let mut stride = Phasor::stride(factor.at(frames.start), scale.get());
                for i in frames.clone() {
                    if i & factor.mask > frames.start {
                        stride = Phasor::stride(factor.at(i), scale.get());
                    }
                    out.set(i, phasor.cycles());
                    phasor = phasor.plus(stride);
                }
                out.set_state(phasor);
            }
            Operation::Apply(function) => {
                let [a, b, c] = node.arguments;
                let moves = self.moves[a] || self.moves[b] || self.moves[c];
                let arguments = [self.register(a), self.register(b), self.register(c)];
                function.apply(
                    if moves { frames } else { 0..1 },
                    #[inline(always)]
                    |argument, i| arguments[argument].at(i),
                    #[inline(always)]
                    |i, value| out.set(i, value),
                );
                return moves;
            }
        }
        true
    }
}
