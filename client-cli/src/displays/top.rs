//! `twctl top`: the server's status beside the output's meter.

use std::collections::VecDeque;

use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::symbols;
use ratatui::text::Line;
use ratatui::widgets::LineGauge;
use serde_json::{Value, json};
use tonewire_protocol::rpc::{MeterFrame, Status};
use tonewire_protocol::{printable, round_number};

use super::screen::Graph;
use super::view::View;
use crate::connection::{Connection, parse_reply};
use crate::failure::Failure;

/// In seconds: how much load history is drawn.
const HISTORY: f64 = 60.0;
/// In dB: where a level's bar is empty.
const FLOOR: f64 = -60.0;

pub(super) struct Top {
    connection: Connection,
    status: Status,
    meter: MeterFrame,
    /// Since the command began.
    clipped: u64,
    peak_voices: u32,
    /// Seconds on the server's clock, and the load then.
    loads: VecDeque<(f64, f64)>,
}

impl Top {
    pub(super) fn new(connection: Connection) -> Self {
        Self {
            connection,
            status: Status::default(),
            meter: MeterFrame::default(),
            clipped: 0,
            peak_voices: 0,
            loads: VecDeque::new(),
        }
    }

    fn load_graph(&self) -> Graph {
        let now = self.loads.back().map_or(0.0, |(time, _)| *time);
        let scale = round_number(self.loads.iter().map(|(_, load)| *load).fold(0.1, f64::max));
        let points = self.loads.iter().map(|(time, load)| (1.0 - (now - time) / HISTORY, load / scale));
        let ago =
            |position: f64| if position < 1.0 { format!("{} s ago", HISTORY * (1.0 - position)) } else { "now".into() };
        Graph {
            title: "Load".into(),
            x_ticks: [0.0, 0.25, 0.5, 0.75, 1.0].map(|position| (position, ago(position))).into(),
            y_ticks: [0.5, 0.0, 1.0].map(|position| (position, format!("{:.0}%", position * scale * 100.0))).into(),
            segments: points.clone().zip(points.skip(1)).map(<[_; 2]>::from).collect(),
        }
    }
}

impl View for Top {
    fn update(&mut self, meter: Value) -> Result<Value, Failure> {
        let mut status = self.connection.call("server.status", json!({}))?;
        self.status = parse_reply(status.clone())?;
        self.meter = parse_reply(meter.clone())?;
        self.clipped += u64::from(self.meter.clipped);
        self.peak_voices = self.peak_voices.max(self.status.active_voices);
        let now = self.status.frames as f64 / f64::from(self.status.sample_rate);
        self.loads.retain(|(time, _)| now - time <= HISTORY);
        self.loads.push_back((now, self.status.load));
        status["meter"] = meter;
        Ok(status)
    }

    fn line(&self) -> String {
        let Status { load, active_voices, xruns, .. } = &self.status;
        let MeterFrame { peak, rms, clipped, .. } = &self.meter;
        let [peak, rms] = [peak, rms].map(|sides| sides.map(|level| format!("{:.1}", decibels(level))).join(" "));
        format!(
            "load {:.1}%  voices {active_voices}  xruns {xruns}  peak {peak} dB  rms {rms} dB  clipped {clipped}",
            load * 100.0
        )
    }

    fn draw(&self, screen: &mut ratatui::Frame<'_>) {
        let Status { patch, backend, sample_rate, buffer, load, active_voices, xruns, dropped_events, .. } =
            &self.status;
        if self.loads.is_empty() {
            return screen.render_widget("Waiting for sound", screen.area());
        }
        let heights = [2, 1, 2, 1, 2, 2].map(Constraint::Length).into_iter().chain([Constraint::Fill(1)]);
        let [heading, load_row, voices, left, right, faults, graph] = Layout::vertical(heights).areas(screen.area());
        let name = printable(patch.as_deref().unwrap_or("No name"));
        let device = format!("  {}, {sample_rate} Hz, {buffer} frames", printable(backend));
        screen.render_widget(Line::from(vec![name.bold(), device.dim()]), heading);

        bar(screen, load_row, format!("load    {:.1}%", load * 100.0), *load, warning(*load, 0.6, 0.85));
        let peak_voices = self.peak_voices;
        let share = f64::from(*active_voices) / f64::from(peak_voices.max(16));
        bar(screen, voices, format!("voices  {active_voices} (at most {peak_voices} so far)"), share, Color::Cyan);
        for (side, name, row) in [(0, "left", left), (1, "right", right)] {
            let peak = decibels(self.meter.peak[side]);
            let rms = decibels(self.meter.rms[side]);
            let label = format!("{name:<8}peak {peak:>6.1} dB, RMS {rms:>6.1} dB");
            bar(screen, row, label, 1.0 - peak / FLOOR, warning(peak, -6.0, -0.1));
        }
        let counts = [("xruns", *xruns), ("dropped events", *dropped_events), ("clipped samples", self.clipped)];
        let counts = counts
            .map(|(name, count)| format!("{name} {count}   ").fg(if count > 0 { Color::Red } else { Color::Reset }));
        screen.render_widget(Line::from_iter(counts), faults);
        if graph.height > 4 {
            screen.render_widget(self.load_graph(), graph);
        }
    }
}

fn decibels(level: f32) -> f64 {
    20.0 * f64::from(level).log10()
}

fn warning(value: f64, yellow: f64, red: f64) -> Color {
    [(red, Color::Red), (yellow, Color::Yellow)]
        .into_iter()
        .find(|(from, _)| value >= *from)
        .map_or(Color::Green, |(_, color)| color)
}

fn bar(screen: &mut ratatui::Frame<'_>, area: Rect, label: String, share: f64, color: Color) {
    let gauge =
        LineGauge::default().label(format!("{label:<38}")).ratio(if share > 0.0 { share.min(1.0) } else { 0.0 });
    let gauge = gauge.filled_symbol(symbols::block::FULL).filled_style(color).unfilled_style(Color::DarkGray);
    screen.render_widget(gauge, area);
}
