//! The settings that a planner and its renderer share.

use tonewire_dsp::Isa;

/// The sample rate and instruction set that an engine is made for.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// In Hz.
    pub sample_rate: u32,
    pub isa: Isa,
}

impl Config {
    /// The frames in a block: a power of two that lasts under 12 ms, since voices are freed only between blocks.
    pub(crate) fn block(self) -> u64 {
        (tonewire_modules::BLOCK as u64).min(1 << (self.sample_rate / 84).max(1).ilog2())
    }
}

/// A left and a right sample.
pub type Frame = [f32; 2];

/// In Hz.
pub const SAMPLE_RATES: std::ops::RangeInclusive<u32> = 8000..=192_000;

/// How long a change of wiring takes, and a knob's smoothing.
pub(crate) const FADE_SECONDS: f64 = 0.02;
