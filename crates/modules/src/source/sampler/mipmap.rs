//! One channel of a recording, ready to be read at any speed with neither images nor aliases.
//!
//! Reading faster needs a lower cutoff, and so a longer filter. Instead the recording is kept at every octave of
//! bandwidth, and one of a few filters of the same length does the rest. A read then costs the same at any speed.

use std::ops::Range;
use std::sync::LazyLock;

use tonewire_dsp::{Lanes, Stored};

use crate::api::sinc::Sinc;

/// The fastest reading is 2 to this power.
pub(super) const OCTAVES: usize = 8;
/// Filters for each octave of speed.
pub(super) const BANDS: usize = 8;
const TAPS: usize = 64;
/// The places between two frames for which each filter is computed.
const PHASES: usize = 128;
/// For 90 dB. With `TAPS` it makes the slope from pass band to stop band 0.09 of the rate wide.
const BETA: f64 = 9.0;
/// In frames of the recording: further than any read and the halvings behind it can see.
const MAX_LOOKAHEAD: usize = TAPS << OCTAVES;

/// Aligned, so that no vector of it lies across two lines of the cache.
#[repr(align(64))]
struct Filter([[f32; TAPS]; PHASES + 1]);

/// Filter n is for speeds up to 2^(n / `BANDS`). What it lets through can fold no lower than 0.455 of the rate.
static FILTERS: LazyLock<Vec<Filter>> = LazyLock::new(|| {
    let filter = |band: usize| {
        let cutoff = 0.545 * (-(band as f64) / BANDS as f64).exp2() - 0.045;
        let sinc = Sinc { cutoff, half_width: TAPS / 2, beta: BETA };
        let time = |phase: usize, tap: usize| (tap + 1) as f64 - sinc.half_width as f64 - phase as f64 / PHASES as f64;
        Filter(std::array::from_fn(|phase| std::array::from_fn(|tap| sinc.at(time(phase, tap)) as f32)))
    };
    (0..=BANDS).map(filter).collect()
});

pub(super) struct Mipmap {
    /// Each at half the rate of the one before, with `TAPS` frames of silence at either end.
    levels: Vec<Vec<f32>>,
    filters: &'static [Filter],
    frames: usize,
    loop_frames: Option<usize>,
}

impl Mipmap {
    pub(super) fn bytes(&self) -> usize {
        self.levels.iter().map(|level| size_of_val(&level[..])).sum()
    }

    /// The last `fade` frames of the loop are blended with those that lead into its start.
    pub(super) fn new(mut samples: Vec<f32>, sustain_loop: Option<Range<usize>>, fade: usize) -> Self {
        if let Some(span) = &sustain_loop {
            samples.truncate(span.end);
            let fade = fade.min(span.start).min(span.len());
            for n in 1..=fade {
                let leaving = samples[span.end - n];
                let entering = samples[span.start - n];
                samples[span.end - n] = entering + (leaving - entering) * n as f32 / (fade + 1) as f32;
            }
            // The loop is written out, so that the filters see across its seam.
            samples.reserve_exact(2 * MAX_LOOKAHEAD + 2 * TAPS);
            for n in 0..2 * MAX_LOOKAHEAD {
                samples.push(samples[span.start + n]);
            }
        }
        let frames = sustain_loop.as_ref().map_or(samples.len(), |span| span.end);
        let first = [&[0.0; TAPS][..], &samples, &[0.0; TAPS]].concat();
        drop(samples);
        let mut levels = vec![first];
        for level in 1..OCTAVES {
            levels.push(halved(&levels[level - 1]));
        }
        Self { levels, filters: &FILTERS, frames, loop_frames: sustain_loop.map(|span| span.len()) }
    }

    /// Where reading goes on when it has got to `frame`, or None once even the filter's ringing is over.
    #[inline(always)]
    pub(super) fn wrap(&self, frame: usize, band: usize) -> Option<usize> {
        match self.loop_frames {
            None => (frame < self.frames + ((TAPS / 2) << level(band))).then_some(frame),
            Some(_) if frame < self.frames + MAX_LOOKAHEAD => Some(frame),
            Some(length) => Some(self.frames + MAX_LOOKAHEAD - length + (frame - self.frames - MAX_LOOKAHEAD) % length),
        }
    }

    /// The sound at `frame` plus `fraction`, for a speed of up to 2^(`band` / `BANDS`). It is the sum of the lanes.
    #[inline(always)]
    pub(super) fn read<V: Lanes>(&self, frame: usize, fraction: f32, band: usize) -> V {
        let level = level(band);
        let position = ((frame & ((1 << level) - 1)) as u8 as f32 + fraction) * (PHASES >> level) as u8 as f32;
        let phase = usize::from(position as u8).min(PHASES - 1);
        let samples = self.levels[level].get((frame >> level) + TAPS / 2 + 1..).and_then(<[f32]>::first_chunk::<TAPS>);
        let Some(samples) = samples else { return V::zero() };
        let filter = &self.filters[band - level * BANDS].0;
        let early = products::<V, TAPS>(samples, &filter[phase]);
        let late = products(samples, &filter[phase + 1]);
        early.lerp(late, position - phase as u8 as f32)
    }
}

#[inline(always)]
fn level(band: usize) -> usize {
    band.saturating_sub(1) / BANDS
}

/// The dot product, spread over the lanes. There are four running sums so that no addition waits for the last.
#[inline(always)]
fn products<V: Lanes, const N: usize>(a: &[f32; N], b: &[f32; N]) -> V {
    let mut a_row = V::Stored::default();
    let mut b_row = V::Stored::default();
    let mut sums = [V::zero(); 4];
    let width = a_row.lanes().len();
    for round in 0..N / (4 * width) {
        for (n, sum) in sums.iter_mut().enumerate() {
            let first = (4 * round + n) * width;
            a_row.lanes_mut().copy_from_slice(&a[first..first + width]);
            b_row.lanes_mut().copy_from_slice(&b[first..first + width]);
            *sum = V::load(a_row).mul_add(V::load(b_row), *sum);
        }
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

/// The level after `level`.
fn halved(level: &[f32]) -> Vec<f32> {
    let sinc = Sinc { cutoff: 0.25, half_width: TAPS, beta: BETA };
    let taps: [f32; 2 * TAPS] = std::array::from_fn(|tap| sinc.at(tap as f64 - TAPS as f64) as f32);
    // Frame n of the result is centred on frame 2n, and the silence at the start is as long as the filter's reach.
    let window = |first: usize| match level[first..].first_chunk() {
        Some(samples) => products(samples, &taps),
        None => level[first..].iter().zip(taps).map(|(sample, tap)| sample * tap).sum(),
    };
    [0.0; TAPS].into_iter().chain((0..level.len() - TAPS).step_by(2).map(window)).chain([0.0; TAPS]).collect()
}
