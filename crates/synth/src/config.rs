//! What a synth is started with.

use std::path::PathBuf;
use std::sync::Arc;

use tonewire_engine::{EventKind, Isa};
use tonewire_protocol::{Problem, quote};

/// The settings for [`Synth::start`](crate::Synth::start). Make one with [`Config::new`], and change the fields that you need.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// In Hz, from 8,000 to 192,000.
    pub sample_rate: u32,
    /// A patch file, or the name of a patch in the folder or of a built-in one. By default, `init`.
    pub patch: Option<String>,
    /// The only folder that commands can load from and save to. By default, `tonewire` in the user's data folder.
    pub folder: Option<PathBuf>,
    /// The most threads to render on, counting the one that calls the processor. By default, 1.
    pub threads: usize,
    /// Whether a sound card's clock paces the processor, as by default. Set it to false for a loop that renders at its
    /// own speed: no voice is then dropped under load, and a transaction that has been waited for is on the next frame.
    pub is_real_time: bool,
    /// Whether unsaved changes are written to `.recovery` in the folder as they happen. By default, they are not.
    pub autosave: bool,
    #[doc(hidden)]
    pub host: HostOptions,
}

impl Config {
    /// The defaults, at `sample_rate`.
    pub fn new(sample_rate: u32) -> Self {
        Self {
            sample_rate,
            patch: None,
            folder: None,
            threads: 1,
            is_real_time: true,
            autosave: false,
            host: HostOptions::default(),
        }
    }
}

/// Runs one job of a voice thread.
pub(crate) type WorkerGuard = Arc<dyn Fn(&dyn Fn()) + Send + Sync>;
pub(crate) type EventHook = fn(EventKind);

/// The settings that only Tonewire's own programs use.
#[derive(Clone, Default)]
pub struct HostOptions {
    /// Start with the newest autosave that an earlier synth left behind.
    pub recover: bool,
    /// Load the patch's file each time it is saved.
    pub watch: bool,
    pub set_list: Option<PathBuf>,
    /// Record to this file from the start.
    pub record: Option<PathBuf>,
    /// For recordings that name none. By default, 32-bit floats.
    pub record_format: Option<crate::files::Format>,
    /// No command may read these, even within the folder.
    pub private_files: Vec<PathBuf>,
    /// What MIDI monitors call the messages of [`Processor::send_midi`](crate::Processor::send_midi).
    pub midi_name: Option<&'static str>,
    /// Gives the voice threads the audio thread's priority and checks.
    pub worker_guard: Option<WorkerGuard>,
    /// Sees each event on its way to the audio thread. Tests plant panics with it.
    pub event_hook: Option<EventHook>,
}

/// With the fastest vector instructions, unless `TONEWIRE_SIMD` names others.
pub(crate) fn engine_config(sample_rate: u32) -> Result<tonewire_engine::Config, Problem> {
    let config = |isa| tonewire_engine::Config { sample_rate, isa };
    let Ok(name) = std::env::var("TONEWIRE_SIMD") else { return Ok(config(Isa::best())) };
    let available = Isa::available();
    available.iter().copied().find(|isa| isa.name() == name).map(config).ok_or_else(|| {
        let message = format!("TONEWIRE_SIMD is {}, which this processor lacks", quote(&name));
        Problem::unknown(message, "", available.iter().map(|isa| isa.name()))
    })
}
