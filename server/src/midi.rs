//! MIDI from ports, files and calls, all turned into the same three-byte messages.

mod file;
mod message;

pub(crate) use file::Song;
pub(crate) use message::{Message, mapped_values, messages_of, note_on, parse};
