//! The public API, as a host that renders from its own loop uses it.

use assert_no_alloc::{AllocDisabler, assert_no_alloc, violation_count};
use futures_util::FutureExt;
use serde_json::{Value, json};
use tempfile::TempDir;
use tonewire_measure::{cents_off, peak, pitch};
use tonewire_synth::internal::wait_until;
use tonewire_synth::protocol::midi::MidiMessage;
use tonewire_synth::protocol::rpc::Call;
use tonewire_synth::protocol::{Code, Edit, Problem};
use tonewire_synth::{Command, Config, Note, NoteId, Processor, Source, Subscription, Synth, Transaction, When};

#[global_allocator]
static ALLOCATOR: AllocDisabler = AllocDisabler;

const TIMEOUT: std::time::Duration = std::time::Duration::from_secs(60);
const RATE: u32 = 48_000;
const A4: MidiMessage = MidiMessage::NoteOn { channel: 0, key: 69, velocity: 100 };

/// A sine for each key while it is down, and the constant `level.p1`.
struct Host {
    synth: Synth,
    processor: Processor,
    source: Source,
    folder: TempDir,
}

impl Host {
    fn new() -> Self {
        let patch = json!({
            "modules": {
                "keys": { "type": "keyboard" },
                "osc": { "type": "osc" },
                "amp": { "type": "vca", "gain": 0.5 },
                "level": { "type": "expr", "formula": "p1" },
                "out": { "type": "output", "limit": false },
            },
            "cables": ["keys.pitch -> osc.freq", "keys.gate -> amp.cv", "osc -> amp -> out", "level -> out"],
            "mappings": [{ "cc": 14, "to": "level.p1", "min": 0, "max": 1 }],
        });
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("sines.json"), patch.to_string()).unwrap();
        let mut config = Config::new(RATE);
        config.patch = Some("sines".into());
        config.folder = Some(folder.path().into());
        config.is_real_time = false;
        let (synth, processor) = Synth::start(config).unwrap();
        Self { source: synth.source("test"), synth, processor, folder }
    }

    fn submit(&self, at: When, commands: impl Into<Vec<Command>>) -> Result<(), Problem> {
        self.synth.submit(Transaction::new(self.source.id(), commands).at(at)).wait()
    }

    fn call(&self, method: &str, params: Value) -> Value {
        self.synth.call(self.source.id(), Call::parse(method, params).unwrap()).wait().unwrap()
    }

    fn get(&self, param: &str) -> Value {
        self.call("param.get", json!({ "param": param }))["value"].take()
    }

    fn subscribe(&self, method: &str, params: Value) -> Subscription {
        self.synth.subscribe(Call::parse(method, params).unwrap()).wait().unwrap()
    }

    fn render(&mut self, frames: usize) -> Vec<f32> {
        let mut left = vec![9.0; frames];
        let mut right = left.clone();
        let mut third = left.clone();
        assert_no_alloc(|| self.processor.process(&[], &mut [&mut left, &mut right, &mut third]));
        assert_eq!(violation_count(), 0);
        assert!(left == right && third.iter().all(|sample| *sample == 0.0));
        left
    }
}

fn set(param: &str, value: f64) -> Command {
    Command::Edit(Edit::Set { param: param.into(), value: value.into(), glide: Some(0.0) })
}

fn next(subscription: &mut Subscription) -> Value {
    serde_json::from_str(subscription.wait().unwrap().get()).unwrap()
}

#[test]
fn a_fractional_key_is_in_tune_and_ends_by_its_id() {
    let mut host = Host::new();
    host.submit(When::Now, [Command::NoteOn(Note::new(NoteId(7), 69.5))]).unwrap();
    assert!(cents_off(pitch(&host.render(24_000), RATE), 440.0 * 2f64.powf(0.5 / 12.0)) < 0.1);
    host.submit(When::Now, [Command::NoteOff(NoteId(7))]).unwrap();
    assert_eq!(peak(&host.render(100)), 0.0);
}

#[test]
fn the_notes_and_edits_of_a_transaction_land_on_its_frame() {
    let mut host = Host::new();
    host.submit(When::Frame(777), [set("level.p1", 2.0), Command::Midi(A4)]).unwrap();
    let sound = host.render(2000);
    assert_eq!(peak(&sound[..777]), 0.0);
    let expected = |frame: usize| 2.0 + 0.5 * (std::f64::consts::TAU * 440.0 * frame as f64 / 48_000.0).sin();
    assert!(tonewire_measure::worst_error(&sound[777..], expected) < 1e-3);
}

#[test]
fn a_refused_transaction_changes_nothing_but_releases_its_keys() {
    let mut host = Host::new();
    host.submit(When::Now, [Command::Midi(A4)]).unwrap();
    let release = MidiMessage::NoteOff { channel: 0, key: 69, velocity: 0 };
    let press = Command::NoteOn(Note::new(NoteId(1), 60.0));
    let refused = host.submit(When::Now, [set("level.p1", 1.0), press, Command::Midi(release), set("no.such", 1.0)]);
    assert_eq!(refused.unwrap_err().code, Code::UnknownName);
    assert_eq!(peak(&host.render(1000)), 0.0);
    let invalid = MidiMessage::NoteOn { channel: 99, key: 200, velocity: 1 };
    assert_eq!(host.submit(When::Now, [Command::Midi(invalid)]).unwrap_err().code, Code::BadValue);
}

#[test]
fn a_source_that_is_dropped_releases_only_its_own_notes() {
    let mut host = Host::new();
    host.submit(When::Now, [Command::Midi(A4)]).unwrap();
    let other = host.synth.source("other");
    let id = other.id();
    let pedal = MidiMessage::ControlChange { channel: 0, controller: 64, value: 127 };
    let bend = MidiMessage::PitchBend { channel: 0, value: 0 };
    let held = [Command::Midi(pedal), Command::Midi(bend), Command::NoteOn(Note::new(NoteId(1), 40.0))];
    host.synth.submit(Transaction::new(id, held)).wait().unwrap();
    assert!(peak(&host.render(4800)) > 0.9);
    drop(other);
    let sound = &host.render(36_000)[12_000..];
    assert!(cents_off(pitch(sound, RATE), 440.0) < 0.1 && peak(sound) < 0.501);
    assert!(host.synth.submit(Transaction::new(id, [Command::Midi(A4)])).wait().is_err());
}

#[test]
fn a_knob_that_the_audio_thread_sets_moves_on_its_frame_and_reaches_the_patch() {
    let mut host = Host::new();
    let knob = host.synth.knob_id("level.p1".parse().unwrap()).wait().unwrap();
    let mut changes = host.subscribe("patch.subscribe", json!({}));
    next(&mut changes);
    assert_no_alloc(|| host.processor.set_knob(100, knob, 0.3));
    let sound = host.render(2000);
    assert_eq!(sound.iter().position(|sample| *sample != 0.0), Some(100));
    assert_eq!(sound[1999], 0.3);
    assert_eq!(next(&mut changes)["edits"], json!([{ "op": "set", "param": "level.p1", "value": 0.3 }]));
    assert_eq!(host.submit(When::Now, [Command::Undo]).unwrap_err().code, Code::NoHistory);
}

#[test]
fn midi_on_the_audio_thread_is_mapped_and_released_like_any_other() {
    let mut host = Host::new();
    let mut changes = host.subscribe("patch.subscribe", json!({}));
    next(&mut changes);
    assert_no_alloc(|| host.processor.send_midi(50, A4));
    let sound = host.render(100);
    assert!(peak(&sound[..51]) == 0.0 && sound[51] > 0.0);
    assert_no_alloc(|| {
        host.processor.release_midi();
        host.processor.send_midi(0, MidiMessage::ControlChange { channel: 0, controller: 14, value: 127 });
    });
    next(&mut changes);
    assert!(host.render(4000)[2000..].iter().all(|sample| *sample == 1.0));
}

#[test]
fn a_thousand_edits_and_a_save_need_no_audio() {
    let mut host = Host::new();
    for step in 1..=1000 {
        let formula = Edit::Set { param: "level.formula".into(), value: format!("p1 + {step}").into(), glide: None };
        host.submit(When::Now, [Command::Edit(formula)]).unwrap();
        (1..=10).for_each(|tenth| host.submit(When::Now, [set("level.p1", f64::from(tenth) / 20.0)]).unwrap());
    }
    host.call("patch.save", json!({ "name": "edited" }));
    assert!(std::fs::read_to_string(host.folder.path().join("edited.json")).unwrap().contains("p1 + 1000"));
    // A call gives the editor its turn to send what has waited.
    let arrives = (0..100).any(|_| host.get("level.p1") == 0.5 && host.render(4800)[4799] == 1000.5);
    assert!(arrives);
}

#[test]
fn a_change_of_sample_rate_keeps_the_notes_the_history_the_streams_and_the_recording() {
    let mut host = Host::new();
    host.submit(When::Now, [set("amp.gain", 0.25), Command::Midi(A4)]).unwrap();
    let mut audio = host.subscribe("audio.subscribe", json!({}));
    host.call("record.start", json!({ "name": "before" }));
    host.render(4800);
    assert_eq!(host.synth.set_sample_rate(&mut host.processor, 1).unwrap_err().code, Code::BadValue);
    host.synth.set_sample_rate(&mut host.processor, 32_000).unwrap();
    let is_in_new_file =
        |status: Value| status["recording"].as_str().is_some_and(|file| file.ends_with("take-001.wav"));
    assert!(wait_until(TIMEOUT, || is_in_new_file(host.call("server.status", json!({})))));
    let sound = &host.render(32_000)[8000..];
    assert!(cents_off(pitch(sound, 32_000), 440.0) < 0.1 && (peak(sound) - 0.25).abs() < 1e-3);
    host.call("record.stop", json!({}));
    for (name, rate, frames) in [("before.wav", RATE, 4800), ("take-001.wav", 32_000, 32_000)] {
        let file = hound::WavReader::open(host.folder.path().join(name)).unwrap();
        assert_eq!((file.spec().sample_rate, file.duration()), (rate, frames));
    }
    assert!(wait_until(TIMEOUT, || {
        host.render(320);
        audio.next().now_or_never().flatten().is_some_and(|frame| frame.get().contains(r#""sample_rate":32000"#))
    }));
    host.submit(When::Now, [Command::Undo]).unwrap();
    assert_eq!(host.get("amp.gain"), 0.5);
}

#[test]
fn a_stopped_synth_refuses_work_and_ends_its_subscriptions() {
    let mut host = Host::new();
    let mut subscriptions =
        ["meter", "midi", "note", "patch"].map(|it| host.subscribe(&format!("{it}.subscribe"), json!({})));
    host.synth.stop().unwrap();
    assert!(host.submit(When::Now, [set("level.p1", 1.0)]).is_err() && host.synth.patch().wait().is_err());
    assert_eq!(peak(&host.render(100)), 0.0);
    for subscription in &mut subscriptions {
        assert!(std::iter::from_fn(|| subscription.wait()).take(3).count() < 3);
    }
}
