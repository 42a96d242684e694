//! The graph in the form in which it runs: mono wires between nodes that each have one state.
//!
//! Chains, bypass, stereo and unplugged defaults are all spelled out as wires here. Whatever an edit changes,
//! the difference is then only wires that come and go, and one mechanism fades them all.

pub(crate) mod lower;
pub(crate) mod transition;

use std::sync::Arc;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};
use tonewire_dsp::LANES;
use tonewire_modules::Kernel;
use tonewire_protocol::{Knob, ModuleInfo, SignalRole};

use crate::ids::Uid;
use crate::monitor::tap::Probe;
use crate::voices::settings::KeyboardSettings;

/// Nodes with equal keys in two wirings are the same node, and hand their state on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct NodeKey {
    pub(crate) module: Uid,
    /// The kernel's serial number, or 0 for a junction.
    pub(crate) build: u64,
    /// The keyboard for whose voices it runs.
    pub(crate) keyboard: Option<Uid>,
    pub(crate) channel: u8,
    pub(crate) is_chain_exit: bool,
}

impl NodeKey {
    /// The audio device: a junction with a left and a right port.
    pub(crate) const DEVICE: Self = Self { module: Uid(0), build: 0, keyboard: None, channel: 0, is_chain_exit: false };

    pub(crate) fn of_probe(probe: &Probe) -> Self {
        Self { module: probe.uid, ..Self::DEVICE }
    }
}

/// One channel of a module, with the wires that lead into it.
#[derive(Clone)]
pub(crate) struct Node {
    /// None for a junction, whose output is the sum at its port, and for an amplifier.
    pub(crate) module: Option<NodeModule>,
    /// A `vca`'s gain. The output is the product of the two inputs and that.
    pub(crate) amplifier: Option<&'static Knob>,
    /// One for each channel of each input, then one for each continuous parameter.
    pub(crate) ports: Vec<Port>,
    /// False for a node that runs only until its wires have faded out.
    pub(crate) wanted: bool,
    /// The node whose state this one starts with, in the plan that brings it in.
    pub(crate) forked_from: Option<NodeKey>,
}

#[derive(Clone)]
pub(crate) struct NodeModule {
    pub(crate) info: &'static ModuleInfo,
    pub(crate) kernel: Arc<dyn Kernel>,
    pub(crate) outputs: usize,
    pub(crate) keyboard: Option<KeyboardSettings>,
    pub(crate) breaks_loops: bool,
    pub(crate) holds_voice: bool,
}

#[derive(Clone)]
pub(crate) struct Port {
    pub(crate) role: SignalRole,
    /// Added up in this order.
    pub(crate) wires: Vec<Wire>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum WireSource {
    /// A constant 1, from which an unplugged input takes its default.
    One,
    Output(NodeKey, usize),
}

/// A mono connection into a port.
#[derive(Clone, Copy)]
pub(crate) struct Wire {
    pub(crate) from: WireSource,
    pub(crate) amount: f32,
    /// Where voices are summed: a voice is not silent while it sends anything down this wire.
    pub(crate) keeps_voice: bool,
    pub(crate) summing: Summing,
    /// False for a wire that is removed once it has faded out.
    pub(crate) wanted: bool,
    pub(crate) fade: Option<Fade>,
}

/// How voices are added up, on a wire that leads from them to something shared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Summing {
    Plain,
    NewestOnly,
    /// Each at its MIDI volume.
    Centre,
    /// Each at its MIDI volume and pan.
    Left,
    Right,
}

/// A ramp of a wire's amount.
#[derive(Clone, Copy)]
pub(crate) struct Fade {
    pub(crate) id: u64,
    /// The fade whose progress this one starts with, on a forked node.
    pub(crate) forked_from: Option<u64>,
    /// The amount that it started from.
    pub(crate) start: f32,
    pub(crate) seconds: f64,
    /// The plan in which it last got a new target.
    pub(crate) generation: u64,
}

/// All the nodes and wires of one plan, including those that are fading in or out. Only the planner uses it.
#[derive(Clone, Default)]
pub(crate) struct Wiring {
    pub(crate) nodes: IndexMap<NodeKey, Node, FxBuildHasher>,
}

impl Node {
    pub(crate) fn wires(&self) -> impl Iterator<Item = &Wire> {
        self.ports.iter().flat_map(|port| &port.wires)
    }

    /// Rows of state and memory, for each group of voices or once if shared.
    pub(crate) fn rows(&self) -> usize {
        self.module.as_ref().map_or(0, |module| module.kernel.state_rows() + module.kernel.memory_rows())
    }
}

impl Wire {
    /// Wires into one port that are equal in this carry the same signal.
    fn identity(&self) -> (WireSource, Summing) {
        (self.from, self.summing)
    }

    pub(crate) fn source(&self) -> Option<NodeKey> {
        match self.from {
            WireSource::One => None,
            WireSource::Output(node, _) => Some(node),
        }
    }
}

impl Wiring {
    pub(crate) fn keyboards(&self) -> impl Iterator<Item = (Uid, KeyboardSettings)> {
        // While a keyboard's kernel is being replaced it is two nodes, of which the wanted one comes first.
        let mut seen = FxHashSet::default();
        let keyboards =
            self.nodes.iter().filter_map(|(key, node)| Some((key.module, node.module.as_ref()?.keyboard.clone()?)));
        keyboards.filter(move |(uid, _)| seen.insert(*uid))
    }

    /// Bytes of state and memory, given each keyboard's number of voice groups.
    pub(crate) fn bytes(&self, groups: impl Fn(Uid) -> usize) -> usize {
        let lanes = |key: &NodeKey| key.keyboard.map_or(1, |keyboard| groups(keyboard) * LANES);
        let sizes = self.nodes.iter().map(|(key, node)| node.rows().saturating_mul(lanes(key) * size_of::<f32>()));
        sizes.fold(0, usize::saturating_add)
    }

    /// The oldest plan whose fades are still in this wiring.
    pub(crate) fn oldest_fade(&self) -> Option<u64> {
        self.nodes.values().flat_map(Node::wires).filter_map(|wire| Some(wire.fade?.generation)).min()
    }
}
