//! The operations that a wiring calls for, in no particular order.
//!
//! Junctions and amplifiers get none of their own. Each becomes a [`Term`] in the sums that read it, whatever
//! else reads it too, so one reader's samples do not depend on the others.

use rustc_hash::{FxHashMap, FxHashSet};
use tonewire_modules::Source;
use tonewire_protocol::{Knob, SignalRole, Unit};

use super::controls::ControlBuilder;
use super::program::{Operation, Program, Sparse, value_index};
use super::schedule::{DEVICE_OUTPUT, MIX_TERMS, Modulation, Step, Term};
use crate::ids::Uid;
use crate::wiring::{Node, NodeKey, NodeModule, Port, Summing, Wire, WireSource, Wiring};

/// The keyboard for whose voices something runs, if it is not shared.
type Owner = Option<Uid>;

pub(super) fn build(wiring: &Wiring, controls: &mut ControlBuilder<'_>) -> Program {
    let one = controls.constant(1.0);
    let keyboards = wiring.keyboards().enumerate().map(|(index, (uid, _))| (uid, index)).collect();
    let mut builder = ProgramBuilder {
        wiring,
        controls,
        program: Program::default(),
        first_outputs: Vec::new(),
        terms: vec![None; wiring.nodes.len()],
        keyboards,
        faders: FxHashMap::default(),
        keyboard_outputs: FxHashSet::default(),
        mixes: FxHashMap::default(),
        powers: FxHashMap::default(),
        sums: FxHashMap::default(),
        one,
    };
    for (key, node) in &wiring.nodes {
        builder.number_outputs(key, node);
    }
    builder.fold_terms();
    for (index, (key, node)) in wiring.nodes.iter().enumerate() {
        if let Some(module) = &node.module {
            builder.module(index, key, node, module);
        } else if *key == NodeKey::DEVICE {
            for (port, out) in node.ports.iter().zip(DEVICE_OUTPUT) {
                let terms = vec![builder.sum_of(None, port)];
                builder.push(None, Step::Mix { terms, out });
            }
        }
    }
    builder.program
}

struct ProgramBuilder<'a, 'b> {
    wiring: &'a Wiring,
    controls: &'a mut ControlBuilder<'b>,
    program: Program,
    /// Each module's outputs are consecutive values.
    first_outputs: Vec<u32>,
    /// The output of each junction and amplifier.
    terms: Vec<Option<Term>>,
    keyboards: FxHashMap<Uid, usize>,
    /// The first of each keyboard's three gains.
    faders: FxHashMap<Uid, u32>,
    /// The keyboards' outputs, which are mostly steady.
    keyboard_outputs: FxHashSet<Source>,
    /// The single terms that have been evaluated.
    mixes: FxHashMap<(Owner, Term), Source>,
    /// The terms that move a knob in octaves, each with its power of two once that is shared.
    powers: FxHashMap<(Owner, [Source; 2]), Option<Source>>,
    /// The operation that sums a term over the voices, which all shared readers of it have in common.
    sums: FxHashMap<(Owner, Term, Summing), usize>,
    one: Source,
}

impl ProgramBuilder<'_, '_> {
    fn push(&mut self, owner: Owner, step: Step) -> &mut Operation {
        let keyboard = owner.map(|uid| self.keyboards[&uid]);
        let index = self.program.operations.len();
        self.program.operations.push(Operation { keyboard, step, total: None, breaks_loops: false });
        &mut self.program.operations[index]
    }

    fn number_outputs(&mut self, key: &NodeKey, node: &Node) {
        let first = self.program.new_value();
        self.first_outputs.push(first);
        let Some(module) = &node.module else { return };
        self.program.values += module.outputs.saturating_sub(1) as u32;
        if module.keyboard.is_some() {
            let end = first + module.outputs as u32;
            self.faders.entry(key.module).or_insert(end - 3);
            self.keyboard_outputs.extend((first..end).map(Source::Own));
            self.program.sparse.extend((first..end).map(|value| (value, Sparse::Steady)));
        } else if module.info.outputs.first().is_some_and(|port| port.role == SignalRole::Control) {
            self.program.sparse.insert(first, Sparse::Other);
        }
    }

    fn index_of(&self, key: &NodeKey) -> usize {
        self.wiring.nodes.get_index_of(key).expect("a wiring has the nodes that its wires lead from")
    }

    /// Each after those that it reads. They form no loop, since every loop has a `feedback`'s kernel in it.
    fn fold_terms(&mut self) {
        let nodes = &self.wiring.nodes;
        let is_folded = |index: &usize| nodes[*index].module.is_none();
        let mut pending: Vec<usize> = (0..nodes.len()).filter(is_folded).collect();
        while let Some(&index) = pending.last() {
            let (key, node) = nodes.get_index(index).expect("it is in range");
            let waiting = pending.len();
            if self.terms[index].is_none() && *key != NodeKey::DEVICE {
                let read = node.wires().filter_map(Wire::source).map(|source| self.index_of(&source));
                pending.extend(read.filter(is_folded).filter(|&read| self.terms[read].is_none()));
                if pending.len() > waiting {
                    continue;
                }
                let input = self.sum_of(key.keyboard, &node.ports[0]);
                self.terms[index] = Some(node.amplifier.map_or(input, |gain| self.amplify(input, key, node, gain)));
            }
            pending.pop();
        }
    }

    fn amplify(&mut self, input: Term, key: &NodeKey, node: &Node, gain: &Knob) -> Term {
        let owner = key.keyboard;
        let level = self.sum_of(owner, &node.ports[1]);
        let gain = self.knob(key, &node.ports[2], 0, gain);
        let [cv, depth] = self.without_cv(owner, level);
        let mut term = input;
        if cv == self.one || self.keyboard_outputs.contains(&cv) {
            term = self.scaled(owner, term, cv);
        } else {
            let [signal, amount] = self.without_cv(owner, term);
            term = Term { signal, cv: Some(cv), amount };
        }
        let gain = self.product(owner, gain, depth);
        self.scaled(owner, term, gain)
    }

    fn module(&mut self, index: usize, key: &NodeKey, node: &Node, module: &NodeModule) {
        let (inputs, knob_ports) = node.ports.split_at(node.ports.len() - module.info.knobs().count());
        let mut sources = Vec::with_capacity(node.ports.len());
        for port in inputs {
            let term = self.sum_of(key.keyboard, port);
            sources.push(self.evaluate(key.keyboard, term));
        }
        for (number, (port, (_, knob))) in knob_ports.iter().zip(module.info.knobs()).enumerate() {
            sources.push(self.knob(key, port, number, knob));
        }
        let first = self.first_outputs[index];
        let outputs = (first..first + module.outputs as u32).collect();
        self.push(key.keyboard, Step::Run { node: index, sources, outputs, fused_mix: None }).breaks_loops =
            module.breaks_loops;
        if module.holds_voice {
            self.push(key.keyboard, Step::KeepAlive { source: Source::Own(first) });
        }
    }

    fn knob(&mut self, key: &NodeKey, port: &Port, number: usize, knob: &Knob) -> Source {
        let position = self.controls.knob(key.module, number, knob);
        if port.wires.is_empty() {
            return position;
        }
        let term = self.sum_of(key.keyboard, port);
        let owner = key.keyboard;
        let range = [knob.min as f32, knob.max as f32];
        let term = self.without_cv(owner, term);
        if knob.unit != Unit::Hertz {
            return self.modulate(owner, position, term, Modulation::Adds, range);
        }
        // One pitch often moves many oscillators, and all after the first share its power of two. The bits are the
        // same.
        let factor = match self.powers.get(&(owner, term)) {
            None => {
                self.powers.insert((owner, term), None);
                return self.modulate(owner, position, term, Modulation::Octaves, range);
            }
            Some(None) => self.modulate(owner, self.one, term, Modulation::Octaves, [0.0, f32::INFINITY]),
            Some(Some(factor)) => *factor,
        };
        self.powers.insert((owner, term), Some(factor));
        self.modulate(owner, position, [factor, self.one], Modulation::Multiplies, range)
    }

    fn modulate(&mut self, owner: Owner, knob: Source, term: [Source; 2], how: Modulation, range: [f32; 2]) -> Source {
        let out = self.program.new_value();
        self.push(owner, Step::Modulate { knob, term, how, range, out });
        Source::Own(out)
    }

    /// All that comes into `port`, as one term.
    fn sum_of(&mut self, owner: Owner, port: &Port) -> Term {
        let mut terms = Vec::new();
        for wire in &port.wires {
            if terms.len() == MIX_TERMS {
                terms = vec![self.mix(owner, terms)];
            }
            let term = self.wire_term(owner, wire);
            let amount = self.controls.amount(wire);
            terms.push(self.scaled(owner, term, amount));
        }
        match terms[..] {
            [] => {
                let zero = self.controls.constant(0.0);
                self.plain(zero)
            }
            [only] => only,
            _ => self.mix(owner, terms),
        }
    }

    fn plain(&self, signal: Source) -> Term {
        Term { signal, cv: None, amount: self.one }
    }

    fn mix(&mut self, owner: Owner, terms: Vec<Term>) -> Term {
        let out = self.program.new_value();
        self.push(owner, Step::Mix { terms, out });
        self.plain(Source::Own(out))
    }

    fn evaluate(&mut self, owner: Owner, term: Term) -> Source {
        if term == self.plain(term.signal) {
            return term.signal;
        }
        let known = self.mixes.get(&(owner, term)).copied();
        let signal = known.unwrap_or_else(|| self.mix(owner, vec![term]).signal);
        self.mixes.insert((owner, term), signal);
        signal
    }

    /// A signal and its amount.
    fn without_cv(&mut self, owner: Owner, term: Term) -> [Source; 2] {
        [self.evaluate(owner, Term { amount: self.one, ..term }), term.amount]
    }

    fn scaled(&mut self, owner: Owner, term: Term, factor: Source) -> Term {
        Term { amount: self.product(owner, term.amount, factor), ..term }
    }

    /// What is the same for all voices is multiplied once.
    fn product(&mut self, owner: Owner, a: Source, b: Source) -> Source {
        match (a, b) {
            (one, other) | (other, one) if one == self.one => other,
            (Source::Shared(_), Source::Shared(_)) if owner.is_some() => {
                let [signal, amount] = [a, b].map(as_own);
                as_shared(self.evaluate(None, Term { signal, cv: None, amount }))
            }
            _ => self.evaluate(owner, Term { signal: a, cv: None, amount: b }),
        }
    }

    /// How something at `owner` gets what is on `wire`, before the wire's amount.
    fn wire_term(&mut self, owner: Owner, wire: &Wire) -> Term {
        let WireSource::Output(writer, output) = wire.from else { return self.plain(self.one) };
        let index = self.index_of(&writer);
        let term = self.terms[index].unwrap_or(self.plain(Source::Own(self.first_outputs[index] + output as u32)));
        let shared = match writer.keyboard {
            origin if origin == owner => return term,
            Some(keyboard) => Source::Own(self.sum_voices(keyboard, term, wire)),
            None => self.evaluate(None, term),
        };
        self.plain(if owner.is_some() { as_shared(shared) } else { shared })
    }

    fn sum_voices(&mut self, keyboard: Uid, term: Term, wire: &Wire) -> u32 {
        let index = *self.sums.entry((Some(keyboard), term, wire.summing)).or_insert(self.program.operations.len());
        if index == self.program.operations.len() {
            let side = [Summing::Centre, Summing::Left, Summing::Right].iter().position(|side| *side == wire.summing);
            let fader = side.map_or(self.one, |side| Source::Own(self.faders[&keyboard] + side as u32));
            let total = self.program.new_value();
            let newest_only = wire.summing == Summing::NewestOnly;
            let step = Step::Sum { term, fader, bus: 0, keeps_voice: false, newest_only };
            self.push(Some(keyboard), step).total = Some(total);
        }
        let sum = &mut self.program.operations[index];
        if let Step::Sum { keeps_voice, .. } = &mut sum.step {
            *keeps_voice |= wire.keeps_voice;
        }
        sum.total.unwrap_or_default()
    }
}

/// A shared signal as the voices name it.
fn as_shared((Source::Own(buffer) | Source::Shared(buffer)): Source) -> Source {
    Source::Shared(buffer)
}

/// A shared signal as the shared pass names it. Controls have one name everywhere.
fn as_own(source: Source) -> Source {
    match source {
        Source::Shared(buffer) if value_index(buffer).is_some() => Source::Own(buffer),
        other => other,
    }
}
