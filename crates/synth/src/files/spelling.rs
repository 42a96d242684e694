//! The ways in which one file's name comes to be written.

use tonewire_protocol::Problem;
use unicode_normalization::UnicodeNormalization;

/// What JSON makes of the start of `\tom.wav` and the like, if the backslash was not doubled.
const ESCAPES: [(char, &str); 5] = [('\u{8}', "/b"), ('\u{c}', "/f"), ('\n', "/n"), ('\r', "/r"), ('\t', "/t")];

/// `name` with the backslashes of Windows turned; then with its accents joined to their letters as keyboards type
/// them, and apart as macOS stores them; and last as it is.
pub(crate) fn spellings(name: &str) -> [String; 5] {
    let portable = name.trim().replace('\\', "/");
    let unescaped = ESCAPES.iter().fold(portable.clone(), |name, (escape, meant)| name.replace(*escape, meant));
    let (joined, apart) = (unescaped.nfc().collect(), unescaped.nfd().collect());
    [portable, unescaped, joined, apart, name.trim().into()]
}

/// Where `locate` puts the first spelling that `exists`, or else the first of all.
pub(super) fn find_spelling<T>(
    name: &str,
    locate: impl Fn(&str) -> Result<T, Problem>,
    exists: impl Fn(&T) -> bool,
) -> Result<T, Problem> {
    let spellings = spellings(name);
    spellings.iter().filter_map(|name| locate(name).ok()).find(exists).map_or_else(|| locate(&spellings[0]), Ok)
}
