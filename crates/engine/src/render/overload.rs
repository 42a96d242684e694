//! Judges from the callbacks' times whether there are too many voices, or room for more.

/// A callback's time over the time that it rendered. Over the first, the next burst of notes would break the sound up.
const MAX_LOAD: f32 = 0.85;
const TARGET_LOAD: f32 = 0.7;
const LOW_LOAD: f32 = 0.55;
/// One slow callback is the system's doing, and fewer voices would not help. This many in a row are the patch's.
const MIN_SLOW_CALLBACKS: u32 = 4;
const MIN_SLOW_SECONDS: f32 = 0.008;
/// For the shed voices to fade, and the rest to be packed.
const SETTLING_SECONDS: f32 = 0.04;
const MIN_LOW_LOAD_SECONDS: f32 = 0.25;

pub(super) enum LoadAction {
    /// Keep this share of the voices.
    DropVoices(f32),
    AllowMoreVoices,
}

#[derive(Default)]
pub(super) struct OverloadGuard {
    /// The run of slow callbacks: how many, how many seconds of sound, and the least load among them.
    slow: (u32, f32, f32),
    low_load_seconds: f32,
    settling_seconds: f32,
}

impl OverloadGuard {
    pub(super) fn update(&mut self, load: f32, seconds: f32) -> Option<LoadAction> {
        self.settling_seconds = (self.settling_seconds - seconds).max(0.0);
        self.low_load_seconds = if load < LOW_LOAD {
            self.low_load_seconds + seconds
        } else {
            (self.low_load_seconds - 8.0 * seconds).max(0.0)
        };
        let (count, length, least) = self.slow;
        self.slow = match load > MAX_LOAD && self.settling_seconds == 0.0 {
            true => (count + 1, length + seconds, if count == 0 { load } else { least.min(load) }),
            false => Default::default(),
        };
        if self.slow.0 >= MIN_SLOW_CALLBACKS && self.slow.1 >= MIN_SLOW_SECONDS {
            self.settling_seconds = SETTLING_SECONDS;
            Some(LoadAction::DropVoices(TARGET_LOAD / std::mem::take(&mut self.slow).2))
        } else if self.low_load_seconds >= MIN_LOW_LOAD_SECONDS {
            self.low_load_seconds = 0.0;
            Some(LoadAction::AllowMoreVoices)
        } else {
            None
        }
    }

    pub(super) fn is_settling(&self) -> bool {
        self.settling_seconds > 0.0
    }
}
