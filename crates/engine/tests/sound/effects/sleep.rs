//! An effect whose tail has ended stops working, which must change no sample.

use serde_json::json;
use tonewire_measure::peak;

use super::effect_at_rate;
use crate::harness::*;

/// Effects fall asleep and wake between blocks, so other blocks make them do it on other frames.
#[test]
fn tails_end_in_silence_and_the_next_sound_is_the_same_at_any_split() {
    // At this rate the reverb's shortest lines are shorter than the frames that it works on at once.
    const LOW_RATE: usize = 8000;
    let mut input = noise(300);
    input.resize(4 * LOW_RATE + 77, 0.0);
    input.extend(noise(2000));
    for module in [json!({ "type": "reverb", "decay": 0.3 }), json!({ "type": "chorus", "time": 0.001 })] {
        let [whole, splits @ ..] = [256, 1, 37]
            .map(|callback| effect_at_rate(LOW_RATE as u32, module.clone()).in_callbacks_of(callback).process(&input));
        assert!(splits.iter().all(|sound| *sound == whole), "{module}");
        assert!(peak(&whole[300..400]) > 1e-3, "{module} has no tail");
        assert_eq!(peak(&whole[2 * LOW_RATE..4 * LOW_RATE]), 0.0, "{module}");
    }
}
