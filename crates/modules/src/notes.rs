//! What the player tells the modules.

/// What each voice has been told by the player. It changes only between calls.
#[derive(Clone, Copy, Debug, Default)]
pub struct Notes<T> {
    /// A MIDI key number.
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
}

/// What MIDI clock, start and stop have said. It changes only between calls.
#[derive(Clone, Copy, Debug, Default)]
pub struct Transport {}
