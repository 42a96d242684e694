//! Puts operations in order, in passes.
//!
//! Depth-first order uses each value soon after it is made, which keeps few buffers live. A new *stage* begins
//! after each sum of voices; in each stage the shared operations run first, and then each keyboard's.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};
use tonewire_modules::Source;

use super::program::{Operation, Program, reads, value_index};
use super::schedule::{DEVICE_OUTPUT, Pass, Schedule, Step};

/// One operation, or a feedback loop's, which run together frame by frame.
type Unit = Vec<usize>;

pub(super) fn arrange(program: &mut Program) -> Schedule {
    let mut schedule = Schedule::default();
    let mut dependencies = dependencies(program);
    let mut loops = open_loops(program, &mut dependencies);
    let keyboard = |operation: usize| program.operations[operation].keyboard;
    let has_sum = |members: &Unit| members.iter().any(|&member| program.operations[member].total.is_some());
    schedule.frame_by_frame = loops.iter().any(has_sum);
    if schedule.frame_by_frame {
        loops.clear();
    }

    let mut stages = vec![0; dependencies.len()];
    let mut units = ordered_units(program, &dependencies, loops);
    for unit in &units {
        let after =
            |&dependency: &usize| stages[dependency] + usize::from(program.operations[dependency].total.is_some());
        let stage = unit.iter().flat_map(|&member| &dependencies[member]).map(after).max().unwrap_or(0);
        for &member in unit.iter() {
            stages[member] = stage;
        }
    }
    let pass_of = |unit: &Unit| (stages[unit[0]], keyboard(unit[0]));
    units.sort_by_key(pass_of);
    let passes: Vec<&[Unit]> = units.chunk_by(|a, b| pass_of(a) == pass_of(b)).collect();

    let mut readers = vec![0; program.values as usize];
    for operation in &mut program.operations {
        for value in reads(&mut operation.step) {
            readers[value] += 1;
        }
    }
    schedule.passes = passes.into_iter().map(|units| make_pass(program, units, &readers)).collect();
    carry_between_passes(&mut schedule, program);
    schedule
}

/// For each operation, the operations whose values it reads.
fn dependencies(program: &mut Program) -> Vec<Vec<usize>> {
    let mut writers = vec![0; program.values as usize];
    for (index, operation) in program.operations.iter_mut().enumerate() {
        let written = operation.step.operands().1.iter().copied().chain(operation.total);
        for value in written.filter_map(value_index) {
            writers[value] = index;
        }
    }
    program
        .operations
        .iter_mut()
        .map(|operation| reads(&mut operation.step).map(|value| writers[value]).collect())
        .collect()
}

/// Splits each `feedback` on a loop into a recall, which needs nothing, and a run that nothing needs.
/// Returns the operations of each loop.
fn open_loops(program: &mut Program, dependencies: &mut Vec<Vec<usize>>) -> Vec<Unit> {
    if !program.operations.iter().any(|operation| operation.breaks_loops) {
        return Vec::new();
    }
    let edges = dependencies
        .iter()
        .enumerate()
        .flat_map(|(to, dependencies)| dependencies.iter().map(move |&from| (from as u32, to as u32)));
    let components = kosaraju_scc(&DiGraph::<(), ()>::from_edges(edges));
    let mut loops: Vec<Unit> =
        components.iter().map(|members| members.iter().map(|member| member.index()).collect()).collect();
    loops.retain(|members| members.len() > 1 || dependencies[members[0]].contains(&members[0]));

    for members in &mut loops {
        for position in 0..members.len() {
            let recall = members[position];
            let unused = program.new_value();
            let operation = &mut program.operations[recall];
            if !operation.breaks_loops {
                continue;
            }
            let Step::Run { node, outputs, .. } = &mut operation.step else { continue };
            let recall_step = Step::ReadFeedback { node: *node, out: std::mem::replace(&mut outputs[0], unused) };
            let run = Operation { step: std::mem::replace(&mut operation.step, recall_step), ..*operation };
            members.push(program.operations.len());
            program.operations.push(run);
            let run_dependencies = std::mem::take(&mut dependencies[recall]).into_iter().chain([recall]).collect();
            dependencies.push(run_dependencies);
        }
    }
    loops
}

fn ordered_units(program: &Program, dependencies: &[Vec<usize>], loops: Vec<Unit>) -> Vec<Unit> {
    let feeds_device = |&index: &usize| match program.operations[index].step {
        Step::Mix { out, .. } => DEVICE_OUTPUT.contains(&out),
        _ => false,
    };
    let order = depth_first(dependencies, (0..dependencies.len()).filter(feeds_device));
    let mut unit_of: Vec<usize> = (0..dependencies.len()).collect();
    for members in &loops {
        for &member in members.iter() {
            unit_of[member] = members[0];
        }
    }
    let mut units = vec![Unit::new(); dependencies.len()];
    let mut unit_dependencies = vec![Vec::new(); dependencies.len()];
    for &operation in &order {
        units[unit_of[operation]].push(operation);
        unit_dependencies[unit_of[operation]]
            .extend(dependencies[operation].iter().map(|&dependency| unit_of[dependency]));
    }
    let order = depth_first(&unit_dependencies, order.iter().map(|&operation| unit_of[operation]));
    order.into_iter().map(|unit| std::mem::take(&mut units[unit])).filter(|unit| !unit.is_empty()).collect()
}

/// Everything, each after what it needs, beginning with what `roots` need.
fn depth_first(dependencies: &[Vec<usize>], roots: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut order = Vec::with_capacity(dependencies.len());
    let mut seen = vec![false; dependencies.len()];
    let mut path = Vec::new();
    for root in roots.chain(0..dependencies.len()) {
        if !std::mem::replace(&mut seen[root], true) {
            path.push((root, dependencies[root].iter()));
        }
        while let Some((item, rest)) = path.last_mut() {
            match rest.find(|&&dependency| !std::mem::replace(&mut seen[dependency], true)) {
                Some(&dependency) => path.push((dependency, dependencies[dependency].iter())),
                None => {
                    order.push(*item);
                    path.pop();
                }
            }
        }
    }
    order
}

fn make_pass(program: &mut Program, units: &[Unit], readers: &[usize]) -> Pass {
    let mut pass = Pass { keyboard: program.operations[units[0][0]].keyboard, steps: Vec::new(), buses: Vec::new() };
    for unit in units {
        let first = pass.steps.len();
        for &member in unit {
            let operation = &mut program.operations[member];
            let mut step = std::mem::replace(&mut operation.step, Step::Loop { steps: 0 });
            if let (Step::Sum { bus, .. }, Some(total)) = (&mut step, operation.total) {
                *bus = pass.buses.len();
                pass.buses.push(total);
            }
            pass.steps.push(step);
        }
        if unit.len() > 1 {
            let body = pass.steps.split_off(first);
            pass.steps.extend(close_loop(program, body, readers));
        }
    }
    pass
}

/// Gives a loop values of its own, one frame long, with steps that carry frames in and out.
fn close_loop(program: &mut Program, mut body: Vec<Step>, readers: &[usize]) -> Vec<Step> {
    let mut inner = FxHashMap::default();
    let mut written = Vec::new();
    for out in body.iter_mut().flat_map(|step| step.operands().1) {
        written.push(*out);
        *out = *inner.entry(*out).or_insert_with(|| program.new_value());
    }
    let mut steps = vec![Step::Loop { steps: 0 }];
    let mut inner_readers = FxHashMap::<u32, usize>::default();
    for source in body.iter_mut().flat_map(|step| step.operands().0) {
        let Source::Own(outer) = *source else { continue };
        *inner_readers.entry(outer).or_default() += 1;
        *source = Source::Own(*inner.entry(outer).or_insert_with(|| {
            let out = program.new_value();
            steps.push(Step::LoopInput { source: Source::Own(outer), out });
            out
        }));
    }
    steps.extend(body);
    let read_outside =
        |out: &u32| value_index(*out).is_some_and(|value| readers[value] > *inner_readers.get(out).unwrap_or(&0));
    steps.extend(
        written.into_iter().filter(read_outside).map(|out| Step::LoopOutput { source: Source::Own(inner[&out]), out }),
    );
    steps[0] = Step::Loop { steps: steps.len() - 1 };
    steps
}

/// Voice buffers serve one group after another, so a value that a later pass reads is stashed for each group.
fn carry_between_passes(schedule: &mut Schedule, program: &mut Program) {
    let mut pass_of = FxHashMap::default();
    let mut stashes = FxHashMap::default();
    for index in 0..schedule.passes.len() {
        let (earlier, [pass, ..]) = schedule.passes.split_at_mut(index) else { continue };
        if pass.keyboard.is_none() {
            continue;
        }
        let written: FxHashSet<u32> = pass.steps.iter_mut().flat_map(|step| step.operands().1.to_vec()).collect();
        let mut fetches = Vec::new();
        let mut fetched = FxHashMap::default();
        for source in pass.steps.iter_mut().flat_map(|step| step.operands().0) {
            let Source::Own(value) = *source else { continue };
            let Some(&writer) = pass_of.get(&value) else { continue };
            let count = stashes.len();
            let stash = *stashes.entry(value).or_insert_with(|| {
                let writer: &mut Pass = &mut earlier[writer];
                writer.steps.push(Step::Stash { source: Source::Own(value), stash: count });
                count
            });
            *source = Source::Own(*fetched.entry(value).or_insert_with(|| {
                let out = program.new_value();
                fetches.push(Step::Fetch { stash, out });
                out
            }));
        }
        pass.steps.splice(..0, fetches);
        pass_of.extend(written.into_iter().map(|value| (value, index)));
    }
    schedule.stashes = stashes.len();
}
