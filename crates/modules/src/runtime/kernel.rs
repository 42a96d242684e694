//! A module as the engine sees it: compiled for one lane and for sixteen, behind one pointer.

use std::marker::PhantomData;
use std::sync::Arc;

use tonewire_dsp::{Isa, LANES, Lanes, LanesTask, Mask, Row, State, Stored};

use crate::api::io::Io;
use crate::api::module::Module;
use crate::runtime::blend::Blend;
use crate::runtime::scope::Call;

/// What the engine knows of a group of voices, by which a kernel may spare work.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Group<'a> {
    /// Above zero in the lanes that are heard. The outputs of the others need only be finite.
    pub heard: &'a Row,
    pub blend: Option<&'a Blend>,
}

impl<'a> Group<'a> {
    pub(crate) const FULL: Self = Self::new(&Row([1.0; LANES]), None);

    #[inline(always)]
    pub const fn new(heard: &'a Row, blend: Option<&'a Blend>) -> Self {
        Self { heard, blend }
    }
}

/// How a run went.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// The group's blend was done, and so the output was not written.
    pub is_blended: bool,
    /// A voice that is heard gave NaN or infinity. It has been reset, and was silent for those frames.
    pub is_faulty: bool,
}

pub trait Kernel: Send + Sync {
    /// The length of [`Call::state`].
    fn state_rows(&self) -> usize;
    /// The length of [`Call::memory`].
    fn memory_rows(&self) -> usize;
    /// The recordings and tables that the kernel itself holds.
    fn table_bytes(&self) -> usize;
    /// Whether a mono module wants to run once per channel, whatever it is fed.
    fn is_stereo(&self) -> bool;
    fn run_shared(&self, call: &mut Call<'_, f32>);
    fn run_voices(&self, call: &mut Call<'_, Row>);

    /// As [`Self::run_shared`], and tells how it went.
    fn run_alone(&self, call: &mut Call<'_, f32>) -> Outcome {
        self.run_shared(call);
        Outcome::default()
    }

    /// As [`Self::run_voices`], and tells how it went.
    fn run_group(&self, call: &mut Call<'_, Row>, _: Group<'_>) -> Outcome {
        self.run_voices(call);
        Outcome::default()
    }

    /// Whether it usually does a [`Blend`] that it is asked for.
    fn blends(&self) -> bool {
        false
    }

    /// Copies one voice's state and memory, from a lane of one group to a lane of another.
    fn move_voice(&self, (from, from_lane): (&mut [Row], usize), (to, to_lane): (&mut [Row], usize)) {
        copy_lane((from, from_lane), (to, to_lane));
    }
}

pub(crate) fn copy_lane((from, from_lane): (&[Row], usize), (to, to_lane): (&mut [Row], usize)) {
    to.iter_mut().zip(from).for_each(|(to, from)| to.0[to_lane] = from.0[from_lane]);
}

struct Compiled<M, V> {
    module: M,
    lanes: PhantomData<fn() -> V>,
}

pub(crate) fn compile<M: Module>(module: M, isa: Isa) -> Arc<dyn Kernel> {
    struct Compile<M>(M);

    impl<M: Module> LanesTask for Compile<M> {
        type Output = Arc<dyn Kernel>;

        fn run<V: Lanes<Stored = Row>>(self) -> Self::Output {
            Arc::new(Compiled::<M, V> { module: self.0, lanes: PhantomData })
        }
    }

    isa.run(Compile(module))
}

impl<M: Module, V: Lanes<Stored = Row>> Kernel for Compiled<M, V> {
    fn state_rows(&self) -> usize {
        <M::State<f32>>::ROWS
    }

    fn memory_rows(&self) -> usize {
        self.module.memory()
    }

    fn table_bytes(&self) -> usize {
        self.module.table_bytes()
    }

    fn is_stereo(&self) -> bool {
        self.module.is_stereo()
    }

    fn run_shared(&self, call: &mut Call<'_, f32>) {
        self.run_alone(call);
    }

    fn run_voices(&self, call: &mut Call<'_, Row>) {
        self.run_group(call, Group::FULL);
    }

    fn run_alone(&self, call: &mut Call<'_, f32>) -> Outcome {
        self.module.run::<f32>(call, Group::FULL)
    }

    fn run_group(&self, call: &mut Call<'_, Row>, group: Group<'_>) -> Outcome {
        self.module.run::<V>(call, group)
    }

    fn blends(&self) -> bool {
        self.module.blends()
    }
}

/// As a method of the module, this is compiled with that module's file: in parallel, and only when it changes.
trait Run: Module {
    /// The state is copied in and out, which lets it stay in registers in between.
    #[inline(never)]
    fn run<V: Lanes>(&self, call: &mut Call<'_, V::Stored>, group: Group<'_>) -> Outcome {
        V::vectorize(
            #[inline(always)]
            move || {
                // The shared form is never asked to blend, and this keeps those loops out of it.
                let blend = group.blend.filter(|_| size_of::<V>() > size_of::<f32>());
                let (mut io, rows) = Io::<V>::new(call, blend);
                let mut state = <Self::State<V>>::read(rows);
                self.process(&mut state, &mut io);
                state.write(rows);
                let is_blended = blend.is_some() && io.blend.is_none();
                // With no state to show a fault, the last frame shows one that lasts.
                let taint = if <Self::State<V>>::ROWS == 0 { io.taint_of_last_frame() } else { state.taint(V::zero()) };
                let reported = io.taint;
                let is_faulty =
                    !(taint + reported).eq(0.0).all() && mend(call, [taint.store(), reported.store()], group);
                Outcome { is_blended, is_faulty }
            },
        )
    }
}

impl<M: Module> Run for M {}

/// NaN in a filter would otherwise outlive its cause, and silence all that it is added to. A module that `reported`
/// a fault has seen to it. Returns whether a lane that is heard had either kind.
#[cold]
fn mend<T: Stored>(call: &mut Call<'_, T>, [taint, reported]: [T; 2], group: Group<'_>) -> bool {
    let mut is_heard = false;
    for (lane, (taint, reported)) in taint.lanes().iter().zip(reported.lanes()).enumerate() {
        if taint.is_nan() {
            call.state.iter_mut().for_each(|row| row.lanes_mut()[lane] = 0.0);
            call.outputs.iter().for_each(|out| call.scope.own[*out as usize].make_finite(lane, call.scope.frames));
        }
        is_heard |= (taint + reported).is_nan() && group.heard.0[lane] > 0.0;
    }
    is_heard
}
