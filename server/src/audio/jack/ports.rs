//! Finding and connecting JACK's ports.

use jack::{AudioIn, Client, MidiIn, Port, PortFlags, PortSpec};
use tonewire_protocol::{Problem, quote};

use crate::audio::devices::{Direction, no_such_device};
use crate::terminal;

/// `stem_0` and `stem_1`.
pub(super) fn register_pair<S: PortSpec + Default>(client: &Client, stem: &str) -> Result<[Port<S>; 2], jack::Error> {
    let register = |side| client.register_port(&format!("{stem}_{side}"), S::default());
    Ok([register(0)?, register(1)?])
}

pub(super) fn connect(client: &Client, source: &str, destination: &str) {
    match client.connect_ports_by_name(source, destination) {
        Ok(()) | Err(jack::Error::PortAlreadyConnected(..)) => {}
        Err(_) => terminal::note(format_args!("JACK did not connect {} to {}", quote(source), quote(destination))),
    }
}

/// Other clients' ports of a type that an output or an input of ours could be connected to, in JACK's order.
fn others(client: &Client, kind: &impl PortSpec, direction: Direction, flags: PortFlags) -> Vec<String> {
    let side = if direction == Direction::Output { PortFlags::IS_INPUT } else { PortFlags::IS_OUTPUT };
    let mut names = client.ports(None, Some(kind.jack_port_type()), side | flags);
    names.retain(|name| client_of(name) != client.name());
    names
}

fn client_of(port: &str) -> &str {
    port.split(':').next().unwrap_or(port)
}

/// Bridges call hardware `midi_capture_1`, and give its real name as an alias.
fn names_of(client: &Client, port: &str) -> Vec<String> {
    let aliases = client.port_by_name(port).and_then(|port| port.aliases().ok()).unwrap_or_default();
    [port.into()].into_iter().chain(aliases).collect()
}

fn is_called(client: &Client, port: &str, part: &str) -> bool {
    names_of(client, port).iter().any(|name| name.to_lowercase().contains(&part.to_lowercase()))
}

/// The ports for left and right, or none. `name` is part of both their names, or of each, with a comma between.
/// Without one, they are the sound card's first two. A lone port serves both sides.
pub(super) fn chosen(
    client: &Client,
    direction: Direction,
    name: Option<&str>,
    no_connect: bool,
) -> Result<Vec<String>, Problem> {
    let audio = |flags| others(client, &AudioIn::default(), direction, flags);
    let called = |part: &str| {
        let mut ports = audio(PortFlags::empty());
        ports.retain(|port| is_called(client, port, part));
        if ports.is_empty() { Err(no_such_device(part)) } else { Ok(ports) }
    };
    let ports = match name.map(|name| (name, name.split_once(','))) {
        Some((_, Some((left, right)))) => vec![called(left)?.remove(0), called(right)?.remove(0)],
        Some((name, None)) => called(name)?,
        None if no_connect => Vec::new(),
        None => {
            let mut ports = audio(PortFlags::IS_PHYSICAL);
            ports.sort_by_key(|port| client_of(port) != "system");
            ports
        }
    };
    Ok(ports.into_iter().cycle().take(2).collect())
}

pub(super) fn midi_sources(client: &Client, part: &str) -> Vec<String> {
    let mut ports = others(client, &MidiIn::default(), Direction::Input, PortFlags::empty());
    ports.retain(|port| is_called(client, port, part));
    ports
}

/// For `tonewire devices`: the kind and description of each client's audio ports, and of each source of MIDI.
pub(in crate::audio) fn list() -> Vec<(&'static str, String)> {
    let Ok(client) = super::join("tonewire_devices") else { return Vec::new() };
    let mut found = Vec::new();
    for (direction, kind) in [(Direction::Output, "output"), (Direction::Input, "input")] {
        let mut ports = others(&client, &AudioIn::default(), direction, PortFlags::empty());
        ports.sort_by(|a, b| client_of(a).cmp(client_of(b)));
        found.extend(ports.chunk_by(|a, b| client_of(a) == client_of(b)).map(|ports| {
            let (name, rate, buffer) = (client_of(&ports[0]), client.sample_rate(), client.buffer_size());
            (kind, format!("{name}: up to {} channels, {rate} Hz, {buffer} frames", ports.len()))
        }));
    }
    found.extend(midi_sources(&client, "").iter().map(|port| ("MIDI", names_of(&client, port).join(", "))));
    found
}
