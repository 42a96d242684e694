//! Pixels, with labelled axes.

use std::convert::Infallible;

use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_1::FONT_9X15;
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Line, PrimitiveStyle, Rectangle};
use embedded_graphics::text::{Alignment, Baseline, Text, TextStyleBuilder};
use tonewire_protocol::{Problem, printable};

use tonewire_synth::internal::system_problem;

const BACKGROUND: [u8; 3] = [18, 20, 26];
const INK: Rgb888 = Rgb888::new(206, 211, 220);
const AXIS: Rgb888 = Rgb888::new(96, 103, 118);
pub(super) const GRID: Rgb888 = Rgb888::new(40, 44, 54);
/// In pixels.
const TICK: i32 = 5;

/// In pixels from the top left. Places within it run from 0 to 1, rightwards and upwards.
#[derive(Clone, Copy)]
pub(super) struct Panel {
    pub(super) x: i32,
    pub(super) y: i32,
    pub(super) width: i32,
    pub(super) height: i32,
}

impl Panel {
    pub(super) fn x_at(self, place: f64) -> i32 {
        self.x + (place.clamp(0.0, 1.0) * f64::from(self.width - 1)).round() as i32
    }

    pub(super) fn y_at(self, place: f64) -> i32 {
        self.y + ((1.0 - place.clamp(0.0, 1.0)) * f64::from(self.height - 1)).round() as i32
    }
}

pub(super) struct Canvas {
    width: i32,
    height: i32,
    pixels: Vec<[u8; 3]>,
}

impl Canvas {
    pub(super) fn new(width: i32, height: i32) -> Self {
        Self { width, height, pixels: vec![BACKGROUND; (width * height) as usize] }
    }

    pub(super) fn dot(&mut self, x: i32, y: i32, color: Rgb888) {
        if (0..self.width).contains(&x) && (0..self.height).contains(&y) {
            self.pixels[(y * self.width + x) as usize] = [color.r(), color.g(), color.b()];
        }
    }

    /// One line, with its middle at the height `y`.
    pub(super) fn text(&mut self, text: &str, x: i32, y: i32, alignment: Alignment) {
        let style = TextStyleBuilder::new().alignment(alignment).baseline(Baseline::Middle).build();
        let font = MonoTextStyle::new(&FONT_9X15, INK);
        let Ok(_) = Text::with_text_style(&printable(text), Point::new(x, y), font, style).draw(self);
    }

    fn line(&mut self, from: (i32, i32), to: (i32, i32), color: Rgb888) {
        let Ok(()) = Line::new(from.into(), to.into()).into_styled(PrimitiveStyle::with_stroke(color, 1)).draw(self);
    }

    /// A line between two places up the panel.
    pub(super) fn upright(&mut self, panel: Panel, x: i32, [from, to]: [f64; 2], color: Rgb888) {
        self.line((x, panel.y_at(from)), (x, panel.y_at(to)), color);
    }

    pub(super) fn border(&mut self, Panel { x, y, width, height }: Panel) {
        let outline = Rectangle::with_corners(Point::new(x - 1, y - 1), Point::new(x + width, y + height));
        let Ok(()) = outline.into_styled(PrimitiveStyle::with_stroke(AXIS, 1)).draw(self);
    }

    pub(super) fn tick_below(&mut self, panel: Panel, place: f64, label: &str) {
        let (x, y) = (panel.x_at(place), panel.y + panel.height);
        self.line((x, y), (x, y + TICK), AXIS);
        self.text(label, x, y + TICK + 13, Alignment::Center);
    }

    /// A label that is aligned to the left stands to the right of the panel, and the other way round.
    pub(super) fn tick_beside(&mut self, panel: Panel, place: f64, label: &str, alignment: Alignment) {
        let (x, outwards) = if alignment == Alignment::Left { (panel.x + panel.width, 1) } else { (panel.x - 1, -1) };
        let y = panel.y_at(place);
        self.line((x, y), (x + outwards * TICK, y), AXIS);
        self.text(label, x + outwards * (TICK + 4), y, alignment);
    }

    pub(super) fn png(&self) -> Result<Vec<u8>, Problem> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height as u32);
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
        Size::new(self.width as u32, self.height as u32)
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(&mut self, pixels: I) -> Result<(), Infallible> {
        pixels.into_iter().for_each(|Pixel(point, color)| self.dot(point.x, point.y, color));
        Ok(())
    }
}
