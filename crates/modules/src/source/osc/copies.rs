//! Runs the copies of a stacked oscillator.

use tonewire_dsp::wave::{Pace, Phase, Shape};

use super::blep::{Point, Restart, Tracer};
use crate::api::prelude::*;
use crate::runtime::signal::Output;

state! {
    pub(super) struct Runner<V> {
        /// At the coming frame.
        pub(super) phase: Phase<V>,
        /// At the frame before, with phase modulation.
        pub(super) heard: Phase<V>,
    }
}

/// One copy, for the length of a block.
#[derive(Clone, Copy)]
pub(super) struct Layer<V: Lanes> {
    pub(super) runner: Runner<V>,
    pub(super) pace: Pace<V>,
    /// Turns Hz into cycles per frame.
    pub(super) scale: V,
    pub(super) gain: V,
}

/// A block in which no input moves and there is no sync. `widths` are those of the frame before and of this block.
#[inline(always)]
pub(super) fn run_steady<V: Lanes>(
    shape: Shape,
    layers: &mut [Layer<V>],
    tracer: Option<Tracer<'_, V>>,
    shift: Phase<V>,
    mut widths: [V; 2],
    out: Output<'_, V>,
    frames: usize,
) {
    let Some(tracer) = tracer else {
        for i in 0..frames {
            out.set(i, V::zero());
        }
        for Layer { runner, pace, gain, .. } in layers {
            let (mut phase, pace, gain) = (runner.phase, *pace, *gain);
            for i in 0..frames {
                out.set(i, shape.sample(phase.plus(shift), &pace, widths[1]).mul_add(gain, out.at(i)));
                phase.advance(&pace);
            }
            runner.phase = phase;
        }
        return;
    };
    let mut tracer = Tracer { shape, ..tracer };
    if let [only] = layers {
        // A copy can stay in registers.
        let mut copy = [*only];
        for i in 0..frames {
            out.set(i, trace::<V, false>(&mut copy, &mut tracer, shift, widths, None));
            widths[0] = widths[1];
        }
        *only = copy[0];
        return;
    }
    for i in 0..frames {
        out.set(i, trace::<V, false>(layers, &mut tracer, shift, widths, None));
        widths[0] = widths[1];
    }
}

/// Takes every copy on by a frame. `widths` are those of the frame before and of this one.
///
/// Without `SYNC` there is no `restart`, and the code for one is not compiled.
#[inline(always)]
pub(super) fn trace<V: Lanes, const SYNC: bool>(
    layers: &mut [Layer<V>],
    tracer: &mut Tracer<'_, V>,
    shift: Phase<V>,
    widths: [V; 2],
    restart: Option<Restart<V>>,
) -> V {
    let mut sum = V::zero();
    for Layer { runner, pace, gain, .. } in layers {
        let gain = pace.audible(*gain);
        let from = Point { phase: runner.heard, width: widths[0] };
        let to = Point { phase: runner.phase.plus(shift), width: widths[1] };
        runner.heard = to.phase;
        match restart {
            Some(restart) if SYNC => runner.heard = tracer.follow_restart([from, to], shift, restart, gain),
            _ => tracer.follow(from, to, gain),
        }
        sum = tracer.shape.sharp(runner.heard, to.width).mul_add(gain, sum);
        runner.phase = runner.heard.minus(shift);
        runner.phase.advance(pace);
    }
    tracer.finish_frame(sum)
}
