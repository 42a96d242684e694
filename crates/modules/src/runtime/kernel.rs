//! The kernel, which is a module as the engine sees it: compiled for one lane and for sixteen, behind one pointer.

use std::marker::PhantomData;
use std::sync::Arc;

use tonewire_dsp::{Isa, LANES, Lanes, LanesTask, Mask, Row, State, Stored};
use tonewire_protocol::Problem;

use crate::api::io::Io;
use crate::api::module::Module;
use crate::api::port_check::signal_count;
use crate::api::settings::Settings;
use crate::runtime::blend::Blend;
use crate::runtime::scope::Call;
use crate::runtime::setup::Setup;

/// What the engine knows of a group of voices, by which a kernel may skip work.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Group<'a> {
    /// Above zero in the lanes that are audible. The outputs of the others need only be finite.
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

/// What a kernel reports about one call.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Outcome {
    /// The group's blend was done, and so the output was not written.
    pub is_blended: bool,
    /// A voice that is audible gave NaN or infinity. It has been reset, and was silent for those frames.
    pub is_faulty: bool,
}

/// A module that is ready to run. It is built off the audio thread; the audio thread and its workers then share it.
///
/// Implement [`Self::run_alone`] and [`Self::run_group`]. Each defaults to its deprecated counterpart and the other
/// way round, so that older kernels and callers still work; a kernel must implement one of each pair.
pub trait Kernel: Send + Sync {
    /// The length of [`Call::state`].
    fn state_rows(&self) -> usize;
    /// The length of [`Call::memory`].
    fn memory_rows(&self) -> usize;
    /// The recordings and tables that the kernel itself holds.
    fn table_bytes(&self) -> usize;
    /// Whether a mono module wants to run once per channel, whatever it is fed.
    fn is_stereo(&self) -> bool;

    /// Runs the one copy of a module that all voices share.
    fn run_alone(&self, call: &mut Call<'_, f32>) -> Outcome {
        #[expect(deprecated)]
        self.run_shared(call);
        Outcome::default()
    }

    /// Runs a group of sixteen voices.
    fn run_group(&self, call: &mut Call<'_, Row>, _: Group<'_>) -> Outcome {
        #[expect(deprecated)]
        self.run_voices(call);
        Outcome::default()
    }

    #[deprecated(note = "use `run_alone`")]
    fn run_shared(&self, call: &mut Call<'_, f32>) {
        self.run_alone(call);
    }

    #[deprecated(note = "use `run_group`")]
    fn run_voices(&self, call: &mut Call<'_, Row>) {
        self.run_group(call, Group::FULL);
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
    for (to, from) in to.iter_mut().zip(from) {
        to.0[to_lane] = from.0[from_lane];
    }
}

/// The kernel of the module `M`, for the instruction set of `V`.
struct Compiled<M, V> {
    module: M,
    /// How many of a call's sources are inputs. The others are knobs.
    input_count: usize,
    lanes: PhantomData<fn() -> V>,
}

pub(crate) fn build<M: Module>(setup: &Setup<'_>, isa: Isa) -> Result<Arc<dyn Kernel>, Problem> {
    struct Compile<M> {
        module: M,
        input_count: usize,
    }

    impl<M: Module> LanesTask for Compile<M> {
        type Output = Arc<dyn Kernel>;

        fn run<V: Lanes<Stored = Row>>(self) -> Self::Output {
            Arc::new(Compiled::<M, V> { module: self.module, input_count: self.input_count, lanes: PhantomData })
        }
    }

    let module = M::new(&Settings::new(setup))?;
    Ok(isa.run(Compile { module, input_count: signal_count(&setup.info.inputs) }))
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

    fn run_alone(&self, call: &mut Call<'_, f32>) -> Outcome {
        self.module.run::<f32>(call, self.input_count, Group::FULL)
    }

    fn run_group(&self, call: &mut Call<'_, Row>, group: Group<'_>) -> Outcome {
        self.module.run::<V>(call, self.input_count, group)
    }

    fn blends(&self) -> bool {
        self.module.blends()
    }
}

/// As a method of the module, this is compiled with that module's file: in parallel, and only when it changes.
trait Run: Module {
    /// The state is copied in and out, which lets it stay in registers in between.
    #[inline(never)]
    fn run<V: Lanes>(&self, call: &mut Call<'_, V::Stored>, input_count: usize, group: Group<'_>) -> Outcome {
        V::vectorize(
            #[inline(always)]
            move || {
                // The shared form is never asked to blend, and this keeps those loops out of it.
                let blend = group.blend.filter(|_| size_of::<V>() > size_of::<f32>());
                let (mut io, rows) = Io::<V>::new(call, input_count, blend);
                let mut state = <Self::State<V>>::read(rows);
                self.process(&mut state, &mut io);
                io.finish();
                state.write(rows);
                let is_blended = blend.is_some() && io.blend.is_none();
                // With no state to show a fault, the last frame shows one that lasts.
                let nan_mask =
                    if <Self::State<V>>::ROWS == 0 { io.nan_mask_of_last_frame() } else { state.nan_mask(V::zero()) };
                let reported = io.nan_mask;
                let is_faulty = !(nan_mask + reported).eq(0.0).all()
                    && reset_nan_lanes(call, [nan_mask.store(), reported.store()], group);
                Outcome { is_blended, is_faulty }
            },
        )
    }
}

impl<M: Module> Run for M {}

/// Resets the lanes whose state holds NaN or infinity, and silences their output.
///
/// NaN in a filter would otherwise outlive its cause, and silence all that it is added to. A module that `reported`
/// a fault has silenced it already. Returns whether a lane that is audible had either kind.
#[cold]
fn reset_nan_lanes<T: Stored>(call: &mut Call<'_, T>, [nan_mask, reported]: [T; 2], group: Group<'_>) -> bool {
    let mut is_heard = false;
    for (lane, (nan_mask, reported)) in nan_mask.lanes().iter().zip(reported.lanes()).enumerate() {
        if nan_mask.is_nan() {
            for row in &mut *call.state {
                row.lanes_mut()[lane] = 0.0;
            }
            for out in call.outputs {
                call.scope.own[*out as usize].make_finite(lane, call.scope.frames);
            }
        }
        is_heard |= (nan_mask + reported).is_nan() && group.heard.0[lane] > 0.0;
    }
    is_heard
}

#[cfg(test)]
#[expect(deprecated, reason = "these are the tests of the deprecated entry points")]
mod tests {
    use std::cell::Cell;

    use super::*;
    use crate::runtime::notes::{Notes, Transport};
    use crate::runtime::scope::Scope;

    /// Declares a kernel that adds 1 to its state, through the entry points that are given.
    macro_rules! counter {
        ($name:ident { $($entry_points:tt)* }) => {
            struct $name;

            impl Kernel for $name {
                fn state_rows(&self) -> usize {
                    1
                }
                fn memory_rows(&self) -> usize {
                    0
                }
                fn table_bytes(&self) -> usize {
                    0
                }
                fn is_stereo(&self) -> bool {
                    false
                }
                $($entry_points)*
            }
        };
    }

    counter!(Old {
        fn run_shared(&self, call: &mut Call<'_, f32>) {
            call.state[0] += 1.0;
        }
        fn run_voices(&self, call: &mut Call<'_, Row>) {
            call.state[0].0[0] += 1.0;
        }
    });

    counter!(New {
        fn run_alone(&self, call: &mut Call<'_, f32>) -> Outcome {
            call.state[0] += 1.0;
            Outcome::default()
        }
        fn run_group(&self, call: &mut Call<'_, Row>, _: Group<'_>) -> Outcome {
            call.state[0].0[0] += 1.0;
            Outcome::default()
        }
    });

    /// The first lane of the state after `run`.
    fn count<T: Stored>(run: impl FnOnce(&mut Call<'_, T>)) -> f32 {
        let scope = &Scope {
            own: &[],
            shared: &[],
            adapters: &[],
            offset: 0,
            frames: 1,
            now: 0,
            notes: &Notes::default(),
            transport: &Transport::default(),
            activity: &Cell::default(),
        };
        let state = &mut [T::default()];
        run(&mut Call { scope, sources: &[], outputs: &[], state, memory: &mut [], channel: 0 });
        state[0].lanes()[0]
    }

    #[test]
    fn either_pair_of_entry_points_reaches_a_kernel_that_implements_either() {
        for kernel in [&Old as &dyn Kernel, &New] {
            let shared = count(|call| {
                kernel.run_shared(call);
                kernel.run_alone(call);
            });
            let voices = count(|call| {
                kernel.run_voices(call);
                kernel.run_group(call, Group::FULL);
            });
            assert_eq!([shared, voices], [2.0, 2.0]);
        }
    }
}
