//! MIDI from ports, files and calls, all turned into the same three-byte messages.

mod backlog;
mod decoder;
mod held;
mod hub;
mod interest;
mod message;
mod monitor;
mod options;
mod outputs;
mod plugs;
mod ports;
#[cfg(any(test, fuzzing))]
pub(crate) mod properties;
mod raw;
mod service;
mod source;

pub(crate) use backlog::Heard;
pub(crate) use decoder::{Decoder, Move, messages_for};
pub(crate) use interest::Interest;
pub(crate) use message::{Message, kind, messages_of, note_on, parse};
pub(crate) use monitor::in_words;
pub(crate) use options::Options;
pub(crate) use ports::port_names;
pub(crate) use service::Midi;
