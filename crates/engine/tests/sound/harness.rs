//! A planner and a renderer that a test steps by hand.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use assert_no_alloc::{assert_no_alloc, violation_count};
use serde_json::{Value, json};
use tonewire_engine::{Change, Config, Event, EventKind, Frame, Isa, Note, NoteId, Planner, Renderer, SourceId};
use tonewire_modules::{Files, catalog};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{Code, Edit, Patch, Problem, Rename};

pub(crate) const RATE: u32 = 48_000;
pub(crate) const SECOND: usize = RATE as usize;

/// Frames in which any smoothed controller arrives.
pub(crate) const SETTLING: usize = 4800;

pub(crate) const LIVE: SourceId = SourceId::live(0);
pub(crate) const MIDI_FILE: SourceId = SourceId::midi_file(0);

/// A MIDI message as it is on the wire, padded to three bytes. Tests give these as the MIDI standard does.
pub(crate) type RawMidi = [u8; 3];

pub(crate) fn midi_event(source: SourceId, bytes: RawMidi) -> Event {
    Event::midi(source, MidiMessage::from_bytes(&bytes).expect("the engine knows this message"))
}

/// Runs what an audio callback would, and fails if that uses the allocator.
pub(crate) fn on_audio_thread(work: impl FnOnce()) {
    assert_no_alloc(work);
    assert_eq!(violation_count(), 0, "the renderer used the allocator");
}

/// Files by name.
#[derive(Clone, Default)]
pub(crate) struct MemoryFiles(pub(crate) HashMap<String, Vec<u8>>);

impl Files for MemoryFiles {
    fn read(&self, name: &str) -> Result<Vec<u8>, Problem> {
        self.0.get(name).cloned().ok_or_else(|| Problem::new(Code::File, format!("there is no file `{name}`")))
    }

    fn fingerprint(&self, name: &str) -> u64 {
        BuildHasherDefault::<DefaultHasher>::new().hash_one(self.0.get(name))
    }
}

pub(crate) fn config(sample_rate: u32) -> Config {
    Config { sample_rate, isa: Isa::best() }
}

pub(crate) fn patch(json: &Value) -> Patch {
    Patch::from_json(json, catalog()).unwrap_or_else(|problem| panic!("{problem}"))
}

/// A planner and its renderer on one thread, with the patch and files that they were given.
pub(crate) struct TestEngine {
    pub(crate) patch: Patch,
    pub(crate) planner: Planner,
    pub(crate) files: MemoryFiles,
    /// The most frames that are asked for at once.
    callback: usize,
    pub(crate) renderer: Renderer,
}

impl TestEngine {
    pub(crate) fn new(json: &Value) -> Self {
        Self::with(json, config(RATE), MemoryFiles::default())
    }

    pub(crate) fn with(json: &Value, config: Config, files: MemoryFiles) -> Self {
        let patch = patch(json);
        let (planner, renderer) = Planner::start(&patch, config, &files).unwrap_or_else(|problem| panic!("{problem}"));
        Self { patch, planner, files, callback: 256, renderer }
    }

    pub(crate) fn in_callbacks_of(self, callback: usize) -> Self {
        Self { callback, ..self }
    }

    /// Frame 0 means now.
    pub(crate) fn event(&mut self, frame: usize, source: SourceId, kind: EventKind) -> &mut Self {
        self.planner.player().send(frame as u64, Event { source, kind }).unwrap();
        self
    }

    /// Bytes that are no message for the engine are skipped, as a MIDI port skips them.
    pub(crate) fn midi_from(&mut self, frame: usize, source: SourceId, bytes: RawMidi) -> &mut Self {
        match MidiMessage::from_bytes(&bytes) {
            Some(message) => self.event(frame, source, EventKind::Midi(message)),
            None => self,
        }
    }

    pub(crate) fn midi(&mut self, frame: usize, bytes: RawMidi) -> &mut Self {
        self.midi_from(frame, LIVE, bytes)
    }

    pub(crate) fn start_note(&mut self, frame: usize, id: u64, key: f32) -> &mut Self {
        self.event(frame, LIVE, EventKind::NoteOn(Note::new(NoteId(id), key)))
    }

    pub(crate) fn end_note(&mut self, frame: usize, id: u64) -> &mut Self {
        self.event(frame, LIVE, EventKind::NoteOff(NoteId(id)))
    }

    pub(crate) fn note_on(&mut self, frame: usize, key: u8) -> &mut Self {
        self.midi(frame, [0x90, key, 127])
    }

    pub(crate) fn note_off(&mut self, frame: usize, key: u8) -> &mut Self {
        self.midi(frame, [0x80, key, 0])
    }

    pub(crate) fn try_edit(&mut self, edits: Value) -> Result<(), Problem> {
        let mut edits: Vec<Edit> = serde_json::from_value(edits).unwrap();
        let patch = self.patch.edited(&mut edits, catalog())?;
        let rename =
            |edit: &Edit| if let Edit::Rename { id, to } = edit.clone() { Some(Rename { from: id, to }) } else { None };
        let renames: Vec<Rename> = edits.iter().filter_map(rename).collect();
        self.planner.apply(&patch, &Change { renames: &renames, ..Change::new(&self.files) })?;
        self.patch = patch;
        Ok(())
    }

    pub(crate) fn edit(&mut self, edits: Value) {
        self.try_edit(edits).unwrap_or_else(|problem| panic!("{problem}"));
    }

    pub(crate) fn set(&mut self, param: &str, value: impl Into<Value>) {
        self.edit(json!([{ "op": "set", "param": param, "value": value.into() }]));
    }

    pub(crate) fn load(&mut self, json: &Value) {
        self.patch = patch(json);
        self.planner.apply(&self.patch, &Change { reread_files: true, ..Change::new(&self.files) }).unwrap();
    }

    pub(crate) fn active_voices(&self) -> u32 {
        self.planner.player().telemetry().active_voices()
    }

    /// Renders as many frames as `input` has.
    pub(crate) fn process_stereo(&mut self, input: &[Frame]) -> Vec<Frame> {
        let inputs = [side(input, 0), side(input, 1)];
        let mut left = vec![0.0; input.len()];
        let mut right = vec![0.0; input.len()];
        for start in (0..input.len()).step_by(self.callback) {
            let span = start..input.len().min(start.saturating_add(self.callback));
            self.planner.follow_pan(&self.patch);
            self.planner.settle();
            let inputs = [&inputs[0][span.clone()], &inputs[1][span.clone()]];
            on_audio_thread(|| self.renderer.process(&inputs, &mut [&mut left[span.clone()], &mut right[span]]));
        }
        left.into_iter().zip(right).map(Frame::from).collect()
    }

    /// The left output, once every fade and smoothed value has arrived.
    pub(crate) fn reading(&mut self) -> f32 {
        self.render(SETTLING)[SETTLING - 1]
    }

    /// Checks a probe of `pitch`, in semitones from A4, to a hundredth of a cent.
    #[track_caller]
    pub(crate) fn expect_semitones(&mut self, expected: f64) {
        let measured = 12.0 * f64::from(self.reading());
        assert!((measured - expected).abs() < 1e-4, "{measured} semitones, not {expected}");
    }

    pub(crate) fn process(&mut self, input: &[f32]) -> Vec<f32> {
        side(&self.process_stereo(&input.iter().map(|&sample| [sample; 2]).collect::<Vec<_>>()), 0)
    }

    pub(crate) fn stereo(&mut self, frames: usize) -> Vec<Frame> {
        self.process_stereo(&vec![[0.0; 2]; frames])
    }

    /// The left channel.
    pub(crate) fn render(&mut self, frames: usize) -> Vec<f32> {
        side(&self.stereo(frames), 0)
    }
}

pub(crate) fn side(frames: &[Frame], channel: usize) -> Vec<f32> {
    frames.iter().map(|frame| frame[channel]).collect()
}

/// A patch of `modules` and `cables`, plus an output called `out` that has no limiter.
pub(crate) fn wired(mut modules: Value, cables: Value) -> Value {
    modules["out"] = json!({ "type": "output", "limit": false });
    json!({ "modules": modules, "cables": cables })
}

/// A patch in which `module`, called `it`, is all that is heard.
pub(crate) fn source(module: Value) -> Value {
    wired(json!({ "it": module }), json!(["it -> out"]))
}

/// A patch in which the input passes through `module`, called `it`.
pub(crate) fn effect(module: Value) -> Value {
    wired(json!({ "in": { "type": "input" }, "it": module }), json!(["in -> it -> out"]))
}

/// sin(2π·frequency·t) at a frame.
pub(crate) fn sine_at(frequency: f64, frame: usize) -> f64 {
    (TAU * frequency * frame as f64 / f64::from(RATE)).sin()
}

pub(crate) fn sine(frequency: f64, amplitude: f64, frames: usize) -> Vec<f32> {
    (0..frames).map(|frame| (amplitude * sine_at(frequency, frame)) as f32).collect()
}

pub(crate) fn impulse(frames: usize) -> Vec<f32> {
    (0..frames).map(|frame| f32::from(frame == 0)).collect()
}

/// Even within ±0.5, from a generator that is not the product's.
pub(crate) fn noise(frames: usize) -> Vec<f32> {
    let states = std::iter::successors(Some(1u64), |state| Some(state * 48_271 % 2_147_483_647));
    states.skip(8).take(frames).map(|state| state as f32 / 2_147_483_647.0 - 0.5).collect()
}

/// A seeded random generator.
pub(crate) struct Random(pub(crate) u64);

impl Random {
    pub(crate) fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
    }

    pub(crate) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }
}

/// Fails if `measured` is over `bound`. With `--nocapture` it prints the figure.
#[track_caller]
pub(crate) fn at_most(what: &str, measured: f64, bound: f64) {
    println!("figure: {what}: {measured:.3e} (bound {bound})");
    assert!(measured <= bound, "{what} is {measured}, over {bound}");
}
