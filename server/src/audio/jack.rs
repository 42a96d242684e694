//! Playing as a JACK client. Sound in, MIDI in and sound out share one callback, so each is exact to the frame.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use jack::{
    AsyncClient, AudioIn, AudioOut, Client, ClientOptions, Control, LatencyType, MidiIn, Port, PortFlags, PortId,
    PortSpec, ProcessScope, Unowned,
};
use tonewire_engine::SAMPLE_RATES;
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{Problem, quote};
use tonewire_synth::internal::system_problem;

use super::devices::{Direction, Host, Options, no_such_device};
use super::formats::clip_to_full_scale;
use super::output::{CallbackContext, Driver, Output, OutputConfig, StreamHealth};
use super::priority;
use super::state::AudioState;

/// How cpal names JACK's output, which `--device` may still do.
const CPAL_NAMES: [&str; 2] = ["output", "cpal_client"];

/// The main JACK client, as the supervisor thread sees it.
struct Jack {
    /// Opened when a patch first needs it, and then kept, with the user's connections.
    input: Option<Result<Input, Problem>>,
    client: AsyncClient<Notifications, Process>,
    has_new_ports: Arc<AtomicBool>,
    left: Port<Unowned>,
    midi: Port<Unowned>,
    options: Options,
}

/// JACK adds a number to a name that is taken.
fn open_client(name: &str) -> Result<Client, Problem> {
    Client::new(name, ClientOptions::NO_START_SERVER).map(|(client, _)| client).map_err(|error| match error {
        jack::Error::LibraryError(_) => Host::Jack.not_found_problem().hint("its library, libjack, is not installed"),
        _ => Host::Jack.not_found_problem(),
    })
}

pub(super) fn open(options: &Options) -> Result<Output, Problem> {
    let refuse = |error| Host::Jack.open_problem(error);
    let client = open_client("tonewire_out")?;
    let name = client.name().to_owned();
    let sample_rate = client.sample_rate();
    let buffer = client.buffer_size();
    if !SAMPLE_RATES.contains(&sample_rate) {
        return Err(Host::Jack.open_problem(format!("it runs at {sample_rate} Hz, and the engine cannot")));
    }
    let device = options.device.as_deref().filter(|name| !CPAL_NAMES.contains(name));
    let playback_ports = stereo_ports(&client, Direction::Output, device, options.no_connect)?;
    Output::start(|context| {
        let outputs = register_pair::<AudioOut>(&client, "out").map_err(refuse)?;
        let inputs = register_pair(&client, "in").map_err(refuse)?;
        let midi_in = client.register_port("midi_in", MidiIn::default()).map_err(refuse)?;
        let left = outputs[0].clone_unowned();
        let midi = midi_in.clone_unowned();
        let has_new_ports = Arc::new(AtomicBool::new(true));
        let is_midi_unplugged = Arc::<AtomicBool>::default();
        let notifications = Notifications {
            has_new_ports: has_new_ports.clone(),
            is_midi_unplugged: is_midi_unplugged.clone(),
            health: context.health.clone(),
            midi: midi.name().map_err(refuse)?,
        };
        let process =
            Process { context, outputs, inputs, midi: midi_in, is_midi_unplugged, unplug_in: None, is_realtime: None };
        let client = client.activate_async(notifications, process).map_err(refuse)?;
        for (side, playback_port) in playback_ports.iter().enumerate() {
            connect(client.as_client(), &format!("{name}:out_{side}"), playback_port);
        }
        let jack = Jack { input: None, client, has_new_ports, left, midi, options: options.clone() };
        Ok((jack, OutputConfig { host: Some(Host::Jack), name, sample_rate, buffer }))
    })
}

impl Driver for Jack {
    fn poll(&mut self, state: &AudioState) {
        let client = self.client.as_client();
        let midi = self.midi.name().unwrap_or_default();
        if self.has_new_ports.swap(false, Relaxed) {
            for source in self.options.jack_midi.iter().flat_map(|name| midi_sources(client, name)) {
                connect(client, &source, &midi);
            }
        }
        if self.input.is_none() && state.wants_input.load(Relaxed) {
            self.input = Some(Input::open(client, &self.options).inspect_err(|problem| log::warn!("{problem}")));
        }
        let frames = self.left.get_latency_range(LatencyType::Playback).1.max(client.buffer_size());
        state.latency.set(f64::from(frames) / f64::from(client.sample_rate()));
        let sources = self.midi.get_connections();
        let input = self.input.iter().flatten().map(Input::name).next();
        let mut sound = state.sound();
        sound.jack_midi = Some(midi);
        sound.jack_midi_sources = sources;
        sound.input_device = input;
    }

    /// JACK's shutdown notification can only be had through `unsafe`, so this asks it a question instead.
    fn is_gone(&self) -> bool {
        let client = self.client.as_client();
        client.uuid_of_client_by_name(client.name()).is_none()
    }
}

/// JACK tells of a disconnection before it has taken effect, so a last note may come in these callbacks after it.
const UNPLUG_CALLBACKS: u8 = 3;

/// What JACK's process callback owns, on the audio thread.
struct Process {
    context: CallbackContext,
    outputs: [Port<AudioOut>; 2],
    inputs: [Port<AudioIn>; 2],
    midi: Port<MidiIn>,
    is_midi_unplugged: Arc<AtomicBool>,
    /// Callbacks until the MIDI port's notes are ended.
    unplug_in: Option<u8>,
    is_realtime: Option<bool>,
}

/// Receives JACK's notifications, on a thread of JACK's, and sets flags for the other threads.
struct Notifications {
    has_new_ports: Arc<AtomicBool>,
    is_midi_unplugged: Arc<AtomicBool>,
    health: Arc<StreamHealth>,
    /// The name of our MIDI port.
    midi: String,
}

impl jack::ProcessHandler for Process {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let Some(callback) = self.context.enter() else {
            for port in self.outputs.iter_mut() {
                port.as_mut_slice(scope).fill(0.0);
            }
            return Control::Continue;
        };
        callback.state.realtime.store(*self.is_realtime.get_or_insert_with(priority::adopt_current_priority), Relaxed);
        let processor = &mut callback.processor;
        callback.state.count_allocations(|| {
            if self.unplug_in == Some(0) {
                processor.release_midi();
            }
            let is_unplugged = self.is_midi_unplugged.swap(false, Relaxed);
            self.unplug_in =
                if is_unplugged { Some(UNPLUG_CALLBACKS) } else { self.unplug_in.and_then(|left| left.checked_sub(1)) };
            for event in self.midi.iter(scope) {
                if let Some(message) = message_of(event.bytes) {
                    processor.send_midi(event.time, message);
                }
            }
            let inputs = self.inputs.each_ref().map(|port| port.as_slice(scope));
            let mut outputs = self.outputs.each_mut().map(|port| port.as_mut_slice(scope));
            processor.process(&inputs, &mut outputs);
            for sample in outputs.into_iter().flatten() {
                *sample = clip_to_full_scale(*sample);
            }
        });
        Control::Continue
    }
}

/// JACK gives each message whole, with its status byte.
fn message_of(bytes: &[u8]) -> Option<MidiMessage> {
    MidiMessage::from_bytes(bytes).filter(|message| bytes.starts_with(&message.to_bytes()))
}

impl jack::NotificationHandler for Notifications {
    fn port_registration(&mut self, _: &Client, _: PortId, is_registered: bool) {
        self.has_new_ports.fetch_or(is_registered, Relaxed);
    }

    fn ports_connected(&mut self, client: &Client, one: PortId, other: PortId, are_connected: bool) {
        let is_midi = |id| client.port_by_id(id).is_some_and(|port| port.name().is_ok_and(|name| name == self.midi));
        self.is_midi_unplugged.fetch_or(!are_connected && (is_midi(one) || is_midi(other)), Relaxed);
    }

    fn xrun(&mut self, _: &Client) -> Control {
        self.health.xruns.fetch_add(1, Relaxed);
        Control::Continue
    }
}

/// The client `tonewire_in`. It only passes its ports on to the main client's, which JACK does within the cycle.
struct Input(AsyncClient<(), Thru>);

struct Thru {
    inputs: [Port<AudioIn>; 2],
    outputs: [Port<AudioOut>; 2],
}

impl jack::ProcessHandler for Thru {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        for (input, output) in self.inputs.iter().zip(&mut self.outputs) {
            output.as_mut_slice(scope).copy_from_slice(input.as_slice(scope));
        }
        Control::Continue
    }
}

impl Input {
    fn open(main: &Client, options: &Options) -> Result<Self, Problem> {
        let client = open_client("tonewire_in")?;
        let thru = register_pair(&client, "in")
            .and_then(|inputs| Ok(Thru { inputs, outputs: register_pair(&client, "thru")? }));
        let active = thru.and_then(|thru| client.activate_async((), thru));
        let input = Self(active.map_err(|error| system_problem("open the audio input", error))?);
        let name = input.name();
        for side in 0..2 {
            connect(main, &format!("{name}:thru_{side}"), &format!("{}:in_{side}", main.name()));
        }
        let sources = stereo_ports(main, Direction::Input, options.input_device.as_deref(), options.no_connect);
        for (side, source) in sources.inspect_err(|problem| log::warn!("{problem}")).iter().flatten().enumerate() {
            connect(main, source, &format!("{name}:in_{side}"));
        }
        Ok(input)
    }

    fn name(&self) -> String {
        self.0.as_client().name().into()
    }
}

/// `stem_0` and `stem_1`.
fn register_pair<S: PortSpec + Default>(client: &Client, stem: &str) -> Result<[Port<S>; 2], jack::Error> {
    let register = |side| client.register_port(&format!("{stem}_{side}"), S::default());
    Ok([register(0)?, register(1)?])
}

fn connect(client: &Client, source: &str, destination: &str) {
    match client.connect_ports_by_name(source, destination) {
        Ok(()) | Err(jack::Error::PortAlreadyConnected(..)) => {}
        Err(_) => log::info!("JACK did not connect {} to {}", quote(source), quote(destination)),
    }
}

/// Other clients' ports of a type that an output or an input of ours could be connected to, in JACK's order.
fn other_ports(client: &Client, kind: &impl PortSpec, direction: Direction, flags: PortFlags) -> Vec<String> {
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

fn name_contains(client: &Client, port: &str, part: &str) -> bool {
    names_of(client, port).iter().any(|name| name.to_lowercase().contains(&part.to_lowercase()))
}

/// The ports for left and right, or none. `name` is part of both their names, or of each, with a comma between.
/// Without one, they are the sound card's first two. A lone port serves both sides.
fn stereo_ports(
    client: &Client,
    direction: Direction,
    name: Option<&str>,
    no_connect: bool,
) -> Result<Vec<String>, Problem> {
    let audio = |flags| other_ports(client, &AudioIn::default(), direction, flags);
    let matching = |part: &str| {
        let mut ports = audio(PortFlags::empty());
        ports.retain(|port| name_contains(client, port, part));
        if ports.is_empty() { Err(no_such_device(part)) } else { Ok(ports) }
    };
    let ports = match name.map(|name| (name, name.split_once(','))) {
        Some((_, Some((left, right)))) => vec![matching(left)?.remove(0), matching(right)?.remove(0)],
        Some((name, None)) => matching(name)?,
        None if no_connect => Vec::new(),
        None => {
            let mut ports = audio(PortFlags::IS_PHYSICAL);
            ports.sort_by_key(|port| client_of(port) != "system");
            ports
        }
    };
    Ok(ports.into_iter().cycle().take(2).collect())
}

fn midi_sources(client: &Client, part: &str) -> Vec<String> {
    let mut ports = other_ports(client, &MidiIn::default(), Direction::Input, PortFlags::empty());
    ports.retain(|port| name_contains(client, port, part));
    ports
}

/// For `tonewire devices`: the kind and description of each client's audio ports, and of each source of MIDI.
pub(super) fn list() -> Vec<(&'static str, String)> {
    let Ok(client) = open_client("tonewire_devices") else { return Vec::new() };
    let mut found = Vec::new();
    for (direction, kind) in [(Direction::Output, "output"), (Direction::Input, "input")] {
        let mut ports = other_ports(&client, &AudioIn::default(), direction, PortFlags::empty());
        ports.sort_by(|a, b| client_of(a).cmp(client_of(b)));
        found.extend(ports.chunk_by(|a, b| client_of(a) == client_of(b)).map(|ports| {
            let name = client_of(&ports[0]);
            let rate = client.sample_rate();
            let buffer = client.buffer_size();
            (kind, format!("{name}: up to {} channels, {rate} Hz, {buffer} frames", ports.len()))
        }));
    }
    found.extend(midi_sources(&client, "").iter().map(|port| ("MIDI", names_of(&client, port).join(", "))));
    found
}

#[cfg(test)]
#[test]
fn channel_and_transport_messages_pass_and_nothing_else() {
    let passed: [&[u8]; 8] =
        [&[0x91, 60, 0], &[0xc0, 5], &[0xef, 0, 64], &[0xf2, 1, 2], &[0xf8], &[0xfa], &[0xfb], &[0xfc]];
    for bytes in passed {
        assert_eq!(*message_of(bytes).unwrap().to_bytes(), *bytes);
    }
    let stopped: [&[u8]; 7] =
        [&[], &[0xf0, 1, 2, 0xf7], &[0xfe], &[0xf1, 3], &[0x90, 60], &[0x90, 200, 1], &[60, 100, 0]];
    assert_eq!(stopped.map(message_of), [None; 7]);
}
