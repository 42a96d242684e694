//! The engine's other half: it checks and compiles patches off the audio thread, and sends plans to the renderer.

mod extras;
mod timing;

use std::cell::RefCell;
use std::collections::VecDeque;

use rtrb::Consumer;
use tonewire_modules::Files;
use tonewire_protocol::{Code, ParamPath, Patch, Problem, limits};

use crate::compile::{ControlBook, ControlKey, ControlTable, compile};
use crate::graph::Graph;
use crate::instances::{Change, Instances, Serials, check_memory, identify, memory_problem};
use crate::render::link::{Message, PLANS_IN_FLIGHT, Player, Spent, busy, link};
use crate::render::{Capacities, Company, Motion, Plan, Renderer, Spares};
use crate::tap::Probe;
use crate::wiring::{NodeKey, Transition, Wiring, lower};
use crate::{Config, FADE_SECONDS, SAMPLE_RATES};
use timing::Timing;

/// Checks that `patch` can be played, and returns its warnings.
pub fn check(patch: &Patch, config: Config, files: &dyn Files) -> Result<Vec<Problem>, Problem> {
    let instances = identify(patch, &Instances::default(), &Change::new(files), config, &mut Serials::default())?;
    design(patch, &instances, &[], false).map(|design| design.warnings)
}

/// What a patch calls for, once its fades are over.
struct Design {
    wiring: Wiring,
    warnings: Vec<Problem>,
    /// For each probe, why it has ended, if it has.
    endings: Vec<Option<Problem>>,
}

fn design(patch: &Patch, instances: &Instances, probes: &[Probe], is_panned: bool) -> Result<Design, Problem> {
    let graph = Graph::new(patch, instances, is_panned)?;
    let (wiring, endings) = lower(&graph, probes);
    let tables =
        instances.values().filter_map(|instance| instance.build.kernel.as_ref()).map(|kernel| kernel.table_bytes());
    check_memory(Capacities::default().following(&wiring, 0).bytes(&wiring).saturating_add(tables.sum()))?;
    Ok(Design { wiring, warnings: graph.warnings(), endings })
}

pub struct Planner {
    config: Config,
    player: Player,
    spent: Consumer<Spent>,
    serials: Serials,
    instances: Instances,
    warnings: Vec<Problem>,
    /// The patch's own wiring.
    wanted: Wiring,
    /// The newest plan, as far as the next one must know it.
    sent: Sent,
    /// Plans are numbered from 0. These are the newest that was sent, has begun, and has ended its fades.
    generation: u64,
    begun: u64,
    settled: u64,
    /// The frames at which the plans after `settled` began.
    beginnings: VecDeque<u64>,
    probes: Vec<Probe>,
    timing: Timing,
    company: Company,
    is_panned: bool,
    spares: RefCell<Spares>,
}

#[derive(Default)]
struct Sent {
    wiring: Wiring,
    controls: ControlTable,
    capacities: Capacities,
    oldest_fade: Option<u64>,
}

impl Planner {
    /// Makes an engine that plays `patch` from its first sample, with no fade.
    pub fn start(patch: &Patch, config: Config, files: &dyn Files) -> Result<(Planner, Renderer), Problem> {
        if !SAMPLE_RATES.contains(&config.sample_rate) {
            return Err(Problem::new(
                Code::BadValue,
                format!("the sample rate {} Hz is out of range", config.sample_rate),
            )
            .hint(format!("choose one from {} to {}", SAMPLE_RATES.start(), SAMPLE_RATES.end())));
        }
        let mut serials = Serials::default();
        let instances = identify(patch, &Instances::default(), &Change::new(files), config, &mut serials)?;
        let Design { wiring: wanted, warnings, .. } = design(patch, &instances, &[], false)?;
        let (player, spent, inbox) = link();
        let (sent, beginnings, probes, timing) = Default::default();
        let mut planner = Self {
            config,
            player,
            spent,
            serials,
            instances,
            warnings,
            wanted,
            sent,
            generation: 0,
            begun: 0,
            settled: 0,
            beginnings,
            probes,
            timing,
            company: Company { mapped_controllers: patch.mapped_controllers(), ..Company::default() },
            is_panned: false,
            spares: RefCell::default(),
        };
        let (plan, sent) = planner.plan(planner.wanted.clone(), &planner.instances, &[], planner.company.clone())?;
        planner.sent = sent;
        Ok((planner, Renderer::new(plan, inbox, config)))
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
        self.check_room()?;
        let instances = identify(patch, &self.instances, change, self.config, &mut self.serials)?;
        let read = self.probes.iter().filter(|probe| probe.tap().is_some());
        let probes: Vec<Probe> = read.map(|probe| probe.renamed(change.renames)).collect();
        let Design { wiring: wanted, warnings, endings } = design(patch, &instances, &probes, self.is_panned)?;
        self.collect();
        let mut transition =
            Transition { generation: self.generation + 1, settled: self.settled, serials: &mut self.serials };
        let wiring = transition.step(&self.sent.wiring, &wanted);
        let company = Company { mapped_controllers: patch.mapped_controllers(), ..self.company.clone() };
        let (plan, sent) = self.plan(wiring, &instances, change.glides, company.clone())?;
        self.send(plan, sent)?;
        (self.instances, self.wanted, self.warnings, self.company) = (instances, wanted, warnings, company);
        self.probes.clear();
        for (probe, ending) in probes.into_iter().zip(endings) {
            self.probes.extend(ending.is_none().then(|| probe.clone()));
            probe.announce(ending);
        }
        Ok(())
    }

    /// Makes the edits and knob moves that follow take effect on `frame`; 0 is as soon as possible.
    ///
    /// Changes that depend on each other keep their order, so one that comes after a timed one may wait for it.
    pub fn set_time(&mut self, frame: u64) {
        self.timing.wanted = frame;
    }

    /// Moves a continuous parameter, without compiling anything. `value` must be within its range.
    pub fn set_knob(&mut self, path: &ParamPath, value: f64, glide: Option<f64>) -> Result<(), Problem> {
        self.set_knobs(&[(path, value, glide)])
    }

    /// As [`Self::set_knob`] for each, on one sample. A refusal changes nothing. A few thousand fit at most.
    pub fn set_knobs(&mut self, moves: &[(&ParamPath, f64, Option<f64>)]) -> Result<(), Problem> {
        let (mut knobs, mut aims, mut controls) = (Vec::new(), Vec::new(), Vec::new());
        for &(path, value, glide) in moves {
            let missing = || Problem::new(Code::UnknownName, format!("`{path}` is not a continuous parameter"));
            let (module, _, instance) = self.instances.get_full(&path.module).ok_or_else(missing)?;
            let (index, (_, knob)) =
                instance.info.knobs().enumerate().find(|(_, (name, _))| *name == path.param).ok_or_else(missing)?;
            knobs.push((module, index, value as f32));
            // A bypassed module's knobs are in no plan.
            if let Some(&(control, _)) = self.sent.controls.get(&ControlKey::Knob(instance.uid, index)) {
                let motion = Motion::of_knob(knob, glide, self.config.sample_rate);
                aims.push(Message::Aim { control, target: value as f32, motion });
                controls.push(control);
            }
        }
        self.player.send_together(self.timing.of_aims(&controls), aims)?;
        for (module, index, value) in knobs {
            let instance = &mut self.instances[module];
            instance.knobs[index] = value;
            if let Some((_, target)) = self.sent.controls.get_mut(&ControlKey::Knob(instance.uid, index)) {
                *target = value;
            }
        }
        Ok(())
    }

    /// False while [`Self::settle`] has work ahead of it.
    pub fn is_settled(&self) -> bool {
        self.sent.oldest_fade.is_none() && self.begun == self.generation && !self.has_unread_tap()
    }

    /// Frees spent plans, drops what has faded out, and starts the fades that had to wait for that.
    /// Call it every few milliseconds until [`Self::is_settled`].
    pub fn settle(&mut self) {
        self.collect();
        // While plans are on their way, more of them would only queue up.
        let has_faded = self.sent.oldest_fade.is_some_and(|oldest| oldest <= self.settled);
        if self.begun == self.generation && (has_faded || self.has_unread_tap()) {
            let (read, unread): (Vec<_>, Vec<_>) = self.probes.iter().cloned().partition(|probe| probe.tap().is_some());
            unread.iter().for_each(|probe| _ = self.wanted.nodes.shift_remove(&NodeKey::of_probe(probe)));
            // If there is no room now, the next call tries again.
            if self.advance().is_ok() {
                self.probes = read;
            }
        }
    }

    fn has_unread_tap(&self) -> bool {
        self.probes.iter().any(|probe| probe.tap().is_none())
    }

    /// Sends the next plan on the way to the wanted wiring.
    fn advance(&mut self) -> Result<(), Problem> {
        let mut transition =
            Transition { generation: self.generation + 1, settled: self.settled, serials: &mut self.serials };
        let wiring = transition.step(&self.sent.wiring, &self.wanted);
        self.send_wiring(wiring)
    }

    fn send_wiring(&mut self, wiring: Wiring) -> Result<(), Problem> {
        self.check_room()?;
        self.plan(wiring, &self.instances, &[], self.company.clone()).and_then(|(plan, sent)| self.send(plan, sent))
    }

    /// The newest plan's steps, for people who work on the engine.
    pub fn listing(&self) -> String {
        compile(&self.sent.wiring, &mut self.control_book(&self.instances, &[])).to_string()
    }

    fn check_room(&mut self) -> Result<(), Problem> {
        self.collect();
        if self.generation - self.begun < PLANS_IN_FLIGHT as u64 { Ok(()) } else { Err(busy()) }
    }

    fn collect(&mut self) {
        while let Ok(spent) = self.spent.pop() {
            self.begun += 1;
            self.beginnings.push_back(spent.at);
            self.spares.get_mut().keep(*spent.plan);
        }
        let fade_frames = (FADE_SECONDS * f64::from(self.config.sample_rate)).ceil() as u64;
        while self.beginnings.front().is_some_and(|began| began + fade_frames <= self.player.telemetry().frames()) {
            self.beginnings.pop_front();
            self.settled += 1;
        }
    }

    fn control_book<'a>(&'a self, instances: &'a Instances, glides: &[(ParamPath, f64)]) -> ControlBook<'a> {
        let glide = |(path, seconds): &(ParamPath, f64)| {
            let instance = instances.get(&path.module)?;
            Some((
                ControlKey::Knob(instance.uid, instance.info.knobs().position(|(name, _)| name == path.param)?),
                *seconds,
            ))
        };
        ControlBook {
            former: &self.sent.controls,
            knobs: instances.values().map(|instance| (instance.uid, &instance.knobs[..])).collect(),
            glides: glides.iter().filter_map(glide).collect(),
            sample_rate: self.config.sample_rate,
            table: ControlTable::default(),
            starts: Vec::new(),
        }
    }

    fn plan(
        &self,
        wiring: Wiring,
        instances: &Instances,
        glides: &[(ParamPath, f64)],
        company: Company,
    ) -> Result<(Box<Plan>, Sent), Problem> {
        let capacities = self.sent.capacities.following(&wiring, self.player.backlog());
        let mut book = self.control_book(instances, glides);
        let schedule = compile(&wiring, &mut book);
        // During a fade the old modules and the new are both there, each set within the limit.
        let bytes = capacities.bytes(&wiring).saturating_add(Plan::carrying_bytes(&schedule, &capacities));
        if bytes > 2 * limits::MODULE_MEMORY_BYTES {
            return Err(if self.is_settled() { memory_problem(bytes) } else { busy() });
        }
        let former = (&self.sent.wiring, &self.sent.capacities);
        let plan =
            Plan::new(schedule, book.starts, (&wiring, &capacities), former, company, &mut self.spares.borrow_mut());
        Ok((Box::new(plan), Sent { oldest_fade: wiring.oldest_fade(), wiring, controls: book.table, capacities }))
    }

    fn send(&mut self, plan: Box<Plan>, sent: Sent) -> Result<(), Problem> {
        self.player.send(self.timing.of_plan(), Message::Plan(plan))?;
        self.timing.forget_controls();
        self.sent = sent;
        self.generation += 1;
        Ok(())
    }
}
