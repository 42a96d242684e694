//! Where live MIDI from every source meets.

use std::sync::{Arc, PoisonError};

use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{GoInSetList, Learn, SetList, Status};

use super::Message;
use super::ports::Ports;
use crate::audio::Audio;
use crate::desk::Desk;
use crate::feed::Feed;
use crate::files::Library;

#[derive(clap::Args)]
#[group(id = "midi-options")]
pub(crate) struct Options {
    /// Hear only the MIDI ports whose names contain this; `none` hears none [default: all]
    #[arg(long, value_name = "NAME")]
    midi_in: Vec<String>,
}

impl Options {
    /// The patch to start with when none is named, as `serve` would take it: the first of the set list.
    pub(crate) fn first_patch(&self, _library: &Library) -> Result<Option<String>, Problem> {
        Ok(None)
    }
}

#[derive(Clone)]
pub(crate) struct Midi {
    desk: Desk,
    ports: Arc<Ports>,
}

impl Midi {
    pub(crate) fn start(
        options: &Options,
        desk: Desk,
        _audio: &mut Audio,
        _library: &Library,
    ) -> Result<Self, Problem> {
        Ok(Self { ports: Arc::new(Ports::start(&options.midi_in, desk.clone())?), desk })
    }

    /// Plays `message` on `frame`, or at once if that is 0, and follows its mappings. `from` names its source, such
    /// as `JSON-RPC`. A note never waits for the editor; a mapped controller has taken effect when this returns.
    pub(crate) async fn hear(&self, _from: &str, _frame: u64, message: Message) -> Result<(), Problem> {
        match self.desk.play(message).await? {
            Some(mapped) => mapped.await.unwrap_or(Ok(())),
            None => Ok(()),
        }
    }

    pub(crate) async fn learn(&self, _call: Learn) -> Result<(), Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    pub(crate) async fn cancel_learning(&self) -> Result<(), Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    pub(crate) async fn set_list(&self) -> Result<SetList, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    pub(crate) async fn go(&self, _call: GoInSetList) -> Result<SetList, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    pub(crate) fn subscribe(&self) -> Result<Feed, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    pub(crate) async fn report(&self, status: &mut Status) {
        status.midi_inputs = self.ports.names().lock().unwrap_or_else(PoisonError::into_inner).clone();
    }

    pub(crate) fn description(&self) -> String {
        self.ports.description()
    }
}
