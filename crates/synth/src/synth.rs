//! Starts the parts of a synth, and stops them.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use tokio::sync::{Semaphore, watch};
use tonewire_engine::KnobId;
use tonewire_protocol::midi::MidiMessage;
use tonewire_protocol::{Code, ParamPath, Patch, Problem, quote};

use crate::analysis::Streams;
use crate::config::{Config, WorkerGuard, engine_config};
use crate::editor::autosave::AutosaveWriter;
use crate::editor::set_list::SetList;
use crate::editor::worker::PatchSummary;
use crate::editor::{self, Editor};
use crate::events::file_player::FilePlayer;
use crate::events::router::Router;
use crate::events::source::Source;
use crate::events::timer::Timer;
use crate::files::{Access, Library};
use crate::processor::clock::Clock;
use crate::processor::recorder::RecorderHandle;
use crate::processor::{Processor, ProcessorStats};
use crate::rate_limiter::RateLimiter;
use crate::system::{Pending, Threads, lock};
use crate::transaction::{Receipt, Refusal, Reply, ReplyFn, Transaction};

/// A keyboard's voices come in at most 32 parts.
const MAX_THREADS: usize = 32;
/// The share of real time that a patch's voices must take before a real-time synth spreads them over threads. Below
/// that, waiting for a second core is the greater risk.
const SHARING_THRESHOLD: f32 = 0.35;

/// A running synthesizer, for every thread but the one that calls its [`Processor`].
///
/// Clones are handles to the same synth. It stops when the last is dropped, or at [`Synth::stop`].
#[derive(Clone)]
pub struct Synth(pub(crate) Arc<Parts>);

pub(crate) struct Parts {
    pub(crate) router: Arc<Router>,
    pub(crate) threads: Arc<Threads>,
    pub(crate) library: Library,
    pub(crate) streams: Streams,
    pub(crate) stats: Arc<ProcessorStats>,
    pub(crate) recorder: RecorderHandle,
    pub(crate) file_player: Arc<Mutex<Option<FilePlayer>>>,
    pub(crate) keys_down: watch::Sender<u128>,
    pub(crate) is_stopped: watch::Sender<bool>,
    pub(crate) simd: &'static str,
    pub(crate) render_threads: usize,
    /// Held while a MIDI file is read, so that one at a time is. It counts the files.
    pub(crate) midi_files: Arc<tokio::sync::Mutex<u64>>,
    /// One measurement and one profile at a time, so that no number of clients takes more than a core.
    pub(crate) measuring: Arc<Semaphore>,
    pub(crate) profiling: Arc<Semaphore>,
    /// The editor thread locks it for each job. Other threads do so only to change the sample rate, and to stop.
    editor: Arc<Mutex<Editor>>,
    summary: watch::Receiver<PatchSummary>,
    first_patch: String,
    watcher: Mutex<Option<notify::RecommendedWatcher>>,
    /// For timed transactions that fail when nobody waits for them any more.
    log_rate: Arc<Mutex<RateLimiter>>,
}

impl Synth {
    /// Loads the patch and starts the synth's threads. There is no sound until the processor is called, but the patch
    /// can be edited and saved all the same.
    pub fn start(config: Config) -> Result<(Synth, Processor), Problem> {
        let Config { sample_rate, is_real_time, ref host, .. } = config;
        let library = Library::new(config.folder.as_deref(), Access::FolderOnly, &host.private_files);
        let mut autosave_writer = (config.autosave || host.recover).then(|| AutosaveWriter::new(&library));
        let set_list = host.set_list.as_deref().map(SetList::read).transpose()?;
        let first_of_list = || set_list.as_ref()?.first_playable(&library);
        let patch = config.patch.clone().or_else(first_of_list).unwrap_or("init".into());
        let loaded = match autosave_writer.as_mut().filter(|_| host.recover) {
            Some(autosave_writer) => autosave_writer.recover(&library)?,
            None => library.open_argument(&patch)?,
        };
        let watched = host.watch.then(|| watched_file(&patch, loaded.origin.file.as_deref())).transpose()?;
        let engine_config = engine_config(sample_rate)?;
        let (mut editor, renderer) = Editor::start(&loaded, library.clone(), engine_config)?;
        if host.recover {
            editor.mark_unsaved();
        }
        if let Some(list) = set_list {
            editor.use_set_list(list);
        }

        let threads = Arc::<Threads>::default();
        let clock = Clock::new(sample_rate, is_real_time);
        let router =
            Arc::new(Router::new(editor.player().clone(), clock.clone(), editor.mapped.clone(), host.event_hook));
        let (recorder, recorder_thread, record_sink) = RecorderHandle::new(host, clock.clone(), library.clone())?;
        let (streams, analysis_thread) = Streams::new(router.queue.clone(), clock.clone());
        let (audio_sender, audio_events) = rtrb::RingBuffer::new(Processor::EVENT_CAPACITY);
        editor.recorder = Some(recorder.clone());
        let (summary_sender, summary) = watch::channel(editor.summary());
        // From here on, a failure drops `synth`, which stops the threads that have started.
        let synth = Synth(Arc::new(Parts {
            router: router.clone(),
            threads: threads.clone(),
            library,
            streams,
            stats: Arc::default(),
            recorder,
            file_player: Arc::default(),
            keys_down: watch::Sender::new(0),
            is_stopped: watch::Sender::new(false),
            simd: engine_config.isa.name(),
            render_threads: config.threads.clamp(1, MAX_THREADS),
            midi_files: Arc::default(),
            measuring: Arc::new(Semaphore::new(1)),
            profiling: Arc::new(Semaphore::new(1)),
            editor: Arc::new(Mutex::new(editor)),
            summary,
            first_patch: loaded.patch.name().unwrap_or(&patch).into(),
            watcher: Mutex::default(),
            log_rate: Arc::new(Mutex::new(RateLimiter::new(1, 1))),
        }));
        let parts = &*synth.0;
        threads.spawn("recorder", recorder_thread)?;
        threads.spawn("streams", analysis_thread)?;
        let timer = Timer {
            router: router.clone(),
            file_player: parts.file_player.clone(),
            keys_down: parts.keys_down.clone(),
            audio_events,
            host_midi: synth.source(host.midi_name.unwrap_or("host")),
        };
        let host_midi = timer.host_midi.id();
        let all_threads = threads.clone();
        let timer = threads.spawn("timer", move || timer.run(&all_threads))?;
        router.timer.get_or_init(|| timer.clone());
        start_workers(&mut lock(&parts.editor), config.threads, is_real_time, host.worker_guard.clone(), &threads)?;
        let autosave = autosave_writer.map(AutosaveWriter::start).transpose()?;
        let editor = parts.editor.clone();
        threads.spawn("editor", move || editor::worker::run(&editor, &router, &summary_sender, autosave))?;
        let watch = |path: PathBuf| editor::disk::watch(&path, parts.router.queue.clone(), &threads);
        *lock(&parts.watcher) = watched.map(watch).transpose()?;

        let mapped = parts.router.mapped.clone();
        let link = crate::processor::TimerLink { events: audio_sender, thread: timer, source: host_midi };
        let processor = Processor::new(renderer, clock, record_sink, mapped, link, parts.stats.clone());
        Ok((synth, processor))
    }

    /// Opens a source of transactions. MIDI monitors show its `name`.
    pub fn source(&self, name: &str) -> Source {
        Source::open(&self.0.router, name, crate::SourceId::live)
    }

    /// Hands `transaction` over, without waiting. The result says whether it was applied, or for one that is timed
    /// well ahead, whether it passed its check. It does not wait for the processor.
    pub fn submit(&self, transaction: Transaction) -> Pending<()> {
        self.submit_for_receipt(transaction).map(drop)
    }

    pub(crate) fn submit_for_receipt(&self, transaction: Transaction) -> Pending<Receipt> {
        let (resolver, receipt) = Pending::channel();
        let resolver = Mutex::new(Some(resolver));
        let log_rate = self.0.log_rate.clone();
        let reply = move |reply: Reply| match (lock(&resolver).take(), reply.result) {
            (Some(resolver), result) => drop(resolver.send(result.map_err(|refusal| refusal.problem))),
            (None, Err(refusal)) if lock(&log_rate).take() => {
                log::info!("a timed call failed: {}", refusal.problem.sentence());
            }
            (None, _) => {}
        };
        match self.submit_with(transaction, Some(Arc::new(reply))) {
            Ok(()) => receipt,
            Err(refusal) => Pending::ready(Err(refusal.problem)),
        }
    }

    /// Names a knob for [`Processor::set_knob`]. The id lasts through edits and renames, for as long as the module does.
    pub fn knob_id(&self, path: ParamPath) -> Pending<KnobId> {
        self.0.router.queue.run(move |editor| editor.knob_id(&path))
    }

    /// A copy of the running patch.
    pub fn patch(&self) -> Pending<Patch> {
        self.0.router.queue.run(|editor| Ok(editor.patch().clone()))
    }

    /// Recompiles the patch for another sample rate. Call it while the audio is stopped, and not on the audio thread.
    ///
    /// The patch, the undo history, sources, subscriptions and the keys that are down all carry over. A recording goes
    /// on in a new file. A refusal changes nothing.
    pub fn set_sample_rate(&self, processor: &mut Processor, sample_rate: u32) -> Result<(), Problem> {
        let parts = &*self.0;
        if !Arc::ptr_eq(processor.stats(), &parts.stats) {
            return Err(Problem::new(Code::BadParams, "the processor belongs to another synth"));
        }
        if sample_rate != parts.router.clock.sample_rate() {
            // With the file player held, so that it does not mix frames of the two rates.
            let _file_player = lock(&parts.file_player);
            processor.change_sample_rate(sample_rate, |renderer| {
                lock(&parts.editor).set_sample_rate(sample_rate, renderer)
            })?;
            parts.recorder.follow_sample_rate();
            parts.router.queue.wake();
        }
        Ok(())
    }

    /// Finishes a recording and the work that waits, and joins every thread. It fails if the recording has.
    /// The notes fade out, and later transactions are refused.
    pub fn stop(&self) -> Result<(), Problem> {
        self.0.stop()
    }
}

/// For Tonewire's own programs.
#[doc(hidden)]
impl Synth {
    /// After an error, `reply` is not called.
    pub fn submit_with(&self, transaction: Transaction, reply: Option<ReplyFn>) -> Result<(), Refusal> {
        self.0.router.submit(transaction, reply)
    }

    /// The exact time for live input that has arrived just now, so that it keeps its spacing.
    pub fn frame_now(&self) -> u64 {
        self.0.router.clock.frame_at(std::time::Instant::now()).round() as u64
    }

    pub fn frames_rendered(&self) -> u64 {
        self.0.router.player.telemetry().frames()
    }

    pub fn sample_rate(&self) -> u32 {
        self.0.router.clock.sample_rate()
    }

    /// The frames in the latest callback.
    pub fn buffer(&self) -> u32 {
        self.0.stats.buffer.load(std::sync::atomic::Ordering::Relaxed)
    }

    /// The share of real time that the callbacks take.
    pub fn load(&self) -> f64 {
        self.0.stats.load.smoothed()
    }

    pub fn summary(&self) -> watch::Receiver<PatchSummary> {
        self.0.summary.clone()
    }

    pub fn folder(&self) -> &Path {
        self.0.library.folder()
    }

    /// The title of the patch that it started with, or else its name.
    pub fn first_patch(&self) -> &str {
        &self.0.first_patch
    }

    /// The messages for each mapped MIDI control that does not show its parameter's value, or for `all` of them.
    pub fn midi_feedback(&self, all: bool) -> Pending<Vec<MidiMessage>> {
        self.0.router.queue.run(move |editor| Ok(editor.midi_feedback(all)))
    }

    /// Fades the whole output to silence, for good.
    pub fn fade_out(&self) {
        let _ = self.0.router.player.fade_out();
    }
}

impl Parts {
    fn stop(&self) -> Result<(), Problem> {
        lock(&self.watcher).take();
        lock(&self.file_player).take();
        let recorded = self.recorder.quit();
        self.is_stopped.send_replace(true);
        self.streams.close();
        self.router.stop();
        lock(&self.editor).stop_workers();
        self.threads.join();
        recorded
    }
}

impl Drop for Parts {
    fn drop(&mut self) {
        if let Err(problem) = self.stop() {
            log::warn!("{problem}");
        }
    }
}

/// Starts the threads that share the voices with the one that renders, which counts among `count`.
pub(crate) fn start_workers(
    editor: &mut Editor,
    count: usize,
    is_real_time: bool,
    guard: Option<WorkerGuard>,
    threads: &Threads,
) -> Result<(), Problem> {
    let threshold = if is_real_time { SHARING_THRESHOLD } else { 0.0 };
    for worker in editor.make_workers(count.clamp(1, MAX_THREADS) - 1, threshold) {
        let guard = guard.clone();
        threads.spawn("voices", move || worker.run(|job| guard.as_ref().map_or_else(job, |guard| guard(job))))?;
    }
    Ok(())
}

fn watched_file(patch: &str, file: Option<&Path>) -> Result<PathBuf, Problem> {
    let given = Some(Path::new(patch)).filter(|path| path.is_file());
    given.or(file).map(Path::to_owned).ok_or_else(|| {
        Problem::new(Code::File, format!("{} is built in, so there is no file to watch", quote(patch)))
            .hint("give `--watch` a patch file; `twctl save NAME` makes one")
    })
}

#[cfg(test)]
#[test]
fn a_panic_in_the_editor_ends_only_that_job() {
    let (synth, _processor) = Synth::start(Config::new(48_000)).unwrap();
    let failed = synth.0.router.queue.run::<()>(|_| panic!("a bug in an edit")).wait();
    assert!(failed.unwrap_err().message.contains("failed inside the server"));
    assert_eq!(synth.patch().wait().unwrap().name(), Some("Init"));
}
