//! Hands the terms of a sum to the sources that make them, where nothing else reads those.
//!
//! A sum is added up in the order of its terms however it is cut, so this changes no sample.

use tonewire_modules::Source;

use super::program::{Operation, Program, Sparse, reads, value_index};
use super::schedule::{FusedMix, Step, Term};
use crate::wiring::Wiring;

pub(super) fn fuse(program: &mut Program, wiring: &Wiring, one: Source) {
    // A source that took over a feedback loop's sum would have to run frame by frame too.
    if program.operations.iter().any(|operation| operation.breaks_loops) {
        return;
    }
    let sources = sources_with_one_reader(program, wiring);
    let plain = |signal| Term { signal, cv: None, amount: one };
    for index in 0..program.operations.len() {
        let Operation { keyboard: keyboard @ Some(_), step: Step::Mix { terms, out }, .. } =
            &mut program.operations[index]
        else {
            continue;
        };
        let keyboard = *keyboard;
        let out = *out;
        let terms = std::mem::take(terms);
        let mut so_far: Vec<Term> = Vec::new();
        for (position, &term) in terms.iter().enumerate() {
            let value = if let Source::Own(value) = term.signal { value_index(value) } else { None };
            let source = value.and_then(|value| sources.get(value).copied()?);
            let Some(source) = source.filter(|_| position > 0 || term != plain(term.signal)) else {
                so_far.push(term);
                continue;
            };
            let base = match so_far[..] {
                [] => None,
                [only] if only == plain(only.signal) => Some(only),
                _ => {
                    let out = program.new_value();
                    let terms = so_far;
                    program.operations.push(Operation {
                        keyboard,
                        step: Step::Mix { terms, out },
                        total: None,
                        breaks_loops: false,
                    });
                    Some(plain(Source::Own(out)))
                }
            };
            let is_last = position + 1 == terms.len();
            let sum = if is_last { out } else { program.new_value() };
            if let Step::Run { outputs, fused_mix, .. } = &mut program.operations[source].step {
                program.sparse.insert(outputs[0], Sparse::Other);
                outputs.push(sum);
                *fused_mix = Some(FusedMix { base, cv: term.cv, amount: term.amount });
            }
            so_far = if is_last { Vec::new() } else { vec![plain(Source::Own(sum))] };
        }
        program.operations[index].step = Step::Mix { terms: so_far, out };
    }
    program.operations.retain(|operation| !matches!(&operation.step, Step::Mix { terms, .. } if terms.is_empty()));
}

/// For each value that is read once, the operation that writes it, if its kernel blends.
fn sources_with_one_reader(program: &mut Program, wiring: &Wiring) -> Vec<Option<usize>> {
    let mut sources = vec![None; program.values as usize];
    let mut readers = vec![0; program.values as usize];
    for (index, operation) in program.operations.iter_mut().enumerate() {
        if let Step::Run { node, outputs, .. } = &operation.step
            && let [output] = outputs[..]
            && let Some(value) = value_index(output)
            && wiring.nodes[*node].module.as_ref().is_some_and(|module| module.kernel.blends())
        {
            sources[value] = Some(index);
        }
        for value in reads(&mut operation.step) {
            readers[value] += 1;
        }
    }
    sources.into_iter().zip(readers).map(|(source, readers)| source.filter(|_| readers == 1)).collect()
}
