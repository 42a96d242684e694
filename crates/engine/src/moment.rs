//! A point in time on the audio thread.

/// The time at which the audio thread handles a message.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    /// On the engine's clock.
    pub(super) frame: u64,
    /// Within the span that is about to be rendered.
    pub(super) offset: usize,
    pub(super) sample_rate: f32,
}
