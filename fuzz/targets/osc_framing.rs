#![no_main]

use tonewire_network::OSC_FRAMING;

libfuzzer_sys::fuzz_target!(init: OSC_FRAMING.write_corpus("fuzz/corpus/osc_framing"), |input: &[u8]| {
    OSC_FRAMING.holds_for(input);
});
