//! A schedule with all the memory that it needs, and the hand-over of state from the plan before.

use std::hint::black_box;
use std::mem::swap;
use std::sync::Arc;

use tonewire_dsp::{Row, Stored};
use tonewire_modules::{BLOCK, Buffer, Kernel};

use super::capacities::Capacities;
use super::controls::{ControlStart, Controls};
use super::performance::Performance;
use super::voices::{Moment, Voices};
use crate::schedule::{FIRST_CONTROL, Schedule};
use crate::wiring::{Node, NodeKey, Wiring};

pub(crate) struct Plan {
    pub(super) schedule: Schedule,
    /// In the wiring's order. A junction has no state.
    pub(super) nodes: Vec<Option<NodeState>>,
    pub(super) keyboards: Vec<Voices>,
    /// For each keyboard, its index in the plan before.
    former_keyboards: Vec<Option<usize>>,
    pub(super) controls: Controls,
    pub(super) shared: Vec<Buffer<f32>>,
    pub(super) shared_adapters: Vec<Buffer<f32>>,
    pub(super) voice: VoiceScratch,
    /// As [`Patch::mapped_controllers`](tonewire_protocol::Patch::mapped_controllers).
    pub(crate) mapped_controllers: [u128; 16],
}

/// What each group of voices uses in turn.
pub(super) struct VoiceScratch {
    pub(super) buffers: Vec<Buffer<Row>>,
    pub(super) adapters: Vec<Buffer<Row>>,
    /// Each voice's level in the sum: 1, 0, or fading.
    pub(super) gain: Buffer<Row>,
    pub(super) buses: Vec<[Row; BLOCK]>,
    /// All the stashes of group 0, then of group 1, and so on.
    pub(super) stashes: Vec<Buffer<Row>>,
}

pub(super) struct NodeState {
    pub(super) kernel: Arc<dyn Kernel>,
    pub(super) state_rows: usize,
    pub(super) channel: usize,
    /// The state and then the memory of a shared node.
    pub(super) shared: Box<[f32]>,
    /// The same for each group of a per-voice node.
    pub(super) groups: Vec<Box<[Row]>>,
    past: Past,
}

#[derive(Clone, Copy)]
enum Past {
    None,
    /// The same node in the plan before, whose memory this one takes.
    Same(usize),
    /// The node in the plan before that this one starts as a copy of, and that node's keyboard there.
    Parent(usize, Option<usize>),
}

/// Every page is written now, so that the audio thread meets no page fault.
fn zeros<T: Stored>(rows: usize) -> Box<[T]> {
    let mut memory = Vec::with_capacity(rows);
    black_box(&mut memory).resize(rows, T::default());
    memory.into()
}

fn buffers<T: Stored>(count: usize) -> Vec<Buffer<T>> {
    (0..count).map(|_| Buffer::steady(0.0)).collect()
}

type Layout<'a> = (&'a Wiring, &'a Capacities);

impl NodeState {
    /// Memory that the plan before will hand over is left empty.
    fn new(
        key: &NodeKey,
        node: &Node,
        capacities: &Capacities,
        (former, former_capacities): Layout<'_>,
    ) -> Option<Self> {
        let kernel = node.module.as_ref()?.kernel.clone();
        let parent = node.forked_from.and_then(|parent| former.nodes.get_index_of(&parent));
        let past = match (former.nodes.get_index_of(key), parent) {
            (Some(same), _) => Past::Same(same),
            (None, Some(parent)) => {
                Past::Parent(parent, key.keyboard.and_then(|uid| former_capacities.0.get_index_of(&uid)))
            }
            (None, None) => Past::None,
        };
        let inherits = matches!(past, Past::Same(_));
        let groups = key.keyboard.map_or_else(Vec::new, |keyboard| {
            let inherited = if inherits { former_capacities.groups(keyboard) } else { 0 };
            (0..capacities.groups(keyboard))
                .map(|group| zeros(if group < inherited { 0 } else { node.rows() }))
                .collect()
        });
        let shared = zeros(if inherits || key.keyboard.is_some() { 0 } else { node.rows() });
        Some(Self { state_rows: kernel.state_rows(), kernel, channel: key.channel.into(), shared, groups, past })
    }
}

impl Plan {
    pub(crate) fn new(
        schedule: Schedule,
        controls: Vec<ControlStart>,
        (wiring, capacities): Layout<'_>,
        former: Layout<'_>,
    ) -> Self {
        let shared = buffers(schedule.shared_buffers);
        for (buffer, start) in shared[FIRST_CONTROL as usize..].iter().zip(&controls) {
            buffer.write::<f32>().hold(start.value);
        }
        let keyboards = wiring.keyboards().zip(capacities.0.values());
        let buses = schedule.passes.iter().map(|pass| pass.buses.len()).max().unwrap_or(0);
        Self {
            nodes: wiring.nodes.iter().map(|(key, node)| NodeState::new(key, node, capacities, former)).collect(),
            keyboards: keyboards
                .map(|((uid, settings), capacity)| Voices::new(settings, capacity, former.1.groups(uid)))
                .collect(),
            former_keyboards: capacities.0.keys().map(|uid| former.1.0.get_index_of(uid)).collect(),
            controls: Controls::new(controls),
            shared,
            shared_adapters: buffers(schedule.adapters),
            voice: VoiceScratch {
                buffers: buffers(schedule.voice_buffers),
                adapters: buffers(schedule.adapters),
                gain: Buffer::steady(0.0),
                buses: vec![[Row::default(); BLOCK]; buses],
                stashes: buffers(schedule.stashes * capacities.most_groups()),
            },
            schedule,
            mapped_controllers: [0; 16],
        }
    }

    pub(crate) fn stash_bytes(schedule: &Schedule, capacities: &Capacities) -> usize {
        schedule.stashes * capacities.most_groups() * size_of::<Buffer<Row>>()
    }

    /// Takes from `former` all that lasts. It is left with this plan's placeholders, and can only be dropped.
    pub(super) fn take_over(&mut self, former: &mut Plan, performance: &Performance, moment: Moment) {
        // Copies first, while the parents still have their memory.
        for node in self.nodes.iter_mut().flatten() {
            let Past::Parent(parent, keyboard) = node.past else { continue };
            let Some(parent) = &former.nodes[parent] else { continue };
            node.shared.copy_from_slice(&parent.shared);
            let sounding = keyboard.map_or(0, |keyboard| former.keyboards[keyboard].groups_in_use());
            node.groups
                .iter_mut()
                .zip(&parent.groups)
                .take(sounding)
                .for_each(|(own, parent)| own.copy_from_slice(parent));
        }
        for node in self.nodes.iter_mut().flatten() {
            let Past::Same(same) = node.past else { continue };
            let Some(same) = &mut former.nodes[same] else { continue };
            swap(&mut node.shared, &mut same.shared);
            node.groups.iter_mut().zip(&mut same.groups).for_each(|(own, same)| swap(own, same));
        }
        for (voices, index) in self.keyboards.iter_mut().zip(&self.former_keyboards) {
            match index {
                Some(index) => voices.take_over(&mut former.keyboards[*index], moment),
                None => performance.replay_held_keys(voices, moment),
            }
        }
        self.controls.take_over(&former.controls);
    }
}
