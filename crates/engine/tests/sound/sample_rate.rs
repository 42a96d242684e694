//! Changing the sample rate of a running engine.

use serde_json::json;
use tonewire_engine::TapPoint;
use tonewire_measure::{cents_off, pitch};
use tonewire_protocol::{Code, Problem};

use crate::harness::*;
use crate::knob_ids::two_gains;
use crate::midi::pitches;
use crate::voices::{PEDAL_DOWN, PEDAL_UP, probe, sines};

impl TestEngine {
    pub(crate) fn set_sample_rate(&mut self, sample_rate: u32) -> Result<(), Problem> {
        self.planner.set_sample_rate(sample_rate, &self.patch, &self.files, &mut self.renderer)
    }
}

#[test]
fn a_key_that_is_down_sounds_again_at_its_pitch_and_the_frame_count_goes_on() {
    let mut engine = TestEngine::new(&sines(json!({}), 0.01));
    let player = engine.planner.player().clone();
    engine.note_on(0, 69).render(1001);
    let mut frames = 1001;
    for rate in [96_000, 8000, 44_100] {
        engine.set_sample_rate(rate).unwrap();
        let sound = engine.render(rate as usize / 2);
        assert!(cents_off(pitch(&sound[rate as usize / 10..], rate), 440.0).abs() < 0.1, "at {rate} Hz");
        frames += u64::from(rate / 2);
        assert_eq!((player.telemetry().frames(), engine.active_voices()), (frames, 1));
    }
    player.send(0, midi_event(LIVE, [0x80, 69, 0])).unwrap();
    engine.render(SECOND / 4);
    assert_eq!(engine.active_voices(), 0);
}

#[test]
fn pedals_and_controllers_are_kept() {
    let mut engine = pitches(json!({}));
    engine.start_note(0, 1, 70.5).midi(0, PEDAL_DOWN).midi(0, [0xe0, 127, 127]).expect_semitones(3.5);
    engine.set_sample_rate(44_100).unwrap();
    engine.end_note(0, 1).expect_semitones(3.5);
    engine.midi(0, PEDAL_UP).expect_semitones(0.0);
}

#[test]
fn events_that_wait_keep_their_delay_in_seconds() {
    let mut engine = probe(json!({}), "gate");
    engine.note_on(0, 60).note_on(0, 61).note_off(150, 60).render(100);
    engine.note_off(0, 61).note_on(200, 62);
    engine.set_sample_rate(2 * RATE).unwrap();
    assert_eq!(engine.render(300), [[1.0; 100], [0.0; 100], [1.0; 100]].as_flattened());
}

#[test]
fn scheduled_edits_take_effect_and_later_ones_are_not_delayed() {
    let mut engine = two_gains();
    engine.planner.set_time(1 << 40);
    for step in 0..=100 {
        engine.set("a.gain", f64::from(step) / 50.0);
    }
    engine.planner.set_time(0);
    engine.set_sample_rate(44_100).unwrap();
    assert!(engine.planner.is_settled());
    assert_eq!(engine.render(1), [2.0]);
    engine.set("b.gain", 2.0);
    assert_eq!((engine.reading(), engine.planner.is_settled()), (4.0, true));
}

#[test]
fn taps_knob_ids_and_workers_go_on_working() {
    let mut engine = two_gains();
    engine.set("keys.voices", 64);
    let worker = engine.planner.make_workers(1, 0.0).remove(0);
    let (sender, jobs) = std::sync::mpsc::channel();
    let thread = std::thread::spawn(move || {
        worker.run(|job| {
            job();
            sender.send(()).unwrap();
        });
    });
    let tap = engine.planner.tap(&engine.patch, &TapPoint::default()).unwrap();
    let id = engine.knob_id("a.gain");
    engine.automate(0, id, 2.0).reading();

    engine.set_sample_rate(96_000).unwrap();
    assert_eq!(engine.render(1), [2.0], "the editor had not yet learned this value");
    assert_eq!((engine.automate(0, id, 3.0).reading(), engine.knob_changes()), (3.0, vec![("a.gain".into(), 3.0)]));
    let mut last = [[0.0; 2]];
    assert!(tap.read(engine.renderer.now() - 1, &mut last) && last == [[3.0; 2]]);

    // Only a patch that takes some time is shared out.
    engine.load(&sines(json!({ "voices": 128 }), 0.01));
    for key in 0..128 {
        engine.note_on(0, key);
    }
    while jobs.try_recv().is_err() {
        assert!(!thread.is_finished());
        engine.render(256);
    }
    engine.planner.stop_workers();
    thread.join().unwrap();
}

#[test]
fn a_refusal_or_the_same_rate_changes_nothing() {
    // This fits in memory at 48 kHz, and not at four times that.
    let modules = json!({ "keys": { "type": "keyboard", "voices": 1 }, "echo": { "type": "delay", "poly": true } });
    let mut large = wired(modules, json!(["keys.trigger -> echo -> out"]));
    let fits = |large: &_| tonewire_engine::check(&patch(large), config(4 * RATE), &MemoryFiles::default()).is_ok();
    let mut voices = 8;
    while fits(&large) {
        voices += 8;
        large["modules"]["keys"]["voices"] = voices.into();
    }
    assert_eq!(TestEngine::new(&large).set_sample_rate(4 * RATE).unwrap_err().code, Code::Limit);

    let [mut engine, mut untouched] = [(); 2].map(|()| TestEngine::new(&sines(json!({}), 0.01)));
    engine.note_on(0, 60).note_off(3000, 60).render(1000);
    untouched.note_on(0, 60).note_off(3000, 60).render(1000);
    assert_eq!(engine.set_sample_rate(7999).unwrap_err().code, Code::BadValue);
    assert!(engine.planner.set_sample_rate(44_100, &engine.patch, &engine.files, &mut untouched.renderer).is_err());
    engine.set_sample_rate(RATE).unwrap();
    assert!(engine.render(4000) == untouched.render(4000));
}
