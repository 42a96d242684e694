//! Judges from the callbacks' times whether there are too many voices, or room for more.

/// A callback's time over the time that it rendered. Over the first, the next burst of notes would break the sound up.
const TOO_HIGH: f32 = 0.85;
const AIM: f32 = 0.7;
const ROOMY: f32 = 0.55;
/// One slow callback is the system's doing, and fewer voices would not help. This many in a row are the patch's.
const SLOW_CALLBACKS: u32 = 4;
const SLOW_SECONDS: f32 = 0.008;
/// For the shed voices to fade, and the rest to be packed.
const SETTLING_SECONDS: f32 = 0.04;
const ROOMY_SECONDS: f32 = 0.25;

pub(super) enum Verdict {
    /// Keep this share of the voices.
    Shed(f32),
    AllowMore,
}

#[derive(Default)]
pub(super) struct Governor {
    /// The run of slow callbacks: how many, how many seconds of sound, and the least load among them.
    slow: (u32, f32, f32),
    roomy_seconds: f32,
    settling_seconds: f32,
}

impl Governor {
    pub(super) fn judge(&mut self, load: f32, seconds: f32) -> Option<Verdict> {
        self.settling_seconds = (self.settling_seconds - seconds).max(0.0);
        self.roomy_seconds =
            if load < ROOMY { self.roomy_seconds + seconds } else { (self.roomy_seconds - 8.0 * seconds).max(0.0) };
        let (count, length, least) = self.slow;
        self.slow = match load > TOO_HIGH && self.settling_seconds == 0.0 {
            true => (count + 1, length + seconds, if count == 0 { load } else { least.min(load) }),
            false => Default::default(),
        };
        if self.slow.0 >= SLOW_CALLBACKS && self.slow.1 >= SLOW_SECONDS {
            self.settling_seconds = SETTLING_SECONDS;
            Some(Verdict::Shed(AIM / std::mem::take(&mut self.slow).2))
        } else if self.roomy_seconds >= ROOMY_SECONDS {
            self.roomy_seconds = 0.0;
            Some(Verdict::AllowMore)
        } else {
            None
        }
    }

    pub(super) fn is_settling(&self) -> bool {
        self.settling_seconds > 0.0
    }
}
