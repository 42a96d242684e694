//! The settings of a `keyboard` that steer the choice of voices.

use std::sync::Arc;

use tonewire_dsp::LANES;
use tonewire_modules::Setup;

use super::Tuning;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Poly,
    Mono,
    Legato,
}

#[derive(Clone, Copy)]
enum Priority {
    Last,
    Low,
    High,
}

#[derive(Clone)]
pub(crate) struct KeyboardSettings {
    pub(crate) voices: usize,
    pub(crate) mode: Mode,
    pub(crate) bypassed: bool,
    priority: Priority,
    /// 1 to 16, or 0 for all.
    channel: u8,
    low: u8,
    high: u8,
    pub(crate) tuning: Option<Arc<Tuning>>,
}

impl KeyboardSettings {
    pub(crate) fn new(setup: &Setup<'_>, tuning: Option<Arc<Tuning>>) -> Self {
        let mode = match setup.value("mode").as_str() {
            Some("mono") => Mode::Mono,
            Some("legato") => Mode::Legato,
            _ => Mode::Poly,
        };
        let priority = match setup.value("priority").as_str() {
            Some("low") => Priority::Low,
            Some("high") => Priority::High,
            _ => Priority::Last,
        };
        let [channel, low, high] = ["channel", "low", "high"].map(|name| setup.integer(name) as u8);
        let (voices, bypassed) = (setup.integer("voices") as usize, setup.spec.bypass());
        Self { voices, mode, bypassed, priority, channel, low, high, tuning }
    }

    /// There are lanes for twice the voices, so that every voice can be stolen at once and still fade out.
    pub(crate) fn groups(&self) -> usize {
        if self.mode == Mode::Poly { (2 * self.voices).div_ceil(LANES) } else { 1 }
    }

    /// `master` is the master of the channel's MPE zone. A keyboard on that one hears the whole zone.
    pub(crate) fn hears(&self, key: u8, channel: u8, master: u8) -> bool {
        let is_own = |channel: u8| self.channel == channel % 16 + 1;
        !self.bypassed
            && (self.channel == 0 || is_own(channel) || is_own(master))
            && (self.low..=self.high).contains(&key)
            && self.pitch(key).is_some()
    }

    /// As a key number of equal temperament. None for a key that the tuning leaves silent.
    pub(crate) fn pitch(&self, key: u8) -> Option<f32> {
        self.tuning.as_ref().map_or(Some(key.into()), |tuning| tuning.pitch(key))
    }

    /// A lone voice plays the key of the highest rank, and of those the latest.
    pub(crate) fn rank(&self, key: u8) -> u8 {
        match self.priority {
            Priority::Last => 0,
            Priority::Low => 127 - key,
            Priority::High => key,
        }
    }
}
