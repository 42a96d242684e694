#![no_main]

use tonewire_fuzz_checks::WAVETABLES;

libfuzzer_sys::fuzz_target!(init: WAVETABLES.write_corpus("fuzz/corpus/wavetables"), |input: &[u8]| {
    WAVETABLES.holds_for(input);
});
