//! An oscilloscope: a stretch of a tap's waveform as a fixed number of points, and the trigger that holds it still.

use std::f64::consts::PI;

use tonewire_engine::Tap;
use tonewire_protocol::rpc::{ChannelChoice, ScopeFrame};

use super::frames::{Analysis, RecentSamples, StreamFrame, rounded};

/// In seconds: how far back the trigger looks, unless the window is longer. Two periods of the lowest note fit.
const SEARCH_TIME: f64 = 0.11;
/// In seconds: how long a new tap may take to fill the window. A longer one rolls in from silence.
const MAX_FILL_TIME: f64 = 0.25;
/// The most samples that are read, which leaves the audio thread room to write meanwhile.
const MAX_READ: usize = Tap::HISTORY - 8192;
/// Samples that the smooth curve needs on either side of a position.
const KERNEL_RADIUS: usize = 8;

/// Positions at which two traces are compared.
const PROBES: usize = 192;
/// The newest crossings that are tried, which bounds the work for noise.
const MAX_CROSSINGS: usize = 512;
/// A wave that spans less is silence.
const MIN_SWING: f32 = 1e-6;
/// One minus the correlation: under the first two traces are the same, and over the second they are unrelated.
const SAME: f32 = 1e-5;
const UNRELATED: f32 = 0.3;
/// An older crossing must leave less than this share of a newer one's difference, since it makes the trace late.
const OLDER_CROSSING_FACTOR: f32 = 0.8;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct ScopeSettings {
    pub(super) channel: ChannelChoice,
    /// In seconds.
    pub(super) window: f64,
    pub(super) points: usize,
    pub(super) trigger: bool,
}

pub(super) struct Scope {
    settings: ScopeSettings,
    /// The window, in samples.
    length: f64,
    /// [`SEARCH_TIME`] and [`MAX_FILL_TIME`], in samples.
    search: usize,
    max_fill: usize,
    recent: RecentSamples,
    trigger: Trigger,
}

impl Scope {
    pub(super) fn new(settings: ScopeSettings, sample_rate: u32) -> Self {
        let length = settings.window * f64::from(sample_rate);
        let [search, max_fill] =
            [SEARCH_TIME, MAX_FILL_TIME].map(|seconds| (seconds * f64::from(sample_rate)) as usize);
        Self { settings, length, search, max_fill, recent: RecentSamples::default(), trigger: Trigger::new(length) }
    }

    /// Samples from one point to the next.
    fn step(&self) -> f64 {
        self.length / self.settings.points as f64
    }

    fn start_at(&self, crossing: Crossing) -> f64 {
        let samples = &self.recent.samples;
        if self.step() >= 1.0 {
            return crossing.position(samples);
        }
        let halve = |position: f64, halving: i32| {
            position + 0.5f64.powi(halving).copysign((crossing.level - interpolate_lanczos(samples, position)).into())
        };
        (2..14).fold(crossing.index as f64 + 0.5, halve)
    }

    fn trace(&self, start: f64) -> Vec<f32> {
        let samples = &self.recent.samples;
        let step = self.step();
        let positions = (0..self.settings.points).map(|point| start + point as f64 * step);
        if step < 1.0 {
            return positions.map(|position| interpolate_lanczos(samples, position)).collect();
        }
        let mut points: Vec<f32> = positions.map(|position| interpolate_linear(samples, position)).collect();
        restore_peaks(&mut points, samples, start, step);
        points
    }
}

impl Analysis for Scope {
    fn frame(&mut self, tap: &Tap, port: Option<String>) -> Option<StreamFrame> {
        let shown = self.length.ceil() as usize + 2 * KERNEL_RADIUS + 2;
        let max = if self.settings.trigger { MAX_READ.min(shown + self.search.max(2 * shown)) } else { shown };
        let enough = max.min(shown + self.search);
        self.recent.read(tap, self.settings.channel, enough.min(self.max_fill), max)?;
        let samples = &mut self.recent.samples;
        let can_trigger = self.settings.trigger && samples.len() >= enough;
        samples.splice(..0, std::iter::repeat_n(0.0, shown.saturating_sub(samples.len())));
        let latest = samples.len() - shown + KERNEL_RADIUS;
        let crossing = if can_trigger { self.trigger.find(samples, KERNEL_RADIUS..latest) } else { None };
        let points = self.trace(crossing.map_or(latest as f64, |crossing| self.start_at(crossing)));

        // Four figures of the swing, so that a ripple on a large offset is kept.
        let [lowest, highest] = range(&points);
        let scale = (highest - lowest).max(highest.max(-lowest) / 100.0);
        let mut frame = ScopeFrame::default();
        frame.port = port;
        frame.frame = self.recent.end;
        frame.window = self.settings.window;
        frame.triggered = crossing.is_some();
        frame.samples = points.into_iter().map(|point| rounded(point, scale, 4)).collect();
        Some(StreamFrame::Scope(frame))
    }
}

/// Puts the highest crest and the lowest trough of the samples that each two points stand for in place of points.
fn restore_peaks(points: &mut [f32], samples: &[f32], start: f64, step: f64) {
    let mut is_peak = vec![false; points.len()];
    let mut lone_peaks = Vec::new();
    let by_magnitude = |a: &usize, b: &usize| samples[*a].abs().total_cmp(&samples[*b].abs());
    for first in (0..points.len()).step_by(2) {
        let [from, to] =
            [first, points.len().min(first + 2)].map(|point| (start + point as f64 * step).ceil() as usize);
        let peak = |sign: f32| {
            let height = |index: usize| sign * samples[index];
            let extrema = (from..to).filter(|&at| height(at) > height(at - 1) && height(at) >= height(at + 1));
            extrema.max_by(|&a, &b| height(a).total_cmp(&height(b)))
        };
        match (peak(1.0), peak(-1.0)) {
            (Some(crest), Some(trough)) if first + 1 < points.len() => {
                points[first] = samples[crest.min(trough)];
                points[first + 1] = samples[crest.max(trough)];
                is_peak[first..first + 2].fill(true);
            }
            (crest, trough) => lone_peaks.extend(crest.into_iter().chain(trough).max_by(by_magnitude)),
        }
    }
    // Of the points on either side, a lone peak takes the one that it changes least, so that no edge jitters.
    for peak in lone_peaks {
        let before = ((peak as f64 - start) / step) as usize;
        let change = |point: &usize| (points[*point] - samples[peak]).abs();
        let free = (before..points.len().min(before + 2)).filter(|&point| !is_peak[point]);
        if let Some(point) = free.min_by(|a, b| change(a).total_cmp(&change(b))) {
            points[point] = samples[peak];
            is_peak[point] = true;
        }
    }
}

/// On the band-limited curve through the samples, by Lanczos's kernel.
fn interpolate_lanczos(samples: &[f32], position: f64) -> f32 {
    let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
    let near = position as usize + 1 - KERNEL_RADIUS..=position as usize + KERNEL_RADIUS;
    let (sum, weights) = near.fold((0.0, 0.0), |(sum, weights), index| {
        let distance = position - index as f64;
        let weight = sinc(distance) * sinc(distance / KERNEL_RADIUS as f64);
        (sum + weight * f64::from(samples[index]), weights + weight)
    });
    (sum / weights) as f32
}

/// The wave passes `level` between `index` and the sample after.
#[derive(Clone, Copy)]
struct Crossing {
    index: usize,
    level: f32,
}

impl Crossing {
    /// Where a straight line between the two samples passes it.
    fn position(self, samples: &[f32]) -> f64 {
        let before = f64::from(samples[self.index]);
        let after = f64::from(samples[self.index + 1]);
        self.index as f64 + (f64::from(self.level) - before) / (after - before)
    }
}

/// A trace at the probes, with the level taken off and an energy of 1.
type Shape = [f32; PROBES];

/// Finds where a trace must start for a steady wave to stand still.
///
/// A trace starts where the wave rises through the middle of its range. A complex wave does that several times
/// a period, so the crossing is chosen whose trace is most like the last one. No period is ever estimated, and
/// nothing can drift.
struct Trigger {
    /// In samples from the start of a trace. They are uneven, so that no period fits between them.
    probes: [f64; PROBES],
    /// The last trace, if it was held still.
    previous: Option<Shape>,
}

impl Trigger {
    /// `window` is in samples.
    fn new(window: f64) -> Self {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let probes = std::array::from_fn(|n| (n as f64 + (n as f64 * GOLDEN).fract()) / PROBES as f64 * window);
        Self { probes, previous: None }
    }

    /// A crossing within `starts`, or None if the wave does not repeat. A window must fit after each of them.
    fn find(&mut self, samples: &[f32], starts: std::ops::Range<usize>) -> Option<Crossing> {
        let previous = self.previous.take();
        let [lowest, highest] = range(samples);
        if highest - lowest < MIN_SWING {
            return None;
        }
        let level = 0.5 * lowest + 0.5 * highest;
        let rising = |starts: std::ops::Range<usize>| {
            let indices = starts.rev().filter(move |&index| samples[index] < level && samples[index + 1] >= level);
            indices.map(move |index| Crossing { index, level }).take(MAX_CROSSINGS)
        };
        let crossings: Vec<Crossing> = rising(starts).collect();
        let found = previous
            .and_then(|previous| self.best_match(&previous, samples, crossings.iter().copied()))
            .or_else(|| {
                // The steepest crossing is the last to vanish as the wave changes. It counts only if it repeats.
                let slope = |crossing: &Crossing| samples[crossing.index + 1] - samples[crossing.index];
                let steepest = *crossings.iter().max_by(|a, b| slope(a).total_cmp(&slope(b)))?;
                let others = crossings.iter().copied().filter(|other| other.index != steepest.index);
                let repeats = self.best_match(&self.shape(samples, steepest), samples, others).is_some();
                // A wave so slow that it crosses once cannot show a repeat.
                (repeats || crossings.len() == 1).then_some(steepest)
            })?;
        self.previous = Some(self.shape(samples, found));
        Some(found)
    }

    fn best_match(
        &self,
        model: &Shape,
        samples: &[f32],
        crossings: impl Iterator<Item = Crossing>,
    ) -> Option<Crossing> {
        let mut best = None;
        let mut threshold = UNRELATED;
        for crossing in crossings {
            let difference = 1.0 - self.shape(samples, crossing).iter().zip(model).map(|(a, b)| a * b).sum::<f32>();
            if difference < threshold {
                best = Some(crossing);
                threshold = difference * OLDER_CROSSING_FACTOR;
            }
            if difference < SAME {
                break;
            }
        }
        best
    }

    fn shape(&self, samples: &[f32], crossing: Crossing) -> Shape {
        let start = crossing.position(samples);
        let shape = self.probes.map(|probe| interpolate_linear(samples, start + probe) - crossing.level);
        let gain = shape.iter().map(|value| value * value).sum::<f32>().sqrt().recip();
        shape.map(|value| value * gain)
    }
}

/// The lowest and the highest.
fn range(samples: &[f32]) -> [f32; 2] {
    samples.iter().fold([f32::MAX, f32::MIN], |[lowest, highest], &sample| [lowest.min(sample), highest.max(sample)])
}

/// On the straight line between two samples.
fn interpolate_linear(samples: &[f32], position: f64) -> f32 {
    let index = position as usize;
    let fraction = (position - index as f64) as f32;
    samples[index] * (1.0 - fraction) + samples[index + 1] * fraction
}
