//! A serial module as the engine sees it: a group's signals are turned on their side, and each voice is run in turn.

use std::sync::Arc;

use tonewire_dsp::{Isa, LANES, LanesTask, Row, State, square};
use tonewire_protocol::Problem;

use crate::api::port_check::signal_count;
use crate::api::serial_io::{Chunk, Frames, SerialIo, Sink, Stream};
use crate::api::serial_module::{Needs, SerialModule};
use crate::api::settings::Settings;
use crate::runtime::kernel::{Group, Kernel, Outcome, copy_lane};
use crate::runtime::scope::{Call, Scope};
use crate::runtime::setup::Setup;
use crate::runtime::signal::{Buffer, Signal};

const MOST_SOURCES: usize = 8;
const MOST_OUTPUTS: usize = 2;
const MOST_ROWS: usize = 64;

/// A module with its type forgotten, so that all share the code around them.
trait Part<V: Frames>: Send + Sync {
    fn play(&self, state: &mut [f32], io: &mut SerialIo<'_, V>) -> Ending;
}

/// How a voice is at the end of a call.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Spent,
    /// It has sound that is still to come.
    Ringing,
    /// It held NaN or infinity, and has been reset.
    Faulty,
}

struct Serial<V: Frames> {
    part: Box<dyn Part<V>>,
    needs: Needs,
    /// How many of a call's sources are inputs. The others are knobs.
    input_count: usize,
    /// The frames until the last sound comes out, and then the module's own state.
    state_rows: usize,
}

pub(crate) fn build<M: SerialModule>(setup: &Setup<'_>, isa: Isa) -> Result<Arc<dyn Kernel>, Problem> {
    struct Compile<M> {
        module: M,
        input_count: usize,
    }

    impl<M: SerialModule> LanesTask for Compile<M> {
        type Output = Arc<dyn Kernel>;

        fn run<V: tonewire_dsp::Lanes<Stored = Row>>(self) -> Self::Output {
            const { assert!(M::State::ROWS < MOST_ROWS) };
            let Self { module, input_count } = self;
            let needs = module.needs();
            Arc::new(Serial::<V> { part: Box::new(module), needs, input_count, state_rows: 1 + M::State::ROWS })
        }
    }

    let module = M::new(&Settings::new(setup))?;
    let input_count = signal_count(&setup.info.inputs);
    let source_count = input_count + setup.info.knobs().count();
    assert!(source_count <= MOST_SOURCES, "`describe` lists over {MOST_SOURCES} inputs and knobs for a serial module");
    let output_count = signal_count(&setup.info.outputs);
    assert!(output_count <= MOST_OUTPUTS, "`describe` lists over {MOST_OUTPUTS} outputs for a serial module");
    Ok(isa.run(Compile { module, input_count }))
}

impl<M: SerialModule, V: Frames> Part<V> for M {
    fn play(&self, state: &mut [f32], io: &mut SerialIo<'_, V>) -> Ending {
        self.run(state, io)
    }
}

/// As a method of the module, this is compiled with that module's file.
trait Run: SerialModule {
    #[inline(never)]
    fn run<V: Frames>(&self, rows: &mut [f32], io: &mut SerialIo<'_, V>) -> Ending {
        V::vectorize(
            #[inline(always)]
            move || {
                let [pending, rows @ ..] = rows else { return Ending::Spent };
                let mut state = Self::State::read(rows);
                self.process(&mut state, io);
                io.finish();
                if state.taint(0.0) != 0.0 {
                    rows.fill(0.0);
                    io.has_output = false;
                    return Ending::Faulty;
                }
                state.write(rows);
                let due = pending.max(-(-io.due).lane_min());
                *pending = (due - io.frames as u32 as f32).max(0.0);
                if due > 1.0 { Ending::Ringing } else { Ending::Spent }
            },
        )
    }
}

impl<M: SerialModule> Run for M {}

impl<V: Frames> Kernel for Serial<V> {
    fn state_rows(&self) -> usize {
        self.state_rows
    }

    fn memory_rows(&self) -> usize {
        self.needs.memory
    }

    fn table_bytes(&self) -> usize {
        self.needs.table_bytes
    }

    fn is_stereo(&self) -> bool {
        self.needs.is_stereo
    }

    #[inline(never)]
    fn run_alone(&self, call: &mut Call<'_, f32>) -> Outcome {
        V::vectorize(
            #[inline(always)]
            || self.shared(call),
        )
    }

    #[inline(never)]
    fn run_group(&self, call: &mut Call<'_, Row>, group: Group<'_>) -> Outcome {
        V::vectorize(
            #[inline(always)]
            || self.voices(call, group.heard),
        )
    }

    /// Each voice's memory lies in one piece.
    fn move_voice(&self, (from, from_lane): (&mut [Row], usize), (to, to_lane): (&mut [Row], usize)) {
        let (state, length) = (self.state_rows, self.needs.memory);
        copy_lane((&from[..state], from_lane), (to, to_lane));
        let memory = &Row::flatten(&mut from[state..])[from_lane * length..][..length];
        Row::flatten(&mut to[state..])[to_lane * length..][..length].copy_from_slice(memory);
    }
}

impl<V: Frames> Serial<V> {
    #[inline(always)]
    fn shared(&self, call: &mut Call<'_, f32>) -> Outcome {
        let mut streams = [Stream::Steady(0.0); MOST_SOURCES];
        for (index, (stream, source)) in streams.iter_mut().zip(call.sources).enumerate() {
            let signal = call.scope.signal::<f32>(*source, index);
            *stream = if signal.moves() { Stream::Plain(signal) } else { Stream::Steady(signal.at(0)) };
        }
        let outputs = outputs(call).map(Buffer::write::<f32>);
        let (streams, sinks) = (&streams[..call.sources.len()], &outputs.map(Sink::Plain));
        let mut io = SerialIo::new(
            call.scope,
            call.channel,
            streams,
            self.input_count,
            &sinks[..call.outputs.len()],
            call.memory,
        );
        let ending = self.part.play(call.state, &mut io);
        if !io.has_output {
            outputs.into_iter().for_each(|out| out.hold(0.0));
        }
        call.scope.keep_alive::<f32>(ending == Ending::Ringing);
        Outcome { is_faulty: ending == Ending::Faulty, ..Outcome::default() }
    }

    #[inline(always)]
    fn voices(&self, call: &mut Call<'_, Row>, heard: &Row) -> Outcome {
        let Scope { frames, adapters, .. } = *call.scope;
        let mut signals = [adapters[0].read::<V>(); MOST_SOURCES];
        for (index, (signal, source)) in signals.iter_mut().zip(call.sources).enumerate() {
            *signal = turn(call.scope.signal(*source, index), &adapters[index], frames);
        }
        let (buffers, memory) = (outputs(call), Row::flatten(call.memory));
        let (mut streams, mut state) = ([Stream::Steady(0.0); MOST_SOURCES], [0.0; MOST_ROWS]);
        let (streams, state) = (&mut streams[..call.sources.len()], &mut state[..self.state_rows]);
        let mut endings = [Ending::Spent; LANES];
        for lane in 0..LANES {
            let (sinks, mut has_output) = (buffers.map(|buffer| Sink::Turned(buffer.write::<V>(), lane)), false);
            if heard.0[lane] > 0.0 {
                for (stream, signal) in streams.iter_mut().zip(signals) {
                    let first = signal.at(0).store().0[lane];
                    *stream = if signal.moves() { Stream::Turned(signal, lane) } else { Stream::Steady(first) };
                }
                state.iter_mut().zip(&*call.state).for_each(|(value, row)| *value = row.0[lane]);
                let memory = &mut memory[lane * self.needs.memory..][..self.needs.memory];
                let mut io = SerialIo::new(
                    call.scope,
                    call.channel,
                    streams,
                    self.input_count,
                    &sinks[..call.outputs.len()],
                    memory,
                );
                endings[lane] = self.part.play(state, &mut io);
                has_output = io.has_output;
                call.state.iter_mut().zip(&*state).for_each(|(row, value)| row.0[lane] = *value);
            }
            for sink in sinks.iter().take(if has_output { 0 } else { call.outputs.len() }) {
                for chunk in Chunk::all(frames) {
                    sink.set(chunk, V::zero());
                }
            }
        }
        for buffer in buffers.iter().take(call.outputs.len()) {
            turn::<V>(buffer.read(), buffer, frames);
        }
        call.scope.keep_alive::<V>(V::load(Row(endings.map(|ending| (ending == Ending::Ringing).into()))).gt(0.0));
        Outcome { is_faulty: endings.contains(&Ending::Faulty), ..Outcome::default() }
    }
}

/// A lone output is there twice.
#[inline(always)]
fn outputs<'a, T>(call: &Call<'a, T>) -> [&'a Buffer<T>; MOST_OUTPUTS] {
    [0, call.outputs.len() - 1].map(|index| &call.scope.own[call.outputs[index] as usize])
}

/// Changes sixteen frames of all voices into sixteen voices' frames, or back. A steady signal is left as it is.
#[inline(always)]
fn turn<'a, V: Frames>(signal: Signal<'a, V>, to: &'a Buffer<Row>, frames: usize) -> Signal<'a, V> {
    if !signal.moves() {
        return signal;
    }
    let out = to.write::<V>();
    for chunk in Chunk::all(frames) {
        let mut rows = [V::zero(); LANES];
        for (index, row) in rows.iter_mut().enumerate() {
            *row = signal.moving_at(chunk.start() + index);
        }
        for (index, row) in square::transposed(rows).into_iter().enumerate() {
            out.set(chunk.start() + index, row);
        }
    }
    to.read()
}
