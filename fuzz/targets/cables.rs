#![no_main]

use tonewire_fuzz_checks::CABLES;

libfuzzer_sys::fuzz_target!(init: CABLES.write_corpus("fuzz/corpus/cables"), |input: &[u8]| {
    CABLES.holds_for(input);
});
