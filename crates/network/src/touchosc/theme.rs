//! The colours and spacing of a layout.

/// Red, green and blue, a byte each.
#[derive(Clone, Copy)]
pub(super) struct Color(pub(super) u32);

impl Color {
    /// Half as bright, so that text can be read on it.
    pub(super) fn darkened(self) -> Self {
        Self(self.0 >> 1 & 0x7f7f7f)
    }
}

/// In points, between neighbours.
pub(super) const GAP: i32 = 6;

pub(super) const BACKGROUND: Color = Color(0x101216);
pub(super) const PANEL: Color = Color(0x20242c);
pub(super) const NEUTRAL: Color = Color(0x6a7284);
pub(super) const TEXT: Color = Color(0xeef0f4);
pub(super) const DIM_TEXT: Color = Color(0x9aa2b2);
pub(super) const WARNING: Color = Color(0xf05048);
pub(super) const TRACE: Color = Color(0x5cc8dc);

/// The colour of a family of modules.
pub(super) fn accent(family: &str) -> Color {
    match family {
        "control" => Color(0x7cc878),
        "filter" => TRACE,
        "effect" => Color(0xb490f0),
        "routing" | "modulation" => DIM_TEXT,
        _ => Color(0xf0a848),
    }
}

pub(super) fn truncated(text: &str, length: usize) -> String {
    if text.chars().count() <= length { text.into() } else { format!("{text:.*}..", length.saturating_sub(2)) }
}
