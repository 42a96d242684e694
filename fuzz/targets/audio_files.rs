#![no_main]

use tonewire_fuzz_checks::AUDIO_FILES;

libfuzzer_sys::fuzz_target!(init: AUDIO_FILES.write_corpus("fuzz/corpus/audio_files"), |input: &[u8]| {
    AUDIO_FILES.holds_for(input);
});
