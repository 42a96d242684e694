//! Modules that play recordings and tables.

mod convolver;
mod sampler;
mod sinc;
mod wavetable;

pub(crate) use sinc::Sinc;

use crate::entry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[
    Entry::serial::<wavetable::Wavetable>(),
    Entry::serial::<sampler::Sampler>(),
    Entry::of::<convolver::Convolver>(),
];
