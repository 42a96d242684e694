//! MIDI ports and byte streams: into the synth, and mapped values back out.

mod outputs;
pub(crate) mod ports;
mod raw;
mod source;

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use tonewire_protocol::Problem;
use tonewire_protocol::rpc::Status;
use tonewire_synth::Synth;
use tonewire_synth::internal::lock;

use crate::platform::midi::CLIENT;
use ports::PortSupport;
use source::Inputs;

#[derive(clap::Args)]
#[group(id = "midi-options")]
pub(crate) struct Options {
    /// Open only the MIDI ports whose names contain this; `none` opens none [default: all]
    #[arg(long, value_name = "NAME")]
    midi_in: Vec<String>,
    /// Also read MIDI bytes from this serial device or named pipe
    #[arg(long, value_name = "PATH")]
    midi_raw: Vec<PathBuf>,
    /// Send mapped values to the MIDI ports whose names contain this, or to a path that starts with / or ./
    #[arg(long, value_name = "NAME")]
    midi_out: Vec<String>,
}

/// The MIDI inputs and outputs that the flags ask for. Each kind has a thread of its own.
#[derive(Clone)]
pub(crate) struct Midi {
    inputs: Inputs,
    ports: PortSupport,
    output_names: Arc<Mutex<Vec<String>>>,
}

impl Midi {
    pub(crate) fn start(options: &Options, synth: &Synth) -> Result<Self, Problem> {
        let output_names = Arc::<Mutex<_>>::default();
        outputs::start(&options.midi_out, synth.clone(), output_names.clone())?;
        let inputs = Inputs::new(synth.clone());
        options.midi_raw.iter().try_for_each(|path| raw::listen(path, inputs.clone()))?;
        let ports = ports::listen(&options.midi_in, inputs.clone())?;
        Ok(Self { inputs, ports, output_names })
    }

    pub(crate) fn report(&self, status: &mut Status) {
        status.midi_inputs = self.inputs.names();
        status.controllers.midi_outputs = lock(&self.output_names).clone();
    }

    pub(crate) fn description(&self) -> String {
        let names = self.inputs.names();
        let inputs = match self.ports {
            _ if !names.is_empty() => names.join(", "),
            PortSupport::NoSystem => "no MIDI system on this machine".into(),
            _ => "no ports yet".into(),
        };
        match self.ports {
            PortSupport::VirtualPort => format!("{inputs}; programs can play the port {CLIENT}"),
            _ => inputs,
        }
    }
}
