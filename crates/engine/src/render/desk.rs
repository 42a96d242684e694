//! A thread's working buffers.

use tonewire_dsp::{Row, Stored};
use tonewire_modules::{BLOCK, Buffer};

use crate::schedule::Schedule;

/// What one thread uses for each group of voices in turn.
pub(crate) struct Desk {
    pub(super) buffers: Vec<Buffer<Row>>,
    pub(super) adapters: Vec<Buffer<Row>>,
    /// Each voice's level in the sum: 1, 0, or fading.
    pub(super) gain: Buffer<Row>,
    /// All zeros between pieces.
    pub(super) buses: Vec<[Row; BLOCK]>,
    /// The groups that it has run in this pass.
    pub(super) groups_run: usize,
}

impl Desk {
    /// Made from a `spare` one if there is any. New ones for every edit would leave holes all over the heap.
    pub(super) fn new(schedule: &Schedule, spare: Option<Desk>) -> Self {
        let mut desk = spare.unwrap_or_else(|| {
            let (buffers, adapters, buses) = Default::default();
            Self { buffers, adapters, gain: Buffer::steady(0.0), buses, groups_run: 0 }
        });
        fit(&mut desk.buffers, schedule.voice_buffers, || Buffer::steady(0.0));
        fit(&mut desk.adapters, schedule.adapters, || Buffer::steady(0.0));
        fit(&mut desk.buses, schedule.most_buses(), || [Row::splat(0.0); BLOCK]);
        desk
    }
}

fn fit<T>(list: &mut Vec<T>, length: usize, make: impl FnMut() -> T) {
    list.resize_with(length, make);
    list.shrink_to(4 * length);
}
