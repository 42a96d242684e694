//! Plays a score through an editor and a renderer, with every event on its exact frame.

use std::iter::Peekable;

use tonewire_engine::{Frame, Renderer};
use tonewire_modules::BLOCK;
use tonewire_protocol::rpc::Call;
use tonewire_protocol::{Code, Problem};

use super::score::{Action, Score};
use crate::editor::Editor;
use crate::midi_messages::{Heard, Interest};

pub(super) struct Session {
    editor: Editor,
    renderer: Renderer,
    actions: Peekable<std::vec::IntoIter<(u64, Action)>>,
    now: u64,
    interest: Interest,
}

impl Session {
    pub(super) fn new(mut editor: Editor, renderer: Renderer, score: Score) -> Self {
        for (_, action) in &score.actions {
            if let Action::Midi(message) = action {
                editor.player().foresee(*message);
            }
        }
        editor.settle();
        Self { interest: editor.interest(), editor, renderer, actions: score.actions.into_iter().peekable(), now: 0 }
    }

    pub(super) fn is_ringing(&self) -> bool {
        self.renderer.is_ringing()
    }

    /// The modules that have given NaN or infinity.
    pub(super) fn faulty(&self) -> Vec<String> {
        self.editor.faults().into_iter().map(|fault| fault.module).collect()
    }

    pub(super) fn active_voices(&self) -> u32 {
        self.editor.player().telemetry().active_voices()
    }

    pub(super) fn render(&mut self, input: &[Frame], output: &mut [Frame]) -> Result<(), Problem> {
        let mut done = 0;
        while done < output.len() {
            while let Some((_, action)) = self.actions.next_if(|(frame, _)| *frame <= self.now) {
                self.act(&action)?;
            }
            let left = output.len() - done;
            let frames = if self.editor.settle() { left } else { left.min(BLOCK) };
            let frames = (self.queue_notes(self.now + frames as u64)? - self.now) as usize;
            self.renderer.render(input.get(done..).unwrap_or_default(), &mut output[done..done + frames]);
            done += frames;
            self.now += frames as u64;
        }
        Ok(())
    }

    /// Sends ahead the notes before frame `end`, so that each splits only its own voices' block.
    /// Returns the frame of the first action that cannot be sent ahead, or `end`.
    fn queue_notes(&mut self, end: u64) -> Result<u64, Problem> {
        while let Some(&(frame, ref action)) = self.actions.peek().filter(|(frame, _)| *frame < end) {
            let player = self.editor.player();
            match *action {
                Action::Midi(message) if player.has_room() && !self.interest.is_mapped(message) => {
                    player.midi_at(frame, message)?;
                    self.actions.next();
                }
                _ => return Ok(frame),
            }
        }
        Ok(end)
    }

    fn act(&mut self, action: &Action) -> Result<(), Problem> {
        // Takes in what was already sent for this frame, so that any number of actions find room.
        self.renderer.render(&[], &mut []);
        match action {
            &Action::Midi(message) => {
                self.editor.hear(Heard { frame: 0, message, is_live: true })?;
                if self.interest.silences(message) { Ok(()) } else { self.editor.player().midi(message) }
            }
            Action::Call(line) => match &line.call()? {
                Call::Panic(_) => {
                    self.editor.player().panic();
                    Ok(())
                }
                Call::SavePatch(_) => Err(line.blame(
                    Problem::new(Code::UnknownMethod, "a script cannot save")
                        .hint("save from a running server, with `twctl save`"),
                )),
                call => {
                    self.editor.call(call).map_err(|problem| line.blame(problem))?;
                    self.interest = self.editor.interest();
                    Ok(())
                }
            },
        }
    }
}
