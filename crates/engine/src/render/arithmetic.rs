//! The steps that cables become. Each has a fast loop for the common case, and a general one that gives the same bits.

use tonewire_dsp::{Lanes, math};
use tonewire_modules::{BLOCK, Buffer, Ramp, Scope, Signal, Source};

use crate::compile::schedule::{Modulation, Term};

/// Terms whose signals move, whose amounts are steady, and whose control voltages are straight lines.
struct FastPath<'a, V: Lanes, const N: usize> {
    signals: [Signal<'a, V>; N],
    ramps: [Ramp<V>; N],
    amounts: [V; N],
    has_cv: bool,
}

impl<'a, V: Lanes, const N: usize> FastPath<'a, V, N> {
    #[inline(always)]
    fn new(terms: &[Term], scope: &Scope<'a, V::Stored>) -> Option<Self> {
        let first = scope.signal(terms[0].signal, 0).moving()?;
        let mut fast =
            Self { signals: [first; N], ramps: [Ramp::level(V::one()); N], amounts: [V::zero(); N], has_cv: false };
        for (n, term) in terms[..N].iter().enumerate() {
            if n > 0 {
                fast.signals[n] = scope.signal(term.signal, n).moving()?;
            }
            fast.amounts[n] = scope.steady(term.amount)?;
            if let Some(cv) = term.cv {
                fast.ramps[n] = scope.ramp(cv)?;
                fast.has_cv = true;
            }
        }
        Some(fast)
    }
}

/// A term's signal, control voltage and amount. It takes the three adapters from `3 × n`.
#[inline(always)]
fn signals<'a, V: Lanes>(term: &Term, n: usize, scope: &Scope<'a, V::Stored>) -> [Signal<'a, V>; 3] {
    let cv = match term.cv {
        Some(cv) => scope.signal(cv, 3 * n + 1),
        None => {
            scope.adapters[3 * n + 1].write().hold(V::one());
            scope.adapters[3 * n + 1].read()
        }
    };
    [scope.signal(term.signal, 3 * n), cv, scope.signal(term.amount, 3 * n + 2)]
}

#[inline(always)]
pub(super) fn mix<V: Lanes, const N: usize>(terms: &[Term], out: u32, scope: &Scope<'_, V::Stored>) {
    let out = scope.own[out as usize].write::<V>();
    let frames = scope.frames.min(BLOCK);
    match FastPath::<V, N>::new(terms, scope) {
        Some(FastPath { signals, amounts, has_cv: false, .. }) => {
            for i in 0..frames {
                let mut sum = V::zero();
                for n in 0..N {
                    sum = signals[n].moving_at(i).mul_add(amounts[n], sum);
                }
                out.set(i, sum);
            }
        }
        Some(FastPath { signals, mut ramps, amounts, .. }) => {
            for i in 0..frames {
                let mut sum = V::zero();
                for n in 0..N {
                    sum = (signals[n].moving_at(i) * ramps[n].step()).mul_add(amounts[n], sum);
                }
                out.set(i, sum);
            }
        }
        None => {
            let mut inputs = [[scope.adapters[0].read::<V>(); 3]; N];
            for n in 0..N {
                inputs[n] = signals(&terms[n], n, scope);
            }
            for i in out.following(inputs.as_flattened(), frames) {
                let mut sum = V::zero();
                for [signal, cv, amount] in inputs {
                    sum = (signal.at(i) * cv.at(i)).mul_add(amount.at(i), sum);
                }
                out.set(i, sum);
            }
        }
    }
}

/// Adds the voices to `bus`, each times its `gain` and its `fader`. Returns each one's peak, before the fader.
#[inline(always)]
pub(super) fn sum<V: Lanes>(
    term: &Term,
    (gain, fader): (&Buffer<V::Stored>, Source),
    bus: &mut [V::Stored],
    scope: &Scope<'_, V::Stored>,
) -> V {
    let gain = gain.read::<V>();
    let mut peak = V::zero();
    if !gain.moves()
        && let Some(fader) = scope.steady::<V>(fader)
        && let Some(FastPath { signals: [signal], ramps: [mut ramp], amounts: [amount], .. }) =
            FastPath::<V, 1>::new(std::slice::from_ref(term), scope)
    {
        let level = amount * gain.at(0);
        for (i, total) in bus.iter_mut().enumerate().take(BLOCK) {
            let sample = signal.moving_at(i) * ramp.step();
            *total = sample.mul_add(level * fader, V::load(*total)).store();
            peak = sample.abs().max(peak);
        }
        return peak * level.abs();
    }
    let [signal, cv, amount] = signals::<V>(term, 0, scope);
    let fader = scope.signal::<V>(fader, 3);
    for (i, total) in bus.iter_mut().enumerate() {
        let sample = signal.at(i) * cv.at(i);
        let level = amount.at(i) * gain.at(i);
        *total = sample.mul_add(level * fader.at(i), V::load(*total)).store();
        peak = (sample * level).abs().max(peak);
    }
    peak
}

/// A knob, moved by a signal times its amount, and clamped to `range`.
#[inline(always)]
pub(super) fn modulate<V: Lanes>(
    how: Modulation,
    [knob, signal, amount]: [Source; 3],
    range: [f32; 2],
    out: u32,
    scope: &Scope<'_, V::Stored>,
) {
    let out = scope.own[out as usize].write::<V>();
    let frames = scope.frames.min(BLOCK);
    if let (Some(knob), Some(amount)) = (scope.steady::<V>(knob), scope.steady::<V>(amount)) {
        if let Some(signal) = scope.steady::<V>(signal) {
            out.hold(modulated(how, knob, signal * amount, range));
            return;
        }
        if let Some(mut ramp) = scope.ramp::<V>(signal) {
            for i in 0..frames {
                out.set(i, modulated(how, knob, ramp.step() * amount, range));
            }
            return;
        }
    }
    let knob = scope.signal::<V>(knob, 0);
    let signal = scope.signal(signal, 1);
    let amount = scope.signal(amount, 2);
    for i in out.following(&[knob, signal, amount], frames) {
        out.set(i, modulated(how, knob.at(i), signal.at(i) * amount.at(i), range));
    }
}

#[inline(always)]
fn modulated<V: Lanes>(how: Modulation, knob: V, by: V, [min, max]: [f32; 2]) -> V {
    let value = match how {
        Modulation::Adds => knob + by,
        Modulation::Octaves => knob * math::exp2(by),
        Modulation::Multiplies => knob * by,
    };
    value.clamp(min, max)
}
