//! What the editor passes on to the engine without changing the patch.

use tonewire_engine::{KnobId, Renderer, Tap, TapPoint, Worker};
use tonewire_protocol::rpc::{Fault, Inspection, ModuleCost, Profile, Status, Warning};
use tonewire_protocol::{ParamPath, Problem};

use super::Editor;

impl Editor {
    /// The changes that `work` makes take effect on `frame`, or at once if that is 0 or has passed.
    /// The patch itself changes now, so `frame` should be only a few buffers ahead.
    pub(crate) fn at<T>(&mut self, frame: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        self.planner.set_time(frame);
        let outcome = work(self);
        self.planner.set_time(0);
        outcome
    }

    /// The tap leaves the schedule with the editor's first job after its last clone is dropped.
    pub(crate) fn tap(&mut self, point: &TapPoint) -> Result<Tap, Problem> {
        self.planner.tap(&self.current.patch, point)
    }

    pub(crate) fn knob_id(&mut self, path: &ParamPath) -> Result<KnobId, Problem> {
        self.patch().param(path, tonewire_modules::catalog())?;
        self.planner.knob_id(path)
    }

    pub(crate) fn set_sample_rate(&mut self, sample_rate: u32, renderer: &mut Renderer) -> Result<(), Problem> {
        self.store_host_knobs();
        let files = self.library.files(&self.current.origin);
        self.planner.set_sample_rate(sample_rate, &self.current.patch, &files, renderer)?;
        self.sample_rate = sample_rate;
        // The engine's time in seconds has jumped.
        self.history.end_gestures();
        Ok(())
    }

    pub(crate) fn make_workers(&mut self, count: usize, threshold: f32) -> Vec<Worker> {
        self.planner.make_workers(count, threshold)
    }

    pub(crate) fn stop_workers(&mut self) {
        self.planner.stop_workers();
    }

    pub(crate) fn start_profile(&mut self) -> Result<(), Problem> {
        self.planner.start_profile()
    }

    pub(crate) fn finish_profile(&mut self) -> Profile {
        let costs = self.planner.finish_profile().unwrap_or_default();
        let mut profile = Profile::default();
        for (id, cost) in costs.modules.into_iter().filter(|(_, cost)| *cost > 0.0) {
            let mut module = ModuleCost::default();
            module.type_name = self.patch().module(&id).map(|spec| spec.type_name().into()).unwrap_or_default();
            module.id = id;
            module.cost = cost;
            profile.modules.push(module);
        }
        profile.modules.sort_by(|a, b| b.cost.total_cmp(&a.cost));
        profile.cables = costs.cables;
        profile.loops = costs.loops;
        profile.active_voices = self.player().telemetry().active_voices();
        profile
    }

    /// The editor's part of the status.
    pub(crate) fn status(&self) -> Status {
        let mut status = Status::default();
        status.patch = self.patch().name().map(str::to_owned);
        status.revision = self.revision;
        status.unsaved = self.is_unsaved();
        status.engine.faults = self.faults();
        let target = self.controls.learning.as_ref().and_then(|it| it.target.get("to").or(it.target.get("action")));
        status.controllers.learning = target.and_then(|target| target.as_str()).map(str::to_owned);
        status.controllers.learnt.clone_from(&self.controls.learnt);
        status
    }

    pub(crate) fn faults(&self) -> Vec<Fault> {
        let fault = |(module, seconds_ago)| {
            let mut fault = Fault::default();
            fault.module = module;
            fault.seconds_ago = seconds_ago;
            fault
        };
        self.planner.faults().into_iter().map(fault).collect()
    }

    pub(crate) fn inspect(&self) -> Result<Inspection, Problem> {
        let warning = |problem: &Problem| {
            let mut warning = Warning::default();
            let module = problem.place.path.strip_prefix("/modules/").and_then(|rest| rest.split('/').next());
            warning.module = module.map(str::to_owned);
            warning.message = problem.sentence();
            warning
        };
        let mut inspection = Inspection::default();
        inspection.revision = self.revision;
        inspection.modules = self.planner.inferences(self.patch())?;
        inspection.warnings = self.planner.warnings().iter().map(warning).collect();
        Ok(inspection)
    }
}
