#![no_main]

use tonewire_network::WEBSOCKET;

libfuzzer_sys::fuzz_target!(init: WEBSOCKET.write_corpus("fuzz/corpus/websocket"), |input: &[u8]| {
    WEBSOCKET.holds_for(input);
});
