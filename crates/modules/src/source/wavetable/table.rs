//! A mipmap: waves kept at many bandwidths, so that one with no harmonic above Nyquist is available for any pitch.

use std::f32::consts::PI;
use std::sync::{Arc, LazyLock};

use tonewire_dsp::{Bits, Lanes, Mask, Stored};
use tonewire_fft::{Complex32, FftPlanner32};

/// Enough to reach 20 kHz from 20 Hz.
const MAX_HARMONICS: usize = 1024;
/// A third of an octave: the fraction of a level's harmonics that the next one keeps.
const LEVEL_RATIO: f32 = 0.794;
/// A level gives way to the next over this fraction of its pitch, about a semitone, so that bends do not click.
const FADE: f32 = 0.06;
/// Points in a cycle of the highest harmonic, which puts the interpolator's images 94 dB under that harmonic.
const OVERSAMPLING: usize = 16;
/// The harmonics beyond 256 are weak, and have to do with fewer points.
const MAX_POINTS: usize = 4 * MAX_HARMONICS;
/// The points that the interpolator reads. Each cycle is followed by a copy of its first three.
const TAPS: usize = 4;

/// Sine, triangle, saw and square, in the phases that `osc` has.
pub(super) static CLASSIC: LazyLock<Arc<Table>> = LazyLock::new(|| {
    let series: [fn(f32) -> f32; 4] = [
        |n| f32::from(n == 1.0),
        |n| n % 2.0 * (2.0 - n % 4.0) * 8.0 / (PI * n).powi(2),
        |n| (n % 2.0 * 2.0 - 1.0) * 2.0 / (PI * n),
        |n| n % 2.0 * 4.0 / (PI * n),
    ];
    let spectra = series.map(|sine| {
        let harmonics = (1..=MAX_HARMONICS).map(|n| Complex32::new(0.0, -0.5 * sine(n as f32)));
        [Complex32::ZERO].into_iter().chain(harmonics).collect()
    });
    Arc::new(Table::from_spectra(&spectra))
});

pub(super) struct Table {
    /// Level after level, and within each, wave after wave.
    points: Vec<f32>,
    waves: usize,
    /// From the brightest to one with no harmonics.
    levels: Vec<Level>,
    /// For each number of harmonics, the brightest level that has no more.
    level_within: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Level {
    harmonics: usize,
    start: usize,
    /// The points in a cycle: a power of two.
    size: usize,
}

/// A level for each lane.
#[derive(Clone, Copy)]
pub(super) struct LevelSelection<V: Lanes> {
    starts: V::Bits,
    size: V,
}

/// What to read at some pitch.
pub(super) struct Band<V: Lanes> {
    pub(super) full: LevelSelection<V>,
    pub(super) darker: LevelSelection<V>,
    /// The weight of `darker`.
    pub(super) fade: V,
}

/// A position between two waves.
pub(super) struct Morph<V> {
    wave: V,
    /// Of the wave after it.
    pub(super) weight: V,
}

/// Where to read each of two waves.
#[derive(Clone, Copy)]
pub(super) struct ReadPosition<V: Lanes> {
    firsts: [V::Bits; 2],
    /// The fraction from the second point to the third.
    x: V,
}

impl<V: Lanes> ReadPosition<V> {
    #[inline(always)]
    pub(super) fn zeroed() -> Self {
        Self { firsts: [0.into(); 2], x: V::zero() }
    }
}

impl<V: Lanes> Band<V> {
    #[inline(always)]
    pub(super) fn zeroed() -> Self {
        let none = LevelSelection { starts: 0.into(), size: V::zero() };
        Self { full: none, darker: none, fade: V::zero() }
    }
}

impl Table {
    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.points[..])
    }

    /// `samples` are whole cycles of `size`, one at least.
    pub(super) fn from_cycles(samples: &[f32], size: usize) -> Self {
        let fft = FftPlanner32::default().forward(size);
        let spectrum = |cycle: &[f32]| {
            let mut bins = fft.make_output_vec();
            fft.process(&mut cycle.to_vec(), &mut bins).expect("the lengths fit");
            if size.is_multiple_of(2) {
                // At Nyquist a bin and its mirror image are one.
                bins[size / 2] *= 0.5;
            }
            bins.iter().take(MAX_HARMONICS + 1).map(|bin| bin / size as f32).collect()
        };
        Self::from_spectra(&samples.chunks_exact(size).map(spectrum).collect::<Vec<_>>())
    }

    fn from_spectra(spectra: &[Vec<Complex32>]) -> Self {
        let max_harmonics = spectra[0].len() - 1;
        let fewer = |&harmonics: &usize| {
            Some(((harmonics as f32 * LEVEL_RATIO).ceil() as usize).min(harmonics.checked_sub(1)?))
        };
        let mut points = Vec::new();
        let mut levels = Vec::new();
        let mut planner = FftPlanner32::default();
        for harmonics in std::iter::successors(Some(max_harmonics), fewer) {
            let size = (OVERSAMPLING * harmonics).next_power_of_two().clamp(128, MAX_POINTS);
            levels.push(Level { harmonics, start: points.len(), size });
            let fft = planner.inverse(size);
            // Undoes the droop of the B-spline through which the points are read.
            let boost =
                |n: usize| if n == 0 { 1.0 } else { PI * n as f32 / size as f32 / (PI * n as f32 / size as f32).sin() };
            let boosts: Vec<f32> = (0..=harmonics).map(|n| boost(n).powi(4)).collect();
            let mut cycle = fft.make_output_vec();
            for spectrum in spectra {
                let mut bins: Vec<_> = spectrum.iter().zip(&boosts).map(|(bin, boost)| bin * boost).collect();
                bins.resize(size / 2 + 1, Complex32::ZERO);
                bins[0].im = 0.0;
                fft.process(&mut bins, &mut cycle).expect("the lengths fit");
                // Reading begins half a cycle and one point before phase zero.
                points.extend((0..size + TAPS - 1).map(|n| cycle[(n + size / 2 - 1) % size]));
            }
        }
        points.shrink_to_fit();
        let level_within =
            (0..=max_harmonics).map(|count| levels.partition_point(|level| level.harmonics > count) as u8).collect();
        Self { points, waves: spectra.len(), levels, level_within }
    }

    /// `speed` is in cycles per frame.
    #[inline(always)]
    pub(super) fn band<V: Lanes>(&self, speed: V) -> Band<V> {
        let harmonic_limit = V::splat(0.5) / speed.max(1e-9);
        let counts = harmonic_limit.finite_or_zero().min((self.level_within.len() - 1) as u32 as f32).floor().store();
        // Neighbouring frames mostly share a level, so each round serves many lanes.
        let mut band = Band::zeroed();
        let mut harmonics = V::zero();
        let mut remaining = V::one().gt(0.0);
        for &count in counts.lanes() {
            let index = usize::from(self.level_within[count as usize]);
            let lanes = V::load(counts).eq(count);
            let full = self.levels[index];
            let darker = self.levels[(index + 1).min(self.levels.len() - 1)];
            for (choice, level) in [(&mut band.full, full), (&mut band.darker, darker)] {
                choice.starts = lanes.select_bits((level.start as i32).into(), choice.starts);
                choice.size = lanes.select(level.size as u32 as f32, choice.size);
            }
            harmonics = lanes.select(full.harmonics as u32 as f32, harmonics);
            remaining = remaining & !lanes;
            if !remaining.any() {
                break;
            }
        }
        Band { fade: (harmonics / harmonic_limit).mul_add(1.0 / FADE, 1.0 - 1.0 / FADE).clamp(0.0, 1.0), ..band }
    }

    /// `position` is from 0 to 1.
    #[inline(always)]
    pub(super) fn morph<V: Lanes>(&self, position: V) -> Morph<V> {
        let exact = position * (self.waves - 1) as u32 as f32;
        let wave = exact.to_int().to_float().min(self.waves.saturating_sub(2) as u32 as f32);
        Morph { wave, weight: exact - wave }
    }

    /// `cycles` is within ±0.5.
    #[inline(always)]
    pub(super) fn locate<V: Lanes>(&self, level: &LevelSelection<V>, cycles: V, morph: &Morph<V>) -> ReadPosition<V> {
        let exact = cycles * level.size;
        let point = exact.floor().min(level.size.mul_add(0.5, -1.0));
        let stride = level.size + (TAPS - 1) as f32;
        let near = morph.wave.mul_add(stride, level.size.mul_add(0.5, point));
        let far = if self.waves > 1 { near + stride } else { near };
        ReadPosition {
            firsts: [near.to_int().wrapping_add(level.starts), far.to_int().wrapping_add(level.starts)],
            x: exact - point,
        }
    }

    /// `weight` is that of the farther wave.
    #[inline(always)]
    pub(super) fn read<V: Lanes>(&self, &ReadPosition { firsts: [near, far], x }: &ReadPosition<V>, weight: V) -> V {
        let mut taps = V::gather4_at(&self.points, near);
        let far = V::gather4_at(&self.points, far);
        for tap in 0..TAPS {
            taps[tap] = taps[tap].lerp(far[tap], weight);
        }
        let [a, b, c, d] = taps;
        let cubic = (d - a).mul_add(1.0 / 6.0, (b - c) * 0.5).mul_add(x, (a + c).mul_add(0.5, -b));
        cubic.mul_add(x, (c - a) * 0.5).mul_add(x, b.mul_add(4.0, a + c) * (1.0 / 6.0))
    }
}
