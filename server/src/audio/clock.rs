//! The map from the system's steady clock to the engine's frames.

use std::time::Instant;

use tonewire_engine::Player;

#[derive(Clone)]
pub(crate) struct Clock {
    pub(super) player: Player,
    pub(super) sample_rate: u32,
}

impl Clock {
    pub(crate) fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    /// The frame, with its fraction, that belongs to `time`. The map is smoothed: it is linear over any short stretch.
    /// An event that reaches the renderer by `time` is in time for this frame, since the map includes the least
    /// latency that allows that. So live input keeps its spacing if it is played at the frame of its arrival.
    pub(crate) fn frame_at(&self, time: Instant) -> f64 {
        let ahead = time.saturating_duration_since(Instant::now()).as_secs_f64();
        self.player.telemetry().frames() as f64 + ahead * f64::from(self.sample_rate)
    }
}
