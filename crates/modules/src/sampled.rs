//! Modules that play recordings and tables.

mod convolver;
mod sampler;
mod sinc;
mod wavetable;

pub(crate) use sinc::Sinc;

use crate::registry::Entry;

pub(crate) const ENTRIES: &[Entry] =
    &[Entry::of::<wavetable::Wavetable>(), Entry::of::<sampler::Sampler>(), Entry::of::<convolver::Convolver>()];
