//! `tonewire devices`.

use cpal::traits::{DeviceTrait, HostTrait};
use cpal::{Device, HostId, SupportedStreamConfigRange};
use tonewire_engine::SAMPLE_RATES;
use tonewire_protocol::Problem;

use super::devices::{Direction, Host, configs, silence_alsa};
use crate::terminal;

pub(crate) fn list_devices() -> Result<(), Problem> {
    silence_alsa();
    let mut lines = Vec::new();
    for host in Host::all() {
        let found = match host {
            #[cfg(target_os = "linux")]
            Host::Jack => super::jack::list(),
            Host::Cpal(id) => list(id),
        };
        lines.push(format!("{}{}", host.label(), if found.is_empty() { ": not running, or no devices" } else { "" }));
        lines.extend(found.iter().map(|(kind, description)| format!("  {kind:<6}  {description}")));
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
