//! MIDI from ports, files and calls, all turned into the same three-byte messages.

mod file;
mod message;
mod ports;

pub(crate) use file::Song;
pub(crate) use message::{Message, mapped_values, messages_of, note_on};
pub(crate) use ports::{PortNames, Ports, port_names};
