//! Between the engine's stereo floats and a device's samples.

use cpal::SampleFormat::{self, *};
use cpal::{FromSample, Sample};
use tonewire_engine::Frame;

/// Best first: all that there are but DSD. [`with_sample_type`] covers the same ones.
pub(super) const FORMATS: [SampleFormat; 12] = [F32, I32, I24, F64, U32, U24, I64, U64, I16, U16, I8, U8];

/// Calls a function with the sample type of a format.
macro_rules! with_sample_type {
    ($format:expr, $function:ident $arguments:tt) => {
        match $format {
            cpal::SampleFormat::I8 => $function::<i8> $arguments,
            cpal::SampleFormat::I16 => $function::<i16> $arguments,
            cpal::SampleFormat::I24 => $function::<cpal::I24> $arguments,
            cpal::SampleFormat::I32 => $function::<i32> $arguments,
            cpal::SampleFormat::I64 => $function::<i64> $arguments,
            cpal::SampleFormat::U8 => $function::<u8> $arguments,
            cpal::SampleFormat::U16 => $function::<u16> $arguments,
            cpal::SampleFormat::U24 => $function::<cpal::U24> $arguments,
            cpal::SampleFormat::U32 => $function::<u32> $arguments,
            cpal::SampleFormat::U64 => $function::<u64> $arguments,
            cpal::SampleFormat::F64 => $function::<f64> $arguments,
            _ => $function::<f32> $arguments,
        }
    };
}
pub(super) use with_sample_type;

/// Just under 1, since some integer formats wrap round at 1 itself.
pub(super) fn clip_to_full_scale(sample: f32) -> f32 {
    sample.clamp(-1.0, 0.999_999_9)
}

/// Fills interleaved `samples`. One channel gets the mean of the two; any after the second are silent.
pub(super) fn interleave<T: Sample + FromSample<f32>>(left: &[f32], right: &[f32], samples: &mut [T], channels: usize) {
    samples.fill(T::EQUILIBRIUM);
    for (device_frame, (&left, &right)) in samples.chunks_exact_mut(channels).zip(left.iter().zip(right)) {
        let sides = if channels == 1 { [(left + right) / 2.0; 2] } else { [left, right] };
        for (sample, side) in device_frame.iter_mut().zip(sides) {
            *sample = T::from_sample(clip_to_full_scale(side));
        }
    }
}

/// The first two channels of interleaved `samples`, or the only one on both sides.
pub(super) fn deinterleave<T: Sample>(samples: &[T], channels: usize) -> impl ExactSizeIterator<Item = Frame>
where
    f32: FromSample<T>,
{
    samples.chunks_exact(channels).map(|frame| [frame[0], frame[1 % frame.len()]].map(T::to_sample))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round_trip<T: cpal::SizedSample + FromSample<f32>>(format: SampleFormat, channels: usize) -> Vec<Frame>
    where
        f32: FromSample<T>,
    {
        assert_eq!(T::FORMAT, format);
        let mut samples = vec![T::from_sample(0.9f32); 2 * channels];
        interleave(&[0.5, 1.0], &[-0.25, 7.0], &mut samples, channels);
        assert!(samples.chunks(channels).all(|frame| frame.iter().skip(2).all(|&sample| sample == T::EQUILIBRIUM)));
        deinterleave(&samples, channels).collect()
    }

    #[test]
    fn every_format_and_channel_count_carries_the_sound_and_none_wraps_round() {
        for (format, channels) in FORMATS.into_iter().flat_map(|format| [1, 2, 6, 32].map(|count| (format, count))) {
            let frames = with_sample_type!(format, round_trip(format, channels));
            assert_eq!(frames[0], if channels == 1 { [0.125; 2] } else { [0.5, -0.25] }, "{format}");
            assert!(frames[1].iter().all(|side| (0.99..=1.0).contains(side)), "{format}");
        }
    }
}
