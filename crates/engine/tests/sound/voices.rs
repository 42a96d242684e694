//! Notes, pedals and the choice of voices.

use serde_json::{Value, json};
use tonewire_measure::{Spectrum, cents_off, click_level, hertz, peak, pitch, worst_error};

use crate::studio::*;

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
pub(crate) fn probe(mut keys: Value, output: &str) -> Studio {
    keys["type"] = "keyboard".into();
    Studio::new(&wired(json!({ "keys": keys }), json!([format!("keys.{output} -> out")])))
}

pub(crate) fn heard(sound: &[f32]) -> Vec<u8> {
    let spectrum = Spectrum::new(&sound[sound.len() - SECOND / 2..], RATE);
    (48..=96).filter(|&key| spectrum.amplitude(hertz(key)) > 0.02).collect()
}

#[test]
fn notes_land_on_their_exact_sample() {
    let gates = probe(json!({}), "gate").press(37, 60).press(64, 62).lift(101, 60).lift(1000, 62).render(2000);
    assert_eq!(worst_error(&gates, |n| f64::from((37..101).contains(&n)) + f64::from((64..1000).contains(&n))), 0.0);
    let patch = wired(
        json!({ "keys": { "type": "keyboard" }, "osc": { "type": "osc" } }),
        json!(["keys.pitch -> osc.freq", "osc -> out"]),
    );
    let sound = Studio::new(&patch).press(1001, 69).render(3000);
    assert!(worst_error(&sound, |n| sine_at(440.0, n.saturating_sub(1001))) < 1e-4);
}

#[test]
fn a_released_voice_is_stolen_first_and_then_the_quietest() {
    let mut studio = Studio::new(&sines(json!({ "voices": 3 }), 30.0));
    studio.midi(0, [0x90, 60, 100]).midi(0, [0x90, 67, 40]).midi(0, [0x90, 72, 127]).lift(10_000, 72).press(12_000, 79);
    assert_eq!(heard(&studio.render(SECOND)), [60, 67, 79]);
    assert_eq!(heard(&studio.press(0, 84).render(SECOND)), [60, 79, 84]);
    assert_eq!(studio.active_voices(), 3);
}

#[test]
fn stealing_and_panic_do_not_click() {
    let mut studio = Studio::new(&sines(json!({ "voices": 1 }), 1.0));
    let mut sound = studio.press(0, 57).press(12_055, 45).render(SECOND / 2);
    studio.planner.player().panic();
    sound.extend(studio.render(2000));
    at_most("click of a steal and a panic in dBFS", click_level(&sound, RATE), -70.0);
    assert_eq!((studio.active_voices(), peak(&studio.render(100))), (0, 0.0));
}

#[test]
fn a_key_struck_twice_ends_with_one_release() {
    let mut studio = Studio::new(&sines(json!({}), 0.05));
    studio.press(0, 60).press(5000, 60).lift(10_000, 60).render(SECOND / 2);
    assert_eq!((studio.active_voices(), peak(&studio.render(100))), (0, 0.0));
}

#[test]
fn a_note_of_one_sample_or_none_frees_its_voice() {
    let mut studio = Studio::new(&sines(json!({}), 0.05));
    studio.press(10, 60).lift(10, 60).press(20, 62).lift(21, 62).render(SECOND / 4);
    assert_eq!(studio.active_voices(), 0);
}

#[test]
fn the_pedal_holds_the_gate_and_every_note_under_it_has_an_attack() {
    let gate = probe(json!({ "voices": 1 }), "gate")
        .midi(0, PEDAL_DOWN)
        .press(10, 60)
        .lift(20, 60)
        .midi(500, PEDAL_UP)
        .render(1000);
    assert_eq!(worst_error(&gate, |n| f64::from((10..500).contains(&n))), 0.0);
    let mut studio = probe(json!({ "voices": 4 }), "trigger");
    studio.midi(0, PEDAL_DOWN);
    (0..6).for_each(|n| _ = studio.press(1000 * n, 60 + n as u8).lift(1000 * n + 10, 60 + n as u8));
    assert_eq!(worst_error(&studio.render(7000), |n| f64::from(n % 1000 == 0 && n < 6000)), 0.0);
}

#[test]
fn mono_attacks_again_and_legato_does_not_and_both_return_to_the_held_key() {
    for (mode, attacks) in [("mono", 3.0), ("legato", 1.0)] {
        let play =
            |output| probe(json!({ "mode": mode }), output).press(0, 57).press(100, 81).lift(200, 81).render(300);
        assert_eq!(play("trigger").iter().sum::<f32>(), attacks);
        assert_eq!(worst_error(&play("pitch"), |n| if (100..200).contains(&n) { 1.0 } else { -1.0 }), 0.0);
    }
}

#[test]
fn a_glide_takes_its_time_and_the_wheel_bends_by_its_range() {
    let slide = probe(json!({ "mode": "legato", "glide": 0.1 }), "pitch").press(0, 69).press(5000, 81).render(12_000);
    assert!(worst_error(&slide, |n| ((n as f64 - 4999.0) / 4800.0).clamp(0.0, 1.0)) < 1e-3);
    let bent =
        Studio::new(&sines(json!({ "bend_range": 7 }), 0.1)).press(0, 60).midi(100, [0xe0, 127, 127]).render(SECOND);
    assert!(cents_off(pitch(&bent[4800..], RATE), hertz(67)) < 0.1);
}

#[test]
fn controllers_reach_their_outputs() {
    for (output, message) in
        [("mod", [0xb0, 1, 50]), ("timbre", [0xb0, 74, 50]), ("pressure", [0xd0, 50, 0]), ("pressure", [0xa0, 60, 50])]
    {
        assert_eq!(
            probe(json!({}), output).press(0, 60).midi(10, message).render(4800)[4799],
            50.0 / 127.0,
            "{output}"
        );
    }
}

#[test]
fn a_keyboard_hears_only_its_channel_and_range() {
    let mut studio = Studio::new(&sines(json!({ "channel": 2, "low": 60, "high": 72 }), 0.1));
    for (status, key) in [(0x90, 64), (0x91, 59), (0x91, 60), (0x91, 72), (0x91, 73)] {
        studio.midi(0, [status, key, 99]);
    }
    assert_eq!(heard(&studio.render(SECOND)), [60, 72]);
}

#[test]
fn a_tremolo_does_not_end_a_long_release() {
    let mut studio = Studio::new(&sines(json!({}), 2.0));
    studio.edit(json!([
        { "op": "insert", "id": "chop", "module": { "type": "vca", "gain": 0 }, "from": "amp", "to": "out" },
        { "op": "add", "id": "lfo", "module": { "type": "lfo", "wave": "square", "rate": 1 } },
        { "op": "connect", "from": "lfo", "to": "chop.gain" },
    ]));
    let sound = studio.press(0, 60).lift(12_000, 60).render(3 * SECOND);
    assert!(peak(&sound[SECOND..]) > 0.1 && studio.active_voices() == 0);
}

#[test]
fn a_flood_drops_notes_and_counts_them_but_loses_no_release() {
    let mut studio = Studio::new(&sines(json!({ "voices": 128 }), 0.01));
    let player = studio.planner.player().clone();
    let refused =
        (0..20_000).filter(|n| player.send(0, midi_event(LIVE, [0x90, (n % 128) as u8, 100])).is_err()).count();
    (0..20_000)
        .map(|n| if n < 19_000 { 0 } else { n % 128 })
        .for_each(|key| player.send(0, midi_event(LIVE, [0x80, key as u8, 0])).unwrap());
    studio.render(SECOND / 4);
    assert!(refused > 0 && player.telemetry().dropped_events() == refused as u64);
    assert_eq!(studio.active_voices(), 0);
}

#[test]
fn a_thousand_events_within_one_block_all_count() {
    let mut studio = probe(json!({ "voices": 1024 }), "gate");
    for n in 0..1000 {
        studio
            .midi(1 + n / 20, [0x90 + (n / 100) as u8, (n % 100) as u8, 1])
            .midi(1 + n / 20, [0xe0, 0, (n % 128) as u8]);
    }
    assert_eq!(worst_error(&studio.render(64), |n| (20 * n).min(1000) as f64), 0.0);
}
