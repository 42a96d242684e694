//! The sound card's input, where the host is not JACK. It is open only while the patch has an `input` module.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{Device, FromSample, HostId, SizedSample, Stream, StreamConfig};
use tonewire_protocol::{Problem, quote};

use super::card;
use super::devices::{self, Direction, Host};
use super::formats::{gather, with_sample_type};
use super::inlet::{Inlet, Intake, inlet};
use super::options::Options;
use super::output::{Health, Output};
use super::priority::take_audio_priority;
use super::state::State;
use super::watchdog::{REOPEN_INTERVAL, STALL_TIMEOUT, Watchdog, proves_itself};
use crate::terminal;
use tonewire_synth::internal::{RtSlot, RtSlotSender, rt_slot, system_problem};

const WHAT: &str = "open the audio input";

pub(super) struct Capture {
    /// Where to look, in order.
    hosts: Vec<HostId>,
    name: Option<String>,
    /// The output's, as is the next.
    sample_rate: u32,
    buffer: u32,
    inlets: RtSlotSender<Inlet>,
    state: Arc<State>,
    open: Option<Open>,
    /// When the input last failed, if it has not been open since.
    failed_at: Option<Instant>,
}

struct Open {
    _stream: Stream,
    health: Arc<Health>,
    watchdog: Watchdog,
}

impl Capture {
    pub(super) fn new(options: &Options, output: &Output, state: Arc<State>) -> (Self, RtSlot<Inlet>) {
        let own = output.host().and_then(Host::of_cpal);
        let mut hosts = Vec::from_iter(own);
        if options.input_device.is_some() && (own.is_some() || output.host().is_none()) {
            hosts.extend(Host::all().into_iter().filter_map(Host::of_cpal).filter(|&host| Some(host) != own));
        }
        let ((inlets, slot), name) = (rt_slot(), options.input_device.clone());
        let (sample_rate, buffer) = (output.sample_rate(), output.buffer());
        (Self { hosts, name, sample_rate, buffer, inlets, state, open: None, failed_at: None }, slot)
    }

    /// The input is opened again for an output of another rate.
    pub(super) fn follow(&mut self, output: &Output) {
        if std::mem::replace(&mut self.sample_rate, output.sample_rate()) != output.sample_rate() {
            self.close();
        }
    }

    /// Opens, closes or reopens the input.
    pub(super) fn tend(&mut self, is_wanted: bool) {
        self.inlets.is_taken();
        if !is_wanted || self.hosts.is_empty() {
            self.close();
            self.failed_at = None;
        } else if let Some(Open { health, watchdog, .. }) = &mut self.open {
            if health.failed.load(Relaxed) || watchdog.silence(health.callbacks.load(Relaxed)) > STALL_TIMEOUT {
                terminal::note("the audio input was lost; the `input` module is silent until it is back");
                self.close();
                self.failed_at = Some(Instant::now());
            }
        } else if self.failed_at.is_none_or(|time| time.elapsed() > REOPEN_INTERVAL) {
            let opened = self.open();
            match (&opened, self.failed_at) {
                (Ok(name), Some(_)) => terminal::note(format_args!("hearing the audio input {}", quote(name))),
                (Err(problem), None) => {
                    terminal::note(format_args!("the `input` module is silent: {}", problem.sentence()))
                }
                _ => {}
            }
            self.failed_at = opened.is_err().then(Instant::now);
            self.state.sound().input_device = opened.ok();
        }
    }

    fn close(&mut self) {
        if self.open.take().is_some() {
            self.inlets.put(None);
            self.state.sound().input_device = None;
            self.state.input_latency.set(0.0);
        }
    }

    /// Returns the device's name.
    fn open(&mut self) -> Result<String, Problem> {
        let mut found = self.hosts.iter().map(|&host| devices::find(host, Direction::Input, self.name.as_deref()));
        let device = match &self.name {
            Some(name) => found.find_map(Result::ok).ok_or_else(|| devices::no_such_device(name))?,
            None => found.next().unwrap_or_else(|| Err(devices::no_such_device("default")))?,
        };
        let (config, format) = devices::nearest_config(&device, Direction::Input, self.sample_rate, self.buffer)
            .map_err(|error| system_problem(WHAT, error))?;
        let (open, inlet) = card::with_any_buffer(config, |config| {
            let (intake, inlet) = inlet(config.sample_rate, self.sample_rate, self.state.clone())?;
            let health = Arc::<Health>::default();
            with_sample_type!(format, build_stream(&device, config, intake, health.clone()))
                .and_then(|stream| {
                    stream.play().map(|()| (Open { _stream: stream, health, watchdog: Watchdog::new() }, inlet))
                })
                .map_err(|error| system_problem(WHAT, error))
        })?;
        // A device that opens and at once fails is not worth a word in the log each second.
        if !proves_itself(&open.health) || !self.inlets.put(Some(inlet)) {
            return Err(system_problem(WHAT, "it gives no sound"));
        }
        self.open = Some(open);
        Ok(device.to_string())
    }
}

fn build_stream<T: SizedSample>(
    device: &Device,
    config: StreamConfig,
    mut intake: Intake,
    health: Arc<Health>,
) -> Result<Stream, cpal::Error>
where
    f32: FromSample<T>,
{
    let on_error = card::error_handler(health.clone());
    let take = move |samples: &[T], _: &_| {
        take_audio_priority();
        health.callbacks.fetch_add(1, Relaxed);
        intake.write(Instant::now(), gather(samples, config.channels.into()));
    };
    device.build_input_stream(config, take, on_error, Some(devices::OPEN_TIMEOUT))
}
