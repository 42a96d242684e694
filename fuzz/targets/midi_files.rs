#![no_main]

use tonewire_fuzz_checks::MIDI_FILES;

libfuzzer_sys::fuzz_target!(init: MIDI_FILES.write_corpus("fuzz/corpus/midi_files"), |input: &[u8]| {
    MIDI_FILES.holds_for(input);
});
