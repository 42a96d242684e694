//! What each module costs, measured by the renderer while a profile is being taken.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use tonewire_modules::BLOCK;

use crate::graph::instances::Instances;
use crate::ids::Uid;

/// The counters that belong to no module. Cables include the amplifiers that are folded into them.
pub(crate) const CABLES: usize = 0;
pub(crate) const LOOPS: usize = 1;
/// One block in this many is timed, since the clock costs as much as a light step.
const SAMPLING_INTERVAL: u64 = 5;

/// Processor time over time rendered, summed over all threads.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Costs {
    /// By id. A module that was added meanwhile counts among the cables.
    pub modules: Vec<(String, f64)>,
    /// Cables, amplifiers and the sums of voices.
    pub cables: f64,
    /// All that runs frame by frame within a feedback loop.
    pub loops: f64,
}

/// Time counters, one for each module. The rendering threads add to them, and the planner reads them.
pub(crate) struct Profiler {
    counters: FxHashMap<Uid, usize>,
    nanoseconds: Box<[AtomicU64]>,
    frames: AtomicU64,
}

impl Profiler {
    pub(crate) fn new(instances: &Instances) -> Self {
        let counters: FxHashMap<_, _> = instances.values().map(|instance| instance.uid).zip(LOOPS + 1..).collect();
        let nanoseconds = (0..=LOOPS + counters.len()).map(|_| AtomicU64::new(0)).collect();
        Self { counters, nanoseconds, frames: AtomicU64::new(0) }
    }

    pub(crate) fn counter(&self, module: Uid) -> usize {
        self.counters.get(&module).copied().unwrap_or(CABLES)
    }

    /// Returns the profiler, if the span at frame `now` is to be timed.
    pub(crate) fn sampling(&self, now: u64, frames: usize) -> Option<&Self> {
        let is_timed = (now / BLOCK as u64).is_multiple_of(SAMPLING_INTERVAL);
        if !is_timed {
            return None;
        }
        self.frames.fetch_add(frames as u64, Relaxed);
        Some(self)
    }

    pub(crate) fn costs(&self, instances: &Instances, sample_rate: u32) -> Costs {
        let rendered = self.frames.load(Relaxed).max(1) as f64 / f64::from(sample_rate);
        let cost = |counter: usize| self.nanoseconds[counter].load(Relaxed) as f64 * 1e-9 / rendered;
        let modules =
            instances.iter().filter_map(|(id, known)| Some((id.clone(), cost(*self.counters.get(&known.uid)?))));
        Costs { modules: modules.collect(), cables: cost(CABLES), loops: cost(LOOPS) }
    }
}

/// Times the steps of one pass, on one thread.
pub(crate) struct Stopwatch<'a> {
    profiler: &'a Profiler,
    last: Instant,
    /// What reading the clock takes.
    overhead: Duration,
}

impl<'a> Stopwatch<'a> {
    pub(crate) fn start(profiler: &'a Profiler) -> Self {
        let [first, second, last] = [(); 3].map(|()| Instant::now());
        Self { profiler, last, overhead: (last - second).min(second - first) }
    }

    #[inline(never)]
    pub(crate) fn lap(&mut self, counter: usize) {
        let now = Instant::now();
        let taken = (now - self.last).saturating_sub(self.overhead);
        self.last = now;
        self.profiler.nanoseconds[counter].fetch_add(taken.as_nanos() as u64, Relaxed);
    }
}
