//! Plays what a parser has accepted.

use serde_json::Value;
use tonewire_engine::{Config, Event, Frame, Isa, Planner, Renderer, SourceId};
use tonewire_modules::{Files, catalog};
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{Code, Patch, Problem};

/// In Hz. The lowest, since delay lines are then quickest to make.
pub(super) const RATE: u32 = 8000;
const FRAMES: usize = 48;

/// Files by name.
pub(super) struct MemoryFiles<'a>(pub(super) &'a [(&'a str, &'a [u8])]);

impl Files for MemoryFiles<'_> {
    fn read(&self, name: &str) -> Result<Vec<u8>, Problem> {
        let found = self.0.iter().find(|(own, _)| *own == name);
        found.map(|(_, bytes)| bytes.to_vec()).ok_or_else(|| Problem::new(Code::File, "there is no such file"))
    }

    fn fingerprint(&self, _: &str) -> u64 {
        0
    }
}

pub(super) fn config() -> Config {
    Config { sample_rate: RATE, isa: Isa::best() }
}

pub(super) fn note_on(key: u8) -> MidiMessage {
    MidiMessage::NoteOn { channel: 0, key, velocity: 100 }
}

/// A planner and its renderer, stepped by hand.
pub(crate) struct TestEngine {
    pub(crate) planner: Planner,
    renderer: Renderer,
}

impl TestEngine {
    pub(crate) fn new(json: &Value) -> Result<Self, Problem> {
        Self::with_files(&Patch::from_json(json, catalog())?, &MemoryFiles(&[]))
    }

    pub(super) fn with_files(patch: &Patch, files: &MemoryFiles<'_>) -> Result<Self, Problem> {
        Planner::start(patch, config(), files).map(|(planner, renderer)| Self { planner, renderer })
    }

    pub(crate) fn send(&mut self, message: MidiMessage) {
        self.planner.player().send(0, Event::midi(SourceId::live(0), message)).expect("the queue has room");
    }

    /// Renders a ramp of input, `split` frames at a time. Every sample must be finite.
    pub(crate) fn render(&mut self, frames: usize, split: usize) -> Vec<Frame> {
        let input: Vec<f32> = (0..frames).map(|frame| frame as f32 / 64.0 - 0.25).collect();
        let mut left = vec![0.0; frames];
        let mut right = vec![0.0; frames];
        for (input, (left, right)) in input.chunks(split).zip(left.chunks_mut(split).zip(right.chunks_mut(split))) {
            self.renderer.process(&[input], &mut [left, right]);
        }
        let output: Vec<Frame> = left.into_iter().zip(right).map(Frame::from).collect();
        assert!(output.as_flattened().iter().all(|sample| sample.is_finite()), "the sound is not finite");
        output
    }
}

/// The start of a note, rendered `split` frames at a time.
pub(super) fn note(patch: &Patch, files: &MemoryFiles<'_>, split: usize) -> Result<Vec<Frame>, Problem> {
    let mut engine = TestEngine::with_files(patch, files)?;
    engine.send(note_on(60));
    Ok(engine.render(FRAMES, split))
}

/// The start of a note, which must not depend on the size of the device's buffer.
pub(super) fn note_at_any_split(patch: &Patch, files: &MemoryFiles<'_>) -> Result<Vec<Frame>, Problem> {
    let whole = note(patch, files, FRAMES)?;
    assert_eq!(note(patch, files, 13).as_ref(), Ok(&whole), "the sound depends on the size of a callback");
    Ok(whole)
}
