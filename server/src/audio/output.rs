//! An open output, on whichever host.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use tonewire_protocol::Problem;

use super::devices::{self, Host};
use super::loan::{Borrower, Lender, loan};
use super::stage::Stage;
use super::{Options, State, card, null};
use crate::platform::silence_alsa;
use crate::terminal;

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
    /// Those that the stage has not been told of.
    pub(super) xruns: AtomicU64,
}

/// The callback's way to the stage.
pub(super) struct Wings {
    stage: Borrower<Box<Stage>>,
    pub(super) health: Arc<Health>,
}

impl Wings {
    /// Once for each callback. None until the output is told to play.
    pub(super) fn enter(&mut self) -> Option<&mut Stage> {
        self.health.callbacks.fetch_add(1, Relaxed);
        let stage = self.stage.get()?;
        stage.count_xruns(self.health.xruns.swap(0, Relaxed));
        Some(stage)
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
    lender: Lender<Box<Stage>>,
    health: Arc<Health>,
}

impl Output {
    /// Opens what `options` ask for, and says where that could only be met in part. It is silent until [`Self::play`].
    pub(crate) fn open(options: &Options) -> Result<Self, Problem> {
        silence_alsa();
        let null = || null::open(options.rate.unwrap_or(DEFAULT_RATE), options.buffer);
        let output = match options.host.to_lowercase().as_str() {
            "null" => null()?,
            "auto" => match (Self::on_any_host(options), &options.device) {
                (Some(output), _) => output,
                (None, Some(name)) => return Err(devices::no_such_device(name)),
                (None, None) => {
                    terminal::note(
                        "no audio device is usable, so this runs with `--audio null`, without sound (see `tonewire devices`)",
                    );
                    null()?
                }
            },
            name => Self::on_host(Host::named(name)?, options)?,
        };
        for (what, asked, got) in
            [("sample rate", options.rate, output.sample_rate()), ("buffer", options.buffer, output.buffer())]
        {
            if let Some(asked) = asked.filter(|&asked| asked != got) {
                terminal::note(format_args!("the device cannot have a {what} of {asked}, and has {got}"));
            }
        }
        Ok(output)
    }

    fn on_any_host(options: &Options) -> Option<Self> {
        let mut hosts = Host::all();
        // A name means a sound card before it means a JACK port.
        hosts.sort_by_key(|host| options.device.is_some() && host.of_cpal().is_none());
        hosts.into_iter().find_map(|host| Self::on_host(host, options).ok())
    }

    pub(super) fn on_host(host: Host, options: &Options) -> Result<Self, Problem> {
        match host {
            Host::Jack => super::jack::open(options),
            Host::Cpal(id) => card::open(id, options),
        }
    }

    /// `start` sets callbacks going that use the wings.
    pub(super) fn start<D: Driver + 'static, E>(
        start: impl FnOnce(Wings) -> Result<(D, Setting), E>,
    ) -> Result<Self, E> {
        let ((lender, stage), health) = (loan(), Arc::<Health>::default());
        let (driver, setting) = start(Wings { stage, health: health.clone() })?;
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

    pub(super) fn play(&mut self, mut stage: Box<Stage>, state: &State) {
        state.buffer.store(self.buffer(), Relaxed);
        state.latency.set(self.buffer_seconds());
        self.driver.tend(state);
        *state.names() = (self.host_label(), self.setting.name.clone());
        stage.restart_clock();
        self.health.xruns.store(0, Relaxed);
        self.lender.lend(stage);
    }

    pub(super) fn stop(self) -> Option<Box<Stage>> {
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
