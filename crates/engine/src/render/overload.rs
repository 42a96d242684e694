//! Decides from the callbacks' load whether there are too many voices, or room for more.
//!
//! Load is the time that a callback took, over the time that it rendered.

/// Above this, the next burst of notes would cause a dropout.
const MAX_LOAD: f32 = 0.85;
const TARGET_LOAD: f32 = 0.7;
/// Below this, there is room for more voices.
const LOW_LOAD: f32 = 0.55;
/// One slow callback is caused by the system, and fewer voices would not help. This many in a row are caused by the
/// patch.
const MIN_SLOW_CALLBACKS: u32 = 4;
const MIN_SLOW_SECONDS: f32 = 0.008;
/// Time for the dropped voices to fade, and for the rest to be packed.
const SETTLING_SECONDS: f32 = 0.04;
const MIN_LOW_LOAD_SECONDS: f32 = 0.25;
/// A second of higher load cancels this many of low load.
const HIGH_LOAD_WEIGHT: f32 = 8.0;

pub(super) enum LoadAction {
    /// Keep this share of the voices.
    DropVoices(f32),
    AllowMoreVoices,
}

/// Slow callbacks in a row.
#[derive(Default)]
struct SlowRun {
    callbacks: u32,
    /// The time that they rendered.
    seconds: f32,
    min_load: f32,
}

/// Watches the load, on the audio thread.
#[derive(Default)]
pub(super) struct OverloadGuard {
    slow: SlowRun,
    low_load_seconds: f32,
    settling_seconds: f32,
}

impl OverloadGuard {
    /// Takes in one callback, which rendered `seconds` of sound.
    pub(super) fn update(&mut self, load: f32, seconds: f32) -> Option<LoadAction> {
        self.settling_seconds = (self.settling_seconds - seconds).max(0.0);
        if load < LOW_LOAD {
            self.low_load_seconds += seconds;
        } else {
            self.low_load_seconds = (self.low_load_seconds - HIGH_LOAD_WEIGHT * seconds).max(0.0);
        }
        if load > MAX_LOAD && !self.is_settling() {
            self.slow.min_load = if self.slow.callbacks == 0 { load } else { self.slow.min_load.min(load) };
            self.slow.callbacks += 1;
            self.slow.seconds += seconds;
        } else {
            self.slow = SlowRun::default();
        }

        if self.slow.callbacks >= MIN_SLOW_CALLBACKS && self.slow.seconds >= MIN_SLOW_SECONDS {
            self.settling_seconds = SETTLING_SECONDS;
            let slow = std::mem::take(&mut self.slow);
            Some(LoadAction::DropVoices(TARGET_LOAD / slow.min_load))
        } else if self.low_load_seconds >= MIN_LOW_LOAD_SECONDS {
            self.low_load_seconds = 0.0;
            Some(LoadAction::AllowMoreVoices)
        } else {
            None
        }
    }

    /// Whether voices have just been dropped, and the load has not yet had time to fall.
    pub(super) fn is_settling(&self) -> bool {
        self.settling_seconds > 0.0
    }
}
