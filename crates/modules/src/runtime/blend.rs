//! A fused mix: a source applies its cable's gain and sum itself, while each sample is still in a register.

use tonewire_dsp::{Lanes, Mask};

use crate::runtime::scope::{Scope, Source};
use crate::runtime::signal::BLOCK;

/// Asks for `output × cv × amount + base` in the buffer `out`, in place of a module's only output.
#[derive(Clone, Copy, Debug)]
pub struct Blend {
    pub base: Option<Source>,
    pub cv: Option<Source>,
    pub amount: Source,
    pub out: u32,
}

impl Blend {
    /// Takes every frame from `sample`; or none, and returns false, if the signals are not of the usual kinds.
    #[inline(always)]
    pub(crate) fn apply<V: Lanes>(&self, scope: &Scope<'_, V::Stored>, sample: &mut impl FnMut(usize) -> V) -> bool {
        let Some(amount) = scope.steady::<V>(self.amount) else { return false };
        let base = match self.base {
            Some(Source::Own(base)) => scope.own[base as usize].read_expanded::<V>(),
            Some(Source::Shared(_)) => return false,
            None => scope.constant(V::zero()),
        };
        let out = scope.own[self.out as usize].write::<V>();
        let frames = scope.frames.min(BLOCK);
        // Each case has a loop of its own. Multiplication is the bottleneck, so one by 1 is left out.
        macro_rules! each_frame {
            (|$i:ident| $value:expr) => {
                for $i in 0..frames {
                    out.set($i, $value);
                }
            };
        }
        let Some(cv) = self.cv else {
            each_frame!(|i| sample(i).mul_add(amount, base.at(i)));
            return true;
        };
        match scope.ramp::<V>(cv) {
            Some(mut ramp) if amount.eq(1.0).all() => each_frame!(|i| sample(i) * ramp.step() + base.at(i)),
            Some(mut ramp) => each_frame!(|i| (sample(i) * ramp.step()).mul_add(amount, base.at(i))),
            None => {
                let cv = scope.signal::<V>(cv, scope.adapters.len() - 2);
                each_frame!(|i| (sample(i) * cv.at(i)).mul_add(amount, base.at(i)));
            }
        }
        true
    }
}
