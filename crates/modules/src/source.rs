//! Modules that make sound.

mod additive;
mod expr;
mod fm;
mod input;
mod noise;
mod osc;
mod pwm;
mod sampler;
mod string;
#[cfg(test)]
mod tutorial;
mod wavetable;

use crate::runtime::entry::Entry;

pub(crate) const ENTRIES: &[Entry] = &[
    Entry::of::<osc::Osc>(),
    Entry::of::<fm::Fm>(),
    Entry::of::<pwm::Pwm>(),
    Entry::of::<noise::Noise>(),
    Entry::of::<input::Input>(),
    Entry::serial::<wavetable::Wavetable>(),
    Entry::serial::<sampler::Sampler>(),
    Entry::of::<additive::Additive>(),
    Entry::of::<string::Waveguide>(),
    Entry::of::<expr::Expr>(),
];
