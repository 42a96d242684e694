#![no_main]

use tonewire_server::properties::EDITS;

libfuzzer_sys::fuzz_target!(init: EDITS.sow("fuzz/corpus/edits"), |input: &[u8]| {
    EDITS.holds_for(input);
});
