//! Values that are computed from knobs, such as a filter's coefficients.
//!
//! A knob may move at audio rate, but usually stands still. These macros compute such a value once a block while its
//! knobs are steady, and for every frame while they are not, so that a module need not ask which is the case.

/// A value that is computed from signals, and computed again only when they move. Make one with [`derived!`].
pub(crate) struct Derived<T, F> {
    /// The union of the signals' frame masks: 0 if all are steady.
    frame_mask: usize,
    value: T,
    compute: F,
}

impl<T: Copy, F: Fn(usize) -> T> Derived<T, F> {
    #[inline(always)]
    pub(crate) fn new(frame_mask: usize, compute: F) -> Self {
        Self { frame_mask, value: compute(0), compute }
    }

    /// The value at `frame`. Frames must be visited in order.
    #[inline(always)]
    pub(crate) fn at(&mut self, frame: usize) -> T {
        if frame & self.frame_mask != 0 {
            self.value = (self.compute)(frame);
        }
        self.value
    }

    /// Whether the value may differ from that of the frame before. Always true for frame 0.
    #[inline(always)]
    pub(crate) fn changes_at(&self, frame: usize) -> bool {
        frame <= self.frame_mask
    }
}

/// Makes a [`Derived`] value. The arguments name signals in scope, and stand for their values at one frame:
///
/// ```text
/// let mut gain = derived!(|volume| math::decibels_to_gain(volume));
/// for i in 0..io.frames {
///     out.set(i, input.at(i) * gain.at(i));
/// }
/// ```
macro_rules! derived {
    (|$($signal:ident),+| $value:expr) => {
        $crate::api::derived::Derived::new(
            0 $(| $signal.frame_mask())+,
            #[inline(always)]
            move |frame| {
                $(let $signal = $signal.at(frame);)+
                $value
            },
        )
    };
}
pub(crate) use derived;

/// A loop over a block's frames, with derived values that may build on each other:
///
/// ```text
/// frame_loop!(
///     io,
///     design = |q| Design::new(q),
///     coefficients = |cutoff| design.coefficients(cutoff),
///     |i| out.set(i, svf.tick(input.at(i), &coefficients)),
/// );
/// ```
///
/// Unlike [`derived!`] it tests nothing within the loop: it compiles one more copy of the loop for each value, and
/// picks one for the block. That suits a short loop that most voices run. List the value that changes least first.
macro_rules! frame_loop {
    ($io:ident, |$frame:ident| $body:expr $(,)?) => {
        for $frame in 0..$io.frames {
            $body;
        }
    };
    ($io:ident, $name:ident = |$($signal:ident),+| $value:expr, $($rest:tt)+) => {
        if $($signal.moves())||+ {
            // A lone signal is known to move here, and so can be read without its mask.
            let is_lone = [$(stringify!($signal)),+].len() == 1;
            $(let $signal = if is_lone { $signal.moving().unwrap_or($signal) } else { $signal };)+
            for frame in 0..$io.frames {
                frame_loop!(@frame frame, $name = |$($signal),+| $value, $($rest)+);
            }
        } else {
            let $name = {
                $(let $signal = $signal.at(0);)+
                $value
            };
            frame_loop!($io, $($rest)+)
        }
    };
    (@frame $index:ident, |$frame:ident| $body:expr $(,)?) => {
        let $frame = $index;
        $body
    };
    (@frame $index:ident, $name:ident = |$($signal:ident),+| $value:expr, $($rest:tt)+) => {
        let $name = {
            $(let $signal = $signal.at($index);)+
            $value
        };
        frame_loop!(@frame $index, $($rest)+)
    };
}
pub(crate) use frame_loop;
