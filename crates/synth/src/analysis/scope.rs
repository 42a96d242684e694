//! An oscilloscope: a stretch of a tap's waveform as a fixed number of points, and the trigger that holds it still.

use std::f64::consts::PI;

use tonewire_engine::Tap;
use tonewire_protocol::rpc::{ChannelChoice, ScopeFrame};

use super::frames::{Analysis, Recent, StreamFrame, rounded};

/// In seconds: how far back the trigger looks, unless the window is longer. Two periods of the lowest note fit.
const SEARCH: f64 = 0.11;
/// In seconds: how long a new tap may take to fill the window. A longer one rolls in from silence.
const PATIENCE: f64 = 0.25;
/// The most samples that are read, which leaves the audio thread room to write meanwhile.
const LONGEST_READ: usize = Tap::HISTORY - 8192;
/// Samples that the smooth curve needs on either side of a place.
const REACH: usize = 8;

/// Places at which two pictures are compared.
const PROBES: usize = 192;
/// The newest crossings that are tried, which bounds the work for noise.
const CROSSINGS: usize = 512;
/// A wave that spans less is silence.
const SMALLEST_SWING: f32 = 1e-6;
/// One minus the correlation: under the first two pictures are the same, and over the second they are unrelated.
const SAME: f32 = 1e-5;
const UNRELATED: f32 = 0.3;
/// An older crossing must leave less than this share of a newer one's difference, since it makes the picture late.
const OLDER_MUST_BEAT: f32 = 0.8;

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

/// The wave passes `level` between `index` and the sample after.
#[derive(Clone, Copy)]
struct Crossing {
    index: usize,
    level: f32,
}

impl Crossing {
    /// Where a straight line between the two samples passes it.
    fn place(self, samples: &[f32]) -> f64 {
        let (before, after) = (f64::from(samples[self.index]), f64::from(samples[self.index + 1]));
        self.index as f64 + (f64::from(self.level) - before) / (after - before)
    }
}

/// A picture at the probes, with the level taken off and an energy of 1.
type Shape = [f32; PROBES];

/// Finds where a picture must start for a steady wave to stand still.
///
/// A picture starts where the wave rises through the middle of its range. A complex wave does that several times
/// a period, so the crossing is chosen whose picture is most like the last one. No period is ever estimated, and
/// nothing can drift.
struct Trigger {
    /// In samples from the start of a picture. They are uneven, so that no period fits between them.
    probes: [f64; PROBES],
    /// The last picture, if it was held still.
    held: Option<Shape>,
}

impl Trigger {
    /// `window` is in samples.
    fn new(window: f64) -> Self {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let probes = std::array::from_fn(|n| (n as f64 + (n as f64 * GOLDEN).fract()) / PROBES as f64 * window);
        Self { probes, held: None }
    }

    /// A crossing within `starts`, or None if the wave does not repeat. A window must fit after each of them.
    fn find(&mut self, samples: &[f32], starts: std::ops::Range<usize>) -> Option<Crossing> {
        let held = self.held.take();
        let [lowest, highest] = range(samples);
        if highest - lowest < SMALLEST_SWING {
            return None;
        }
        let level = 0.5 * lowest + 0.5 * highest;
        let rising = |starts: std::ops::Range<usize>| {
            let indices = starts.rev().filter(move |&index| samples[index] < level && samples[index + 1] >= level);
            indices.map(move |index| Crossing { index, level }).take(CROSSINGS)
        };
        let crossings: Vec<Crossing> = rising(starts).collect();
        let found = held.and_then(|held| self.most_like(&held, samples, crossings.iter().copied())).or_else(|| {
            // The steepest crossing is the last to vanish as the wave changes. It counts only if it has a twin.
            let slope = |crossing: &Crossing| samples[crossing.index + 1] - samples[crossing.index];
            let steepest = *crossings.iter().max_by(|a, b| slope(a).total_cmp(&slope(b)))?;
            let others = crossings.iter().copied().filter(|other| other.index != steepest.index);
            let has_twin = self.most_like(&self.shape(samples, steepest), samples, others).is_some();
            // A wave so slow that it crosses once has no twin to show.
            (has_twin || crossings.len() == 1).then_some(steepest)
        })?;
        self.held = Some(self.shape(samples, found));
        Some(found)
    }

    fn most_like(&self, model: &Shape, samples: &[f32], crossings: impl Iterator<Item = Crossing>) -> Option<Crossing> {
        let (mut best, mut to_beat) = (None, UNRELATED);
        for crossing in crossings {
            let difference = 1.0 - self.shape(samples, crossing).iter().zip(model).map(|(a, b)| a * b).sum::<f32>();
            if difference < to_beat {
                (best, to_beat) = (Some(crossing), difference * OLDER_MUST_BEAT);
            }
            if difference < SAME {
                break;
            }
        }
        best
    }

    fn shape(&self, samples: &[f32], crossing: Crossing) -> Shape {
        let start = crossing.place(samples);
        let shape = self.probes.map(|probe| between(samples, start + probe) - crossing.level);
        let gain = shape.iter().map(|value| value * value).sum::<f32>().sqrt().recip();
        shape.map(|value| value * gain)
    }
}

/// The lowest and the highest.
fn range(samples: &[f32]) -> [f32; 2] {
    samples.iter().fold([f32::MAX, f32::MIN], |[lowest, highest], &sample| [lowest.min(sample), highest.max(sample)])
}

/// On the straight line between two samples.
fn between(samples: &[f32], place: f64) -> f32 {
    let index = place as usize;
    let fraction = (place - index as f64) as f32;
    samples[index] * (1.0 - fraction) + samples[index + 1] * fraction
}
