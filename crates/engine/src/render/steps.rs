//! What each kind of step does, for one lane or for sixteen.

use tonewire_dsp::{Lanes, Row, Stored, math};
use tonewire_modules::{BLOCK, Buffer, Call, SILENCE, Scope, Source};

use super::plan::NodeState;
use crate::schedule::{MIX_TERMS, Step};

/// What steps use besides their scope. The shared pass has only nodes.
pub(super) struct Machine<'a, T> {
    pub(super) nodes: &'a mut [Option<NodeState>],
    pub(super) group: usize,
    /// The lane of the keyboard's newest voice, if it is in this group.
    pub(super) newest: Option<usize>,
    pub(super) gain: &'a Buffer<T>,
    pub(super) buses: &'a mut [[T; BLOCK]],
    pub(super) stashes: &'a [Buffer<T>],
    /// The frames in the whole span, of which a scope may be a part.
    pub(super) span: usize,
}

/// Tells shared nodes from per-voice ones by what they store.
pub(super) trait Rows: Stored {
    fn of(node: &mut NodeState, group: usize) -> &mut [Self];
    fn run(node: &mut NodeState, group: usize, scope: &Scope<'_, Self>, sources: &[Source], outputs: &[u32]);
}

impl Rows for f32 {
    fn of(node: &mut NodeState, _: usize) -> &mut [f32] {
        &mut node.shared
    }

    #[inline(always)]
    fn run(node: &mut NodeState, _: usize, scope: &Scope<'_, f32>, sources: &[Source], outputs: &[u32]) {
        let (state, memory) = node.shared.split_at_mut(node.state_rows);
        node.kernel.run_shared(&mut Call { scope, sources, outputs, state, memory, channel: node.channel });
    }
}

impl Rows for Row {
    fn of(node: &mut NodeState, group: usize) -> &mut [Row] {
        &mut node.groups[group]
    }

    #[inline(always)]
    fn run(node: &mut NodeState, group: usize, scope: &Scope<'_, Row>, sources: &[Source], outputs: &[u32]) {
        let (state, memory) = node.groups[group].split_at_mut(node.state_rows);
        node.kernel.run_voices(&mut Call { scope, sources, outputs, state, memory, channel: node.channel });
    }
}

#[inline(always)]
pub(super) fn run_steps<V: Lanes<Stored: Rows>>(
    mut steps: &[Step],
    scope: &Scope<'_, V::Stored>,
    machine: &mut Machine<'_, V::Stored>,
) {
    while let [step, rest @ ..] = steps {
        steps = rest;
        if let Step::Loop { steps: length } = step {
            let body;
            (body, steps) = steps.split_at(*length);
            run_loop::<V>(body, scope, machine);
        } else {
            run_step::<V>(step, scope, machine, 0);
        }
    }
}

#[inline(never)]
fn run_loop<V: Lanes<Stored: Rows>>(body: &[Step], scope: &Scope<'_, V::Stored>, machine: &mut Machine<'_, V::Stored>) {
    V::vectorize(
        #[inline(always)]
        || {
            for frame in 0..scope.frames {
                let scope = Scope { offset: scope.offset + frame, frames: 1, now: scope.now + frame as u64, ..*scope };
                for step in body {
                    run_step::<V>(step, &scope, machine, frame);
                }
            }
        },
    );
}

/// `frame` is how far a loop has got.
#[inline(always)]
fn run_step<V: Lanes<Stored: Rows>>(
    step: &Step,
    scope: &Scope<'_, V::Stored>,
    machine: &mut Machine<'_, V::Stored>,
    frame: usize,
) {
    let write = |out: &u32| scope.own[*out as usize].write::<V>();
    match step {
        Step::Run { node, sources, outputs } => {
            if let Some(node) = &mut machine.nodes[*node] {
                V::Stored::run(node, machine.group, scope, sources, outputs);
            }
        }
        Step::Mix { terms, out } => match terms.len() {
            1 => mix::<V, 1>(terms, *out, scope),
            2 => mix::<V, 2>(terms, *out, scope),
            3 => mix::<V, 3>(terms, *out, scope),
            _ => mix::<V, MIX_TERMS>(terms, *out, scope),
        },
        Step::Modulate { knob, term, in_octaves, range: [min, max], out } => {
            let (knob, signal, amount) =
                (scope.signal::<V>(*knob, 0), scope.signal(term[0], 1), scope.signal(term[1], 2));
            let out = write(out);
            for i in out.following(&[knob, signal, amount], scope.frames) {
                let shift = signal.at(i) * amount.at(i);
                out.set(
                    i,
                    if *in_octaves { knob.at(i) * math::exp2(shift) } else { knob.at(i) + shift }.clamp(*min, *max),
                );
            }
        }
        Step::Sum { source, bus, newest_only: true, .. } => {
            let Some(lane) = machine.newest else { return };
            let (signal, gain) = (scope.signal::<V>(*source, 0), machine.gain.read::<V>());
            for (i, total) in machine.buses[*bus][scope.offset..][..scope.frames].iter_mut().enumerate() {
                total.lanes_mut()[lane] = (signal.at(i) * gain.at(i)).store().lanes()[lane];
            }
        }
        Step::Sum { source, bus, keeps_voice, .. } => {
            let (signal, gain) = (scope.signal::<V>(*source, 0), machine.gain.read::<V>());
            let mut peak = V::load(scope.activity.get());
            for (i, total) in machine.buses[*bus][scope.offset..][..scope.frames].iter_mut().enumerate() {
                let sample = signal.at(i) * gain.at(i);
                *total = (V::load(*total) + sample).store();
                peak = sample.abs().max(peak);
            }
            if *keeps_voice {
                scope.activity.set(peak.store());
            }
        }
        // One look a block is enough for an envelope, and the last frame on the grid is the same at any split.
        Step::Watch { source } if (scope.now + scope.frames as u64).is_multiple_of(BLOCK as u64) => {
            scope.keep_alive::<V>(scope.signal::<V>(*source, 0).at(scope.frames - 1).abs().gt(SILENCE));
        }
        Step::Stash { source, stash } => {
            let (signal, stash) = (scope.signal::<V>(*source, 0), machine.stashes[*stash].write::<V>());
            if scope.frames == machine.span {
                return stash.copy(signal, scope.frames);
            }
            for i in 0..scope.frames {
                stash.set(scope.offset + i, signal.at(i));
            }
        }
        Step::Fetch { stash, out } => {
            let (stash, out) = (machine.stashes[*stash].read::<V>(), write(out));
            for i in out.following(&[stash], scope.frames) {
                out.set(i, stash.at(scope.offset + i));
            }
        }
        Step::Recall { node, out } => {
            if let Some(node) = &mut machine.nodes[*node] {
                write(out).hold(V::load(V::Stored::of(node, machine.group)[0]));
            }
        }
        Step::Pick { source, out } => write(out).hold(scope.signal::<V>(*source, 0).at(frame)),
        Step::Put { source, out } => write(out).set(frame, scope.signal::<V>(*source, 0).at(0)),
        Step::Watch { .. } | Step::Loop { .. } => {}
    }
}

#[inline(always)]
fn mix<V: Lanes, const N: usize>(terms: &[[Source; 2]], out: u32, scope: &Scope<'_, V::Stored>) {
    let mut inputs = [[scope.adapters[0].read::<V>(); N]; 2];
    let (mut amounts, mut fading) = ([V::zero(); N], false);
    for n in 0..N {
        (inputs[0][n], inputs[1][n]) = (scope.signal(terms[n][0], 2 * n), scope.signal(terms[n][1], 2 * n + 1));
        amounts[n] = inputs[1][n].at(0);
        fading |= inputs[1][n].moves();
    }
    let out = scope.own[out as usize].write::<V>();
    // Moving signals at steady amounts are the usual case, and get a loop with nothing else in it.
    if !fading && inputs[0].iter().all(|signal| signal.moves()) {
        let signals = inputs[0].map(|signal| signal.moving().unwrap_or(signal));
        for i in 0..scope.frames.min(BLOCK) {
            let mut sum = V::zero();
            for n in 0..N {
                sum = signals[n].at(i).mul_add(amounts[n], sum);
            }
            out.set(i, sum);
        }
        return;
    }
    for i in out.following(inputs.as_flattened(), scope.frames) {
        let mut sum = V::zero();
        for (signal, amount) in inputs[0].iter().zip(&inputs[1]) {
            sum = signal.at(i).mul_add(amount.at(i), sum);
        }
        out.set(i, sum);
    }
}
