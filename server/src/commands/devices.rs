//! `tonewire devices`.

use crate::{audio, midi, terminal};

pub(crate) fn list() {
    let mut lines = audio::device_lines();
    match midi::ports::port_names() {
        Some(ports) if ports.is_empty() => lines.push("MIDI: no ports".into()),
        Some(ports) => {
            lines.push("MIDI".into());
            lines.extend(ports.iter().map(|port| format!("  input   {port}")));
        }
        None => lines.push("MIDI: this machine has no MIDI system".into()),
    }
    terminal::print_line(lines.join("\n"));
}
