//! Planar buffers with any number of channels.

use serde_json::json;

use crate::harness::*;

const FRAMES: usize = 300;

/// Passes its input through unchanged.
fn pass_through() -> TestEngine {
    TestEngine::new(&wired(json!({ "in": { "type": "input" } }), json!(["in -> out"])))
}

/// The outputs start as 9, so that a sample that was not written shows.
fn process(inputs: &[&[f32]], output_lengths: &[usize]) -> Vec<Vec<f32>> {
    let mut engine = pass_through();
    let mut outputs: Vec<Vec<f32>> = output_lengths.iter().map(|&length| vec![9.0; length]).collect();
    let mut slices: Vec<&mut [f32]> = outputs.iter_mut().map(Vec::as_mut_slice).collect();
    on_audio_thread(|| engine.renderer.process(inputs, &mut slices));
    assert_eq!(engine.renderer.now() as usize, output_lengths.iter().copied().min().unwrap_or(0));
    outputs
}

#[test]
fn the_first_two_channels_are_left_and_right_and_further_outputs_are_silent() {
    let left = noise(FRAMES);
    let right = impulse(FRAMES);
    let silence = vec![0.0; FRAMES];
    assert_eq!(process(&[&left, &right, &left], &[FRAMES; 4]), [left, right, silence.clone(), silence]);
}

#[test]
fn no_input_is_silence_and_one_input_feeds_both_sides() {
    assert_eq!(process(&[], &[FRAMES; 2]), [[0.0; FRAMES]; 2]);
    assert_eq!(process(&[&noise(FRAMES)], &[FRAMES; 2]), [noise(FRAMES), noise(FRAMES)]);
}

#[test]
fn one_output_gets_the_mean_of_both_sides() {
    assert_eq!(process(&[&[0.5; FRAMES], &[-0.25; FRAMES]], &[FRAMES]), [[0.125; FRAMES]]);
}

#[test]
fn the_shortest_output_sets_the_length_and_a_short_input_ends_in_silence() {
    let outputs = process(&[&[0.5; 2], &[f32::NAN, 0.25, 0.25, 0.25]], &[4, 3, 5]);
    assert_eq!(outputs, [vec![0.5, 0.5, 0.0, 9.0], vec![0.0, 0.25, 0.25], vec![0.0, 0.0, 0.0, 9.0, 9.0]]);
}

#[test]
fn zero_frames_take_in_the_messages_that_are_due() {
    let mut engine = pass_through();
    engine.note_on(0, 60).note_on(1, 61);
    on_audio_thread(|| engine.renderer.process(&[], &mut []));
    assert_eq!((engine.planner.player().telemetry().keys_down(), engine.renderer.now()), (1 << 60, 0));
}

#[test]
#[expect(deprecated, reason = "this tests the deprecated forms")]
fn the_deprecated_byte_and_interleaved_forms_give_the_same_samples() {
    let modules = json!({ "keys": { "type": "keyboard" }, "in": { "type": "input" } });
    let patch = wired(modules, json!(["keys.gate -> out", "in -> out"]));
    let input: Vec<_> = noise(1000).into_iter().map(|sample| [sample, -sample]).collect();

    let mut new = TestEngine::new(&patch);
    new.note_on(10, 60).midi_from(20, MIDI_FILE, [0x90, 60, 1]).note_off(700, 60);

    let mut old = TestEngine::new(&patch);
    old.planner.player().midi_at(10, [0x90, 60, 127]).unwrap();
    old.planner.player().midi_at(20, tonewire_engine::Player::in_song([0x90, 60, 1])).unwrap();
    old.renderer.play(700, [0x80, 60, 0]);
    let mut output = vec![[0.0; 2]; 1000];
    on_audio_thread(|| old.renderer.render(&input, &mut output));
    assert!(output == new.process_stereo(&input));
}
