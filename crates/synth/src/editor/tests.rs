//! Seeded random sequences of calls, through the real editor and renderer.

use assert_no_alloc::{AllocDisabler, assert_no_alloc, violation_count};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::json;
use tonewire_engine::{Event, Isa, SourceId};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::rpc::Call;

use super::*;
use crate::calls::{result_of, translate};
use crate::files::Access;

#[global_allocator]
static ALLOCATOR: AllocDisabler = AllocDisabler;

const RATE: usize = 8000;
/// More of the types that change a patch's shape. The rest come from the whole catalog.
const FAVOURED: [&str; 9] = ["keyboard", "feedback", "feedback", "chain", "pan", "vca", "vca", "adsr", "output"];

struct Fixture {
    editor: Editor,
    renderer: Renderer,
    _folder: tempfile::TempDir,
}

impl Fixture {
    fn new(patch: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let library = Library::new(Some(folder.path()), Access::FolderOnly, &[]);
        let config = Config { sample_rate: RATE as u32, isa: Isa::best() };
        let (editor, renderer) = Editor::start(&library.open_name(patch).unwrap(), library, config).unwrap();
        Self { editor, renderer, _folder: folder }
    }

    fn call(&mut self, method: &str, params: Value) -> Result<Value, Problem> {
        self.play(0);
        self.call_at_once(method, params)
    }

    fn call_at_once(&mut self, method: &str, params: Value) -> Result<Value, Problem> {
        let call = Call::parse(method, params)?;
        let transaction = translate(SourceId::live(0), &call)?.unwrap();
        let receipt = self.editor.apply(&transaction, 0, || 0).map_err(|refusal| refusal.problem)?;
        pollster::block_on(result_of(call, receipt))
    }

    fn set(&mut self, param: &str, value: f64) {
        self.call("param.set", json!({ "param": param, "value": value })).unwrap();
    }

    fn get(&mut self, param: &str) -> Value {
        self.call("param.get", json!({ "param": param })).unwrap()["value"].take()
    }

    fn play(&mut self, frames: usize) {
        let mut output = vec![0.0; frames];
        assert_no_alloc(|| self.renderer.process(&[], &mut [&mut output]));
        assert_eq!(violation_count(), 0);
        self.editor.settle();
    }

    fn assert_settles_to_a_fresh_compile(&mut self) {
        let has_settled = (0..500).any(|_| {
            self.play(50);
            self.editor.settle()
        });
        assert!(has_settled, "the fades never end");
        let config = Config { sample_rate: RATE as u32, isa: Isa::best() };
        let (fresh, _) =
            Planner::start(self.editor.patch(), config, &self.editor.library.files(self.editor.origin())).unwrap();
        assert_eq!(self.editor.planner.listing(), fresh.listing(), "{}", self.editor.patch().to_text());
    }
}

/// A call of the kind `kind`, which `picks` aim at parts of `patch` so that most calls are accepted.
fn random_call(patch: &Patch, kind: &str, picks: [Index; 5], position: f64) -> (&'static str, Value) {
    let pick =
        |n: usize, names: Vec<&str>| if names.is_empty() { "none".into() } else { (*picks[n].get(&names)).to_owned() };
    let ids = || patch.modules().map(|(id, _)| id).collect::<Vec<_>>();
    let id = pick(0, ids());
    let other = pick(1, ids());
    let new_id = format!("m{}", picks[2].index(30));
    let module = json!({ "type": pick(3, catalog().0.iter().map(|info| info.type_name.as_str()).chain(FAVOURED.repeat(3)).collect()) });
    let info = |id: &str| patch.info(id, catalog()).unwrap_or(&catalog().0[0]);
    let cables: Vec<_> = patch.cables().map(|cable| (cable.from.to_string(), cable.to.to_string())).collect();
    let (from, to) = cables.get(picks[4].index(cables.len().max(1))).cloned().unwrap_or_default();
    let field = *picks[3].get(&info(&id).fields().collect::<Vec<_>>());
    let set = json!({ "op": "set", "param": format!("{id}.{}", field.name), "value": field.at(position) });
    let edits = match kind {
        "add" => json!([{ "op": "add", "id": new_id, "module": module }]),
        "remove" => json!([{ "op": "remove", "id": id }]),
        "connect" => {
            let from = format!("{id}.{}", pick(2, info(&id).outputs.iter().map(|port| port.name.as_str()).collect()));
            let to = format!("{other}.{}", pick(3, info(&other).destinations().collect()));
            json!([{ "op": "connect", "from": from, "to": to, "amount": (position * 4.0).round() / 2.0 - 1.0 }])
        }
        "loop" => json!([
            { "op": "add", "id": new_id, "module": { "type": "feedback" } },
            { "op": "connect", "from": id, "to": new_id },
            { "op": "connect", "from": new_id, "to": other, "amount": 0.5 },
        ]),
        "disconnect" => json!([{ "op": "disconnect", "from": from, "to": to }]),
        "reverse" => {
            json!([{ "op": "disconnect", "from": from, "to": to }, { "op": "connect", "from": to, "to": from }])
        }
        "replace" => json!([{ "op": "replace", "id": id, "module": module }]),
        "insert" => json!([{ "op": "insert", "id": new_id, "module": module, "from": from, "to": to }]),
        "rename" => json!([set, { "op": "rename", "id": id, "to": new_id }]),
        "order" => {
            let mut order: Vec<&str> = patch.module("fx").into_iter().flat_map(|chain| chain.members()).collect();
            order.sort_by_key(|member| picks[member.len() % 5].index(97) * usize::from(member.as_bytes()[0]) % 97);
            json!([{ "op": "set", "param": "fx.order", "value": order }])
        }
        "set" => return ("param.set", json!({ "param": set["param"], "value": set["value"] })),
        "load" => return ("patch.load", json!({ "name": pick(0, vec!["init", "fm", "distortion"]) })),
        "note" => return ("note.on", json!(picks[0].index(128))),
        _ => return (if position < 0.6 { "patch.undo" } else { "patch.redo" }, json!({})),
    };
    ("patch.edit", json!({ "edits": edits }))
}

const KINDS: &[&str] = &[
    "add",
    "remove",
    "connect",
    "connect",
    "connect",
    "loop",
    "disconnect",
    "reverse",
    "replace",
    "insert",
    "insert",
    "rename",
    "order",
    "set",
    "set",
    "set",
    "load",
    "note",
    "undo or redo",
];

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_sequence_of_calls_keeps_the_promises(
        steps in prop::collection::vec((select(KINDS), any::<[Index; 5]>(), 0.0..=1.0, select(&[0, 0, 37, 100, 400][..])), 1..50),
    ) {
        let mut fixture = Fixture::new("distortion");
        let first = fixture.editor.patch().to_text();
        for (kind, picks, position, frames) in steps {
            let (method, params) = random_call(fixture.editor.patch(), kind, picks, position);
            fixture.play(frames);
            let state = |fixture: &Fixture| (fixture.editor.patch().to_text(), fixture.editor.revision, fixture.editor.planner.listing());
            let before = state(&fixture);
            if let Some(key) = params.as_u64() {
                let press = MidiMessage::NoteOn { channel: 0, key: key as u8, velocity: 100 };
                fixture.editor.player().send(0, Event::midi(SourceId::live(0), press)).unwrap();
            } else if fixture.call_at_once(method, params).is_err() {
                prop_assert!(state(&fixture) == before, "a refused call changed something");
            }
        }
        fixture.assert_settles_to_a_fresh_compile();

        let last = fixture.editor.patch().clone();
        fixture.call("patch.save", json!({ "name": "last" })).unwrap();
        prop_assert!(fixture.editor.library.open_name("last").unwrap().patch.is_identical(&last));

        let undone = std::iter::from_fn(|| fixture.call("patch.undo", json!({})).ok()).count();
        prop_assert_eq!(fixture.editor.patch().to_text(), first);
        fixture.assert_settles_to_a_fresh_compile();
        for _ in 0..undone {
            fixture.call("patch.redo", json!({})).unwrap();
        }
        prop_assert!(fixture.editor.patch().is_identical(&last));
    }
}

#[test]
fn a_gesture_is_one_step_even_when_two_knobs_move_together() {
    let mut fixture = Fixture::new("init");
    for gesture in [1000.0, 5000.0] {
        for step in 0..100 {
            fixture.set("filter.cutoff", gesture + f64::from(step));
            fixture.set("filter.q", gesture / 1000.0 + f64::from(step) / 100.0);
            fixture.play(RATE / 50);
        }
        fixture.play(RATE);
    }
    for expected in [json!([5099, 1.99]), json!([1099, 1.99]), json!([1099, 1.1]), json!([900, 1.1])] {
        fixture.call("patch.undo", json!({})).unwrap();
        assert_eq!(json!([fixture.get("filter.cutoff"), fixture.get("filter.q")]), expected);
    }
    assert_eq!(fixture.call("patch.undo", json!({})).unwrap_err().code, Code::NoHistory);
}

#[test]
fn history_is_bounded_and_loading_the_running_patch_adds_nothing_to_it() {
    let mut fixture = Fixture::new("init");
    assert_eq!(fixture.call("patch.load", json!({ "name": "init" })).unwrap(), json!({ "revision": 0 }));
    for step in 0..1200 {
        fixture.set("filter.cutoff", 100.0 + f64::from(step));
        fixture.play(RATE * 6 / 10);
    }
    assert_eq!(std::iter::from_fn(|| fixture.call("patch.undo", json!({})).ok()).count(), 1000);
    assert_eq!(fixture.get("filter.cutoff"), 299);
}

#[test]
fn transactions_of_knob_moves_join_the_gestures_of_their_knobs() {
    let mut fixture = Fixture::new("init");
    let first = fixture.editor.patch().clone();
    let set = |param: &str, value: f64| json!({ "op": "set", "param": param, "value": value });
    fixture.set("filter.q", 3.0);
    fixture.set("amp.gain", 0.01);
    for step in (1..100).map(f64::from) {
        let edits =
            [set("filter.cutoff", 100.0 + step), set("filter.q", step / 10.0), set("filter.cutoff", 200.0 + step)];
        fixture.call("patch.edit", json!({ "edits": edits })).unwrap();
        fixture.play(RATE / 1000);
    }
    fixture.call("patch.undo", json!({})).unwrap();
    assert_eq!(
        json!([fixture.get("filter.cutoff"), fixture.get("filter.q"), fixture.get("amp.gain")]),
        json!([900, 1.1, 0.01])
    );
    fixture.call("patch.undo", json!({})).unwrap();
    assert!(fixture.editor.patch().is_identical(&first));
    for _ in 0..2 {
        fixture.call("patch.redo", json!({})).unwrap();
    }
    assert_eq!(json!([fixture.get("filter.cutoff"), fixture.get("filter.q")]), json!([299, 9.9]));
}

#[test]
fn knobs_comments_and_layout_send_no_plan() {
    let mut fixture = Fixture::new("init");
    let set = |param: &str, value: Value| json!({ "op": "set", "param": param, "value": value });
    for (edits, needs_plan) in [
        (json!([set("filter.ui", json!({ "x": 1 })), set("amp.comment", json!("quiet"))]), false),
        (json!([set("filter.cutoff", json!(300)), set("filter.q", json!(2))]), false),
        (json!([set("filter.ui", json!({ "x": 2 })), set("filter.mode", json!("notch"))]), true),
    ] {
        for (method, params) in [("patch.edit", json!({ "edits": edits })), ("patch.undo", json!({}))] {
            fixture.assert_settles_to_a_fresh_compile();
            fixture.call(method, params).unwrap();
            assert_eq!(!fixture.editor.planner.is_settled(), needs_plan, "{method} of {edits}");
        }
    }
}
