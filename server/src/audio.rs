//! Keeps the synth's processor running: on a sound card, or in real time with no sound.

mod callback;
mod card;
mod devices;
mod formats;
mod hosts;
mod input_buffer;
mod jack;
mod null;
pub(crate) mod output;
mod priority;
pub(crate) mod state;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use tonewire_protocol::Problem;
use tonewire_synth::internal::{catch_panic, spawn, wait_until};
use tonewire_synth::{Processor, Synth};

use crate::platform::silence_alsa;
use callback::Callback;
use card::Capture;
use devices::Host;
use hosts::open_on_host;
use output::{Output, REOPEN_INTERVAL, STALL_TIMEOUT, Watchdog, wait_until_running};
use state::AudioState;

pub(crate) use devices::Options;
pub(crate) use hosts::{device_lines, open_output};

/// The running output, and the supervisor thread that replaces it when it is lost.
pub(crate) struct Audio {
    synth: Synth,
    pub(crate) description: String,
    /// Dropping this stops the supervisor.
    running: mpsc::Sender<()>,
    supervisor: JoinHandle<()>,
}

impl Audio {
    pub(crate) fn start(
        mut output: Output,
        options: &Options,
        synth: Synth,
        processor: Processor,
        state: Arc<AudioState>,
    ) -> Result<Self, Problem> {
        let (capture, reader) = Capture::new(options, &output, state.clone());
        output.play(Box::new(Callback { processor, reader, state: state.clone() }));
        // The synth's clock means nothing before the first callback.
        wait_until(STALL_TIMEOUT, || synth.frames_rendered() > 0 || output.has_failed());

        let mut description = output.to_string();
        let jack_midi = state.sound().jack_midi.clone();
        description.extend(jack_midi.as_ref().map(|port| format!(", with the MIDI port {port}")));
        if jack_midi.is_none() && !options.jack_midi.is_empty() {
            log::info!("`--jack-midi` has no effect, since the sound does not go through JACK");
        }
        if output.config.host.is_some() && synth.frames_rendered() > 0 && !state.realtime.load(Relaxed) {
            log::warn!("{}", priority::denied_problem(jack_midi.is_some()));
        }
        let (running, stopped) = mpsc::channel();
        let supervisor = Supervisor {
            options: Options { rate: Some(output.config.sample_rate), ..options.clone() },
            output,
            capture,
            synth: synth.clone(),
            state,
            watchdog: Watchdog::new(),
            playing_since: Instant::now(),
            lost: None,
            load_checked: (Instant::now(), 0),
        };
        let supervisor = spawn("audio supervisor", move || supervisor.run(&stopped))?;
        Ok(Self { synth, description, running, supervisor })
    }

    /// Returns after the fade, and enough silence to empty the device's buffers.
    pub(crate) fn fade_out(&self) {
        let end = self.synth.frames_rendered() + u64::from(self.synth.sample_rate() / 10 + 4 * self.synth.buffer());
        self.synth.fade_out();
        wait_until(STALL_TIMEOUT, || self.synth.frames_rendered() >= end);
    }

    pub(crate) fn close(self) {
        drop(self.running);
        wait_until(STALL_TIMEOUT, || self.supervisor.is_finished());
    }
}

const CHECK_INTERVAL: Duration = Duration::from_millis(100);
/// The seconds of sound that a device must play if it was lost within [`MIN_STABLE_TIME`] of being opened, and may well
/// go on like that.
const UNSTABLE_TEST_SECONDS: f64 = 1.5;
const MIN_STABLE_TIME: Duration = Duration::from_secs(5);
/// The load is measured over this time.
const OVERLOAD_INTERVAL: Duration = Duration::from_secs(1);
/// The load at which the audio thread is taken never to sleep.
const OVERLOAD: f64 = 0.98;

/// Counted in sound rather than time, since a sound server may take seconds to start asking for any.
fn keeps_playing(output: &Output) -> bool {
    let played = || output.health.callbacks.load(Relaxed) as f64 * output.buffer_seconds();
    wait_until(MIN_STABLE_TIME, || played() > UNSTABLE_TEST_SECONDS || output.has_failed());
    !output.has_failed()
}

struct LostDevice {
    host: Host,
    tried: Instant,
    was_short_lived: bool,
}

/// Moves the synth to the null output when its device is lost, and back when the device returns. It has a thread of
/// its own.
struct Supervisor {
    output: Output,
    capture: Capture,
    options: Options,
    synth: Synth,
    state: Arc<AudioState>,
    watchdog: Watchdog,
    playing_since: Instant,
    lost: Option<LostDevice>,
    /// When the load was last checked, and the frames that had been rendered then.
    load_checked: (Instant, u64),
}

impl Supervisor {
    fn run(mut self, stopped: &Receiver<()>) {
        loop {
            let _ = catch_panic(|| self.poll());
            if stopped.recv_timeout(CHECK_INTERVAL) != Err(RecvTimeoutError::Timeout) {
                return;
            }
        }
    }

    fn poll(&mut self) {
        silence_alsa();
        self.check_load();
        self.state.wants_input.store(self.synth.summary().borrow().has_input, Relaxed);
        let host = self.output.config.host;
        match host {
            Some(host) if self.is_lost() => self.handle_loss(host),
            Some(_) => self.output.driver.poll(&self.state),
            None => self.reopen_device(),
        }
        self.capture.poll(self.lost.is_none() && self.state.wants_input.load(Relaxed));
    }

    /// The audio thread never sleeps if the patch is too heavy, or if the device takes sound as fast as it comes.
    fn check_load(&mut self) {
        let (then, frames_then) = self.load_checked;
        let frames = self.synth.frames_rendered();
        if then.elapsed() >= OVERLOAD_INTERVAL {
            let seconds = (frames - frames_then) as f64 / f64::from(self.output.config.sample_rate);
            let speed = seconds / then.elapsed().as_secs_f64();
            priority::suspend(self.synth.load() > OVERLOAD || speed > 3.0);
            self.load_checked = (Instant::now(), frames);
        }
    }

    fn is_lost(&mut self) -> bool {
        let stalled = self.watchdog.stalled_for(self.output.health.callbacks.load(Relaxed));
        let max_callback_gap = Duration::from_secs_f64(2.0 * self.output.buffer_seconds());
        self.output.has_failed()
            || stalled > STALL_TIMEOUT.max(max_callback_gap)
            || (stalled > CHECK_INTERVAL && self.output.driver.is_gone())
    }

    fn handle_loss(&mut self, host: Host) {
        let null = null::open(self.output.config.sample_rate, self.options.buffer);
        let Ok(null) = null.inspect_err(|problem| log::warn!("{problem}")) else { return };
        log::info!("the audio device was lost; the patch goes on without sound until it is back");
        let was_short_lived = self.playing_since.elapsed() < MIN_STABLE_TIME;
        self.lost = Some(LostDevice { host, tried: Instant::now(), was_short_lived });
        *self.state.sound() = Default::default();
        self.state.sound().lost_device = Some(self.output.title());
        self.switch_to(null);
    }

    /// Whatever `auto` found is what must come back. If that cannot have its former rate, the synth follows it.
    fn reopen_device(&mut self) {
        let Some(lost) = self.lost.as_mut().filter(|lost| lost.tried.elapsed() > REOPEN_INTERVAL) else { return };
        let found = open_on_host(lost.host, &self.options).ok().filter(|output| wait_until_running(&output.health));
        let found = found.filter(|output| !lost.was_short_lived || keeps_playing(output));
        lost.tried = Instant::now();
        let Some(output) = found else { return };
        if output.config.sample_rate != self.output.config.sample_rate {
            log::info!("the audio device now runs at {} Hz", output.config.sample_rate);
        }
        let description = output.to_string();
        if self.switch_to(output) {
            log::info!("the audio device is back: {description}");
            self.lost = None;
            self.watchdog = Watchdog::new();
            self.state.sound().lost_device = None;
        }
    }

    /// Returns false if `output` could not be used.
    fn switch_to(&mut self, output: Output) -> bool {
        let Some(mut callback) = std::mem::replace(&mut self.output, output).stop() else {
            log::info!("the audio driver is stuck; save the patch and start the server again");
            return true;
        };
        callback.processor.release_midi();
        let followed = self.synth.set_sample_rate(&mut callback.processor, self.output.config.sample_rate);
        if let Err(problem) = &followed {
            log::warn!("{problem}");
            let Ok(null) = null::open(self.synth.sample_rate(), self.options.buffer) else { return false };
            self.output = null;
        }
        self.capture.follow(&self.output);
        self.output.play(callback);
        self.playing_since = Instant::now();
        followed.is_ok()
    }
}
