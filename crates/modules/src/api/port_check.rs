//! Checks that a module's `process` takes as many signals as its `describe` lists.
//!
//! Signals are bound by position, so one that is added in only one of the two places would shift the others.

use tonewire_protocol::PortInfo;

/// The signals that `ports` carry: two for a stereo port, and one for any other.
pub(crate) fn signal_count(ports: &[PortInfo]) -> usize {
    ports.iter().map(|port| 1 + usize::from(port.stereo)).sum()
}

/// The counts for one call. Once inlined, the flags are constants and each check is one comparison.
///
/// A mismatch panics on the module's first block, whatever the patch, so the conformance suite always finds it.
pub(super) struct PortCheck {
    inputs: usize,
    knobs: usize,
    outputs: usize,
    took_inputs: bool,
    took_knobs: bool,
}

impl PortCheck {
    /// `sources` counts the inputs and the knobs together.
    #[inline(always)]
    pub(super) fn new(inputs: usize, sources: usize, outputs: usize) -> Self {
        Self { inputs, knobs: sources.wrapping_sub(inputs), outputs, took_inputs: false, took_knobs: false }
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn take_inputs(&mut self, count: usize) {
        self.took_inputs = true;
        check("inputs", count, self.inputs);
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn take_knobs(&mut self, count: usize) {
        self.took_knobs = true;
        check("knobs", count, self.knobs);
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn take_outputs(&self, count: usize) {
        check("outputs", count, self.outputs);
    }

    /// A module that never asked for its inputs, or for its knobs, must have none.
    #[inline(always)]
    pub(super) fn finish(&self) {
        if !self.took_inputs {
            check("inputs", 0, self.inputs);
        }
        if !self.took_knobs {
            check("knobs", 0, self.knobs);
        }
    }
}

#[inline(always)]
#[track_caller]
fn check(kind: &'static str, taken: usize, described: usize) {
    if taken != described {
        mismatch(kind, taken, described);
    }
}

#[cold]
#[inline(never)]
#[track_caller]
fn mismatch(kind: &str, taken: usize, described: usize) -> ! {
    panic!("`process` takes {taken} {kind}, but `describe` lists {described} (a stereo port counts as two)");
}
