//! An open output, on whichever host, and the checks that a device still makes its callbacks.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use tonewire_synth::internal::wait_until;

use super::callback::Callback;
use super::devices::Host;
use super::state::State;

pub(super) const DEFAULT_RATE: u32 = 48_000;
pub(super) const DEFAULT_BUFFER: u32 = 256;

/// Whatever makes the callbacks. Dropping it ends them.
pub(super) trait Driver: Send {
    /// Called a few times a second, off the audio thread.
    fn tend(&mut self, _state: &State) {}

    /// Asked when the callbacks have paused.
    fn is_gone(&self) -> bool {
        false
    }
}

/// Set from any thread, the audio thread included.
#[derive(Default)]
pub(super) struct Health {
    pub(super) callbacks: AtomicU64,
    pub(super) failed: AtomicBool,
    /// Those that are not yet counted in the status.
    pub(super) xruns: AtomicU64,
}

/// What a driver's callback is given.
pub(super) struct CallbackContext {
    callback: Borrower<Box<Callback>>,
    pub(super) health: Arc<Health>,
}

impl CallbackContext {
    /// Once for each callback. None until the output is told to play.
    pub(super) fn enter(&mut self) -> Option<&mut Callback> {
        self.health.callbacks.fetch_add(1, Relaxed);
        let callback = self.callback.get()?;
        callback.state.xruns.fetch_add(self.health.xruns.swap(0, Relaxed), Relaxed);
        Some(callback)
    }
}

pub(super) struct Setting {
    /// None for the null output.
    pub(super) host: Option<Host>,
    pub(super) name: String,
    pub(super) sample_rate: u32,
    pub(super) buffer: u32,
}

pub(crate) struct Output {
    driver: Box<dyn Driver>,
    setting: Setting,
    lender: Lender<Box<Callback>>,
    health: Arc<Health>,
}

impl Output {
    /// `start` sets callbacks going that use the context.
    pub(super) fn start<D: Driver + 'static, E>(
        start: impl FnOnce(CallbackContext) -> Result<(D, Setting), E>,
    ) -> Result<Self, E> {
        let ((lender, callback), health) = (loan(), Arc::<Health>::default());
        let (driver, setting) = start(CallbackContext { callback, health: health.clone() })?;
        Ok(Self { driver: Box::new(driver), setting, lender, health })
    }

    pub(crate) fn sample_rate(&self) -> u32 {
        self.setting.sample_rate
    }

    pub(super) fn buffer(&self) -> u32 {
        self.setting.buffer
    }

    pub(super) fn host(&self) -> Option<Host> {
        self.setting.host
    }

    fn host_label(&self) -> String {
        self.host().map_or("null".into(), Host::label)
    }

    /// The host and the device.
    pub(super) fn title(&self) -> String {
        format!("{} ({})", self.host_label(), self.setting.name)
    }

    pub(super) fn buffer_seconds(&self) -> f64 {
        f64::from(self.buffer()) / f64::from(self.sample_rate())
    }

    pub(super) fn health(&self) -> &Health {
        &self.health
    }

    pub(super) fn has_failed(&self) -> bool {
        self.health.failed.load(Relaxed)
    }

    pub(super) fn driver(&mut self) -> &mut dyn Driver {
        &mut *self.driver
    }

    pub(super) fn play(&mut self, mut callback: Box<Callback>) {
        let state = &callback.state;
        state.latency.set(self.buffer_seconds());
        self.driver.tend(state);
        *state.names() = (self.host_label(), self.setting.name.clone());
        callback.processor.restart_clock();
        self.health.xruns.store(0, Relaxed);
        self.lender.lend(callback);
    }

    pub(super) fn stop(self) -> Option<Box<Callback>> {
        drop(self.driver);
        self.lender.take_back()
    }
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Setting { sample_rate, buffer, .. }, latency) = (&self.setting, self.buffer_seconds() * 1000.0);
        write!(f, "{}, {sample_rate} Hz, {buffer} frames ({latency:.1} ms latency)", self.title())
    }
}

pub(super) struct Lender<T> {
    outgoing: rtrb::Producer<T>,
    returns: mpsc::Receiver<T>,
}

pub(super) struct Borrower<T> {
    held: Option<T>,
    incoming: rtrb::Consumer<T>,
    returns: mpsc::SyncSender<T>,
}

pub(super) fn loan<T>() -> (Lender<T>, Borrower<T>) {
    let ((outgoing, incoming), (returner, returns)) = (rtrb::RingBuffer::new(1), mpsc::sync_channel(1));
    (Lender { outgoing, returns }, Borrower { held: None, incoming, returns: returner })
}

impl<T> Lender<T> {
    /// Once only.
    pub(super) fn lend(&mut self, value: T) {
        let _ = self.outgoing.push(value);
    }

    /// Waits a while for the borrower to be dropped.
    pub(super) fn take_back(self) -> Option<T> {
        self.returns.recv_timeout(Duration::from_secs(5)).ok()
    }
}

impl<T> Borrower<T> {
    /// Never blocks. None until the value has been lent.
    pub(super) fn get(&mut self) -> Option<&mut T> {
        if self.held.is_none() {
            self.held = self.incoming.pop().ok();
        }
        self.held.as_mut()
    }
}

impl<T> Drop for Borrower<T> {
    fn drop(&mut self) {
        self.get();
        if let Some(value) = self.held.take() {
            let _ = self.returns.try_send(value);
        }
    }
}

/// A device that makes no callback for this long is taken to be lost.
pub(super) const STALL_TIMEOUT: Duration = Duration::from_secs(3);
pub(super) const REOPEN_INTERVAL: Duration = Duration::from_secs(1);
/// How long a device must run without failing before it is used again.
const PROBATION: Duration = Duration::from_millis(100);
/// A device that cannot play may still take this many callbacks, to fill its buffers.
const FILLING_CALLBACKS: u64 = 12;

/// Watches a count of callbacks.
pub(super) struct Watchdog {
    callbacks: u64,
    changed: Instant,
}

impl Watchdog {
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
    wait_until(STALL_TIMEOUT, || health.callbacks.load(Relaxed) > FILLING_CALLBACKS || has_failed());
    health.callbacks.load(Relaxed) > 1 && !wait_until(PROBATION, has_failed)
}
