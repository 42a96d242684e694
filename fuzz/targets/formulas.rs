#![no_main]

use tonewire_fuzz_checks::FORMULAS;

libfuzzer_sys::fuzz_target!(init: FORMULAS.sow("fuzz/corpus/formulas"), |input: &[u8]| {
    FORMULAS.holds_for(input);
});
