//! A pool of worker threads that help the audio thread with a block's voices.
//!
//! Work is claimed batch by batch, and the audio thread claims too. So it waits only for a batch that a worker has
//! begun, never for a worker that is slow to wake, and no thread takes a lock.
#![expect(unsafe_code, reason = "a block's work is borrowed from the audio thread's stack")]

use std::hint::spin_loop;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, fence};
use std::sync::{Arc, OnceLock};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use tonewire_dsp::{FlushToZero, LANES};
use tonewire_modules::Buffer;
use tonewire_protocol::limits;

/// How long a worker looks for the next job before it sleeps. Waking it again takes about as long.
const SPIN_TIMEOUT: Duration = Duration::from_micros(60);
/// The same where all work is shared, as offline. The next job then always comes, after a block's notes and writing.
const OFFLINE_SPIN_TIMEOUT: Duration = Duration::from_micros(500);

/// How often the audio thread looks for a worker to finish before it yields its core.
const MAX_SPINS: u32 = 4096;

/// A keyboard has lanes for twice its voices, and a batch is one group at least.
const MAX_BATCHES: usize = 2 * limits::VOICES / LANES;

/// The gate holds the number of workers that are in the job, two flags, and the job's number.
const WORKER_COUNT: u64 = (1 << 16) - 1;
const IS_OPEN: u64 = 1 << 16;
const IS_TAKEN: u64 = 1 << 17;
const JOB_STEP: u64 = 1 << 18;

/// Called with 0 by the audio thread, and with 1 and up by the workers.
type Job<'a> = &'a (dyn Fn(usize) + Sync);

struct PoolState {
    gate: AtomicU64,
    /// A `Job`, valid while the gate is open or anyone is inside.
    job: AtomicPtr<()>,
    threads: Box<[OnceLock<Thread>]>,
    is_stopped: AtomicBool,
}

/// The audio thread's handle for sharing work with the workers. They end when it is dropped.
pub(crate) struct WorkerPool {
    state: Arc<PoolState>,
    /// The share of real time from which a pass is worth sharing.
    pub(crate) threshold: f32,
}

/// A worker that renders some of the voices, on a thread that the caller provides.
pub struct Worker {
    state: Arc<PoolState>,
    number: usize,
    spin_timeout: Duration,
}

impl WorkerPool {
    pub(crate) fn new(workers: usize, threshold: f32) -> (Self, Vec<Worker>) {
        let workers = workers.min(WORKER_COUNT as usize);
        let threads = (0..workers).map(|_| OnceLock::new()).collect();
        let gate = AtomicU64::new(0);
        let job = AtomicPtr::new(null_mut());
        let is_stopped = AtomicBool::new(false);
        let state = Arc::new(PoolState { gate, job, threads, is_stopped });
        let spin_timeout = if threshold > 0.0 { SPIN_TIMEOUT } else { OFFLINE_SPIN_TIMEOUT };
        let workers = (1..=workers).map(|number| Worker { state: state.clone(), number, spin_timeout }).collect();
        (Self { state, threshold }, workers)
    }

    /// The number of threads, counting the audio thread.
    pub(crate) fn size(&self) -> usize {
        self.state.threads.len() + 1
    }

    /// Calls `work` once for each `batch_size` items of the two lists, on as many threads as there are `scratches`.
    /// It is given its thread's scratch buffers, and the index of the batch's first item.
    pub(crate) fn share<D: Send, A: Send, B: Send>(
        &self,
        scratches: &mut [D],
        (first, second): (&mut [A], &mut [B]),
        batch_size: usize,
        work: impl Fn(&mut D, usize, &mut [A], &mut [B]) + Sync,
    ) {
        let length = first.len().min(second.len());
        let threads = scratches.len();
        let batch_size = batch_size.max(1);
        let batches = length.div_ceil(batch_size);
        let claimed = [const { AtomicBool::new(false) }; MAX_BATCHES];
        let scratches = SharedSlice(scratches.as_mut_ptr());
        let first = SharedSlice(first.as_mut_ptr());
        let second = SharedSlice(second.as_mut_ptr());
        self.state.run(threads.saturating_sub(1), &|thread| {
            if thread >= threads {
                return;
            }
            // Each thread begins with the same batches every time, so their state stays in its cache.
            let own = thread * batches / threads..(thread + 1) * batches / threads;
            for index in own.chain((0..batches).rev()) {
                if claimed[index].load(Relaxed) || claimed[index].swap(true, Relaxed) {
                    continue;
                }
                let start = index * batch_size;
                let count = batch_size.min(length - start);
                // SAFETY: All three are in range, and are borrowed until every thread has left the job. No two threads
                // have the same number, and only one of them can claim each batch.
                let (scratch, first, second) =
                    unsafe { (&mut scratches.part(thread, 1)[0], first.part(start, count), second.part(start, count)) };
                work(scratch, start, first, second);
            }
        });
    }

    /// Ends the workers. The audio thread then claims all the work itself.
    pub(crate) fn stop(&self) {
        self.state.is_stopped.store(true, Release);
        fence(SeqCst);
        self.state.wake(usize::MAX);
    }
}

impl Drop for WorkerPool {
    fn drop(&mut self) {
        self.stop();
    }
}

impl PoolState {
    fn wake(&self, workers: usize) {
        for thread in self.threads.iter().take(workers).filter_map(OnceLock::get) {
            thread.unpark();
        }
    }

    fn run(&self, workers: usize, job: Job<'_>) {
        /// Even a panic must not end the borrow while a worker is inside.
        struct CloseOnDrop<'a>(&'a AtomicU64);

        impl Drop for CloseOnDrop<'_> {
            fn drop(&mut self) {
                self.0.fetch_and(!IS_OPEN, AcqRel);
                let mut spins = 0u32;
                while self.0.load(Acquire) & WORKER_COUNT != 0 {
                    spins = spins.saturating_add(1);
                    // The worker may have lost its core, perhaps to this thread.
                    if spins < MAX_SPINS { spin_loop() } else { thread::yield_now() }
                }
                self.0.fetch_and(!IS_TAKEN, Release);
            }
        }

        if self.gate.fetch_or(IS_TAKEN, Acquire) & IS_TAKEN != 0 {
            job(0);
            return;
        }
        let _close = CloseOnDrop(&self.gate);
        self.job.store((&raw const job).cast_mut().cast(), Relaxed);
        self.gate.fetch_add(JOB_STEP | IS_OPEN, Release);
        self.wake(workers);
        job(0);
    }
}

impl Worker {
    /// Returns after [`Planner::stop_workers`](crate::Planner::stop_workers), or once the renderer and its planner have
    /// been dropped. Between jobs it sleeps.
    /// `guard` is called with each job, to run it.
    pub fn run(self, guard: impl Fn(&dyn Fn())) {
        struct LeaveOnDrop<'a>(&'a AtomicU64);

        impl Drop for LeaveOnDrop<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Release);
            }
        }

        let state = &*self.state;
        let _flush = FlushToZero::enable();
        let _ = state.threads[self.number - 1].set(thread::current());
        // With the fence in `stop`: either this thread sees that it is stopped, or it is woken.
        fence(SeqCst);
        let mut last_job = 0;
        let mut idle_since = Instant::now();
        while !state.is_stopped.load(Acquire) {
            let gate = state.gate.load(Relaxed);
            if gate & IS_OPEN == 0 || gate / JOB_STEP == last_job {
                if idle_since.elapsed() < self.spin_timeout { spin_loop() } else { thread::park() }
            } else if state.gate.compare_exchange_weak(gate, gate + 1, Acquire, Relaxed).is_ok() {
                let _leave = LeaveOnDrop(&state.gate);
                // SAFETY: This thread entered an open gate, so the job is the one that was stored before it opened,
                // and `PoolState::run` does not return until this thread has left.
                let job = unsafe { *state.job.load(Relaxed).cast::<Job<'_>>() };
                guard(&|| job(self.number));
                last_job = gate / JOB_STEP;
                idle_since = Instant::now();
            }
        }
    }
}

/// A slice whose parts go to several threads.
struct SharedSlice<T>(*mut T);

// SAFETY: Threads reach its items only through `part`, each item from one thread at a time.
unsafe impl<T: Send> Sync for SharedSlice<T> {}

impl<T> SharedSlice<T> {
    /// # Safety
    /// The range must be within the slice, and no other reference to it may be alive.
    unsafe fn part<'a>(&self, start: usize, count: usize) -> &'a mut [T] {
        // SAFETY: As above.
        unsafe { std::slice::from_raw_parts_mut(self.0.add(start), count) }
    }
}

/// The shared buffers, during a pass of voices.
#[derive(Clone, Copy)]
pub(crate) struct SharedBuffers<'a>(&'a [Buffer<f32>]);

// SAFETY: The buffers are cells, but a pass of voices writes only its thread's own buffers. Reading a shared one
// changes nothing, since it never holds a ramp.
unsafe impl Sync for SharedBuffers<'_> {}

impl<'a> SharedBuffers<'a> {
    pub(crate) fn new(buffers: &'a [Buffer<f32>]) -> Self {
        Self(buffers)
    }

    pub(crate) fn get(self) -> &'a [Buffer<f32>] {
        self.0
    }
}
