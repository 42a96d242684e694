//! Deprecated forms of the public API. Nothing in the workspace uses them.

use tonewire_modules::BLOCK;
use tonewire_protocol::Problem;
use tonewire_protocol::midi::MidiMessage;

use crate::config::Frame;
use crate::event::{Event, SourceId};
use crate::planner::Planner;
use crate::queue::Player;
use crate::render::Renderer;
use crate::workers::Worker;

/// The bit, in a message's first data byte, that marks it as coming from a MIDI file.
const MIDI_FILE_BIT: u8 = 0x80;

/// None for a message that the engine ignores.
fn event_from_bytes(bytes: [u8; 3]) -> Option<Event> {
    let source = if bytes[1] & MIDI_FILE_BIT == 0 { SourceId::live(0) } else { SourceId::midi_file(0) };
    Some(Event::midi(source, MidiMessage::from_bytes(&bytes)?))
}

impl Player {
    /// Plays a MIDI message as soon as possible. One of fewer than three bytes is padded.
    #[deprecated(note = "use `Player::send` with frame 0")]
    pub fn midi(&self, message: [u8; 3]) -> Result<(), Problem> {
        event_from_bytes(message).map_or(Ok(()), |event| self.send(0, event))
    }

    /// Plays a MIDI message on its exact frame.
    #[deprecated(note = "use `Player::send`")]
    pub fn midi_at(&self, frame: u64, message: [u8; 3]) -> Result<(), Problem> {
        event_from_bytes(message).map_or(Ok(()), |event| self.send(frame, event))
    }

    /// Marks `message` as coming from a MIDI file.
    #[deprecated(note = "send an `Event` whose source is `SourceId::midi_file`")]
    pub const fn in_song([status, first, second]: [u8; 3]) -> [u8; 3] {
        [status, first | MIDI_FILE_BIT, second]
    }

    #[deprecated(note = "use `Player::prepare_for`")]
    pub fn foresee(&self, message: [u8; 3]) {
        if let Some(message) = MidiMessage::from_bytes(&message) {
            self.prepare_for(message);
        }
    }
}

impl Renderer {
    #[deprecated(note = "use `Renderer::send`")]
    pub fn play(&mut self, delay: u32, message: [u8; 3]) {
        if let Some(event) = event_from_bytes(message) {
            self.send(delay, event);
        }
    }

    /// Fills `output`, which is interleaved. Where `input` is shorter, the input is silent.
    #[deprecated(note = "use `Renderer::process`, which takes planar buffers")]
    pub fn render(&mut self, input: &[Frame], output: &mut [Frame]) {
        if output.is_empty() {
            self.process(&[], &mut []);
        }
        let mut inputs = [[0.0; BLOCK]; 2];
        let [mut left, mut right] = [[0.0; BLOCK]; 2];
        let mut input_blocks = input.chunks(BLOCK);
        for output in output.chunks_mut(BLOCK) {
            let input = input_blocks.next().unwrap_or_default();
            for (i, frame) in input.iter().enumerate() {
                inputs[0][i] = frame[0];
                inputs[1][i] = frame[1];
            }
            self.process(
                &[&inputs[0][..input.len()], &inputs[1][..input.len()]],
                &mut [&mut left[..output.len()], &mut right[..output.len()]],
            );
            for (i, frame) in output.iter_mut().enumerate() {
                *frame = [left[i], right[i]];
            }
        }
    }

    #[deprecated(note = "use `Renderer::report_load`")]
    pub fn tell_load(&mut self, load: f32, frames: usize) {
        self.report_load(load, frames);
    }
}

impl Planner {
    #[deprecated(note = "use `Planner::make_workers`")]
    pub fn hire(&mut self, workers: usize, threshold: f32) -> Result<Vec<Worker>, Problem> {
        Ok(self.make_workers(workers, threshold))
    }
}
