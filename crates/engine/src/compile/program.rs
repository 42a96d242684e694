//! The operations that the compiler works on, before they have an order or buffers.

use rustc_hash::FxHashMap;
use tonewire_modules::Source;

use super::schedule::Step;

/// Until buffers are given out, steps name *values*: signals that are each written once. This bit marks them.
pub(super) const VALUE: u32 = 1 << 31;

/// A step that has no position in the schedule yet.
pub(super) struct Operation {
    /// Among [`Wiring::keyboards`].
    pub(super) keyboard: Option<usize>,
    pub(super) step: Step,
    /// The shared value that a [`Step::Sum`] ends up in.
    pub(super) total: Option<u32>,
    pub(super) breaks_loops: bool,
}

/// The operations of a whole plan.
#[derive(Default)]
pub(super) struct Program {
    pub(super) operations: Vec<Operation>,
    pub(super) values: u32,
    /// The values that seldom take more than a few rows of a buffer.
    pub(super) sparse: FxHashMap<u32, Sparse>,
}

/// Why a value touches only a few rows of its buffer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sparse {
    /// Mostly steady, as is what is computed from such values alone.
    Steady,
    /// A control signal, which is often a ramp; or one that is seldom written at all.
    Other,
}

impl Program {
    pub(super) fn new_value(&mut self) -> u32 {
        self.values += 1;
        VALUE | (self.values - 1)
    }
}

pub(super) fn buffer_of(source: &mut Source) -> &mut u32 {
    let (Source::Own(buffer) | Source::Shared(buffer)) = source;
    buffer
}

/// Which value `buffer` is, unless it is a real buffer.
pub(super) fn value_index(buffer: u32) -> Option<usize> {
    (buffer & VALUE != 0).then_some((buffer & !VALUE) as usize)
}

/// The values that `step` reads.
pub(super) fn reads(step: &mut Step) -> impl Iterator<Item = usize> {
    step.operands().0.into_iter().filter_map(|source| value_index(*buffer_of(source)))
}
