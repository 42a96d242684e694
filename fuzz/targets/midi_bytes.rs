#![no_main]

use tonewire_fuzz_checks::MIDI_BYTES;

libfuzzer_sys::fuzz_target!(init: MIDI_BYTES.write_corpus("fuzz/corpus/midi_bytes"), |input: &[u8]| {
    MIDI_BYTES.holds_for(input);
});
