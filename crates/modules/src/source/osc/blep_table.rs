//! What band-limiting changes near a discontinuity in a wave (BLEP, BLAMP and the two orders after them).

use std::sync::LazyLock;

use tonewire_dsp::Stored;

use crate::api::sinc::Sinc;

/// The rows of the ring that residuals are added to.
pub(super) const RING_FRAMES: usize = 64;
/// Table entries in a frame.
const STEPS: usize = 256;
/// Integration steps in a table entry.
const FINE: usize = 4;

/// The cubic B-spline that also rounds the edges of the plain waves.
pub(super) static STANDARD: LazyLock<BlepTable> = LazyLock::new(|| {
    let spline = |time: f64| ((2.0 - time).powi(3) - 4.0 * (1.0 - time).max(0.0).powi(3)) / 6.0;
    // It blurs a parabola everywhere, so the higher orders have no residual that ends.
    BlepTable::new(2, 2, spline)
});

/// Flat to 0.41 of the sample rate, and 102 dB down from 0.546, which at 44.1 kHz folds to 20 kHz.
pub(super) static HIGH: LazyLock<BlepTable> = LazyLock::new(|| {
    let sinc = Sinc { cutoff: 0.477, half_width: 24, beta: 10.3 };
    BlepTable::new(sinc.half_width, 4, |time| sinc.at(time))
});

pub(super) struct BlepTable {
    /// The frames that a residual spans on each side of its discontinuity.
    pub(super) half_width: usize,
    /// By order, then by where the discontinuity falls between two frames, then by frame.
    tables: Vec<Vec<f32>>,
}

impl BlepTable {
    /// `filter` is an even impulse response, given from its middle outwards.
    fn new(half_width: usize, orders: usize, filter: impl Fn(f64) -> f64) -> Self {
        let points = half_width * STEPS * FINE;
        let spacing = 1.0 / (STEPS * FINE) as f64;
        // From the filter's beginning to its middle. Symmetry gives the rest.
        let mut curve: Vec<f64> = (0..=points).map(|n| filter((points - n) as f64 * spacing)).collect();
        let area = (2.0 * curve.iter().sum::<f64>() - curve[0] - curve[points]) * spacing;
        let tables = (0..orders).map(|order| {
            let mut sum = 0.0;
            let mut before = -curve[0];
            for point in &mut curve {
                sum += 0.5 * (before + *point) * spacing;
                before = *point;
                *point = sum;
            }
            let mirror = if order % 2 == 0 { -1.0 } else { 1.0 };
            let entry = |step: usize, frame: usize| {
                let point = (frame * STEPS + step) * FINE;
                (if frame < half_width { curve[point] } else { mirror * curve[2 * points - point] } / area) as f32
            };
            (0..=STEPS).flat_map(|step| (0..2 * half_width).map(move |frame| entry(step, frame))).collect()
        });
        Self { half_width, tables: tables.collect() }
    }

    /// Smooths a discontinuity in each lane whose `size` is not zero. `order` is 0 for a jump, 1 for a change of slope,
    /// and so on. The discontinuity lies `ago` (0 to 1) before the frame that is `half_width` after `cursor`.
    #[inline(never)]
    pub(super) fn add<T: Stored>(&self, ring: &mut [T; RING_FRAMES], cursor: usize, order: usize, size: &T, ago: &T) {
        let Some(table) = self.tables.get(order) else { return };
        let mut lanes = size.lanes().iter().rev().fold(0u32, |lanes, &size| lanes << 1 | u32::from(size != 0.0));
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize;
            let size = size.lanes()[lane];
            let ago = ago.lanes()[lane];
            lanes &= lanes - 1;
            let step = ((ago * STEPS as f32) as usize).min(STEPS - 1);
            let between = ago * STEPS as f32 - step as f32;
            let (early, late) = table[step * 2 * self.half_width..].split_at(2 * self.half_width);
            // Two loops, of which the first can be vectorised.
            let mut residual = [0.0; RING_FRAMES];
            for ((residual, early), late) in residual.iter_mut().zip(early).zip(late) {
                *residual = size * (early + (late - early) * between);
            }
            for (frame, residual) in residual.iter().enumerate().take(2 * self.half_width) {
                ring[(cursor + frame) % RING_FRAMES].lanes_mut()[lane] += residual;
            }
        }
    }
}
