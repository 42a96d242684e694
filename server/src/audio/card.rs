//! Output through cpal: ALSA, PulseAudio, Core Audio or WASAPI.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{BufferSize, Device, ErrorKind, FromSample, HostId, OutputCallbackInfo, SizedSample, Stream, StreamConfig};
use tonewire_protocol::Problem;

use super::devices::{self, Direction, Host};
use super::formats::with_sample_type;
use super::options::Options;
use super::output::{CallbackContext, DEFAULT_BUFFER, DEFAULT_RATE, Driver, Health, Output, Setting};

/// cpal's PulseAudio host drops out with less, and does not report it.
const PULSEAUDIO_BUFFER: u32 = 2048;
/// Errors with no callback between them, after which the device is given up.
const ERRORS_IN_A_ROW: u32 = 100;
/// The callbacks after which an error of no known kind is forgotten.
const GRUDGE: u64 = 8;
/// Lets the cause of such an error pass. No sound is being played meanwhile.
const REST_AFTER_ERROR: Duration = Duration::from_millis(2);
/// Keeps a device that fails in a loop from taking a core until it is closed.
const REST_AFTER_FAILURE: Duration = Duration::from_millis(10);

impl Driver for Stream {}

pub(super) fn open(id: HostId, options: &Options) -> Result<Output, Problem> {
    let host = Host::Cpal(id);
    let device = devices::find(id, Direction::Output, options.device.as_deref())?;
    let buffer =
        options.buffer.unwrap_or(if host.label() == "pulseaudio" { PULSEAUDIO_BUFFER } else { DEFAULT_BUFFER });
    let (config, format) =
        devices::nearest_config(&device, Direction::Output, options.rate.unwrap_or(DEFAULT_RATE), buffer)
            .map_err(|cause| host.refusal(cause))?;
    let attempt = |config: StreamConfig| -> Result<Output, cpal::Error> {
        Output::start(|context| {
            let stream = with_sample_type!(format, build_stream(&device, config, context))?;
            stream.play()?;
            let buffer = stream.buffer_size().unwrap_or(buffer);
            Ok((
                stream,
                Setting { host: Some(host), name: device.to_string(), sample_rate: config.sample_rate, buffer },
            ))
        })
    };
    with_any_buffer(config, attempt).map_err(|cause| host.refusal(cause))
}

/// Leaves the buffer to the device, if it refuses the one in `config`.
pub(super) fn with_any_buffer<T, E>(
    config: StreamConfig,
    attempt: impl Fn(StreamConfig) -> Result<T, E>,
) -> Result<T, E> {
    attempt(config).or_else(|_| attempt(StreamConfig { buffer_size: BufferSize::Default, ..config }))
}

fn build_stream<T: SizedSample + FromSample<f32>>(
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
        callback
            .state
            .latency
            .set(queued.as_secs_f64() + (samples.len() / channels) as f64 / f64::from(config.sample_rate));
        callback.fill(Instant::now(), samples, channels);
    };
    device.build_output_stream(config, fill, on_error, Some(devices::OPEN_TIMEOUT))
}

/// What it returns may run on the audio thread, and in a tight loop.
pub(super) fn error_handler(health: Arc<Health>) -> impl FnMut(cpal::Error) + Send + 'static {
    let (mut callbacks, mut in_a_row, mut grudge) = (0, 0u32, 0u64);
    move |error| {
        let before = std::mem::replace(&mut callbacks, health.callbacks.load(Relaxed));
        in_a_row = if callbacks > before { 1 } else { in_a_row.saturating_add(1) };
        grudge = grudge.saturating_sub(callbacks.saturating_sub(before));
        match error.kind() {
            ErrorKind::RealtimeDenied | ErrorKind::DeviceChanged => {}
            ErrorKind::Xrun if in_a_row < ERRORS_IN_A_ROW => _ = health.xruns.fetch_add(1, Relaxed),
            // ALSA's PulseAudio plug-in gives a few of these as it starts, and after an xrun.
            ErrorKind::BackendError if grudge < GRUDGE * u64::from(ERRORS_IN_A_ROW) => {
                grudge += GRUDGE;
                std::thread::sleep(REST_AFTER_ERROR);
            }
            _ => {
                health.failed.store(true, Relaxed);
                std::thread::sleep(REST_AFTER_FAILURE);
            }
        }
    }
}
