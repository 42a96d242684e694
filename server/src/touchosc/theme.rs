//! How a layout looks.

use super::node::Color;

/// In points, between neighbours.
pub(super) const GAP: i32 = 6;

pub(super) const BACKGROUND: Color = Color(0x101216);
pub(super) const PANEL: Color = Color(0x20242c);
pub(super) const PLAIN: Color = Color(0x6a7284);
pub(super) const INK: Color = Color(0xeef0f4);
pub(super) const QUIET: Color = Color(0x9aa2b2);
pub(super) const ALARM: Color = Color(0xf05048);
pub(super) const TRACE: Color = Color(0x5cc8dc);

/// The colour of a family of modules.
pub(super) fn accent(family: &str) -> Color {
    match family {
        "control" => Color(0x7cc878),
        "filter" => TRACE,
        "effect" => Color(0xb490f0),
        "routing" | "modulation" => QUIET,
        _ => Color(0xf0a848),
    }
}

pub(super) fn shortened(text: &str, length: usize) -> String {
    if text.chars().count() <= length { text.into() } else { format!("{text:.*}..", length.saturating_sub(2)) }
}
