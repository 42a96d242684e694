//! Patches, their cables, and edits to them.

use include_dir::{Dir, include_dir};
use serde_json::{Value, json};
use tonewire_engine::Change;
use tonewire_modules::catalog;
use tonewire_protocol::rpc::Call;
use tonewire_protocol::text::{Document, decode};
use tonewire_protocol::{Cable, Edit, ModuleInfo, Patch, Problem};

use crate::property::{Inputs, Property, as_utf16, inputs};
use crate::test_engine::{MemoryFiles, TestEngine, config, note_at_any_split};

static BUILT_IN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/../../patches");

/// Modules times voices. Larger patches are checked and not played, which would be slow.
const MAX_PLAYED_SIZE: usize = 32;

pub const PATCHES: Property = Property {
    check: check_patch,
    seeds: || {
        let alone = catalog().0.iter().map(|info| module_alone(info).to_string().into_bytes());
        let built_in = BUILT_IN.files().map(|file| file.contents().to_vec());
        let loose = "// café\n{\"Modules\": {\"a\": {\"type\": \" OSC\", \"freq\": \"1.2 kHz\",},}, /* x */}";
        let needs_no_file = |seed: &Vec<u8>| !seed.windows(5).any(|part| part == b"data/");
        alone.chain(built_in.filter(needs_no_file)).chain([loose.into(), as_utf16(loose)]).collect()
    },
    words: json_words,
};

pub const CABLES: Property = Property {
    check: check_cables,
    seeds: || {
        inputs([
            "keys.pitch -> osc.freq\nkeys.gate -> env.gate\nenv -> amp.cv\nosc -> filter -> amp -> fx -> out",
            "osc→filter → pan\npan -> split\nsplit.left -> out\nsplit.right -> filter2 -> out",
            "in -> amp -> late -> filter -> amp\namp -> out\nosc . out -> amp.GAIN",
        ])
    },
    words: || [port_names(), inputs(["->", "→", "\n", ".", "\nosc -> "])].concat(),
};

pub const EDITS: Property = Property {
    check: check_edits,
    seeds: || {
        let seeds = [
            json!([{ "op": "add", "id": "lfo", "module": { "type": "lfo" } }, { "op": "remove", "id": "env" }]),
            json!([{ "op": "connect", "from": "env", "to": "filter.cutoff", "amount": "-6 dB" }]),
            json!([{ "op": "disconnect", "from": "osc", "to": "filter" }, { "op": "rename", "id": "amp", "to": "a" }]),
            json!([{ "op": "set", "param": "osc.freq", "value": "1.2 kHz", "glide": "2 s" }]),
            json!([{ "op": "set", "param": "fx.order", "value": ["filter2"] }]),
            json!([{ "op": "set", "param": "filter.poly", "value": false }]),
            json!([{ "op": "replace", "id": "filter", "module": { "type": "ladder", "bypass": true } }]),
            json!([{ "op": "insert", "id": "x", "module": { "type": "shaper" }, "from": "osc", "to": "filter" }]),
            json!([
                { "op": "map", "mapping": { "cc": 1, "to": "osc.freq", "min": 20, "max": 90, "curve": "log" } },
                { "op": "map", "mapping": { "note": "C2", "action": "panic" } },
                { "op": "unmap", "mapping": { "note": 36 } }
            ]),
        ];
        let lines =
            |seed: Value| seed.as_array().into_iter().flatten().map(|edit| format!("{edit}\n")).collect::<String>();
        inputs(seeds.map(lines))
    },
    words: || {
        let others = inputs(
            r#"add remove connect disconnect 0 -1 1e308 true null [] ,"poly":true ,"ui":{} ,"glide":1"#.split(' '),
        );
        [port_names(), inputs(catalog().0.iter().map(|info| &info.type_name)), others].concat()
    },
};

/// One module with all its parameters, between a keyboard and the output as far as it has the ports.
fn module_alone(info: &ModuleInfo) -> Value {
    let params = info.params.iter().map(|param| (param.name.clone(), param.default_value()));
    let module: Value = [("type".into(), info.type_name.clone().into())].into_iter().chain(params).collect();
    let inputs = info.inputs.iter().map(|port| format!("keys.gate -> it.{}", port.name));
    let outputs = info.outputs.iter().map(|port| format!("it.{} -> out", port.name));
    json!({
        "modules": { "keys": { "type": "keyboard", "voices": 2 }, "it": module, "out": { "type": "output" } },
        "cables": inputs.chain(outputs).collect::<Value>(),
    })
}

/// The test patch's modules, each alone as often as with a port, since a cable needs no more.
fn port_names() -> Inputs {
    let patch = test_patch(&[]).expect("it has no cables");
    inputs(patch.modules().flat_map(|(id, _)| {
        let info = patch.info(id, catalog()).expect("it is in the patch");
        let ports = info.destinations().chain(info.outputs.iter().map(|port| port.name.as_str()));
        ports.flat_map(move |port| [format!("{id}.{port}"), id.into()])
    }))
}

fn json_words() -> Inputs {
    let params = catalog().0.iter().flat_map(ModuleInfo::fields).map(|param| format!("\"{}\":", param.name));
    let types = catalog().0.iter().map(|info| format!("\"{}\"", info.type_name));
    let others = r#""version": "mappings":[ "cc": "cc14": "nrpn": "osc": "to": "min": "max": "curve": "mode": "amount":
        "poly":true, "bypass":true, "ui":{}, "comment":[], null true // /* */ \u0000 \ud800 1e308 1e-320 -0 -> kHz ms % “"#;
    let mut words = inputs(params.chain(types).chain(others.split_whitespace().map(String::from)));
    words.sort();
    words.dedup();
    words
}

fn open(bytes: &[u8]) -> Result<Patch, Problem> {
    let document = Document::from_bytes(bytes)?;
    Patch::from_json(&document.value, catalog()).map_err(|problem| document.locate(problem))
}

fn check_survives_saving(patch: &Patch) {
    let text = patch.to_text();
    let reopened = open(text.as_bytes()).expect("a saved patch opens");
    assert!(reopened.is_identical(patch) && reopened.to_text() == text, "saving has changed {text}");
}

fn check_patch(bytes: &[u8]) -> Result<(), Problem> {
    let text = decode(bytes)?;
    let outcome = open(bytes);
    assert_eq!(open(&as_utf16(&text)), outcome, "the encoding matters");
    if let (Ok(ours), Ok(strict)) = (Document::parse(text.clone()), serde_json::from_str::<Value>(&text)) {
        assert_eq!(ours.value, strict, "serde_json reads it otherwise");
    }
    if let Some(line) = outcome.as_ref().err().and_then(|problem| problem.place.line) {
        assert!((1..=text.split('\n').count()).contains(&line), "the refusal names line {line}");
    }
    let patch = outcome?;
    check_survives_saving(&patch);
    let keyboards = patch.modules().filter(|(_, spec)| spec.type_name() == "keyboard");
    let voices = keyboards.map(|(_, spec)| spec.get("voices").and_then(Value::as_u64).unwrap_or(16)).sum::<u64>();
    if patch.modules().len() * (1 + voices as usize) <= MAX_PLAYED_SIZE {
        note_at_any_split(&patch, &MemoryFiles(&[])).map(drop)
    } else {
        tonewire_engine::check(&patch, config(), &MemoryFiles(&[])).map(drop)
    }
}

/// Modules of each kind that the graph tells apart: per voice, shared, stereo, chained and delaying.
fn test_patch(cables: &[&str]) -> Result<Patch, Problem> {
    let modules = json!({
        "keys": { "type": "keyboard", "voices": 2 }, "keys2": { "type": "keyboard", "voices": 1 },
        "in": { "type": "input" }, "osc": { "type": "osc" }, "env": { "type": "adsr" }, "amp": { "type": "vca" },
        "filter": { "type": "biquad" }, "filter2": { "type": "biquad", "poly": false }, "drive": { "type": "shaper" },
        "fx": { "type": "chain", "order": ["drive"] }, "late": { "type": "feedback" }, "pan": { "type": "pan" },
        "split": { "type": "split" }, "out": { "type": "output" },
    });
    Patch::from_json(&json!({ "modules": modules, "cables": cables }), catalog())
}

/// Each line is an entry of `cables`.
fn check_cables(bytes: &[u8]) -> Result<(), Problem> {
    let text = String::from_utf8_lossy(bytes);
    let patch = test_patch(&text.lines().collect::<Vec<_>>())?;
    check_survives_saving(&patch);
    assert_eq!(test_patch(&text.replace("->", " → ").lines().collect::<Vec<_>>()).as_ref(), Ok(&patch));

    let cut = |cable: Cable<'_>| Edit::Disconnect { from: cable.from.to_string(), to: cable.to.to_string() };
    let bare = patch.edited(&mut patch.cables().map(cut).collect::<Vec<_>>(), catalog());
    assert_eq!(bare, test_patch(&[]), "disconnecting every cable leaves some");
    let sound = note_at_any_split(&patch, &MemoryFiles(&[]))?;
    assert!(sound.as_flattened().iter().all(|sample| sample.abs() <= 1.0), "the limiter was passed");
    Ok(())
}

/// Each line is an edit of one transaction.
fn check_edits(bytes: &[u8]) -> Result<(), Problem> {
    let edits =
        decode(bytes)?.lines().map(|line| Ok(Document::parse(line.into())?.value)).collect::<Result<Value, Problem>>();
    let params = json!({ "edits": edits? });
    let Call::EditPatch(mut call) = Call::parse("patch.edit", params)? else {
        unreachable!("that is the method's call")
    };
    let before = test_patch(&["keys.gate -> env.gate", "env -> amp.cv", "osc -> filter -> amp -> fx -> out"])?;
    let after = before.edited(&mut call.edits, catalog())?;
    check_survives_saving(&after);
    // Subscribers are sent the edits as they were restated, and must come to the same patch.
    let mut sent: Vec<Edit> = serde_json::from_value(json!(call.edits)).expect("an edit can be read back");
    assert_eq!(before.edited(&mut sent, catalog()).as_ref(), Ok(&after), "a mirror would differ");

    let mut engine = TestEngine::with_files(&before, &MemoryFiles(&[]))?;
    engine.send(crate::test_engine::note_on(60));
    engine.render(8, 8);
    engine.planner.apply(&after, &Change::new(&MemoryFiles(&[])))?;
    engine.render(16, 16);
    Ok(())
}
