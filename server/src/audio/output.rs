//! An open output, on whichever host, and the checks that a device still makes its callbacks.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use tonewire_synth::internal::{RtSlot, RtSlotSender, rt_slot, wait_until};

use super::callback::Callback;
use super::devices::Host;
use super::state::AudioState;

pub(super) const DEFAULT_RATE: u32 = 48_000;
pub(super) const DEFAULT_BUFFER: u32 = 256;
/// For a driver to give the callback back.
const STOP_TIMEOUT: Duration = Duration::from_secs(5);

/// Whatever makes the callbacks. Dropping it ends them.
pub(super) trait Driver: Send {
    /// Called a few times a second, off the audio thread.
    fn poll(&mut self, _state: &AudioState) {}

    /// Asked when the callbacks have paused.
    fn is_gone(&self) -> bool {
        false
    }
}

/// What a stream's callbacks report of it. It is set from any thread, the audio thread included.
#[derive(Default)]
pub(super) struct StreamHealth {
    pub(super) callbacks: AtomicU64,
    pub(super) failed: AtomicBool,
    /// Those that are not yet counted in the status.
    pub(super) xruns: AtomicU64,
}

/// Sends the callback back to its [`Output`] when the driver drops it.
struct ReturnOnDrop {
    callback: Option<Box<Callback>>,
    sender: mpsc::SyncSender<Box<Callback>>,
}

impl Drop for ReturnOnDrop {
    fn drop(&mut self) {
        if let Some(callback) = self.callback.take() {
            let _ = self.sender.try_send(callback);
        }
    }
}

/// What a driver's callback is given, on the audio thread. It is made before the synth's [`Callback`] is.
pub(super) struct CallbackContext {
    slot: RtSlot<ReturnOnDrop>,
    pub(super) health: Arc<StreamHealth>,
}

impl CallbackContext {
    /// Once for each callback. None until the output is told to play.
    pub(super) fn enter(&mut self) -> Option<&mut Callback> {
        self.health.callbacks.fetch_add(1, Relaxed);
        let callback = self.slot.get()?.callback.as_mut()?;
        callback.state.xruns.fetch_add(self.health.xruns.swap(0, Relaxed), Relaxed);
        Some(callback)
    }
}

/// What an output was opened with.
pub(crate) struct OutputConfig {
    /// None for the null output.
    pub(super) host: Option<Host>,
    pub(super) name: String,
    pub(crate) sample_rate: u32,
    pub(super) buffer: u32,
}

/// An open output device, or the null output. The supervisor thread owns it while the server plays.
pub(crate) struct Output {
    pub(super) driver: Box<dyn Driver>,
    pub(crate) config: OutputConfig,
    pub(super) health: Arc<StreamHealth>,
    slot: RtSlotSender<ReturnOnDrop>,
    /// Where the callback comes back, once it plays.
    returned: Option<mpsc::Receiver<Box<Callback>>>,
}

impl Output {
    /// `start` sets callbacks going that use the context.
    pub(super) fn start<D: Driver + 'static, E>(
        start: impl FnOnce(CallbackContext) -> Result<(D, OutputConfig), E>,
    ) -> Result<Self, E> {
        let (sender, slot) = rt_slot();
        let health = Arc::<StreamHealth>::default();
        let (driver, config) = start(CallbackContext { slot, health: health.clone() })?;
        Ok(Self { driver: Box::new(driver), config, health, slot: sender, returned: None })
    }

    fn host_label(&self) -> String {
        self.config.host.map_or("null".into(), Host::label)
    }

    /// The host and the device.
    pub(super) fn title(&self) -> String {
        format!("{} ({})", self.host_label(), self.config.name)
    }

    pub(super) fn buffer_seconds(&self) -> f64 {
        f64::from(self.config.buffer) / f64::from(self.config.sample_rate)
    }

    pub(super) fn has_failed(&self) -> bool {
        self.health.failed.load(Relaxed)
    }

    pub(super) fn play(&mut self, mut callback: Box<Callback>) {
        let state = &callback.state;
        state.latency.set(self.buffer_seconds());
        self.driver.poll(state);
        *state.names() = (self.host_label(), self.config.name.clone());
        callback.processor.restart_clock();
        self.health.xruns.store(0, Relaxed);
        let (sender, returned) = mpsc::sync_channel(1);
        self.returned = Some(returned);
        self.slot.put(Some(ReturnOnDrop { callback: Some(callback), sender }));
    }

    /// None if the driver is stuck.
    pub(super) fn stop(self) -> Option<Box<Callback>> {
        drop(self.driver);
        // A callback that the audio thread never took is still in the slot.
        drop(self.slot);
        self.returned?.recv_timeout(STOP_TIMEOUT).ok()
    }
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let OutputConfig { sample_rate, buffer, .. } = &self.config;
        let latency = self.buffer_seconds() * 1000.0;
        write!(f, "{}, {sample_rate} Hz, {buffer} frames ({latency:.1} ms latency)", self.title())
    }
}

/// A device that makes no callback for this long is taken to be lost.
pub(super) const STALL_TIMEOUT: Duration = Duration::from_secs(3);
pub(super) const REOPEN_INTERVAL: Duration = Duration::from_secs(1);
/// How long a device must run without failing before it is used again.
const SETTLE_TIME: Duration = Duration::from_millis(100);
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
    pub(super) fn stalled_for(&mut self, callbacks: u64) -> Duration {
        if std::mem::replace(&mut self.callbacks, callbacks) != callbacks {
            self.changed = Instant::now();
        }
        self.changed.elapsed()
    }
}

/// Waits to see that a stream that has just been opened makes callbacks, and does not fail.
pub(super) fn wait_until_running(health: &StreamHealth) -> bool {
    let has_failed = || health.failed.load(Relaxed);
    wait_until(STALL_TIMEOUT, || health.callbacks.load(Relaxed) > FILLING_CALLBACKS || has_failed());
    health.callbacks.load(Relaxed) > 1 && !wait_until(SETTLE_TIME, has_failed)
}
