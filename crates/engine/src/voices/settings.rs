//! The settings of a `keyboard` that control voice allocation.

use std::cmp::Ordering;
use std::sync::Arc;

use tonewire_dsp::LANES;
use tonewire_modules::Setup;

use super::tuning::Tuning;
use crate::midi::note::nearest_key;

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

/// A keyboard's settings. The planner reads them from the patch, and each plan carries a copy to the audio thread.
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
        let voices = setup.integer("voices") as usize;
        let bypassed = setup.spec.bypass();
        Self { voices, mode, bypassed, priority, channel, low, high, tuning }
    }

    /// There are lanes for twice the voices, so that every voice can be stolen at once and still fade out.
    pub(crate) fn groups(&self) -> usize {
        if self.mode == Mode::Poly { (2 * self.voices).div_ceil(LANES) } else { 1 }
    }

    /// `master` is the master of the channel's MPE zone. A keyboard on the master channel receives the whole zone.
    pub(crate) fn accepts(&self, key: f32, channel: u8, master: u8) -> bool {
        let is_own = |channel: u8| self.channel == channel % 16 + 1;
        !self.bypassed
            && (self.channel == 0 || is_own(channel) || is_own(master))
            && (self.low..=self.high).contains(&nearest_key(key))
            && self.pitch(key).is_some()
    }

    /// As a key number of equal temperament. None for a key that the tuning leaves silent.
    pub(crate) fn pitch(&self, key: f32) -> Option<f32> {
        self.tuning.as_ref().map_or(Some(key), |tuning| tuning.pitch(key))
    }

    /// Compares two keys. A mono voice plays the greatest, and of equal ones the latest.
    pub(crate) fn compare_priority(&self, a: f32, b: f32) -> Ordering {
        match self.priority {
            Priority::Last => Ordering::Equal,
            Priority::Low => b.total_cmp(&a),
            Priority::High => a.total_cmp(&b),
        }
    }
}
