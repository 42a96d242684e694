//! `render --plot`: a picture of a sound whose length is not known until it ends.

mod canvas;
mod strip;

use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::text::Alignment;
use tonewire_engine::Frame;
use tonewire_protocol::rpc::BandScale;
use tonewire_protocol::{Problem, Unit, round_number};

use canvas::{Canvas, GRID, Panel};
use strip::Strip;
use tonewire_synth::internal::{Bands, Window};

const WIDTH: i32 = 1400;
const HEIGHT: i32 = 900;
const LEFT_WAVE: Panel = Panel { x: 90, y: 44, width: 1200, height: 131 };
const RIGHT_WAVE: Panel = Panel { y: 199, ..LEFT_WAVE };
const SPECTROGRAM: Panel = Panel { y: 354, height: 500, ..LEFT_WAVE };
const LEGEND: Panel = Panel { x: 1306, width: 14, ..SPECTROGRAM };
const WAVE: Rgb888 = Rgb888::new(92, 200, 220);
/// From `FLOOR` up to 0 dB, each brighter than the one before.
const HEAT: [[u8; 3]; 6] = [[6, 6, 16], [38, 20, 90], [130, 34, 124], [224, 76, 84], [252, 170, 60], [255, 252, 214]];
/// In dB.
const FLOOR: f64 = -100.0;
/// In seconds, before it is rounded up to a power of two in samples.
const SPECTRUM_LENGTH: f64 = 0.06;

pub(super) struct Plot {
    sample_rate: u32,
    frames: u64,
    /// The lowest and the highest sample of each side.
    wave: Strip<[[f32; 2]; 2]>,
    /// The highest power of either side in each band.
    spectra: Strip<Vec<f64>>,
    bands: Bands,
    /// Samples in a spectrum.
    size: usize,
    /// Each side's samples, from half a spectrum before `next_spectrum`.
    waiting: [Vec<f32>; 2],
    next_spectrum: u64,
}

impl Plot {
    pub(super) fn new(sample_rate: u32) -> Self {
        let size = ((SPECTRUM_LENGTH * f64::from(sample_rate)) as usize).next_power_of_two();
        let widen = |column: &mut [[f32; 2]; 2], other: &[[f32; 2]; 2]| {
            *column = [0, 1].map(|side| [column[side][0].min(other[side][0]), column[side][1].max(other[side][1])]);
        };
        Self {
            sample_rate,
            frames: 0,
            wave: Strip::new(1, widen),
            spectra: Strip::new(size as u64 / 64, keep_highest),
            bands: Bands::new(size, Window::HANN, BandScale::Log, SPECTROGRAM.height as usize, sample_rate),
            size,
            waiting: [(); 2].map(|()| vec![0.0; size / 2]),
            next_spectrum: 0,
        }
    }

    pub(super) fn add(&mut self, frames: &[Frame]) {
        for frame in frames {
            self.wave.add(self.frames, frame.map(|sample| [sample; 2]));
            self.frames += 1;
        }
        self.analyse(frames);
    }

    fn analyse(&mut self, frames: &[Frame]) {
        (0..2).for_each(|side| self.waiting[side].extend(frames.iter().map(|frame| frame[side])));
        while self.waiting[0].len() >= self.size {
            let [left, right] = self.waiting.each_ref().map(|side| &side[..self.size]);
            let mut powers = self.bands.powers(left);
            if left != right {
                keep_highest(&mut powers, &self.bands.powers(right));
            }
            self.spectra.add(self.next_spectrum, powers);
            // However long the sound, spectra overlap, so that no click falls between two.
            let hop = self.spectra.span().min(self.size as u64 / 4);
            self.waiting.iter_mut().for_each(|side| drop(side.drain(..hop as usize)));
            self.next_spectrum += hop;
        }
    }

    /// The bytes of a PNG file.
    pub(super) fn finish(mut self, title: &str) -> Result<Vec<u8>, Problem> {
        self.analyse(&vec![[0.0; 2]; self.size / 2]);
        let mut canvas = Canvas::new(WIDTH, HEIGHT);
        let seconds = self.frames as f64 / f64::from(self.sample_rate);
        let details = format!("{seconds:.2} s at {} Hz", self.sample_rate);
        canvas.text(&title.chars().take(100).collect::<String>(), LEFT_WAVE.x, 22, Alignment::Left);
        canvas.text(&details, LEFT_WAVE.x + LEFT_WAVE.width, 22, Alignment::Right);
        self.draw_spectrogram(&mut canvas);
        if self.frames > 0 {
            let step = round_number(seconds / 12.0);
            for time in (0..=(seconds / step) as u32).map(|count| f64::from(count) * step) {
                canvas.tick_below(SPECTROGRAM, time / seconds, &Unit::Seconds.show(time));
                for panel in [LEFT_WAVE, RIGHT_WAVE] {
                    canvas.upright(panel, panel.x_at(time / seconds), [0.0, 1.0], GRID);
                }
            }
        }
        self.draw_waves(&mut canvas);
        canvas.png()
    }

    /// The frames that a column of pixels stands for, and the first of the next so that a wave joins up.
    fn frames_at(&self, column: i32) -> [u64; 2] {
        [column, column + 1].map(|edge| self.frames * edge as u64 / SPECTROGRAM.width as u64)
    }

    fn draw_waves(&self, canvas: &mut Canvas) {
        let whole = self.wave.merged([0, self.frames]).unwrap_or_default();
        let scale = round_number(whole.as_flattened().iter().fold(1e-3, |peak, end| f64::from(end.abs()).max(peak)));
        for (side, name, panel) in [(0, "left", LEFT_WAVE), (1, "right", RIGHT_WAVE)] {
            for part in [-1.0, 0.0, 1.0] {
                canvas.tick_beside(panel, 0.5 + 0.5 * part, &Unit::None.show(part * scale), Alignment::Right);
            }
            canvas.text(name, LEGEND.x, panel.y_at(0.5), Alignment::Left);
            canvas.border(panel);
            for column in 0..panel.width {
                let Some(ends) = self.wave.merged(self.frames_at(column)) else { continue };
                canvas.upright(panel, panel.x + column, ends[side].map(|end| 0.5 + 0.5 * f64::from(end) / scale), WAVE);
            }
        }
    }

    fn draw_spectrogram(&self, canvas: &mut Canvas) {
        let bottom = SPECTROGRAM.y_at(0.0);
        for column in 0..SPECTROGRAM.width {
            for (band, power) in (0..).zip(self.spectra.merged(self.frames_at(column)).unwrap_or_default()) {
                canvas.dot(SPECTROGRAM.x + column, bottom - band, heat(1.0 - 10.0 * power.log10() / FLOOR));
            }
        }
        let [low, high] = self.bands.range();
        let round = (1..5).flat_map(|decade| [1.0, 2.0, 5.0].map(|first| first * 10f64.powi(decade)));
        for hertz in round.filter(|hertz| (low..=high).contains(hertz)) {
            canvas.tick_beside(SPECTROGRAM, (hertz / low).log(high / low), &Unit::Hertz.show(hertz), Alignment::Right);
        }
        for row in 0..LEGEND.height {
            let color = heat(f64::from(row) / f64::from(LEGEND.height - 1));
            (0..LEGEND.width).for_each(|column| canvas.dot(LEGEND.x + column, bottom - row, color));
        }
        for level in (FLOOR as i32..=0).step_by(20) {
            canvas.tick_beside(LEGEND, 1.0 - f64::from(level) / FLOOR, &format!("{level} dB"), Alignment::Left);
        }
        [SPECTROGRAM, LEGEND].into_iter().for_each(|panel| canvas.border(panel));
    }
}

#[expect(clippy::ptr_arg, reason = "a strip merges two columns of its own type")]
fn keep_highest(powers: &mut Vec<f64>, others: &Vec<f64>) {
    powers.iter_mut().zip(others).for_each(|(power, other)| *power = power.max(*other));
}

/// The colour for a level from 0 to 1.
fn heat(level: f64) -> Rgb888 {
    let place = level.clamp(0.0, 1.0) * (HEAT.len() - 1) as f64;
    let below = (place as usize).min(HEAT.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        let [from, to] = [below, below + 1].map(|stop| f64::from(HEAT[stop][part]));
        (from + (to - from) * (place - below as f64)).round() as u8
    });
    Rgb888::new(red, green, blue)
}
