//! Finding hosts, devices and formats, and `tonewire devices`.

use std::time::Duration;

use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{
    BufferSize, Device, ErrorKind, HostId, SampleFormat, StreamConfig, SupportedBufferSize, SupportedStreamConfigRange,
};
use tonewire_engine::SAMPLE_RATES;
use tonewire_protocol::{Code, Problem, quote};

use crate::terminal;

pub(super) const OPEN_TIMEOUT: Duration = Duration::from_secs(2);

/// Best first. [`with_sample_type`] covers the same ones.
const FORMATS: [SampleFormat; 6] =
    [SampleFormat::F32, SampleFormat::I32, SampleFormat::I24, SampleFormat::I16, SampleFormat::U16, SampleFormat::U8];

/// Calls a function with the sample type of a format.
macro_rules! with_sample_type {
    ($format:expr, $function:ident $arguments:tt) => {
        match $format {
            cpal::SampleFormat::I32 => $function::<i32> $arguments,
            cpal::SampleFormat::I24 => $function::<cpal::I24> $arguments,
            cpal::SampleFormat::I16 => $function::<i16> $arguments,
            cpal::SampleFormat::U16 => $function::<u16> $arguments,
            cpal::SampleFormat::U8 => $function::<u8> $arguments,
            _ => $function::<f32> $arguments,
        }
    };
}
pub(super) use with_sample_type;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Input,
    Output,
}

/// libasound prints pages about each device that it cannot open. This keeps them from the calling thread's stderr.
pub(crate) fn silence_alsa() {
    #[cfg(target_os = "linux")]
    let _ = alsa::Output::local_error_handler();
}

pub(super) fn label(host: HostId) -> String {
    host.name().to_lowercase()
}

/// In the order in which `auto` tries them. Whoever runs JACK wants it used; and ALSA reaches a PulseAudio
/// server with smaller buffers than cpal's own PulseAudio host can.
pub(super) fn hosts() -> Vec<HostId> {
    let mut hosts = cpal::ALL_HOSTS.to_vec();
    hosts.sort_by_key(|&host| ["jack", "alsa"].iter().position(|first| *first == label(host)).unwrap_or(2));
    hosts
}

pub(super) fn host_named(name: &str) -> Result<HostId, Problem> {
    hosts().into_iter().find(|&host| label(host) == name).ok_or_else(|| {
        let known: Vec<String> = hosts().into_iter().map(label).chain(["auto".into(), "null".into()]).collect();
        Problem::unknown(format!("there is no audio host {}", quote(name)), name, known.iter().map(String::as_str))
    })
}

pub(super) fn no_such_device(name: &str) -> Problem {
    Problem::new(Code::System, format!("no audio device called {} can be opened", quote(name)))
        .hint("`tonewire devices` lists them")
}

/// The host's default device, or the one whose name is or contains `name`.
pub(super) fn find(id: HostId, direction: Direction, name: Option<&str>) -> Result<Device, Problem> {
    let missing = || {
        Problem::new(Code::System, format!("{} is not running, or has no such device", label(id)))
            .hint("start it, or see `tonewire devices`; `--audio null` needs no device")
    };
    #[cfg(target_os = "linux")]
    if id == HostId::Jack && name.is_none() {
        return jack_client(direction).ok_or_else(missing);
    }
    let host = cpal::host_from_id(id)
        .map_err(|cause| Problem { message: format!("cannot reach {}: {cause}", label(id)), ..missing() })?;
    let Some(name) = name else {
        return if direction == Direction::Input { host.default_input_device() } else { host.default_output_device() }
            .ok_or_else(missing);
    };
    let wanted = name.to_lowercase();
    let names = |device: &Device| {
        [device.to_string(), device.id().map(|id| id.id().to_owned()).unwrap_or_default()]
            .map(|name| name.to_lowercase())
    };
    let devices = host
        .output_devices()
        .into_iter()
        .flatten()
        .filter(|device| names(device).iter().any(|name| name.contains(&wanted)));
    devices.min_by_key(|device| !names(device).contains(&wanted)).ok_or_else(|| no_such_device(name))
}

/// The host's own devices are called `cpal_client_…`; only this constructor takes a name.
#[cfg(target_os = "linux")]
fn jack_client(direction: Direction) -> Option<Device> {
    type JackDevice = <cpal::platform::JackHost as HostTrait>::Device;
    let open = if direction == Direction::Input {
        JackDevice::default_input_device
    } else {
        JackDevice::default_output_device
    };
    open("tonewire", true, false).ok().map(Device::from)
}

fn configs(device: &Device, direction: Direction) -> Result<Vec<SupportedStreamConfigRange>, cpal::Error> {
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

pub(crate) fn list_devices() -> Result<(), Problem> {
    silence_alsa();
    let mut lines = Vec::new();
    for id in hosts() {
        let devices: Vec<Device> =
            cpal::host_from_id(id).and_then(|host| host.devices()).into_iter().flatten().collect();
        let mut found = Vec::new();
        for (direction, side) in [(Direction::Output, "output"), (Direction::Input, "input ")] {
            found.extend(
                devices.iter().filter_map(|device| Some(format!("  {side}  {}", describe(device, direction)?))),
            );
        }
        lines.push(format!("{}{}", label(id), if found.is_empty() { ": not running, or no devices" } else { "" }));
        lines.extend(found);
    }
    lines.push("null: always there; keeps time and makes no sound".into());
    match crate::midi::port_names() {
        Some(ports) if ports.is_empty() => lines.push("MIDI: no ports".into()),
        Some(ports) => {
            lines.extend(["MIDI".into()].into_iter().chain(ports.iter().map(|port| format!("  input   {port}"))))
        }
        None => lines.push("MIDI: this machine has no MIDI system".into()),
    }
    terminal::say(lines.join("\n"));
    Ok(())
}

fn describe(device: &Device, direction: Direction) -> Option<String> {
    let configs = configs(device, direction).ok()?;
    let channels = configs.iter().map(SupportedStreamConfigRange::channels).max()?;
    let lowest = configs.iter().map(SupportedStreamConfigRange::min_sample_rate).min()?.max(*SAMPLE_RATES.start());
    let highest = configs.iter().map(SupportedStreamConfigRange::max_sample_rate).max()?.min(*SAMPLE_RATES.end());
    let rates = if lowest == highest { lowest.to_string() } else { format!("{lowest} to {highest}") };
    Some(format!("{device} [{}]: up to {channels} channels, {rates} Hz", device.id().ok()?.id()))
}
