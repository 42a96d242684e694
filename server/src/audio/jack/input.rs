//! The client `tonewire_in`. It only passes its ports on to the main client's, which JACK does within the cycle.

use jack::{AsyncClient, AudioIn, AudioOut, Client, Control, Port, ProcessScope};
use tonewire_protocol::Problem;

use super::ports::{self, register_pair};
use crate::audio::devices::Direction;
use crate::audio::options::Options;
use crate::terminal;
use tonewire_synth::internal::system_problem;

pub(super) struct Input(AsyncClient<(), Thru>);

struct Thru {
    inputs: [Port<AudioIn>; 2],
    outputs: [Port<AudioOut>; 2],
}

impl jack::ProcessHandler for Thru {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        for (input, output) in self.inputs.iter().zip(&mut self.outputs) {
            output.as_mut_slice(scope).copy_from_slice(input.as_slice(scope));
        }
        Control::Continue
    }
}

impl Input {
    pub(super) fn open(main: &Client, options: &Options) -> Result<Self, Problem> {
        let client = super::join("tonewire_in")?;
        let thru = register_pair(&client, "in")
            .and_then(|inputs| Ok(Thru { inputs, outputs: register_pair(&client, "thru")? }));
        let active = thru.and_then(|thru| client.activate_async((), thru));
        let input = Self(active.map_err(|error| system_problem("open the audio input", error))?);
        let name = input.name();
        for side in 0..2 {
            ports::connect(main, &format!("{name}:thru_{side}"), &format!("{}:in_{side}", main.name()));
        }
        let sources = ports::chosen(main, Direction::Input, options.input_device.as_deref(), options.no_connect);
        for (side, source) in sources.inspect_err(terminal::warn).iter().flatten().enumerate() {
            ports::connect(main, source, &format!("{name}:in_{side}"));
        }
        Ok(input)
    }

    pub(super) fn name(&self) -> String {
        self.0.as_client().name().into()
    }
}
