//! Modules that shape a spectrum.

mod allpass;
mod biquad;
mod body;
mod comb;
mod ladder;

use crate::runtime::entry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[
    Entry::of::<biquad::Biquad>(),
    Entry::of::<ladder::Ladder>(),
    Entry::of::<comb::Comb>(),
    Entry::of::<allpass::Allpass>(),
    Entry::of::<body::Body>(),
];
