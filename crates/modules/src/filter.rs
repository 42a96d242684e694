//! Modules that shape a spectrum.

mod biquad;

use crate::registry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[Entry::of::<biquad::Biquad>()];
