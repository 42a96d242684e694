//! Moves the synth to the null output when its device is lost, and back when the device returns.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tonewire_synth::Synth;
use tonewire_synth::internal::{catch_panic, wait_until};

use super::capture::Capture;
use super::devices::Host;
use super::hosts::open_on_host;
use super::options::Options;
use super::output::Output;
use super::state::State;
use super::watchdog::{REOPEN_INTERVAL, STALL_TIMEOUT, Watchdog, proves_itself};
use super::{null, priority};
use crate::platform::silence_alsa;
use crate::terminal;

const CHECK_INTERVAL: Duration = Duration::from_millis(100);
/// The seconds of sound that a device must take if it was lost within [`SHORT_LIFE`] of being opened, and may well
/// go on like that.
const LONG_PROBATION: f64 = 1.5;
const SHORT_LIFE: Duration = Duration::from_secs(5);
/// The load is judged over this time.
const OVERLOAD_INTERVAL: Duration = Duration::from_secs(1);
/// The load at which the audio thread is taken never to sleep.
const OVERLOAD: f64 = 0.98;

/// Counted in sound rather than time, since a sound server may take seconds to start asking for any.
fn keeps_playing(output: &Output) -> bool {
    let played = || output.health().callbacks.load(Relaxed) as f64 * output.buffer_seconds();
    wait_until(SHORT_LIFE, || played() > LONG_PROBATION || output.has_failed());
    !output.has_failed()
}

struct Loss {
    host: Host,
    tried: Instant,
    was_short_lived: bool,
}

pub(super) struct Supervisor {
    output: Output,
    capture: Capture,
    options: Options,
    synth: Synth,
    state: Arc<State>,
    watchdog: Watchdog,
    playing_since: Instant,
    loss: Option<Loss>,
    /// When the load was last judged, and the frames that had been rendered then.
    judged: (Instant, u64),
}

impl Supervisor {
    pub(super) fn new(output: Output, capture: Capture, options: &Options, synth: Synth, state: Arc<State>) -> Self {
        let options = Options { rate: Some(output.sample_rate()), ..options.clone() };
        Self {
            output,
            capture,
            options,
            synth,
            state,
            watchdog: Watchdog::new(),
            playing_since: Instant::now(),
            loss: None,
            judged: (Instant::now(), 0),
        }
    }

    pub(super) fn run(mut self, stopped: &Receiver<()>) {
        loop {
            let _ = catch_panic(|| self.tend());
            if stopped.recv_timeout(CHECK_INTERVAL) != Err(RecvTimeoutError::Timeout) {
                return;
            }
        }
    }

    fn tend(&mut self) {
        silence_alsa();
        self.judge_load();
        self.state.wants_input.store(self.synth.summary().borrow().has_input, Relaxed);
        match self.output.host() {
            Some(host) if self.is_lost() => self.lose(host),
            Some(_) => self.output.driver().tend(&self.state),
            None => self.look_for_device(),
        }
        self.capture.tend(self.loss.is_none() && self.state.wants_input.load(Relaxed));
    }

    /// The audio thread never sleeps if the patch is too heavy, or if the device takes sound as fast as it comes.
    fn judge_load(&mut self) {
        let ((then, frames_then), frames) = (self.judged, self.synth.frames_rendered());
        if then.elapsed() >= OVERLOAD_INTERVAL {
            let speed =
                (frames - frames_then) as f64 / f64::from(self.output.sample_rate()) / then.elapsed().as_secs_f64();
            priority::suspend(self.synth.load() > OVERLOAD || speed > 3.0);
            self.judged = (Instant::now(), frames);
        }
    }

    fn is_lost(&mut self) -> bool {
        let silence = self.watchdog.silence(self.output.health().callbacks.load(Relaxed));
        let longest_callback = Duration::from_secs_f64(2.0 * self.output.buffer_seconds());
        self.output.has_failed()
            || silence > STALL_TIMEOUT.max(longest_callback)
            || (silence > CHECK_INTERVAL && self.output.driver().is_gone())
    }

    fn lose(&mut self, host: Host) {
        let null = null::open(self.output.sample_rate(), self.options.buffer);
        let Ok(null) = null.inspect_err(terminal::warn) else { return };
        terminal::note("the audio device was lost; the patch goes on without sound until it is back");
        let was_short_lived = self.playing_since.elapsed() < SHORT_LIFE;
        self.loss = Some(Loss { host, tried: Instant::now(), was_short_lived });
        *self.state.sound() = Default::default();
        self.state.sound().lost_device = Some(self.output.title());
        self.switch_to(null);
    }

    /// Whatever `auto` found is what must come back. If that cannot have its former rate, the synth follows it.
    fn look_for_device(&mut self) {
        let Some(loss) = self.loss.as_mut().filter(|loss| loss.tried.elapsed() > REOPEN_INTERVAL) else { return };
        let found = open_on_host(loss.host, &self.options).ok().filter(|output| proves_itself(output.health()));
        let found = found.filter(|output| !loss.was_short_lived || keeps_playing(output));
        loss.tried = Instant::now();
        let Some(output) = found else { return };
        if output.sample_rate() != self.output.sample_rate() {
            terminal::note(format_args!("the audio device now runs at {} Hz", output.sample_rate()));
        }
        let description = output.to_string();
        if self.switch_to(output) {
            terminal::note(format_args!("the audio device is back: {description}"));
            self.loss = None;
            self.watchdog = Watchdog::new();
            self.state.sound().lost_device = None;
        }
    }

    /// Returns false if `output` could not be used.
    fn switch_to(&mut self, output: Output) -> bool {
        let Some(mut callback) = std::mem::replace(&mut self.output, output).stop() else {
            terminal::note("the audio driver is stuck; save the patch and start the server again");
            return true;
        };
        callback.processor.release_midi();
        let followed = self.synth.set_sample_rate(&mut callback.processor, self.output.sample_rate());
        if let Err(problem) = &followed {
            terminal::warn(problem);
            let Ok(null) = null::open(self.synth.sample_rate(), self.options.buffer) else { return false };
            self.output = null;
        }
        self.capture.follow(&self.output);
        self.output.play(callback);
        self.playing_since = Instant::now();
        followed.is_ok()
    }
}
