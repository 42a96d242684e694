//! After any messages at all, no voice sounds once every key and pedal is up.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tonewire_engine::SourceId;
use tonewire_measure::peak;

use super::*;
use crate::voices::sines;

impl Random {
    /// On few channels and keys, so that they meet.
    fn messages(&mut self) -> Vec<(SourceId, RawMidi)> {
        let channel = self.pick(&[0, 0, 1, 2, 14, 15]);
        let key = self.pick(&[60, 61, 62, 63, 127]);
        let [first, second] = [(); 2].map(|()| self.below(128) as u8);
        let messages = match self.below(40) {
            0..14 => vec![[0x90 | channel, key, second]],
            14..22 => vec![[self.pick(&[0x80, 0x90]) | channel, key, 0]],
            22..30 => vec![[0xb0 | channel, self.pick(&[64, 64, 65, 66, 66]), second]],
            30 => vec![[0xb0 | channel, 84, key]],
            31 => vec![[0xb0 | channel, self.pick(&[120, 121, 123, 126, 126, 127]), 0]],
            32 => rpn(channel, self.pick(&[0, 1, 2, 6, 6]), self.pick(&[0, 1, 2, 15, 127])).into(),
            33..36 => vec![[0xb0 | channel, first, second]],
            _ => vec![[0x80 + self.below(128) as u8, first, second]],
        };
        let source = if self.below(5) == 0 { MIDI_FILE } else { LIVE };
        messages.into_iter().map(|message| (source, message)).collect()
    }

    fn setting(&mut self) -> (&'static str, Value) {
        match self.below(6) {
            0 | 1 => ("keys.mode", self.pick(&["poly", "mono", "legato"]).into()),
            2 => ("keys.priority", self.pick(&["last", "low", "high"]).into()),
            3 => ("keys.voices", self.pick(&[1, 2, 5, 40]).into()),
            4 => ("keys.channel", self.pick(&[0, 0, 1, 2]).into()),
            _ => ("keys.high", self.pick(&[61, 127]).into()),
        }
    }
}

#[test]
fn no_voice_sounds_once_every_key_and_pedal_is_up() {
    const CASES: u64 = 1500;
    let mut sounded = 0;
    for seed in 0..CASES {
        let mut random = Random(seed);
        let mut engine = TestEngine::with(&sines(json!({}), 0.01), config(8000), MemoryFiles::default());
        // Only what is down is released, each key once, so that a spare release cannot hide a hanging note.
        let mut releases = BTreeSet::new();
        let mut now = 0;
        for _ in 0..=random.below(4) {
            for (param, value) in [random.setting(), random.setting()] {
                engine.set(param, value);
            }
            let start = now;
            for (source, [status, first, second]) in
                (0..random.below(80)).flat_map(|_| random.messages()).collect::<Vec<_>>()
            {
                now += random.pick(&[0, 0, 1, 9, 60]);
                engine.midi_from(now, source, [status, first, second]);
                let (release, is_down) = match (status & 0xf0, first) {
                    (0x80 | 0x90, _) => ([0x80 | status & 0x0f, first, 0], status >= 0x90 && second > 0),
                    (0xb0, 64 | 66) => ([status, first, 0], second >= 64),
                    _ => continue,
                };
                if is_down {
                    releases.insert((source, release));
                } else {
                    releases.remove(&(source, release));
                }
            }
            engine.render(now - start);
        }
        engine.render(1);
        sounded += u64::from(engine.active_voices() > 0);
        let mut releases: Vec<_> = releases.into_iter().collect();
        while !releases.is_empty() {
            let (source, message) = releases.swap_remove(random.below(releases.len()));
            engine.midi_from(0, source, message);
        }
        engine.render(1000);
        let keys = engine.planner.player().telemetry().keys_down();
        assert_eq!((engine.active_voices(), keys, peak(&engine.render(50))), (0, 0, 0.0), "seed {seed}");
    }
    assert!(sounded > CASES / 2, "only {sounded} cases had a voice to end");
}
