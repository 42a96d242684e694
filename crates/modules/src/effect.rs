//! Effects.

mod delay;
mod shaper;

use crate::registry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[Entry::of::<shaper::Shaper>(), Entry::of::<delay::Delay>()];
