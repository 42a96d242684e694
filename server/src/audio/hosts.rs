//! Opens an output on the host that the flags ask for, and lists the hosts and their devices.

use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{Device, HostId, SupportedStreamConfigRange};
use tonewire_engine::SAMPLE_RATES;
use tonewire_protocol::Problem;

use super::devices::{self, Direction, Host, Options, configs};
use super::output::{DEFAULT_RATE, Output, OutputConfig};
use super::{card, null};
use crate::platform::silence_alsa;

/// Opens what `options` ask for, and says where that could only be met in part. It is silent until [`Output::play`].
pub(crate) fn open_output(options: &Options) -> Result<Output, Problem> {
    silence_alsa();
    let null = || null::open(options.rate.unwrap_or(DEFAULT_RATE), options.buffer);
    let output = match options.host.to_lowercase().as_str() {
        "null" => null()?,
        "auto" => match (open_on_any_host(options), &options.device) {
            (Some(output), _) => output,
            (None, Some(name)) => return Err(devices::no_such_device(name)),
            (None, None) => {
                log::info!(
                    "no audio device is usable, so this runs with `--audio null`, without sound (see `tonewire devices`)",
                );
                null()?
            }
        },
        name => open_on_host(Host::named(name)?, options)?,
    };
    let OutputConfig { sample_rate, buffer, .. } = output.config;
    for (what, asked, got) in [("sample rate", options.rate, sample_rate), ("buffer", options.buffer, buffer)] {
        if let Some(asked) = asked.filter(|&asked| asked != got) {
            log::info!("the device cannot have a {what} of {asked}, and has {got}");
        }
    }
    Ok(output)
}

fn open_on_any_host(options: &Options) -> Option<Output> {
    let mut hosts = Host::all();
    // A name means a sound card before it means a JACK port.
    hosts.sort_by_key(|host| options.device.is_some() && host.cpal_id().is_none());
    hosts.into_iter().find_map(|host| open_on_host(host, options).ok())
}

pub(super) fn open_on_host(host: Host, options: &Options) -> Result<Output, Problem> {
    match host {
        Host::Jack => super::jack::open(options),
        Host::Cpal(id) => card::open(id, options),
    }
}

pub(crate) fn device_lines() -> Vec<String> {
    silence_alsa();
    let mut lines = Vec::new();
    for host in Host::all() {
        let found = match host {
            Host::Jack => super::jack::list(),
            Host::Cpal(id) => list(id),
        };
        lines.push(format!("{}{}", host.label(), if found.is_empty() { ": not running, or no devices" } else { "" }));
        lines.extend(found.iter().map(|(kind, description)| format!("  {kind:<6}  {description}")));
    }
    lines.push("null: always there; keeps time and makes no sound".into());
    lines
}

/// Each device's kind and description.
fn list(id: HostId) -> Vec<(&'static str, String)> {
    let devices: Vec<Device> = cpal::host_from_id(id).and_then(|host| host.devices()).into_iter().flatten().collect();
    let described =
        |(direction, kind)| devices.iter().filter_map(move |device| Some((kind, describe(device, direction)?)));
    [(Direction::Output, "output"), (Direction::Input, "input")].into_iter().flat_map(described).collect()
}

fn describe(device: &Device, direction: Direction) -> Option<String> {
    let configs = configs(device, direction).ok()?;
    let channels = configs.iter().map(SupportedStreamConfigRange::channels).max()?;
    let lowest = configs.iter().map(SupportedStreamConfigRange::min_sample_rate).min()?.max(*SAMPLE_RATES.start());
    let highest = configs.iter().map(SupportedStreamConfigRange::max_sample_rate).max()?.min(*SAMPLE_RATES.end());
    let rates = if lowest == highest { lowest.to_string() } else { format!("{lowest} to {highest}") };
    Some(format!("{device} [{}]: up to {channels} channels, {rates} Hz", device.id().ok()?.id()))
}
