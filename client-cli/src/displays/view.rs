//! What the displays have in common.

use serde_json::Value;
use tonewire_protocol::{Unit, printable};

use crate::failure::Failure;

/// One stream, as a picture or as lines.
pub(super) trait View {
    /// Stores a frame, and returns what `--json` prints for it.
    fn update(&mut self, frame: Value) -> Result<Value, Failure>;
    /// The latest frame, for a pipe.
    fn line(&self) -> String;
    fn draw(&self, frame: &mut ratatui::Frame<'_>);
}

pub(super) fn port_name(port: Option<&str>) -> String {
    printable(port.unwrap_or("the output"))
}

/// To three figures, with its unit.
pub(super) fn format_rounded(value: f64, unit: Unit) -> String {
    unit.show(format!("{value:.2e}").parse().unwrap_or(value))
}

pub(super) fn join_with_spaces(numbers: &[f32]) -> String {
    numbers.iter().map(f32::to_string).collect::<Vec<_>>().join(" ")
}
