//! What concerns the plan but not the patch: taps, MIDI pan, worker threads, profiling and faults.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tonewire_protocol::rpc::Inferred;
use tonewire_protocol::{Patch, Problem};

use super::Planner;
use super::draft::WiredPatch;
use crate::graph::Graph;
use crate::ids::Uid;
use crate::monitor::profile::{Costs, Profiler};
use crate::monitor::tap::{Probe, Tap, TapPoint};
use crate::wiring::NodeKey;
use crate::workers::{Worker, WorkerPool};

impl Planner {
    /// Starts recording a signal's recent samples, which changes no sample. `patch` is the one that was last applied.
    /// Readers of the same point share a tap.
    pub fn tap(&mut self, patch: &Patch, point: &TapPoint) -> Result<Tap, Problem> {
        if let Some(tap) = self.probes.iter().filter(|probe| probe.point == *point).find_map(Probe::tap) {
            return Ok(tap);
        }
        self.remove_unread_taps();
        let (probe, tap) = Probe::new(Uid(self.serials.next()), point.clone());
        let mut wired = WiredPatch::new(patch, &self.instances, std::slice::from_ref(&probe), self.is_panned)?;
        if let Some(error) = wired.probe_errors.pop().flatten() {
            return Err(error);
        }
        self.wanted.nodes.extend(wired.wiring.nodes.swap_remove_entry(&NodeKey::of_probe(&probe)));
        self.probes.push(probe);
        self.send_wanted();
        Ok(tap)
    }

    /// For each module of `patch`, which is the one that was last applied: whose voices it runs for, and where it is
    /// stereo.
    pub fn inferences(&self, patch: &Patch) -> Result<BTreeMap<String, Inferred>, Problem> {
        Ok(Graph::new(patch, &self.instances, self.is_panned)?.inferences())
    }

    /// Once a MIDI pan has been sent, makes the sums of voices stereo. Until then, shared mono effects run only once.
    /// `patch` is the one that was last applied. Call this with [`Self::settle`].
    pub fn follow_pan(&mut self, patch: &Patch) {
        if self.is_panned || !self.player.telemetry().wants_pan.load(Relaxed) {
            return;
        }
        // A patch that has no memory to spare for it stays mono, until the next pan.
        let Ok(wired) = WiredPatch::new(patch, &self.instances, &self.probes, true) else {
            self.player.telemetry().wants_pan.store(false, Relaxed);
            return;
        };
        self.wanted = wired.wiring;
        self.is_panned = true;
        // Before the first frame there is nothing to fade from.
        if self.player.telemetry().frames() == 0 && self.newest.oldest_fade.is_none() && self.has_room() {
            self.send_wanted_without_fades();
        } else {
            self.send_wanted();
        }
    }

    /// Makes `count` workers that share the voices with the renderer, whenever those take more than `threshold` of real
    /// time. The samples stay the same. Each needs a thread of its own, at the renderer's priority.
    /// Any earlier workers are stopped.
    pub fn make_workers(&mut self, count: usize, threshold: f32) -> Vec<Worker> {
        self.stop_workers();
        let (pool, workers) = WorkerPool::new(count, threshold);
        self.context.pool = (count > 0).then(|| Arc::new(pool));
        self.send_wanted();
        workers
    }

    /// Makes every [`Worker::run`] return, whether or not the renderer is running. The renderer carries on alone.
    pub fn stop_workers(&mut self) {
        if let Some(pool) = self.context.pool.take() {
            pool.stop();
        }
    }

    /// The modules that have given NaN or infinity and been reset, each with the seconds since it last did.
    /// A keyboard stands for the cables and amplifiers that lead to the sum of its voices.
    pub fn faults(&self) -> Vec<(String, f64)> {
        let now = self.player.telemetry().frames();
        let rate = f64::from(self.config.sample_rate);
        let age = |uid| self.context.faults.latest(uid).map(|frame| now.saturating_sub(frame) as f64 / rate);
        self.instances.iter().filter_map(|(id, instance)| age(instance.uid).map(|age| (id.clone(), age))).collect()
    }

    /// Starts timing the modules, or starts again.
    pub fn start_profile(&mut self) -> Result<(), Problem> {
        self.reset_profiler();
        self.send_wanted();
        Ok(())
    }

    pub(super) fn reset_profiler(&mut self) {
        self.context.profiler = Some(Arc::new(Profiler::new(&self.instances)));
    }

    /// None if nothing was being timed.
    pub fn finish_profile(&mut self) -> Option<Costs> {
        let costs = self.context.profiler.take()?.costs(&self.instances, self.config.sample_rate);
        self.send_wanted();
        Some(costs)
    }
}
