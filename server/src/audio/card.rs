//! Output and input through cpal: ALSA, PulseAudio, Core Audio or WASAPI.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{BufferSize, Device, ErrorKind, FromSample, HostId, OutputCallbackInfo, SizedSample, Stream, StreamConfig};
use tonewire_protocol::{Problem, quote};
use tonewire_synth::internal::{RtSlot, RtSlotSender, rt_slot, system_problem};

use super::devices::{self, Direction, Host, Options};
use super::formats::{deinterleave, with_sample_type};
use super::input_buffer::{InputReader, InputWriter, input_buffer};
use super::output::{
    CallbackContext, DEFAULT_BUFFER, DEFAULT_RATE, Driver, Output, OutputConfig, REOPEN_INTERVAL, STALL_TIMEOUT,
    StreamHealth, Watchdog, wait_until_running,
};
use super::priority::take_audio_priority;
use super::state::AudioState;

/// cpal's PulseAudio host drops out with less, and does not report it.
const PULSEAUDIO_BUFFER: u32 = 2048;
/// Errors with no callback between them, after which the device is given up.
const MAX_CONSECUTIVE_ERRORS: u32 = 100;
/// What an error of no known kind adds to the penalty. Each callback takes one off.
const ERROR_PENALTY: u64 = 8;
/// Lets the cause of such an error pass. No sound is being played meanwhile.
const SLEEP_AFTER_ERROR: Duration = Duration::from_millis(2);
/// Keeps a device that fails in a loop from taking a core until it is closed.
const SLEEP_AFTER_FAILURE: Duration = Duration::from_millis(10);

impl Driver for Stream {}

pub(super) fn open(id: HostId, options: &Options) -> Result<Output, Problem> {
    let host = Host::Cpal(id);
    let device = devices::find(id, Direction::Output, options.device.as_deref())?;
    let buffer =
        options.buffer.unwrap_or(if host.label() == "pulseaudio" { PULSEAUDIO_BUFFER } else { DEFAULT_BUFFER });
    let (config, format) =
        devices::nearest_config(&device, Direction::Output, options.rate.unwrap_or(DEFAULT_RATE), buffer)
            .map_err(|cause| host.open_problem(cause))?;
    let attempt = |config: StreamConfig| -> Result<Output, cpal::Error> {
        Output::start(|context| {
            let stream = with_sample_type!(format, build_output_stream(&device, config, context))?;
            stream.play()?;
            let buffer = stream.buffer_size().unwrap_or(buffer);
            let name = device.to_string();
            Ok((stream, OutputConfig { host: Some(host), name, sample_rate: config.sample_rate, buffer }))
        })
    };
    with_any_buffer(config, attempt).map_err(|cause| host.open_problem(cause))
}

/// Leaves the buffer to the device, if it refuses the one in `config`.
fn with_any_buffer<T, E>(config: StreamConfig, attempt: impl Fn(StreamConfig) -> Result<T, E>) -> Result<T, E> {
    attempt(config).or_else(|_| attempt(StreamConfig { buffer_size: BufferSize::Default, ..config }))
}

fn build_output_stream<T: SizedSample + FromSample<f32>>(
    device: &Device,
    config: StreamConfig,
    mut context: CallbackContext,
) -> Result<Stream, cpal::Error> {
    let on_error = error_handler(context.health.clone());
    let channels = usize::from(config.channels);
    let fill = move |samples: &mut [T], info: &OutputCallbackInfo| {
        let Some(callback) = context.enter() else { return samples.fill(T::EQUILIBRIUM) };
        // What the host has queued, and then this callback's own frames.
        let queued = info.timestamp().playback.saturating_duration_since(info.timestamp().callback);
        let own = (samples.len() / channels) as f64 / f64::from(config.sample_rate);
        callback.state.latency.set(queued.as_secs_f64() + own);
        callback.fill(Instant::now(), samples, channels);
    };
    device.build_output_stream(config, fill, on_error, Some(devices::OPEN_TIMEOUT))
}

/// What it returns may run on the audio thread, and in a tight loop.
fn error_handler(health: Arc<StreamHealth>) -> impl FnMut(cpal::Error) + Send + 'static {
    let mut callbacks = 0;
    let mut consecutive = 0u32;
    let mut penalty = 0u64;
    move |error| {
        let before = std::mem::replace(&mut callbacks, health.callbacks.load(Relaxed));
        consecutive = if callbacks > before { 1 } else { consecutive.saturating_add(1) };
        penalty = penalty.saturating_sub(callbacks.saturating_sub(before));
        match error.kind() {
            ErrorKind::RealtimeDenied | ErrorKind::DeviceChanged => {}
            ErrorKind::Xrun if consecutive < MAX_CONSECUTIVE_ERRORS => {
                health.xruns.fetch_add(1, Relaxed);
            }
            // ALSA's PulseAudio plug-in gives a few of these as it starts, and after an xrun.
            ErrorKind::BackendError if penalty < ERROR_PENALTY * u64::from(MAX_CONSECUTIVE_ERRORS) => {
                penalty += ERROR_PENALTY;
                std::thread::sleep(SLEEP_AFTER_ERROR);
            }
            _ => {
                health.failed.store(true, Relaxed);
                std::thread::sleep(SLEEP_AFTER_FAILURE);
            }
        }
    }
}

const OPEN_INPUT: &str = "open the audio input";

/// The sound card's input, where the host is not JACK. The supervisor thread keeps it open only while the patch has
/// an `input` module.
pub(super) struct Capture {
    /// Where to look, in order.
    hosts: Vec<HostId>,
    name: Option<String>,
    /// The output's, as is the next.
    sample_rate: u32,
    buffer: u32,
    readers: RtSlotSender<InputReader>,
    state: Arc<AudioState>,
    open: Option<Open>,
    /// When the input last failed, if it has not been open since.
    failed_at: Option<Instant>,
}

struct Open {
    _stream: Stream,
    health: Arc<StreamHealth>,
    watchdog: Watchdog,
}

impl Capture {
    pub(super) fn new(options: &Options, output: &Output, state: Arc<AudioState>) -> (Self, RtSlot<InputReader>) {
        let own = output.config.host.and_then(Host::cpal_id);
        let mut hosts = Vec::from_iter(own);
        if options.input_device.is_some() && (own.is_some() || output.config.host.is_none()) {
            hosts.extend(Host::all().into_iter().filter_map(Host::cpal_id).filter(|&host| Some(host) != own));
        }
        let (readers, slot) = rt_slot();
        let name = options.input_device.clone();
        let OutputConfig { sample_rate, buffer, .. } = output.config;
        (Self { hosts, name, sample_rate, buffer, readers, state, open: None, failed_at: None }, slot)
    }

    /// The input is opened again for an output of another rate.
    pub(super) fn follow(&mut self, output: &Output) {
        if self.sample_rate != output.config.sample_rate {
            self.sample_rate = output.config.sample_rate;
            self.close();
        }
    }

    /// Opens, closes or reopens the input.
    pub(super) fn poll(&mut self, is_wanted: bool) {
        self.readers.is_taken();
        if !is_wanted || self.hosts.is_empty() {
            self.close();
            self.failed_at = None;
        } else if let Some(Open { health, watchdog, .. }) = &mut self.open {
            if health.failed.load(Relaxed) || watchdog.stalled_for(health.callbacks.load(Relaxed)) > STALL_TIMEOUT {
                log::info!("the audio input was lost; the `input` module is silent until it is back");
                self.close();
                self.failed_at = Some(Instant::now());
            }
        } else if self.failed_at.is_none_or(|time| time.elapsed() > REOPEN_INTERVAL) {
            let opened = self.open();
            match (&opened, self.failed_at) {
                (Ok(name), Some(_)) => log::info!("connected to the audio input {}", quote(name)),
                (Err(problem), None) => {
                    log::info!("the `input` module is silent: {}", problem.sentence())
                }
                _ => {}
            }
            self.failed_at = opened.is_err().then(Instant::now);
            self.state.sound().input_device = opened.ok();
        }
    }

    fn close(&mut self) {
        if self.open.take().is_some() {
            self.readers.put(None);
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
        let refuse = |error| system_problem(OPEN_INPUT, error);
        let (config, format) =
            devices::nearest_config(&device, Direction::Input, self.sample_rate, self.buffer).map_err(refuse)?;
        let (open, reader) = with_any_buffer(config, |config| {
            let (writer, reader) = input_buffer(config.sample_rate, self.sample_rate, self.state.clone())?;
            let health = Arc::<StreamHealth>::default();
            let stream = with_sample_type!(format, build_input_stream(&device, config, writer, health.clone()))
                .map_err(refuse)?;
            stream.play().map_err(refuse)?;
            Ok::<_, Problem>((Open { _stream: stream, health, watchdog: Watchdog::new() }, reader))
        })?;
        // A device that opens and at once fails should not be logged each second.
        if !wait_until_running(&open.health) || !self.readers.put(Some(reader)) {
            return Err(system_problem(OPEN_INPUT, "it gives no sound"));
        }
        self.open = Some(open);
        Ok(device.to_string())
    }
}

fn build_input_stream<T: SizedSample>(
    device: &Device,
    config: StreamConfig,
    mut writer: InputWriter,
    health: Arc<StreamHealth>,
) -> Result<Stream, cpal::Error>
where
    f32: FromSample<T>,
{
    let on_error = error_handler(health.clone());
    let on_data = move |samples: &[T], _: &_| {
        take_audio_priority();
        health.callbacks.fetch_add(1, Relaxed);
        writer.write(Instant::now(), deinterleave(samples, config.channels.into()));
    };
    device.build_input_stream(config, on_data, on_error, Some(devices::OPEN_TIMEOUT))
}
