//! The threads that share the voices with the renderer.

use std::num::NonZeroUsize;

use tonewire_engine::Worker;
use tonewire_protocol::Problem;

use crate::editor::Editor;
use crate::system::spawn;

/// A keyboard's voices come in at most 32 pieces.
const MOST: usize = 32;
/// Live, each further thread is one more that the system may keep waiting.
const MOST_UNASKED: usize = 8;
/// The share of real time that a patch's voices must take before a live server spreads them. Below that, waiting
/// for a second core is the greater risk.
const HEAVY: f32 = 0.35;

fn count(asked: Option<NonZeroUsize>, unasked: usize) -> usize {
    let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    asked.map_or_else(|| cores().min(unasked), NonZeroUsize::get).min(MOST)
}

pub(crate) fn start_offline(editor: &mut Editor, asked: Option<NonZeroUsize>) -> Result<(), Problem> {
    start(editor.hire(count(asked, MOST) - 1, 0.0)?, |job| job())
}

/// `guard` runs each job as the audio thread would. Returns how many threads render, with the audio thread.
pub(crate) fn start_live(
    editor: &mut Editor,
    asked: Option<NonZeroUsize>,
    guard: impl Fn(&dyn Fn()) + Clone + Send + 'static,
) -> Result<usize, Problem> {
    let threads = count(asked, MOST_UNASKED);
    start(editor.hire(threads - 1, HEAVY)?, guard).map(|()| threads)
}

fn start(workers: Vec<Worker>, guard: impl Fn(&dyn Fn()) + Clone + Send + 'static) -> Result<(), Problem> {
    workers.into_iter().try_for_each(|worker| {
        let guard = guard.clone();
        spawn("voices", move || worker.run(guard)).map(drop)
    })
}
