//! Many voices: on several threads, packed, and dropped under overload.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value, json};
use tonewire_measure::{Spectrum, hertz, peak};

use crate::harness::*;

/// Sines whose level is their velocity.
fn organ(voices: usize) -> Value {
    let modules =
        json!({ "keys": { "type": "keyboard", "voices": voices }, "osc": { "type": "osc" }, "amp": { "type": "vca" } });
    wired(modules, json!(["keys.pitch -> osc.freq", "keys.velocity -> amp.cv", "osc -> amp -> out"]))
}

/// Has a pass of voices on each side of a shared module, a shared modulator, and a feedback loop in each voice.
fn complex_patch() -> Value {
    let modules = json!({
        "keys": { "type": "keyboard", "voices": 200 },
        "saw": { "type": "osc", "wave": "saw" },
        "env": { "type": "adsr", "release": 0.02 },
        "lfo": { "type": "lfo" },
        "level": { "type": "follower", "poly": false },
        "filter": { "type": "biquad" },
        "back": { "type": "feedback" },
        "amp": { "type": "vca", "gain": 0.01 },
    });
    let cables = json!([
        "keys.pitch -> saw.freq", "keys.gate -> env.gate", "env -> amp.cv", "lfo -> saw.pm", "saw -> level",
        { "from": "level", "to": "filter.cutoff", "amount": 0.1 }, "saw -> filter -> amp -> out", "filter -> back",
        { "from": "back", "to": "filter", "amount": 0.3 },
    ]);
    wired(modules, cables)
}

#[test]
fn any_number_of_threads_gives_the_same_bits() {
    let play = |workers: usize| {
        let mut engine = TestEngine::new(&complex_patch());
        let jobs = Arc::new(AtomicUsize::new(0));
        let start = |worker: tonewire_engine::Worker| {
            let jobs = jobs.clone();
            std::thread::spawn(move || {
                worker.run(|job| {
                    assert_no_alloc::assert_no_alloc(job);
                    jobs.fetch_add(1, Relaxed);
                });
                assert_no_alloc::violation_count()
            })
        };
        let threads: Vec<_> = engine.planner.make_workers(workers, 0.0).into_iter().map(start).collect();
        for note in 0..600 {
            let channel = (note % 16) as u8;
            let key = 30 + (note / 16) as u8;
            engine
                .midi(37 * note, [0x90 | channel, key, 90])
                .midi(37 * note + 3000 + 11 * note, [0x80 | channel, key, 0]);
        }
        let mut sound = engine.stereo(SECOND / 4);
        engine.set("filter.mode", "bandpass");
        sound.extend(engine.stereo(SECOND / 2));
        // On a busy machine the workers may have come too late for every job so far.
        for note in 0..200 {
            engine.midi(0, [0x90 | (note % 16), 40 + note / 16, 90]);
        }
        while workers > 0 && jobs.load(Relaxed) == 0 {
            engine.stereo(256);
        }
        drop(engine);
        assert!(threads.into_iter().all(|thread| thread.join().unwrap() == 0), "a worker used the allocator");
        sound
    };
    let alone = play(0);
    assert!(peak(alone.as_flattened()) > 0.01);
    assert!([1, 2, 7].into_iter().all(|workers| play(workers) == alone));
}

#[test]
fn stopped_workers_end_while_the_renderer_plays_on_with_the_same_bits() {
    let mut alone = full_organ();
    let mut helped = full_organ();
    let start = |worker: tonewire_engine::Worker| std::thread::spawn(|| worker.run(|job| job()));
    let replaced: Vec<_> = helped.planner.make_workers(1, 0.0).into_iter().map(start).collect();
    let stopped: Vec<_> = helped.planner.make_workers(2, 0.0).into_iter().map(start).collect();
    assert!(helped.stereo(2000) == alone.stereo(2000));
    helped.planner.stop_workers();
    for thread in replaced.into_iter().chain(stopped) {
        thread.join().unwrap();
    }
    assert!(helped.stereo(2000) == alone.stereo(2000));
}

/// 64 keys, of which every fourth is loud.
fn full_organ() -> TestEngine {
    let mut engine = TestEngine::new(&organ(64));
    for key in 50..114 {
        engine.midi(0, [0x90, key, if key % 4 == 0 { 127 } else { 20 + key % 7 }]);
    }
    engine.render(SECOND / 10);
    engine
}

fn callbacks(engine: &mut TestEngine, loads: impl IntoIterator<Item = f32>) {
    for load in loads {
        engine.render(256);
        on_audio_thread(|| engine.renderer.report_load(load, 256));
    }
}

#[test]
fn overload_fades_out_the_quietest_voices_and_ends_when_the_load_falls() {
    let mut engine = full_organ();
    callbacks(&mut engine, [2.0; 4]);
    callbacks(&mut engine, [0.6; 8]);
    let telemetry = engine.planner.player().clone();
    let telemetry = telemetry.telemetry();
    assert_eq!((engine.active_voices(), telemetry.shed_voices(), telemetry.is_overloaded()), (16, 48, true));
    let spectrum = Spectrum::new(&engine.render(SECOND), RATE);
    for key in 50..114 {
        let expected = if key % 4 == 0 { 1.0 } else { 0.0 };
        assert!((spectrum.amplitude(hertz(key)) - expected).abs() < 0.01, "key {key}");
    }

    engine.note_on(0, 30).render(SECOND / 10);
    assert_eq!(engine.active_voices(), 16, "a new note takes another's place");
    callbacks(&mut engine, [0.2; 200]);
    engine.note_on(0, 31).render(256);
    assert_eq!((engine.active_voices(), telemetry.is_overloaded()), (17, false));
}

#[test]
fn a_few_slow_callbacks_cost_no_voice() {
    let mut engine = full_organ();
    callbacks(&mut engine, [30.0, 5.0, 1.0, 0.3].into_iter().cycle().take(200));
    assert_eq!(engine.active_voices(), 64);
}

#[test]
fn a_profile_times_each_kernel_and_changes_no_sample() {
    let modules = json!({ "osc": { "type": "osc" }, "room": { "type": "reverb" }, "unused": { "type": "vca" } });
    let patch = wired(modules, json!(["osc -> room -> out"]));
    let mut engine = TestEngine::new(&patch);
    engine.planner.start_profile().unwrap();
    assert!(engine.stereo(SECOND / 4) == TestEngine::new(&patch).stereo(SECOND / 4));
    let costs = engine.planner.finish_profile().unwrap().modules;
    let timed: Vec<_> = costs.iter().filter(|(_, cost)| *cost > 0.0).map(|(id, _)| id.as_str()).collect();
    assert_eq!(timed, ["osc", "room", "out"]);
}
