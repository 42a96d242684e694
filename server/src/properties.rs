//! What must hold of each parser, whatever it is given.
//!
//! `make fuzz` searches for input that breaks these, and `properties/tests.rs` tries a fixed sample in every test run.

pub(crate) mod midi_bytes;
mod midi_files;
mod patches;
mod playing;
mod recordings;
#[cfg(test)]
mod tests;
mod values;

use std::path::Path;

use tonewire_protocol::Problem;

pub use crate::osc::fuzz_checks::{OSC, OSC_FRAMING};
pub use crate::rpc::properties::WEBSOCKET;
pub use midi_bytes::MIDI_BYTES;
pub use midi_files::MIDI_FILES;
pub use patches::{CABLES, EDITS, PATCHES};
pub(crate) use playing::Rig;
pub use recordings::{AUDIO_FILES, WAVETABLES};
pub use values::{FORMULAS, SCALA, UNITS};

pub(crate) type Inputs = Vec<Vec<u8>>;

pub struct Property {
    /// Panics if the property does not hold. An error is the parser's refusal.
    pub(crate) check: fn(&[u8]) -> Result<(), Problem>,
    /// Input that is accepted.
    pub(crate) seeds: fn() -> Inputs,
    /// Pieces that are worth splicing in.
    pub(crate) words: fn() -> Inputs,
}

impl Property {
    /// Returns whether the parser took `input`.
    pub fn holds_for(&self, input: &[u8]) -> bool {
        let Err(problem) = (self.check)(input) else { return true };
        let shown = problem.to_string();
        assert!(!problem.message.is_empty() && shown.len() < 16 << 10, "a refusal is empty or endless: {shown}");
        assert!(!shown.contains(|c: char| c.is_control() && c != '\n'), "a refusal could steer a terminal: {shown:?}");
        false
    }

    /// Writes the seeds into the folder `corpus`, and the words beside it as a libFuzzer dictionary.
    pub fn sow(&self, corpus: &str) {
        let escaped = |word: &Vec<u8>| word.iter().map(|byte| format!("\\x{byte:02x}")).collect::<String>();
        let dictionary: String = (self.words)().iter().map(|word| format!("\"{}\"\n", escaped(word))).collect();
        let write = || {
            let corpus = Path::new(corpus);
            std::fs::create_dir_all(corpus)?;
            for (index, seed) in (self.seeds)().iter().enumerate() {
                std::fs::write(corpus.join(format!("seed-{index}")), seed)?;
            }
            std::fs::write(corpus.with_extension("dict"), dictionary)
        };
        write().expect("the corpus can be written");
    }
}

pub(crate) fn inputs<T: AsRef<[u8]>>(items: impl IntoIterator<Item = T>) -> Inputs {
    items.into_iter().map(|item| item.as_ref().to_vec()).collect()
}

/// As Windows saves "Unicode" text.
fn as_utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
}
