//! What concerns the plan but not the patch: taps, MIDI pan, helping threads, profiling and faults.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tonewire_protocol::rpc::Inferred;
use tonewire_protocol::{Patch, Problem};

use super::{Design, Planner, design};
use crate::crew::{Crew, Worker};
use crate::graph::Graph;
use crate::instances::Uid;
use crate::profile::{Costs, Ledger};
use crate::tap::{Probe, Tap, TapPoint};
use crate::wiring::NodeKey;

impl Planner {
    /// Starts keeping a signal's recent past, which changes no sample. `patch` is the one that was last applied.
    /// Those who listen at one point share a tap.
    pub fn tap(&mut self, patch: &Patch, point: &TapPoint) -> Result<Tap, Problem> {
        if let Some(tap) = self.probes.iter().filter(|probe| probe.point == *point).find_map(Probe::tap) {
            return Ok(tap);
        }
        let (probe, tap) = Probe::new(Uid(self.serials.next()), point.clone());
        let Design { mut wiring, mut endings, .. } =
            design(patch, &self.instances, std::slice::from_ref(&probe), self.is_panned)?;
        endings.pop().flatten().map_or(Ok(()), Err)?;
        self.wanted.nodes.extend(wiring.nodes.swap_remove_entry(&NodeKey::of_probe(&probe)));
        self.probes.push(probe);
        // If this fails, `tap` is dropped, and `settle` takes the probe out again.
        self.advance().map(|()| tap)
    }

    /// For each module of `patch`, which is the one that was last applied: whose voices it runs for, and where it is stereo.
    pub fn inferences(&self, patch: &Patch) -> Result<BTreeMap<String, Inferred>, Problem> {
        Ok(Graph::new(patch, &self.instances, self.is_panned)?.inferences())
    }

    /// Once a MIDI pan has been sent, makes the sums of voices stereo. Until then, shared mono effects run only once.
    /// `patch` is the one that was last applied. Call this with [`Self::settle`].
    pub fn follow_pan(&mut self, patch: &Patch) {
        if self.is_panned || !self.player.telemetry().wants_pan.load(Relaxed) || self.check_room().is_err() {
            return;
        }
        // A patch that has no memory to spare for it stays mono, until the next pan.
        let Ok(Design { wiring, .. }) = design(patch, &self.instances, &self.probes, true) else {
            return self.player.telemetry().wants_pan.store(false, Relaxed);
        };
        let mono = std::mem::replace(&mut self.wanted, wiring);
        // Before the first frame there is nothing to fade from.
        let is_fresh = self.player.telemetry().frames() == 0 && self.sent.oldest_fade.is_none();
        self.is_panned = if is_fresh { self.send_wiring(self.wanted.clone()) } else { self.advance() }.is_ok();
        if !self.is_panned {
            self.wanted = mono;
        }
    }

    /// Makes `workers` that share the voices with the renderer, whenever those take more than `threshold` of real
    /// time. The samples stay the same. Each needs a thread of its own, at the renderer's priority.
    pub fn hire(&mut self, workers: usize, threshold: f32) -> Result<Vec<Worker>, Problem> {
        let (crew, workers) = Crew::new(workers, threshold);
        self.company.crew = Some(Arc::new(crew)).filter(|_| !workers.is_empty());
        self.advance().map(|()| workers)
    }

    /// The modules that have given NaN or infinity and been reset, each with the seconds since it last did.
    /// A keyboard stands for the cables and amplifiers that lead to the sum of its voices.
    pub fn faults(&self) -> Vec<(String, f64)> {
        let (now, rate) = (self.player.telemetry().frames(), f64::from(self.config.sample_rate));
        let age = |uid| self.company.faults.latest(uid).map(|frame| now.saturating_sub(frame) as f64 / rate);
        self.instances.iter().filter_map(|(id, instance)| age(instance.uid).map(|age| (id.clone(), age))).collect()
    }

    /// Starts timing the modules, or starts again.
    pub fn start_profile(&mut self) -> Result<(), Problem> {
        self.company.ledger = Some(Arc::new(Ledger::new(&self.instances)));
        self.advance()
    }

    /// None if nothing was being timed.
    pub fn finish_profile(&mut self) -> Option<Costs> {
        let costs = self.company.ledger.take()?.costs(&self.instances, self.config.sample_rate);
        // Failing this, the next plan stops the clock.
        let _ = self.advance();
        Some(costs)
    }
}
