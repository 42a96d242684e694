#![no_main]

use tonewire_fuzz_checks::PATCHES;

libfuzzer_sys::fuzz_target!(init: PATCHES.write_corpus("fuzz/corpus/patches"), |input: &[u8]| {
    PATCHES.holds_for(input);
});
