//! The engine's control half: it checks and compiles patches off the audio thread, and sends plans to the renderer.

mod draft;
mod extras;
mod knobs;
mod timing;

use std::collections::VecDeque;

use rtrb::Consumer;
use tonewire_modules::Files;
use tonewire_protocol::{Code, Patch, Problem};

use crate::config::{Config, FADE_SECONDS, SAMPLE_RATES};
use crate::graph::instances::{Change, Instances, match_instances};
use crate::ids::SerialCounter;
use crate::knobs::KnobRegistry;
use crate::monitor::tap::Probe;
use crate::plan::{BufferPool, PlanContext};
use crate::queue::{MAX_PLANS_IN_FLIGHT, Message, Player, QUEUE_LENGTH, RetiredPlan, connect};
use crate::render::Renderer;
use crate::wiring::transition::Transition;
use crate::wiring::{NodeKey, Wiring};
use draft::{Draft, Glides, PlanRecord, WiredPatch};
use timing::Timing;

/// Checks that `patch` can be played, and returns its warnings.
pub fn check(patch: &Patch, config: Config, files: &dyn Files) -> Result<Vec<Problem>, Problem> {
    let instances =
        match_instances(patch, &Instances::default(), &Change::new(files), config, &mut SerialCounter::default())?;
    Ok(WiredPatch::new(patch, &instances, &[], false)?.warnings)
}

fn check_sample_rate(sample_rate: u32) -> Result<(), Problem> {
    if SAMPLE_RATES.contains(&sample_rate) {
        return Ok(());
    }
    Err(Problem::new(Code::BadValue, format!("the sample rate {sample_rate} Hz is out of range")).hint(format!(
        "choose one from {} to {}",
        SAMPLE_RATES.start(),
        SAMPLE_RATES.end()
    )))
}

/// Compiles patches into plans for its [`Renderer`]. It allocates and reads files, so it is never for the audio thread.
///
/// It does not depend on the renderer running. When nothing more can be sent, it still checks each change and records
/// it, and [`Self::settle`] sends the result as one plan once there is room.
pub struct Planner {
    config: Config,
    player: Player,
    retired: Consumer<RetiredPlan>,
    serials: SerialCounter,
    buffer_pool: BufferPool,
    timing: Timing,

    // What the renderer is to end up with.
    instances: Instances,
    /// The patch's own wiring, with no fades.
    wanted: Wiring,
    warnings: Vec<Problem>,
    probes: Vec<Probe>,
    context: PlanContext,
    knobs: KnobRegistry,
    is_panned: bool,
    unsent: Option<Unsent>,
    /// A tap has been taken out of `wanted`, and is still in the newest plan.
    has_removed_tap: bool,

    // What the renderer has been sent.
    newest: PlanRecord,
    /// Plans are numbered from 0. These are the newest that was sent, has begun, and has ended its fades.
    generation: u64,
    begun: u64,
    settled: u64,
    /// The frames at which the plans after `settled` began.
    start_frames: VecDeque<u64>,
}

/// How the changes that there was no room to send are to take effect.
#[derive(Default)]
struct Unsent {
    /// The latest that any of them asked for.
    frame: u64,
    glides: Glides,
}

impl Planner {
    /// Makes an engine that plays `patch` from its first sample, with no fade.
    pub fn start(patch: &Patch, config: Config, files: &dyn Files) -> Result<(Planner, Renderer), Problem> {
        check_sample_rate(config.sample_rate)?;
        let mut serials = SerialCounter::default();
        let instances = match_instances(patch, &Instances::default(), &Change::new(files), config, &mut serials)?;
        let wired = WiredPatch::new(patch, &instances, &[], false)?;
        let context = PlanContext { mapped_controllers: patch.mapped_controllers(), ..PlanContext::default() };
        let nothing = PlanRecord::default();
        let draft = nothing.draft_without_fades(&wired.wiring, &instances, config.sample_rate).check_memory()?;
        let (plan, newest) = draft.allocate(&nothing, context.clone(), &mut BufferPool::default());
        let (player, retired, endpoints) = connect();
        let knobs = KnobRegistry::default();
        let renderer = Renderer::new(plan, endpoints, knobs.slots(), config);
        let planner = Self {
            config,
            player,
            retired,
            serials,
            buffer_pool: BufferPool::default(),
            timing: Timing::default(),
            instances,
            wanted: wired.wiring,
            warnings: wired.warnings,
            probes: Vec::new(),
            context,
            knobs,
            is_panned: false,
            unsent: None,
            has_removed_tap: false,
            newest,
            generation: 0,
            begun: 0,
            settled: 0,
            start_frames: VecDeque::new(),
        };
        Ok((planner, renderer))
    }

    pub fn player(&self) -> &Player {
        &self.player
    }

    /// What is allowed in the running patch but probably not meant.
    pub fn warnings(&self) -> &[Problem] {
        &self.warnings
    }

    /// Fades to `patch`, starting on one sample. A refusal changes nothing.
    pub fn apply(&mut self, patch: &Patch, change: &Change<'_>) -> Result<(), Problem> {
        self.remove_unread_taps();
        let instances = match_instances(patch, &self.instances, change, self.config, &mut self.serials)?;
        let probes: Vec<Probe> = self.probes.iter().map(|probe| probe.renamed(change.renames)).collect();
        let wired = WiredPatch::new(patch, &instances, &probes, self.is_panned)?;
        let glides = self.glides_after(&instances, change.glides);

        let draft = self.has_room().then(|| {
            let wiring = self.next_wiring(Some(&wired.wiring));
            self.draft(wiring, &instances, &glides).check_memory()
        });
        let draft = match draft {
            Some(Ok(draft)) => Some(draft),
            Some(Err(problem)) if self.is_renderer_idle() => return Err(problem),
            _ => {
                // It has to wait, and this is the last chance to refuse it.
                self.newest.draft_without_fades(&wired.wiring, &instances, self.config.sample_rate).check_memory()?;
                None
            }
        };

        self.adopt(patch, instances, wired, probes);
        self.mark_unsent().glides = glides;
        if let Some(draft) = draft {
            self.send(draft);
        }
        Ok(())
    }

    /// Remakes the engine for another sample rate. `patch` is the one that was last applied, and `renderer` is this
    /// planner's own. A refusal changes nothing, and so does the present rate.
    ///
    /// Players, taps, knob ids and workers go on working, and the frame count goes on rising. Every module starts
    /// afresh, so tails end, but the keys that are down sound again with their pedals and controllers. Events that are
    /// waiting keep their delays in seconds. Edits that are waiting take effect at once.
    pub fn set_sample_rate(
        &mut self,
        sample_rate: u32,
        patch: &Patch,
        files: &dyn Files,
        renderer: &mut Renderer,
    ) -> Result<(), Problem> {
        check_sample_rate(sample_rate)?;
        if !renderer.reports_to(self.player.telemetry()) {
            return Err(Problem::new(Code::BadValue, "this renderer belongs to another planner")
                .hint("pass the one that `Planner::start` returned with this planner"));
        }
        if sample_rate == self.config.sample_rate {
            return Ok(());
        }
        self.remove_unread_taps();
        let config = Config { sample_rate, ..self.config };
        let instances = match_instances(patch, &self.instances, &Change::new(files), config, &mut self.serials)?;
        let wired = WiredPatch::new(patch, &instances, &self.probes, self.is_panned)?;
        let nothing = PlanRecord::default();
        let draft = nothing.draft_without_fades(&wired.wiring, &instances, sample_rate).check_memory()?;

        self.config = config;
        self.adopt(patch, instances, wired, self.probes.clone());
        // Times that were measured at two rates cannot be added up.
        if self.context.profiler.is_some() {
            self.reset_profiler();
        }
        self.collect_retired_plans();
        let (mut plan, record) = draft.allocate(&nothing, self.context.clone(), &mut self.buffer_pool);
        plan.knob_revisions = self.knobs.revisions();
        renderer.change_sample_rate(plan, config);
        self.record_sent(record);
        self.begun = self.generation;
        self.settled = self.generation;
        self.start_frames.clear();
        self.timing.clear();
        Ok(())
    }

    /// Makes the edits and knob moves that follow take effect on `frame`; 0 is as soon as possible.
    ///
    /// Changes that depend on each other keep their order, so one that comes after a timed one may wait for it.
    pub fn set_time(&mut self, frame: u64) {
        self.timing.requested = frame;
    }

    /// False while [`Self::settle`] has work ahead of it.
    pub fn is_settled(&self) -> bool {
        self.newest.oldest_fade.is_none()
            && self.begun == self.generation
            && self.unsent.is_none()
            && !self.has_removed_tap
            && self.probes.iter().all(Probe::has_readers)
    }

    /// Frees the plans that the renderer has finished with, sends the changes that there was no room for, drops what
    /// has faded out, and starts the fades that had to wait for that.
    /// Call it every few milliseconds until [`Self::is_settled`].
    pub fn settle(&mut self) {
        self.collect_retired_plans();
        self.remove_unread_taps();
        let has_faded = self.newest.oldest_fade.is_some_and(|oldest| oldest <= self.settled);
        // While plans are on their way, one that only tidies up would just queue behind them.
        let can_tidy = self.begun == self.generation && (has_faded || self.has_removed_tap);
        if self.unsent.is_some() || can_tidy {
            self.send_wanted();
        }
    }

    /// The newest plan's steps, for people who work on the engine.
    pub fn listing(&self) -> String {
        self.draft(self.newest.wiring.clone(), &self.instances, &Glides::default()).schedule.to_string()
    }

    /// Makes a checked patch the one that the renderer is to end up with.
    fn adopt(&mut self, patch: &Patch, instances: Instances, wired: WiredPatch, probes: Vec<Probe>) {
        self.revise_knob_ids(&instances);
        self.instances = instances;
        self.wanted = wired.wiring;
        self.warnings = wired.warnings;
        self.context.mapped_controllers = patch.mapped_controllers();
        self.probes.clear();
        for (probe, error) in probes.into_iter().zip(wired.probe_errors) {
            if error.is_none() {
                self.probes.push(probe.clone());
            }
            probe.notify_readers(error);
        }
    }

    fn remove_unread_taps(&mut self) {
        for probe in self.probes.extract_if(.., |probe| !probe.has_readers()) {
            self.wanted.nodes.shift_remove(&NodeKey::of_probe(&probe));
            self.has_removed_tap = true;
        }
    }

    /// Notes that there is a change which no plan has carried yet.
    fn mark_unsent(&mut self) -> &mut Unsent {
        let unsent = self.unsent.get_or_insert_default();
        unsent.frame = unsent.frame.max(self.timing.requested);
        unsent
    }

    /// Sends the next plan on the way to the wanted state, or leaves that to [`Self::settle`] if there is no room.
    fn send_wanted(&mut self) {
        let glides = self.mark_unsent().glides.clone();
        if !self.has_room() {
            return;
        }
        let wiring = self.next_wiring(None);
        match self.draft(wiring, &self.instances, &glides).check_memory() {
            Ok(draft) => self.send(draft),
            // Waiting would free no memory, and the change has been accepted.
            Err(_) if self.is_renderer_idle() => self.send_wanted_without_fades(),
            Err(_) => {}
        }
    }

    fn send_wanted_without_fades(&mut self) {
        self.mark_unsent();
        self.send(self.newest.draft_without_fades(&self.wanted, &self.instances, self.config.sample_rate));
    }

    /// Whether another plan can be sent.
    fn has_room(&mut self) -> bool {
        self.collect_retired_plans();
        self.generation - self.begun < MAX_PLANS_IN_FLIGHT as u64 && self.player.backlog() < QUEUE_LENGTH
    }

    /// Whether every plan that was sent has begun, and no fade is still running.
    fn is_renderer_idle(&self) -> bool {
        self.begun == self.generation && (self.newest.oldest_fade.is_none() || self.settled == self.generation)
    }

    fn collect_retired_plans(&mut self) {
        while let Ok(retired) = self.retired.pop() {
            self.begun += 1;
            self.start_frames.push_back(retired.at);
            self.buffer_pool.keep(*retired.plan);
        }
        let fade_frames = (FADE_SECONDS * f64::from(self.config.sample_rate)).ceil() as u64;
        let now = self.player.telemetry().frames();
        while self.start_frames.front().is_some_and(|start| start + fade_frames <= now) {
            self.start_frames.pop_front();
            self.settled += 1;
        }
    }

    /// The next step from the newest plan towards `target`, or else towards the wanted wiring.
    fn next_wiring(&mut self, target: Option<&Wiring>) -> Wiring {
        let mut transition =
            Transition { generation: self.generation + 1, settled: self.settled, serials: &mut self.serials };
        transition.step(&self.newest.wiring, target.unwrap_or(&self.wanted))
    }

    fn draft(&self, wiring: Wiring, instances: &Instances, glides: &Glides) -> Draft {
        let capacities = self.newest.capacities.following(&wiring, self.player.backlog());
        self.newest.draft_next(wiring, capacities, instances, glides, self.config.sample_rate)
    }

    /// If other threads have filled the queue meanwhile, the changes stay unsent.
    fn send(&mut self, draft: Draft) {
        let (mut plan, record) = draft.allocate(&self.newest, self.context.clone(), &mut self.buffer_pool);
        plan.knob_revisions = self.knobs.revisions();
        let frame = self.timing.schedule_plan(self.unsent.as_ref().map_or(0, |unsent| unsent.frame));
        if self.player.push(frame, Message::Plan(plan)) {
            self.record_sent(record);
        }
    }

    fn record_sent(&mut self, record: PlanRecord) {
        self.newest = record;
        self.generation += 1;
        self.unsent = None;
        self.has_removed_tap = false;
    }
}
