//! MIDI input ports. No system says when one is plugged in or out, so they are looked for every second.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use midir::{Ignore, MidiInput, MidiInputConnection};
use tonewire_protocol::{Problem, quote};

use super::message::parse;
use crate::audio::silence_alsa;
use crate::desk::Desk;
use crate::terminal;

const CLIENT: &str = "Tonewire";
const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// The names of the ports that are connected.
pub(crate) type PortNames = Arc<Mutex<Vec<String>>>;

pub(crate) struct Ports {
    names: PortNames,
    has_system: bool,
}

/// None if this machine has no MIDI system.
pub(crate) fn port_names() -> Option<Vec<String>> {
    let client = MidiInput::new(CLIENT).ok()?;
    Some(client.ports().iter().filter_map(|port| client.port_name(port).ok()).collect())
}

impl Ports {
    /// With no `filters`, every port is heard.
    pub(crate) fn start(filters: &[String], desk: Desk) -> Result<Self, Problem> {
        silence_alsa();
        let names = PortNames::default();
        let Ok(client) = MidiInput::new(CLIENT) else { return Ok(Self { names, has_system: false }) };
        if filters != ["none"] {
            let filters = filters.iter().map(|filter| filter.to_lowercase()).collect();
            let mut listener = Listener { client, filters, desk, connections: HashMap::new(), names: names.clone() };
            listener.scan(false);
            crate::system::spawn("midi ports", move || {
                loop {
                    std::thread::sleep(POLL_INTERVAL);
                    silence_alsa();
                    listener.scan(true);
                }
            })?;
        }
        Ok(Self { names, has_system: true })
    }

    pub(crate) fn names(&self) -> PortNames {
        self.names.clone()
    }

    pub(crate) fn description(&self) -> String {
        match &self.names.lock().unwrap_or_else(PoisonError::into_inner)[..] {
            _ if !self.has_system => "no MIDI system on this machine".into(),
            [] => "no ports yet".into(),
            names => names.join(", "),
        }
    }
}

struct Listener {
    client: MidiInput,
    filters: Vec<String>,
    desk: Desk,
    /// By port id: the name, and a connection whose data has a bit for each channel that the port has used.
    connections: HashMap<String, (String, MidiInputConnection<u16>)>,
    names: PortNames,
}

impl Listener {
    fn scan(&mut self, announce: bool) {
        let ports = self.client.ports();
        for (_, (name, connection)) in self.connections.extract_if(|id, _| ports.iter().all(|port| port.id() != *id)) {
            terminal::note(format_args!("the MIDI port {} has gone", quote(name)));
            let (_, channels) = connection.close();
            // Pedal up, then all notes off.
            let endings = (0..16)
                .filter(|channel| channels >> channel & 1 == 1)
                .flat_map(|channel| [64, 123].map(|cc| [0xb0 | channel, cc, 0]));
            endings.for_each(|message| _ = self.desk.player().midi(message));
        }
        for port in ports {
            let Ok(name) = self.client.port_name(&port) else { continue };
            let is_wanted =
                self.filters.is_empty() || self.filters.iter().any(|filter| name.to_lowercase().contains(filter));
            if is_wanted
                && !self.connections.contains_key(&port.id())
                && let Some(connection) = self.connect(&port)
            {
                if announce {
                    terminal::note(format_args!("hearing the MIDI port {}", quote(&name)));
                }
                self.connections.insert(port.id(), (name, connection));
            }
        }
        let mut names: Vec<String> = self.connections.values().map(|(name, _)| name.clone()).collect();
        names.sort();
        *self.names.lock().unwrap_or_else(PoisonError::into_inner) = names;
    }

    fn connect(&self, port: &midir::MidiInputPort) -> Option<MidiInputConnection<u16>> {
        let mut client = MidiInput::new(CLIENT).ok()?;
        // On ALSA, a SysEx with no end would otherwise swallow every later message.
        client.ignore(Ignore::All);
        let desk = self.desk.clone();
        let hear = move |_, bytes: &[u8], channels: &mut u16| {
            for message in parse(bytes).unwrap_or_default() {
                *channels |= 1 << (message[0] & 0x0f);
                // A message that finds the queue full is counted in the status.
                let _ = desk.block_on(desk.play(message));
            }
        };
        client.connect(port, "in", hear, 0).ok()
    }
}
