//! A module as the engine sees it: compiled for one lane and for sixteen, behind one pointer.

use std::marker::PhantomData;
use std::sync::Arc;

use tonewire_dsp::{Isa, Lanes, LanesTask, Mask, Row, State, Stored};

use crate::io::{Io, Scope, Source};
use crate::module::Module;

/// Everything for one run of one module.
pub struct Call<'a, T> {
    pub scope: &'a Scope<'a, T>,
    /// The inputs, then the continuous parameters.
    pub sources: &'a [Source],
    /// Buffers of the scope, none of them among `sources`.
    pub outputs: &'a [u32],
    pub state: &'a mut [T],
    pub memory: &'a mut [T],
    pub channel: usize,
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
        self.module.run::<f32>(call);
    }

    fn run_voices(&self, call: &mut Call<'_, Row>) {
        self.module.run::<V>(call);
    }
}

/// As a method of the module, this is compiled with that module's file: in parallel, and only when it changes.
trait Run: Module {
    /// The state is copied in and out, which lets it stay in registers in between.
    #[inline(never)]
    fn run<V: Lanes>(&self, call: &mut Call<'_, V::Stored>) {
        V::vectorize(
            #[inline(always)]
            move || {
                let (mut io, rows) = Io::<V>::new(call);
                let mut state = <Self::State<V>>::read(rows);
                self.process(&mut state, &mut io);
                state.write(rows);
                let taint = state.taint(V::zero());
                if <Self::State<V>>::ROWS > 0 && !taint.eq(0.0).all() {
                    reset_tainted(rows, taint.store());
                }
            },
        );
    }
}

impl<M: Module> Run for M {}

/// NaN in a filter would otherwise outlive its cause.
#[cold]
fn reset_tainted<T: Stored>(rows: &mut [T], taint: T) {
    for (lane, _) in taint.lanes().iter().enumerate().filter(|(_, taint)| taint.is_nan()) {
        rows.iter_mut().for_each(|row| row.lanes_mut()[lane] = 0.0);
    }
}
