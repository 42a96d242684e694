//! What must hold of each parser, whatever it is given. The checks of the network's parsers are in that crate.
//!
//! `make fuzz` searches for input that breaks these, and every test run tries a fixed sample.

mod audio_files;
mod midi_bytes;
mod midi_files;
mod patches;
mod property;
#[cfg(not(fuzzing))]
pub mod sample;
mod test_engine;
mod values;

pub use audio_files::{AUDIO_FILES, WAVETABLES};
pub use midi_bytes::MIDI_BYTES;
pub use midi_files::MIDI_FILES;
pub use patches::{CABLES, EDITS, PATCHES};
pub use property::{Inputs, Property, inputs};
pub use values::{FORMULAS, SCALA, UNITS};

#[cfg(test)]
sample_tests! {
    patches: PATCHES, 3000;
    cables: CABLES, 4000;
    edits: EDITS, 4000;
    units: UNITS, 3000;
    formulas: FORMULAS, 3000;
    scala: SCALA, 500;
    midi_bytes: MIDI_BYTES, 500;
    midi_files: MIDI_FILES, 1000;
    wavetables: WAVETABLES, 200;
    audio_files: AUDIO_FILES, 200;
}
