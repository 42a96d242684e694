#![no_main]

use tonewire_server::properties::WAVETABLES;

libfuzzer_sys::fuzz_target!(init: WAVETABLES.sow("fuzz/corpus/wavetables"), |input: &[u8]| {
    WAVETABLES.holds_for(input);
});
