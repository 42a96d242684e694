//! No setting makes a module emit NaN or run away, and no tail reaches the denormal numbers.

use std::cell::Cell;

use serde_json::{Value, json};
use tonewire_engine::{Frame, SAMPLE_RATES};
use tonewire_protocol::{Knob, ParamPath};

use super::subject::*;
use super::test_patch::*;
use crate::harness::*;

/// 120 dB over full scale: more than any gain that a knob offers.
const MAX_AMPLITUDE: f64 = 1e6;

/// Mixes the module in very faintly on top of a steady 1, where both a runaway and the silence that stands for NaN
/// show.
fn probed(test: &TestPatch<'_>) -> Value {
    let mut patch = test.patch();
    patch["modules"]["one"] = json!({ "type": "keyboard", "voices": 1 });
    let cables = patch["cables"].as_array_mut().unwrap();
    cables.retain(|cable| cable != "heard -> out");
    cables.extend([json!("one.gate -> out"), json!({ "from": "heard", "to": "out", "amount": 0.5 / MAX_AMPLITUDE })]);
    patch
}

fn probe(test: &TestPatch<'_>, rate: u32) -> TestEngine {
    let mut engine = TestEngine::with(&probed(test), config(rate), recording_files());
    play(&mut engine, 0);
    engine
}

fn stays_finite(engine: &mut TestEngine, input: &[Frame]) -> bool {
    let is_bounded = engine.process_stereo(input).as_flattened().iter().all(|sample| (sample - 1.0).abs() < 0.5);
    is_bounded && engine.planner.faults().is_empty()
}

/// Each knob at each end, then all at the same end, then mixtures of ends.
fn corners(knobs: &[&Knob]) -> Vec<Vec<f64>> {
    let corner = |choose: &dyn Fn(usize, &Knob) -> f64| knobs.iter().enumerate().map(|(n, k)| choose(n, k)).collect();
    let end = |knob: &Knob, high: bool| if high { knob.max } else { knob.min };
    let mut corners = Vec::new();
    for high in [false, true] {
        let alone = |only: usize| corner(&|n, knob| if n == only { end(knob, high) } else { knob.default });
        corners.extend((0..knobs.len()).map(alone));
        corners.push(corner(&|_, knob| end(knob, high)));
    }
    let random = noise(8 * knobs.len());
    corners.extend(random.chunks(knobs.len().max(1)).map(|random| corner(&|n, knob| end(knob, random[n] > 0.0))));
    corners
}

#[test]
fn output_is_finite_at_every_extreme() {
    let input = noise_and_tone(1000);
    for_every_subject(|subject| {
        // `output` is what removes NaN, so nothing can look behind it.
        if subject.info.outputs.is_empty() {
            return Ok(());
        }
        let (names, knobs): (Vec<&str>, Vec<&Knob>) = subject.info.knobs().unzip();
        for test in subject.test_patches(&[Modulation::Steady]) {
            let high_rate = if test.mode == RunMode::Shared { *SAMPLE_RATES.end() } else { RATE };
            for rate in [*SAMPLE_RATES.start(), high_rate] {
                let mut engine = probe(&test, rate);
                for corner in corners(&knobs) {
                    for (name, &value) in names.iter().zip(&corner) {
                        let path = ParamPath { module: "it".into(), param: (*name).into() };
                        engine.planner.set_knob(&path, value, Some(0.0)).unwrap();
                    }
                    let fault = || format!("{test}: not finite at {rate} Hz with {names:?} at {corner:?}");
                    require(stays_finite(&mut engine, &input), fault)?;
                }
            }
        }
        Ok(())
    });
}

#[test]
fn output_is_finite_under_audio_rate_modulation() {
    // The knobs follow a tone, and then noise.
    let mut input = noise_and_tone(3000);
    for frame in &mut input[1500..] {
        frame.reverse();
    }
    for_every_subject(|subject| {
        if subject.info.outputs.is_empty() {
            return Ok(());
        }
        for test in subject.test_patches(&[Modulation::FullRange(None)]) {
            let mut engine = probe(&test, 22_050);
            require(stays_finite(&mut engine, &input.repeat(3)), || format!("{test}: not finite"))?;
            for (index, (name, _)) in subject.info.knobs().enumerate() {
                engine.load(&probed(&TestPatch { modulation: Modulation::FullRange(Some(index)), ..test }));
                require(stays_finite(&mut engine, &input), || format!("{test}: not finite as `{name}` moves"))?;
            }
        }
        Ok(())
    });
}

#[test]
fn the_probe_sees_an_overflow() {
    let vca = subjects().iter().find(|subject| subject.info.type_name == "vca").unwrap();
    for test in vca.test_patches(&[Modulation::Audio]) {
        assert!(stays_finite(&mut probe(&test, RATE), &[[1.0; 2]; 64]));
        assert!(!stays_finite(&mut probe(&test, RATE), &[[1e30; 2]; 64]));
    }
}

/// Denormal numbers are what makes silence slow, and their absence can be checked where time cannot.
#[test]
fn tails_never_reach_denormal_numbers() {
    // Starting 700 dB down brings even a long tail to the smallest floats within the second that is rendered.
    let mut input: Vec<Frame> = noise_and_tone(500).iter().map(|frame| frame.map(|sample| sample * 1e-35)).collect();
    input.resize(8000, [0.0; 2]);
    let tails_that_came_close = Cell::new(0);
    for_every_subject(|subject| {
        for test in subject.test_patches(&[Modulation::Steady]) {
            let sound = play(&mut test.engine(config(8000)), 0).process_stereo(&input);
            let tail = sound[600..].as_flattened();
            require(!tail.iter().any(|sample| sample.is_subnormal()), || format!("{test}: a denormal in the tail"))?;
            let came_close = tail.iter().any(|sample| *sample != 0.0 && sample.abs() < 4.0 * f32::MIN_POSITIVE);
            tails_that_came_close.set(tails_that_came_close.get() + usize::from(came_close));
        }
        Ok(())
    });
    assert!(tails_that_came_close.get() > 0, "no tail was faint enough to show anything");
}
