//! A schedule with all the memory that it needs, and the hand-over of state from the previous plan.

pub(crate) mod capacities;
pub(crate) mod controls;
pub(crate) mod scratch;

use std::hint::black_box;
use std::mem::swap;
use std::sync::Arc;

use tonewire_dsp::{Row, Stored};
use tonewire_modules::{BLOCK, Buffer, Kernel};

use crate::compile::schedule::{FIRST_CONTROL, Schedule};
use crate::ids::Uid;
use crate::knobs::KnobRevision;
use crate::midi::MidiState;
use crate::moment::Moment;
use crate::monitor::faults::Faults;
use crate::monitor::profile::{CABLES, Profiler};
use crate::voices::Voices;
use crate::wiring::{NodeKey, Wiring};
use crate::workers::WorkerPool;
use capacities::Capacities;
use controls::Controls;
use scratch::{Scratch, resize};

/// The most rows that are moved between lanes after one block, which takes some tens of microseconds.
const MAX_PACKED_ROWS: usize = 8192;
/// The most voices that are moved after one block, unless there is an overload.
const MAX_PACKED_VOICES: usize = 4;

/// A compiled patch with all of its buffers and state.
///
/// The planner allocates it, the audio thread runs it until the next one takes over, and the planner then frees it.
pub(crate) struct Plan {
    pub(crate) schedule: Schedule,
    /// In the wiring's order. Only modules with a kernel have any.
    pub(crate) nodes: Vec<Option<NodeInfo>>,
    /// For each shared node, its state and then its memory.
    pub(crate) shared_memory: Vec<Box<[f32]>>,
    pub(crate) keyboards: Vec<Voices>,
    /// For each keyboard.
    pub(crate) keyboard_memories: Vec<KeyboardMemory>,
    pub(crate) controls: Controls,
    pub(crate) shared: Vec<Buffer<f32>>,
    pub(crate) shared_adapters: Vec<Buffer<f32>>,
    /// One for each thread that can have work.
    pub(crate) scratches: Vec<Scratch>,
    pub(crate) context: PlanContext,
    /// The planner's changes so far to the knobs that have ids.
    pub(crate) knob_revisions: Vec<KnobRevision>,
}

/// The buffers of retired plans, for the next ones. New ones for every edit would be slow to make, and would leave
/// holes all over the heap.
#[derive(Default)]
pub(crate) struct BufferPool {
    scratches: Vec<Scratch>,
    shared: Vec<Vec<Buffer<f32>>>,
}

impl BufferPool {
    pub(crate) fn keep(&mut self, retired: Plan) {
        if self.shared.len() < 2 {
            self.shared.push(retired.shared);
        }
        if self.scratches.len() <= 2 * retired.scratches.len() {
            self.scratches.extend(retired.scratches);
        }
    }
}

/// What every plan carries to the audio thread, besides the patch.
#[derive(Clone, Default)]
pub(crate) struct PlanContext {
    /// As [`Patch::mapped_controllers`](tonewire_protocol::Patch::mapped_controllers).
    pub(crate) mapped_controllers: [u128; 16],
    pub(crate) pool: Option<Arc<WorkerPool>>,
    pub(crate) profiler: Option<Arc<Profiler>>,
    pub(crate) faults: Arc<Faults>,
}

/// The memory of one keyboard's voices.
pub(crate) struct KeyboardMemory {
    pub(crate) keyboard: Uid,
    pub(crate) groups: Vec<GroupMemory>,
    /// How many groups are summed together, which is also how many a thread takes at a time.
    pub(crate) batch_size: usize,
    /// What a frame of one group has lately taken, in seconds.
    pub(crate) frame_cost: f32,
    /// The kernel of each of the keyboard's nodes.
    kernels: Vec<Arc<dyn Kernel>>,
    /// The state and memory of one voice.
    pub(crate) rows: usize,
    /// The keyboard's index in the previous plan.
    previous: Option<usize>,
}

impl KeyboardMemory {
    /// False for voices with long delay lines, which would take too long to copy.
    pub(crate) fn can_pack(&self) -> bool {
        self.rows <= MAX_PACKED_ROWS
    }

    /// Moves a few voices to lower groups if that helps, or during an overload as many as there is time for.
    pub(crate) fn pack(&mut self, voices: &mut Voices, is_urgent: bool) {
        let max_moves =
            (MAX_PACKED_ROWS / self.rows.max(1)).min(if is_urgent { usize::MAX } else { MAX_PACKED_VOICES });
        for [(from_group, from), (to_group, to)] in std::iter::from_fn(|| voices.pack_one()).take(max_moves) {
            let (lower, upper) = self.groups.split_at_mut(from_group);
            for ((own, theirs), kernel) in lower[to_group].nodes.iter_mut().zip(&mut upper[0].nodes).zip(&self.kernels)
            {
                kernel.move_voice((theirs, from), (own, to));
            }
        }
    }
}

/// The memory of one group of voices.
pub(crate) struct GroupMemory {
    /// For each of the keyboard's nodes, its state and then its memory.
    pub(crate) nodes: Vec<Box<[Row]>>,
    pub(crate) stashes: Vec<Buffer<Row>>,
    /// In the first group of a batch: for each bus, the sum of the batch's voices.
    pub(crate) totals: Vec<[f32; BLOCK]>,
}

/// A node that has a kernel, and where its memory is.
pub(crate) struct NodeInfo {
    pub(crate) module: Uid,
    pub(crate) kernel: Arc<dyn Kernel>,
    pub(crate) state_rows: usize,
    pub(crate) channel: usize,
    /// Its index among the shared nodes, or among its keyboard's.
    pub(crate) slot: usize,
    pub(crate) keyboard: Option<usize>,
    /// Its counter in the profiler.
    pub(crate) counter: usize,
    predecessor: Predecessor,
}

/// A node in the previous plan.
#[derive(Clone, Copy)]
enum Predecessor {
    None,
    /// The same node, whose memory this one takes.
    Same(usize),
    /// The node that this one starts as a copy of.
    Parent(usize),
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

/// The two things that decide what memory a plan has.
#[derive(Clone, Copy)]
pub(crate) struct Layout<'a> {
    pub(crate) wiring: &'a Wiring,
    pub(crate) capacities: &'a Capacities,
}

impl Plan {
    pub(crate) fn new(
        schedule: Schedule,
        controls: Controls,
        layout: Layout<'_>,
        previous: Layout<'_>,
        context: PlanContext,
        buffer_pool: &mut BufferPool,
    ) -> Self {
        let mut shared = buffer_pool.shared.pop().unwrap_or_default();
        resize(&mut shared, schedule.shared_buffers, || Buffer::steady(0.0));
        controls.write_start_values(&shared[FIRST_CONTROL as usize..]);
        let buses = schedule.max_buses();
        let mut keyboards = Vec::new();
        let mut keyboard_memories = Vec::new();
        for ((uid, settings), capacity) in layout.wiring.keyboards().zip(layout.capacities.iter()) {
            // Larger batches need fewer sums across the lanes, and smaller ones give more threads a share.
            let batch_size = (settings.groups() / 8).clamp(1, 4);
            let groups = (0..capacity.groups).map(|group| GroupMemory {
                nodes: Vec::new(),
                stashes: buffers(schedule.stashes),
                totals: vec![[0.0; BLOCK]; if group % batch_size == 0 { buses } else { 0 }],
            });
            keyboard_memories.push(KeyboardMemory {
                keyboard: uid,
                groups: groups.collect(),
                batch_size,
                frame_cost: 0.0,
                kernels: Vec::new(),
                rows: 0,
                previous: previous.capacities.index_of(uid),
            });
            keyboards.push(Voices::new(settings, capacity, previous.capacities.groups(uid)));
        }
        let batches = keyboard_memories.iter().map(|memory| memory.groups.len().div_ceil(memory.batch_size));
        let threads = context.pool.as_ref().map_or(1, |pool| pool.size()).min(batches.max().unwrap_or(0));
        let scratch = |_| Scratch::new(&schedule, buffer_pool.scratches.pop());
        let mut plan = Self {
            nodes: Vec::with_capacity(layout.wiring.nodes.len()),
            shared_memory: Vec::new(),
            keyboards,
            keyboard_memories,
            controls,
            shared,
            shared_adapters: buffers(schedule.adapters),
            scratches: (0..threads).map(scratch).collect(),
            schedule,
            context,
            knob_revisions: Vec::new(),
        };
        plan.add_nodes(layout, previous);
        plan
    }

    /// Memory that the previous plan will hand over is left empty.
    fn add_nodes(&mut self, layout: Layout<'_>, previous: Layout<'_>) {
        for (key, node) in &layout.wiring.nodes {
            let Some(module) = &node.module else {
                self.nodes.push(None);
                continue;
            };
            let index_of = |key: &NodeKey| previous.wiring.nodes.get_index_of(key);
            let predecessor = match (index_of(key), node.forked_from.as_ref().and_then(index_of)) {
                (Some(same), _) => Predecessor::Same(same),
                (None, Some(parent)) => Predecessor::Parent(parent),
                (None, None) => Predecessor::None,
            };
            let inherits = matches!(predecessor, Predecessor::Same(_));
            let keyboard = key.keyboard.and_then(|uid| layout.capacities.index_of(uid));
            let slot = if let (Some(uid), Some(keyboard)) = (key.keyboard, keyboard) {
                let inherited = if inherits { previous.capacities.groups(uid) } else { 0 };
                self.keyboard_memories[keyboard].rows += node.rows();
                self.keyboard_memories[keyboard].kernels.push(module.kernel.clone());
                let groups = &mut self.keyboard_memories[keyboard].groups;
                for (index, group) in groups.iter_mut().enumerate() {
                    group.nodes.push(zeros(if index < inherited { 0 } else { node.rows() }));
                }
                groups[0].nodes.len() - 1
            } else {
                self.shared_memory.push(zeros(if inherits { 0 } else { node.rows() }));
                self.shared_memory.len() - 1
            };
            let kernel = module.kernel.clone();
            let channel = key.channel.into();
            let counter = self.context.profiler.as_ref().map_or(CABLES, |profiler| profiler.counter(key.module));
            let state_rows = kernel.state_rows();
            self.nodes.push(Some(NodeInfo {
                module: key.module,
                kernel,
                state_rows,
                channel,
                slot,
                keyboard,
                counter,
                predecessor,
            }));
        }
    }

    /// The bytes that a plan's groups need, besides their nodes' memory.
    pub(crate) fn buffer_bytes(schedule: &Schedule, capacities: &Capacities) -> usize {
        let buses = schedule.max_buses();
        capacities.total_groups() * (schedule.stashes * size_of::<Buffer<Row>>() + buses * size_of::<[f32; BLOCK]>())
    }

    /// Takes the state that carries over from `previous`, which is left with this plan's placeholders, and can only be
    /// dropped.
    pub(crate) fn take_over(&mut self, previous: &mut Plan, midi: &MidiState, moment: Moment) {
        // Copies first, while the parents still have their memory.
        self.copy_forked_nodes(previous);
        self.take_node_memory(previous);
        for (voices, keyboard_memory) in self.keyboards.iter_mut().zip(&mut self.keyboard_memories) {
            match keyboard_memory.previous {
                Some(before) => {
                    voices.take_over(&mut previous.keyboards[before], moment);
                    keyboard_memory.frame_cost = previous.keyboard_memories[before].frame_cost;
                }
                None => voices.replay_held_notes(midi, moment),
            }
        }
        self.controls.take_over(&previous.controls);
    }

    fn copy_forked_nodes(&mut self, previous: &Plan) {
        for node in self.nodes.iter().flatten() {
            let Predecessor::Parent(parent) = node.predecessor else { continue };
            let Some(parent) = &previous.nodes[parent] else { continue };
            let (Some(keyboard), Some(before)) = (node.keyboard, parent.keyboard) else {
                self.shared_memory[node.slot].copy_from_slice(&previous.shared_memory[parent.slot]);
                continue;
            };
            let groups =
                self.keyboard_memories[keyboard].groups.iter_mut().zip(&previous.keyboard_memories[before].groups);
            for (own, parents) in groups.take(previous.keyboards[before].groups_in_use()) {
                own.nodes[node.slot].copy_from_slice(&parents.nodes[parent.slot]);
            }
        }
    }

    fn take_node_memory(&mut self, previous: &mut Plan) {
        for node in self.nodes.iter().flatten() {
            let Predecessor::Same(same) = node.predecessor else { continue };
            let Some(same) = &previous.nodes[same] else { continue };
            let (Some(keyboard), Some(before)) = (node.keyboard, same.keyboard) else {
                swap(&mut self.shared_memory[node.slot], &mut previous.shared_memory[same.slot]);
                continue;
            };
            for (own, theirs) in
                self.keyboard_memories[keyboard].groups.iter_mut().zip(&mut previous.keyboard_memories[before].groups)
            {
                swap(&mut own.nodes[node.slot], &mut theirs.nodes[same.slot]);
            }
        }
    }
}
