//! A thread's working buffers.

use tonewire_dsp::Row;
use tonewire_modules::{BLOCK, Buffer};

use crate::compile::schedule::Schedule;

/// The buffers that one rendering thread reuses for each group of voices in turn.
pub(crate) struct Scratch {
    pub(crate) buffers: Vec<Buffer<Row>>,
    pub(crate) adapters: Vec<Buffer<Row>>,
    /// Each voice's level in the sum: 1, 0, or fading.
    pub(crate) gain: Buffer<Row>,
    pub(crate) buses: Buses,
    /// The groups that it has run in this pass.
    pub(crate) groups_run: usize,
}

/// Buffers lie a multiple of this many rows apart, for the reason that [`Buffer`] gives.
const SPACING: usize = 16;

/// Where voices are added up. All zeros between batches.
#[derive(Default)]
pub(crate) struct Buses {
    rows: Vec<Row>,
    /// The offset that aligns them with the buffers.
    first: usize,
}

impl Buses {
    pub(crate) fn all(&mut self) -> &mut [[Row; BLOCK]] {
        self.rows[self.first..].as_chunks_mut().0
    }
}

impl Scratch {
    /// Made from a `spare` one if there is any.
    pub(crate) fn new(schedule: &Schedule, spare: Option<Scratch>) -> Self {
        let mut scratch = spare.unwrap_or_else(|| Self {
            buffers: Vec::new(),
            adapters: Vec::new(),
            gain: Buffer::steady(0.0),
            buses: Buses::default(),
            groups_run: 0,
        });
        resize(&mut scratch.buffers, schedule.voice_buffers, || Buffer::steady(0.0));
        resize(&mut scratch.adapters, schedule.adapters, || Buffer::steady(0.0));
        resize(&mut scratch.buses.rows, schedule.max_buses() * BLOCK + SPACING, Row::default);
        // A buffer's frames begin one row in.
        let apart = scratch.buffers.as_ptr().addr().wrapping_sub(scratch.buses.rows.as_ptr().addr()) / size_of::<Row>();
        scratch.buses.first = (apart + 1) % SPACING;
        scratch
    }
}

/// Resizes `list`, and frees memory if it has far more than it needs.
pub(crate) fn resize<T>(list: &mut Vec<T>, length: usize, make: impl FnMut() -> T) {
    list.resize_with(length, make);
    list.shrink_to(4 * length);
}
