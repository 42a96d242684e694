//! A module whose code and description disagree fails, with a message that says so.
//!
//! Each test makes a mistake in the description of every module in turn, and leaves its code as it is.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use serde_json::json;
use tonewire_dsp::Isa;
use tonewire_modules::{Buffer, Call, Notes, Role, Scope, Setup, Source, Transport, build, catalog, role};
use tonewire_protocol::{Knob, ModuleInfo, ParamKind, Patch, PortInfo};

use super::subject::*;

/// Builds the subject as if `info` described it, and runs one block. Returns false if it has no kernel.
fn run(subject: &Subject, info: &ModuleInfo) -> bool {
    let patch = Patch::from_json(&json!({ "modules": { "it": subject.module } }), catalog()).unwrap();
    let setup =
        Setup { sample_rate: 48_000.0, info, spec: patch.module("it").unwrap(), plugged: 0, files: &recording_files() };
    let Some(kernel) = build(&setup, Isa::best()).unwrap() else { return false };

    let signal_count = |ports: &[PortInfo]| ports.iter().map(|port| 1 + usize::from(port.stereo)).sum::<usize>();
    let hidden_outputs = match role(&info.type_name) {
        Role::Output => 2,
        Role::Keyboard => 3,
        _ => 0,
    };
    let mut values = vec![0.0; signal_count(&info.inputs)];
    values.extend(info.knobs().map(|(_, knob)| knob.default as f32));
    let sources: Vec<Source> = (0..values.len() as u32).map(Source::Own).collect();
    values.resize(sources.len() + signal_count(&info.outputs) + hidden_outputs, 0.0);
    let outputs: Vec<u32> = (sources.len() as u32..values.len() as u32).collect();

    let silence = |count: usize| (0..count).map(|_| Buffer::steady(0.0)).collect::<Vec<_>>();
    let scope = Scope {
        own: &values.into_iter().map(Buffer::steady).collect::<Vec<_>>(),
        shared: &silence(Source::DEVICE_INPUT.len()),
        adapters: &silence(sources.len() + 2),
        offset: 0,
        frames: 16,
        now: 0,
        notes: &Notes::default(),
        transport: &Transport::default(),
        activity: &Cell::new(0.0),
    };
    let state = &mut vec![0.0; kernel.state_rows()];
    let memory = &mut vec![0.0; kernel.memory_rows()];
    kernel.run_alone(&mut Call { scope: &scope, sources: &sources, outputs: &outputs, state, memory, channel: 0 });
    true
}

/// Requires that each module runs with its own description, and fails with each of the wrong ones.
fn every_module_rejects(wrong_descriptions: impl Fn(&ModuleInfo) -> Vec<(String, ModuleInfo)>) {
    let rejected = Cell::new(0);
    for_every_subject(|subject| {
        if !subject.is_default || !run(subject, subject.info) {
            return Ok(());
        }
        for (mistake, info) in wrong_descriptions(subject.info) {
            let panic = catch_unwind(AssertUnwindSafe(|| run(subject, &info))).err();
            let message = panic.and_then(|panic| panic.downcast::<String>().ok()).unwrap_or_default();
            require(message.contains("`describe` lists"), || format!("{mistake} is not reported: {message:?}"))?;
            rejected.set(rejected.get() + 1);
        }
        Ok(())
    });
    assert!(rejected.get() > 0, "no mistake was tried");
}

/// The indices of the settings that the module itself reads. The engine reads a keyboard's.
fn settings(info: &ModuleInfo) -> impl Iterator<Item = usize> {
    let is_keyboard = role(&info.type_name) == Role::Keyboard;
    (0..info.params.len()).filter(move |&index| !is_keyboard && info.params[index].knob().is_none())
}

#[test]
fn a_port_or_knob_that_is_only_described_is_reported() {
    every_module_rejects(|info| {
        vec![
            ("an extra input".into(), info.clone().input(PortInfo::audio("extra", ""))),
            ("an extra knob".into(), info.clone().knob("extra", Knob::fraction(0.0), "")),
            ("an extra output".into(), info.clone().output(PortInfo::audio("extra", ""))),
        ]
    });
}

#[test]
fn a_port_or_knob_that_is_not_described_is_reported() {
    every_module_rejects(|info| {
        let mut wrong = Vec::new();
        if let Some(index) = info.params.iter().rposition(|param| param.knob().is_some()) {
            let mut info = info.clone();
            info.params.remove(index);
            wrong.push(("a missing knob".into(), info));
        }
        let mut without_input = info.clone();
        if without_input.inputs.pop().is_some() {
            wrong.push(("a missing input".into(), without_input));
        }
        let mut without_output = info.clone();
        if without_output.outputs.pop().is_some() {
            wrong.push(("a missing output".into(), without_output));
        }
        wrong
    });
}

/// This also fails for a setting that is described and never read.
#[test]
fn a_misspelt_setting_is_reported() {
    every_module_rejects(|info| {
        let misspell = |index: usize| {
            let mut wrong = info.clone();
            wrong.params[index].name.push('x');
            (format!("a misspelt `{}`", info.params[index].name), wrong)
        };
        settings(info).map(misspell).collect()
    });
}

#[test]
fn a_misspelt_choice_is_reported() {
    every_module_rejects(|info| {
        let misspell = |index: usize| {
            let mut wrong = info.clone();
            let ParamKind::Choice { choices, .. } = &mut wrong.params[index].kind else { return None };
            *choices.last_mut()? = json!("misspelt");
            Some((format!("a misspelt choice of `{}`", info.params[index].name), wrong))
        };
        settings(info).filter_map(misspell).collect()
    });
}

#[test]
fn a_misspelt_input_that_senses_a_cable_is_reported() {
    every_module_rejects(|info| {
        let misspell = |index: usize| {
            let mut wrong = info.clone();
            wrong.inputs[index].name.push('x');
            (format!("a misspelt `{}`", info.inputs[index].name), wrong)
        };
        (0..info.inputs.len()).filter(|&index| info.inputs[index].senses_cable).map(misspell).collect()
    });
}
