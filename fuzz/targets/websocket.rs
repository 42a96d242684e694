#![no_main]

use tonewire_server::properties::WEBSOCKET;

libfuzzer_sys::fuzz_target!(init: WEBSOCKET.sow("fuzz/corpus/websocket"), |input: &[u8]| {
    WEBSOCKET.holds_for(input);
});
