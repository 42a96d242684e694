//! Playing as a JACK client. Sound in, MIDI in and sound out share one callback, so each is exact to the frame.

mod input;
mod ports;
mod process;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use jack::{AsyncClient, Client, ClientOptions, LatencyType, Port, Unowned};
use tonewire_engine::SAMPLE_RATES;
use tonewire_protocol::Problem;

use super::devices::{Direction, Host};
use super::options::Options;
use super::output::{Driver, Output, Setting};
use super::state::State;
use crate::terminal;
use input::Input;
pub(super) use ports::list;
use process::{News, Notices, Process};

/// How cpal names JACK's output, which `--device` may still do.
const CPAL_NAMES: [&str; 2] = ["output", "cpal_client"];

struct Jack {
    /// Opened when a patch first needs it, and then kept, with the user's connections.
    input: Option<Result<Input, Problem>>,
    client: AsyncClient<Notices, Process>,
    news: Arc<News>,
    left: Port<Unowned>,
    midi: Port<Unowned>,
    options: Options,
}

/// JACK adds a number to a name that is taken.
fn join(name: &str) -> Result<Client, Problem> {
    Client::new(name, ClientOptions::NO_START_SERVER).map(|(client, _)| client).map_err(|error| match error {
        jack::Error::LibraryError(_) => Host::Jack.absence().hint("its library, libjack, is not installed"),
        _ => Host::Jack.absence(),
    })
}

pub(super) fn open(options: &Options) -> Result<Output, Problem> {
    let refuse = |error| Host::Jack.refusal(error);
    let client = join("tonewire_out")?;
    let (name, sample_rate, buffer) = (client.name().to_owned(), client.sample_rate(), client.buffer_size());
    if !SAMPLE_RATES.contains(&sample_rate) {
        return Err(Host::Jack.refusal(format!("it runs at {sample_rate} Hz, and the engine cannot")));
    }
    let device = options.device.as_deref().filter(|name| !CPAL_NAMES.contains(name));
    let speakers = ports::chosen(&client, Direction::Output, device, options.no_connect)?;
    Output::start(|context| {
        let (process, notices) = Process::register(&client, context).map_err(refuse)?;
        let ((left, midi), news) = (process.left_and_midi(), notices.news.clone());
        let client = client.activate_async(notices, process).map_err(refuse)?;
        for (side, speaker) in speakers.iter().enumerate() {
            ports::connect(client.as_client(), &format!("{name}:out_{side}"), speaker);
        }
        let jack = Jack { input: None, client, news, left, midi, options: options.clone() };
        Ok((jack, Setting { host: Some(Host::Jack), name, sample_rate, buffer }))
    })
}

impl Driver for Jack {
    fn tend(&mut self, state: &State) {
        let (client, midi) = (self.client.as_client(), self.midi.name().unwrap_or_default());
        if self.news.has_new_ports.swap(false, Relaxed) {
            let sources = self.options.jack_midi.iter().flat_map(|name| ports::midi_sources(client, name));
            sources.for_each(|source| ports::connect(client, &source, &midi));
        }
        if self.input.is_none() && state.wants_input.load(Relaxed) {
            self.input = Some(Input::open(client, &self.options).inspect_err(terminal::warn));
        }
        let frames = self.left.get_latency_range(LatencyType::Playback).1.max(client.buffer_size());
        state.latency.set(f64::from(frames) / f64::from(client.sample_rate()));
        let (sources, input) = (self.midi.get_connections(), self.input.iter().flatten().map(Input::name).next());
        let mut sound = state.sound();
        (sound.jack_midi, sound.jack_midi_sources, sound.input_device) = (Some(midi), sources, input);
    }

    /// JACK's notice of its end can only be had through `unsafe`, so this asks it a question instead.
    fn is_gone(&self) -> bool {
        let client = self.client.as_client();
        client.uuid_of_client_by_name(client.name()).is_none()
    }
}
