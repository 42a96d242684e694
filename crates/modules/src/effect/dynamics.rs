//! What the compressor, the expander and the limiter share: their ports, their knee and their detector.

use std::f32::consts::LOG10_2;

use tonewire_dsp::lag::{self, Lag};
use tonewire_dsp::peak::RecentPeak;

use crate::api::prelude::*;
use crate::runtime::signal::Signal;

/// A module with the ports that they all have. One gain serves both sides, so that the stereo image stays put.
pub(super) fn describe(type_name: &str, help: &str) -> ModuleInfo {
    let sidechain = PortInfo::control("sidechain", "With a cable, its level is measured in place of the input's");
    ModuleInfo::new(type_name, "effect", help)
        .voicing(Voicing::Shared)
        .input(PortInfo::audio("in", "The signal; the louder side sets the gain of both").stereo())
        .input(sidechain.stereo().senses_cable())
        .output(PortInfo::audio("out", "The signal at its new level").stereo())
        .output(PortInfo::control("reduction", "How far the level is turned down, in dB from 0 up, before `makeup`"))
}

pub(super) fn decibels(range: std::ops::RangeInclusive<f64>, default: f64) -> Knob {
    Knob::new(Unit::Decibels, range, default)
}

pub(super) fn ratio(default: f64) -> Knob {
    Knob::new(Unit::None, 1.0..=100.0, default).curve(Curve::Log)
}

/// max(0, `excess`), with its corner rounded by a parabola `knee` wide. All in dB.
#[inline(always)]
pub(super) fn soft_knee<V: Lanes>(excess: V, knee: V) -> V {
    let within = knee.mul_add(0.5, excess).clamp(0.0, knee);
    within * within / (knee + knee).max(1e-6) + knee.mul_add(-0.5, excess).max(0.0)
}

#[inline(always)]
pub(super) fn to_decibels<V: Lanes>(level: V) -> V {
    math::log2(level.max(1e-10)) * (20.0 * LOG10_2)
}

state! {
    pub(crate) struct Gain<V> {
        pub(super) peak: RecentPeak<V>,
        /// In dB.
        pub(super) reduction: Lag<V>,
    }
}

/// Measures the level of the input, or of the sidechain if that has a cable.
pub(super) struct Detector {
    pub(super) sample_rate: f32,
    has_sidechain: bool,
}

impl Detector {
    pub(super) fn new(settings: &Settings<'_>) -> Self {
        Self { sample_rate: settings.sample_rate, has_sidechain: settings.has_cable("sidechain") }
    }

    /// The louder side of what is measured, at one frame.
    #[inline(always)]
    pub(super) fn level<V: Lanes>(&self, inputs: &[Signal<'_, V>; 4], frame: usize) -> V {
        let left = if self.has_sidechain { 2 } else { 0 };
        inputs[left].at(frame).abs().max(inputs[left + 1].at(frame).abs())
    }

    /// The fraction of the distance that the gain goes in a frame, for a time constant of `seconds`.
    #[inline(always)]
    pub(super) fn coefficient<V: Lanes>(&self, seconds: V) -> V {
        lag::coefficient(seconds * self.sample_rate)
    }
}
