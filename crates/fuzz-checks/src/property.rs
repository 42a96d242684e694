//! One parser's check, with the input that a search starts from.

use std::path::Path;

use tonewire_protocol::Problem;

pub type Inputs = Vec<Vec<u8>>;

/// A check of one parser, which the fuzzer and the tests run.
pub struct Property {
    /// Panics if the property does not hold. An error is the parser's refusal.
    pub check: fn(&[u8]) -> Result<(), Problem>,
    /// Input that is accepted.
    pub seeds: fn() -> Inputs,
    /// Tokens that are worth splicing in: the fuzzer's dictionary.
    pub words: fn() -> Inputs,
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
    pub fn write_corpus(&self, corpus: &str) {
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

pub fn inputs<T: AsRef<[u8]>>(items: impl IntoIterator<Item = T>) -> Inputs {
    items.into_iter().map(|item| item.as_ref().to_vec()).collect()
}

/// As Windows saves "Unicode" text.
pub(crate) fn as_utf16(text: &str) -> Vec<u8> {
    format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
}
