#![no_main]

use tonewire_server::properties::CABLES;

libfuzzer_sys::fuzz_target!(init: CABLES.sow("fuzz/corpus/cables"), |input: &[u8]| {
    CABLES.holds_for(input);
});
