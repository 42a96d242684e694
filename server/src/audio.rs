//! Keeps the renderer playing: into a sound card, or in real time into nothing.

mod capture;
mod clock;
mod deck;
mod devices;
mod hatch;
mod loan;
mod output;
mod recorder;
mod stage;
mod take;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

pub(crate) use clock::Clock;
pub(crate) use deck::Deck;
pub(crate) use devices::{list_devices, silence_alsa};
pub(crate) use output::Output;
use recorder::Recorder;
use tonewire_engine::{Player, Renderer};
use tonewire_protocol::Problem;
use tonewire_protocol::rpc::Status;

use crate::terminal;
use capture::Capture;
use stage::Stage;

const CHECK_INTERVAL: Duration = Duration::from_millis(100);
const REOPEN_INTERVAL: Duration = Duration::from_secs(1);
/// A device that makes no callback for this long is taken to be lost.
const STALL: Duration = Duration::from_secs(3);

#[derive(Clone, clap::Args)]
#[group(id = "audio-options")]
pub(crate) struct Options {
    /// Where the sound goes: auto, null (nowhere, in real time), or a host such as jack, alsa or pulseaudio
    #[arg(long = "audio", value_name = "HOST", default_value = "auto")]
    host: String,
    /// Part of an output device's name; `tonewire devices` lists them
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// The sample rate [default: 48000, or the nearest that the device has]
    #[arg(long, value_name = "HZ", value_parser = crate::offline::sample_rate)]
    rate: Option<u32>,
    /// Frames for each callback [default: 256, or the nearest that the device has]
    #[arg(long, value_name = "FRAMES", value_parser = clap::value_parser!(u32).range(1..=16_384))]
    buffer: Option<u32>,
    /// Write what is played to a WAV file
    #[arg(long, value_name = "FILE")]
    record: Option<std::path::PathBuf>,
    /// The format of `--record`, and of recordings that name none
    #[arg(long, value_name = "FORMAT", default_value = "f32")]
    record_format: crate::files::wav::Format,
}

/// What the audio threads and the rest tell each other.
#[derive(Default)]
pub(crate) struct State {
    /// The host and the device.
    names: Mutex<(String, String)>,
    callbacks: AtomicU64,
    buffer: AtomicU32,
    /// The bits of an `f32`.
    load: AtomicU32,
    xruns: AtomicU64,
    allocations: AtomicU64,
    wants_input: AtomicBool,
    recording: Mutex<recorder::Progress>,
}

impl State {
    fn recording(&self) -> std::sync::MutexGuard<'_, recorder::Progress> {
        self.recording.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn want_input(&self, wanted: bool) {
        self.wants_input.store(wanted, Relaxed);
    }

    pub(crate) fn report(&self, status: &mut Status) {
        (status.backend, status.device) = self.names.lock().unwrap_or_else(PoisonError::into_inner).clone();
        self.recording().report(status);
        status.buffer = self.buffer.load(Relaxed);
        status.load = (f64::from(f32::from_bits(self.load.load(Relaxed))) * 1e4).round() / 1e4;
        status.xruns = self.xruns.load(Relaxed);
        status.audio_allocations = self.allocations.load(Relaxed);
    }
}

pub(crate) struct Audio {
    state: Arc<State>,
    description: String,
    sample_rate: u32,
    /// Dropping this stops the supervisor.
    running: mpsc::Sender<()>,
    supervisor: JoinHandle<()>,
    player: Player,
    clock: Clock,
    recorder: Recorder,
}

impl Audio {
    pub(crate) fn start(
        mut output: Output,
        options: &Options,
        renderer: Renderer,
        player: Player,
        library: &crate::files::Library,
    ) -> Result<Self, Problem> {
        let state = Arc::<State>::default();
        let (sample_rate, description) = (output.sample_rate(), output.to_string());
        let (recorder, tape) = Recorder::start(options, sample_rate, library.clone(), state.clone())?;
        let (clock, tracker) = Clock::new(sample_rate);
        let (capture, inlet) = Capture::new(sample_rate);
        output.play(Box::new(Stage::new(renderer, sample_rate, inlet, tape, tracker, state.clone())), &state);
        // Whatever `auto` found is what must come back, at the rate that the patch was compiled for.
        let options = Options { host: output.host().into(), rate: Some(sample_rate), ..options.clone() };
        let (running, stopped) = mpsc::channel();
        let supervisor = Supervisor { output, capture, options, state: state.clone(), lost_since: None };
        let supervisor = crate::system::spawn("audio supervisor", move || supervisor.run(&stopped))?;
        Ok(Self { state, description, sample_rate, running, supervisor, player, clock, recorder })
    }

    pub(crate) fn clock(&self) -> Clock {
        self.clock.clone()
    }

    pub(crate) fn deck(&self) -> Deck {
        self.recorder.deck()
    }

    /// Once only: the messages of the JACK MIDI port, if there is one. The audio thread has already played them.
    pub(crate) fn take_midi(&mut self) -> Option<mpsc::Receiver<[u8; 3]>> {
        None
    }

    pub(crate) fn state(&self) -> Arc<State> {
        self.state.clone()
    }

    pub(crate) fn description(&self) -> &str {
        &self.description
    }

    pub(crate) async fn fade_and_stop(self) -> Result<(), Problem> {
        let player = &self.player;
        let frames = || player.telemetry().frames();
        // The fade, and enough silence after it to empty the device's buffers.
        let end = frames() + u64::from(self.sample_rate / 10 + 4 * self.state.buffer.load(Relaxed));
        let deadline = Instant::now() + STALL;
        let _ = player.fade_out();
        while frames() < end && Instant::now() < deadline {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        drop(self.running);
        let _ = self.supervisor.join();
        self.recorder.finish()
    }
}

/// Moves the stage to the null output when its device is lost, and back when the device returns.
struct Supervisor {
    output: Output,
    capture: Capture,
    options: Options,
    state: Arc<State>,
    /// When the lost device was last tried.
    lost_since: Option<Instant>,
}

impl Supervisor {
    fn run(mut self, stopped: &mpsc::Receiver<()>) {
        let (mut callbacks, mut last_progress) = (0, Instant::now());
        loop {
            silence_alsa();
            self.capture.follow(self.state.wants_input.load(Relaxed), &self.output);
            if stopped.recv_timeout(CHECK_INTERVAL) != Err(RecvTimeoutError::Timeout) {
                return;
            }
            if std::mem::replace(&mut callbacks, self.state.callbacks.load(Relaxed)) != callbacks {
                last_progress = Instant::now();
            }
            let rate = self.output.sample_rate();
            if self.lost_since.is_none()
                && self.output.is_device()
                && (self.output.has_failed() || last_progress.elapsed() > STALL)
            {
                terminal::note("the audio device was lost; the patch goes on without sound until it is back");
                self.lost_since = Some(Instant::now());
                self.switch_to(Output::null(rate, self.options.buffer));
            } else if self.lost_since.is_some_and(|tried| tried.elapsed() > REOPEN_INTERVAL) {
                self.lost_since = Some(Instant::now());
                if let Some(output) = Output::reopen(&self.options) {
                    terminal::note(format_args!("the audio device is back: {output}"));
                    (self.lost_since, last_progress) = (None, Instant::now());
                    self.switch_to(output);
                }
            }
        }
    }

    fn switch_to(&mut self, output: Output) {
        self.capture.close();
        match std::mem::replace(&mut self.output, output).stop() {
            Some(mut stage) => {
                stage.restart_clock();
                self.output.play(stage, &self.state);
            }
            None => terminal::note("the audio driver is stuck; save the patch and start the server again"),
        }
    }
}

/// Waits for the audio thread, which wakes nobody, but no longer than `patience`.
fn wait_until(patience: Duration, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() && start.elapsed() < patience {
        std::thread::sleep(Duration::from_millis(1));
    }
}
