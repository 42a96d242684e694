//! The test signals, and the few points that stand for what comes back.

use std::f32::consts::PI;

use realfft::RealFftPlanner;
use tonewire_engine::SAMPLE_RATES;
use tonewire_protocol::rpc::Response;

use super::Bench;

/// The longest that a gate is held open, and then shut: a little over the three stages of the slowest `adsr`.
const MOST_ENVELOPE_SECONDS: f64 = 190.0;
const POINTS_PER_STAGE: usize = 32;

/// Of an impulse response. It resolves 1.5 Hz at 48 kHz.
const IMPULSE_FRAMES: usize = 1 << 15;
/// Quiet enough for a filter that saturates to be linear.
const IMPULSE: f32 = 1e-3;
const BANDS: usize = 192;
const AUDIBLE: [f32; 2] = [20.0, 20_000.0];
const FLOOR_DB: f32 = -120.0;

const TRANSFER_STEPS: usize = 128;
/// Longer than the filters of an oversampled module ring.
const STEP_FRAMES: usize = 256;

fn curve(points: impl IntoIterator<Item = (f32, f32)>) -> Response {
    let mut response = Response::default();
    (response.x, response.y) = points.into_iter().unzip();
    response
}

/// The lowest rate that still gives each stage of an envelope enough frames.
pub(super) fn envelope_rate(seconds: f64) -> u32 {
    if seconds < 1.0 { 48_000 } else { *SAMPLE_RATES.start() }
}

/// `seconds` is the sum of the module's times, within which it must come to rest.
pub(super) fn envelope(mut bench: Bench, seconds: f64) -> Response {
    let rate = bench.sample_rate as f32;
    let frames = ((seconds * 1.02 + 0.002).min(MOST_ENVELOPE_SECONDS) * f64::from(rate)) as usize;
    let mut until_rest = |gate, mut samples: Vec<f32>| {
        samples.extend(bench.hold(gate, frames));
        let moving = samples.iter().rposition(|sample| Some(sample) != samples.last());
        samples.truncate(moving.map_or(1, |last| last + 2));
        samples
    };
    let open = until_rest(1.0, vec![0.0]);
    let shut = until_rest(0.0, open[open.len() - 1..].to_vec());
    let peak = (0..open.len()).rev().max_by(|&a, &b| open[a].total_cmp(&open[b])).unwrap_or(0);
    // The level at rest is shown for a fifth of the width.
    let closes = open.len() + (open.len() + shut.len()) / 4;

    let stage = |from: usize, to: usize| (0..=POINTS_PER_STAGE).map(move |n| from + (to - from) * n / POINTS_PER_STAGE);
    let rising = stage(0, peak).chain(stage(peak, open.len() - 1)).map(|frame| (frame, open[frame]));
    let mut points: Vec<_> =
        rising.chain(stage(0, shut.len() - 1).map(|frame| (closes + frame, shut[frame]))).collect();
    points.dedup_by_key(|(frame, _)| *frame);
    let mut response = curve(points.into_iter().map(|(frame, level)| (frame as f32 / rate, level)));
    response.gate_closes = Some(closes as f32 / rate);
    response
}

pub(super) fn frequency(mut bench: Bench) -> Response {
    let mut ringing = bench.hold(IMPULSE, 1);
    ringing.extend(bench.hold(0.0, IMPULSE_FRAMES - 1));
    // A resonance that outlasts the measurement is faded out, since cutting it off would ripple the whole curve.
    let tail = &mut ringing[IMPULSE_FRAMES / 2..];
    let step = PI / tail.len() as f32;
    tail.iter_mut().enumerate().for_each(|(n, sample)| *sample *= 0.5 + 0.5 * (step * n as f32).cos());
    let fft = RealFftPlanner::new().plan_fft_forward(IMPULSE_FRAMES);
    let mut bins = fft.make_output_vec();
    // Cannot fail: the lengths are the plan's own.
    let _ = fft.process(&mut ringing, &mut bins);

    let spacing = bench.sample_rate as f32 / IMPULSE_FRAMES as f32;
    let level = |bin: usize| (20.0 * (bins[bin].norm() / IMPULSE).log10()).max(FLOOR_DB);
    let (low, high) = (AUDIBLE[0] / spacing, (AUDIBLE[1] / spacing).min((bins.len() - 1) as f32));
    let edge = |band: usize| ((low * (high / low).powf(band as f32 / BANDS as f32)) as usize).min(bins.len() - 1);
    // Each band gives the bin that strays furthest from a straight line, so no peak or notch falls between points.
    let telling = (0..BANDS).filter_map(|band| {
        let (from, to) = (edge(band), edge(band + 1));
        let (start, slope) = (level(from), (level(to) - level(from)) / (to - from) as f32);
        let strays = (from..to).map(|bin| (bin, (level(bin) - start - slope * (bin - from) as f32).abs()));
        strays.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(bin, _)| bin)
    });
    curve(telling.chain([edge(BANDS)]).map(|bin| (bin as f32 * spacing, level(bin))))
}

pub(super) fn transfer(mut bench: Bench) -> Response {
    let inputs = (0..=TRANSFER_STEPS).map(|step| 2.0 * step as f32 / TRANSFER_STEPS as f32 - 1.0);
    curve(inputs.map(|input| (input, bench.hold(input, STEP_FRAMES)[STEP_FRAMES - 1])))
}
