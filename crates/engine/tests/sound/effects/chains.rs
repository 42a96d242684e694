//! Every effect and filter in a chain, and while its controls move.

use serde_json::{Value, json};
use tonewire_engine::Frame;
use tonewire_measure::{click_level, rms, worst_difference};
use tonewire_modules::catalog;
use tonewire_protocol::{ModuleInfo, ParamInfo, ParamKind};

use crate::harness::*;

fn effects() -> impl Iterator<Item = &'static ModuleInfo> {
    catalog().0.iter().filter(|info| ["effect", "filter"].contains(&info.family.as_str()))
}

/// Plays noise that differs between the sides through `modules` in their order: by a chain, or by cables.
fn through(modules: &[Value], chained: bool) -> Vec<f32> {
    let ids: Vec<String> = (0..modules.len()).map(|n| format!("m{n}")).collect();
    let mut all: Value = ids.iter().cloned().zip(modules.iter().cloned()).collect();
    all["in"] = json!({ "type": "input" });
    let mut path = ids.clone();
    if chained {
        all["fx"] = json!({ "type": "chain", "order": ids });
        path = vec!["fx".into()];
    }
    let cable = [vec!["in".into()], path, vec!["out".into()]].concat().join(" -> ");
    let input: Vec<Frame> = noise(SECOND * 2 / 3).chunks(2).map(|pair| [pair[0], pair[1]]).collect();
    TestEngine::new(&wired(all, json!([cable]))).process_stereo(&input).concat()
}

#[test]
fn any_two_in_a_chain_are_one_after_the_other() {
    for first in effects().map(|info| json!({ "type": info.type_name })) {
        let between: Vec<Frame> =
            through(std::slice::from_ref(&first), false).chunks(2).map(|pair| [pair[0], pair[1]]).collect();
        for second in effects().map(|info| json!({ "type": info.type_name })) {
            let apart = TestEngine::new(&effect(second.clone())).process_stereo(&between).concat();
            let chained = through(&[first.clone(), second.clone()], true);
            assert!(rms(&chained) > 1e-3 && worst_difference(&chained, &apart) < 1e-6, "{first} then {second}");
        }
    }
}

#[test]
fn a_bypassed_member_of_a_long_chain_has_no_effect() {
    let all: Vec<Value> = effects().map(|info| json!({ "type": info.type_name })).collect();
    for index in 0..all.len() {
        let mut bypassed = all.clone();
        let mut without = all.clone();
        bypassed[index]["bypass"] = true.into();
        without.remove(index);
        let sound = through(&bypassed, true);
        assert!(rms(&sound) > 1e-3 && worst_difference(&sound, &through(&without, false)) < 1e-6, "{}", all[index]);
    }
}

/// The values that a control is jumps between, in order.
fn test_values(param: &ParamInfo) -> Vec<Value> {
    match &param.kind {
        ParamKind::Number(_) => vec![param.at(1.0), param.at(0.0), param.at(0.6), param.default_value()],
        ParamKind::Choice { choices, default } => choices.iter().chain([default]).cloned().collect(),
        ParamKind::Toggle { default } if param.name != "poly" => vec![(!default).into(), (*default).into()],
        _ => Vec::new(),
    }
}

#[test]
fn no_control_clicks_when_it_jumps_from_end_to_end() {
    // A shaper's own harmonics would count as clicks, and modules that read a file have no sound without one.
    let kinds = [
        "tremolo",
        "vibrato",
        "flanger",
        "chorus",
        "phaser",
        "delay",
        "reverb",
        "compressor",
        "expander",
        "limiter",
        "comb",
        "allpass",
        "ladder",
    ];
    // Long enough for a click to come back from the longest pre-delay, and no whole number of cycles.
    const WAIT: usize = 31_111;
    let mut worst = f64::MIN;
    let mut clicks = Vec::new();
    for kind in kinds {
        for param in catalog().module(kind).unwrap().fields() {
            let values = test_values(param);
            // The tone fades in, so that no echo of its start is taken for a click.
            let fade = |n: usize| (n as f32 / 9600.0).min(1.0).powi(2) * (3.0 - 2.0 * (n as f32 / 9600.0).min(1.0));
            let tone = sine(220.0, 0.25, WAIT * (values.len() + 1));
            let tone: Vec<Frame> = tone.iter().enumerate().map(|(n, sample)| [sample * fade(n); 2]).collect();
            let mut engine = TestEngine::new(&effect(json!({ "type": kind })));
            let mut sound = engine.process_stereo(&tone[..WAIT]);
            for (value, tone) in values.iter().zip(tone.chunks(WAIT).skip(1)) {
                sound.drain(..sound.len() - 200);
                engine.set(&format!("it.{}", param.name), value.clone());
                sound.extend(engine.process_stereo(tone));
                let click = click_level(&side(&sound, 0), RATE).max(click_level(&side(&sound, 1), RATE));
                worst = worst.max(click);
                clicks.extend((click > -70.0).then(|| format!("{kind}.{} = {value}: {click:.1} dBFS", param.name)));
            }
        }
    }
    assert!(clicks.is_empty(), "{clicks:#?}");
    at_most("worst click of an effect's control in dBFS", worst, -70.0);
}
