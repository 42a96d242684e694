//! `render --plot`: a picture of a sound whose length is not known until it ends.

use std::convert::Infallible;

use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_1::FONT_9X15;
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Line, PrimitiveStyle, Rectangle};
use embedded_graphics::text::{Alignment, Baseline, Text, TextStyleBuilder};
use tonewire_engine::Frame;
use tonewire_protocol::rpc::BandScale;
use tonewire_protocol::{Problem, Unit, printable, round_number};
use tonewire_synth::internal::{Bands, Window, system_problem};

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

/// Collects a render's waveform and spectra, and draws them at the end.
pub(super) struct Plot {
    sample_rate: u32,
    frames: u64,
    /// The lowest and the highest sample of each side.
    wave: Timeline<[[f32; 2]; 2]>,
    /// The highest power of either side in each band.
    spectra: Timeline<Vec<f64>>,
    bands: Bands,
    /// Samples in a spectrum.
    size: usize,
    /// Each side's samples, from half a spectrum before `next_spectrum`.
    pending: [Vec<f32>; 2],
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
            wave: Timeline::new(1, widen),
            spectra: Timeline::new(size as u64 / 64, keep_highest),
            bands: Bands::new(size, Window::HANN, BandScale::Log, SPECTROGRAM.height as usize, sample_rate),
            size,
            pending: [(); 2].map(|()| vec![0.0; size / 2]),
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
        for side in 0..2 {
            self.pending[side].extend(frames.iter().map(|frame| frame[side]));
        }
        while self.pending[0].len() >= self.size {
            let [left, right] = self.pending.each_ref().map(|side| &side[..self.size]);
            let mut powers = self.bands.powers(left);
            if left != right {
                keep_highest(&mut powers, &self.bands.powers(right));
            }
            self.spectra.add(self.next_spectrum, powers);
            // However long the sound, spectra overlap, so that no click falls between two.
            let hop = self.spectra.span().min(self.size as u64 / 4);
            for side in &mut self.pending {
                side.drain(..hop as usize);
            }
            self.next_spectrum += hop;
        }
    }

    /// The bytes of a PNG file.
    pub(super) fn finish(mut self, title: &str) -> Result<Vec<u8>, Problem> {
        self.analyse(&vec![[0.0; 2]; self.size / 2]);
        let mut canvas = Canvas { pixels: vec![BACKGROUND; (WIDTH * HEIGHT) as usize] };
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
                    canvas.vertical_line(panel, panel.x_at(time / seconds), [0.0, 1.0], GRID);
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
                let extent = ends[side].map(|end| 0.5 + 0.5 * f64::from(end) / scale);
                canvas.vertical_line(panel, panel.x + column, extent, WAVE);
            }
        }
    }

    fn draw_spectrogram(&self, canvas: &mut Canvas) {
        let bottom = SPECTROGRAM.y_at(0.0);
        for column in 0..SPECTROGRAM.width {
            for (band, power) in (0..).zip(self.spectra.merged(self.frames_at(column)).unwrap_or_default()) {
                canvas.set_pixel(SPECTROGRAM.x + column, bottom - band, heat(1.0 - 10.0 * power.log10() / FLOOR));
            }
        }
        let [low, high] = self.bands.range();
        let round = (1..5).flat_map(|decade| [1.0, 2.0, 5.0].map(|first| first * 10f64.powi(decade)));
        for hertz in round.filter(|hertz| (low..=high).contains(hertz)) {
            canvas.tick_beside(SPECTROGRAM, (hertz / low).log(high / low), &Unit::Hertz.show(hertz), Alignment::Right);
        }
        for row in 0..LEGEND.height {
            let color = heat(f64::from(row) / f64::from(LEGEND.height - 1));
            for column in 0..LEGEND.width {
                canvas.set_pixel(LEGEND.x + column, bottom - row, color);
            }
        }
        for level in (FLOOR as i32..=0).step_by(20) {
            canvas.tick_beside(LEGEND, 1.0 - f64::from(level) / FLOOR, &format!("{level} dB"), Alignment::Left);
        }
        for panel in [SPECTROGRAM, LEGEND] {
            canvas.border(panel);
        }
    }
}

#[expect(clippy::ptr_arg, reason = "a timeline merges two columns of its own type")]
fn keep_highest(powers: &mut Vec<f64>, others: &Vec<f64>) {
    for (power, other) in powers.iter_mut().zip(others) {
        *power = power.max(*other);
    }
}

/// The colour for a level from 0 to 1.
fn heat(level: f64) -> Rgb888 {
    let position = level.clamp(0.0, 1.0) * (HEAT.len() - 1) as f64;
    let below = (position as usize).min(HEAT.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|part| {
        let [from, to] = [below, below + 1].map(|stop| f64::from(HEAT[stop][part]));
        (from + (to - from) * (position - below as f64)).round() as u8
    });
    Rgb888::new(red, green, blue)
}

/// Several for each pixel, so that the grid of columns does not show through the picture's.
const MAX_COLUMNS: usize = 4096;

/// Columns along a time axis that has no known end. When they are too many, neighbours merge.
struct Timeline<T> {
    columns: Vec<T>,
    /// A column stands for two to this power of frames.
    shift: u32,
    merge: fn(&mut T, &T),
}

impl<T: Clone> Timeline<T> {
    /// `span` is a power of two.
    fn new(span: u64, merge: fn(&mut T, &T)) -> Self {
        Self { columns: Vec::new(), shift: span.ilog2(), merge }
    }

    /// The frames that a column now stands for.
    fn span(&self) -> u64 {
        1 << self.shift
    }

    /// Items come in order of time, and at most a span apart.
    fn add(&mut self, frame: u64, item: T) {
        if (frame >> self.shift) as usize >= MAX_COLUMNS {
            self.columns = self.columns.chunks(2).filter_map(|pair| self.fold(pair)).collect();
            self.shift += 1;
        }
        match self.columns.get_mut((frame >> self.shift) as usize) {
            Some(column) => (self.merge)(column, &item),
            None => self.columns.push(item),
        }
    }

    /// All from the first of two frames to the second.
    fn merged(&self, frames: [u64; 2]) -> Option<T> {
        let last = self.columns.len().checked_sub(1)?;
        let [from, to] = frames.map(|frame| last.min((frame >> self.shift) as usize));
        self.fold(&self.columns[from..=to])
    }

    fn fold(&self, columns: &[T]) -> Option<T> {
        let (first, others) = columns.split_first()?;
        let mut all = first.clone();
        for other in others {
            (self.merge)(&mut all, other);
        }
        Some(all)
    }
}

const BACKGROUND: [u8; 3] = [18, 20, 26];
const TEXT_COLOR: Rgb888 = Rgb888::new(206, 211, 220);
const AXIS: Rgb888 = Rgb888::new(96, 103, 118);
const GRID: Rgb888 = Rgb888::new(40, 44, 54);
/// In pixels.
const TICK: i32 = 5;

/// In pixels from the top left. Positions within it run from 0 to 1, rightwards and upwards.
#[derive(Clone, Copy)]
struct Panel {
    x: i32,
    y: i32,
    width: i32,
    height: i32,
}

impl Panel {
    fn x_at(self, position: f64) -> i32 {
        self.x + (position.clamp(0.0, 1.0) * f64::from(self.width - 1)).round() as i32
    }

    fn y_at(self, position: f64) -> i32 {
        self.y + ((1.0 - position.clamp(0.0, 1.0)) * f64::from(self.height - 1)).round() as i32
    }
}

/// Pixels, with labelled axes.
struct Canvas {
    pixels: Vec<[u8; 3]>,
}

impl Canvas {
    fn set_pixel(&mut self, x: i32, y: i32, color: Rgb888) {
        if (0..WIDTH).contains(&x) && (0..HEIGHT).contains(&y) {
            self.pixels[(y * WIDTH + x) as usize] = [color.r(), color.g(), color.b()];
        }
    }

    /// One line, with its middle at the height `y`.
    fn text(&mut self, text: &str, x: i32, y: i32, alignment: Alignment) {
        let style = TextStyleBuilder::new().alignment(alignment).baseline(Baseline::Middle).build();
        let font = MonoTextStyle::new(&FONT_9X15, TEXT_COLOR);
        let Ok(_) = Text::with_text_style(&printable(text), Point::new(x, y), font, style).draw(self);
    }

    fn line(&mut self, from: (i32, i32), to: (i32, i32), color: Rgb888) {
        let Ok(()) = Line::new(from.into(), to.into()).into_styled(PrimitiveStyle::with_stroke(color, 1)).draw(self);
    }

    /// A line between two positions up the panel.
    fn vertical_line(&mut self, panel: Panel, x: i32, [from, to]: [f64; 2], color: Rgb888) {
        self.line((x, panel.y_at(from)), (x, panel.y_at(to)), color);
    }

    fn border(&mut self, Panel { x, y, width, height }: Panel) {
        let outline = Rectangle::with_corners(Point::new(x - 1, y - 1), Point::new(x + width, y + height));
        let Ok(()) = outline.into_styled(PrimitiveStyle::with_stroke(AXIS, 1)).draw(self);
    }

    fn tick_below(&mut self, panel: Panel, position: f64, label: &str) {
        let x = panel.x_at(position);
        let y = panel.y + panel.height;
        self.line((x, y), (x, y + TICK), AXIS);
        self.text(label, x, y + TICK + 13, Alignment::Center);
    }

    /// A label that is aligned to the left stands to the right of the panel, and the other way round.
    fn tick_beside(&mut self, panel: Panel, position: f64, label: &str, alignment: Alignment) {
        let (x, outwards) = if alignment == Alignment::Left { (panel.x + panel.width, 1) } else { (panel.x - 1, -1) };
        let y = panel.y_at(position);
        self.line((x, y), (x + outwards * TICK, y), AXIS);
        self.text(label, x + outwards * (TICK + 4), y, alignment);
    }

    fn png(&self) -> Result<Vec<u8>, Problem> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, WIDTH as u32, HEIGHT as u32);
        encoder.set_color(png::ColorType::Rgb);
        let written = encoder.write_header().and_then(|mut writer| {
            writer.write_image_data(self.pixels.as_flattened())?;
            writer.finish()
        });
        written.map(|()| bytes).map_err(|error| system_problem("draw the plot", error))
    }
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        Size::new(WIDTH as u32, HEIGHT as u32)
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(&mut self, pixels: I) -> Result<(), Infallible> {
        for Pixel(point, color) in pixels {
            self.set_pixel(point.x, point.y, color);
        }
        Ok(())
    }
}
