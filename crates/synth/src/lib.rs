//! One running Tonewire synthesizer, for any Rust program to embed. It opens no audio device, socket or terminal.
//!
//! [`Synth::start`] returns two halves. The [`Processor`] belongs to whichever thread makes the sound, and never
//! allocates, locks or waits. The [`Synth`] is for every other thread: it takes [`Transaction`]s, answers the calls of
//! the JSON-RPC interface, and streams changes, scopes and meters. Warnings go to the [`log`] crate.
//!
//! ```
#![doc = include_str!("../examples/embed.rs")]
//! ```

mod analysis;
mod calls;
mod config;
mod editor;
mod events;
mod files;
mod offline;
mod pattern;
mod processor;
mod rate_limiter;
mod subscriptions;
mod synth;
mod system;
mod transaction;

pub use config::Config;
pub use events::source::Source;
pub use processor::Processor;
pub use subscriptions::Subscription;
pub use synth::Synth;
pub use system::Pending;
pub use tonewire_engine::{KnobId, Note, NoteId, SourceId};
/// Patches, edits, MIDI messages, and the parameters and results of calls.
pub use tonewire_protocol as protocol;
pub use transaction::{Command, Transaction, When};

/// What Tonewire's own programs and its network crate need besides. It may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use tonewire_modules::catalog;

    pub use crate::analysis::{Bands, StreamFrame, StreamRequest, Window};
    pub use crate::calls::{midi_of, translate};
    pub use crate::config::HostOptions;
    pub use crate::editor::changes::Changes;
    pub use crate::editor::worker::PatchSummary;
    pub use crate::events::scheduler::MAX_SECONDS_AHEAD;
    pub use crate::events::wall_clock::unix_time;
    pub use crate::offline::OfflineSynth;
    pub use crate::pattern::{controllable_params, xy_pad_of};
    pub use crate::processor::rt_slot::{RtSlot, RtSlotSender, rt_slot};
    pub use crate::rate_limiter::RateLimiter;
    pub use crate::system::{NEWS, catch_panic, internal_error, lock, spawn, system_problem, wait_until};
    pub use crate::transaction::{
        ControlMessage, Input, Outcome, ParamState, Params, Progress, Receipt, Refusal, Reply, ReplyFn,
    };

    pub use crate::processor::load::AtomicF64;

    pub mod files {
        pub use crate::files::{Access, Format, Library, LoadedPatch, WavFile};
        pub use crate::files::{file_problem, folder_of, read_limited, write_atomically};
    }

    pub mod midi_controls {
        pub use crate::editor::midi_controls::{Decoder, Move, messages_for};
    }

    pub mod pattern {
        pub use crate::pattern::{Pattern, is_pattern, matches, parts};
    }
}
