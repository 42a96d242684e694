//! Events that wait for their time.

use serde_json::Value;
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{Call, Status};

use crate::audio::Clock;
use crate::desk::Desk;
use crate::midi::Midi;

#[derive(Clone)]
pub(crate) struct Timetable {}

impl Timetable {
    pub(crate) fn start(_desk: Desk, _midi: Midi, _clock: Clock) -> Self {
        Self {}
    }

    /// Checks a call whose [`Call::time`] is `seconds`, keeps it for then, and returns its result.
    pub(crate) async fn schedule_call(&self, _seconds: f64, _call: Call) -> Result<Value, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    /// Forgets the notes that wait, for a panic.
    pub(crate) fn forget_notes(&self) {}

    pub(crate) fn report(&self, _status: &mut Status) {}
}
