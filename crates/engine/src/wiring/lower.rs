//! From a graph of modules to nodes and mono wires.

use std::sync::LazyLock;

use petgraph::graph::{EdgeReference, NodeIndex};
use petgraph::visit::EdgeRef;
use tonewire_modules::Role;
use tonewire_protocol::{ModuleInfo, PortInfo, Problem, SignalRole};

use super::{Node, NodeKey, NodeModule, Port, Summing, Wire, WireSource, Wiring};
use crate::graph::{Edge, Graph, Origin, Vertex, port_named};
use crate::monitor::tap::Probe;

/// What a vertex becomes.
#[derive(Clone, Copy, PartialEq)]
enum NodeKind {
    Kernel,
    Amplifier,
    /// A junction for each channel, fed from this input: a chain's end or a bypassed effect.
    Junction(usize),
    /// Bypassed, with nothing to pass on.
    Absent,
}

/// Which channel of its cables a port takes.
#[derive(Clone, Copy)]
enum Side {
    Channel(u8),
    Mean,
}

/// Also returns, for each of `probes`, why it has nothing to read, if so.
pub(crate) fn lower(graph: &Graph<'_>, probes: &[Probe]) -> (Wiring, Vec<Option<Problem>>) {
    let lowering = Lowering { graph, kinds: graph.modules.node_weights().map(node_kind).collect() };
    let mut edges_into = vec![Vec::new(); graph.modules.node_count()];
    for edge in graph.modules.edge_references() {
        edges_into[edge.target().index()].push(edge);
    }

    let mut wiring = Wiring::default();
    wiring.nodes.insert(NodeKey::DEVICE, lowering.device());
    for (index, edges) in graph.modules.node_indices().zip(edges_into) {
        lowering.add_nodes(&mut wiring, index, edges);
    }
    let probe_errors = probes.iter().map(|probe| lowering.add_probe(&mut wiring, probe).err()).collect();
    (wiring, probe_errors)
}

fn node_kind(vertex: &Vertex<'_>) -> NodeKind {
    let info = vertex.info();
    // A bypassed keyboard stops receiving notes, and its voices ring out.
    if vertex.instance.build.kernel.is_some() && (!vertex.instance.spec.bypass() || vertex.is_keyboard()) {
        return NodeKind::Kernel;
    }
    if vertex.is(Role::Amplifier) && !vertex.instance.spec.bypass() {
        return NodeKind::Amplifier;
    }
    port_named(&info.outputs, "out").and(port_named(&info.inputs, "in")).map_or(NodeKind::Absent, NodeKind::Junction)
}

/// What only the engine reads: the sound of an `output`, and a keyboard's gains for the centre, left and right.
fn hidden_outputs(vertex: &Vertex<'_>) -> usize {
    if vertex.is(Role::Output) { 2 } else { 3 * usize::from(vertex.is_keyboard()) }
}

fn width(port: &PortInfo) -> usize {
    1 + usize::from(port.stereo)
}

fn new_node(module: Option<NodeModule>, ports: Vec<Port>) -> Node {
    Node { module, amplifier: None, ports, wanted: true, forked_from: None }
}

fn new_wire(from: WireSource, amount: f32, keeps_voice: bool) -> Wire {
    Wire { from, amount, keeps_voice, summing: Summing::Plain, wanted: true, fade: None }
}

struct Lowering<'a> {
    graph: &'a Graph<'a>,
    kinds: Vec<NodeKind>,
}

impl Lowering<'_> {
    fn key(&self, index: NodeIndex, channel: u8) -> NodeKey {
        let vertex = &self.graph.modules[index];
        NodeKey {
            module: vertex.instance.uid,
            build: if matches!(self.kinds[index.index()], NodeKind::Kernel | NodeKind::Amplifier) {
                vertex.instance.build.serial
            } else {
                0
            },
            keyboard: vertex.keyboard.map(|keyboard| self.graph.modules[keyboard].instance.uid),
            channel,
            is_chain_exit: vertex.is_chain_exit,
        }
    }

    /// Where one channel of an output comes from. A mono output serves both.
    fn wire_source(&self, index: NodeIndex, output: usize, channel: u8) -> Option<WireSource> {
        let vertex = &self.graph.modules[index];
        let outputs = &vertex.info().outputs;
        let channel = if vertex.is_stereo_at(output) { channel } else { 0 };
        let first: usize = outputs[..output].iter().map(width).sum();
        match self.kinds[index.index()] {
            NodeKind::Kernel if vertex.doubled => Some(WireSource::Output(self.key(index, channel), first)),
            NodeKind::Kernel => Some(WireSource::Output(self.key(index, 0), first + usize::from(channel))),
            NodeKind::Amplifier | NodeKind::Junction(_) if outputs[output].name == "out" => {
                Some(WireSource::Output(self.key(index, channel), 0))
            }
            _ => None,
        }
    }

    fn device(&self) -> Node {
        let modules = &self.graph.modules;
        let outputs = || {
            modules.node_indices().filter(|&v| modules[v].is(Role::Output) && self.kinds[v.index()] == NodeKind::Kernel)
        };
        let port = |side| Port {
            role: SignalRole::Audio,
            wires: outputs()
                .map(|output| new_wire(WireSource::Output(self.key(output, 0), side), 1.0, false))
                .collect(),
        };
        new_node(None, vec![port(0), port(1)])
    }

    fn add_probe(&self, wiring: &mut Wiring, probe: &Probe) -> Result<(), Problem> {
        static INFO: LazyLock<ModuleInfo> = LazyLock::new(|| ModuleInfo::new("tap", "", ""));
        let ports = match &probe.point.port {
            None => self.device().ports,
            Some((id, name)) => {
                let (index, output) = self.graph.find_output(id, name.as_deref())?;
                let wire_source = |side: u8| match output {
                    Some(output) => self.wire_source(index, output, side),
                    None => (self.kinds[index.index()] == NodeKind::Kernel)
                        .then(|| WireSource::Output(self.key(index, 0), side.into())),
                };
                let summing = if probe.point.newest_voice { Summing::NewestOnly } else { Summing::Plain };
                let wire = |from| Wire { summing, ..new_wire(from, 1.0, false) };
                let port =
                    |side| Port { role: SignalRole::Audio, wires: wire_source(side).map(wire).into_iter().collect() };
                vec![port(0), port(1)]
            }
        };
        let kernel = probe.buffer.clone();
        let module =
            NodeModule { info: &INFO, kernel, outputs: 0, keyboard: None, breaks_loops: false, holds_voice: false };
        wiring.nodes.insert(NodeKey::of_probe(probe), new_node(Some(module), ports));
        Ok(())
    }

    fn add_nodes(&self, wiring: &mut Wiring, index: NodeIndex, mut edges: Vec<EdgeReference<'_, Edge>>) {
        let vertex = &self.graph.modules[index];
        let info = vertex.info();
        if vertex.is_chain_exit && vertex.instance.spec.bypass() {
            edges.retain(|edge| matches!(edge.weight().origin, Origin::Shortcut(_)));
        }
        match (self.kinds[index.index()], &vertex.instance.build.kernel) {
            (NodeKind::Junction(input), _) => {
                let stereo = port_named(&info.outputs, "out").is_some_and(|out| vertex.is_stereo_at(out));
                for channel in 0..=u8::from(stereo) {
                    let port =
                        self.port(vertex, &edges, input, if stereo { Side::Channel(channel) } else { Side::Mean });
                    wiring.nodes.insert(self.key(index, channel), new_node(None, vec![port]));
                }
            }
            (NodeKind::Amplifier, _) => {
                for channel in 0..=u8::from(vertex.doubled) {
                    let amplifier = info.knobs().next().map(|(_, gain)| gain);
                    let node = Node { amplifier, ..new_node(None, self.ports(vertex, &edges, channel)) };
                    wiring.nodes.insert(self.key(index, channel), node);
                }
            }
            (NodeKind::Kernel, Some(kernel)) => {
                let module = NodeModule {
                    info,
                    kernel: kernel.clone(),
                    outputs: info.outputs.iter().map(width).sum::<usize>() + hidden_outputs(vertex),
                    keyboard: vertex.instance.keyboard.clone(),
                    breaks_loops: vertex.breaks_loops(),
                    holds_voice: vertex.holds_voice,
                };
                for channel in 0..=u8::from(vertex.doubled) {
                    let node = new_node(Some(module.clone()), self.ports(vertex, &edges, channel));
                    wiring.nodes.insert(self.key(index, channel), node);
                }
            }
            _ => {}
        }
    }

    fn ports(&self, vertex: &Vertex<'_>, edges: &[EdgeReference<'_, Edge>], channel: u8) -> Vec<Port> {
        let inputs = &vertex.info().inputs;
        let mono_side = if vertex.doubled { Side::Channel(channel) } else { Side::Mean };
        let mut ports = Vec::with_capacity(inputs.len() + vertex.instance.knobs.len());
        for input in 0..inputs.len() + vertex.instance.knobs.len() {
            let stereo = inputs.get(input).is_some_and(|port| port.stereo);
            let sides: &[Side] = if stereo { &[Side::Channel(0), Side::Channel(1)] } else { &[mono_side] };
            ports.extend(sides.iter().map(|&side| self.port(vertex, edges, input, side)));
        }
        ports
    }

    fn port(&self, vertex: &Vertex<'_>, edges: &[EdgeReference<'_, Edge>], input: usize, side: Side) -> Port {
        let role = vertex.input_role(input);
        let mut wires: Vec<Wire> = Vec::new();
        let mut plugged = false;
        for &edge in edges.iter().filter(|edge| edge.weight().input == input) {
            plugged = true;
            let Edge { output, amount, origin, .. } = *edge.weight();
            let keeps_voice = vertex.reaches_output && (role == SignalRole::Audio || self.graph.edge_decays(edge));
            let summing = match side {
                _ if !self.graph.sums_sound(edge) => Summing::Plain,
                Side::Channel(0) if self.graph.is_panned => Summing::Left,
                Side::Channel(_) if self.graph.is_panned => Summing::Right,
                _ => Summing::Centre,
            };
            let shares: &[(u8, f32)] = match side {
                Side::Channel(channel) => &[(channel, 1.0)],
                Side::Mean if self.graph.modules[edge.source()].is_stereo_at(output) => &[(0, 0.5), (1, 0.5)],
                Side::Mean => &[(0, 1.0)],
            };
            for &(channel, share) in shares {
                let Some(from) = self.wire_source(edge.source(), output, channel) else { continue };
                // Only a chain's link can duplicate a cable.
                let duplicate =
                    wires.iter_mut().take_while(|_| !matches!(origin, Origin::Cable(_))).find(|wire| wire.from == from);
                match duplicate {
                    Some(duplicate) => duplicate.amount += amount * share,
                    None => wires.push(Wire { summing, ..new_wire(from, amount * share, keeps_voice) }),
                }
            }
        }
        let unplugged = vertex.info().inputs.get(input).map_or(0.0, |port| port.unplugged);
        if !plugged && unplugged != 0.0 {
            wires.push(new_wire(WireSource::One, unplugged, false));
        }
        Port { role, wires }
    }
}
