//! A patch as a graph of modules, with polyphony and stereo worked out.

pub(crate) mod instances;
mod kernel_cache;
mod loops;
mod silence;
mod voicing;

use std::collections::BTreeMap;

use petgraph::Direction::Incoming;
use petgraph::graph::{DiGraph, EdgeReference, NodeIndex};
use petgraph::visit::{Dfs, EdgeRef, Reversed};
use tonewire_modules::Role;
use tonewire_protocol::rpc::Inferred;
use tonewire_protocol::{Code, ModuleInfo, Patch, PortInfo, Problem, SignalRole, quote};

use instances::{Instance, Instances};

/// A patch's modules and cables, checked and annotated. The planner makes one for each edit.
pub(crate) struct Graph<'a> {
    pub(crate) modules: DiGraph<Vertex<'a>, Edge>,
    /// Every vertex after all that feed it, except for what feeds a `feedback`.
    order: Vec<NodeIndex>,
    /// A MIDI pan has been sent, so the sums of voices are stereo.
    pub(crate) is_panned: bool,
}

/// A module in the graph, with what has been inferred about it.
pub(crate) struct Vertex<'a> {
    pub(crate) id: &'a str,
    pub(crate) instance: &'a Instance,
    /// A chain is two vertices, with its members between them. This marks the one that its `out` leaves.
    pub(crate) is_chain_exit: bool,
    /// The keyboard for whose voices it runs.
    pub(crate) keyboard: Option<NodeIndex>,
    /// A mono module that runs once per channel.
    pub(crate) doubled: bool,
    pub(crate) reaches_output: bool,
    /// It falls silent some time after the keys are released.
    pub(crate) decays: bool,
    /// An envelope that sets a voice's loudness: the voice lives at least until it ends.
    pub(crate) holds_voice: bool,
}

/// A cable, or a link within a chain.
#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub(crate) output: usize,
    /// Among the destination's inputs and then its continuous parameters.
    pub(crate) input: usize,
    pub(crate) amount: f32,
    pub(crate) origin: Origin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// An entry of the patch's `cables`.
    Cable(usize),
    /// A link in the chain that is this module.
    Chain(usize),
    /// The path around a bypassed chain's members. Inference ignores it, so bypass changes nothing downstream.
    Shortcut(usize),
}

impl<'a> Vertex<'a> {
    fn new(id: &'a str, instance: &'a Instance, is_chain_exit: bool) -> Self {
        Self {
            id,
            instance,
            is_chain_exit,
            keyboard: None,
            doubled: false,
            reaches_output: false,
            decays: false,
            holds_voice: false,
        }
    }

    pub(crate) fn info(&self) -> &'static ModuleInfo {
        self.instance.info
    }

    pub(crate) fn is(&self, role: Role) -> bool {
        self.instance.role == role
    }

    pub(crate) fn is_keyboard(&self) -> bool {
        self.is(Role::Keyboard)
    }

    pub(crate) fn breaks_loops(&self) -> bool {
        self.is(Role::Feedback) && !self.instance.spec.bypass()
    }

    pub(crate) fn is_stereo_at(&self, output: usize) -> bool {
        self.doubled || self.info().outputs[output].stereo
    }

    /// What an input or a continuous parameter does with its signal.
    pub(crate) fn input_role(&self, input: usize) -> SignalRole {
        self.info().inputs.get(input).map_or(SignalRole::Control, |port| port.role)
    }

    fn warning(&self, message: String, hint: &str) -> Problem {
        Problem::new(Code::BadWiring, message).hint(hint).within(self.id).within("modules")
    }
}

pub(crate) fn port_named(ports: &[PortInfo], name: &str) -> Option<usize> {
    ports.iter().position(|port| port.name == name)
}

impl<'a> Graph<'a> {
    pub(crate) fn new(patch: &Patch, instances: &'a Instances, is_panned: bool) -> Result<Self, Problem> {
        let mut graph = Self { modules: connect(patch, instances)?, order: Vec::new(), is_panned };
        graph.order = graph.sort()?;
        graph.infer_voices()?;
        graph.mark_reaching_output();
        graph.infer_stereo();
        graph.mark_decaying();
        Ok(graph)
    }

    /// What is allowed but probably not meant.
    pub(crate) fn warnings(&self) -> Vec<Problem> {
        let mut warnings = self.endless_voice_warnings();
        for vertex in self.modules.node_weights().filter(|vertex| !vertex.is_chain_exit) {
            let id = vertex.id;
            if !vertex.reaches_output {
                let hint = "connect it to something that leads to an `output` module, or remove it";
                warnings.push(vertex.warning(format!("`{id}` reaches no output"), hint));
            } else if vertex.instance.spec.poly() == Some(true) && vertex.keyboard.is_none() {
                let message = format!("`{id}` has \"poly\": true, but belongs to no keyboard and runs once");
                warnings.push(vertex.warning(message, "connect it to a module that a keyboard plays"));
            }
        }
        warnings
    }

    /// The vertex that a module's output leaves, and which output it is: None for the sound of an `output` module.
    pub(crate) fn find_output(&self, id: &str, name: Option<&str>) -> Result<(NodeIndex, Option<usize>), Problem> {
        let index = self.modules.node_indices().rfind(|&index| self.modules[index].id == id).ok_or_else(|| {
            let ids = self.modules.node_weights().map(|vertex| vertex.id);
            Problem::unknown(format!("there is no module {}", quote(id)), id, ids)
        })?;
        let vertex = &self.modules[index];
        let wanted = name.unwrap_or("out");
        let outputs = &vertex.info().outputs;
        match port_named(outputs, wanted) {
            None if vertex.is(Role::Output) && wanted == "out" => Ok((index, None)),
            None => {
                let names = outputs.iter().map(|port| port.name.as_str());
                Err(Problem::unknown(format!("`{id}` has no output {}", quote(wanted)), wanted, names))
            }
            output => Ok((index, output)),
        }
    }

    /// By id. A chain is described by its exit.
    pub(crate) fn inferences(&self) -> BTreeMap<String, Inferred> {
        let inferred = |vertex: &Vertex<'_>| {
            let stereo = vertex.info().outputs.iter().enumerate().filter(|(output, _)| vertex.is_stereo_at(*output));
            let mut inferred = Inferred::default();
            inferred.keyboard = vertex.keyboard.map(|keyboard| self.modules[keyboard].id.into());
            inferred.stereo = stereo.map(|(_, port)| port.name.clone()).collect();
            (vertex.id.to_owned(), inferred)
        };
        self.modules.node_weights().map(inferred).collect()
    }

    fn edges_into(&self, vertex: NodeIndex) -> impl Iterator<Item = EdgeReference<'_, Edge>> {
        self.modules.edges_directed(vertex, Incoming)
    }

    /// Points `problem` at the part of the patch that made `edge`.
    fn locate_at_edge(&self, problem: Problem, edge: &Edge) -> Problem {
        match edge.origin {
            Origin::Cable(entry) => problem.within(entry).within("cables"),
            Origin::Chain(chain) | Origin::Shortcut(chain) => {
                problem.within("order").within(self.modules[NodeIndex::new(chain)].id).within("modules")
            }
        }
    }

    fn infer_stereo(&mut self) {
        let can_double = |vertex: &Vertex<'_>| {
            let info = vertex.info();
            !vertex.doubled && !vertex.is_keyboard() && !info.inputs.iter().chain(&info.outputs).any(|port| port.stereo)
        };
        for vertex in self.modules.node_weights_mut() {
            vertex.doubled = can_double(vertex) && vertex.instance.build.kernel.as_ref().is_some_and(|k| k.is_stereo());
        }
        if self.is_panned {
            let panned = self.modules.edge_references().filter(|&edge| self.sums_sound(edge));
            for to in panned.map(|edge| edge.target()).collect::<Vec<_>>() {
                self.modules[to].doubled |= can_double(&self.modules[to]);
            }
        }
        let mut pending: Vec<NodeIndex> = self.modules.node_indices().collect();
        while let Some(from) = pending.pop() {
            let mut edges = self.modules.neighbors(from).detach();
            while let Some((edge, to)) = edges.next(&self.modules) {
                if self.modules[from].is_stereo_at(self.modules[edge].output) && can_double(&self.modules[to]) {
                    self.modules[to].doubled = true;
                    pending.push(to);
                }
            }
        }
    }

    fn mark_reaching_output(&mut self) {
        let mut upstream = Dfs::empty(&self.modules);
        upstream.stack.extend(self.modules.node_indices().filter(|&index| self.modules[index].is(Role::Output)));
        while let Some(index) = upstream.next(Reversed(&self.modules)) {
            self.modules[index].reaches_output = true;
        }
    }

    /// The edges at which voices are summed on their way to being heard.
    fn audible_sums(&self) -> impl Iterator<Item = EdgeReference<'_, Edge>> {
        self.modules.edge_references().filter(|&edge| self.is_audible_sum(edge))
    }

    fn is_audible_sum(&self, edge: EdgeReference<'_, Edge>) -> bool {
        let from = &self.modules[edge.source()];
        let to = &self.modules[edge.target()];
        from.keyboard.is_some()
            && to.keyboard.is_none()
            && to.reaches_output
            && to.input_role(edge.weight().input) == SignalRole::Audio
    }

    /// Whether MIDI volume and pan act on `edge`. They leave a sum of pitches or envelopes alone.
    pub(crate) fn sums_sound(&self, edge: EdgeReference<'_, Edge>) -> bool {
        let from = &self.modules[edge.source()].info().outputs[edge.weight().output];
        self.is_audible_sum(edge) && from.role == SignalRole::Audio
    }
}

/// Module n of the patch becomes vertex n. The exits of chains come after them all.
fn connect<'a>(patch: &Patch, instances: &'a Instances) -> Result<DiGraph<Vertex<'a>, Edge>, Problem> {
    let mut graph = DiGraph::with_capacity(instances.len(), 2 * instances.len());
    let mut exits: Vec<_> =
        instances.iter().map(|(id, instance)| graph.add_node(Vertex::new(id, instance, false))).collect();
    for (module, (id, instance)) in instances.iter().enumerate() {
        if instance.role == Role::Chain {
            exits[module] = graph.add_node(Vertex::new(id, instance, true));
        }
    }

    // The patch has been checked, so every port that it names is there.
    let output = |module: usize, name| port_named(&instances[module].info.outputs, name).unwrap_or(0);
    let input = |module: usize, name| instances[module].info.destinations().position(|port| port == name).unwrap_or(0);
    for cable in patch.cables() {
        let [(from, from_port), (to, to_port)] = cable.ends();
        let from = patch.module_index(from)?;
        let to = patch.module_index(to)?;
        let amount = cable.amount as f32;
        let origin = Origin::Cable(cable.entry);
        let edge = Edge { output: output(from, from_port), input: input(to, to_port), amount, origin };
        graph.add_edge(exits[from], NodeIndex::new(to), edge);
    }

    for (chain, instance) in instances.values().enumerate().filter(|(module, _)| exits[*module].index() != *module) {
        let link = Edge { output: 0, input: 0, amount: 1.0, origin: Origin::Chain(chain) };
        let mut from = NodeIndex::new(chain);
        let mut link_output = 0;
        for member in instance.spec.members() {
            let member = patch.module_index(member)?;
            graph.add_edge(
                from,
                NodeIndex::new(member),
                Edge { output: link_output, input: input(member, "in"), ..link },
            );
            from = exits[member];
            link_output = output(member, "out");
        }
        graph.add_edge(from, exits[chain], Edge { output: link_output, ..link });
        if instance.spec.bypass() {
            graph.add_edge(NodeIndex::new(chain), exits[chain], Edge { origin: Origin::Shortcut(chain), ..link });
        }
    }
    Ok(graph)
}
