//! The note and transport values that modules can read.

use tonewire_dsp::Row;

/// Each voice's note and controller values. The audio thread changes them, only between calls.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Notes<T> {
    /// A MIDI key number, with a fraction under a tuning.
    pub key: T,
    /// The key that a new voice glides from.
    pub former_key: T,
    /// 1 while the key or the pedal is down, else 0.
    pub gate: T,
    /// Changes with each attack, and is never 0 for a voice that has been played.
    pub strike: T,
    /// −1 to 1. The four after it are 0 to 1.
    pub bend: T,
    pub velocity: T,
    pub pressure: T,
    pub timbre: T,
    pub wheel: T,
    /// Semitones on top of `bend`: MIDI tuning, and bends whose range the player has set.
    pub shift: T,
    /// The seconds that MIDI portamento asks this note's glide to take, or 0.
    pub portamento: T,
    /// The gain of MIDI volume and expression: 1 until they are sent.
    pub level: T,
    /// From −1, the left, to 1.
    pub pan: T,
}

impl Notes<Row> {
    /// Makes one lane `note`.
    #[inline]
    pub fn set_lane(&mut self, lane: usize, note: &Notes<f32>) {
        macro_rules! copy {
            ($($field:ident),*) => {
                let Notes { $($field),* } = *note;
                $(self.$field.0[lane] = $field;)*
            };
        }
        copy!(key, former_key, gate, strike, bend, velocity, pressure, timbre, wheel, shift, portamento, level, pan);
    }
}

/// The state of MIDI clock, start and stop. The audio thread changes it, only between calls.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Transport {
    /// From the first tick after a start or a continue, until a stop.
    pub running: bool,
    /// Changes at each start or continue, which may be from anywhere in the song.
    pub departure: u16,
    /// The latest tick: its number in the song, and its frame on the engine's clock.
    pub tick: u32,
    pub tick_frame: u64,
    /// In beats a minute. It is measured while the song is stopped too.
    pub tempo: Option<f32>,
}

impl Transport {
    pub const TICKS_PER_BEAT: f32 = 24.0;
}
