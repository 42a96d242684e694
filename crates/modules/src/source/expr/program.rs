//! Turns a formula's graph into a list of steps, with only what feeds back on itself run frame by frame.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::ops::Range;

use tonewire_protocol::{Code, Problem};

use super::algebra::{Id, Node, Operation};

pub(super) const MAX_STEPS: usize = 512;
/// Of the variables that keep state. The others are only names, and cost nothing.
pub(super) const MAX_STATE_VARIABLES: usize = 32;

/// Each step writes the register of its own index, and reads those of earlier steps.
pub(super) struct Program {
    pub(super) steps: Vec<Node>,
    /// The steps that must all finish a frame before any begins the next.
    pub(super) recursive: Range<usize>,
    /// In the order in which [`Operation::Recall`] counts them.
    pub(super) state_variables: Vec<StateVariable>,
    pub(super) result: Id,
}

/// A variable that keeps state.
pub(super) struct StateVariable {
    /// Of its name, by which the next formula finds it.
    pub(super) tag: f32,
    /// The step whose value it has at the end of a frame.
    pub(super) step: Id,
}

/// A hash that a lane can hold, and that is never 0.
pub(super) fn tag(value: impl Hash) -> f32 {
    (BuildHasherDefault::<DefaultHasher>::new().hash_one(value) % (1 << 24) + 1) as f32
}

impl Program {
    /// `variables` has each one's name and last value.
    pub(super) fn new(nodes: &[Node], result: Id, variables: &[(&str, Id)]) -> Result<Self, Problem> {
        let is_live = needed_by([result], nodes, variables);
        let mut order: Vec<Id> = (0..nodes.len()).filter(|&id| is_live[id]).collect();
        let state_variables: Vec<usize> = order.iter().filter_map(|&id| recalled(&nodes[id])).collect();
        within_limit(order.len(), MAX_STEPS, "operations")?;
        within_limit(state_variables.len(), MAX_STATE_VARIABLES, "variables that keep state")?;

        let feeds_state = needed_by(state_variables.iter().map(|&variable| variables[variable].1), nodes, variables);
        let follows_state = depending_on(nodes, |node| recalled(node).is_some());
        let stage = |id: Id| match follows_state[id] {
            false => 0,
            true if feeds_state[id] || recalled(&nodes[id]).is_some() => 1,
            true => 2,
        };
        order.sort_by_key(|&id| stage(id));
        let mut step_of = vec![0; nodes.len()];
        for (step, &id) in order.iter().enumerate() {
            step_of[id] = step;
        }

        let step = |&id: &Id| Node {
            operation: match recalled(&nodes[id]) {
                Some(variable) => {
                    Operation::Recall(state_variables.iter().take_while(|&&other| other != variable).count())
                }
                None => nodes[id].operation,
            },
            arguments: nodes[id].arguments.map(|argument| step_of[argument]),
        };
        let keep =
            |&variable: &usize| StateVariable { tag: tag(variables[variable].0), step: step_of[variables[variable].1] };
        Ok(Self {
            steps: order.iter().map(step).collect(),
            recursive: order.partition_point(|&id| stage(id) < 1)..order.partition_point(|&id| stage(id) < 2),
            state_variables: state_variables.iter().map(keep).collect(),
            result: step_of[result],
        })
    }
}

fn recalled(node: &Node) -> Option<usize> {
    if let Operation::Recall(variable) = node.operation { Some(variable) } else { None }
}

/// For each node, whether it is a `source` or is computed from one within the frame.
pub(super) fn depending_on(nodes: &[Node], source: impl Fn(&Node) -> bool) -> Vec<bool> {
    let mut follows = vec![false; nodes.len()];
    for (id, node) in nodes.iter().enumerate() {
        follows[id] = source(node) || node.arguments.iter().any(|&argument| follows[argument]);
    }
    follows
}

/// For each node, whether any of `roots` needs it, in this frame or a later one.
fn needed_by(roots: impl IntoIterator<Item = Id>, nodes: &[Node], variables: &[(&str, Id)]) -> Vec<bool> {
    let mut needed = vec![false; nodes.len()];
    let mut pending: Vec<Id> = roots.into_iter().collect();
    while let Some(id) = pending.pop() {
        if !std::mem::replace(&mut needed[id], true) {
            pending.extend(nodes[id].arguments);
            pending.extend(recalled(&nodes[id]).map(|variable| variables[variable].1));
        }
    }
    needed
}

fn within_limit(count: usize, limit: usize, what: &str) -> Result<(), Problem> {
    if count <= limit {
        return Ok(());
    }
    let message = format!("the formula has {count} {what}, and the limit is {limit}");
    Err(Problem::new(Code::Limit, message).hint("share it among several `expr` modules"))
}
