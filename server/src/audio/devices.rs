//! The audio flags, and finding the hosts, devices and settings that they name.

use std::fmt::Display;
use std::time::Duration;

use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{
    BufferSize, Device, ErrorKind, HostId, SampleFormat, StreamConfig, SupportedBufferSize, SupportedStreamConfigRange,
};
use tonewire_engine::SAMPLE_RATES;
use tonewire_protocol::{Code, Problem, quote};

use super::formats::FORMATS;

pub(super) const OPEN_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Input,
    Output,
}

/// An audio system that the server can play through.
#[derive(Clone, Copy)]
pub(super) enum Host {
    Jack,
    Cpal(HostId),
}

impl Host {
    /// In the order in which `auto` tries them. Whoever runs JACK wants it used; and ALSA reaches a PulseAudio
    /// server with smaller buffers than cpal's own PulseAudio host can.
    pub(super) fn all() -> Vec<Self> {
        let mut hosts: Vec<Self> = cpal::ALL_HOSTS.iter().copied().map(Self::Cpal).collect();
        hosts.retain(|host| host.label() != "jack");
        hosts.sort_by_key(|host| host.label() != "alsa");
        hosts.insert(0, Self::Jack);
        hosts
    }

    pub(super) fn named(name: &str) -> Result<Self, Problem> {
        Self::all().into_iter().find(|host| host.label() == name).ok_or_else(|| {
            let known: Vec<String> =
                Self::all().into_iter().map(Self::label).chain(["auto".into(), "null".into()]).collect();
            Problem::unknown(format!("there is no audio host {}", quote(name)), name, known.iter().map(String::as_str))
        })
    }

    pub(super) fn cpal_id(self) -> Option<HostId> {
        match self {
            Self::Jack => None,
            Self::Cpal(id) => Some(id),
        }
    }

    pub(super) fn label(self) -> String {
        self.cpal_id().map_or("jack".into(), |id| id.name().to_lowercase())
    }

    pub(super) fn not_found_problem(self) -> Problem {
        Problem::new(Code::System, format!("{} is not running, or has no such device", self.label()))
            .hint("start it, or see `tonewire devices`; `--audio null` needs no device")
    }

    pub(super) fn open_problem(self, cause: impl Display) -> Problem {
        Problem::new(Code::System, format!("cannot play through {}: {cause}", self.label()))
            .hint("check that it is running; `tonewire devices` lists what there is, and `--audio null` needs nothing")
    }
}

pub(super) fn no_such_device(name: &str) -> Problem {
    Problem::new(Code::System, format!("no audio device called {} can be opened", quote(name)))
        .hint("`tonewire devices` lists them")
}

/// The host's default device, or the one whose name is or contains `name`.
pub(super) fn find(id: HostId, direction: Direction, name: Option<&str>) -> Result<Device, Problem> {
    let missing = || Host::Cpal(id).not_found_problem();
    let host = cpal::host_from_id(id).map_err(|cause| Problem {
        message: format!("cannot reach {}: {cause}", Host::Cpal(id).label()),
        ..missing()
    })?;
    let Some(name) = name else {
        return if direction == Direction::Input { host.default_input_device() } else { host.default_output_device() }
            .ok_or_else(missing);
    };
    let wanted = name.to_lowercase();
    let names = |device: &Device| {
        [device.to_string(), device.id().map(|id| id.id().to_owned()).unwrap_or_default()]
            .map(|name| name.to_lowercase())
    };
    let devices = if direction == Direction::Input { host.input_devices() } else { host.output_devices() };
    let devices =
        devices.into_iter().flatten().filter(|device| names(device).iter().any(|name| name.contains(&wanted)));
    devices.min_by_key(|device| !names(device).contains(&wanted)).ok_or_else(|| no_such_device(name))
}

pub(super) fn configs(device: &Device, direction: Direction) -> Result<Vec<SupportedStreamConfigRange>, cpal::Error> {
    Ok(match direction {
        Direction::Input => device.supported_input_configs()?.collect(),
        Direction::Output => device.supported_output_configs()?.collect(),
    })
}

/// The nearest rate, then stereo or the least above it, then the best format.
pub(super) fn nearest_config(
    device: &Device,
    direction: Direction,
    rate: u32,
    buffer: u32,
) -> Result<(StreamConfig, SampleFormat), cpal::Error> {
    let usable = configs(device, direction)?.into_iter().filter_map(|range| {
        let sample_rate = rate.max(range.min_sample_rate()).min(range.max_sample_rate());
        let format = FORMATS.iter().position(|&format| format == range.sample_format())?;
        let frames = match *range.buffer_size() {
            SupportedBufferSize::Range { min, max } => buffer.max(min).min(max),
            SupportedBufferSize::Unknown => buffer,
        };
        let config = StreamConfig { channels: range.channels(), sample_rate, buffer_size: BufferSize::Fixed(frames) };
        (SAMPLE_RATES.contains(&sample_rate) && config.channels > 0).then_some((config, format))
    });
    let best = usable.min_by_key(|(config, format)| {
        (config.sample_rate.abs_diff(rate), config.channels < 2, config.channels, *format)
    });
    best.map(|(config, format)| (config, FORMATS[format])).ok_or_else(|| ErrorKind::UnsupportedConfig.into())
}

#[derive(Clone, clap::Args)]
#[group(id = "audio-options")]
pub(crate) struct Options {
    /// Where the sound goes: auto, null (nowhere, in real time), or a host such as jack, alsa or pulseaudio
    #[arg(long = "audio", value_name = "HOST", default_value = "auto")]
    pub(super) host: String,
    /// Part of an output device's name; `tonewire devices` lists them
    #[arg(long, value_name = "NAME")]
    pub(super) device: Option<String>,
    /// Part of the name of the device that the `input` module reads
    #[arg(long, value_name = "NAME")]
    pub(super) input_device: Option<String>,
    /// The sample rate [default: 48000, or the nearest that the device has]
    #[arg(long, value_name = "HZ", value_parser = crate::commands::options::sample_rate)]
    pub(super) rate: Option<u32>,
    /// Frames for each callback [default: 256, or the nearest that the device has]
    #[arg(long, value_name = "FRAMES", value_parser = clap::value_parser!(u32).range(1..=16_384))]
    pub(super) buffer: Option<u32>,
    /// Leave the JACK audio ports unconnected, unless a device is named for them
    #[arg(long)]
    pub(super) no_connect: bool,
    /// Connect the JACK MIDI ports whose names contain this, now and as they appear
    #[arg(long, value_name = "NAME")]
    pub(super) jack_midi: Vec<String>,
}
