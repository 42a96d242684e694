//! The settings of a `keyboard` that steer the choice of voices.

use tonewire_dsp::LANES;
use tonewire_protocol::{ModuleInfo, ModuleSpec};

use crate::render::performance::Press;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Poly,
    Mono,
    Legato,
}

#[derive(Clone, Copy)]
pub(crate) struct KeyboardSettings {
    pub(super) voices: usize,
    pub(super) mode: Mode,
    pub(super) bypassed: bool,
    /// 1 to 16, or 0 for all.
    channel: u8,
    low: u8,
    high: u8,
}

impl KeyboardSettings {
    pub(crate) fn new(info: &ModuleInfo, spec: &ModuleSpec) -> Self {
        let value = |name| info.field(name).map(|param| spec.value(param)).unwrap_or_default();
        let number = |name| value(name).as_u64().unwrap_or_default();
        let mode = match value("mode").as_str() {
            Some("mono") => Mode::Mono,
            Some("legato") => Mode::Legato,
            _ => Mode::Poly,
        };
        let [channel, low, high] = ["channel", "low", "high"].map(|name| number(name) as u8);
        Self { voices: number("voices") as usize, mode, bypassed: spec.bypass(), channel, low, high }
    }

    /// There are lanes for twice the voices, so that every voice can be stolen at once and still fade out.
    pub(crate) fn groups(&self) -> usize {
        if self.mode == Mode::Poly { (2 * self.voices).div_ceil(LANES) } else { 1 }
    }

    pub(super) fn hears(&self, press: Press) -> bool {
        !self.bypassed
            && (self.channel == 0 || self.channel == press.channel + 1)
            && (self.low..=self.high).contains(&press.key)
    }
}
