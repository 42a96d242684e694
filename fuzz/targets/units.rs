#![no_main]

use tonewire_fuzz_checks::UNITS;

libfuzzer_sys::fuzz_target!(init: UNITS.sow("fuzz/corpus/units"), |input: &[u8]| {
    UNITS.holds_for(input);
});
