//! Starts and stops recordings.

use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{Recording, StartRecording};

#[derive(Clone)]
pub(crate) struct Deck {}

impl Deck {
    pub(crate) async fn start(&self, _call: &StartRecording) -> Result<Recording, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    pub(crate) async fn stop(&self) -> Result<Recording, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    /// For a mapped button, from any thread: starts a recording with an unused name, or ends the one that runs.
    /// It does not wait, and says in the log what came of it.
    pub(crate) fn toggle(&self) {}
}
