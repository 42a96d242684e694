//! Finds where a scope's picture must start for a steady wave to stand still.
//!
//! A picture starts where the wave rises through the middle of its range. A complex wave does that several times
//! a period, so the crossing is chosen whose picture is most like the last one. No period is ever estimated, and
//! nothing can drift.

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

/// The wave passes `level` between `index` and the sample after.
#[derive(Clone, Copy)]
pub(super) struct Crossing {
    pub(super) index: usize,
    pub(super) level: f32,
}

impl Crossing {
    /// Where a straight line between the two samples passes it.
    pub(super) fn place(self, samples: &[f32]) -> f64 {
        let (before, after) = (f64::from(samples[self.index]), f64::from(samples[self.index + 1]));
        self.index as f64 + (f64::from(self.level) - before) / (after - before)
    }
}

/// A picture at the probes, with the level taken off and an energy of 1.
type Shape = [f32; PROBES];

pub(super) struct Trigger {
    /// In samples from the start of a picture. They are uneven, so that no period fits between them.
    probes: [f64; PROBES],
    /// The last picture, if it was held still.
    held: Option<Shape>,
}

impl Trigger {
    /// `window` is in samples.
    pub(super) fn new(window: f64) -> Self {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let probes = std::array::from_fn(|n| (n as f64 + (n as f64 * GOLDEN).fract()) / PROBES as f64 * window);
        Self { probes, held: None }
    }

    /// A crossing within `starts`, or None if the wave does not repeat. A window must fit after each of them.
    pub(super) fn find(&mut self, samples: &[f32], starts: std::ops::Range<usize>) -> Option<Crossing> {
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
pub(super) fn range(samples: &[f32]) -> [f32; 2] {
    samples.iter().fold([f32::MAX, f32::MIN], |[lowest, highest], &sample| [lowest.min(sample), highest.max(sample)])
}

/// On the straight line between two samples.
pub(super) fn between(samples: &[f32], place: f64) -> f32 {
    let index = place as usize;
    let fraction = (place - index as f64) as f32;
    samples[index] * (1.0 - fraction) + samples[index + 1] * fraction
}
