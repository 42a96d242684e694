//! The audio flags of `tonewire serve`.

#[derive(Clone, clap::Args)]
#[group(id = "audio-options")]
pub(crate) struct Options {
    /// Where the sound goes: auto, null (nowhere, in real time), or a host such as jack, alsa or pulseaudio
    #[arg(long = "audio", value_name = "HOST", default_value = "auto")]
    pub(super) host: String,
    /// Part of an output device's name; `tonewire devices` lists them
    #[arg(long, value_name = "NAME")]
    pub(super) device: Option<String>,
    /// Part of the name of the device that the `input` module hears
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
