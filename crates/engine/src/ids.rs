//! Numbers that identify modules, kernels and fades from one plan to the next.

/// A module's unique id. It lasts for as long as the module keeps its type, through renames too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Uid(pub(crate) u64);

/// Hands out numbers that are never used twice. Zero is not among them.
#[derive(Default)]
pub(crate) struct SerialCounter(u64);

impl SerialCounter {
    pub(crate) fn next(&mut self) -> u64 {
        self.0 += 1;
        self.0
    }
}
