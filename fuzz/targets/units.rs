#![no_main]

use tonewire_fuzz_checks::UNITS;

libfuzzer_sys::fuzz_target!(init: UNITS.write_corpus("fuzz/corpus/units"), |input: &[u8]| {
    UNITS.holds_for(input);
});
