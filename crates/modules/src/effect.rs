//! Effects.

mod chorus;
mod compressor;
mod convolver;
mod delay;
mod dynamics;
mod expander;
mod flanger;
mod limiter;
mod onset;
mod phaser;
mod reverb;
mod shaper;
mod tremolo;
mod vibrato;

use crate::runtime::entry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[
    Entry::of::<shaper::Shaper>(),
    Entry::of::<compressor::Compressor>(),
    Entry::of::<expander::Expander>(),
    Entry::of::<limiter::Limiter>(),
    Entry::of::<tremolo::Tremolo>(),
    Entry::of::<vibrato::Vibrato>(),
    Entry::of::<flanger::Flanger>(),
    Entry::serial::<chorus::Chorus>(),
    Entry::of::<phaser::Phaser>(),
    Entry::of::<delay::Delay>(),
    Entry::serial::<reverb::Reverb>(),
    Entry::of::<convolver::Convolver>(),
];
