//! The audio hosts and their devices, in words.

use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{Device, HostId, SupportedStreamConfigRange};
use tonewire_engine::SAMPLE_RATES;

use super::devices::{Direction, Host, configs};
use crate::platform::silence_alsa;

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
