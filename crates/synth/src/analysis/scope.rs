//! A stretch of a tap's wave, as a fixed number of points.

use std::f64::consts::PI;

use tonewire_engine::Tap;
use tonewire_protocol::rpc::ScopeFrame;

use super::frames::StreamFrame;
use super::frames::rounded;
use super::frames::{Analysis, Recent};
use super::settings::ScopeSettings;
use super::trigger::{Crossing, Trigger, between, range};

/// In seconds: how far back the trigger looks, unless the window is longer. Two periods of the lowest note fit.
const SEARCH: f64 = 0.11;
/// In seconds: how long a new tap may take to fill the window. A longer one rolls in from silence.
const PATIENCE: f64 = 0.25;
/// The most samples that are read, which leaves the audio thread room to write meanwhile.
const LONGEST_READ: usize = Tap::HISTORY - 8192;
/// Samples that the smooth curve needs on either side of a place.
const REACH: usize = 8;

pub(super) struct Scope {
    settings: ScopeSettings,
    /// The window, in samples.
    length: f64,
    /// [`SEARCH`] and [`PATIENCE`], in samples.
    search: usize,
    patience: usize,
    recent: Recent,
    trigger: Trigger,
}

impl Scope {
    pub(super) fn new(settings: ScopeSettings, sample_rate: u32) -> Self {
        let length = settings.window * f64::from(sample_rate);
        let [search, patience] = [SEARCH, PATIENCE].map(|seconds| (seconds * f64::from(sample_rate)) as usize);
        Self { settings, length, search, patience, recent: Recent::default(), trigger: Trigger::new(length) }
    }

    /// Samples from one point to the next.
    fn step(&self) -> f64 {
        self.length / self.settings.points as f64
    }

    fn start_at(&self, crossing: Crossing) -> f64 {
        let samples = &self.recent.samples;
        if self.step() >= 1.0 {
            return crossing.place(samples);
        }
        let halve = |place: f64, halving: i32| {
            place + 0.5f64.powi(halving).copysign((crossing.level - smooth(samples, place)).into())
        };
        (2..14).fold(crossing.index as f64 + 0.5, halve)
    }

    fn picture(&self, start: f64) -> Vec<f32> {
        let (samples, step) = (&self.recent.samples, self.step());
        let places = (0..self.settings.points).map(|point| start + point as f64 * step);
        if step < 1.0 {
            return places.map(|place| smooth(samples, place)).collect();
        }
        let mut points: Vec<f32> = places.map(|place| between(samples, place)).collect();
        restore_peaks(&mut points, samples, start, step);
        points
    }
}

impl Analysis for Scope {
    fn frame(&mut self, tap: &Tap, port: Option<String>) -> Option<StreamFrame> {
        let shown = self.length.ceil() as usize + 2 * REACH + 2;
        let most = if self.settings.trigger { LONGEST_READ.min(shown + self.search.max(2 * shown)) } else { shown };
        let enough = most.min(shown + self.search);
        self.recent.read(tap, self.settings.channel, enough.min(self.patience), most)?;
        let samples = &mut self.recent.samples;
        let can_trigger = self.settings.trigger && samples.len() >= enough;
        samples.splice(..0, std::iter::repeat_n(0.0, shown.saturating_sub(samples.len())));
        let latest = samples.len() - shown + REACH;
        let crossing = if can_trigger { self.trigger.find(samples, REACH..latest) } else { None };
        let points = self.picture(crossing.map_or(latest as f64, |crossing| self.start_at(crossing)));

        // Four figures of the swing, so that a ripple on a large offset is kept.
        let [lowest, highest] = range(&points);
        let scale = (highest - lowest).max(highest.max(-lowest) / 100.0);
        let mut frame = ScopeFrame::default();
        (frame.port, frame.frame, frame.window) = (port, self.recent.end, self.settings.window);
        frame.triggered = crossing.is_some();
        frame.samples = points.into_iter().map(|point| rounded(point, scale, 4)).collect();
        Some(StreamFrame::Scope(frame))
    }
}

/// Puts the highest crest and the lowest trough of the samples that each two points stand for in place of points.
fn restore_peaks(points: &mut [f32], samples: &[f32], start: f64, step: f64) {
    let (mut is_peak, mut lone_peaks) = (vec![false; points.len()], Vec::new());
    for first in (0..points.len()).step_by(2) {
        let [from, to] =
            [first, points.len().min(first + 2)].map(|point| (start + point as f64 * step).ceil() as usize);
        let peak = |sign: f32| {
            let height = |index: usize| sign * samples[index];
            let turns = (from..to).filter(|&at| height(at) > height(at - 1) && height(at) >= height(at + 1));
            turns.max_by(|&a, &b| height(a).total_cmp(&height(b)))
        };
        match (peak(1.0), peak(-1.0)) {
            (Some(crest), Some(trough)) if first + 1 < points.len() => {
                (points[first], points[first + 1]) = (samples[crest.min(trough)], samples[crest.max(trough)]);
                is_peak[first..first + 2].fill(true);
            }
            (crest, trough) => lone_peaks
                .extend(crest.into_iter().chain(trough).max_by(|&a, &b| samples[a].abs().total_cmp(&samples[b].abs()))),
        }
    }
    // Of the points on either side, a lone peak takes the one that it changes least, so that no edge trembles.
    for peak in lone_peaks {
        let before = ((peak as f64 - start) / step) as usize;
        let change = |point: &usize| (points[*point] - samples[peak]).abs();
        let free = (before..points.len().min(before + 2)).filter(|&point| !is_peak[point]);
        if let Some(point) = free.min_by(|a, b| change(a).total_cmp(&change(b))) {
            (points[point], is_peak[point]) = (samples[peak], true);
        }
    }
}

/// On the band-limited curve through the samples, by Lanczos's kernel.
fn smooth(samples: &[f32], place: f64) -> f32 {
    let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let near = place as usize + 1 - REACH..=place as usize + REACH;
    let (sum, weights) = near.fold((0.0, 0.0), |(sum, weights), index| {
        let distance = place - index as f64;
        let weight = sinc(distance) * sinc(distance / REACH as f64);
        (sum + weight * f64::from(samples[index]), weights + weight)
    });
    (sum / weights) as f32
}
