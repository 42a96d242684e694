//! MIDI input ports: those of other devices and programs, and our own virtual one.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use midir::{Ignore, MidiIO, MidiInput, MidiInputConnection};
use tonewire_protocol::{Code, Problem, quote};
use tonewire_synth::internal::lock;

use super::source::{Input, Inputs};
use crate::platform::midi::{CLIENT, Unplugged, announcements, virtual_port};
use crate::platform::silence_alsa;

/// midir takes one of the ALSA sequencer's 32 queues for each port, and panics if there is none left.
const MOST_PORTS: usize = 24;

#[derive(Clone, Copy)]
pub(crate) enum Offer {
    NoSystem,
    NoVirtualPort,
    VirtualPort,
}

/// Picks ports by a part of their names. With no parts, it picks all.
pub(super) struct Choice(Vec<String>);

impl Choice {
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
    Some(Choice::new([]).ports(&MidiInput::new(CLIENT).ok()?).into_iter().map(|(_, name)| name).collect())
}

/// Hears the ports whose names contain one of `parts`, now and whenever they are plugged in.
pub(super) fn listen(parts: &[String], inputs: Inputs) -> Result<Offer, Problem> {
    silence_alsa();
    let Ok(client) = MidiInput::new(CLIENT) else { return Ok(Offer::NoSystem) };
    if parts == ["none"] {
        return Ok(Offer::NoVirtualPort);
    }
    let (plugs, own) = (Plugs::watch()?, VirtualPort::open(&inputs));
    let offer = if own.is_some() { Offer::VirtualPort } else { Offer::NoVirtualPort };
    let mut listener =
        Listener { client, choice: Choice::new(parts), inputs, connections: HashMap::new(), has_warned: false };
    listener.scan();
    tonewire_synth::internal::spawn("midi ports", move || {
        silence_alsa();
        loop {
            match plugs.wait() {
                Some(Unplugged::Port(id)) => listener.disconnect(|other| other == id),
                Some(Unplugged::CableTo(id)) => {
                    if let Some(own) = own.as_ref().filter(|own| own.id.as_ref() == Some(&id)) {
                        lock(&own.source).release();
                    }
                }
                None => {}
            }
            for name in listener.scan() {
                log::info!("hearing the MIDI port {}", quote(name));
            }
        }
    })?;
    Ok(offer)
}

fn new_input() -> Option<MidiInput> {
    let mut client = MidiInput::new(CLIENT).ok()?;
    // On ALSA, a SysEx with no end would otherwise swallow every later message.
    client.ignore(Ignore::SysexAndActiveSense);
    Some(client)
}

struct Listener {
    client: MidiInput,
    choice: Choice,
    inputs: Inputs,
    /// By port id, each with its name.
    connections: HashMap<String, (String, MidiInputConnection<Input>)>,
    has_warned: bool,
}

impl Listener {
    /// Returns the names of the ports that are newly connected.
    fn scan(&mut self) -> Vec<String> {
        let (ports, mut new) = (self.choice.ports(&self.client), Vec::new());
        self.disconnect(|id| ports.iter().all(|(port, _)| port.id() != id));
        if ports.len() > MOST_PORTS && !std::mem::replace(&mut self.has_warned, true) {
            let message = format!("only {MOST_PORTS} of the {} MIDI ports are heard", ports.len());
            log::warn!("{}", Problem::new(Code::Limit, message).hint("choose among them with `--midi-in`"));
        }
        for (port, name) in ports {
            let hear = |_, bytes: &[u8], source: &mut Input| source.receive(bytes);
            if self.connections.len() < MOST_PORTS
                && !self.connections.contains_key(&port.id())
                && let Some(Ok(connection)) =
                    new_input().map(|input| input.connect(&port, "in", hear, self.inputs.open(&name)))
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
        let (before, source) = (finder.ports(), Arc::new(Mutex::new(inputs.open_unlisted(CLIENT))));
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
pub(super) struct Plugs {
    /// None for a new port.
    news: mpsc::Receiver<Option<Unplugged>>,
    /// Keeps the channel open where nothing announces.
    _announcer: mpsc::Sender<Option<Unplugged>>,
}

impl Plugs {
    pub(super) fn watch() -> Result<Self, Problem> {
        let (announcer, news) = mpsc::channel();
        if let Some(relay) = announcements(announcer.clone()) {
            tonewire_synth::internal::spawn("midi plugs", relay)?;
        }
        Ok(Self { news, _announcer: announcer })
    }

    /// Returns when it is time to look again.
    pub(super) fn wait(&self) -> Option<Unplugged> {
        self.news.recv_timeout(SCAN_INTERVAL).ok().flatten()
    }

    /// The ids of the ports that have gone since the last call.
    pub(super) fn gone(&self) -> Vec<String> {
        let port_id = |news| if let Some(Unplugged::Port(id)) = news { Some(id) } else { None };
        self.news.try_iter().filter_map(port_id).collect()
    }
}
