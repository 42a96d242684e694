#![no_main]

use tonewire_network::OSC;

libfuzzer_sys::fuzz_target!(init: OSC.write_corpus("fuzz/corpus/osc"), |input: &[u8]| {
    OSC.holds_for(input);
});
