//! MIDI from ports, files and calls, all turned into the same three-byte messages.

mod hub;
mod message;
mod ports;

pub(crate) use hub::{Midi, Options};
pub(crate) use message::{Message, mapped_values, messages_of, note_on, parse};
pub(crate) use ports::port_names;
