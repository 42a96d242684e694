//! The constructors of `realfft` and `rubato`, compiled once.
//!
//! Those are generic, so each crate that calls one compiles every FFT algorithm again, for each sample type. That is
//! about 20 seconds of processor time a copy. What they return can be used anywhere at no such cost.
//!
//! **This crate is internal to Tonewire.** Its items may change in any release.

use std::sync::Arc;

use realfft::RealFftPlanner;
pub use realfft::num_complex::{Complex, Complex32, Complex64};
pub use realfft::{ComplexToReal, RealToComplex};
use rubato::{Fft, FixedSync, ResamplerConstructionError, WindowFunction};

macro_rules! planner {
    ($name:ident, $sample:ty) => {
        #[doc = concat!("Plans FFTs of real `", stringify!($sample), "` signals.")]
        ///
        /// It allocates, so keep it off the audio thread.
        pub struct $name(RealFftPlanner<$sample>);

        impl Default for $name {
            #[inline(never)]
            fn default() -> Self {
                Self(RealFftPlanner::new())
            }
        }

        impl $name {
            #[inline(never)]
            pub fn forward(&mut self, length: usize) -> Arc<dyn RealToComplex<$sample>> {
                self.0.plan_fft_forward(length)
            }

            #[inline(never)]
            pub fn inverse(&mut self, length: usize) -> Arc<dyn ComplexToReal<$sample>> {
                self.0.plan_fft_inverse(length)
            }
        }
    };
}

planner!(FftPlanner32, f32);
planner!(FftPlanner64, f64);

/// As [`Fft::new`]. Rates are in Hz.
#[inline(never)]
pub fn resampler(
    from_rate: usize,
    to_rate: usize,
    chunk_frames: usize,
    channels: usize,
    fixed: FixedSync,
) -> Result<Fft<f32>, ResamplerConstructionError> {
    Fft::new(from_rate, to_rate, chunk_frames, channels, fixed)
}

/// A mono resampler whose filter is as long as its chunks, of which both sizes are fixed. Rates are in Hz.
#[inline(never)]
pub fn single_chunk_resampler(
    from_rate: usize,
    to_rate: usize,
    chunk_frames: usize,
) -> Result<Fft<f32>, ResamplerConstructionError> {
    Fft::new_custom(from_rate, to_rate, chunk_frames, 1, 1, WindowFunction::BlackmanHarris2, FixedSync::Both)
}
