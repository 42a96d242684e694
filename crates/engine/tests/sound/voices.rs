//! Notes, pedals and the choice of voices.

use serde_json::{Value, json};
use tonewire_measure::{Spectrum, cents_off, click_level, hertz, peak, pitch, worst_error};

use crate::harness::*;

pub(crate) const PEDAL_DOWN: RawMidi = [0xb0, 64, 127];
pub(crate) const PEDAL_UP: RawMidi = [0xb0, 64, 0];

/// Sines at a quarter of their velocity, with soft edges.
pub(crate) fn sines(mut keys: Value, release: f64) -> Value {
    keys["type"] = "keyboard".into();
    let env = json!({ "type": "adsr", "attack": 0.05, "sustain": 1, "release": release });
    let modules = json!({ "keys": keys, "osc": { "type": "osc" }, "env": env, "amp": { "type": "vca", "gain": 0.25 } });
    wired(
        modules,
        json!([
            "keys.pitch -> osc.freq",
            "keys.gate -> env.gate",
            "keys.velocity -> env.level",
            "env -> amp.cv",
            "osc -> amp -> out"
        ]),
    )
}

/// The sum of one of the keyboard's outputs over its voices.
pub(crate) fn probe(mut keys: Value, output: &str) -> TestEngine {
    keys["type"] = "keyboard".into();
    TestEngine::new(&wired(json!({ "keys": keys }), json!([format!("keys.{output} -> out")])))
}

pub(crate) fn sounding_keys(sound: &[f32]) -> Vec<u8> {
    let spectrum = Spectrum::new(&sound[sound.len() - SECOND / 2..], RATE);
    (48..=96).filter(|&key| spectrum.amplitude(hertz(key)) > 0.02).collect()
}

#[test]
fn notes_land_on_their_exact_sample() {
    let gates =
        probe(json!({}), "gate").note_on(37, 60).note_on(64, 62).note_off(101, 60).note_off(1000, 62).render(2000);
    assert_eq!(worst_error(&gates, |n| f64::from((37..101).contains(&n)) + f64::from((64..1000).contains(&n))), 0.0);
    let patch = wired(
        json!({ "keys": { "type": "keyboard" }, "osc": { "type": "osc" } }),
        json!(["keys.pitch -> osc.freq", "osc -> out"]),
    );
    let sound = TestEngine::new(&patch).note_on(1001, 69).render(3000);
    assert!(worst_error(&sound, |n| sine_at(440.0, n.saturating_sub(1001))) < 1e-4);
}

#[test]
fn a_released_voice_is_stolen_first_and_then_the_quietest() {
    let mut engine = TestEngine::new(&sines(json!({ "voices": 3 }), 30.0));
    engine
        .midi(0, [0x90, 60, 100])
        .midi(0, [0x90, 67, 40])
        .midi(0, [0x90, 72, 127])
        .note_off(10_000, 72)
        .note_on(12_000, 79);
    assert_eq!(sounding_keys(&engine.render(SECOND)), [60, 67, 79]);
    assert_eq!(sounding_keys(&engine.note_on(0, 84).render(SECOND)), [60, 79, 84]);
    assert_eq!(engine.active_voices(), 3);
}

#[test]
fn stealing_and_panic_do_not_click() {
    let mut engine = TestEngine::new(&sines(json!({ "voices": 1 }), 1.0));
    let mut sound = engine.note_on(0, 57).note_on(12_055, 45).render(SECOND / 2);
    engine.planner.player().panic();
    sound.extend(engine.render(2000));
    at_most("click of a steal and a panic in dBFS", click_level(&sound, RATE), -70.0);
    assert_eq!((engine.active_voices(), peak(&engine.render(100))), (0, 0.0));
}

#[test]
fn a_key_struck_twice_ends_with_one_release() {
    let mut engine = TestEngine::new(&sines(json!({}), 0.05));
    engine.note_on(0, 60).note_on(5000, 60).note_off(10_000, 60).render(SECOND / 2);
    assert_eq!((engine.active_voices(), peak(&engine.render(100))), (0, 0.0));
}

#[test]
fn a_note_of_one_sample_or_none_frees_its_voice() {
    let mut engine = TestEngine::new(&sines(json!({}), 0.05));
    engine.note_on(10, 60).note_off(10, 60).note_on(20, 62).note_off(21, 62).render(SECOND / 4);
    assert_eq!(engine.active_voices(), 0);
}

#[test]
fn the_pedal_holds_the_gate_and_every_note_under_it_has_an_attack() {
    let gate = probe(json!({ "voices": 1 }), "gate")
        .midi(0, PEDAL_DOWN)
        .note_on(10, 60)
        .note_off(20, 60)
        .midi(500, PEDAL_UP)
        .render(1000);
    assert_eq!(worst_error(&gate, |n| f64::from((10..500).contains(&n))), 0.0);
    let mut engine = probe(json!({ "voices": 4 }), "trigger");
    engine.midi(0, PEDAL_DOWN);
    for n in 0..6 {
        engine.note_on(1000 * n, 60 + n as u8).note_off(1000 * n + 10, 60 + n as u8);
    }
    assert_eq!(worst_error(&engine.render(7000), |n| f64::from(n % 1000 == 0 && n < 6000)), 0.0);
}

#[test]
fn mono_attacks_again_and_legato_does_not_and_both_return_to_the_held_key() {
    for (mode, attacks) in [("mono", 3.0), ("legato", 1.0)] {
        let play = |output| {
            probe(json!({ "mode": mode }), output).note_on(0, 57).note_on(100, 81).note_off(200, 81).render(300)
        };
        assert_eq!(play("trigger").iter().sum::<f32>(), attacks);
        assert_eq!(worst_error(&play("pitch"), |n| if (100..200).contains(&n) { 1.0 } else { -1.0 }), 0.0);
    }
}

#[test]
fn a_glide_takes_its_time_and_the_wheel_bends_by_its_range() {
    let slide =
        probe(json!({ "mode": "legato", "glide": 0.1 }), "pitch").note_on(0, 69).note_on(5000, 81).render(12_000);
    assert!(worst_error(&slide, |n| ((n as f64 - 4999.0) / 4800.0).clamp(0.0, 1.0)) < 1e-3);
    let bent = TestEngine::new(&sines(json!({ "bend_range": 7 }), 0.1))
        .note_on(0, 60)
        .midi(100, [0xe0, 127, 127])
        .render(SECOND);
    assert!(cents_off(pitch(&bent[4800..], RATE), hertz(67)) < 0.1);
}

#[test]
fn controllers_reach_their_outputs() {
    for (output, message) in
        [("mod", [0xb0, 1, 50]), ("timbre", [0xb0, 74, 50]), ("pressure", [0xd0, 50, 0]), ("pressure", [0xa0, 60, 50])]
    {
        assert_eq!(
            probe(json!({}), output).note_on(0, 60).midi(10, message).render(4800)[4799],
            50.0 / 127.0,
            "{output}"
        );
    }
}

#[test]
fn a_keyboard_receives_only_its_channel_and_range() {
    let mut engine = TestEngine::new(&sines(json!({ "channel": 2, "low": 60, "high": 72 }), 0.1));
    for (status, key) in [(0x90, 64), (0x91, 59), (0x91, 60), (0x91, 72), (0x91, 73)] {
        engine.midi(0, [status, key, 99]);
    }
    assert_eq!(sounding_keys(&engine.render(SECOND)), [60, 72]);
}

#[test]
fn a_tremolo_does_not_end_a_long_release() {
    let mut engine = TestEngine::new(&sines(json!({}), 2.0));
    engine.edit(json!([
        { "op": "insert", "id": "chop", "module": { "type": "vca", "gain": 0 }, "from": "amp", "to": "out" },
        { "op": "add", "id": "lfo", "module": { "type": "lfo", "wave": "square", "rate": 1 } },
        { "op": "connect", "from": "lfo", "to": "chop.gain" },
    ]));
    let sound = engine.note_on(0, 60).note_off(12_000, 60).render(3 * SECOND);
    assert!(peak(&sound[SECOND..]) > 0.1 && engine.active_voices() == 0);
}

#[test]
fn a_flood_drops_notes_and_counts_them_but_loses_no_release() {
    let mut engine = TestEngine::new(&sines(json!({ "voices": 128 }), 0.01));
    let player = engine.planner.player().clone();
    let refused =
        (0..20_000).filter(|n| player.send(0, midi_event(LIVE, [0x90, (n % 128) as u8, 100])).is_err()).count();
    for n in 0..20_000 {
        let key = if n < 19_000 { 0 } else { n % 128 };
        player.send(0, midi_event(LIVE, [0x80, key as u8, 0])).unwrap();
    }
    engine.render(SECOND / 4);
    assert!(refused > 0 && player.telemetry().dropped_events() == refused as u64);
    assert_eq!(engine.active_voices(), 0);
}

#[test]
fn a_thousand_events_within_one_block_all_count() {
    let mut engine = probe(json!({ "voices": 1024 }), "gate");
    for n in 0..1000 {
        engine
            .midi(1 + n / 20, [0x90 + (n / 100) as u8, (n % 100) as u8, 1])
            .midi(1 + n / 20, [0xe0, 0, (n % 128) as u8]);
    }
    assert_eq!(worst_error(&engine.render(64), |n| (20 * n).min(1000) as f64), 0.0);
}
