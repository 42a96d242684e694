//! Submits a score to an offline synth, with every event on its exact frame.

use std::iter::Peekable;

use tonewire_protocol::rpc::Call;
use tonewire_protocol::{Code, Problem};
use tonewire_synth::internal::{OfflineSynth, translate};
use tonewire_synth::{Command, SourceId, Transaction, When};

use super::score::{Action, Score};

pub(super) struct Session {
    pub(super) synth: OfflineSynth,
    /// For `--note` and `--script`.
    live: SourceId,
    file: SourceId,
    actions: Peekable<std::vec::IntoIter<(u64, Action)>>,
    now: u64,
}

impl Session {
    pub(super) fn new(mut synth: OfflineSynth, score: Score) -> Self {
        synth.prepare_for(score.actions.iter().filter_map(|(_, action)| action.midi()));
        let live = synth.live_source();
        let file = synth.midi_file_source();
        Self { synth, live, file, actions: score.actions.into_iter().peekable(), now: 0 }
    }

    /// `inputs` is as long as the outputs, or has no channels.
    pub(super) fn render(&mut self, inputs: &[&[f32]], left: &mut [f32], right: &mut [f32]) -> Result<(), Problem> {
        let mut done = 0;
        while done < left.len() {
            while let Some((frame, action)) = self.actions.next_if(|(frame, _)| *frame <= self.now) {
                self.synth.process(&[], &mut []);
                self.submit(frame, &action)?;
            }
            let frames = self.synth.settle(left.len() - done);
            let end = done + (self.send_ahead(self.now + frames as u64)? - self.now) as usize;
            let inputs: Vec<&[f32]> = inputs.iter().map(|channel| &channel[done..end]).collect();
            self.synth.process(&inputs, &mut [&mut left[done..end], &mut right[done..end]]);
            self.now += (end - done) as u64;
            done = end;
        }
        Ok(())
    }

    /// Submits the notes before frame `end` early, so that each splits only its own voices' block.
    /// Returns the frame of the first action that cannot be sent ahead, or `end`.
    fn send_ahead(&mut self, end: u64) -> Result<u64, Problem> {
        while let Some((frame, action)) = self.actions.next_if(|(frame, action)| {
            *frame < end && action.midi().is_some_and(|message| self.synth.can_send_ahead(message))
        }) {
            self.submit(frame, &action)?;
        }
        Ok(self.actions.peek().map_or(end, |(frame, _)| end.min(*frame)))
    }

    fn submit(&mut self, frame: u64, action: &Action) -> Result<(), Problem> {
        let play = |source, message| Transaction::new(source, [Command::Midi(message)]).at(When::Frame(frame));
        match action {
            Action::Midi(message) => self.synth.submit(play(self.live, *message)),
            // A panic has stopped the file.
            Action::FileMidi(_) if !self.synth.is_open(self.file) => Ok(()),
            Action::FileMidi(message) => self.synth.submit(play(self.file, *message)),
            Action::EndOfFile => {
                self.synth.release(self.file, frame);
                Ok(())
            }
            Action::Call(line) => self.call(&line.call()?).map_err(|problem| line.blame(problem)),
        }
    }

    fn call(&mut self, call: &Call) -> Result<(), Problem> {
        let refuse = |message, hint| Err(Problem::new(Code::UnknownMethod, message).hint(hint));
        match call {
            // Nobody reads the answers.
            Call::GetPatch(_) | Call::ListPatches(_) => Ok(()),
            Call::SavePatch(_) => refuse("a script cannot save", "save from a running server, with `twctl save`"),
            _ => match translate(self.live, call)? {
                Some(transaction) if !transaction.needs_live_synth() => self.synth.submit(transaction),
                _ => refuse(
                    "this method needs a running server",
                    "a script can call `note.*`, `midi.send`, `param.set`, and `patch.edit`, `load`, `undo` and `redo`",
                ),
            },
        }
    }
}
