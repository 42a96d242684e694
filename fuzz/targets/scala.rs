#![no_main]

use tonewire_fuzz_checks::SCALA;

libfuzzer_sys::fuzz_target!(init: SCALA.write_corpus("fuzz/corpus/scala"), |input: &[u8]| {
    SCALA.holds_for(input);
});
