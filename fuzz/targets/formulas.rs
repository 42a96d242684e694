#![no_main]

use tonewire_server::properties::FORMULAS;

libfuzzer_sys::fuzz_target!(init: FORMULAS.sow("fuzz/corpus/formulas"), |input: &[u8]| {
    FORMULAS.holds_for(input);
});
