//! `twctl spectrum`.

use serde_json::Value;
use tonewire_protocol::Unit;
use tonewire_protocol::rpc::{BandScale, SpectrumFrame};

use super::screen::{Graph, Tick, even_ticks};
use super::view::{View, format_rounded, join_with_spaces, port_name};
use crate::connection::parse_reply;
use crate::failure::Failure;

/// In dB: the bottom of the graph.
const FLOOR: f64 = -100.0;

#[derive(Default)]
pub(super) struct Spectrum(SpectrumFrame);

impl Spectrum {
    /// At a position from 0 to 1 along the axis.
    fn frequency(&self, position: f64) -> f64 {
        let SpectrumFrame { scale, low, high, .. } = self.0;
        if scale == BandScale::Linear { low + (high - low) * position } else { low * (high / low).powf(position) }
    }

    fn ticks(&self, width: u16) -> Vec<Tick> {
        let SpectrumFrame { scale, low, high, .. } = self.0;
        let label = |hertz| format_rounded(hertz, Unit::Hertz);
        if scale == BandScale::Linear {
            return even_ticks(high, width, label);
        }
        let firsts: &[f64] = if width < 80 { &[1.0] } else { &[1.0, 2.0, 5.0] };
        let round = (1..5).flat_map(|decade| firsts.iter().map(move |first| first * 10f64.powi(decade)));
        let tick = |hertz: f64| ((hertz / low).ln() / (high / low).ln(), label(hertz));
        round.filter(|hertz| (low..=high).contains(hertz)).map(tick).collect()
    }
}

impl View for Spectrum {
    fn update(&mut self, frame: Value) -> Result<Value, Failure> {
        self.0 = parse_reply(frame.clone())?;
        Ok(frame)
    }

    fn line(&self) -> String {
        join_with_spaces(&self.0.levels)
    }

    fn draw(&self, screen: &mut ratatui::Frame<'_>) {
        let levels = &self.0.levels;
        let Some((strongest, &peak)) = levels.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1)) else {
            return screen.render_widget("Waiting for sound", screen.area());
        };
        let height = |level: f64| 1.0 - level / FLOOR;
        let near = format_rounded(self.frequency((strongest as f64 + 0.5) / levels.len() as f64), Unit::Hertz);
        let summary = if f64::from(peak) > FLOOR { format!("peak {peak:.1} dB near {near}") } else { "silent".into() };
        // A line for each band, or for each column of dots if there are more of those.
        let count = levels.len().max(2 * usize::from(screen.area().width));
        let segment = |index: usize| {
            let x = (index as f64 + 0.5) / count as f64;
            let level = f64::from(levels[index * levels.len() / count]);
            (level > FLOOR).then(|| [(x, 0.0), (x, height(level))])
        };
        let graph = Graph {
            title: format!("Spectrum of {}: {summary}", port_name(self.0.port.as_deref())),
            x_ticks: self.ticks(screen.area().width),
            y_ticks: (FLOOR as i32..=0)
                .step_by(20)
                .map(|level| (height(level.into()), format!("{level} dB")))
                .collect(),
            segments: (0..count).filter_map(segment).collect(),
        };
        screen.render_widget(graph, screen.area());
    }
}
