//! Live MIDI: from ports, byte streams and calls to the engine and the editor, and values back out.

mod backlog;
mod held;
mod hub;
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

pub(crate) use monitor::in_words;
pub(crate) use options::Options;
pub(crate) use ports::port_names;
pub(crate) use service::Midi;
