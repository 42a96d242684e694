//! Opens an output on the host that the flags ask for.

use tonewire_protocol::Problem;

use super::devices::{self, Host};
use super::options::Options;
use super::output::{DEFAULT_RATE, Output};
use super::{card, null};
use crate::platform::silence_alsa;
use crate::terminal;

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
                terminal::note(
                    "no audio device is usable, so this runs with `--audio null`, without sound (see `tonewire devices`)",
                );
                null()?
            }
        },
        name => open_on_host(Host::named(name)?, options)?,
    };
    for (what, asked, got) in
        [("sample rate", options.rate, output.sample_rate()), ("buffer", options.buffer, output.buffer())]
    {
        if let Some(asked) = asked.filter(|&asked| asked != got) {
            terminal::note(format_args!("the device cannot have a {what} of {asked}, and has {got}"));
        }
    }
    Ok(output)
}

fn open_on_any_host(options: &Options) -> Option<Output> {
    let mut hosts = Host::all();
    // A name means a sound card before it means a JACK port.
    hosts.sort_by_key(|host| options.device.is_some() && host.of_cpal().is_none());
    hosts.into_iter().find_map(|host| open_on_host(host, options).ok())
}

pub(super) fn open_on_host(host: Host, options: &Options) -> Result<Output, Problem> {
    match host {
        Host::Jack => super::jack::open(options),
        Host::Cpal(id) => card::open(id, options),
    }
}
