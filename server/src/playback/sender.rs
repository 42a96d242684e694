//! Sends a song's messages to the engine a little before their frames.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tonewire_engine::Player;

use super::Song;
use crate::audio::Clock;
use crate::midi::Midi;
use crate::midi_messages::Message;

/// Seconds by which messages go ahead: the longest stall that the timing survives, and the longest that a stop takes.
const AHEAD: f64 = 0.15;
/// Seconds before a song's first message.
const LEAD_IN: f64 = 0.02;
const WAKE_INTERVAL: Duration = Duration::from_millis(20);
/// A song's share of the engine's queue, so that the densest leaves room for the player.
const MOST_IN_FLIGHT: usize = 2048;
/// On a song's own channels, this ends its notes and undoes its pedals, bends, volumes and tunings.
const SYSTEM_RESET: Message = [0xff, 0, 0];

#[derive(Clone)]
pub(super) struct Sender {
    player: Player,
    midi: Midi,
    clock: Clock,
    /// The frame of the latest message that any song has sent.
    horizon: Arc<AtomicU64>,
}

impl Sender {
    pub(super) fn new(player: Player, midi: Midi, clock: Clock) -> Self {
        Self { player, midi, clock, horizon: Arc::default() }
    }

    /// Returns when the song has been heard to its end. If it is cut short, [`Self::clear_up`] must follow.
    pub(super) async fn play(self, name: String, song: Song, looped: bool) {
        let start = (self.now() + self.frames_in(LEAD_IN)).max(self.horizon.load(Relaxed));
        let mut in_flight = VecDeque::new();
        for pass in 0..if looped { u64::MAX } else { 1 } {
            for &(seconds, message) in song.messages.iter().chain(&[(song.seconds, SYSTEM_RESET)]) {
                let frame = start.saturating_add(self.frames_in(pass as f64 * song.seconds + seconds));
                while !self.is_time_for(frame, &mut in_flight) {
                    tokio::time::sleep(WAKE_INTERVAL).await;
                }
                in_flight.push_back(frame.max(self.player.telemetry().frames()));
                self.send(frame, message);
                if message != SYSTEM_RESET {
                    self.midi.overhear(&name, frame, message).await;
                }
                tokio::task::coop::consume_budget().await;
            }
        }
        while self.player.telemetry().frames() <= self.horizon.load(Relaxed) {
            tokio::time::sleep(WAKE_INTERVAL).await;
        }
    }

    /// Leaves nothing of a song sounding or set, once the messages that are on their way have played.
    pub(super) fn clear_up(&self) {
        self.send(0, SYSTEM_RESET);
    }

    fn is_time_for(&self, frame: u64, in_flight: &mut VecDeque<u64>) -> bool {
        let rendered = self.player.telemetry().frames();
        in_flight.drain(..in_flight.partition_point(|&frame| frame < rendered));
        frame <= self.now() + self.frames_in(AHEAD) && in_flight.len() < MOST_IN_FLIGHT && self.player.has_room()
    }

    fn send(&self, frame: u64, message: Message) {
        let frame = self.horizon.fetch_max(frame, Relaxed).max(frame);
        // The engine counts a message that it has no room for, and always finds room for a release.
        let _ = self.player.midi_at(frame, Player::in_song(message));
    }

    fn now(&self) -> u64 {
        self.clock.frame_at(Instant::now()) as u64
    }

    fn frames_in(&self, seconds: f64) -> u64 {
        (seconds * f64::from(self.clock.sample_rate())).round() as u64
    }
}
