//! Standard output. Colours are dropped for a pipe or `NO_COLOR`.

use std::fmt::Display;
use std::io::Write;

use anstyle::{AnsiColor, Style};
use serde_json::Value;

use crate::failure::Failure;

pub(crate) const NAME: Style = Style::new().bold();
pub(crate) const TYPE: Style = AnsiColor::Cyan.on_default();
pub(crate) const QUIET: Style = Style::new().dimmed();
pub(crate) const ERROR: Style = AnsiColor::Red.on_default().bold();

/// Users' text must have been through `printable`.
pub(crate) fn line(text: impl Display) -> Result<(), Failure> {
    writeln!(anstream::stdout(), "{text}").map_err(|_| Failure::OutputClosed)
}

pub(crate) fn json(value: &Value) -> Result<(), Failure> {
    // JSON leaves these control characters as they are, and some terminals obey them.
    let text = value.to_string();
    let escaped = text.chars().map(|c| if c.is_control() { format!("\\u{:04x}", c as u32) } else { c.into() });
    line(escaped.collect::<String>())
}
