//! OSC over UDP and TCP.
//!
//! `dispatch` translates each message or bundle into one of the synth's transactions. `replies` turns what the synth
//! says of it into answers and feedback, which wait in each peer's outbox.

mod addresses;
mod arguments;
mod dispatch;
mod feedback;
pub(crate) mod fixed;
mod framing;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz_checks;
mod monitor;
mod outbox;
mod packet;
mod peer;
mod peers;
mod replies;
mod server;
mod streams;
mod subscription;
mod tcp;

pub use peers::MIN_REPLY_PORT;
pub(crate) use server::{OscServer, OscSockets};
