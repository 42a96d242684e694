//! The wiring that sounds during the crossfade from one patch to another.
//!
//! - At a node that both have, removed wires fade out while new wires fade in. Gates switch at once.
//! - A removed node keeps its inputs and plays on until no wire leads from it.
//! - A node that is added in place of one with other settings, or as its second channel, is a *fork*: it starts
//!   with that node's state and wires, and from there counts as a node that both have.
//! - Where old and new wires together would make a loop, as when two effects swap, a port on the loop *waits*
//!   with its old wires until the others have faded. The sound passes through a shorter chain, never silence.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};
use tonewire_protocol::SignalRole;

use super::{Fade, Node, NodeKey, Port, Wire, Wiring};
use crate::config::FADE_SECONDS;
use crate::ids::SerialCounter;

/// A new node's sound fades in too, so that a delay line does not record an edge and play it after the fade.
/// This is short because it multiplies with the fade on the node's way out.
const FADE_IN_SECONDS: f64 = 0.005;

/// Works out the wiring of the next plan, for the planner.
pub(crate) struct Transition<'a> {
    /// The plan that this wiring is for.
    pub(crate) generation: u64,
    /// The newest plan whose fades are over.
    pub(crate) settled: u64,
    pub(crate) serials: &'a mut SerialCounter,
}

impl Transition<'_> {
    /// The next step from `current` towards `wanted`. It is `wanted` itself once it has no fades.
    pub(crate) fn step(&mut self, current: &Wiring, wanted: &Wiring) -> Wiring {
        let current = self.without_finished_fades(current);
        let forks = self.forks(&current, wanted);
        let before = |key: &NodeKey| current.nodes.get(key).or_else(|| forks.get(key));
        let mut waiting = FxHashSet::default();
        loop {
            let mut next = Wiring::default();
            for (key, node) in &wanted.nodes {
                let before = before(key);
                let ports = node.ports.iter().enumerate().map(|(index, port)| match before {
                    Some(before) if waiting.contains(&(*key, index)) => before.ports[index].clone(),
                    Some(before) => self.crossfade(&before.ports[index], port),
                    None => self.fade_in(node, port),
                });
                let forked_from = before.and_then(|before| before.forked_from);
                next.nodes.insert(
                    *key,
                    Node { module: node.module.clone(), ports: ports.collect(), wanted: true, forked_from, ..*node },
                );
            }
            add_outgoing_nodes(&mut next, &current);

            let known = waiting.len();
            if next.oldest_fade().is_some() || next.nodes.len() > wanted.nodes.len() || known > 0 {
                waiting.extend(ports_that_close_loops(&next, before));
            }
            if waiting.len() == known {
                return next;
            }
        }
    }

    fn without_finished_fades(&self, current: &Wiring) -> Wiring {
        let mut current = current.clone();
        for node in current.nodes.values_mut() {
            node.forked_from = None;
            for port in &mut node.ports {
                port.wires.retain_mut(|wire| {
                    wire.fade.take_if(|fade| fade.generation <= self.settled);
                    wire.wanted || wire.fade.is_some()
                });
            }
        }
        current
    }

    /// The nodes of `wanted` that begin as copies of nodes in `current`, as they are at that moment.
    fn forks(&mut self, current: &Wiring, wanted: &Wiring) -> FxHashMap<NodeKey, Node> {
        let has_state = |(_, node): &(&NodeKey, &Node)| node.wanted && node.rows() > 0;
        let parents: FxHashMap<_, _> = current
            .nodes
            .iter()
            .filter(has_state)
            .map(|(key, node)| ((key.module, key.keyboard, key.channel), (key, node)))
            .collect();
        let mut forks = FxHashMap::default();
        for (key, node) in wanted.nodes.iter().filter(|(key, _)| !current.nodes.contains_key(*key)) {
            let parent =
                [key.channel, 0].into_iter().find_map(|channel| parents.get(&(key.module, key.keyboard, channel)));
            if let Some(&(parent_key, parent)) = parent.filter(|(_, parent)| parent.rows() == node.rows()) {
                let mut fork = Node { forked_from: Some(*parent_key), ..parent.clone() };
                for fade in fork.ports.iter_mut().flat_map(|port| &mut port.wires).filter_map(|wire| wire.fade.as_mut())
                {
                    fade.forked_from = Some(fade.id);
                    fade.id = self.serials.next();
                }
                forks.insert(*key, fork);
            }
        }
        forks
    }

    fn crossfade(&mut self, before: &Port, wanted: &Port) -> Port {
        if wanted.role == SignalRole::Gate {
            return wanted.clone();
        }
        let mut unmatched: FxHashMap<_, &Wire> = before.wires.iter().map(|wire| (wire.identity(), wire)).collect();
        let mut wires = Vec::with_capacity(wanted.wires.len());
        for wire in &wanted.wires {
            let (amount, fade) =
                unmatched.remove(&wire.identity()).map_or((0.0, None), |before| (before.amount, before.fade));
            wires.push(self.fade_to(Wire { amount, fade, ..*wire }, wire.amount, FADE_SECONDS));
        }
        for wire in before.wires.iter().filter(|wire| unmatched.contains_key(&wire.identity())) {
            wires.push(self.fade_to(Wire { wanted: false, ..*wire }, 0.0, FADE_SECONDS));
        }
        wires.retain(|wire| wire.wanted || wire.fade.is_some());
        Port { role: wanted.role, wires }
    }

    fn fade_in(&mut self, node: &Node, port: &Port) -> Port {
        if port.role != SignalRole::Audio || node.rows() == 0 {
            return port.clone();
        }
        let wires =
            port.wires.iter().map(|wire| self.fade_to(Wire { amount: 0.0, ..*wire }, wire.amount, FADE_IN_SECONDS));
        Port { role: port.role, wires: wires.collect() }
    }

    /// Fades `wire` to `amount`. One that is already fading goes on from its present value.
    fn fade_to(&mut self, wire: Wire, amount: f32, seconds: f64) -> Wire {
        if wire.amount == amount {
            return wire;
        }
        let generation = self.generation;
        let fade = match wire.fade {
            Some(fade) => Fade { seconds, generation, ..fade },
            None => Fade { id: self.serials.next(), forked_from: None, start: wire.amount, seconds, generation },
        };
        Wire { amount, fade: Some(fade), ..wire }
    }
}

/// Adds the nodes of `current` that wires of `next` still lead from, with all that those need.
fn add_outgoing_nodes(next: &mut Wiring, current: &Wiring) {
    let keyboards: FxHashMap<_, _> = (current.nodes.iter())
        .filter(|(_, node)| node.module.as_ref().is_some_and(|module| module.keyboard.is_some()))
        .map(|(key, _)| (key.module, *key))
        .collect();
    let mut needed = Vec::new();
    let mut visited = 0;
    while let Some((key, node)) = next.nodes.get_index(visited) {
        needed.extend(
            node.wires().filter_map(Wire::source).chain(key.keyboard.and_then(|uid| keyboards.get(&uid).copied())),
        );
        for key in needed.drain(..) {
            if !next.nodes.contains_key(&key)
                && let Some(node) = current.nodes.get(&key)
            {
                next.nodes.insert(key, Node { wanted: false, ..node.clone() });
            }
        }
        visited += 1;
    }
}

/// The ports, of nodes that have old wires to wait with, whose new wires lie on a loop with no `feedback` in it.
///
/// Every such loop has one, since neither the old wiring nor the new has a loop of its own. And the wait ends,
/// since the earliest of these ports in the new signal order waits only for fades that are under way.
fn ports_that_close_loops<'a>(next: &Wiring, before: impl Fn(&NodeKey) -> Option<&'a Node>) -> Vec<(NodeKey, usize)> {
    let undelayed = || {
        let nodes = next.nodes.iter().enumerate();
        nodes.filter(|(_, (_, node))| !node.module.as_ref().is_some_and(|module| module.breaks_loops))
    };
    let source = |wire: &Wire| next.nodes.get_index_of(&wire.source()?);
    let mut graph = DiGraph::<(), ()>::new();
    for _ in 0..next.nodes.len() {
        graph.add_node(());
    }
    for (to, (_, node)) in undelayed() {
        graph.extend_with_edges(node.wires().filter_map(source).map(|from| (NodeIndex::new(from), NodeIndex::new(to))));
    }
    let mut component = vec![0; next.nodes.len()];
    for (number, members) in kosaraju_scc(&graph).iter().enumerate() {
        for member in members.iter() {
            component[member.index()] = number;
        }
    }

    let mut closing = Vec::new();
    for (to, (key, node)) in undelayed() {
        let Some(before) = before(key) else { continue };
        for (index, (port, before)) in node.ports.iter().zip(&before.ports).enumerate() {
            let mut on_loop =
                port.wires.iter().filter(|wire| source(wire).is_some_and(|from| component[from] == component[to]));
            if on_loop.any(|wire| before.wires.iter().all(|old| old.from != wire.from)) {
                closing.push((*key, index));
            }
        }
    }
    closing
}
