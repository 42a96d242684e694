//! Takes an impulse response to another sample rate.

use rubato::Resampler;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use tonewire_dsp::math;
use tonewire_protocol::{Code, Problem};

/// The least length of the resampling filter, in frames at the lower rate. It is then flat to 20 kHz at 44.1.
const MIN_FILTER_FRAMES: usize = 512;
/// The ringing that is kept after the end, in frames at the lower rate.
const RINGING_FRAMES: usize = 256;

/// The response that has the same gain and delay at each frequency when it runs at `to` Hz as this one at `from`.
pub(super) fn resample_response(response: &[f32], from: u32, to: u32) -> Result<Vec<f32>, Problem> {
    if from == to {
        return Ok(response.to_vec());
    }
    let failed = |error: &dyn std::error::Error| {
        Problem::new(Code::File, format!("it cannot be resampled ({error})")).hint(format!("save it at {to} Hz"))
    };
    let from = from as usize;
    let to = to as usize;
    let common = greatest_common_divisor(from, to);
    // An even length at both rates makes the filter's delay a whole number of frames.
    let periods = MIN_FILTER_FRAMES.div_ceil(from.min(to) / common).next_multiple_of(2);
    let chunk_in = periods * (from / common);
    let chunk_out = periods * (to / common);
    let mut resampler = tonewire_fft::single_chunk_resampler(from, to, chunk_in).map_err(|error| failed(&error))?;

    let padded = [&vec![0.0; chunk_in], response, &vec![0.0; RINGING_FRAMES * from / from.min(to)]].concat();
    let input = InterleavedSlice::new(&padded, 1, padded.len()).map_err(|error| failed(&error))?;
    let mut output = resampler.process_all(&input, padded.len(), None).map_err(|error| failed(&error))?.take_data();
    // Ringing before time zero would need latency. Moving its sum to the first frame keeps the low end right.
    let early: f32 = output.drain(..chunk_out).sum();
    output[0] += early;
    // Ringing that is cut off at the end would spread over the whole band.
    let ringing = RINGING_FRAMES * to / from.min(to);
    for (n, sample) in output.iter_mut().rev().take(ringing).enumerate() {
        *sample *= math::smoothstep(n as f32 / ringing as f32);
    }
    for sample in &mut output {
        *sample *= from as f32 / to as f32;
    }
    Ok(output)
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}
