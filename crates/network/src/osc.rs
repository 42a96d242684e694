//! OSC over UDP and TCP.
//!
//! `dispatch` translates each message or bundle into one of the synth's transactions. `replies` turns what the synth
//! says of it into answers and feedback, which wait in each peer's outbox.

pub(crate) mod addresses;
mod arguments;
mod dispatch;
pub(crate) mod feedback;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz_checks;
mod monitor;
mod outbox;
pub(crate) mod packet;
mod peer;
mod replies;
mod server;
mod streams;
mod subscription;

pub use peer::MIN_REPLY_PORT;
pub(crate) use server::{OscServer, OscSockets};
