//! The live synth's router and editor, stepped by hand, so that a render gives the same bits every time.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use tonewire_engine::{Renderer, SourceId};
use tonewire_modules::BLOCK;
use tonewire_protocol::Problem;
use tonewire_protocol::midi::MidiMessage;

use crate::config::engine_config;
use crate::editor::Editor;
use crate::editor::worker::Worker;
use crate::events::router::Router;
use crate::files::{Library, LoadedPatch};
use crate::processor::clock::Clock;
use crate::synth::start_workers;
use crate::system::{Threads, lock};
use crate::transaction::{Refusal, Reply, ReplyFn, Transaction};

/// A synth with no threads but those that share its voices. Each call does all of its work before it returns.
pub struct OfflineSynth {
    editor: Editor,
    renderer: Renderer,
    router: Router,
    worker: Worker,
    threads: Threads,
    /// Stores its result in `refusal`.
    reply: ReplyFn,
    refusal: Arc<Mutex<Option<Refusal>>>,
}

impl OfflineSynth {
    pub fn start(loaded: &LoadedPatch, library: Library, sample_rate: u32, threads: usize) -> Result<Self, Problem> {
        let (editor, renderer) = Editor::start(loaded, library, engine_config(sample_rate)?)?;
        let router = Router::new(editor.player().clone(), Clock::new(sample_rate, false), editor.mapped.clone(), None);
        let refusal = Arc::new(Mutex::new(None));
        let slot = refusal.clone();
        let reply = Arc::new(move |reply: Reply| *lock(&slot) = reply.result.err());
        let mut synth =
            Self { editor, renderer, router, worker: Worker::default(), threads: Threads::default(), reply, refusal };
        start_workers(&mut synth.editor, threads, false, None, &synth.threads)?;
        Ok(synth)
    }

    pub fn live_source(&self) -> SourceId {
        self.router.open("", SourceId::live)
    }

    pub fn midi_file_source(&self) -> SourceId {
        self.router.open("", SourceId::midi_file)
    }

    /// A MIDI file's source is closed by a panic.
    pub fn is_open(&self, source: SourceId) -> bool {
        self.router.is_open(source)
    }

    /// Releases what `source` holds on `frame`.
    pub fn release(&self, source: SourceId, frame: u64) {
        self.router.release(source, frame);
    }

    /// Tells the engine of messages that are to come, so that it is ready for them from the first frame.
    pub fn prepare_for(&mut self, messages: impl Iterator<Item = MidiMessage>) {
        messages.for_each(|message| self.router.player.prepare_for(message));
        self.editor.settle();
    }

    /// Whether `message` may be submitted ahead of its frame. One that is mapped may not, since it changes the patch.
    pub fn can_send_ahead(&self, message: MidiMessage) -> bool {
        self.router.player.has_room() && !self.router.mapped.contains(message)
    }

    pub fn submit(&mut self, transaction: Transaction) -> Result<(), Problem> {
        self.router.submit(transaction, Some(self.reply.clone())).map_err(|refusal| refusal.problem)?;
        while !self.router.queue.is_empty()
            && let Some(job) = self.router.queue.pop(Some(Instant::now()))
        {
            self.worker.run_job(job, &mut self.editor, &self.router);
        }
        lock(&self.refusal).take().map_or(Ok(()), |refusal| Err(refusal.problem))
    }

    /// How many of `frames` can be rendered before this must be called again, which is sooner during a fade.
    pub fn settle(&mut self, frames: usize) -> usize {
        if self.editor.settle() { frames } else { frames.min(BLOCK) }
    }

    /// With no frames, it takes in what was submitted for this frame, which makes room for more.
    pub fn process(&mut self, inputs: &[&[f32]], outputs: &mut [&mut [f32]]) {
        self.renderer.process(inputs, outputs);
    }

    pub fn is_ringing(&self) -> bool {
        self.renderer.is_ringing()
    }

    pub fn active_voices(&self) -> u32 {
        self.router.player.telemetry().active_voices()
    }

    /// The modules that have given NaN or infinity.
    pub fn faulty_modules(&self) -> Vec<String> {
        self.editor.faults().into_iter().map(|fault| fault.module).collect()
    }
}

impl Drop for OfflineSynth {
    fn drop(&mut self) {
        self.editor.stop_workers();
        self.threads.join();
    }
}
