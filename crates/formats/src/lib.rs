//! Turns bytes into data, and back: audio files, MIDI files, Scala tunings and wavetables.
//!
//! **This crate is internal to Tonewire.** Its items may change in any release. To embed Tonewire, use `tonewire-synth`.

pub mod audio;
mod compat;
pub mod midi_file;
pub mod scala;
pub mod wavetable;
