//! Turns patches into sound. This crate has no threads, devices or files of its own.
//!
//! ```text
//! patch ─▶ graph ─▶ wiring ─▶ schedule ─▶ plan ═══ queue ═══▶ Renderer ◀══ events from a Player
//!          checks   fades     buffers     state ◀══ retired plans ══╯
//! └───────────── Planner, off the audio thread ─┘
//! ```
//!
//! | Module | Does | Thread |
//! |---|---|---|
//! | `graph` | Matches modules with those of the previous patch, and infers polyphony and stereo | Planner's |
//! | `wiring` | Lowers the graph to mono wires, and works out the fades between two patches | Planner's |
//! | `compile` | Turns a wiring into a schedule of steps and buffers | Planner's |
//! | `plan` | A schedule with its memory | Made by the planner, run by the renderer |
//! | `planner` | Drives the four above, and moves knobs | Planner's |
//! | `queue` | Carries events and plans to the audio thread | Any |
//! | `midi` | The state of the MIDI channels | Audio |
//! | `voices` | Gives notes to voices | Audio |
//! | `render` | Runs a plan | Audio, and `workers` |
//! | `monitor` | Taps, telemetry, faults and profiles | Written by the audio thread, read by any |
//!
//! A *block* is up to 512 frames on a fixed grid. A *span* is the part of a block that is rendered in one go, between
//! messages. A *group* is 16 voices, one in each SIMD *lane*.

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
