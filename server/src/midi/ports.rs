//! MIDI input ports: those of other devices and programs, and our own virtual one.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use midir::{Ignore, MidiIO, MidiInput, MidiInputConnection};
use tonewire_protocol::{Code, Problem, quote};
use tonewire_synth::internal::lock;

use super::source::{Input, Inputs};
use crate::platform::midi::{CLIENT, Disconnection, announcements, virtual_port};
use crate::platform::silence_alsa;

/// midir takes one of the ALSA sequencer's 32 queues for each port, and panics if there is none left.
const MAX_PORTS: usize = 24;

/// What this machine's MIDI system provides.
#[derive(Clone, Copy)]
pub(crate) enum PortSupport {
    NoSystem,
    NoVirtualPort,
    VirtualPort,
}

/// Picks ports by a part of their names. With no parts, it picks all.
pub(super) struct PortFilter(Vec<String>);

impl PortFilter {
    pub(super) fn new<'a>(parts: impl IntoIterator<Item = &'a String>) -> Self {
        Self(parts.into_iter().map(|part| part.trim().to_lowercase()).collect())
    }

    /// With their names. A Tonewire's ports are never among them, since its outputs only repeat its knobs.
    pub(super) fn ports<T: MidiIO>(&self, client: &T) -> Vec<(T::Port, String)> {
        let is_wanted = |name: String| {
            let is_own = name.split([':', '-']).next() == Some(&CLIENT.to_lowercase());
            !is_own && (self.0.is_empty() || self.0.iter().any(|part| name.contains(part)))
        };
        let named = client.ports().into_iter().filter_map(|port| client.port_name(&port).ok().map(|name| (port, name)));
        named.filter(|(_, name)| is_wanted(name.to_lowercase())).collect()
    }
}

/// None if this machine has no MIDI system.
pub(crate) fn port_names() -> Option<Vec<String>> {
    Some(PortFilter::new([]).ports(&MidiInput::new(CLIENT).ok()?).into_iter().map(|(_, name)| name).collect())
}

/// Opens the ports whose names contain one of `parts`, now and whenever they are plugged in.
pub(super) fn listen(parts: &[String], inputs: Inputs) -> Result<PortSupport, Problem> {
    silence_alsa();
    let Ok(client) = MidiInput::new(CLIENT) else { return Ok(PortSupport::NoSystem) };
    if parts == ["none"] {
        return Ok(PortSupport::NoVirtualPort);
    }
    let hotplug = Hotplug::watch()?;
    let own = VirtualPort::open(&inputs);
    let support = if own.is_some() { PortSupport::VirtualPort } else { PortSupport::NoVirtualPort };
    let mut listener =
        Listener { client, filter: PortFilter::new(parts), inputs, connections: HashMap::new(), has_warned: false };
    listener.scan();
    tonewire_synth::internal::spawn("midi ports", move || {
        silence_alsa();
        loop {
            match hotplug.wait() {
                Some(Disconnection::Port(id)) => listener.disconnect(|other| other == id),
                Some(Disconnection::ConnectionTo(id)) => {
                    if let Some(own) = own.as_ref().filter(|own| own.id.as_ref() == Some(&id)) {
                        lock(&own.source).release();
                    }
                }
                None => {}
            }
            for name in listener.scan() {
                log::info!("connected to the MIDI port {}", quote(name));
            }
        }
    })?;
    Ok(support)
}

fn new_input() -> Option<MidiInput> {
    let mut client = MidiInput::new(CLIENT).ok()?;
    // On ALSA, a SysEx with no end would otherwise swallow every later message.
    client.ignore(Ignore::SysexAndActiveSense);
    Some(client)
}

/// The open input ports. The MIDI ports thread keeps them in step with those that exist.
struct Listener {
    client: MidiInput,
    filter: PortFilter,
    inputs: Inputs,
    /// By port id, each with its name.
    connections: HashMap<String, (String, MidiInputConnection<Input>)>,
    has_warned: bool,
}

impl Listener {
    /// Returns the names of the ports that are newly connected.
    fn scan(&mut self) -> Vec<String> {
        let ports = self.filter.ports(&self.client);
        let mut new = Vec::new();
        self.disconnect(|id| ports.iter().all(|(port, _)| port.id() != id));
        if ports.len() > MAX_PORTS && !std::mem::replace(&mut self.has_warned, true) {
            let message = format!("only {MAX_PORTS} of the {} MIDI ports are opened", ports.len());
            log::warn!("{}", Problem::new(Code::Limit, message).hint("choose among them with `--midi-in`"));
        }
        for (port, name) in ports {
            let receive = |_, bytes: &[u8], source: &mut Input| source.receive(bytes);
            if self.connections.len() < MAX_PORTS
                && !self.connections.contains_key(&port.id())
                && let Some(Ok(connection)) =
                    new_input().map(|input| input.connect(&port, "in", receive, self.inputs.open(&name)))
            {
                new.push(name.clone());
                self.connections.insert(port.id(), (name, connection));
            }
        }
        new
    }

    fn disconnect(&mut self, has_gone: impl Fn(&str) -> bool) {
        for (_, (name, connection)) in self.connections.extract_if(|id, _| has_gone(id)) {
            log::info!("the MIDI port {} has gone", quote(name));
            connection.close();
        }
    }
}

/// The port that a DAW can play.
struct VirtualPort {
    id: Option<String>,
    source: Arc<Mutex<Input>>,
    _connection: MidiInputConnection<()>,
}

impl VirtualPort {
    fn open(inputs: &Inputs) -> Option<Self> {
        // midir does not say which port it made, so it is found as the one that is new.
        let finder = midir::MidiOutput::new(CLIENT).ok()?;
        let before = finder.ports();
        let source = Arc::new(Mutex::new(inputs.open_unlisted(CLIENT)));
        let shared = source.clone();
        let connection = virtual_port(new_input()?, move |bytes| lock(&shared).receive(bytes))?;
        let id = finder.ports().iter().find(|port| !before.contains(port)).map(midir::MidiOutputPort::id);
        Some(Self { id, source, _connection: connection })
    }
}

pub(super) const SCAN_INTERVAL: Duration = Duration::from_secs(1);

/// Says when to look for MIDI ports again.
///
/// midir gives no notice of hot-plugging, so ports are scanned every second. A port that goes and comes back between
/// two scans has the same id and no connection, so on ALSA the sequencer's own announcements are received as well.
pub(super) struct Hotplug {
    /// None for a new port.
    receiver: mpsc::Receiver<Option<Disconnection>>,
    /// Keeps the channel open where nothing announces.
    _sender: mpsc::Sender<Option<Disconnection>>,
}

impl Hotplug {
    pub(super) fn watch() -> Result<Self, Problem> {
        let (sender, receiver) = mpsc::channel();
        if let Some(relay) = announcements(sender.clone()) {
            tonewire_synth::internal::spawn("midi hotplug", relay)?;
        }
        Ok(Self { receiver, _sender: sender })
    }

    /// Returns when it is time to scan again.
    pub(super) fn wait(&self) -> Option<Disconnection> {
        self.receiver.recv_timeout(SCAN_INTERVAL).ok().flatten()
    }

    /// The ids of the ports that have gone since the last call.
    pub(super) fn gone(&self) -> Vec<String> {
        let port_id = |change| if let Some(Disconnection::Port(id)) = change { Some(id) } else { None };
        self.receiver.try_iter().filter_map(port_id).collect()
    }
}
