//! A `clock` that follows MIDI clock.

use serde_json::{Value, json};

use super::*;

const TICK: RawMidi = [0xf8, 0, 0];
const START: RawMidi = [0xfa, 0, 0];
const CONTINUE: RawMidi = [0xfb, 0, 0];
const STOP: RawMidi = [0xfc, 0, 0];

fn follower(mut clock: Value, output: &str) -> TestEngine {
    clock["type"] = json!("clock");
    clock["sync"] = json!("midi");
    TestEngine::new(&wired(json!({ "clock": clock }), json!([format!("clock.{output} -> out")])))
}

impl TestEngine {
    /// Ticks that are `period` frames apart: 1,000 for 120 beats a minute.
    fn ticks(&mut self, first: usize, period: usize, count: usize) -> &mut Self {
        (0..count).fold(self, |engine, n| engine.midi(first + n * period, TICK))
    }

    /// Ticks at 120 beats a minute, each up to 1 ms early or late.
    fn jittery_ticks(&mut self, count: usize) -> &mut Self {
        let frames = (1..).zip(noise(count)).map(|(n, jitter)| (1000.0 * n as f32 + 96.0 * jitter) as usize);
        frames.fold(self, |engine, frame| engine.midi(frame, TICK))
    }

    fn onsets(&mut self, frames: usize) -> Vec<usize> {
        let sound = self.render(frames);
        (1..frames).filter(|&n| sound[n] > sound[n - 1]).collect()
    }
}

#[test]
fn pulses_begin_with_the_first_tick_after_start_and_end_at_stop() {
    let play = |output| {
        let mut engine = follower(json!({ "tempo": 33 }), output);
        engine.ticks(100, 800, 5).midi(3500, START).ticks(4100, 800, 14).midi(14_600, STOP).ticks(15_300, 800, 20);
        engine
    };
    assert_eq!(play("trigger").onsets(SECOND), [4100, 8900, 13_700]);
    assert_eq!(play("start").onsets(SECOND), [4100]);
    let open = play("out").render(SECOND).iter().sum::<f32>();
    assert!((open - (2400.0 + 2400.0 + 900.0)).abs() <= 2.0, "open for {open} frames");
    assert_eq!(play("bpm").reading(), 150.0);
}

#[test]
fn continue_goes_on_from_the_stop_or_from_a_song_position() {
    let play = |output| {
        let mut engine = follower(json!({ "division": 1 }), output);
        engine.midi(0, START).ticks(1000, 1000, 20).midi(20_500, STOP).midi(30_000, CONTINUE).ticks(31_000, 1000, 6);
        // Sixteenth 16,383 is one before a beat.
        engine.midi(37_000, STOP).midi(38_000, [0xf2, 127, 127]).midi(39_000, CONTINUE).ticks(40_000, 1000, 9);
        engine.midi(49_000, START).ticks(49_000, 1000, 3);
        engine
    };
    assert_eq!(play("trigger").onsets(2 * SECOND), [1000, 35_000, 46_000, 49_001]);
    assert_eq!(play("start").onsets(2 * SECOND), [1000, 49_000]);
}

#[test]
fn pulses_between_ticks_and_swung_ones_fall_where_the_tempo_puts_them() {
    for (division, swing) in [(5.0, 0.0), (4.0, 0.3), (96.0, 0.0), (0.5, 0.0)] {
        let mut engine = follower(json!({ "division": division, "swing": swing }), "trigger");
        let onsets = engine.midi(0, START).ticks(500, 1000, 192).onsets(5 * SECOND);
        assert_eq!(onsets.len() as f64, 8.0 * division);
        for (n, onset) in onsets.into_iter().enumerate() {
            let due = 500.0 + (n as f64 + swing * (n % 2) as f64) * 24_000.0 / division;
            assert!((onset as f64 - due).abs() <= 1.0, "pulse {n} of {division} a beat is at {onset}, not {due}");
        }
    }
}

#[test]
fn the_gate_closes_when_the_ticks_stop() {
    let gate = follower(json!({ "width": 1 }), "out").midi(0, START).ticks(10, 1000, 8).render(SECOND);
    assert!(gate[11_000] == 1.0 && gate[12_010..].iter().all(|&sample| sample == 0.0));
}

#[test]
fn the_tempo_is_steady_under_jitter_and_follows_a_change() {
    let tempo = follower(json!({ "tempo": 50 }), "bpm").jittery_ticks(1000).render(1_000_000);
    assert!(tempo[0] == 50.0 && tempo[3 * SECOND..].iter().all(|&tempo| tempo == 120.0));
    for period in [500, 960, 2000] {
        let mut engine = follower(json!({}), "bpm");
        let tempo = engine.ticks(0, 1000, 200).ticks(199_000 + period, period, 48).render(199_000 + 48 * period);
        let error = f64::from(tempo[tempo.len() - 1]) * period as f64 / 120_000.0 - 1.0;
        at_most("error of the tempo two beats after a change", error.abs(), 0.005);
    }
}

#[test]
fn jitter_loses_no_pulse_and_block_sizes_change_nothing() {
    let play = |callback| {
        let mut engine =
            follower(json!({ "division": 7, "swing": 0.2, "width": 0.9 }), "out").in_callbacks_of(callback);
        engine.midi(0, START).jittery_ticks(96).onsets(3 * SECOND)
    };
    assert_eq!(play(256).len(), 4 * 7);
    for callback in [1, 279, 4095] {
        assert_eq!(play(callback), play(256));
    }
}

#[test]
fn a_clock_that_is_not_told_to_follow_ignores_midi() {
    let mut engine = TestEngine::new(&source(json!({ "type": "clock" })));
    engine.midi(0, START).ticks(10, 700, 9).midi(7000, STOP);
    assert_eq!(engine.onsets(20_000), [6000, 12_000, 18_000]);
}
