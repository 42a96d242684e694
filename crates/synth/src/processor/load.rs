//! How long the callbacks take. The audio thread writes, and any thread reads.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// The time constant of the smoothed load, in seconds.
const SMOOTHING: f64 = 0.5;
/// The histogram's bins are 1.1% wide, and span loads from 2⁻¹⁴ to 2¹⁰.
const BINS_PER_OCTAVE: f64 = 64.0;
const LOWEST_OCTAVE: f64 = -14.0;
const BINS: usize = 24 * BINS_PER_OCTAVE as usize;

/// A number that threads share without a lock.
#[derive(Default)]
pub struct AtomicF64(AtomicU64);

impl AtomicF64 {
    pub fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }

    pub fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }
}

/// The load is the time that a callback takes, over the time that its sound lasts.
pub(crate) struct LoadMeter {
    load: AtomicF64,
    worst: AtomicF64,
    histogram: Box<[AtomicU64]>,
}

impl Default for LoadMeter {
    fn default() -> Self {
        let histogram = std::iter::repeat_with(AtomicU64::default).take(BINS).collect();
        Self { load: AtomicF64::default(), worst: AtomicF64::default(), histogram }
    }
}

impl LoadMeter {
    /// A callback took `elapsed` seconds to render `rendered` seconds.
    pub(super) fn count(&self, elapsed: f64, rendered: f64) {
        let load = elapsed / rendered;
        let smoothed = self.load.get();
        self.load.set(smoothed + (load - smoothed) * (rendered / SMOOTHING).min(1.0));
        self.worst.set(self.worst.get().max(elapsed));
        let bin = ((load.log2() - LOWEST_OCTAVE) * BINS_PER_OCTAVE) as usize;
        self.histogram[bin.min(BINS - 1)].fetch_add(1, Relaxed);
    }

    pub(crate) fn smoothed(&self) -> f64 {
        self.load.get()
    }

    pub(super) fn worst_seconds(&self) -> f64 {
        self.worst.get()
    }

    /// The load that `share` of all callbacks have kept under, rounded up to the edge of a bin.
    pub(super) fn load_percentile(&self, share: f64) -> f64 {
        let counts: Vec<u64> = self.histogram.iter().map(|count| count.load(Relaxed)).collect();
        let rank = (counts.iter().sum::<u64>() as f64 * share).ceil() as u64;
        let counts_below = counts.iter().scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count)));
        let bins = counts_below.take_while(|below| *below < rank).count();
        if rank == 0 { 0.0 } else { (bins as f64 / BINS_PER_OCTAVE + LOWEST_OCTAVE).exp2() }
    }
}

#[cfg(test)]
mod tests {
    use super::LoadMeter;

    #[test]
    fn the_percentile_passes_over_one_callback_in_a_thousand_and_no_more() {
        let meter = LoadMeter::default();
        assert_eq!(meter.load_percentile(0.999), 0.0);
        let callbacks = |count, load: f64| (0..count).for_each(|_| meter.count(load * 0.005, 0.005));
        callbacks(5, 3.0);
        callbacks(9995, 0.2);
        assert!((0.2..0.203).contains(&meter.load_percentile(0.999)) && (meter.smoothed() - 0.2).abs() < 1e-9);
        callbacks(6, 0.7);
        assert!((0.7..0.708).contains(&meter.load_percentile(0.999)));
        assert_eq!(meter.worst_seconds(), 3.0 * 0.005);
    }
}
