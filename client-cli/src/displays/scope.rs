//! `twctl scope`.

use serde_json::Value;
use tonewire_protocol::rpc::ScopeFrame;
use tonewire_protocol::{Unit, round_number};

use super::screen::{Graph, even_ticks};
use super::view::{View, port_name, roughly, spaced};
use crate::connection::read_as;
use crate::failure::Failure;

/// What is left of a peak a frame later: the scale closes in on a quieter wave over a few seconds.
const PEAK_KEPT: f64 = 0.98;
const SMALLEST_SCALE: f64 = 0.001;

#[derive(Default)]
pub(super) struct Scope {
    frame: ScopeFrame,
    peak: f64,
    recent_peak: f64,
}

impl View for Scope {
    fn take(&mut self, frame: Value) -> Result<Value, Failure> {
        self.frame = read_as(frame.clone())?;
        self.peak = self.frame.samples.iter().map(|sample| sample.abs()).fold(0.0, f32::max).into();
        self.recent_peak = self.peak.max(self.recent_peak * PEAK_KEPT);
        Ok(frame)
    }

    fn line(&self) -> String {
        spaced(&self.frame.samples)
    }

    fn draw(&self, screen: &mut ratatui::Frame<'_>) {
        let ScopeFrame { port, window, triggered, samples, .. } = &self.frame;
        if samples.is_empty() {
            return screen.render_widget("Waiting for sound", screen.area());
        }
        // A peak that is a hair over a round number is not worth halving the picture for.
        let scale = round_number((self.recent_peak * 0.99).max(SMALLEST_SCALE));
        let height = |value: f64| 0.5 + 0.5 * value / scale;
        let point = |index: usize| (index as f64 / samples.len() as f64, height(samples[index].into()));
        let (peak, state) = (roughly(self.peak, Unit::None), if *triggered { "held" } else { "running" });
        let graph = Graph {
            title: format!("Scope of {}: peak {peak}, {state}", port_name(port.as_deref())),
            across: even_ticks(*window, screen.area().width, |seconds| roughly(seconds, Unit::Seconds)),
            up: [-0.5, 0.5, -1.0, 1.0, 0.0]
                .map(|part| (height(part * scale), roughly(part * scale, Unit::None)))
                .into(),
            strokes: (1..samples.len()).map(|index| [point(index - 1), point(index)]).collect(),
        };
        screen.render_widget(graph, screen.area());
    }
}
