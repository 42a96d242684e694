//! Modules that rebuild acoustic instruments.

mod additive;
mod body;
mod data;
mod string;

use crate::entry::Entry;

pub(crate) const ENTRIES: &[Entry] =
    &[Entry::of::<additive::Additive>(), Entry::of::<string::Waveguide>(), Entry::of::<body::Body>()];
