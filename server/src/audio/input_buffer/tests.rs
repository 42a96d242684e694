//! The input's ring and resampler between two simulated devices.

use std::f64::consts::TAU;
use std::time::Duration;

use tonewire_dsp::State as _;
use tonewire_dsp::random::White;

use super::*;

const RATE: u32 = 48_000;
const TONE: f64 = 1000.0;
/// Seconds by which a callback may be late.
const JITTER: f64 = 0.001;

struct Devices {
    writer: InputWriter,
    reader: InputReader,
    /// Of the input and the output, as is the next.
    rates: [f64; 2],
    buffers: [usize; 2],
    due: [f64; 2],
    late: [f64; 2],
    captured: usize,
    noise: White<f32>,
}

impl Devices {
    fn new(input_rate: u32, ppm: f64, buffers: [usize; 2]) -> Self {
        let (writer, reader) = input_buffer(input_rate, RATE, Arc::default()).unwrap();
        let rates = [f64::from(input_rate) * (1.0 + ppm * 1e-6), RATE.into()];
        Self { writer, reader, rates, buffers, due: [0.0; 2], late: [0.0; 2], captured: 0, noise: White::fresh() }
    }

    /// Returns the left channel of what the output reads.
    fn run(&mut self, seconds: usize) -> Vec<f32> {
        let mut output = Vec::new();
        let mut frames = vec![0.0; self.buffers[1]];
        while output.len() < seconds * RATE as usize {
            let side = usize::from(self.due[1] + self.late[1] < self.due[0] + self.late[0]);
            let time = self.reader.shared.epoch + Duration::from_secs_f64(self.due[side] + self.late[side]);
            if side == 0 {
                let first = self.captured;
                let step = TAU * TONE / self.rates[0];
                self.captured += self.buffers[0];
                self.writer.write(time, (first..self.captured).map(|n| [0.5 * (step * n as f64).sin() as f32; 2]));
            } else {
                self.reader.adjust_rate(time, frames.len());
                self.reader.read(&mut frames, &mut vec![0.0; self.buffers[1]]);
                output.extend(&frames);
            }
            self.due[side] += self.buffers[side] as f64 / self.rates[side];
            self.late[side] = JITTER * f64::from(self.noise.next(0).abs());
        }
        output
    }

    fn dropouts(&self) -> u64 {
        self.reader.state.input_dropouts.load(Relaxed)
    }
}

/// How far the tone is from its pitch, by its first and last rise through zero.
fn cents_off(sound: &[f32]) -> f64 {
    let rises = sound.windows(2).enumerate().filter(|(_, pair)| pair[0] < 0.0 && pair[1] >= 0.0);
    let times: Vec<f64> = rises.map(|(at, pair)| at as f64 + f64::from(pair[0] / (pair[0] - pair[1]))).collect();
    let period = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
    (1200.0 * (period * TONE / f64::from(RATE)).log2()).abs()
}

/// The largest that a filter makes of any three samples.
fn largest(sound: &[f32], taps: [f64; 3]) -> f64 {
    let filtered = sound.windows(3).map(|near| near.iter().zip(taps).map(|(&x, tap)| f64::from(x) * tap).sum::<f64>());
    filtered.map(f64::abs).fold(0.0, f64::max)
}

#[test]
fn a_tone_crosses_drifting_clocks_whole_and_in_tune() {
    for (input_rate, ppm, buffers) in
        [(48_000, 500.0, [256, 256]), (48_000, -500.0, [64, 480]), (44_100, -200.0, [2048, 64])]
    {
        let mut devices = Devices::new(input_rate, ppm, buffers);
        // Left alone, 500 ppm would use up the reserve in 10 s.
        devices.run(60);
        let output = devices.run(1);
        // A notch at the tone. One frame that was dropped or repeated would leave 0.06.
        let rest = largest(&output, [1.0, -2.0 * (TAU * TONE / f64::from(RATE)).cos(), 1.0]);
        let cents = cents_off(&output);
        let peak = largest(&output, [1.0, 0.0, 0.0]);
        let excess = devices.reader.excess;
        println!("{input_rate} Hz, {ppm} ppm: {cents:.3} cents off, {rest:.1e} beside the tone, {excess:.5} s over");
        assert!(devices.dropouts() == 0 && excess.abs() < 0.0005);
        assert!(cents < 0.1 && rest < 1e-5 && (peak - 0.5).abs() < 0.005);
    }
}

#[test]
fn time_that_either_device_loses_is_one_soft_break() {
    for side in [0, 1] {
        let mut devices = Devices::new(RATE, 100.0, [256, 256]);
        let mut output = devices.run(2);
        devices.due[side] += 0.3;
        output.extend(devices.run(2));
        // The tone's own steps reach 0.065.
        assert!(devices.dropouts() == 1 && largest(&output, [1.0, -1.0, 0.0]) < 0.07);
        assert!(cents_off(&devices.run(1)) < 1.0 && devices.reader.ring.slots() < 1500);
    }
}
