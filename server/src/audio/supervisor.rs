//! Moves the stage to the null output when its device is lost, and back when the device returns.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tonewire_engine::Player;

use super::capture::Capture;
use super::devices::Host;
use super::output::Health;
use super::{Options, Output, REOPEN_INTERVAL, STALL, State, null, priority, wait_until};
use crate::containment::contain;
use crate::platform::silence_alsa;
use crate::terminal;

const CHECK_INTERVAL: Duration = Duration::from_millis(100);
/// How long a device must run without failing before it is used again.
const PROBATION: Duration = Duration::from_millis(100);
/// The seconds of sound that a device must take if it was lost within [`SHORT_LIFE`] of being opened, and may well
/// go on like that.
const LONG_PROBATION: f64 = 1.5;
const SHORT_LIFE: Duration = Duration::from_secs(5);
/// A device that cannot play may still take this many callbacks, to fill its buffers.
const FILLING_CALLBACKS: u64 = 12;
/// The load is judged over this time.
const OVERLOAD_INTERVAL: Duration = Duration::from_secs(1);
/// The load at which the audio thread is taken never to sleep.
const OVERLOAD: f64 = 0.98;

/// Watches a count of callbacks.
pub(super) struct Pulse {
    callbacks: u64,
    changed: Instant,
}

impl Pulse {
    pub(super) fn new() -> Self {
        Self { callbacks: 0, changed: Instant::now() }
    }

    /// How long the count has stood still.
    pub(super) fn silence(&mut self, callbacks: u64) -> Duration {
        if std::mem::replace(&mut self.callbacks, callbacks) != callbacks {
            self.changed = Instant::now();
        }
        self.changed.elapsed()
    }
}

/// Waits to see that a stream that has just been opened makes callbacks, and does not fail.
pub(super) fn proves_itself(health: &Health) -> bool {
    let has_failed = || health.failed.load(Relaxed);
    wait_until(STALL, || health.callbacks.load(Relaxed) > FILLING_CALLBACKS || has_failed());
    health.callbacks.load(Relaxed) > 1 && !wait_until(PROBATION, has_failed)
}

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
    /// The device is back at a rate that the patch was not compiled for, and the user has been told.
    wrong_rate: Option<u32>,
}

pub(super) struct Supervisor {
    output: Output,
    capture: Capture,
    options: Options,
    player: Player,
    state: Arc<State>,
    pulse: Pulse,
    playing_since: Instant,
    loss: Option<Loss>,
    /// When the load was last judged, and the frames that had been rendered then.
    judged: (Instant, u64),
}

impl Supervisor {
    pub(super) fn new(output: Output, capture: Capture, options: &Options, player: Player, state: Arc<State>) -> Self {
        let options = Options { rate: Some(output.sample_rate()), ..options.clone() };
        Self {
            output,
            capture,
            options,
            player,
            state,
            pulse: Pulse::new(),
            playing_since: Instant::now(),
            loss: None,
            judged: (Instant::now(), 0),
        }
    }

    pub(super) fn run(mut self, stopped: &Receiver<()>) {
        loop {
            let _ = contain(|| self.tend());
            if stopped.recv_timeout(CHECK_INTERVAL) != Err(RecvTimeoutError::Timeout) {
                return;
            }
        }
    }

    fn tend(&mut self) {
        silence_alsa();
        self.judge_load();
        match self.output.host() {
            Some(host) if self.is_lost() => self.lose(host),
            Some(_) => self.output.driver().tend(&self.state),
            None => self.look_for_device(),
        }
        self.capture.tend(self.loss.is_none() && self.state.wants_input.load(Relaxed));
    }

    /// The audio thread never sleeps if the patch is too heavy, or if the device takes sound as fast as it comes.
    fn judge_load(&mut self) {
        let ((then, frames_then), frames) = (self.judged, self.player.telemetry().frames());
        if then.elapsed() >= OVERLOAD_INTERVAL {
            let speed =
                (frames - frames_then) as f64 / f64::from(self.output.sample_rate()) / then.elapsed().as_secs_f64();
            priority::suspend(self.state.timing.load() > OVERLOAD || speed > 3.0);
            self.judged = (Instant::now(), frames);
        }
    }

    fn is_lost(&mut self) -> bool {
        let silence = self.pulse.silence(self.output.health().callbacks.load(Relaxed));
        let longest_callback = Duration::from_secs_f64(2.0 * self.output.buffer_seconds());
        self.output.has_failed()
            || silence > STALL.max(longest_callback)
            || (silence > CHECK_INTERVAL && self.output.driver().is_gone())
    }

    fn lose(&mut self, host: Host) {
        let null = null::open(self.output.sample_rate(), self.options.buffer);
        let Ok(null) = null.inspect_err(terminal::warn) else { return };
        terminal::note("the audio device was lost; the patch goes on without sound until it is back");
        let was_short_lived = self.playing_since.elapsed() < SHORT_LIFE;
        self.loss = Some(Loss { host, tried: Instant::now(), was_short_lived, wrong_rate: None });
        *self.state.sound() = Default::default();
        self.state.sound().lost_device = Some(self.output.title());
        self.switch_to(null);
    }

    /// Whatever `auto` found is what must come back, at the rate that the patch was compiled for.
    fn look_for_device(&mut self) {
        let Some(loss) = self.loss.as_mut().filter(|loss| loss.tried.elapsed() > REOPEN_INTERVAL) else { return };
        let found = Output::on_host(loss.host, &self.options).ok().filter(|output| proves_itself(output.health()));
        let found = found.filter(|output| !loss.was_short_lived || keeps_playing(output));
        loss.tried = Instant::now();
        let (Some(output), wanted) = (found, self.output.sample_rate()) else { return };
        let rate = output.sample_rate();
        if rate == wanted {
            terminal::note(format_args!("the audio device is back: {output}"));
            (self.loss, self.pulse, self.state.sound().lost_device) = (None, Pulse::new(), None);
            self.switch_to(output);
        } else if loss.wrong_rate.replace(rate) != Some(rate) {
            terminal::note(format_args!(
                "the audio device now runs at {rate} Hz; set it to {wanted} Hz, or save the patch and start the server again"
            ));
        }
    }

    fn switch_to(&mut self, output: Output) {
        match std::mem::replace(&mut self.output, output).stop() {
            Some(mut stage) => {
                stage.unplug_midi();
                self.output.play(stage, &self.state);
                self.playing_since = Instant::now();
            }
            None => terminal::note("the audio driver is stuck; save the patch and start the server again"),
        }
    }
}
