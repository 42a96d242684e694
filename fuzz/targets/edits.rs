#![no_main]

use tonewire_fuzz_checks::EDITS;

libfuzzer_sys::fuzz_target!(init: EDITS.write_corpus("fuzz/corpus/edits"), |input: &[u8]| {
    EDITS.holds_for(input);
});
