//! `--midi-out`: mapped values go back to lights and motor faders.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use midir::{MidiOutput, MidiOutputConnection};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{Code, Problem, quote};
use tonewire_synth::Synth;
use tonewire_synth::internal::{lock, spawn, system_problem};

use super::ports::{Hotplug, PortFilter, SCAN_INTERVAL};
use super::raw;
use crate::platform::midi::CLIENT;
use crate::platform::{byte_streams, silence_alsa};

/// A moving value is sent no more often than this.
const SEND_INTERVAL: Duration = Duration::from_millis(20);
/// A MIDI cable takes this long over a message.
const MESSAGE_TIME: Duration = Duration::from_millis(1);

/// Starts the thread that sends to the `wanted` outputs. It keeps `names` up to date with those that are open.
pub(super) fn start(wanted: &[String], synth: Synth, names: Arc<Mutex<Vec<String>>>) -> Result<(), Problem> {
    if wanted.is_empty() {
        return Ok(());
    }
    let is_path = |name: &String| ["/", "./", "../"].iter().any(|start| name.starts_with(start));
    let (paths, parts): (Vec<String>, Vec<String>) = wanted.iter().cloned().partition(is_path);
    paths.iter().try_for_each(|path| raw::check(Path::new(path), "--midi-out"))?;
    silence_alsa();
    let client = if parts.is_empty() { None } else { MidiOutput::new(CLIENT).ok() };
    let ports =
        client.map(|client| Hotplug::watch().map(|hotplug| (client, PortFilter::new(&parts), hotplug))).transpose()?;
    let mut sender = Sender { paths, ports, open: BTreeMap::new(), names, is_behind: false };
    sender.scan();
    let is_found =
        |part: &&String| sender.open.values().any(|(name, _)| name.to_lowercase().contains(&part.to_lowercase()));
    for part in parts.iter().filter(|part| !is_found(part)) {
        let problem = Problem::new(Code::UnknownName, format!("no MIDI output's name contains {} yet", quote(part)));
        log::warn!("{}", problem.hint("it is used once it is plugged in; start a path with / or ./"));
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
    let runtime = runtime.map_err(|error| system_problem("send MIDI", error))?;
    spawn("midi out", move || runtime.block_on(sender.run(&synth))).map(drop)
}

enum Output {
    Port(MidiOutputConnection),
    Stream(File),
}

/// The open outputs, on the MIDI output thread.
struct Sender {
    paths: Vec<String>,
    ports: Option<(MidiOutput, PortFilter, Hotplug)>,
    /// By port id or path, each with its name.
    open: BTreeMap<String, (String, Output)>,
    names: Arc<Mutex<Vec<String>>>,
    /// An output is new or has missed something, so every value is to be sent.
    is_behind: bool,
}

impl Sender {
    /// Ends when the editor does.
    async fn run(mut self, synth: &Synth) -> Option<()> {
        let mut summary = synth.summary();
        silence_alsa();
        let mut scanned = Instant::now();
        loop {
            let changed =
                tokio::time::timeout(SCAN_INTERVAL.saturating_sub(scanned.elapsed()), summary.changed()).await;
            let is_woken = changed.ok().transpose().ok()?.is_some();
            if scanned.elapsed() >= SCAN_INTERVAL {
                self.scan();
                scanned = Instant::now();
            }
            if (is_woken || self.is_behind) && !self.open.is_empty() {
                let all = std::mem::take(&mut self.is_behind);
                let messages = synth.midi_feedback(all).await.ok()?;
                for message in &messages {
                    self.send(message);
                    std::thread::sleep(MESSAGE_TIME);
                }
                std::thread::sleep(SEND_INTERVAL);
            }
        }
    }

    fn send(&mut self, message: &MidiMessage) {
        let bytes = &*message.to_bytes();
        self.open.retain(|_, (_, output)| match output {
            Output::Port(port) => port.send(bytes).is_ok(),
            Output::Stream(file) => {
                let Err(error) = file.write_all(bytes) else { return true };
                self.is_behind = true;
                error.kind() == ErrorKind::WouldBlock
            }
        });
    }

    fn scan(&mut self) {
        let mut new = Vec::new();
        if let Some((client, filter, hotplug)) = &self.ports {
            let gone = hotplug.gone();
            let ports = filter.ports(client);
            let is_there = |id: &String| !gone.contains(id) && ports.iter().any(|(port, _)| port.id() == *id);
            self.open.retain(|id, (_, output)| matches!(output, Output::Stream(_)) || is_there(id));
            for (port, name) in ports.into_iter().filter(|(port, _)| !self.open.contains_key(&port.id())) {
                let connection = MidiOutput::new(CLIENT).ok().and_then(|client| client.connect(&port, "out").ok());
                new.extend(connection.map(|connection| (port.id(), (name, Output::Port(connection)))));
            }
        }
        // A write of nothing fails on a device that has been unplugged.
        self.open
            .retain(|_, (_, output)| if let Output::Stream(file) = output { file.write(&[]).is_ok() } else { true });
        for path in self.paths.iter().filter(|path| !self.open.contains_key(*path)) {
            let file = byte_streams::open(Path::new(path), true).ok();
            new.extend(file.map(|file| (path.clone(), (path.clone(), Output::Stream(file)))));
        }
        self.is_behind |= !new.is_empty();
        self.open.extend(new);
        *lock(&self.names) = self.open.values().map(|(name, _)| name.clone()).collect();
    }
}
