//! Modules that multiply one signal by another.

mod am;
mod ring;
mod vca;

use crate::runtime::entry::Entry;

pub(crate) const ENTRIES: &[Entry] =
    &[Entry::wiring(vca::describe, vca::ROLE), Entry::of::<ring::Ring>(), Entry::of::<am::Am>()];
