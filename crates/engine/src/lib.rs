//! Turns patches into sound. This crate has no threads, devices or files of its own.
//!
//! ```text
//! patch ─▶ graph ─▶ wiring ─▶ schedule ─▶ plan ═══ ring ═══▶ renderer
//!          checks   fades     buffers     state ◀══ spent plans ══╯
//! └───────────── Planner, off the audio thread ─┘
//! ```

mod compat;
mod compile;
mod crew;
mod event;
mod faults;
mod graph;
mod instances;
mod knobs;
mod planner;
mod profile;
mod render;
mod schedule;
mod tap;
mod wiring;

pub use crew::Worker;
pub use event::{Event, EventKind, Note, NoteId, SourceId};
pub use instances::Change;
pub use knobs::KnobId;
pub use planner::{Planner, check};
pub use profile::Costs;
pub use render::Renderer;
pub use render::link::{Player, Telemetry};
pub use tap::{Tap, TapPoint};
pub use tonewire_dsp::Isa;

/// What the planner and the renderer are made for.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// In Hz.
    pub sample_rate: u32,
    pub isa: Isa,
}

impl Config {
    /// The frames in a block: a power of two that lasts under 12 ms, since voices are freed only between blocks.
    fn block(self) -> u64 {
        (tonewire_modules::BLOCK as u64).min(1 << (self.sample_rate / 84).max(1).ilog2())
    }
}

/// A left and a right sample.
pub type Frame = [f32; 2];

/// In Hz.
pub const SAMPLE_RATES: std::ops::RangeInclusive<u32> = 8000..=192_000;

/// How long a change of wiring or a knob's move takes.
const FADE_SECONDS: f64 = 0.02;
