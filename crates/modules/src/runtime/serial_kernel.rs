//! The kernel of a serial module: it transposes a group's signals, and runs each voice in turn.

use std::sync::Arc;

use tonewire_dsp::{Isa, LANES, LanesTask, Row, State, matrix};
use tonewire_protocol::Problem;

use crate::api::port_check::signal_count;
use crate::api::serial_io::{Chunk, Frames, SerialIo, SerialOutput, SerialSignal};
use crate::api::serial_module::{Requirements, SerialModule};
use crate::api::settings::Settings;
use crate::runtime::kernel::{Group, Kernel, Outcome, copy_lane};
use crate::runtime::scope::{Call, Scope};
use crate::runtime::setup::Setup;
use crate::runtime::signal::{Buffer, Signal};

const MAX_SOURCES: usize = 8;
const MAX_OUTPUTS: usize = 2;
const MAX_STATE_ROWS: usize = 64;

/// A type-erased serial module, so that all of them share the code around it.
trait VoiceProcessor<V: Frames>: Send + Sync {
    fn process_voice(&self, state: &mut [f32], io: &mut SerialIo<'_, V>) -> VoiceStatus;
}

/// The state of a voice at the end of a call.
#[derive(Clone, Copy, PartialEq, Eq)]
enum VoiceStatus {
    Silent,
    /// It has sound that is still to come.
    Ringing,
    /// It held NaN or infinity, and has been reset.
    Faulty,
}

struct SerialKernel<V: Frames> {
    processor: Box<dyn VoiceProcessor<V>>,
    requirements: Requirements,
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
            const { assert!(M::State::ROWS < MAX_STATE_ROWS) };
            let Self { module, input_count } = self;
            let requirements = module.requirements();
            Arc::new(SerialKernel::<V> {
                processor: Box::new(module),
                requirements,
                input_count,
                state_rows: 1 + M::State::ROWS,
            })
        }
    }

    let module = M::new(&Settings::new(setup))?;
    let input_count = signal_count(&setup.info.inputs);
    let source_count = input_count + setup.info.knobs().count();
    assert!(source_count <= MAX_SOURCES, "`describe` lists over {MAX_SOURCES} inputs and knobs for a serial module");
    let output_count = signal_count(&setup.info.outputs);
    assert!(
        (1..=MAX_OUTPUTS).contains(&output_count),
        "`describe` lists {output_count} outputs; a serial module has 1 to {MAX_OUTPUTS}"
    );
    Ok(isa.run(Compile { module, input_count }))
}

impl<M: SerialModule, V: Frames> VoiceProcessor<V> for M {
    fn process_voice(&self, state: &mut [f32], io: &mut SerialIo<'_, V>) -> VoiceStatus {
        self.run(state, io)
    }
}

/// As a method of the module, this is compiled with that module's file.
trait Run: SerialModule {
    #[inline(never)]
    fn run<V: Frames>(&self, rows: &mut [f32], io: &mut SerialIo<'_, V>) -> VoiceStatus {
        V::vectorize(
            #[inline(always)]
            move || {
                let [pending, rows @ ..] = rows else { return VoiceStatus::Silent };
                let mut state = Self::State::read(rows);
                self.process(&mut state, io);
                io.finish();
                if state.nan_mask(0.0) != 0.0 {
                    rows.fill(0.0);
                    io.has_output = false;
                    return VoiceStatus::Faulty;
                }
                state.write(rows);
                let alive_until = pending.max(-(-io.alive_until).lane_min());
                *pending = (alive_until - io.frames as u32 as f32).max(0.0);
                if alive_until > 1.0 { VoiceStatus::Ringing } else { VoiceStatus::Silent }
            },
        )
    }
}

impl<M: SerialModule> Run for M {}

impl<V: Frames> Kernel for SerialKernel<V> {
    fn state_rows(&self) -> usize {
        self.state_rows
    }

    fn memory_rows(&self) -> usize {
        self.requirements.memory
    }

    fn table_bytes(&self) -> usize {
        self.requirements.table_bytes
    }

    fn is_stereo(&self) -> bool {
        self.requirements.is_stereo
    }

    #[inline(never)]
    fn run_alone(&self, call: &mut Call<'_, f32>) -> Outcome {
        V::vectorize(
            #[inline(always)]
            || self.process_shared(call),
        )
    }

    #[inline(never)]
    fn run_group(&self, call: &mut Call<'_, Row>, group: Group<'_>) -> Outcome {
        V::vectorize(
            #[inline(always)]
            || self.process_group(call, group.heard),
        )
    }

    /// Each voice's memory is contiguous.
    fn move_voice(&self, (from, from_lane): (&mut [Row], usize), (to, to_lane): (&mut [Row], usize)) {
        let state = self.state_rows;
        let length = self.requirements.memory;
        copy_lane((&from[..state], from_lane), (to, to_lane));
        let memory = &Row::flatten(&mut from[state..])[from_lane * length..][..length];
        Row::flatten(&mut to[state..])[to_lane * length..][..length].copy_from_slice(memory);
    }
}

impl<V: Frames> SerialKernel<V> {
    #[inline(always)]
    fn process_shared(&self, call: &mut Call<'_, f32>) -> Outcome {
        let mut serial_signals = [SerialSignal::Steady(0.0); MAX_SOURCES];
        for (index, (serial_signal, source)) in serial_signals.iter_mut().zip(call.sources).enumerate() {
            let signal = call.scope.signal::<f32>(*source, index);
            *serial_signal =
                if signal.moves() { SerialSignal::Shared(signal) } else { SerialSignal::Steady(signal.at(0)) };
        }
        let outputs = outputs(call).map(Buffer::write::<f32>);
        let serial_signals = &serial_signals[..call.sources.len()];
        let serial_outputs = &outputs.map(SerialOutput::Shared);
        let mut io = SerialIo::new(
            call.scope,
            call.channel,
            serial_signals,
            self.input_count,
            &serial_outputs[..call.outputs.len()],
            call.memory,
        );
        let status = self.processor.process_voice(call.state, &mut io);
        if !io.has_output {
            for out in outputs {
                out.hold(0.0);
            }
        }
        call.scope.keep_alive::<f32>(status == VoiceStatus::Ringing);
        Outcome { is_faulty: status == VoiceStatus::Faulty, ..Outcome::default() }
    }

    #[inline(always)]
    fn process_group(&self, call: &mut Call<'_, Row>, heard: &Row) -> Outcome {
        let Scope { frames, adapters, .. } = *call.scope;
        let mut signals = [adapters[0].read::<V>(); MAX_SOURCES];
        for (index, (signal, source)) in signals.iter_mut().zip(call.sources).enumerate() {
            *signal = transpose(call.scope.signal(*source, index), &adapters[index], frames);
        }
        let buffers = outputs(call);
        let memory = Row::flatten(call.memory);
        let mut serial_signals = [SerialSignal::Steady(0.0); MAX_SOURCES];
        let mut state = [0.0; MAX_STATE_ROWS];
        let serial_signals = &mut serial_signals[..call.sources.len()];
        let state = &mut state[..self.state_rows];
        let mut statuses = [VoiceStatus::Silent; LANES];
        for lane in 0..LANES {
            let serial_outputs = buffers.map(|buffer| SerialOutput::Transposed(buffer.write::<V>(), lane));
            let mut has_output = false;
            if heard.0[lane] > 0.0 {
                for (serial_signal, signal) in serial_signals.iter_mut().zip(signals) {
                    let first = signal.at(0).store().0[lane];
                    *serial_signal = if signal.moves() {
                        SerialSignal::Transposed(signal, lane)
                    } else {
                        SerialSignal::Steady(first)
                    };
                }
                for (value, row) in state.iter_mut().zip(&*call.state) {
                    *value = row.0[lane];
                }
                let memory = &mut memory[lane * self.requirements.memory..][..self.requirements.memory];
                let mut io = SerialIo::new(
                    call.scope,
                    call.channel,
                    serial_signals,
                    self.input_count,
                    &serial_outputs[..call.outputs.len()],
                    memory,
                );
                statuses[lane] = self.processor.process_voice(state, &mut io);
                has_output = io.has_output;
                for (row, value) in call.state.iter_mut().zip(&*state) {
                    row.0[lane] = *value;
                }
            }
            for output in serial_outputs.iter().take(if has_output { 0 } else { call.outputs.len() }) {
                for chunk in Chunk::all(frames) {
                    output.set(chunk, V::zero());
                }
            }
        }
        for buffer in buffers.iter().take(call.outputs.len()) {
            transpose::<V>(buffer.read(), buffer, frames);
        }
        call.scope
            .keep_alive::<V>(V::load(Row(statuses.map(|status| (status == VoiceStatus::Ringing).into()))).gt(0.0));
        Outcome { is_faulty: statuses.contains(&VoiceStatus::Faulty), ..Outcome::default() }
    }
}

/// A lone output is there twice.
#[inline(always)]
fn outputs<'a, T>(call: &Call<'a, T>) -> [&'a Buffer<T>; MAX_OUTPUTS] {
    [0, call.outputs.len() - 1].map(|index| &call.scope.own[call.outputs[index] as usize])
}

/// Transposes sixteen frames of all voices into sixteen voices' frames, or back. A steady signal is left as it is.
#[inline(always)]
fn transpose<'a, V: Frames>(signal: Signal<'a, V>, to: &'a Buffer<Row>, frames: usize) -> Signal<'a, V> {
    if !signal.moves() {
        return signal;
    }
    let out = to.write::<V>();
    for chunk in Chunk::all(frames) {
        let mut rows = [V::zero(); LANES];
        for (index, row) in rows.iter_mut().enumerate() {
            *row = signal.moving_at(chunk.start() + index);
        }
        for (index, row) in matrix::transposed(rows).into_iter().enumerate() {
            out.set(chunk.start() + index, row);
        }
    }
    to.read()
}
