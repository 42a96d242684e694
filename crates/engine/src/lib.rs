//! Turns patches into sound. This crate has no threads, devices or files of its own.
//!
//! ```text
//! patch ─▶ graph ─▶ wiring ─▶ schedule ─▶ plan ═══ ring ═══▶ renderer
//!          checks   fades     buffers     state ◀══ spent plans ══╯
//! └───────────── Planner, off the audio thread ─┘
//! ```

mod compat;
mod compile;
mod config;
mod event;
mod graph;
mod ids;
mod knobs;
mod midi;
mod moment;
mod monitor;
mod plan;
mod planner;
mod queue;
mod render;
mod smoother;
mod voices;
mod wiring;
mod workers;

pub use config::{Config, Frame, SAMPLE_RATES};
pub use event::{Event, EventKind, Note, NoteId, SourceId};
pub use graph::instances::Change;
pub use knobs::KnobId;
pub use monitor::profile::Costs;
pub use monitor::tap::{Tap, TapPoint};
pub use monitor::telemetry::Telemetry;
pub use planner::{Planner, check};
pub use queue::Player;
pub use render::Renderer;
pub use tonewire_dsp::Isa;
pub use workers::Worker;
