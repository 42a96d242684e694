//! MIDI files: reading them, and playing them on the live server.

mod file;

pub(crate) use file::Song;
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::{PlayMidi, Playing, Status};

use crate::audio::Clock;
use crate::desk::Desk;
use crate::feed::Feed;
use crate::files::Library;
use crate::midi::Midi;

#[derive(Clone)]
pub(crate) struct Playback {}

impl Playback {
    pub(crate) fn new(_desk: Desk, _midi: Midi, _clock: Clock, _library: Library) -> Self {
        Self {}
    }

    pub(crate) async fn play(&self, _call: PlayMidi) -> Result<Playing, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    pub(crate) async fn stop(&self) {}

    /// For `note.subscribe`.
    pub(crate) fn follow_keys(&self) -> Result<Feed, Problem> {
        Err(Problem::new(tonewire_protocol::Code::UnknownMethod, "not built"))
    }

    pub(crate) fn report(&self, _status: &mut Status) {}
}
