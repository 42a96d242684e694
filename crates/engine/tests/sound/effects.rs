//! Filters, effects and the modules that let a patch play itself.

mod chains;
mod combs;
mod dynamics;
mod ladder;
mod reverb;
mod sequencing;
mod sleep;
mod sweeps;

use std::f64::consts::TAU;

use serde_json::{Value, json};
use tonewire_engine::Frame;

use crate::harness::*;

/// The gain at `frequency` of what has this impulse response, and its phase in radians.
fn response(impulse: &[f32], frequency: f64, rate: u32) -> (f64, f64) {
    let (re, im) = impulse.iter().enumerate().fold((0.0, 0.0), |(re, im), (n, &sample)| {
        let (sin, cos) = (TAU * frequency * n as f64 / f64::from(rate)).sin_cos();
        (re + f64::from(sample) * cos, im - f64::from(sample) * sin)
    });
    (f64::hypot(re, im), im.atan2(re))
}

/// An engine in which the input passes through `module`.
fn effect_at_rate(rate: u32, module: Value) -> TestEngine {
    TestEngine::with(&effect(module), config(rate), MemoryFiles::default())
}

/// Plays `left` and `right` into `patch`, in which `in.left` and `in.right` are the two apart.
fn with_two_inputs(mut modules: Value, mut cables: Value, left: &[f32], right: &[f32]) -> Vec<Frame> {
    modules["device"] = json!({ "type": "input" });
    modules["in"] = json!({ "type": "split" });
    cables.as_array_mut().unwrap().push("device -> in".into());
    let input: Vec<Frame> = left.iter().zip(right).map(|(&left, &right)| [left, right]).collect();
    TestEngine::new(&wired(modules, cables)).process_stereo(&input)
}

fn seconds(frame: usize) -> f64 {
    frame as f64 / f64::from(RATE)
}
