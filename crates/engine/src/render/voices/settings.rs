//! The settings of a `keyboard` that steer the choice of voices.

use std::sync::Arc;

use tonewire_dsp::LANES;
use tonewire_modules::Setup;

use crate::instances::Tuning;
use crate::render::performance::{Performance, Press};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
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
    pub(super) voices: usize,
    pub(super) mode: Mode,
    pub(super) bypassed: bool,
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

    /// A keyboard on the master channel of an MPE zone hears the whole zone.
    pub(super) fn hears(&self, press: Press, performance: &Performance) -> bool {
        let is_own = |channel: u8| self.channel == channel % 16 + 1;
        !self.bypassed
            && (self.channel == 0 || is_own(press.channel) || is_own(performance.master_of(press.channel)))
            && (self.low..=self.high).contains(&press.key)
            && self.pitch(press.key).is_some()
    }

    /// As a key number of equal temperament. None for a key that the tuning leaves silent.
    pub(super) fn pitch(&self, key: u8) -> Option<f32> {
        self.tuning.as_ref().map_or(Some(key.into()), |tuning| tuning.pitch(key))
    }

    /// A lone voice plays the key of the highest rank, and of those the latest.
    pub(super) fn rank(&self, press: Press) -> u8 {
        match self.priority {
            Priority::Last => 0,
            Priority::Low => 127 - press.key,
            Priority::High => press.key,
        }
    }
}
