//! Short-time power spectra, scaled so that the bins of a sine add up to its amplitude squared.

use std::ops::Range;

use tonewire_fft::FftPlanner64;
use tonewire_synth::internal::Window;

/// A sine spreads this many times the frame rate to either side, and is 92 dB down beyond.
const LOBE: f64 = 4.0;

/// The power spectra of overlapping frames, and their mean.
pub(super) struct Spectrogram {
    frames: Vec<Vec<f64>>,
    pub(super) mean: Vec<f64>,
    /// Hz between bins.
    pub(super) step: f64,
    /// In seconds: the length of a frame, and the time from one to the next.
    length: f64,
    hop: f64,
}

impl Spectrogram {
    /// Frames are `seconds` long, or shorter if that leaves too few of them.
    pub(super) fn new(samples: &[f64], rate: f64, seconds: f64) -> Self {
        let length = ((seconds * rate) as usize).min(samples.len() * 3 / 4).max(8);
        let hop = (length / 4).min((samples.len() - length) / 4).max(1);
        let window = Window::BLACKMAN_HARRIS.weights(length);
        // Padding to twice the length keeps the autocorrelation from wrapping round.
        let fft = FftPlanner64::default().forward((2 * length).next_power_of_two());
        let scale = 4.0 / (fft.len() as f64 * window.iter().map(|w| w * w).sum::<f64>());
        let transform = |frame: &[f64]| {
            let mut padded = fft.make_input_vec();
            let mut bins = fft.make_output_vec();
            for (slot, (x, w)) in padded.iter_mut().zip(frame.iter().zip(&window)) {
                *slot = x * w;
            }
            fft.process(&mut padded, &mut bins).expect("the transform made these buffers");
            bins.iter().map(|bin| bin.norm_sqr() * scale).collect()
        };
        let frames: Vec<Vec<f64>> = samples.windows(length).step_by(hop).map(transform).collect();
        let mean = |bin: usize| frames.iter().map(|frame| frame[bin]).sum::<f64>() / frames.len() as f64;
        let mean = (0..fft.complex_len()).map(mean).collect();
        Self { frames, mean, step: rate / fft.len() as f64, length: length as f64 / rate, hop: hop as f64 / rate }
    }

    /// How far a sine spreads to either side, in Hz.
    pub(super) fn lobe(&self) -> f64 {
        LOBE / self.length
    }

    fn bins(&self, centre: f64, half_width: f64) -> Range<usize> {
        let bin = |hertz: f64| ((hertz / self.step).ceil() as usize).min(self.mean.len());
        bin(centre - half_width)..bin(centre + half_width)
    }

    /// The mean power within `half_width` Hz of `centre`.
    pub(super) fn power(&self, centre: f64, half_width: f64) -> f64 {
        self.mean[self.bins(centre, half_width)].iter().sum()
    }

    /// The centre of gravity of that power, in Hz.
    pub(super) fn centroid(&self, centre: f64, half_width: f64) -> f64 {
        let moment: f64 = self.bins(centre, half_width).map(|bin| bin as f64 * self.step * self.mean[bin]).sum();
        if moment > 0.0 { moment / self.power(centre, half_width) } else { centre }
    }

    /// The time of each frame's middle, and that power in it.
    pub(super) fn power_over_time(&self, centre: f64, half_width: f64) -> Vec<(f64, f64)> {
        let power = |frame: &Vec<f64>| frame[self.bins(centre, half_width)].iter().sum();
        let time = |index: usize| self.length / 2.0 + index as f64 * self.hop;
        self.frames.iter().enumerate().map(|(index, frame)| (time(index), power(frame))).collect()
    }

    /// In Hz: the bins that are the highest within `half_width`, and `prominence` times the lowest on either side.
    pub(super) fn peaks(&self, half_width: f64, prominence: f64) -> Vec<f64> {
        let is_peak = |&bin: &usize| {
            let power = self.mean[bin];
            let centre = bin as f64 * self.step;
            let near = self.bins(centre, half_width);
            let far = self.bins(centre, 2.0 * half_width);
            let dips = |side: Range<usize>| self.mean[side].iter().any(|other| other * prominence < power);
            self.mean[near].iter().all(|other| *other <= power) && dips(far.start..bin) && dips(bin..far.end)
        };
        (1..self.mean.len()).filter(is_peak).map(|bin| bin as f64 * self.step).collect()
    }
}
