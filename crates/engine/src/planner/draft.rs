//! The two steps from a checked patch to a plan: its wiring, and then a compiled draft whose memory can be counted
//! before any is allocated.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use tonewire_protocol::{Patch, Problem, limits};

use crate::compile::compile;
use crate::compile::controls::{ControlBuilder, ControlStart, ControlTable};
use crate::compile::schedule::Schedule;
use crate::graph::Graph;
use crate::graph::instances::{Instances, check_memory, memory_problem};
use crate::knobs::KnobKey;
use crate::monitor::tap::Probe;
use crate::plan::capacities::Capacities;
use crate::plan::controls::Controls;
use crate::plan::{BufferPool, Layout, Plan, PlanContext};
use crate::wiring::Wiring;
use crate::wiring::lower::lower;

/// Seconds, for the knobs that are not to move with their usual smoothing.
pub(super) type Glides = FxHashMap<KnobKey, f64>;

/// What a patch calls for, once its fades are over.
pub(super) struct WiredPatch {
    pub(super) wiring: Wiring,
    pub(super) warnings: Vec<Problem>,
    /// For each probe, why it has ended, if it has.
    pub(super) probe_errors: Vec<Option<Problem>>,
}

impl WiredPatch {
    pub(super) fn new(
        patch: &Patch,
        instances: &Instances,
        probes: &[Probe],
        is_panned: bool,
    ) -> Result<Self, Problem> {
        let graph = Graph::new(patch, instances, is_panned)?;
        let (wiring, probe_errors) = lower(&graph, probes);
        let kernels = instances.values().filter_map(|instance| instance.build.kernel.as_ref());
        let table_bytes = kernels.map(|kernel| kernel.table_bytes()).sum();
        check_memory(Capacities::default().smallest(&wiring).bytes(&wiring).saturating_add(table_bytes))?;
        Ok(Self { wiring, warnings: graph.warnings(), probe_errors })
    }
}

/// What the planner must remember of a plan, to make the next one follow from it.
#[derive(Default)]
pub(super) struct PlanRecord {
    pub(super) wiring: Wiring,
    pub(super) controls: ControlTable,
    pub(super) capacities: Capacities,
    pub(super) oldest_fade: Option<u64>,
}

/// A compiled plan that has no memory yet.
pub(super) struct Draft {
    pub(super) schedule: Schedule,
    starts: Vec<ControlStart>,
    record: PlanRecord,
}

impl PlanRecord {
    fn layout(&self) -> Layout<'_> {
        Layout { wiring: &self.wiring, capacities: &self.capacities }
    }

    /// Compiles the plan that follows this one.
    pub(super) fn draft_next(
        &self,
        wiring: Wiring,
        capacities: Capacities,
        instances: &Instances,
        glides: &Glides,
        sample_rate: u32,
    ) -> Draft {
        let mut builder = ControlBuilder {
            previous: &self.controls,
            knobs: instances.values().map(|instance| (instance.uid, &instance.knobs[..])).collect(),
            glides,
            sample_rate,
            indices: FxHashMap::default(),
            targets: Vec::new(),
            starts: Vec::new(),
        };
        let schedule = compile(&wiring, &mut builder);
        let controls = ControlTable { indices: Arc::new(builder.indices), targets: builder.targets };
        let record = PlanRecord { oldest_fade: wiring.oldest_fade(), wiring, controls, capacities };
        Draft { schedule, starts: builder.starts, record }
    }

    /// As [`Self::draft_next`], with no fades and no memory beyond what `wiring` itself needs.
    pub(super) fn draft_without_fades(&self, wiring: &Wiring, instances: &Instances, sample_rate: u32) -> Draft {
        self.draft_next(wiring.clone(), self.capacities.smallest(wiring), instances, &Glides::default(), sample_rate)
    }
}

impl Draft {
    /// During a fade the old modules and the new are both there, and each set may reach the limit.
    pub(super) fn check_memory(self) -> Result<Self, Problem> {
        let PlanRecord { wiring, capacities, .. } = &self.record;
        let bytes = capacities.bytes(wiring).saturating_add(Plan::buffer_bytes(&self.schedule, capacities));
        if bytes <= 2 * limits::MODULE_MEMORY_BYTES { Ok(self) } else { Err(memory_problem(bytes)) }
    }

    pub(super) fn allocate(
        self,
        previous: &PlanRecord,
        context: PlanContext,
        buffer_pool: &mut BufferPool,
    ) -> (Box<Plan>, PlanRecord) {
        let Self { schedule, starts, record } = self;
        let controls = Controls::new(starts, record.controls.indices.clone());
        let plan = Plan::new(schedule, controls, record.layout(), previous.layout(), context, buffer_pool);
        (Box::new(plan), record)
    }
}
