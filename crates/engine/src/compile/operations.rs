//! The operations that a wiring calls for, in no particular order.

use rustc_hash::FxHashMap;
use tonewire_modules::Source;
use tonewire_protocol::{Knob, Unit};

use super::{ControlBook, Operation, Program};
use crate::instances::Uid;
use crate::schedule::{DEVICE_OUTPUT, MIX_TERMS, Step};
use crate::wiring::{Node, NodeKey, NodeModule, Outlet, Port, Wire, Wiring};

/// The operations that feed the sound card come first.
pub(super) fn make(wiring: &Wiring, controls: &mut ControlBook<'_>) -> Program {
    let mut program = Program::default();
    let mut first_outputs = Vec::with_capacity(wiring.nodes.len());
    for node in wiring.nodes.values() {
        first_outputs.push(program.new_value());
        program.values += node.module.as_ref().map_or(0, |module| module.outputs.saturating_sub(1) as u32);
    }
    let keyboards = wiring.keyboards().enumerate().map(|(index, (uid, _))| (uid, index)).collect();
    let one = controls.constant(1.0);
    let mut maker = Maker { wiring, controls, program, first_outputs, keyboards, sums: FxHashMap::default(), one };
    for (index, (key, node)) in wiring.nodes.iter().enumerate() {
        match &node.module {
            Some(module) => maker.module(index, key, node, module),
            None if *key == NodeKey::DEVICE => maker.junction(key, node, &DEVICE_OUTPUT),
            None => maker.junction(key, node, &[maker.first_outputs[index]]),
        }
    }
    maker.program
}

struct Maker<'a, 'b> {
    wiring: &'a Wiring,
    controls: &'a mut ControlBook<'b>,
    program: Program,
    /// Each node's outputs are consecutive values.
    first_outputs: Vec<u32>,
    keyboards: FxHashMap<Uid, usize>,
    /// The operation that sums a per-voice value, which all shared readers of it have in common.
    sums: FxHashMap<(u32, bool), usize>,
    one: Source,
}

impl Maker<'_, '_> {
    fn push(&mut self, place: &NodeKey, step: Step) -> &mut Operation {
        let keyboard = place.keyboard.map(|uid| self.keyboards[&uid]);
        let index = self.program.operations.len();
        self.program.operations.push(Operation { keyboard, step, total: None, breaks_loops: false });
        &mut self.program.operations[index]
    }

    fn junction(&mut self, key: &NodeKey, node: &Node, outputs: &[u32]) {
        for (port, &out) in node.ports.iter().zip(outputs) {
            let term = self.sum_of(key, port);
            self.push(key, Step::Mix { terms: vec![term], out });
        }
    }

    fn module(&mut self, index: usize, key: &NodeKey, node: &Node, module: &NodeModule) {
        let (inputs, knob_ports) = node.ports.split_at(node.ports.len() - module.info.knobs().count());
        let mut sources: Vec<Source> = inputs.iter().map(|port| self.input(key, port)).collect();
        for (number, (port, (_, knob))) in knob_ports.iter().zip(module.info.knobs()).enumerate() {
            sources.push(self.knob(key, port, number, knob));
        }
        let first = self.first_outputs[index];
        let outputs = (first..first + module.outputs as u32).collect();
        self.push(key, Step::Run { node: index, sources, outputs }).breaks_loops = module.breaks_loops;
        if module.holds_voice {
            self.push(key, Step::Watch { source: Source::Own(first) });
        }
    }

    fn input(&mut self, key: &NodeKey, port: &Port) -> Source {
        match self.sum_of(key, port) {
            [signal, amount] if amount == self.one => signal,
            term => self.mix(key, vec![term]),
        }
    }

    fn knob(&mut self, key: &NodeKey, port: &Port, number: usize, knob: &Knob) -> Source {
        let position = self.controls.knob(key.module, number, knob);
        if port.wires.is_empty() {
            return position;
        }
        let (term, out) = (self.sum_of(key, port), self.program.new_value());
        let (in_octaves, range) = (knob.unit == Unit::Hertz, [knob.min as f32, knob.max as f32]);
        self.push(key, Step::Modulate { knob: position, term, in_octaves, range, out });
        Source::Own(out)
    }

    /// All that comes into `port`, as one signal and an amount that is still to be applied.
    fn sum_of(&mut self, key: &NodeKey, port: &Port) -> [Source; 2] {
        let mut terms = Vec::new();
        for wire in &port.wires {
            if terms.len() == MIX_TERMS {
                terms = vec![[self.mix(key, terms), self.one]];
            }
            terms.push([self.signal(key, wire), self.controls.amount(wire)]);
        }
        match terms[..] {
            [] => [self.controls.constant(0.0), self.one],
            [only] => only,
            _ => [self.mix(key, terms), self.one],
        }
    }

    fn mix(&mut self, key: &NodeKey, terms: Vec<[Source; 2]>) -> Source {
        let out = self.program.new_value();
        self.push(key, Step::Mix { terms, out });
        Source::Own(out)
    }

    /// How the node `reader` gets the signal on `wire`.
    fn signal(&mut self, reader: &NodeKey, wire: &Wire) -> Source {
        let Outlet::Output(writer, output) = wire.from else { return self.one };
        let index = self.wiring.nodes.get_index_of(&writer).expect("a wiring has the nodes that its wires lead from");
        let value = self.first_outputs[index] + output as u32;
        if writer.keyboard == reader.keyboard {
            return Source::Own(value);
        }
        let shared = if writer.keyboard.is_some() { self.voices_summed(&writer, value, wire) } else { value };
        if reader.keyboard.is_some() { Source::Shared(shared) } else { Source::Own(shared) }
    }

    fn voices_summed(&mut self, writer: &NodeKey, value: u32, wire: &Wire) -> u32 {
        let Wire { keeps_voice: keeps, newest_only, .. } = *wire;
        let index = *self.sums.entry((value, newest_only)).or_insert(self.program.operations.len());
        if index == self.program.operations.len() {
            let total = self.program.new_value();
            self.push(writer, Step::Sum { source: Source::Own(value), bus: 0, keeps_voice: false, newest_only })
                .total = Some(total);
        }
        let sum = &mut self.program.operations[index];
        if let Step::Sum { keeps_voice, .. } = &mut sum.step {
            *keeps_voice |= keeps;
        }
        sum.total.unwrap_or(value)
    }
}
