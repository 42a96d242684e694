//! Runs the copies of a unison oscillator.

use tonewire_dsp::wave::{Phase, PhaseIncrement, Shape};

use super::blep::{BlepRenderer, HardSync, Point};
use crate::api::prelude::*;
use crate::runtime::signal::Output;

state! {
    pub(super) struct Phasor<V> {
        /// At the coming frame.
        pub(super) phase: Phase<V>,
        /// At the frame before, with phase modulation.
        pub(super) previous_phase: Phase<V>,
    }
}

/// One copy, for the length of a block.
#[derive(Clone, Copy)]
pub(super) struct UnisonCopy<V: Lanes> {
    pub(super) phasor: Phasor<V>,
    pub(super) increment: PhaseIncrement<V>,
    /// Turns Hz into cycles per frame.
    pub(super) scale: V,
    pub(super) gain: V,
}

/// A block in which no input moves and there is no sync. `widths` are those of the frame before and of this block.
#[inline(always)]
pub(super) fn run_steady<V: Lanes>(
    shape: Shape,
    copies: &mut [UnisonCopy<V>],
    blep: Option<BlepRenderer<'_, V>>,
    shift: Phase<V>,
    mut widths: [V; 2],
    out: Output<'_, V>,
    frames: usize,
) {
    let Some(blep) = blep else {
        for i in 0..frames {
            out.set(i, V::zero());
        }
        for UnisonCopy { phasor, increment, gain, .. } in copies {
            let mut phase = phasor.phase;
            let increment = *increment;
            let gain = *gain;
            for i in 0..frames {
                out.set(i, shape.sample(phase.plus(shift), &increment, widths[1]).mul_add(gain, out.at(i)));
                phase.advance(&increment);
            }
            phasor.phase = phase;
        }
        return;
    };
    let mut blep = BlepRenderer { shape, ..blep };
    if let [only] = copies {
        // A copy can stay in registers.
        let mut copy = [*only];
        for i in 0..frames {
            out.set(i, render_frame::<V, false>(&mut copy, &mut blep, shift, widths, None));
            widths[0] = widths[1];
        }
        *only = copy[0];
        return;
    }
    for i in 0..frames {
        out.set(i, render_frame::<V, false>(copies, &mut blep, shift, widths, None));
        widths[0] = widths[1];
    }
}

/// Advances every copy by a frame. `widths` are those of the frame before and of this one.
///
/// Without `SYNC` there is no `hard_sync`, and the code for one is not compiled.
#[inline(always)]
pub(super) fn render_frame<V: Lanes, const SYNC: bool>(
    copies: &mut [UnisonCopy<V>],
    blep: &mut BlepRenderer<'_, V>,
    shift: Phase<V>,
    widths: [V; 2],
    hard_sync: Option<HardSync<V>>,
) -> V {
    let mut sum = V::zero();
    for UnisonCopy { phasor, increment, gain, .. } in copies {
        let gain = increment.fade_near_nyquist(*gain);
        let from = Point { phase: phasor.previous_phase, width: widths[0] };
        let to = Point { phase: phasor.phase.plus(shift), width: widths[1] };
        phasor.previous_phase = to.phase;
        match hard_sync {
            Some(hard_sync) if SYNC => {
                phasor.previous_phase = blep.follow_sync_reset([from, to], shift, hard_sync, gain)
            }
            _ => blep.follow(from, to, gain),
        }
        sum = blep.shape.naive(phasor.previous_phase, to.width).mul_add(gain, sum);
        phasor.phase = phasor.previous_phase.minus(shift);
        phasor.phase.advance(increment);
    }
    blep.finish_frame(sum)
}
