//! Modules that play other modules.

mod adsr;
mod clock;
mod follower;
mod keyboard;
mod lfo;
mod sample_hold;
mod sequencer;
mod slew;

use crate::runtime::entry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[
    Entry::of::<keyboard::Keyboard>(),
    Entry::of::<adsr::Adsr>(),
    Entry::of::<lfo::Lfo>(),
    Entry::of::<clock::Clock>(),
    Entry::of::<sequencer::Sequencer>(),
    Entry::of::<sample_hold::SampleHold>(),
    Entry::of::<slew::Slew>(),
    Entry::of::<follower::Follower>(),
];
