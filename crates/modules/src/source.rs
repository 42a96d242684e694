//! Modules that make sound.

mod fm;
mod input;
mod noise;
mod osc;
mod pwm;

use crate::entry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[
    Entry::of::<osc::Osc>(),
    Entry::of::<fm::Fm>(),
    Entry::of::<pwm::Pwm>(),
    Entry::of::<noise::Noise>(),
    Entry::of::<input::Input>(),
];
