//! What each kind of step does, for one lane or for sixteen.

use tonewire_dsp::{Lanes, Row, Stored};
use tonewire_modules::{BLOCK, Blend, Buffer, Call, Group, Kernel, Outcome, SILENCE, Scope, Source};

use super::arithmetic::{mix, modulate, sum};
use crate::compile::schedule::Modulation::{Adds, Multiplies, Octaves};
use crate::compile::schedule::{FusedMix, MIX_TERMS, Step, Term};
use crate::monitor::faults::Faults;
use crate::monitor::profile::{CABLES, LOOPS, Stopwatch};
use crate::plan::NodeInfo;

/// What steps use besides their scope. The shared pass has only nodes and their memory.
pub(super) struct StepContext<'a, T> {
    pub(super) nodes: &'a [Option<NodeInfo>],
    /// By the nodes' slots.
    pub(super) memory: &'a mut [Box<[T]>],
    /// The lane of the keyboard's newest voice, if it is in this group.
    pub(super) newest: Option<usize>,
    pub(super) gain: &'a Buffer<T>,
    /// Above zero for the voices that have any gain in this scope.
    pub(super) audible: &'a Row,
    pub(super) buses: &'a mut [[T; BLOCK]],
    pub(super) stashes: &'a [Buffer<T>],
    /// The frames in the whole span, of which a scope may be a part.
    pub(super) span: usize,
    /// As [`Config::block`](crate::config::Config::block).
    pub(super) block: u64,
    pub(super) faults: &'a Faults,
    pub(super) stopwatch: Option<Stopwatch<'a>>,
}

/// Chooses a kernel's entry point by the type of sample: `f32` for a shared node, and `Row` for a group of voices.
pub(super) trait KernelCall: Stored {
    fn run(kernel: &dyn Kernel, call: &mut Call<'_, Self>, group: Group<'_>) -> Outcome;
}

impl KernelCall for f32 {
    #[inline(always)]
    fn run(kernel: &dyn Kernel, call: &mut Call<'_, f32>, _: Group<'_>) -> Outcome {
        kernel.run_alone(call)
    }
}

impl KernelCall for Row {
    #[inline(always)]
    fn run(kernel: &dyn Kernel, call: &mut Call<'_, Row>, group: Group<'_>) -> Outcome {
        kernel.run_group(call, group)
    }
}

#[inline(always)]
pub(super) fn run_steps<V: Lanes<Stored: KernelCall>>(
    mut steps: &[Step],
    scope: &Scope<'_, V::Stored>,
    context: &mut StepContext<'_, V::Stored>,
) {
    while let [step, rest @ ..] = steps {
        steps = rest;
        if let Step::Loop { steps: length } = step {
            let (body, after) = steps.split_at(*length);
            steps = after;
            run_loop::<V>(body, scope, context);
        } else {
            run_step::<V>(step, scope, context, 0);
        }
        if let Some(stopwatch) = &mut context.stopwatch {
            stopwatch.lap(match step {
                Step::Run { node, .. } => context.nodes[*node].as_ref().map_or(CABLES, |node| node.counter),
                Step::Loop { .. } => LOOPS,
                _ => CABLES,
            });
        }
    }
}

#[inline(never)]
fn run_loop<V: Lanes<Stored: KernelCall>>(
    body: &[Step],
    scope: &Scope<'_, V::Stored>,
    context: &mut StepContext<'_, V::Stored>,
) {
    V::vectorize(
        #[inline(always)]
        || {
            for frame in 0..scope.frames {
                let scope = Scope { offset: scope.offset + frame, frames: 1, now: scope.now + frame as u64, ..*scope };
                for step in body {
                    run_step::<V>(step, &scope, context, frame);
                }
            }
        },
    );
}

/// `frame` is how far a loop has got.
#[inline(always)]
fn run_step<V: Lanes<Stored: KernelCall>>(
    step: &Step,
    scope: &Scope<'_, V::Stored>,
    context: &mut StepContext<'_, V::Stored>,
    frame: usize,
) {
    let write = |out: &u32| scope.own[*out as usize].write::<V>();
    match step {
        Step::Run { node, sources, outputs, fused_mix } => {
            let Some(node) = &context.nodes[*node] else { return };
            let (state, memory) = context.memory[node.slot].split_at_mut(node.state_rows);
            let call = &mut Call { scope, sources, outputs, state, memory, channel: node.channel };
            let blend = fused_mix.as_ref().map(|&FusedMix { base, cv, amount }| Blend {
                base: base.map(|base| base.signal),
                cv,
                amount,
                out: outputs[1],
            });
            let outcome = V::Stored::run(&*node.kernel, call, Group::new(context.audible, blend.as_ref()));
            if outcome.is_faulty {
                context.faults.record(node.module, scope.now);
            }
            if let Some(fused_mix) = fused_mix.as_ref().filter(|_| !outcome.is_blended) {
                run_fused_mix::<V>(fused_mix, outputs, scope);
            }
        }
        Step::Mix { terms, out } => match terms.len() {
            1 => mix::<V, 1>(terms, *out, scope),
            2 => mix::<V, 2>(terms, *out, scope),
            3 => mix::<V, 3>(terms, *out, scope),
            _ => mix::<V, MIX_TERMS>(terms, *out, scope),
        },
        &Step::Modulate { knob, term: [signal, amount], how, range, out } => match how {
            // Choosing here gives each its own loops.
            Adds => modulate::<V>(Adds, [knob, signal, amount], range, out, scope),
            Octaves => modulate::<V>(Octaves, [knob, signal, amount], range, out, scope),
            Multiplies => modulate::<V>(Multiplies, [knob, signal, amount], range, out, scope),
        },
        Step::Sum { term, fader, bus, keeps_voice, newest_only } => {
            if *newest_only && context.newest.is_none() {
                return;
            }
            let bus = &mut context.buses[*bus][scope.offset..][..scope.frames];
            let peak = sum::<V>(term, (context.gain, *fader), bus, scope);
            if *keeps_voice {
                scope.activity.set(peak.max(V::load(scope.activity.get())).store());
            }
            if let Some(lane) = context.newest.filter(|_| *newest_only) {
                keep_lane(bus, lane);
            }
        }
        // One check a block is enough for an envelope, and the last frame on the grid is the same at any split.
        Step::KeepAlive { source } if (scope.now + scope.frames as u64) & (context.block - 1) == 0 => {
            let last = match scope.ramp::<V>(*source) {
                Some(ramp) => ramp.at(scope.frames - 1),
                None => scope.signal::<V>(*source, 0).at(scope.frames - 1),
            };
            scope.keep_alive::<V>(last.abs().gt(SILENCE));
        }
        Step::Stash { source, stash } => {
            let signal = scope.signal::<V>(*source, 0);
            let stash = context.stashes[*stash].write::<V>();
            if scope.frames == context.span {
                stash.copy(signal, scope.frames);
                return;
            }
            for i in 0..scope.frames {
                stash.set(scope.offset + i, signal.at(i));
            }
        }
        Step::Fetch { stash, out } => {
            let stash = context.stashes[*stash].read::<V>();
            let out = write(out);
            for i in out.following(&[stash], scope.frames) {
                out.set(i, stash.at(scope.offset + i));
            }
        }
        Step::ReadFeedback { node, out } => {
            if let Some(node) = &context.nodes[*node] {
                write(out).hold(V::load(context.memory[node.slot][0]));
            }
        }
        Step::LoopInput { source, out } => write(out).hold(scope.signal::<V>(*source, 0).at(frame)),
        Step::LoopOutput { source, out } => write(out).set(frame, scope.signal::<V>(*source, 0).at(0)),
        Step::KeepAlive { .. } | Step::Loop { .. } => {}
    }
}

/// Does the mix that a kernel was offered and did not do.
#[inline(never)]
fn run_fused_mix<V: Lanes>(&FusedMix { base, cv, amount }: &FusedMix, outputs: &[u32], scope: &Scope<'_, V::Stored>) {
    let term = Term { signal: Source::Own(outputs[0]), cv, amount };
    V::vectorize(
        #[inline(always)]
        || match base {
            Some(base) => mix::<V, 2>(&[base, term], outputs[1], scope),
            None => mix::<V, 1>(&[term], outputs[1], scope),
        },
    );
}

fn keep_lane<T: Stored>(bus: &mut [T], lane: usize) {
    for row in bus {
        let kept = std::mem::take(row).lanes()[lane];
        row.lanes_mut()[lane] = kept;
    }
}
