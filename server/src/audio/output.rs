//! An open output: a device's stream, or a thread that keeps real time.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use cpal::traits::{DeviceTrait, StreamTrait};
use cpal::{Device, ErrorKind, FromSample, HostId, SizedSample, Stream, StreamConfig};
use tonewire_protocol::{Code, Problem};

use super::devices::{self, Direction, with_sample_type};
use super::loan::{Borrower, Lender, loan};
use super::stage::Stage;
use super::{Options, State};
use crate::terminal;

pub(super) const DEFAULT_RATE: u32 = 48_000;
const DEFAULT_BUFFER: u32 = 256;
/// cpal's PulseAudio host drops out with less, and does not report it.
const PULSEAUDIO_BUFFER: u32 = 2048;

pub(crate) struct Output {
    /// None for the null output.
    device: Option<(HostId, Stream)>,
    host: String,
    name: String,
    sample_rate: u32,
    buffer: u32,
    lender: Lender<Box<Stage>>,
    flags: Arc<Flags>,
}

/// Set from any thread, the audio thread included.
#[derive(Default)]
struct Flags {
    failed: AtomicBool,
    xruns: AtomicU64,
}

impl Output {
    /// Opens what `options` ask for, and says where that could only be met in part. It is silent until [`Self::play`].
    pub(crate) fn open(options: &Options) -> Result<Self, Problem> {
        devices::silence_alsa();
        let null = || Self::null(options.rate.unwrap_or(DEFAULT_RATE), options.buffer);
        let output = match options.host.to_lowercase().as_str() {
            "null" => null(),
            "auto" => {
                match (devices::hosts().into_iter().find_map(|host| Self::on_host(host, options).ok()), &options.device)
                {
                    (Some(output), _) => output,
                    (None, Some(name)) => return Err(devices::no_such_device(name)),
                    (None, None) => {
                        terminal::note(
                            "no audio device is usable, so this runs with `--audio null`, without sound (see `tonewire devices`)",
                        );
                        null()
                    }
                }
            }
            name => Self::on_host(devices::host_named(name)?, options)?,
        };
        for (what, asked, got) in
            [("sample rate", options.rate, output.sample_rate), ("buffer", options.buffer, output.buffer)]
        {
            if let Some(asked) = asked.filter(|&asked| asked != got) {
                terminal::note(format_args!("the device cannot have a {what} of {asked}, and has {got}"));
            }
        }
        Ok(output)
    }

    /// Quietly, and only at the very rate that is asked for.
    pub(super) fn reopen(options: &Options) -> Option<Self> {
        let output = Self::on_host(devices::host_named(&options.host).ok()?, options).ok();
        output.filter(|output| Some(output.sample_rate) == options.rate)
    }

    fn on_host(host: HostId, options: &Options) -> Result<Self, Problem> {
        let label = devices::label(host);
        let refuse = |cause: cpal::Error| {
            Problem::new(Code::System, format!("cannot play through {label}: {cause}")).hint(
                "check that it is running; `tonewire devices` lists what there is, and `--audio null` needs nothing",
            )
        };
        let device = devices::find(host, Direction::Output, options.device.as_deref())?;
        let wanted_buffer =
            options.buffer.unwrap_or(if label == "pulseaudio" { PULSEAUDIO_BUFFER } else { DEFAULT_BUFFER });
        let (config, format) =
            devices::nearest_config(&device, Direction::Output, options.rate.unwrap_or(DEFAULT_RATE), wanted_buffer)
                .map_err(refuse)?;
        let attempt = |config: StreamConfig| {
            let ((lender, borrower), flags) = (loan(), Arc::<Flags>::default());
            let stream = with_sample_type!(format, build_stream(&device, config, borrower, flags.clone()))?;
            stream.play().map(|()| (stream, lender, flags))
        };
        let fallback = |_| attempt(StreamConfig { buffer_size: cpal::BufferSize::Default, ..config });
        let (stream, lender, flags) = attempt(config).or_else(fallback).map_err(refuse)?;
        let buffer = stream.buffer_size().unwrap_or(wanted_buffer);
        Ok(Self {
            device: Some((host, stream)),
            host: label,
            name: device.to_string(),
            sample_rate: config.sample_rate,
            buffer,
            lender,
            flags,
        })
    }

    pub(super) fn null(sample_rate: u32, buffer: Option<u32>) -> Self {
        let ((lender, borrower), flags, buffer) = (loan(), Arc::<Flags>::default(), buffer.unwrap_or(DEFAULT_BUFFER));
        let stopped = flags.clone();
        if let Err(problem) =
            crate::system::spawn("audio", move || keep_time(borrower, &stopped.failed, sample_rate, buffer))
        {
            terminal::warn(&problem);
        }
        Self { device: None, host: "null".into(), name: "no sound".into(), sample_rate, buffer, lender, flags }
    }

    pub(crate) fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    pub(super) fn buffer(&self) -> u32 {
        self.buffer
    }

    pub(super) fn host(&self) -> &str {
        &self.host
    }

    pub(super) fn host_id(&self) -> Option<HostId> {
        self.device.as_ref().map(|(host, _)| *host)
    }

    pub(super) fn is_device(&self) -> bool {
        self.device.is_some()
    }

    pub(super) fn has_failed(&self) -> bool {
        self.flags.failed.load(Relaxed)
    }

    pub(super) fn play(&mut self, stage: Box<Stage>, state: &State) {
        *state.names.lock().unwrap_or_else(PoisonError::into_inner) = (self.host.clone(), self.name.clone());
        state.buffer.store(self.buffer, Relaxed);
        self.lender.lend(stage);
    }

    pub(super) fn stop(self) -> Option<Box<Stage>> {
        self.flags.failed.store(true, Relaxed);
        drop(self.device);
        self.lender.take_back()
    }
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, name, sample_rate, buffer, .. } = self;
        let latency = f64::from(*buffer) * 1000.0 / f64::from(*sample_rate);
        write!(f, "{host} ({name}), {sample_rate} Hz, {buffer} frames ({latency:.1} ms latency)")
    }
}

fn build_stream<T: SizedSample + FromSample<f32>>(
    device: &Device,
    config: StreamConfig,
    mut stage: Borrower<Box<Stage>>,
    flags: Arc<Flags>,
) -> Result<Stream, cpal::Error> {
    let errors = flags.clone();
    let fill = move |samples: &mut [T], _: &_| match stage.get() {
        Some(stage) => {
            stage.count_xruns(flags.xruns.swap(0, Relaxed));
            stage.fill(Instant::now(), samples, config.channels.into());
        }
        None => samples.fill(T::EQUILIBRIUM),
    };
    // This may run on the audio thread, and in a tight loop.
    let on_error = move |error: cpal::Error| match error.kind() {
        ErrorKind::Xrun => _ = errors.xruns.fetch_add(1, Relaxed),
        ErrorKind::RealtimeDenied | ErrorKind::DeviceChanged => {}
        _ => errors.failed.store(true, Relaxed),
    };
    device.build_output_stream(config, fill, on_error, Some(devices::OPEN_TIMEOUT))
}

/// The null output's thread. It makes up for a short delay, and lets a long one go.
fn keep_time(mut stage: Borrower<Box<Stage>>, stopped: &AtomicBool, sample_rate: u32, buffer: u32) {
    const LONGEST_DELAY: Duration = Duration::from_millis(250);
    let period = Duration::from_secs_f64(f64::from(buffer) / f64::from(sample_rate));
    let (mut samples, mut due) = (vec![0.0f32; 2 * buffer as usize], Instant::now());
    while !stopped.load(Relaxed) {
        if let Some(stage) = stage.get() {
            stage.fill(due, &mut samples, 2);
            if due.elapsed() > LONGEST_DELAY {
                stage.count_xruns(1);
                stage.restart_clock();
                due = Instant::now();
            }
        }
        due += period;
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
    }
}
