//! Modules that play other modules.

mod adsr;
mod keyboard;
mod lfo;

use crate::registry::Entry;

pub(crate) const ENTRIES: &[Entry] =
    &[Entry::of::<keyboard::Keyboard>(), Entry::of::<adsr::Adsr>(), Entry::of::<lfo::Lfo>()];
