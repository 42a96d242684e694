#![no_main]

use tonewire_fuzz_checks::FORMULAS;

libfuzzer_sys::fuzz_target!(init: FORMULAS.write_corpus("fuzz/corpus/formulas"), |input: &[u8]| {
    FORMULAS.holds_for(input);
});
