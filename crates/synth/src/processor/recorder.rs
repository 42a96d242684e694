//! Recording: the audio thread fills a ring buffer, and the recorder thread empties it into a file.

use std::fs;
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use rtrb::{Consumer, Producer, RingBuffer};
use tonewire_engine::Frame;
use tonewire_protocol::rpc::{self, Status};
use tonewire_protocol::{Code, Problem, quote};

use super::clock::Clock;
use super::rt_slot::{RtSlot, RtSlotSender, rt_slot};
use crate::config::HostOptions;
use crate::files::{Format, Library, WavFile, file_problem, folder_of, unused_name};
use crate::system::{Pending, catch_panic, lock, wait_until};

/// The header is kept this current, so that the file opens after a crash.
const WRITE_INTERVAL: Duration = Duration::from_millis(100);
/// For the audio thread to take up or give back a recording. A device that has stalled is replaced within twice this.
const AUDIO_TIMEOUT: Duration = Duration::from_secs(3);
const MAX_REQUESTS: usize = 16;
/// Recordings with no name are numbered up to this.
const MAX_NUMBER: u32 = 9999;

/// How long the disk may stall before frames are lost.
const RING_SECONDS: usize = 8;

/// The recorder's part of the status.
#[derive(Default)]
struct Progress {
    running: Option<rpc::Recording>,
    error: Option<String>,
}

type RecordingResult = Result<rpc::Recording, Problem>;
/// Runs on the recorder thread.
type Request = Box<dyn FnOnce(&mut Writer) + Send>;

/// Starts and stops recordings, from any thread but the audio thread.
#[derive(Clone)]
pub(crate) struct RecorderHandle {
    requests: SyncSender<Request>,
    progress: Arc<Mutex<Progress>>,
}

impl RecorderHandle {
    /// Also returns the body of the recorder thread, and the audio thread's end.
    pub(crate) fn new(
        options: &HostOptions,
        clock: Clock,
        library: Library,
    ) -> Result<(Self, impl FnOnce() + Send + use<>, RtSlot<RecordSink>), Problem> {
        let (sinks, slot) = rt_slot();
        let (requests, inbox) = mpsc::sync_channel(MAX_REQUESTS);
        let handle = Self { requests, progress: Arc::default() };
        let format = options.record_format.unwrap_or(Format::F32);
        let progress = handle.progress.clone();
        let mut writer =
            Writer { library, progress, clock, format, sinks, current: None, failure: None, has_quit: false };
        if let Some(path) = &options.record {
            rename_existing(path)?;
            // What is still there is empty, a link or a device.
            let create = if fs::symlink_metadata(path).is_ok() { WavFile::create } else { WavFile::create_new };
            writer.begin(create(path, format, writer.clock.sample_rate())?, path)?;
        }
        Ok((handle, move || writer.run(&inbox), slot))
    }

    /// Whatever is played once this has its result is in the file.
    pub(crate) fn start(&self, name: Option<String>, format: Option<String>) -> Pending<rpc::Recording> {
        self.ask(move |writer| writer.start(name.as_deref(), format.as_deref()))
    }

    /// The file is finished once this has its result.
    pub(crate) fn stop(&self) -> Pending<rpc::Recording> {
        self.ask(Writer::stop)
    }

    /// For a mapped button: starts a recording with an unused name, or ends the one that runs. The log says what came of it.
    pub(crate) fn toggle(&self) {
        let toggle =
            |writer: &mut Writer| if writer.current.is_some() { writer.stop() } else { writer.start(None, None) };
        if self.requests.try_send(Box::new(move |writer| writer.attempt(toggle))).is_err() {
            log::warn!("{}", busy());
        }
    }

    /// A file has one sample rate, so after a change a recording goes on in a new one.
    pub(crate) fn follow_sample_rate(&self) {
        // The thread looks at the rate after any request.
        let _ = self.requests.try_send(Box::new(|_| {}));
    }

    /// Fails if a recording did, and nobody has asked about it.
    pub(crate) fn quit(&self) -> Result<(), Problem> {
        let (resolver, result) = Pending::channel();
        if self.requests.send(Box::new(|writer| drop(resolver.send(writer.quit())))).is_ok() {
            result.wait()
        } else {
            Ok(())
        }
    }

    pub(crate) fn report(&self, status: &mut Status) {
        let Progress { running, error } = &*lock(&self.progress);
        status.recording = running.as_ref().map(|recording| recording.file.clone());
        status.sound.recording_seconds = running.as_ref().map_or(0.0, |recording| recording.seconds);
        status.sound.recording_error.clone_from(error);
    }

    fn ask(&self, work: impl FnOnce(&mut Writer) -> RecordingResult + Send + 'static) -> Pending<rpc::Recording> {
        let (resolver, result) = Pending::channel();
        let request = |writer: &mut Writer| drop(resolver.send(catch_panic(|| work(writer)).flatten()));
        if self.requests.try_send(Box::new(request)).is_ok() { result } else { Pending::ready(Err(busy())) }
    }
}

fn busy() -> Problem {
    Problem::new(Code::Busy, "the recorder is waiting for the disk or the audio device").hint("try again in a moment")
}

/// An earlier recording of the same name is renamed, never overwritten.
fn rename_existing(path: &Path) -> Result<(), Problem> {
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        let renamed = unused_name(path, "wav");
        fs::rename(path, &renamed).map_err(|error| file_problem("rename", path, &error))?;
        log::info!("the earlier {} is now {}", quote(path.display()), quote(renamed.display()));
    }
    Ok(())
}

fn format_named(name: &str) -> Result<Format, Problem> {
    let is_meant = |format: &Format| format.name().eq_ignore_ascii_case(name) || format.bits().to_string() == name;
    Format::ALL.into_iter().find(is_meant).ok_or_else(|| {
        Problem::new(Code::BadValue, format!("there is no format {}", quote(name)))
            .hint("use `s16`, `s24` or `f32`")
            .within("format")
    })
}

/// The state of the recorder thread.
struct Writer {
    library: Library,
    progress: Arc<Mutex<Progress>>,
    clock: Clock,
    /// For a recording that names none.
    format: Format,
    sinks: RtSlotSender<RecordSink>,
    current: Option<Recording>,
    /// What ended the latest recording, until a `stop` has been told.
    failure: Option<Problem>,
    has_quit: bool,
}

impl Writer {
    fn run(mut self, inbox: &Receiver<Request>) {
        while !self.has_quit {
            match inbox.recv_timeout(if self.current.is_some() { WRITE_INTERVAL } else { Duration::MAX }) {
                Ok(request) => request(&mut self),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            self.save();
            if let Some(Recording { file, .. }) = &self.current
                && file.sample_rate != self.clock.sample_rate()
            {
                let format = file.format.name();
                log::info!("the sample rate has changed, so the recording goes on in a new file");
                self.attempt(|writer| writer.finish().and_then(|_| writer.start(None, Some(format))));
            }
        }
    }

    fn quit(&mut self) -> Result<(), Problem> {
        self.has_quit = true;
        if self.current.is_some() || self.failure.is_some() { self.stop().map(drop) } else { Ok(()) }
    }

    /// For what nobody waits for.
    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> RecordingResult) {
        if let Err(problem) = catch_panic(|| work(self)).flatten() {
            log::warn!("{problem}");
        }
    }

    /// A loop that renders at its own speed may itself be waiting for the recorder.
    fn audio_timeout(&self) -> Duration {
        if self.clock.is_real_time() { AUDIO_TIMEOUT } else { Duration::ZERO }
    }

    fn start(&mut self, name: Option<&str>, format: Option<&str>) -> RecordingResult {
        let sample_rate = self.clock.sample_rate();
        if let Some(current) = &self.current {
            let message = format!("{} is being recorded", quote(&current.name));
            return Err(Problem::new(Code::Conflict, message).hint("end that first, with `twctl record stop`"));
        }
        let format = format.map_or(Ok(self.format), format_named)?;
        let name = name.map_or_else(|| self.next_name(), |name| Ok(name.into()))?;
        let path = self.library.sandboxed_path(&name, &["wav"]).map_err(|problem| problem.within("name"))?;
        let name = Path::new(name.trim()).with_file_name(path.file_name().unwrap_or_default());
        fs::create_dir_all(folder_of(&path)).map_err(|error| file_problem("write", &path, &error))?;
        let file = WavFile::create_new(&path, format, sample_rate).map_err(|problem| match problem.code {
            Code::Conflict => Problem::new(Code::Conflict, format!("{} exists", quote(name.display())))
                .hint("a recording is never overwritten: give another name, or none")
                .within("name"),
            _ => problem,
        })?;
        self.begin(file, &name).inspect_err(|_| drop(fs::remove_file(&path)))?;
        log::info!(target: crate::system::NEWS, "recording to {}", path.display());
        wait_until(2 * self.audio_timeout(), || self.current.as_ref().is_some_and(Recording::has_begun));
        self.current.as_ref().map(Recording::describe).ok_or_else(busy)
    }

    /// One past the highest, so that the recordings stay in order when some are deleted.
    fn next_name(&self) -> Result<String, Problem> {
        let number = |entry: fs::DirEntry| {
            entry.file_name().to_str()?.strip_prefix("take-")?.strip_suffix(".wav")?.parse::<u32>().ok()
        };
        let numbers = fs::read_dir(self.library.folder()).into_iter().flatten().flatten().filter_map(number);
        match numbers.filter(|&number| number <= MAX_NUMBER).max().unwrap_or(0) {
            MAX_NUMBER => Err(Problem::new(Code::Limit, format!("takes are numbered up to {MAX_NUMBER}"))
                .hint("name this one, or move the others out of the folder")),
            highest => Ok(format!("take-{:03}", highest + 1)),
        }
    }

    fn begin(&mut self, file: WavFile, name: &Path) -> Result<(), Problem> {
        let (current, sink) = Recording::new(file, name);
        if !self.sinks.put(Some(sink)) {
            return Err(busy());
        }
        *lock(&self.progress) = Progress { running: Some(current.describe()), error: None };
        self.current = Some(current);
        self.failure = None;
        Ok(())
    }

    fn save(&mut self) {
        let Some(current) = &mut self.current else { return };
        let saved = catch_panic(|| current.save()).flatten();
        let recording = current.describe();
        let Err(mut problem) = saved else { return lock(&self.progress).running = Some(recording) };
        problem.message = format!("the recording ended after {:.2} s: {}", recording.seconds, problem.message);
        log::info!("the sound goes on, but {}", problem.sentence());
        *lock(&self.progress) = Progress { running: None, error: Some(problem.sentence()) };
        self.sinks.put(None);
        self.current = None;
        self.failure = Some(problem);
    }

    fn stop(&mut self) -> RecordingResult {
        if self.current.is_some() {
            self.sinks.put(None);
            wait_until(self.audio_timeout(), || self.sinks.is_taken());
        }
        self.finish()
    }

    /// Once the audio thread writes no more to the recording.
    fn finish(&mut self) -> RecordingResult {
        self.save();
        let Some(recording) = self.current.take().as_ref().map(Recording::describe) else {
            let idle = || Problem::new(Code::Conflict, "nothing is being recorded").hint("start with `twctl record`");
            return Err(self.failure.take().unwrap_or_else(idle));
        };
        lock(&self.progress).running = None;
        if recording.missing > 0.0 {
            let message =
                format!("{:.2} s are missing from the recording, because the disk stalled", recording.missing);
            log::warn!("{}", Problem::new(Code::File, message).hint("record to a faster disk"));
        }
        log::info!(target: crate::system::NEWS, "recorded {:.2} s to {}", recording.seconds, recording.file);
        Ok(recording)
    }
}

#[derive(Default)]
struct Counts {
    /// Set by the audio thread alone, so it never waits.
    start_frame: OnceLock<u64>,
    lost: AtomicU64,
}

/// The audio thread's end of a recording.
pub(crate) struct RecordSink {
    ring: Producer<Frame>,
    counts: Arc<Counts>,
    sample_rate: u32,
}

impl RecordSink {
    /// `first` is the engine's number for the first frame. Sound at another rate than the file's is left out.
    pub(super) fn write(&mut self, first: u64, sample_rate: u32, left: &[f32], right: &[f32]) {
        let frames = left.iter().zip(right).map(|(left, right)| [*left, *right]);
        if sample_rate != self.sample_rate || frames.len() == 0 {
            return;
        }
        self.counts.start_frame.get_or_init(|| first);
        if let Ok(room) = self.ring.write_chunk_uninit(frames.len()) {
            room.fill_from_iter(frames);
        } else {
            self.counts.lost.fetch_add(frames.len() as u64, Relaxed);
        }
    }
}

/// The recorder thread's end of a recording.
struct Recording {
    ring: Consumer<Frame>,
    counts: Arc<Counts>,
    file: WavFile,
    name: String,
}

impl Recording {
    fn new(file: WavFile, name: &Path) -> (Self, RecordSink) {
        let (mut producer, mut ring) = RingBuffer::new(RING_SECONDS * file.sample_rate as usize);
        // Once round the ring, so that its pages are not first touched on the audio thread.
        while producer.push([0.0; 2]).is_ok() {}
        while ring.pop().is_ok() {}
        let counts = Arc::<Counts>::default();
        let sink = RecordSink { ring: producer, counts: counts.clone(), sample_rate: file.sample_rate };
        (Self { ring, counts, file, name: name.display().to_string() }, sink)
    }

    fn has_begun(&self) -> bool {
        self.counts.start_frame.get().is_some()
    }

    /// Moves what has been played into the file.
    fn save(&mut self) -> Result<(), Problem> {
        let Ok(chunk) = self.ring.read_chunk(self.ring.slots()) else { return Ok(()) };
        let (first, second) = chunk.as_slices();
        let written = self.file.write(first).and_then(|()| self.file.write(second));
        chunk.commit_all();
        written.and_then(|()| self.file.flush())
    }

    fn describe(&self) -> rpc::Recording {
        let seconds = |frames: u64| frames as f64 / f64::from(self.file.sample_rate);
        let mut recording = rpc::Recording::default();
        recording.name.clone_from(&self.name);
        recording.file = self.file.path.display().to_string();
        recording.format = self.file.format.name().into();
        recording.start_frame = self.counts.start_frame.get().copied().unwrap_or(0);
        recording.seconds = seconds(self.file.frames());
        recording.missing = seconds(self.counts.lost.load(Relaxed));
        recording
    }
}
