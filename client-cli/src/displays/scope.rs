//! `twctl scope`.

use serde_json::Value;
use tonewire_protocol::rpc::ScopeFrame;
use tonewire_protocol::{Unit, round_number};

use super::screen::{Graph, even_ticks};
use super::view::{View, format_rounded, join_with_spaces, port_name};
use crate::connection::parse_reply;
use crate::failure::Failure;

/// The peak's decay factor for each frame: the scale zooms in on a quieter signal over a few seconds.
const PEAK_DECAY: f64 = 0.98;
const MIN_SCALE: f64 = 0.001;

#[derive(Default)]
pub(super) struct Scope {
    frame: ScopeFrame,
    peak: f64,
    recent_peak: f64,
}

impl View for Scope {
    fn update(&mut self, frame: Value) -> Result<Value, Failure> {
        self.frame = parse_reply(frame.clone())?;
        self.peak = self.frame.samples.iter().map(|sample| sample.abs()).fold(0.0, f32::max).into();
        self.recent_peak = self.peak.max(self.recent_peak * PEAK_DECAY);
        Ok(frame)
    }

    fn line(&self) -> String {
        join_with_spaces(&self.frame.samples)
    }

    fn draw(&self, screen: &mut ratatui::Frame<'_>) {
        let ScopeFrame { port, window, triggered, samples, .. } = &self.frame;
        if samples.is_empty() {
            return screen.render_widget("Waiting for sound", screen.area());
        }
        // A peak that is slightly over a round number is not worth halving the picture for.
        let scale = round_number((self.recent_peak * 0.99).max(MIN_SCALE));
        let height = |value: f64| 0.5 + 0.5 * value / scale;
        let point = |index: usize| (index as f64 / samples.len() as f64, height(samples[index].into()));
        let peak = format_rounded(self.peak, Unit::None);
        let state = if *triggered { "held" } else { "running" };
        let graph = Graph {
            title: format!("Scope of {}: peak {peak}, {state}", port_name(port.as_deref())),
            x_ticks: even_ticks(*window, screen.area().width, |seconds| format_rounded(seconds, Unit::Seconds)),
            y_ticks: [-0.5, 0.5, -1.0, 1.0, 0.0]
                .map(|part| (height(part * scale), format_rounded(part * scale, Unit::None)))
                .into(),
            segments: (1..samples.len()).map(|index| [point(index - 1), point(index)]).collect(),
        };
        screen.render_widget(graph, screen.area());
    }
}
