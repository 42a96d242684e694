//! Formats the output of `status` and `profile`.

use tonewire_protocol::printable;
use tonewire_protocol::rpc::{Fault, Profile, Status};

use crate::output::{DIM, NAME};

/// Characters in the bar of a module that takes all the time.
const BAR_WIDTH: f64 = 30.0;

pub(crate) fn status(status: &Status) -> String {
    let Status { backend, device, sample_rate, buffer, revision, sound, .. } = status;
    let name = status.patch.as_deref().unwrap_or("no name");
    let seconds = status.frames / u64::from(*sample_rate).max(1);
    let latency = sound.latency * 1000.0;
    let input_latency = sound.input_latency * 1000.0;
    let input = |device| format!("{device}, held for {input_latency:.1} ms; dropouts: {}", sound.input_dropouts);
    let recording = status.recording.as_ref().map(|file| format!("{file} ({:.0} s)", sound.recording_seconds));
    let time = format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    let rows = [
        ("patch", Some(format!("{name} (revision {revision}{})", if status.unsaved { ", unsaved" } else { "" }))),
        ("audio", Some(format!("{backend} ({device}), {sample_rate} Hz, {buffer} frames ({latency:.1} ms)"))),
        ("lost", sound.lost_device.as_ref().map(|device| format!("{device}; it is opened again when it is back"))),
        ("input", sound.input_device.as_ref().map(input)),
        ("load", Some(load(status))),
        ("faults", Some(faults(status))),
        ("reset", Some(resets(status)).filter(|names| !names.is_empty())),
        ("voices", Some(voices(status))),
        ("MIDI", Some(midi(status))),
        ("MIDI out", Some(status.controllers.midi_outputs.join(", ")).filter(|names| !names.is_empty())),
        ("learning", status.controllers.learning.clone()),
        ("playing", status.playback.playing.clone()),
        ("ports", Some(format!("JSON-RPC {}, OSC {}", status.rpc_port, status.osc_port))),
        ("recording", recording.or(sound.recording_error.as_ref().map(|why| format!("stopped: {why}")))),
        ("running", Some(format!("{time}, version {}", status.version))),
    ];
    let lines =
        rows.into_iter().filter_map(|(label, text)| Some(format!("{DIM}{label:<10}{DIM:#}{}", printable(&text?))));
    lines.collect::<Vec<_>>().join("\n")
}

fn load(Status { load, simd, sound, engine, .. }: &Status) -> String {
    let threads = if engine.threads > 1 { format!(" on up to {} threads", engine.threads) } else { String::new() };
    let priority = if sound.realtime { "" } else { "; not real-time" };
    let peak = sound.load_p999 * 100.0;
    let worst = sound.worst_block * 1000.0;
    format!(
        "{:.1}% with {simd}{threads}; 99.9th percentile {peak:.0}%, worst block {worst:.2} ms{priority}",
        load * 100.0
    )
}

fn faults(Status { xruns, dropped_events, osc, .. }: &Status) -> String {
    format!("xruns: {xruns}, dropped events: {dropped_events}, late events: {}", osc.late_events)
}

fn resets(Status { engine, .. }: &Status) -> String {
    let reset = |fault: &Fault| format!("{} gave NaN or infinity {:.0} s ago", fault.module, fault.seconds_ago);
    engine.faults.iter().map(reset).collect::<Vec<_>>().join("; ")
}

fn voices(Status { active_voices, engine, .. }: &Status) -> String {
    match (engine.overloaded, engine.shed_voices) {
        (true, dropped) => format!("{active_voices}; overloaded, so fewer are allowed, and {dropped} were faded out"),
        (false, 0) => active_voices.to_string(),
        (false, dropped) => format!("{active_voices}; {dropped} were faded out in an earlier overload"),
    }
}

fn midi(Status { midi_inputs, sound, .. }: &Status) -> String {
    let jack = sound.jack_midi.iter().map(|port| match sound.jack_midi_sources.join(", ") {
        sources if sources.is_empty() => port.clone(),
        sources => format!("{port} (from {sources})"),
    });
    let ports: Vec<String> = midi_inputs.iter().cloned().chain(jack).collect();
    if ports.is_empty() { "no ports".into() } else { ports.join(", ") }
}

pub(crate) fn profile(profile: &Profile) -> String {
    let mut rows: Vec<_> =
        profile.modules.iter().map(|module| (&*module.id, &*module.type_name, module.cost)).collect();
    rows.extend([("(cables)", "and vcas", profile.cables), ("(loops)", "feedback", profile.loops)]);
    rows.retain(|(.., cost)| *cost > 0.0);
    rows.sort_by(|a, b| b.2.total_cmp(&a.2));
    let total: f64 = rows.iter().map(|(.., cost)| cost).sum();
    let width = rows.iter().map(|(id, ..)| id.len()).max().unwrap_or(0);
    let lines = rows.iter().map(|(id, type_name, cost)| {
        let id = printable(id);
        let type_name = printable(type_name);
        let bar = "█".repeat((cost / total * BAR_WIDTH).round() as usize);
        format!("{NAME}{id:<width$}{NAME:#}  {DIM}{type_name:<12}{DIM:#}{:>7.3}%  {bar}\n", cost * 100.0)
    });
    let hint = if profile.active_voices == 0 { "; hold some notes to see what voices cost" } else { "" };
    let lines: String = lines.collect();
    format!("{lines}{:.3}% of a core, with {} voices{hint}", total * 100.0, profile.active_voices)
}
