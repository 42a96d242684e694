//! From a wiring to a schedule, in four passes: make the operations, fuse some, order them, and give them buffers.

mod buffers;
mod controls;
mod fusion;
mod operations;
mod order;

pub(crate) use controls::{ControlBook, ControlIndices, ControlKey, ControlTable};

use rustc_hash::FxHashMap;
use tonewire_modules::Source;

use crate::schedule::{Schedule, Step};
use crate::wiring::Wiring;

/// Until buffers are given out, steps name *values*: signals that are each written once. This bit marks them.
const VALUE: u32 = 1 << 31;

/// A step that has no place yet.
struct Operation {
    /// Among [`Wiring::keyboards`].
    keyboard: Option<usize>,
    step: Step,
    /// The shared value that a [`Step::Sum`] ends up in.
    total: Option<u32>,
    breaks_loops: bool,
}

#[derive(Default)]
struct Program {
    operations: Vec<Operation>,
    values: u32,
    /// The values that seldom take more than a few rows of a buffer.
    slight: FxHashMap<u32, Slight>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Slight {
    /// Mostly steady, as is what is worked out from such values alone.
    Steady,
    /// A control signal, which is often a ramp; or one that is seldom written at all.
    Other,
}

impl Program {
    fn new_value(&mut self) -> u32 {
        self.values += 1;
        VALUE | (self.values - 1)
    }
}

fn buffer_of(source: &mut Source) -> &mut u32 {
    let (Source::Own(buffer) | Source::Shared(buffer)) = source;
    buffer
}

/// Which value `buffer` is, unless it is a real buffer.
fn value_index(buffer: u32) -> Option<usize> {
    (buffer & VALUE != 0).then_some((buffer & !VALUE) as usize)
}

/// The values that `step` reads.
fn reads(step: &mut Step) -> impl Iterator<Item = usize> {
    step.operands().0.into_iter().filter_map(|source| value_index(*buffer_of(source)))
}

/// A step's `node` is that node's place in `wiring`. The knobs and amounts that steps read are entered in `controls`.
pub(crate) fn compile(wiring: &Wiring, controls: &mut ControlBook<'_>) -> Schedule {
    let mut program = operations::make(wiring, controls);
    fusion::fuse(&mut program, wiring, controls.constant(1.0));
    let mut schedule = order::arrange(&mut program);
    buffers::assign(&mut schedule, &mut program, controls.len());
    schedule
}
